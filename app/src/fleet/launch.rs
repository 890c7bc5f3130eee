//! What comes between a request and its first worker: the estimate, the user's consent, and putting what
//! workers need where they can reach it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_provisioner::{Price, Usd};
use tidewarp_store::{Folder, StoredScenario, bucket_of};
use tidewarp_study::{Error, Plan, PlanAnswer};

use super::{OpenProvider, Role};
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
    /// The least that one is billed for.
    #[serde(default)]
    pub minimum_s: f64,
    /// What as many as are allowed cost together, with any master, disks and addresses.
    pub usd_per_hour: Usd,
    /// The most that the work may cost.
    pub budget_usd: Option<f64>,
    /// That of a run with a saturation table.
    #[serde(flatten)]
    pub plan: Option<Plan>,
    /// What its reader should know.
    #[serde(default)]
    pub warnings: Vec<String>,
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
        (most, warning): (usize, Option<&String>),
        plan: impl FnOnce() -> Result<Option<PlanAnswer>, Error>,
        frontend: &dyn Frontend,
    ) -> Result<Option<Launch>, Error> {
        let (options, fleet_spec) = (self.options, &self.fleet_spec);
        // A job's master has the consent that its launcher was given.
        let rents = options.billing.provider.is_cloud() && !matches!(self.role, Role::Master(_));
        if !options.dry_run && !rents {
            return self.hands_over().then(plan).transpose().map(|_| None);
        }
        let planned = plan()?;
        let launch = Launch {
            dry_run: options.dry_run,
            workers: fleet_spec.description.clone(),
            peak_workers: planned.as_ref().map_or(most, |planned| planned.peak_workers),
            launch: serde_json::from_value(fleet_spec.provisioner.describe())?,
            price: fleet_spec.terms.price.clone(),
            notional: fleet_spec.terms.notional,
            minimum_s: fleet_spec.terms.minimum_s,
            usd_per_hour: Usd(fleet_spec.terms.machine_for(3600.0 * most as f64).0
                + fleet_spec.terms.master_for(3600.0).0),
            budget_usd: options.budget_usd,
            plan: planned.map(|planned| planned.plan),
            warnings: warning.cloned().into_iter().collect(),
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

    /// Has the provider check and upload what its machines need, unless a master elsewhere will.
    pub fn prepare(&self, frontend: &dyn Frontend) -> Result<(), Error> {
        if self.options.billing.provider.is_cloud() && !self.hands_over() {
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
