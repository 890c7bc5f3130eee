//! The work that a master leads: runs, calibrations, and queues of independent tasks.

mod band;
mod calibration;
mod checkpoint;
mod lead;
mod queue;
mod regroup;

pub use calibration::calibrate;
pub use checkpoint::{Checkpoint, Lap};
pub use lead::{Brief, Status, lead};
pub use queue::work_through;
pub use regroup::Migration;

use crate::Error;

/// Work that fails this often in a row without getting further is given up.
const MOST_TRIES: u32 = 4;

/// Why workers did not carry out an order.
enum Setback {
    /// One was lost, or they lost each other. It may go well if all start again.
    Loss(String),
    Fatal(Error),
}

impl<E: Into<Error>> From<E> for Setback {
    fn from(error: E) -> Self {
        Self::Fatal(error.into())
    }
}

#[cfg(test)]
mod simulated;
#[cfg(test)]
mod tests;
