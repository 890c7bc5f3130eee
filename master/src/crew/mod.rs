//! Workers: where they come from, what they say, and what they cost.

mod fleet;
mod ledger;
mod solo;
mod team;

pub use fleet::Fleet;
pub(crate) use ledger::Fate;
pub use ledger::{Cost, Ledger};
pub use solo::Solo;
pub(crate) use team::Happening;
pub use team::{Patron, Team};
use tidewarp_protocol::{Heard, Order};
use tidewarp_provisioner::{Charge, Error};

/// A worker's number in its run. No other has it, in any attempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Worker(pub(crate) u32);

/// What happens to a worker.
pub enum News {
    /// Its line is open.
    Dialled {
        /// What its provider calls its machine.
        machine: String,
        /// Where other workers can reach it.
        host: String,
    },
    /// Its line will never open.
    Missed(Error),
    /// Something came over its line.
    Heard(Heard),
    /// After its dismissal, it has ended.
    Ended {
        /// Its provider's account of it, or why it may not have ended.
        charge: Result<Option<Charge>, Error>,
        /// The end of its log, if it had failed.
        last_words: Vec<String>,
    },
}

/// All that a master does to the world, and its clock. No call but [`Self::next`] waits for a worker.
pub trait Crew {
    /// The seconds since the command began.
    fn now_s(&self) -> f64;

    /// Starts a worker, and returns when it did.
    fn hire(&mut self, worker: Worker) -> f64;

    /// Gives an order to a worker whose line is open.
    fn send(&mut self, worker: Worker, serial: u64, order: Order);

    /// The next news, if any comes before the clock shows `until_s`.
    fn next(&mut self, until_s: f64) -> Option<(Worker, News)>;

    /// Ends a worker, whatever it is doing. [`News::Ended`] always follows.
    fn dismiss(&mut self, worker: Worker, fate: Fate);
}
