//! The options of commands that use workers, and the provider that they describe.

mod aim;
mod billing;

use std::any::Any;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

pub use aim::AimOptions;
pub use billing::Billing;
use tidewarp_protocol::{Credentials, Switchboard};
use tidewarp_provisioner::{Hosts, Local, Provisioner, Terms, Usd};
use tidewarp_study::{Error, Workforce};

use self::billing::Kind;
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
}

/// A source of workers, for as long as this is kept.
pub struct Provider {
    pub workforce: Workforce,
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

impl FleetOptions {
    pub fn budget(&self) -> Option<Usd> {
        self.budget.map(Usd)
    }

    /// The workers of a command that names a provider, and no count.
    pub fn implied_workers(&self, workforce: &Workforce) -> Option<WorkerCount> {
        (self.billing.provider != Kind::Local).then_some(WorkerCount::Exactly(workforce.terms.most))
    }

    /// Starts no worker yet. Under MPI it returns only on the first rank.
    pub fn open(&self) -> Result<Provider, Error> {
        let terms = self.billing.terms()?;
        let workforce = match (self.billing.provider, &self.credentials) {
            (Kind::Mpi, _) => return self.join_ranks(terms),
            (Kind::Hosts, Some(path)) => {
                let (hosts, most) = (Hosts::new(self.checked_hosts()?), self.hosts.len());
                let (description, terms) = (format!("{most} hosts"), Terms { most, ..terms });
                self.workforce(description, hosts, self.dialler(read_credentials(path)?)?, terms)
            }
            _ if !self.hosts.is_empty() => {
                return Err(Error::Input("--hosts needs --provider hosts".into()));
            }
            _ => {
                let credentials = Credentials::generate().map_err(failed)?;
                let description = "processes on one computer".into();
                let dialler = self.dialler(credentials.clone())?;
                Workforce {
                    shares_cores: true,
                    ..self.workforce(description, Local(credentials), dialler, terms)
                }
            }
        };
        Ok(Provider { workforce, _world: None })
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
        provisioner: impl Provisioner + 'static,
        dialler: Arc<dyn tidewarp_protocol::Dialler>,
        terms: Terms,
    ) -> Workforce {
        let (provisioner, threads, speed) =
            (Arc::new(provisioner), self.threads, self.worker_speed);
        Workforce { description, provisioner, dialler, terms, shares_cores: false, threads, speed }
    }

    #[cfg(feature = "mpi")]
    fn join_ranks(&self, terms: Terms) -> Result<Provider, Error> {
        let joined = tidewarp_protocol::mpi::World::join(crate::plugins::AnyModel::new);
        // The other ranks have served the first to its end, and have nothing to say.
        let Some(world) = joined.map_err(failed)? else { std::process::exit(0) };
        let most = world.addresses().len().min(terms.most);
        let (hosts, terms) = (Hosts::new(world.addresses()), Terms { most, ..terms });
        let mut workforce =
            self.workforce(format!("{most} MPI ranks"), hosts, world.dialler(), terms);
        // Ranks are usually started one to a core.
        workforce.threads.get_or_insert(1);
        Ok(Provider { workforce, _world: Some(Box::new(world)) })
    }

    #[cfg(not(feature = "mpi"))]
    fn join_ranks(&self, _: Terms) -> Result<Provider, Error> {
        Err(Error::Input(
            "this Tidewarp was built without MPI; install libopenmpi-dev, openmpi-bin and \
             libclang-dev, and build it with `cargo build --release --features mpi`"
                .into(),
        ))
    }
}
