//! Where the iterations of a changed run go as they are found.

use tidewarp_sim_core::Model;
use tidewarp_sim_core::runtime::{Change, ShardRecord, Step};
use tidewarp_store::Recorder;

use crate::Error;

/// By default it keeps nothing.
pub(crate) trait Sink<M: Model> {
    /// Where the changed model differs from the base's, before any iteration.
    fn begins(&mut self, _change: &Change<M::Event>) {}

    /// How an iteration differs from the base's.
    fn differs(&mut self, _step: &Step<M>) -> Result<(), Error> {
        Ok(())
    }

    /// All of an iteration, after a fallback. It takes the place of any difference that has been given for it.
    fn holds(&mut self, _iteration: u32, _records: Vec<ShardRecord>) -> Result<(), Error> {
        Ok(())
    }

    /// Whether those must have history.
    fn needs_history(&self) -> bool {
        false
    }

    /// The iteration from which nothing is of interest. A run that stops there has no totals.
    fn end(&self) -> u32 {
        u32::MAX
    }
}

/// For a changed run of which only the figures are wanted.
pub(crate) struct Nowhere;

impl<M: Model> Sink<M> for Nowhere {}

impl<M: Model> Sink<M> for Recorder {
    fn differs(&mut self, step: &Step<M>) -> Result<(), Error> {
        Ok(self.record_step(step)?)
    }

    fn holds(&mut self, iteration: u32, records: Vec<ShardRecord>) -> Result<(), Error> {
        Ok(self.record(iteration, records)?)
    }

    fn needs_history(&self) -> bool {
        true
    }
}
