//! Runs in a Kubernetes cluster. The user's process makes a Job, whose pod is the master; that starts
//! a pod for each worker, and reaches it over the cluster's own network.

mod api;
mod cleanup;
mod job;
mod manifests;
mod pods;

use std::time::Duration;

pub use cleanup::{remove, survey};
pub use job::MasterJob;
pub use pods::Pods;
use tidewarp_protocol::Credentials;
use tidewarp_store::aws::Region;

/// What to start.
#[derive(Clone)]
pub struct Settings {
    /// Where.
    pub namespace: String,
    /// An image of this version of Tidewarp.
    pub image: String,
    /// What each worker requests, and is limited to.
    pub cpus: u32,
    /// The same, as Kubernetes writes it. The master gets as much.
    pub memory: String,
    /// The store's.
    pub region: Region,
    /// The run's.
    pub credentials: Credentials,
    /// Whose the objects are.
    pub owner: String,
    /// The Job and each pod are ended after this long, whatever they are doing.
    pub lifetime: Duration,
    /// A pod that does not run after this long is given up.
    pub start_timeout: Duration,
}

/// The pod that a master runs in.
struct MasterPod {
    name: String,
    uid: String,
    run: String,
}

impl MasterPod {
    const NAME: &str = "TIDEWARP_POD_NAME";
    const UID: &str = "TIDEWARP_POD_UID";
    const RUN: &str = "TIDEWARP_POD_RUN";

    /// This process's, if it has been started by a [`MasterJob`].
    fn own() -> Option<Self> {
        let [name, uid, run] =
            [Self::NAME, Self::UID, Self::RUN].map(|name| std::env::var(name).ok());
        Some(Self { name: name?, uid: uid?, run: run? })
    }
}
