//! The options of commands that use workers, and the provider that they describe.

mod aim;
mod billing;
mod cloud;
mod cluster;
mod launch;

use std::any::Any;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

pub use aim::AimOptions;
pub use billing::Billing;
pub use cloud::Tenancy;
#[cfg(not(all(feature = "ec2", feature = "kubernetes")))]
pub use cloud::built_without;
pub use cluster::Errand;
use tidewarp_protocol::{Credentials, Switchboard};
use tidewarp_provisioner::{Hosts, Local, Provisioner, Terms, Usd};
use tidewarp_study::{Error, Workforce};

use self::billing::Kind;
use self::cloud::CloudOptions;
use crate::values::{WorkerCount, positive, some_duration, thread_count};

#[derive(clap::Args)]
#[command(next_help_heading = "Workers")]
pub struct FleetOptions {
    #[command(flatten)]
    pub billing: Billing,
    /// The threads of each process [default: all cores, shared out among the workers]
    #[arg(long, value_name = "N", value_parser = thread_count())]
    threads: Option<usize>,
    /// Stop before the workers have cost this much
    #[arg(long, value_name = "USD", value_parser = positive, allow_negative_numbers = true)]
    budget: Option<f64>,
    /// Say what would be launched and what that would cost, and launch nothing
    #[arg(long)]
    dry_run: bool,
    /// Slow each worker to this many events a second, to try a fleet on one computer
    #[arg(long, value_name = "EVENTS_PER_S", value_parser = positive, allow_negative_numbers = true)]
    worker_speed: Option<f64>,
    /// Give up a worker that has been silent for this long
    #[arg(long, value_name = "DURATION", value_parser = some_duration, default_value = "20s")]
    worker_timeout: f64,
    /// For --provider hosts: where its workers listen
    #[arg(
        long,
        value_name = "HOST:PORT,...",
        value_delimiter = ',',
        required_if_eq("provider", "hosts")
    )]
    hosts: Vec<String>,
    /// For --provider hosts: the file from `tidewarp credentials` that they were started with
    #[arg(
        long,
        value_name = "FILE",
        env = "TIDEWARP_CREDENTIALS",
        required_if_eq("provider", "hosts")
    )]
    credentials: Option<PathBuf>,
    #[command(flatten)]
    cloud: CloudOptions,
}

/// A source of workers, for as long as this is kept.
pub struct Provider<'a> {
    pub workforce: Workforce,
    options: &'a FleetOptions,
    /// Where on S3 to put what workers need, if the command has anything there.
    staging: Option<String>,
    _world: Option<Box<dyn Any>>,
}

pub fn read_credentials(path: &Path) -> Result<Credentials, Error> {
    let bad = |cause: &dyn std::fmt::Display| Error::Input(format!("{}: {cause}", path.display()));
    let text = tidewarp_traffic::import::read_text(path).map_err(crate::plugins::traffic::sort)?;
    Credentials::parse(&text).map_err(|error| bad(&error))
}

fn failed(error: impl std::fmt::Display) -> Error {
    Error::Other(error.to_string())
}

fn new_credentials() -> Result<Credentials, Error> {
    Credentials::generate().map_err(failed)
}

impl FleetOptions {
    pub fn budget(&self) -> Option<Usd> {
        self.budget.map(Usd)
    }

    /// The workers of a command that names a provider, and no count.
    pub fn implied_workers(&self, workforce: &Workforce) -> Option<WorkerCount> {
        match self.billing.provider {
            Kind::Local => None,
            Kind::Hosts | Kind::Mpi => Some(WorkerCount::Exactly(workforce.terms.most)),
            Kind::Ec2 | Kind::Kubernetes => Some(WorkerCount::Auto),
        }
    }

