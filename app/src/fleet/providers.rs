//! The providers of workers by name, and how each is opened. A new one is registered here alone.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tidewarp_plugins::Models;
use tidewarp_protocol::{Credentials, Dialler, GrpcDialler};
use tidewarp_provisioner::{Hosts, Local, Provisioner, Terms, Usd};
use tidewarp_store::aws::Region;
use tidewarp_study::{Error, FleetSpec};

use super::{FleetOptions, WorkerCount};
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
        (Self::Hosts, "hosts", "Workers that you have started with `tidewarp worker`"),
        (Self::Mpi, "mpi", "The ranks that `mpirun` has started"),
        (Self::Ec2, "ec2", "EC2 instances"),
        (Self::Kubernetes, "kubernetes", "Pods, with the master as a Job in the cluster"),
    ];

    /// Whether its machines are started for the run, and see none of this computer's files.
    pub(super) fn is_cloud(self) -> bool {
        matches!(self, Self::Ec2 | Self::Kubernetes)
    }

    /// How its terms differ from those of the user's `own` processes.
    pub(super) fn terms(self, own: Terms) -> Terms {
        match self {
            Self::Local | Self::Kubernetes => own,
            Self::Hosts | Self::Mpi => Terms { parked: true, ..own },
            Self::Ec2 => Terms { minimum_s: Terms::EC2_MINIMUM_S, notional: false, ..own },
        }
    }
}

/// A source of workers, for as long as this is kept.
pub(crate) struct OpenProvider<'a> {
    pub fleet_spec: FleetSpec,
    pub region: Region,
    pub(super) options: &'a FleetOptions,
    /// Where on S3 to put what workers need, if the request has anything there.
    pub(super) staging: Option<String>,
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
    pub(crate) fn open(
        &self,
        models: &Models,
        address: &str,
    ) -> Result<Option<OpenProvider<'_>>, Error> {
        self.check()?;
        let (terms, staging) = (self.billing.terms()?, self.cloud.staging(address));
        let mut world = None;
        let fleet_spec = match self.billing.provider {
            Provider::Local => Some(self.local(terms)?),
            Provider::Hosts => Some(self.hosts(terms)?),
            Provider::Mpi => self.ranks(models, terms, &mut world)?,
            Provider::Ec2 => Some(self.rented(terms, staging.as_deref(), Self::ec2)?),
            Provider::Kubernetes => Some(self.rented(terms, staging.as_deref(), Self::pods)?),
        };
        let region = self.billing.region();
        Ok(fleet_spec.map(|fleet_spec| OpenProvider {
            fleet_spec,
            region,
            options: self,
            staging,
            _world: world,
        }))
    }

    fn local(&self, terms: Terms) -> Result<FleetSpec, Error> {
        let (credentials, timeout) =
            (new_credentials()?, Duration::from_secs_f64(self.worker_timeout_s));
        let dialler = self.dialler(credentials.clone())?;
        let terms = Terms { start_timeout: terms.start_timeout.min(timeout), ..terms };
        let local = Arc::new(Local { credentials, timeout });
        Ok(FleetSpec {
            shares_cores: true,
            ..self.fleet_spec("processes on one computer".into(), local, dialler, terms)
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

    fn rented(&self, terms: Terms, staging: Option<&str>, rent: Rent) -> Result<FleetSpec, Error> {
        let credentials = new_credentials()?;
        let (description, provisioner) =
            rent(self, staging.unwrap_or_default(), credentials.clone())?;
        if staging.and_then(tidewarp_store::bucket_of).is_none() {
            return Err(Error::Input(
                "workers in the cloud need a bucket; give a run an --out such as s3://BUCKET/day, \
                 and `calibrate` a --staging such as s3://BUCKET/tidewarp-staging"
                    .into(),
            ));
        }
        let terms =
            Terms { start_timeout: Duration::from_secs_f64(self.cloud.start_timeout_s), ..terms };
        Ok(self.fleet_spec(description, provisioner, self.dialler(credentials)?, terms))
    }

    fn dialler(&self, credentials: Credentials) -> Result<Arc<GrpcDialler>, Error> {
        let timeout = Duration::from_secs_f64(self.worker_timeout_s);
        Ok(Arc::new(GrpcDialler::new(credentials, timeout).map_err(failed)?))
    }

    fn fleet_spec(
        &self,
        description: String,
        provisioner: Arc<dyn Provisioner>,
        dialler: Arc<dyn Dialler>,
        terms: Terms,
    ) -> FleetSpec {
        let (threads, speed) = (self.threads, self.worker_speed);
        FleetSpec { description, provisioner, dialler, terms, shares_cores: false, threads, speed }
    }

    #[cfg(feature = "mpi")]
    fn ranks(
        &self,
        models: &Models,
        terms: Terms,
        kept: &mut Option<Box<dyn Any>>,
    ) -> Result<Option<FleetSpec>, Error> {
        let host = |mesh| crate::host(models, mesh);
        let Some(world) = tidewarp_protocol::mpi::World::join(host).map_err(failed)? else {
            return Ok(None);
        };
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

    #[cfg(feature = "ec2")]
    fn ec2(&self, staging: &str, credentials: Credentials) -> Result<Rented, Error> {
        use tidewarp_provisioner::ec2::{Ec2, Settings};
        let Self { billing, cloud, .. } = self;
        let ec2 = Ec2::new(Settings {
            region: billing.region(),
            machines: billing.machines()?,
            spot: cloud.spot,
            spot_notices: cloud.spot_notices.clone(),
            subnets: cloud.subnets.clone(),
            security_group: cloud.security_group.clone(),
            instance_profile: cloud.instance_profile.clone(),
            image: cloud.image.clone(),
            private: cloud.private_addresses,
            binary: cloud
                .worker_binary
                .clone()
                .or(std::env::current_exe().ok())
                .unwrap_or_default(),
            staging: staging.into(),
            credentials,
            owner: cloud.ownership.label(),
            lifetime: Duration::from_secs_f64(cloud.lifetime_s),
            start_timeout: Duration::from_secs_f64(cloud.start_timeout_s),
        });
        Ok((
            format!(
                "EC2 instances of {} in {}",
                billing.machines.join(", "),
                billing.region_name()
            ),
            Arc::new(ec2),
        ))
    }

    #[cfg(not(feature = "ec2"))]
    fn ec2(&self, _: &str, _: Credentials) -> Result<Rented, Error> {
        Err(super::built_without("ec2"))
    }

    #[cfg(feature = "kubernetes")]
    fn pods(&self, _: &str, credentials: Credentials) -> Result<Rented, Error> {
        let pods = tidewarp_provisioner::kubernetes::Pods::new(self.for_kubernetes(credentials));
        Ok(("Kubernetes pods".into(), Arc::new(pods)))
    }

    #[cfg(not(feature = "kubernetes"))]
    fn pods(&self, _: &str, _: Credentials) -> Result<Rented, Error> {
        Err(super::built_without("kubernetes"))
    }
}

/// Machines for rent in words, and what starts them.
type Rented = (String, Arc<dyn Provisioner>);

/// Sets up a provider with a staging folder and the run's credentials.
type Rent = fn(&FleetOptions, &str, Credentials) -> Result<Rented, Error>;
