//! A run of traffic, opened for reading.

use std::sync::Arc;

use tidewarp_sim_core::Model;
use tidewarp_store::{History, StoredRun};
use tidewarp_study::Error;
use tidewarp_traffic::{self as traffic, LinkTable, Traffic, TripTable};

/// A traffic error as a command's.
pub fn sort(error: traffic::Error) -> Error {
    match error {
        traffic::Error::Tables(_) => Error::sort(&error),
        error => Error::Input(error.to_string()),
    }
}

/// The model of a run or a what-if, with all that it recorded.
pub struct Results {
    pub(crate) traffic: Traffic,
    history: History<Traffic>,
}

impl Results {
    /// `traffic` is the model that `run` simulated.
    pub fn open(run: &Arc<StoredRun>, traffic: Traffic) -> Result<Self, Error> {
        Ok(Self { history: History::open(run, &traffic.shape(), 0)?, traffic })
    }

    pub(crate) fn run(&self) -> &Arc<StoredRun> {
        self.history.run()
    }

    pub(crate) fn trips(&self) -> Result<TripTable<'_>, Error> {
        let mut table = TripTable::new(&self.traffic);
        for iteration in 0..self.run().manifest.iterations.len() as u32 {
            self.history.outputs(iteration)?.iter().for_each(|emitted| table.add(&emitted.output));
        }
        Ok(table)
    }

    pub(crate) fn links(&self, interval_s: u32) -> Result<LinkTable<'_>, Error> {
        self.run().require_history()?;
        LinkTable::new(&self.traffic, &self.history, interval_s * 1000).map_err(sort)
    }
}
