//! Starts, stops and prices the machines that workers run on.

mod local;
mod prices;

pub use local::Local;
pub use prices::{DEFAULT_MACHINE, DEFAULT_REGION, Price, UnknownMachine, Usd};

/// A machine on which a worker is listening.
pub trait Machine {
    /// Where the master can dial it.
    fn address(&self) -> &str;

    /// Ends the machine, as dropping it would, and returns the seconds that it was alive.
    fn stop(self: Box<Self>) -> f64;
}

/// A source of machines.
pub trait Provisioner {
    /// Starts some machines, and waits until their workers listen.
    fn start(&mut self, count: usize) -> std::io::Result<Vec<Box<dyn Machine>>>;
}
