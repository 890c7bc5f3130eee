//! Starts, stops and prices the machines that workers run on.
//!
//! Each provider is a [`Provisioner`]: `local` processes, `hosts` that are running already, `ec2` instances
//! and `kubernetes` pods. `cloud` has what the last two share, and `prices` what an hour costs.

mod cloud;
#[cfg(feature = "ec2")]
pub mod ec2;
mod hosts;
#[cfg(feature = "kubernetes")]
pub mod kubernetes;
mod local;
mod prices;
mod spot;

use std::time::{Duration, SystemTime};

pub use cloud::{
    JOB_PREFIX, Leftover, MasterMachine, MasterOrder, REPLACE_ME, Standing, Supervising, Survey,
    owner_label,
};
pub use hosts::Hosts;
pub use local::Local;
pub use prices::{DEFAULT_MACHINE, Price, Rates, UnknownMachine, Usd, vcpus};
pub use spot::await_spot_notice;

/// A source of machines. Several are started at once, each from a thread of its own.
pub trait Provisioner: Send + Sync {
    /// What it would launch. It calls nothing.
    fn describe(&self) -> serde_json::Value {
        serde_json::Value::Null
    }

    /// Checks and puts in place what all machines need, before the first is started.
    fn prepare(&self) -> Result<(), Error> {
        Ok(())
    }

    /// Starts a machine, and waits until it has an address or the start is `cancelled`. It leaves
    /// nothing running if it fails.
    fn start(&self, cancelled: &dyn Fn() -> bool) -> Result<Box<dyn Machine>, Error>;

    /// Has the provider run a job's master, and replace it whenever it is lost. It returns once the provider has taken
    /// that on, and leaves nothing if it fails.
    fn start_master(&self, _order: &MasterOrder) -> Result<(), Error> {
        Err(Error::Refused("this provider cannot run a master".into()))
    }
}

/// A machine on which a worker is listening, or soon will.
pub trait Machine: Send {
    /// What its provider calls it.
    fn name(&self) -> String;

    /// Where the master can dial it.
    fn address(&self) -> String;

    /// The host at which other workers can reach it.
    fn peer_host(&self) -> String {
        let address = self.address();
        let host = address.rsplit_once(':').map_or(&*address, |(host, _)| host);
        host.trim_matches(['[', ']']).into()
    }

    /// What has become of it, if its worker can no longer answer.
    fn fault(&self) -> Option<String> {
        None
    }

    /// The last lines of its worker's log, where the user cannot see them otherwise.
    fn last_words(&self) -> Vec<String> {
        Vec::new()
    }

    /// Ends it, and returns what its provider charges for, if that tells.
    fn stop(self: Box<Self>) -> Result<Option<Charge>, Error>;
}

/// A provider's own account of a machine.
#[derive(Clone, Debug)]
pub struct Charge {
    /// From its launch to its end.
    pub alive_s: f64,
    /// What is billed for machines that were started with it by mistake.
    pub besides_s: f64,
    /// Its price, if that is not the run's.
    pub price: Option<Price>,
}

/// Why a provider did not do as it was asked.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// It may work later.
    #[error("{0}")]
    Unavailable(String),
    /// It will not, until the user has done what this says.
    #[error("{0}")]
    Refused(String),
    /// A quota has no room for one more machine, though it may have later.
    #[error("{0}")]
    Full(String),
}

impl From<tidewarp_store::Error> for Error {
    fn from(error: tidewarp_store::Error) -> Self {
        let kind =
            if tidewarp_store::is_bad_input(&error) { Self::Refused } else { Self::Unavailable };
        kind(error.to_string())
    }
}

/// How a provider's machines come and are billed.
#[derive(Clone, Debug)]
pub struct Terms {
    /// What one costs.
    pub price: Price,
    /// Each is billed for at least this long.
    pub minimum_s: f64,
    /// Whether nobody bills that, because the machines are the user's own.
    pub notional: bool,
    /// The most that there can be at one time.
    pub most: usize,
    /// Whether they cannot be started again, and so are parked while they are not needed.
    pub parked: bool,
    /// How long one may take to answer its master.
    pub start_timeout: Duration,
    /// How long one may run.
    pub lifetime_s: Option<f64>,
    /// What is billed besides them.
    pub rates: Option<Rates>,
    /// The master's own machine, if that is the provider's too.
    pub master: Option<MasterTerms>,
}

/// How a job's masters are billed.
#[derive(Clone, Debug)]
pub struct MasterTerms {
    /// What one costs.
    pub price: Price,
    /// When the present one's machine was started.
    pub began: SystemTime,
    /// What those before it were billed for.
    pub earlier_s: f64,
}

impl Terms {
    /// EC2 bills an instance by the second, and for at least this long.
    pub const EC2_MINIMUM_S: f64 = 60.0;

    /// For machines that are the user's own.
    pub fn own(price: Price, most: usize, parked: bool) -> Self {
        let start_timeout = Duration::from_secs(10);
        Self {
            price,
            minimum_s: 0.0,
            notional: true,
            most,
            parked,
            start_timeout,
            lifetime_s: None,
            rates: None,
            master: None,
        }
    }

    fn extras_for(&self, seconds: f64) -> f64 {
        self.rates.as_ref().map_or(0.0, |rates| rates.for_seconds(seconds).0)
    }

    /// What some billed seconds of a worker cost, with its disk and its address.
    pub fn machine_for(&self, seconds: f64) -> Usd {
        Usd(self.price.for_seconds(seconds).0 + self.extras_for(seconds))
    }

    /// The same for a master that lives so long.
    pub fn master_for(&self, seconds: f64) -> Usd {
        let seconds = seconds.max(self.minimum_s);
        Usd(self
            .master
            .as_ref()
            .map_or(0.0, |master| master.price.for_seconds(seconds).0 + self.extras_for(seconds)))
    }
}
