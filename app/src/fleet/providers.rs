//! The providers of workers by name, and how each is opened. A new one is registered here alone.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tidewarp_plugins::Models;
use tidewarp_protocol::{Credentials, Dialler, GrpcDialler};
use tidewarp_provisioner::{Hosts, Provisioner, Rates, Terms, Usd};
use tidewarp_store::aws::Region;
use tidewarp_study::{Error, FleetSpec};

use super::own_computer::OwnComputer;
use super::timings::OWN_COMPUTER;
use super::{FleetOptions, WorkerCount};
use crate::jobs::Mastership;
use crate::read_credentials;

/// Where workers come from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs, reason = "`ALL` describes each")]
pub enum Provider {
    Local,
    Hosts,
    Mpi,
    Ec2,
    Kubernetes,
}

impl Provider {
    /// Each with its name, and a few words on it.
    pub const ALL: [(Self, &str, &str); 5] = [
        (Self::Local, "local", "Processes on this computer"),
        (Self::Hosts, "hosts", "Workers that you have started yourself"),
        (Self::Mpi, "mpi", "The ranks that `mpirun` has started"),
        (Self::Ec2, "ec2", "EC2 instances"),
        (Self::Kubernetes, "kubernetes", "Pods, with the master as a Job in the cluster"),
    ];

    /// Whether its machines are started for the run, and see none of this computer's files.
    pub(crate) fn is_cloud(self) -> bool {
        matches!(self, Self::Ec2 | Self::Kubernetes)
    }

    /// How its terms differ from those of the user's `own` processes.
    pub(super) fn terms(self, own: Terms) -> Terms {
        match self {
            Self::Local | Self::Kubernetes => own,
            Self::Hosts | Self::Mpi => Terms { parked: true, ..own },
            Self::Ec2 => Terms {
                minimum_s: Terms::EC2_MINIMUM_S,
                notional: false,
                rates: Some(Rates::of_aws(true)),
                ..own
            },
        }
    }
}

/// What this process is to a request.
#[derive(Clone, Copy)]
pub(crate) enum Role<'a> {
    /// It does the work and waits for it, unless the provider must run the master.
    Attached,
    /// It hands the work to a master in the background, and ends.
    Detaching,
    /// It is the master that a job has started.
    Master(&'a Mastership),
}

impl<'a> Role<'a> {
    pub fn of(detach: bool, master: Option<&'a Mastership>) -> Self {
        master.map_or(if detach { Self::Detaching } else { Self::Attached }, Self::Master)
    }
}

/// A source of workers, for as long as this is kept.
pub(crate) struct OpenProvider<'a> {
    pub fleet_spec: FleetSpec,
    pub region: Region,
    pub options: &'a FleetOptions,
    pub role: Role<'a>,
    /// Where on S3 to put what workers need, if the request has anything there.
    pub staging: Option<String>,
    /// Dropping MPI's world ends the other ranks, so it comes after all that talks to them.
    _world: Option<Box<dyn Any>>,
}

fn failed(error: impl std::fmt::Display) -> Error {
    Error::Other(error.to_string())
}

pub(super) fn new_credentials() -> Result<Credentials, Error> {
    Credentials::generate().map_err(failed)
}

impl OpenProvider<'_> {
    /// Whether another process is to be the master.
    pub fn hands_over(&self) -> bool {
        self.options.hands_over(self.role)
    }

    pub fn budget(&self) -> Option<Usd> {
        self.options.budget_usd.map(Usd)
    }

    /// The workers of a request that names a provider, and no count.
    pub fn implied_workers(&self) -> Option<WorkerCount> {
        let Terms { parked, most, .. } = self.fleet_spec.terms;
        let is_cloud = self.options.billing.provider.is_cloud();
        parked.then_some(WorkerCount::Exactly(most)).or(is_cloud.then_some(WorkerCount::Auto))
    }
}

