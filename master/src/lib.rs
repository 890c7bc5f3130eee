//! Leads a run from one iteration to the next: it starts and stops workers, places shards on them,
//! and works out the bill. It never sees an event or a state.

mod bill;
mod crew;
mod fleet;
mod lead;
mod placement;
mod schedule;

pub use bill::Cost;
pub use crew::{Crew, Solo};
pub use fleet::Fleet;
pub use lead::{Outcome, Plan, Status, lead};
pub use schedule::{MOST_WORKERS, Schedule};

/// Why a run stopped early.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A worker failed or was lost.
    #[error("{}", .0.message)]
    Worker(tidewarp_protocol::Failure),
    /// Workers could not be started.
    #[error("workers could not be started: {0}")]
    Provision(#[from] std::io::Error),
    /// The user asked it to stop.
    #[error("interrupted; all workers have ended, and the output is left unfinished")]
    Interrupted,
    /// A worker gave another kind of report than its order asks for.
    #[error("a worker answered out of turn")]
    OutOfTurn,
}
