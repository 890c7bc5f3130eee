//! The work that a master leads: runs, calibrations, and queues of independent tasks.

mod calibration;
mod checkpoint;
mod communicator;
mod coordinator;
mod migration;
mod queue;

pub use calibration::calibrate;
pub use checkpoint::{Checkpoint, Timing};
pub use coordinator::{RunSettings, Status, coordinate};
pub use migration::Migration;
pub use queue::{Tasks, work_through};

use crate::Error;

/// Work that fails this often in a row without getting further is given up.
const MOST_TRIES: u32 = 4;

/// Why workers did not carry out an order.
enum StepError {
    /// One was lost, or they lost each other. It may go well if all start again.
    Loss(String),
    Fatal(Error),
}

impl<E: Into<Error>> From<E> for StepError {
    fn from(error: E) -> Self {
        Self::Fatal(error.into())
    }
}

#[cfg(test)]
mod simulated;
#[cfg(test)]
mod tests;
