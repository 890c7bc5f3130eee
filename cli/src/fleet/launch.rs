//! What comes between a command's arguments and its first worker: the estimate, the user's consent,
//! and putting what workers need where they can reach it.

use std::sync::Arc;

use serde_json::json;
use tidewarp_store::{Folder, StoredScenario, bucket_of};
use tidewarp_study::{Error, Figures, figures};

use super::Provider;
use crate::commands::Reply;
use crate::terminal::{Terminal, confirm, log};
use crate::wording;

impl Provider<'_> {
    /// Fails unless workers can reach a folder.
    pub fn check_reach(&self, what: &str, location: &str) -> Result<(), Error> {
        if self.options.billing.provider.is_cloud() && bucket_of(location).is_none() {
            return Err(Error::Input(format!(
                "workers in the cloud cannot reach {location}; {what} must be a URL such as s3://BUCKET/FOLDER"
            )));
        }
        Ok(())
    }

    /// Says what up to `most` workers and their `plan` would cost. That is all of a dry run, whose
    /// reply this returns. A launch in the cloud goes on only with the user's consent.
    pub fn clear(
        &self,
        most: usize,
        plan: impl FnOnce() -> Result<Option<Figures>, Error>,
    ) -> Result<Option<Reply>, Error> {
        let (options, workforce) = (self.options, &self.workforce);
        let rents = options.billing.provider.is_cloud() && !self.is_commissioned();
        if !options.dry_run && !rents {
            return Ok(None);
        }
        let mut figures = figures(json!({
            "dry_run": options.dry_run,
            "workers": workforce.description,
            "peak_workers": most,
            "launch": workforce.provisioner.describe(),
            "price": workforce.terms.price,
            "notional": workforce.terms.notional,
            "usd_per_hour": workforce.terms.price.for_seconds(3600.0 * most as f64),
            "budget_usd": options.budget,
        }));
        figures.extend(plan()?.unwrap_or_default());
        let text = wording::launch(&figures);
        if options.dry_run {
            return Ok(Some(Reply { figures, text }));
        }
        log(text.trim_end());
        if options.cloud.yes || options.budget.is_some() || confirm("Launch?") {
            return Ok(None);
        }
        Err(Error::Input(
            "nothing was launched; agree with --yes, or set a limit with --budget".into(),
        ))
    }

    /// Has the provider check and upload what its machines need, unless the cluster's master will.
    pub fn prepare(&self, terminal: &Terminal) -> Result<(), Error> {
        if self.options.billing.provider.is_cloud() && !self.commissions() {
            // Ctrl-C then lets it finish, so that what it has made is removed again.
            terminal.session(|_| self.workforce.provisioner.prepare())?;
        }
        Ok(())
    }

    /// The scenario where workers can read it. One that is on a disk is uploaded, unless it has been.
    pub fn share(
        &self,
        scenario: Arc<StoredScenario>,
        terminal: &Terminal,
    ) -> Result<Arc<StoredScenario>, Error> {
        let Some(staging) = self.staging.as_ref().filter(|_| !scenario.folder().is_remote()) else {
            return Ok(scenario);
        };
        terminal.begin("uploading the scenario");
        Ok(Arc::new(scenario.staged(&Folder::open(staging)?)?))
    }
}