impl FleetOptions {
    /// For a request whose own folder is at an `address`. It starts and calls nothing yet.
    ///
    /// Under MPI every rank gets the same request. All but the first serve that one as workers here, and
    /// have no provider when it has ended.
    pub(crate) fn open<'a>(
        &'a self,
        models: &Models,
        address: &str,
        role: Role<'a>,
    ) -> Result<Option<OpenProvider<'a>>, Error> {
        self.check()?;
        if self.billing.provider == Provider::Mpi && self.hands_over(role) {
            return Err(Error::Input("MPI's ranks end with `mpirun`, so they cannot --detach; submit the command to your scheduler".into()));
        }
        let (terms, staging) = (self.billing.terms()?, self.cloud.staging(address));
        let mut world = None;
        let fleet_spec = match self.billing.provider {
            Provider::Local => Some(self.own_computer()?),
            Provider::Hosts => Some(self.hosts(terms)?),
            Provider::Mpi => self.ranks(models, terms, &mut world)?,
            Provider::Ec2 | Provider::Kubernetes => {
                Some(self.rented(terms, staging.as_deref(), role)?)
            }
        };
        let region = self.billing.region();
        Ok(fleet_spec.map(|fleet_spec| OpenProvider {
            fleet_spec,
            region,
            options: self,
            role,
            staging,
            _world: world,
        }))
    }

    pub(super) fn hands_over(&self, role: Role) -> bool {
        match role {
            Role::Attached => self.billing.provider == Provider::Kubernetes,
            Role::Detaching => true,
            Role::Master(_) => false,
        }
    }

    pub(crate) fn own_computer(&self) -> Result<FleetSpec, Error> {
        let terms = self.billing.terms()?;
        let timeout = Duration::from_secs_f64(self.worker_timeout_s);
        let terms = Terms { start_timeout: terms.start_timeout.min(timeout), ..terms };
        let local = Arc::new(OwnComputer::new(timeout));
        Ok(FleetSpec {
            shares_cores: true,
            cores: Some(tidewarp_system::cores()),
            ..self.fleet_spec(OWN_COMPUTER.into(), local.clone(), local, terms)
        })
    }

    fn hosts(&self, terms: Terms) -> Result<FleetSpec, Error> {
        let (hosts, most) = (Arc::new(Hosts::new(self.checked_hosts()?)), self.hosts.len());
        let path = self
            .credentials
            .as_ref()
            .ok_or(Error::Input("--provider hosts needs --credentials".into()))?;
        let dialler = self.dialler(read_credentials(path)?)?;
        Ok(self.fleet_spec(format!("{most} hosts"), hosts, dialler, Terms { most, ..terms }))
    }

    pub(super) fn dialler(&self, credentials: Credentials) -> Result<Arc<GrpcDialler>, Error> {
        let timeout = Duration::from_secs_f64(self.worker_timeout_s);
        Ok(Arc::new(GrpcDialler::new(credentials, timeout).map_err(failed)?))
    }

    pub(super) fn fleet_spec(
        &self,
        description: String,
        provisioner: Arc<dyn Provisioner>,
        dialler: Arc<dyn Dialler>,
        terms: Terms,
    ) -> FleetSpec {
        let (threads, speed) = (self.threads, self.worker_speed);
        FleetSpec {
            description,
            provisioner,
            dialler,
            terms,
            shares_cores: false,
            cores: None,
            cutoff: Arc::default(),
            threads,
            speed,
        }
    }

    #[cfg(feature = "mpi")]
    fn ranks(
        &self,
        models: &Models,
        terms: Terms,
        kept: &mut Option<Box<dyn Any>>,
    ) -> Result<Option<FleetSpec>, Error> {
        let host = |mesh| crate::host(models, mesh);
        let Some(world) = tidewarp_mpi::World::join(host).map_err(failed)? else {
            return Ok(None);
        };
        tidewarp_mpi::check_against_slurm(world.addresses().len()).map_err(Error::Input)?;
        let most = world.addresses().len().min(terms.most);
        let (hosts, terms) = (Arc::new(Hosts::new(world.addresses())), Terms { most, ..terms });
        let mut fleet_spec =
            self.fleet_spec(format!("{most} MPI ranks"), hosts, world.dialler(), terms);
        // Ranks are usually started one to a core.
        fleet_spec.threads.get_or_insert(1);
        *kept = Some(Box::new(world));
        Ok(Some(fleet_spec))
    }

    #[cfg(not(feature = "mpi"))]
    fn ranks(
        &self,
        _: &Models,
        _: Terms,
        _: &mut Option<Box<dyn Any>>,
    ) -> Result<Option<FleetSpec>, Error> {
        Err(Error::Input(
            "this Tidewarp was built without MPI; install libopenmpi-dev, openmpi-bin and \
             libclang-dev, and build it with `cargo build --release --features mpi`"
                .into(),
        ))
    }
}
