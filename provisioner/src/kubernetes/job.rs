//! Has the cluster answer a request in a Job, and follows its log from outside.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use futures::{AsyncBufReadExt, StreamExt};
use k8s_openapi::api::batch::v1::Job;
use k8s_openapi::api::core::v1::{ConfigMap, Pod};
use kube::ResourceExt;
use kube::api::{ListParams, LogParams};
use serde_json::Value;
use tidewarp_store::aws::wait;

use super::api::{Cluster, ROLE_LABEL, RUN_LABEL, has_ended, phase, trouble};
use super::{Settings, manifests};
use crate::Error;
use crate::cloud::new_run_name;

const GLANCE: Duration = Duration::from_millis(500);

/// Why a Job has ended, if it has.
pub(super) fn verdict(job: &Job) -> Option<String> {
    let mut conditions = job.status.iter().flat_map(|status| status.conditions.iter().flatten());
    let end =
        conditions.find(|c| ["Complete", "Failed"].contains(&&*c.type_) && c.status == "True")?;
    Some(end.message.clone().unwrap_or_else(|| end.type_.clone()))
}

/// Has a master answer a request, and returns the answer. Both are JSON.
/// The Job is then removed, and
/// also when `interrupted` is set. If this process dies or loses the cluster, the Job goes on.
pub fn submit(
    settings: &Settings,
    request: &str,
    interrupted: &AtomicBool,
    tell: &dyn Fn(&str),
) -> Result<Value, Error> {
    let (cluster, run) = (Cluster::connect(&settings.namespace)?, new_run_name());
    cluster.create::<Job>(manifests::job(settings, &run))?;
    let mut follower =
        Follower { cluster, run, interrupted, tell, seen: HashMap::new(), reply: None };
    let Follower { cluster, run, .. } = &follower;
    let job = cluster.call("kubernetes:get", async || cluster.api::<Job>().get(run).await);
    let files = |job: Job| manifests::files(settings, run, &job.uid().unwrap_or_default(), request);
    let outcome = match job.and_then(|job| cluster.create::<ConfigMap>(files(job))) {
        Err(error) => Err(error),
        Ok(_) => {
            let (run, namespace) = (run.clone(), &settings.namespace);
            tell(&format!("the master is the Job {run} in the namespace {namespace}"));
            follower.follow(settings.start_timeout).map_err(|error| {
                let log = format!("kubectl logs -n {namespace} -f job/{run}");
                Error::Unavailable(format!("{error}. The Job goes on; follow it with `{log}`"))
            })?
        }
    };
    follower.cluster.delete::<Job>(&follower.run)?;
    outcome
}

struct Follower<'a> {
    cluster: Cluster,
    run: String,
    interrupted: &'a AtomicBool,
    tell: &'a dyn Fn(&str),
    /// For each of the master's pods, the lines that have been passed on, and whether that is all.
    seen: HashMap<String, (usize, bool)>,
    reply: Option<Value>,
}

impl Follower<'_> {
    /// The outer error is that of this process, and the inner the Job's.
    fn follow(&mut self, start_timeout: Duration) -> Result<Result<Value, Error>, Error> {
        let own =
            ListParams::default().labels(&format!("{RUN_LABEL}={},{ROLE_LABEL}=master", self.run));
        let (mut waiting_since, failed) =
            (Instant::now(), |cause| Ok(Err(Error::Unavailable(cause))));
        while !self.interrupted.load(Ordering::Relaxed) {
            let Self { cluster, run, .. } = &*self;
            let Some(job) =
                cluster.call("kubernetes:get", async || cluster.api::<Job>().get_opt(run).await)?
            else {
                return failed(format!("the Job {run} has been removed"));
            };
            let mut pods = cluster
                .call("kubernetes:list", async || cluster.api::<Pod>().list(&own).await)?
                .items;
            pods.sort_by_key(ResourceExt::creation_timestamp);
            for pod in pods.iter().filter(|pod| phase(pod) != "Pending") {
                if !self.seen.get(&pod.name_any()).is_some_and(|seen| seen.1) {
                    self.relay(pod);
                    waiting_since = Instant::now();
                }
            }
            let last = pods.last();
            let reason = last.map_or("no pod was made; see `kubectl describe job`".into(), trouble);
            match (verdict(&job), self.reply.take_if(|_| verdict(&job).is_some())) {
                (_, Some(reply)) => return Ok(judge(reply, last)),
                (Some(verdict), None) => {
                    return failed(format!("the master has failed: {verdict}; {reason}"));
                }
                (None, None) if waiting_since.elapsed() > start_timeout => {
                    return failed(format!(
                        "the master did not start within {} s: {reason}",
                        start_timeout.as_secs()
                    ));
                }
                (None, None) => std::thread::sleep(GLANCE),
            }
        }
        failed("interrupted; the Job and its workers have been removed".into())
    }

    /// Passes on what a pod logs, until it ends or the connection does.
    fn relay(&mut self, pod: &Pod) {
        let (api, name) = (self.cluster.api::<Pod>(), pod.name_any());
        let follow = LogParams { follow: true, ..LogParams::default() };
        let Ok(log) = wait(api.log_stream(&name, &follow)) else { return };
        let seen = self.seen.entry(name.clone()).or_default();
        let mut lines = std::pin::pin!(log.lines().skip(seen.0));
        while !self.interrupted.load(Ordering::Relaxed) {
            match wait(async { tokio::time::timeout(GLANCE, lines.next()).await }) {
                Ok(Some(Ok(line))) => {
                    seen.0 += 1;
                    match serde_json::from_str::<Value>(&line) {
                        Ok(entry)
                            if entry["level"].is_string() && entry["timestamp"].is_string() =>
                        {
                            tracing::info!(pod = name, "{line}");
                        }
                        Ok(reply) if reply.is_object() => self.reply = Some(reply),
                        // These come again with its reply.
                        _ if line.starts_with("error: ") => {}
                        _ => (self.tell)(&line),
                    }
                }
                Ok(end) => return seen.1 = end.is_none() && has_ended(pod),
                Err(_) => {}
            }
        }
    }
}

/// A reply with an error becomes that error, of the kind that the master's exit code says.
fn judge(reply: Value, pod: Option<&Pod>) -> Result<Value, Error> {
    let Some(error) = reply["error"].as_str() else { return Ok(reply) };
    let status = serde_json::json!(pod.map(|pod| &pod.status));
    let is_input = status["containerStatuses"][0]["state"]["terminated"]["exitCode"] == 2;
    Err(if is_input { Error::Refused(error.into()) } else { Error::Unavailable(error.into()) })
}
