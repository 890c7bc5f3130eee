//! Exact what-ifs that re-simulate only what differs, after Hanai et al., "Exact-Differential
//! Simulation".
//!
//! An LP that a change reaches wakes as twins: one replays the baseline, the other runs the changed
//! inputs. Only the difference of what they send travels on. When their states agree again the LP
//! sleeps, so the work follows the size of the difference.

mod change;
mod difference;
mod district;
mod districts;
mod search;
mod twins;

use std::sync::Arc;

pub use change::Change;
#[cfg(test)]
pub(crate) use change::differing_inputs;
pub use difference::Step;
pub use search::{Found, Search};

use crate::history::Block;
use crate::units::Shard;
use crate::{Error, Model, Simulation};

/// The history of a finished run.
pub trait Past<M: Model>: Sync {
    /// How many iterations it has. The last has no events.
    fn iterations(&self) -> u32;

    /// One block. Past the last iteration, the last one's.
    fn block(&self, iteration: u32, shard: Shard) -> Result<Arc<Block<M>>, Error>;

    /// Whether a plain run can start from the opening of this iteration.
    fn is_checkpoint(&self, iteration: u32) -> bool;
}

/// What a what-if compares. A search borrows it for one iteration at a time, so that the models can
/// drop their caches in between.
pub struct Comparison<'a, M: Model> {
    /// What was run.
    pub base: &'a Simulation<M>,
    /// Its history.
    pub past: &'a dyn Past<M>,
    /// What is asked about.
    pub changed: &'a Simulation<M>,
}

/// The work that a what-if has done.
#[derive(Clone, Copy, Debug, Default)]
pub struct Effort {
    /// The iteration that it has reached.
    pub iteration: u32,
    /// The messages that it has taken off its agenda.
    pub visits: u64,
    /// Events handled on the changed side.
    pub reprocessed: u64,
    /// Baseline events handled again, to wake an LP or to keep its twin in step.
    pub replayed: u64,
    /// Events in the blocks of history that it opened.
    pub unpacked: u64,
    /// Roughly the memory that this iteration has taken so far, in events.
    pub held: u64,
}

impl Effort {
    /// Roughly its time, in visits.
    fn work(&self) -> u64 {
        self.visits + self.unpacked / 32
    }
}

impl std::ops::AddAssign for Effort {
    fn add_assign(&mut self, other: Self) {
        self.visits += other.visits;
        self.reprocessed += other.reprocessed;
        self.replayed += other.replayed;
        self.unpacked += other.unpacked;
        self.held += other.held;
    }
}

#[cfg(test)]
mod tests;
