//! Those who carry out a master's orders.

use std::time::Instant;

use tidewarp_protocol::control::Load;
use tidewarp_protocol::{Host, Order, Report, VERSION};

use crate::Error;

/// Workers, known by their rank. New ones get the highest ranks, and the highest leave first.
pub trait Crew {
    /// Each worker's address for events, by rank.
    fn addresses(&self) -> Vec<String>;

    /// Adds workers that have loaded the job.
    fn hire(&mut self, count: usize) -> Result<(), Error>;

    /// Gives an order to each worker from rank `first` on, and waits for all their reports.
    fn order(&mut self, first: usize, order: &dyn Fn(usize) -> Order)
    -> Result<Vec<Report>, Error>;

    /// Ends the workers from rank `first` on, and returns the seconds that each was alive.
    fn dismiss(&mut self, first: usize) -> Vec<f64>;
}

/// The master's own process as its only worker.
pub struct Solo<H> {
    host: H,
    hired: bool,
    since: Instant,
}

impl<H: Host> Solo<H> {
    /// A crew that has been alive `since` a time.
    pub fn new(host: H, since: Instant) -> Self {
        Self { host, hired: false, since }
    }
}

impl<H: Host> Crew for Solo<H> {
    fn addresses(&self) -> Vec<String> {
        vec![String::new(); self.hired.into()]
    }

    fn hire(&mut self, _: usize) -> Result<(), Error> {
        self.hired = true;
        let load = Load { protocol_version: VERSION, ..Load::default() };
        self.host.obey(Order::Load(load)).map(drop).map_err(Error::Worker)
    }

    fn order(
        &mut self,
        first: usize,
        order: &dyn Fn(usize) -> Order,
    ) -> Result<Vec<Report>, Error> {
        (first..1).map(|rank| self.host.obey(order(rank)).map_err(Error::Worker)).collect()
    }

    fn dismiss(&mut self, first: usize) -> Vec<f64> {
        (first..1).map(|_| self.since.elapsed().as_secs_f64()).collect()
    }
}
