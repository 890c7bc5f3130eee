//! The options of the providers that rent machines.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tidewarp_provisioner::owner_label;
use tidewarp_store::bucket_of;

/// Whose machines they are, and where. A cleanup needs as much.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Ownership {
    /// By default `USER@HOST`.
    pub owner: Option<String>,
    /// Of Kubernetes.
    pub namespace: String,
}

impl Default for Ownership {
    fn default() -> Self {
        Self { owner: None, namespace: "tidewarp".into() }
    }
}

impl Ownership {
    /// The owner's name as they would write it.
    pub(crate) fn name(&self) -> String {
        self.owner.clone().unwrap_or_else(tidewarp_system::user_and_host)
    }

    /// The same as machines carry it.
    pub(crate) fn label(&self) -> String {
        owner_label(&self.name())
    }
}

/// What to rent. `docs/aws.md` and `docs/kubernetes.md` say more.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CloudOptions {
    /// Whose the machines are.
    pub ownership: Ownership,
    /// Whether to launch without asking.
    pub yes: bool,
    /// Where on S3 to put what workers fetch. By default `tidewarp-staging` in the run's bucket.
    pub staging: Option<String>,
    /// The AMI, by default the latest Amazon Linux 2023; or the container image.
    pub image: Option<String>,
    /// Every machine ends after this long, whatever it is doing.
    pub lifetime_s: f64,
    /// A machine that is not ready after this long is given up.
    pub start_timeout_s: f64,
    /// EC2: whether to use spot instances.
    pub spot: bool,
    /// EC2: the subnets to try, in order. By default one in each zone of the group's VPC.
    pub subnets: Vec<String>,
    /// EC2: a name or an id.
    pub security_group: String,
    /// EC2: the workers' profile.
    pub instance_profile: String,
    /// EC2: that of a job's master.
    pub master_profile: String,
    /// EC2: its type. By default the size `large` of the workers' family, and for an assignment their own type.
    pub master_machine: Option<String>,
    /// EC2: whether the master is within the VPC, so that workers need no public address.
    pub private_addresses: bool,
    /// EC2: the Linux build that workers run. By default this program.
    pub worker_binary: Option<PathBuf>,
    /// EC2: the metadata service that spot instances ask for notices.
    pub spot_notices: String,
    /// Kubernetes: those of each worker.
    pub cpus: u32,
    /// Kubernetes: that of each worker, and of the master.
    pub memory: String,
}

impl Default for CloudOptions {
    fn default() -> Self {
        Self {
            ownership: Ownership::default(),
            yes: false,
            staging: None,
            image: None,
            lifetime_s: 26.0 * 3600.0,
            start_timeout_s: 600.0,
            spot: false,
            subnets: Vec::new(),
            security_group: "tidewarp-worker".into(),
            instance_profile: "tidewarp-worker".into(),
            master_profile: "tidewarp-master".into(),
            master_machine: None,
            private_addresses: false,
            worker_binary: None,
            spot_notices: "http://169.254.169.254".into(),
            cpus: 2,
            memory: "4Gi".into(),
        }
    }
}

impl CloudOptions {
    /// The staging folder, by default in the bucket of the request's own folder, if that is in one.
    pub(super) fn staging(&self, folder: &str) -> Option<String> {
        self.staging
            .clone()
            .or_else(|| Some(format!("s3://{}/tidewarp-staging", bucket_of(folder)?)))
    }
}
