//! The workers of a master that runs in the cluster.

use std::net::{IpAddr, SocketAddr};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant, SystemTime};

use futures::StreamExt;
use k8s_openapi::api::core::v1::{Pod, Secret};
use kube::api::LogParams;
use kube::runtime::{WatchStreamExt, watcher};
use tidewarp_store::aws::wait;

use super::api::{Cluster, has_ended, phase, trouble};
use super::{MasterJob, MasterPod, Settings, manifests};
use crate::cloud::{PORT, last_lines};
use crate::{Charge, Error, Machine, MasterOrder, Provisioner};

const GLANCE: Duration = Duration::from_millis(200);

/// Starts worker pods. Outside the cluster it can only describe them, and start their master.
pub struct Pods {
    settings: Settings,
    master: Option<MasterPod>,
    cluster: OnceLock<Result<Cluster, Error>>,
    started: AtomicU32,
}

impl Pods {
    /// It calls nothing yet.
    pub fn new(settings: Settings) -> Self {
        Self { settings, master: MasterPod::own(), cluster: OnceLock::new(), started: 0.into() }
    }

    fn cluster(&self) -> Result<(Cluster, &MasterPod), Error> {
        let outside = || Error::Refused("only a master in the cluster can start pods".into());
        let master = self.master.as_ref().ok_or_else(outside)?;
        let connect = || {
            let cluster = Cluster::connect(&self.settings.namespace)?;
            cluster.create::<Secret>(manifests::secret(&self.settings, master))?;
            Ok(cluster)
        };
        Ok((self.cluster.get_or_init(connect).clone()?, master))
    }

    /// Watches a pod until it runs, or it is clear that it will not in time.
    fn await_start(
        &self,
        worker: &WorkerPod,
        cancelled: &dyn Fn() -> bool,
    ) -> Result<IpAddr, String> {
        let config = watcher::Config::default().fields(&format!("metadata.name={}", worker.name));
        let changes =
            watcher(worker.cluster.api::<Pod>(), config).default_backoff().touched_objects();
        let (mut changes, began) = (std::pin::pin!(changes), Instant::now());
        let mut reason = "the cluster has said nothing of it".into();
        while began.elapsed() < self.settings.start_timeout && !cancelled() {
            // After an error, such as a watch that has expired, the watcher lists again.
            let Ok(Some(Ok(pod))) =
                wait(async { tokio::time::timeout(GLANCE, changes.next()).await })
            else {
                continue;
            };
            let ip = pod.status.as_ref().and_then(|status| status.pod_ip.as_ref()?.parse().ok());
            reason = trouble(&pod);
            match ip {
                _ if has_ended(&pod) || pod.metadata.deletion_timestamp.is_some() => {
                    return Err(format!(
                        "ended as it started: {reason} {}",
                        worker.last_words().join("; ")
                    ));
                }
                Some(ip) if phase(&pod) == "Running" => return Ok(ip),
                _ => {}
            }
        }
        Err(format!("did not start within {} s: {reason}", self.settings.start_timeout.as_secs()))
    }
}

impl Provisioner for Pods {
    fn describe(&self) -> serde_json::Value {
        let Settings { namespace, image, cpus, memory, owner, .. } = &self.settings;
        serde_json::json!({
            "namespace": namespace,
            "master": format!("a Job with 1 CPU and {memory}"),
            "each": format!("a pod with {cpus} CPUs and {memory}"),
            "image": image,
            "owner": owner,
        })
    }

    fn prepare(&self) -> Result<(), Error> {
        self.cluster().map(drop)
    }

    fn start(&self, cancelled: &dyn Fn() -> bool) -> Result<Box<dyn Machine>, Error> {
        let (cluster, master) = self.cluster()?;
        let name = format!("{}-{}", master.name, self.started.fetch_add(1, Ordering::Relaxed));
        let created = cluster.create::<Pod>(manifests::worker(&self.settings, master, &name));
        if let Err(error @ (Error::Full(_) | Error::Refused(_))) = created {
            return Err(error);
        }
        let mut worker = WorkerPod { cluster, name, ip: None };
        let unstarted =
            |why: String| Error::Unavailable(format!("{} {}", worker.name(), why.trim()));
        match created.and_then(|_| self.await_start(&worker, cancelled).map_err(unstarted)) {
            Ok(ip) => {
                worker.ip = Some(ip);
                Ok(Box::new(worker))
            }
            Err(error) => {
                // If this fails too, it goes with its owner.
                let _ = worker.cluster.delete::<Pod>(&worker.name);
                Err(error)
            }
        }
    }

    fn start_master(&self, order: &MasterOrder) -> Result<(), Error> {
        MasterJob::start(&self.settings, order)
    }
}

impl Drop for Pods {
    fn drop(&mut self) {
        if let (Some(Ok(cluster)), Some(master)) = (self.cluster.get(), &self.master) {
            let _ = cluster.delete::<Secret>(&master.name);
        }
    }
}

struct WorkerPod {
    cluster: Cluster,
    name: String,
    ip: Option<IpAddr>,
}

impl WorkerPod {
    fn get(&self) -> Result<Option<Pod>, Error> {
        self.cluster
            .call("kubernetes:get", async || self.cluster.api::<Pod>().get_opt(&self.name).await)
    }
}

impl Machine for WorkerPod {
    fn name(&self) -> String {
        format!("pod {}", self.name)
    }

    fn address(&self) -> String {
        self.ip.map(|ip| SocketAddr::new(ip, PORT).to_string()).unwrap_or_default()
    }

    fn fault(&self) -> Option<String> {
        match self.get().ok()? {
            None => Some("has been removed".into()),
            Some(pod) => has_ended(&pod).then(|| format!("has ended: {}", trouble(&pod))),
        }
    }

    fn last_words(&self) -> Vec<String> {
        let tail = LogParams { tail_lines: Some(20), ..LogParams::default() };
        let log = self.cluster.call("kubernetes:logs", async || {
            self.cluster.api::<Pod>().logs(&self.name, &tail).await
        });
        let mut lines = last_lines(&log.unwrap_or_default());
        lines.extend(self.fault().map(|fault| format!("its pod {fault}")));
        lines
    }

    fn stop(self: Box<Self>) -> Result<Option<Charge>, Error> {
        let status = self.get().ok().flatten().and_then(|pod| pod.status);
        self.cluster.delete::<Pod>(&self.name)?;
        Ok(status.and_then(|status| {
            let container = status.container_statuses.into_iter().flatten().next();
            let ended = container.and_then(|container| container.state?.terminated?.finished_at);
            let until = ended.map_or_else(SystemTime::now, |time| time.0.into());
            let alive = until.duration_since(status.start_time?.0.into()).ok()?;
            Some(Charge { alive_s: alive.as_secs_f64(), besides_s: 0.0, price: None })
        }))
    }
}
