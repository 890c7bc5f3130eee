//! Where a command's workers come from.

use std::sync::Arc;
use std::time::Instant;

use tidewarp_master::{Backend, Cutoff, RemoteBackend};
use tidewarp_protocol::Dialler;
use tidewarp_provisioner::{Provisioner, Terms};

use crate::session::threads_each;

/// A provider of workers, and how they are to work.
#[derive(Clone)]
pub struct FleetSpec {
    /// The machines, in words.
    pub description: String,
    /// Starts them.
    pub provisioner: Arc<dyn Provisioner>,
    /// Reaches them.
    pub dialler: Arc<dyn Dialler>,
    /// How they come and are billed.
    pub terms: Terms,
    /// Whether they all run on this computer.
    pub shares_cores: bool,
    /// The cores of each machine, where that is known beforehand.
    pub cores: Option<usize>,
    /// Ends them while their master is held up.
    pub cutoff: Arc<Cutoff>,
    /// The threads of each. By default they use all their cores.
    pub threads: Option<usize>,
    /// To emulate slower machines, the most events that each may handle in a second.
    pub speed: Option<f64>,
}

impl FleetSpec {
    pub(crate) fn backend(&self, began: Instant) -> Box<dyn Backend> {
        let Self { provisioner, dialler, terms, cutoff, .. } = self.clone();
        Box::new(RemoteBackend::new(provisioner, dialler, terms, cutoff, began))
    }

    /// The threads of each of some workers. Zero leaves it to them.
    pub(crate) fn threads_each(&self, workers: usize) -> usize {
        match (self.threads, self.speed) {
            (Some(threads), _) => threads,
            (None, Some(_)) => 1,
            (None, None) if self.shares_cores => threads_each(None, workers),
            (None, None) => 0,
        }
    }

    /// The cores that each of some workers has to itself, and uses.
    pub(crate) fn cores_each(&self, workers: usize) -> Option<f64> {
        let cores = self.cores.filter(|_| self.speed.is_none())? as f64;
        let own = if self.shares_cores { cores / workers as f64 } else { cores };
        Some(own.min(self.threads.map_or(cores, |threads| threads as f64)))
    }

    /// The most workers that are worth trying if the user does not say.
    pub fn usual_most(&self) -> usize {
        match (self.terms.parked, self.shares_cores && self.speed.is_none()) {
            (true, _) => self.terms.most,
            (false, true) => tidewarp_system::cores(),
            (false, false) => self.terms.most.min(8),
        }
    }
}
