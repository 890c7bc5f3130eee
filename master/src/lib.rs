//! Leads a run from one iteration to the next. It never sees an event or a state.
//!
//! `planning` decides, in pure functions. `workers` finds workers, talks to them and keeps their bill.
//! `run` joins the two.

mod planning;
mod run;
mod toml_fault;
mod workers;

pub use planning::{
    Autoscaler, Estimate, Forecast, MOST_WORKERS, PlanSettings, Policy, Saturation, Schedule,
    Target,
};
pub use run::{
    Checkpoint, Migration, RunSettings, Status, Tasks, Timing, calibrate, coordinate, work_through,
};
use tidewarp_provisioner::Usd;
pub use toml_fault::TomlFault;
pub use workers::{
    Backend, Controls, Cost, Cutoff, Fate, Fleet, InProcessBackend, Ledger, Life, Line,
    RemoteBackend, Times,
};

/// Why a run stopped early.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A worker could not carry out an order, and no other would.
    #[error("{}", .0.message)]
    Worker(tidewarp_protocol::Failure),
    /// No worker could be started.
    #[error("{0}")]
    Provision(tidewarp_provisioner::Error),
    /// Workers were lost again and again without the run getting further.
    #[error("the run gave up after {tries} tries that got no further; at the last, {cause}")]
    Hopeless {
        /// How many there were.
        tries: u32,
        /// What ended the last.
        cause: String,
    },
    /// It would have cost more than it may.
    #[error("the work has stopped, having spent ${:.6} of its budget of ${}", spent.0, budget.0)]
    Budget {
        /// In all attempts.
        spent: Usd,
        /// What it may.
        budget: Usd,
        /// What it would come to if it were resumed, with its next step.
        needed: Usd,
    },
    /// A checkpoint could not be written.
    #[error("{0}")]
    Store(#[from] tidewarp_store::Error),
    /// The user asked it to stop.
    #[error("interrupted; all workers have ended, and the output is left unfinished")]
    Interrupted,
    /// A worker gave another kind of report than its order asks for.
    #[error("a worker answered out of turn")]
    OutOfTurn,
}

impl From<serde_json::Error> for Error {
    fn from(_: serde_json::Error) -> Self {
        Self::OutOfTurn
    }
}
