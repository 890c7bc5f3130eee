//! Workers: where they come from, what they say, and what they cost.

mod bill;
mod cutoff;
mod fleet;
mod in_process;
mod ledger;
mod remote;

pub use bill::{Cost, Line};
pub use cutoff::Cutoff;
pub(crate) use fleet::Notification;
pub use fleet::{Controls, Fleet};
pub use in_process::InProcessBackend;
pub use ledger::{Fate, Ledger, Life, Times};
pub use remote::RemoteBackend;
use tidewarp_protocol::{Order, Received};
use tidewarp_provisioner::{Charge, Error};

/// A worker's number in its run. No other has it, in any attempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Worker(pub(crate) u32);

/// What happens to a worker.
pub enum WorkerEvent {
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
    Received(Received),
    /// After its stop, it has ended.
    Ended {
        /// Its provider's account of it, or why it may not have ended.
        charge: Result<Option<Charge>, Error>,
        /// The end of its log, if it had failed.
        last_words: Vec<String>,
    },
}

/// All that a master does to the world, and its clock. No call but [`Self::next`] waits for a worker.
pub trait Backend {
    /// The seconds since the command began.
    fn now_s(&self) -> f64;

    /// Starts a worker, and returns when it did.
    fn start(&mut self, worker: Worker) -> f64;

    /// Gives an order to a worker whose line is open.
    fn send(&mut self, worker: Worker, serial: u64, order: Order);

    /// The next event, if any comes before the clock shows `until_s`.
    fn next(&mut self, until_s: f64) -> Option<(Worker, WorkerEvent)>;

    /// Ends a worker, whatever it is doing. [`WorkerEvent::Ended`] always follows.
    fn stop(&mut self, worker: Worker, fate: Fate);

    /// Whether it does what [`Self::stop_all_at`] asks.
    fn can_cut_off(&self) -> bool {
        false
    }

    /// Ends all workers when the clock shows `at_s`, unless it is given another time before then.
    fn stop_all_at(&mut self, _at_s: f64) {}
}
