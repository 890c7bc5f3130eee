//! The options of the providers that rent machines.

use std::path::PathBuf;

use crate::values::some_duration;

/// Whose machines they are, and where. `cleanup` needs as much.
#[derive(clap::Args)]
#[command(next_help_heading = "EC2 and Kubernetes")]
pub struct Ownership {
    /// Whose the machines are, for `cleanup` [default: USER@HOST]
    #[arg(long, value_name = "NAME", env = "TIDEWARP_OWNER")]
    owner: Option<String>,
    /// Kubernetes: the namespace
    #[arg(long, value_name = "NAME", default_value = "tidewarp")]
    namespace: String,
}

impl From<Ownership> for tidewarp_app::Ownership {
    fn from(Ownership { owner, namespace }: Ownership) -> Self {
        Self { owner, namespace }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "EC2 and Kubernetes")]
pub struct CloudOptions {
    #[command(flatten)]
    ownership: Ownership,
    /// Launch without asking
    #[arg(long)]
    yes: bool,
    /// Where on S3 to put what workers fetch [default: tidewarp-staging in the run's bucket]
    #[arg(long, value_name = "URL")]
    staging: Option<String>,
    /// The AMI [default: the latest Amazon Linux 2023], or the container image
    #[arg(long, required_if_eq("provider", "kubernetes"))]
    image: Option<String>,
    /// Every machine ends after this long, whatever it is doing
    #[arg(long, value_name = "DURATION", value_parser = some_duration, default_value = "26h")]
    lifetime: f64,
    /// Give up a machine that is not ready after this long
    #[arg(long, value_name = "DURATION", value_parser = some_duration, default_value = "10m")]
    start_timeout: f64,
    /// EC2: use spot instances
    #[arg(long)]
    spot: bool,
    /// EC2: the subnets to try, in order [default: one in each zone of the group's VPC]
    #[arg(long, value_name = "ID,...", value_delimiter = ',')]
    subnets: Vec<String>,
    /// EC2: the workers' security group
    #[arg(long, value_name = "NAME|ID", default_value = "tidewarp-worker")]
    security_group: String,
    /// EC2: the workers' instance profile
    #[arg(long, value_name = "NAME", default_value = "tidewarp-worker")]
    instance_profile: String,
    /// EC2: the instance profile of a detached job's master
    #[arg(long, value_name = "NAME", default_value = "tidewarp-master")]
    master_profile: String,
    /// EC2: its type [default: the size `large` of the workers' family; for `assign`, their own type]
    #[arg(long, value_name = "TYPE")]
    master_machine: Option<String>,
    /// EC2: this computer is within the VPC, so workers need no public address
    #[arg(long)]
    private_addresses: bool,
    /// EC2: the Linux build that workers run [default: this program]
    #[arg(long, value_name = "FILE")]
    worker_binary: Option<PathBuf>,
    /// EC2: the metadata service that spot instances ask for notices
    #[arg(long, value_name = "URL", default_value = "http://169.254.169.254", hide = true)]
    spot_notices: String,
    /// Kubernetes: the CPUs of each worker
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u32).range(1..=1024))]
    cpus: u32,
    /// Kubernetes: the memory of each worker, and of the master
    #[arg(long, value_name = "QUANTITY", default_value = "4Gi")]
    memory: String,
}

impl From<CloudOptions> for tidewarp_app::CloudOptions {
    fn from(options: CloudOptions) -> Self {
        Self {
            ownership: options.ownership.into(),
            yes: options.yes,
            staging: options.staging,
            image: options.image,
            lifetime_s: options.lifetime,
            start_timeout_s: options.start_timeout,
            spot: options.spot,
            subnets: options.subnets,
            security_group: options.security_group,
            instance_profile: options.instance_profile,
            master_profile: options.master_profile,
            master_machine: options.master_machine,
            private_addresses: options.private_addresses,
            worker_binary: options.worker_binary,
            spot_notices: options.spot_notices,
            cpus: options.cpus,
            memory: options.memory,
        }
    }
}
