//! The cluster, and what its failures mean for the user.

use std::time::{Duration, Instant};

use k8s_openapi::NamespaceResourceScope;
use k8s_openapi::api::core::v1::Pod;
use kube::api::{DeleteParams, PostParams};
use kube::{Api, Client, Config, Resource};
use serde::de::DeserializeOwned;
use serde_json::Value;
use tidewarp_store::aws::{self, wait};
use tidewarp_system::Backoff;

use crate::Error;

pub(super) const RUN_LABEL: &str = "tidewarp/run";
pub(super) const OWNER_LABEL: &str = "tidewarp/owner";
pub(super) const ROLE_LABEL: &str = "app.kubernetes.io/component";

/// A call that fails for a passing reason is repeated for this long. A master has nobody to start it again by hand, and
/// waits as long as an API server may take to restart.
const PATIENCE: Duration = Duration::from_secs(30);
const MASTERS_PATIENCE: Duration = Duration::from_secs(180);

/// An API server that has just started refuses calls until it has read its roles and accounts.
const WARMING_UP: Duration = Duration::from_secs(10);

pub(super) const FOR_QUOTA: &str =
    "use fewer or smaller workers, or have the namespace's quota raised";

/// What is made in a namespace.
pub(super) trait Object:
    Resource<DynamicType = (), Scope = NamespaceResourceScope>
    + Clone
    + std::fmt::Debug
    + DeserializeOwned
    + serde::Serialize
{
}

impl<K> Object for K where
    K: Resource<DynamicType = (), Scope = NamespaceResourceScope>
        + Clone
        + std::fmt::Debug
        + DeserializeOwned
        + serde::Serialize
{
}

#[derive(Clone)]
pub(super) struct Cluster {
    client: Client,
    namespace: String,
    /// Where its API server is.
    pub url: String,
    pub patience: Duration,
    is_master: bool,
}

impl Cluster {
    /// The one that `kubectl` would use, or the one that this runs in.
    pub fn connect(namespace: &str) -> Result<Self, Error> {
        let unknown = |cause: &dyn std::fmt::Display| {
            Error::Refused(format!(
                "no cluster is set up ({cause}); set KUBECONFIG, as for kubectl"
            ))
        };
        let config = wait(Config::infer()).map_err(|error| unknown(&error))?;
        let (url, is_master) = (config.cluster_url.to_string(), super::MasterPod::own().is_some());
        let client = wait(async { Client::try_from(config) }).map_err(|error| unknown(&error))?;
        let patience = if is_master { MASTERS_PATIENCE } else { PATIENCE };
        Ok(Self { client, namespace: namespace.into(), url, patience, is_master })
    }

    pub fn api<K: Object>(&self) -> Api<K> {
        Api::namespaced(self.client.clone(), &self.namespace)
    }

    /// Makes a call, and again if the cluster is busy or does not answer.
    pub fn call<T>(
        &self,
        action: &str,
        call: impl AsyncFn() -> kube::Result<T>,
    ) -> Result<T, Error> {
        let backoff =
            Backoff::new(self.patience, Duration::from_millis(100)..=Duration::from_secs(3));
        let (mut was_down, mut refused) = (false, None);
        loop {
            let limited = async { tokio::time::timeout(self.patience.min(PATIENCE), call()).await };
            let outcome = match aws::call(action, &self.namespace, limited) {
                Ok(outcome) => outcome.map_err(|error| self.explain(error)),
                Err(_) => Err(Error::Unavailable("the cluster did not answer".into())),
            };
            match outcome {
                Err(Error::Unavailable(_)) if backoff.pause() => was_down = true,
                Err(Error::Refused(_))
                    if (was_down || self.is_master)
                        && refused.get_or_insert_with(Instant::now).elapsed() < WARMING_UP
                        && backoff.pause() => {}
                outcome => return outcome,
            }
        }
    }

    pub fn explain(&self, error: kube::Error) -> Error {
        let kube::Error::Api(status) = error else {
            return Error::Unavailable(format!("the cluster cannot be reached: {error}"));
        };
        let setup = format!("apply deploy/kubernetes to the namespace {}", self.namespace);
        let remedy = match status.code {
            401 => "log in to the cluster again".into(),
            403 if status.message.contains("exceeded quota") => {
                return Error::Full(format!(
                    "the cluster refused: {}; {FOR_QUOTA}",
                    status.message
                ));
            }
            403 => format!("{setup}, and have its role tidewarp-user bound to you"),
            404 => format!("{setup}, or name another with --namespace"),
            409 => return Error::Unavailable(format!("the cluster is busy: {}", status.message)),
            400..429 => "check the options".into(),
            _ => return Error::Unavailable(format!("the cluster has failed: {}", status.message)),
        };
        Error::Refused(format!("the cluster refused: {}; {remedy}", status.message))
    }

    /// Names are unique, so an object that exists is one whose reply was lost. Nothing comes back then.
    pub fn create<K: Object>(&self, manifest: Value) -> Result<Option<K>, Error> {
        let object: K =
            serde_json::from_value(manifest).map_err(|e| Error::Refused(e.to_string()))?;
        self.call("kubernetes:create", async || {
            match self.api().create(&PostParams::default(), &object).await {
                Err(kube::Error::Api(status)) if status.reason == "AlreadyExists" => Ok(None),
                outcome => outcome.map(Some),
            }
        })
    }

    /// Removes an object and all that it owns, if it exists.
    pub fn delete<K: Object>(&self, name: &str) -> Result<(), Error> {
        self.call("kubernetes:delete", async || {
            match self.api::<K>().delete(name, &DeleteParams::background()).await {
                Err(kube::Error::Api(status)) if status.code == 404 => Ok(()),
                outcome => outcome.map(drop),
            }
        })
    }
}

pub(super) fn phase(pod: &Pod) -> &str {
    pod.status.as_ref().and_then(|status| status.phase.as_deref()).unwrap_or("Pending")
}

pub(super) fn has_ended(pod: &Pod) -> bool {
    ["Succeeded", "Failed"].contains(&phase(pod))
}

/// Why a pod is not running, as far as it says.
pub(super) fn trouble(pod: &Pod) -> String {
    let status = serde_json::json!(pod.status);
    let state = &status["containerStatuses"][0]["state"];
    let conditions = status["conditions"].as_array().into_iter().flatten();
    let unscheduled = conditions.filter(|c| c["type"] == "PodScheduled" && c["status"] == "False");
    let mut sources =
        [&status, &state["waiting"], &state["terminated"]].into_iter().chain(unscheduled);
    let reason = sources.find(|source| source["reason"].is_string()).map(|source| {
        let said = ["reason", "message"].into_iter().filter_map(|key| source[key].as_str());
        Vec::from_iter(said).join(": ")
    });
    reason.unwrap_or_else(|| format!("it is {}", phase(pod)))
}
