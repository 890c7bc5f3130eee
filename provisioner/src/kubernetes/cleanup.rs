//! Finds and removes the Jobs and pods of runs that have ended.

use k8s_openapi::api::batch::v1::Job;
use k8s_openapi::api::core::v1::Pod;
use kube::ResourceExt;
use kube::api::ListParams;

use super::api::{Cluster, OWNER_LABEL, Object, RUN_LABEL, phase};
use super::job::verdict;
use crate::{Error, Leftover, Survey};

fn list<K: Object>(cluster: &Cluster) -> Result<Vec<K>, Error> {
    let ours = ListParams::default().labels(RUN_LABEL);
    Ok(cluster.call("kubernetes:list", async || cluster.api::<K>().list(&ours).await)?.items)
}

/// Lists a namespace. A run is dead if its Job has ended or is gone.
pub fn survey(namespace: &str, owner: &str) -> Result<Survey, Error> {
    let (cluster, mut survey) = (Cluster::connect(namespace)?, Survey::default());
    // Pods come first, so that a run which starts meanwhile is never seen without its Job.
    let (pods, jobs) = (list::<Pod>(&cluster)?, list::<Job>(&cluster)?);
    let is_live =
        |run: &str| jobs.iter().any(|job| job.name_any() == run && verdict(job).is_none());
    let of_jobs = jobs.iter().map(|job| ("job", &job.metadata, verdict(job).unwrap_or_default()));
    let of_pods = pods.iter().map(|pod| ("pod", &pod.metadata, phase(pod).into()));
    for (kind, metadata, detail) in of_jobs.chain(of_pods) {
        let label = |key| metadata.labels.as_ref().and_then(|labels| labels.get(key)).cloned();
        let (id, run) =
            (metadata.name.clone().unwrap_or_default(), label(RUN_LABEL).unwrap_or_default());
        match label(OWNER_LABEL) {
            theirs if theirs.as_deref() != Some(owner) => survey.others += 1,
            _ if is_live(&run) => survey.live += 1,
            _ => survey.leftovers.push(Leftover { kind: kind.into(), id, run, detail }),
        }
    }
    Ok(survey)
}

/// Removes something that a survey has found, with all that it owns.
pub fn remove(namespace: &str, Leftover { kind, id, .. }: &Leftover) -> Result<(), Error> {
    let cluster = Cluster::connect(namespace)?;
    if kind == "job" { cluster.delete::<Job>(id) } else { cluster.delete::<Pod>(id) }
}
