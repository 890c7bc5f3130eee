//! What comes between a request and its first worker: the estimate, the user's consent, and putting what
//! workers need where they can reach it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_provisioner::{Price, Usd};
use tidewarp_store::{Folder, StoredScenario, bucket_of};
use tidewarp_study::{Error, Plan, PlanAnswer};

use super::OpenProvider;
use crate::Frontend;

/// What is about to be launched, or would be. It is the whole answer to a dry run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Launch {
    /// Whether nothing will be.
    pub dry_run: bool,
    /// The machines, in words.
    pub workers: String,
    /// The most at one time.
    pub peak_workers: usize,
    /// Their provider's settings, if it has any.
    pub launch: Option<serde_json::Map<String, serde_json::Value>>,
    /// What one costs.
    pub price: Price,
    /// Whether nobody bills that.
    pub notional: bool,
    /// What as many as are allowed cost together.
    pub usd_per_hour: Usd,
    /// The most that the work may cost.
    pub budget_usd: Option<f64>,
    /// That of a run with a saturation table.
    #[serde(flatten)]
    pub plan: Option<Plan>,
}

impl OpenProvider<'_> {
    /// Fails unless workers can reach a folder.
    pub fn check_reach(&self, what: &str, address: &str) -> Result<(), Error> {
        if self.options.billing.provider.is_cloud() && bucket_of(address).is_none() {
            return Err(Error::Input(format!(
                "workers in the cloud cannot reach {address}; {what} must be a URL such as s3://BUCKET/FOLDER"
            )));
        }
        Ok(())
    }

    /// Works out what up to `most` workers and their `plan` would cost. That is all of a dry run, whose
    /// answer this returns. A launch in the cloud goes on only with the user's consent.
    pub fn clear(
        &self,
        most: usize,
        plan: impl FnOnce() -> Result<Option<PlanAnswer>, Error>,
        frontend: &dyn Frontend,
    ) -> Result<Option<Launch>, Error> {
        let (options, fleet_spec) = (self.options, &self.fleet_spec);
        // A master in a cluster has the consent that its submission was given.
        let rents = options.billing.provider.is_cloud() && !self.is_submitted();
        if !options.dry_run && !rents {
            return Ok(None);
        }
        let planned = plan()?;
        let launch = Launch {
            dry_run: options.dry_run,
            workers: fleet_spec.description.clone(),
            peak_workers: planned.as_ref().map_or(most, |planned| planned.peak_workers),
            launch: serde_json::from_value(fleet_spec.provisioner.describe())?,
            price: fleet_spec.terms.price.clone(),
            notional: fleet_spec.terms.notional,
            usd_per_hour: fleet_spec.terms.price.for_seconds(3600.0 * most as f64),
            budget_usd: options.budget_usd,
            plan: planned.map(|planned| planned.plan),
        };
        if options.dry_run {
            return Ok(Some(launch));
        }
        frontend.announce(&launch);
        if options.cloud.yes || options.budget_usd.is_some() || frontend.agrees_to_launch() {
            return Ok(None);
        }
        Err(Error::Input(
            "nothing was launched; agree with --yes, or set a limit with --budget".into(),
        ))
    }

    /// Has the provider check and upload what its machines need, unless the cluster's master will.
    pub fn prepare(&self, frontend: &dyn Frontend) -> Result<(), Error> {
        if self.options.billing.provider.is_cloud() && !self.submits() {
            // An interruption then lets it finish, so that what it has made is removed again.
            frontend.session(|_| self.fleet_spec.provisioner.prepare())?;
        }
        Ok(())
    }

    /// The scenario where workers can read it. One that is on a disk is uploaded, unless it has been.
    pub fn share(
        &self,
        scenario: Arc<StoredScenario>,
        frontend: &dyn Frontend,
    ) -> Result<Arc<StoredScenario>, Error> {
        let Some(staging) = self.staging.as_ref().filter(|_| !scenario.folder().is_remote()) else {
            return Ok(scenario);
        };
        frontend.begin("uploading the scenario");
        Ok(Arc::new(scenario.staged(&Folder::open(&self.region.locate(staging))?)?))
    }
}
