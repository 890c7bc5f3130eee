//! The Job that keeps a job's master running.

use std::time::Duration;

use k8s_openapi::api::batch::v1::Job;
use k8s_openapi::api::core::v1::{Event, Pod};
use kube::ResourceExt;
use kube::api::{ListParams, LogParams};
use tidewarp_system::Backoff;

use super::api::{Cluster, FOR_QUOTA, ROLE_LABEL, RUN_LABEL, phase, trouble};
use super::{Settings, manifests};
use crate::cloud::last_lines;
use crate::{Error, MasterOrder, Standing, Supervising};

/// The launcher waits this long for the Job's first pod, or for word that it was refused.
const FIRST_POD: Duration = Duration::from_secs(15);

/// A question about a Job is worth no longer wait, since the job's folder has the rest.
const ASKING: Duration = Duration::from_secs(3);

/// Why a Job has ended, if it has.
pub(super) fn verdict(job: &Job) -> Option<String> {
    let mut conditions = job.status.iter().flat_map(|status| status.conditions.iter().flatten());
    let end =
        conditions.find(|c| ["Complete", "Failed"].contains(&&*c.type_) && c.status == "True")?;
    Some(end.message.clone().unwrap_or_else(|| end.type_.clone()))
}

/// A job's Job.
pub struct MasterJob {
    cluster: Cluster,
    name: String,
}

impl MasterJob {
    /// In the cluster that `kubectl` would use. It calls nothing yet.
    pub fn new(namespace: &str, name: &str) -> Result<Self, Error> {
        Ok(Self { cluster: Cluster::connect(namespace)?, name: name.into() })
    }

    /// Where that cluster's API server is.
    pub fn cluster_url(&self) -> &str {
        &self.cluster.url
    }

    pub(super) fn start(settings: &Settings, order: &MasterOrder) -> Result<(), Error> {
        let job = Self::new(&settings.namespace, order.name)?;
        match job.cluster.create::<Job>(manifests::job(settings, order)) {
            // Its reply may have been lost.
            Err(error @ Error::Unavailable(_)) => return job.hasty().remove().and(Err(error)),
            made => drop(made?),
        }
        let (job, backoff) = (job.hasty(), Backoff::steady(FIRST_POD, Duration::from_millis(100)));
        // The Job exists from here on, so a cluster that stops answering is no failure.
        while job.get().is_ok_and(|found| found.is_some())
            && job.last_pod().is_ok_and(|pod| pod.is_none())
            && backoff.pause()
        {
            if let Some(cause) = job.refusal() {
                let remedy = if cause.contains("quota") {
                    FOR_QUOTA
                } else {
                    "check the namespace's policies"
                };
                job.remove()?;
                return Err(Error::Refused(format!(
                    "the cluster refused the master's pod: {cause}; {remedy}"
                )));
            }
        }
        Ok(())
    }

    fn hasty(&self) -> Self {
        let mut cluster = self.cluster.clone();
        cluster.patience = ASKING;
        Self { cluster, name: self.name.clone() }
    }

    fn get(&self) -> Result<Option<Job>, Error> {
        self.cluster
            .call("kubernetes:get", async || self.cluster.api::<Job>().get_opt(&self.name).await)
    }

    fn last_pod(&self) -> Result<Option<Pod>, Error> {
        let own =
            ListParams::default().labels(&format!("{RUN_LABEL}={},{ROLE_LABEL}=master", self.name));
        let pods = self
            .cluster
            .call("kubernetes:list", async || self.cluster.api::<Pod>().list(&own).await)?;
        Ok(pods.items.into_iter().max_by_key(ResourceExt::creation_timestamp))
    }

    /// Why the Job could not make a pod. It says that only in its events.
    fn refusal(&self) -> Option<String> {
        let own = ListParams::default()
            .fields(&format!("involvedObject.name={},reason=FailedCreate", self.name));
        let events = self
            .cluster
            .call("kubernetes:list", async || self.cluster.api::<Event>().list(&own).await);
        events.ok()?.items.pop()?.message
    }

    fn last_words(&self, pod: &Pod) -> String {
        let tail = LogParams { tail_lines: Some(5), ..LogParams::default() };
        let log = self.cluster.call("kubernetes:logs", async || {
            self.cluster.api::<Pod>().logs(&pod.name_any(), &tail).await
        });
        [vec![trouble(pod)], last_lines(&log.unwrap_or_default())].concat().join("; ")
    }
}

impl Supervising for MasterJob {
    fn standing(&self) -> Result<Standing, Error> {
        let own = self.hasty();
        let Some(job) = own.get()? else { return Ok(Standing::Gone) };
        Ok(match (verdict(&job), own.last_pod()?) {
            (Some(verdict), Some(pod)) => Standing::Failed(format!(
                "its master has failed: {verdict}; {}",
                own.last_words(&pod)
            )),
            (Some(verdict), None) => Standing::Failed(format!("its master has failed: {verdict}")),
            (None, Some(pod)) => Standing::Kept((phase(&pod) != "Running").then(|| trouble(&pod))),
            (None, None) => Standing::Kept(own.refusal()),
        })
    }

    /// A dead master's pod stays until its Job goes, and so would those that it owns.
    fn clear(&self) -> Result<(), Error> {
        let workers =
            ListParams::default().labels(&format!("{RUN_LABEL}={},{ROLE_LABEL}=worker", self.name));
        let pods = self
            .cluster
            .call("kubernetes:list", async || self.cluster.api::<Pod>().list(&workers).await)?;
        pods.iter().try_for_each(|pod| self.cluster.delete::<Pod>(&pod.name_any()))
    }

    fn remove(&self) -> Result<(), Error> {
        self.cluster.delete::<Job>(&self.name)
    }
}