    /// For a command with folders at some `locations`. It starts and calls nothing yet. Under MPI it
    /// returns only on the first rank.
    pub fn open(&self, locations: &[&str]) -> Result<Provider<'_>, Error> {
        let (terms, staging) = (self.billing.terms()?, self.cloud.staging(locations));
        let mut world = None;
        let workforce = match (self.billing.provider, &self.credentials) {
            (Kind::Hosts, Some(path)) => {
                let (hosts, most) = (Arc::new(Hosts::new(self.checked_hosts()?)), self.hosts.len());
                let dialler = self.dialler(read_credentials(path)?)?;
                self.workforce(format!("{most} hosts"), hosts, dialler, Terms { most, ..terms })
            }
            _ if !self.hosts.is_empty() => {
                return Err(Error::Input("--hosts needs --provider hosts".into()));
            }
            (Kind::Mpi, _) => self.join_ranks(terms, &mut world)?,
            (Kind::Ec2 | Kind::Kubernetes, _) => self.rent(terms, staging.as_deref())?,
            (Kind::Local | Kind::Hosts, _) => {
                let (description, credentials) =
                    ("processes on one computer".into(), new_credentials()?);
                let (dialler, timeout) = (
                    self.dialler(credentials.clone())?,
                    Duration::from_secs_f64(self.worker_timeout),
                );
                let local = Arc::new(Local { credentials, timeout });
                let terms = Terms { start_timeout: terms.start_timeout.min(timeout), ..terms };
                Workforce {
                    shares_cores: true,
                    ..self.workforce(description, local, dialler, terms)
                }
            }
        };
        Ok(Provider { workforce, options: self, staging, _world: world })
    }

    fn rent(&self, terms: Terms, staging: Option<&str>) -> Result<Workforce, Error> {
        let credentials = new_credentials()?;
        let provisioner = self.cloud.provisioner(
            &self.billing,
            staging.unwrap_or_default(),
            credentials.clone(),
        )?;
        if staging.and_then(tidewarp_store::bucket_of).is_none() {
            return Err(Error::Input(
                "workers in the cloud need a bucket; give a run an --out such as s3://BUCKET/day, \
                 and `calibrate` a --staging such as s3://BUCKET/tidewarp-staging"
                    .into(),
            ));
        }
        let description = match provisioner.describe()["machines"].as_str() {
            Some(machines) => {
                format!("EC2 instances of {machines} in {}", self.billing.settle_region())
            }
            None => "Kubernetes pods".into(),
        };
        let terms =
            Terms { start_timeout: Duration::from_secs_f64(self.cloud.start_timeout), ..terms };
        Ok(self.workforce(description, provisioner, self.dialler(credentials)?, terms))
    }

    fn checked_hosts(&self) -> Result<Vec<String>, Error> {
        let hosts: Vec<String> = self.hosts.iter().map(|host| host.trim().into()).collect();
        for (place, host) in hosts.iter().enumerate() {
            if host.rsplit_once(':').is_none_or(|(_, port)| port.parse::<u16>().is_err()) {
                return Err(Error::Input(format!(
                    "the host `{host}` has no port; write HOST:PORT"
                )));
            } else if hosts[..place].contains(host) {
                return Err(Error::Input(format!("the host `{host}` is named twice")));
            }
        }
        Ok(hosts)
    }

    fn dialler(&self, credentials: Credentials) -> Result<Arc<Switchboard>, Error> {
        let timeout = Duration::from_secs_f64(self.worker_timeout);
        Ok(Arc::new(Switchboard::new(credentials, timeout).map_err(failed)?))
    }

    fn workforce(
        &self,
        description: String,
        provisioner: Arc<dyn Provisioner>,
        dialler: Arc<dyn tidewarp_protocol::Dialler>,
        terms: Terms,
    ) -> Workforce {
        let (threads, speed) = (self.threads, self.worker_speed);
        Workforce { description, provisioner, dialler, terms, shares_cores: false, threads, speed }
    }

    #[cfg(feature = "mpi")]
    fn join_ranks(
        &self,
        terms: Terms,
        kept: &mut Option<Box<dyn Any>>,
    ) -> Result<Workforce, Error> {
        let joined = tidewarp_protocol::mpi::World::join(crate::plugins::AnyModel::new);
        // The other ranks have served the first to its end, and have nothing to say.
        let Some(world) = joined.map_err(failed)? else { std::process::exit(0) };
        let most = world.addresses().len().min(terms.most);
        let (hosts, terms) = (Arc::new(Hosts::new(world.addresses())), Terms { most, ..terms });
        let mut workforce =
            self.workforce(format!("{most} MPI ranks"), hosts, world.dialler(), terms);
        // Ranks are usually started one to a core.
        workforce.threads.get_or_insert(1);
        *kept = Some(Box::new(world));
        Ok(workforce)
    }

    #[cfg(not(feature = "mpi"))]
    fn join_ranks(&self, _: Terms, _: &mut Option<Box<dyn Any>>) -> Result<Workforce, Error> {
        Err(Error::Input(
            "this Tidewarp was built without MPI; install libopenmpi-dev, openmpi-bin and \
             libclang-dev, and build it with `cargo build --release --features mpi`"
                .into(),
        ))
    }
}
