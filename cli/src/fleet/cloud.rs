//! The options of the providers that rent machines.

use std::path::PathBuf;
use std::sync::Arc;

use tidewarp_protocol::Credentials;
use tidewarp_provisioner::{Provisioner, owner_label};
use tidewarp_store::bucket_of;
use tidewarp_study::Error;

use super::billing::{Billing, Kind};
use crate::values::some_duration;

/// Whose machines they are, and where. `cleanup` needs as much.
#[derive(clap::Args)]
#[command(next_help_heading = "EC2 and Kubernetes")]
pub struct Tenancy {
    /// Whose the machines are, for `cleanup` [default: USER@HOST]
    #[arg(long, value_name = "NAME", env = "TIDEWARP_OWNER")]
    owner: Option<String>,
    /// Kubernetes: the namespace
    #[arg(long, value_name = "NAME", default_value = "tidewarp")]
    pub namespace: String,
}

impl Tenancy {
    pub fn owner(&self) -> String {
        let usual = || {
            let user = std::env::var("USER")
                .unwrap_or_else(|_| rustix::process::getuid().as_raw().to_string());
            format!("{user}@{}", rustix::system::uname().nodename().to_string_lossy())
        };
        owner_label(&self.owner.clone().unwrap_or_else(usual))
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "EC2 and Kubernetes")]
pub struct CloudOptions {
    #[command(flatten)]
    pub tenancy: Tenancy,
    /// Launch without asking
    #[arg(long)]
    pub yes: bool,
    /// Where on S3 to put what workers fetch [default: tidewarp-staging in the run's bucket]
    #[arg(long, value_name = "URL")]
    staging: Option<String>,
    /// The AMI [default: the latest Amazon Linux 2023], or the container image
    #[arg(long, required_if_eq("provider", "kubernetes"))]
    image: Option<String>,
    /// Every machine ends after this long, whatever it is doing
    #[arg(long, value_name = "DURATION", value_parser = some_duration, default_value = "26h")]
    pub lifetime: f64,
    /// Give up a machine that is not ready after this long
    #[arg(long, value_name = "DURATION", value_parser = some_duration, default_value = "10m")]
    pub start_timeout: f64,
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

#[cfg(not(all(feature = "ec2", feature = "kubernetes")))]
pub fn built_without(feature: &str) -> Error {
    Error::Input(format!(
        "this Tidewarp was built without the provider; build it with `cargo build --release --features {feature}`"
    ))
}

impl CloudOptions {
    /// The staging folder, in the bucket of the first of some `locations` that has one.
    pub fn staging(&self, locations: &[&str]) -> Option<String> {
        let bucket = || locations.iter().find_map(|location| bucket_of(location));
        self.staging.clone().or_else(|| Some(format!("s3://{}/tidewarp-staging", bucket()?)))
    }

    #[allow(unused_variables, reason = "a build without the providers needs none of it")]
    pub fn provisioner(
        &self,
        billing: &Billing,
        staging: &str,
        credentials: Credentials,
    ) -> Result<Arc<dyn Provisioner>, Error> {
        match billing.provider {
            #[cfg(feature = "ec2")]
            Kind::Ec2 => Ok(Arc::new(tidewarp_provisioner::ec2::Ec2::new(self.for_ec2(
                billing,
                staging,
                credentials,
            )?))),
            #[cfg(not(feature = "ec2"))]
            Kind::Ec2 => Err(built_without("ec2")),
            #[cfg(feature = "kubernetes")]
            _ => Ok(Arc::new(tidewarp_provisioner::kubernetes::Pods::new(
                self.for_kubernetes(billing, credentials),
            ))),
            #[cfg(not(feature = "kubernetes"))]
            _ => Err(built_without("kubernetes")),
        }
    }

    #[cfg(feature = "ec2")]
    fn for_ec2(
        &self,
        billing: &Billing,
        staging: &str,
        credentials: Credentials,
    ) -> Result<tidewarp_provisioner::ec2::Settings, Error> {
        Ok(tidewarp_provisioner::ec2::Settings {
            machines: billing.machines()?,
            spot: self.spot,
            spot_notices: self.spot_notices.clone(),
            subnets: self.subnets.clone(),
            security_group: self.security_group.clone(),
            instance_profile: self.instance_profile.clone(),
            image: self.image.clone(),
            private: self.private_addresses,
            binary: self.worker_binary.clone().or(std::env::current_exe().ok()).unwrap_or_default(),
            staging: staging.into(),
            credentials,
            owner: self.tenancy.owner(),
            lifetime: std::time::Duration::from_secs_f64(self.lifetime),
            start_timeout: std::time::Duration::from_secs_f64(self.start_timeout),
        })
    }

    #[cfg(feature = "kubernetes")]
    pub fn for_kubernetes(
        &self,
        billing: &Billing,
        credentials: Credentials,
    ) -> tidewarp_provisioner::kubernetes::Settings {
        tidewarp_provisioner::kubernetes::Settings {
            namespace: self.tenancy.namespace.clone(),
            image: self.image.clone().unwrap_or_default(),
            cpus: self.cpus,
            memory: self.memory.clone(),
            region: billing.settle_region(),
            credentials,
            owner: self.tenancy.owner(),
            lifetime: std::time::Duration::from_secs_f64(self.lifetime),
            start_timeout: std::time::Duration::from_secs_f64(self.start_timeout),
        }
    }
}
