//! Which worker owns which shard.

use tidewarp_sim_core::runtime::{improve, split};

/// At a constant count, shards move only if that would shorten the busiest worker's work by more
/// than this share.
const WORTH_MOVING: f64 = 0.04;

/// The owner of each shard, and what is known of its load.
pub(crate) struct Placement {
    /// By shard.
    pub owners: Vec<u16>,
    /// For each shard, its recent events per iteration.
    loads: Vec<f64>,
    workers: usize,
}

impl Placement {
    pub fn new(shards: usize) -> Self {
        Self { owners: Vec::new(), loads: vec![1.0; shards], workers: 0 }
    }

    /// Takes in the events that some shards had in the last iteration.
    pub fn observe(&mut self, events: impl Iterator<Item = (u32, u64)>) {
        self.loads.iter_mut().for_each(|load| *load = *load / 2.0 + 1.0);
        events.for_each(|(shard, events)| self.loads[shard as usize] += events as f64);
    }

    /// Gives each of `workers` a run of neighbouring shards with about the same load. Returns how
    /// many shards move, or nothing if all stays as it is.
    pub fn update(&mut self, workers: usize) -> Option<u64> {
        let owners = match std::mem::replace(&mut self.workers, workers) == workers {
            true => improve(&self.loads, &self.owners, workers, WORTH_MOVING)?,
            false => split(&self.loads, workers),
        };
        let before = std::mem::replace(&mut self.owners, owners);
        Some(before.iter().zip(&self.owners).filter(|(old, new)| old != new).count() as u64)
    }
}
