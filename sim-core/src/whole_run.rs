//! Runs a simulation to its end in this process, with its outputs kept in memory.

use crate::engine::Engine;
use crate::executor::{Executor, Options, ShardRecord};
use crate::oracle::Oracle;
use crate::shard::decode;
use crate::snapshot::Snapshot;
use crate::{Digest, Emitted, Error, Model, Simulation, Synchronisation, Tally};

/// The result of a whole run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome<O> {
    /// How many events were handled.
    pub events: u64,
    /// Which they were.
    pub digest: Digest,
    /// The outputs, in order of time and then of LP.
    pub outputs: Vec<Emitted<O>>,
}

impl<M: Model> Simulation<M> {
    /// Runs to the end on `threads` threads; the oracle always uses one.
    pub fn run(&self, sync: Synchronisation, threads: usize) -> Result<Outcome<M::Output>, Error> {
        match sync {
            Synchronisation::Sequential => {
                self.run_on(Oracle::new(&self.shape), Options::default(), drop)
            }
            sync => self.run_on(self.engine(sync, threads)?, Options::default(), drop),
        }
    }

    pub(crate) fn engine(&self, sync: Synchronisation, threads: usize) -> Result<Engine<M>, Error> {
        let mut engine = Engine::new(&self.shape, sync, threads)?;
        engine.admit(self.shape.shards().map(Snapshot::fresh));
        Ok(engine)
    }

    /// Runs to the end on the oracle, which here rolls every event back and handles it again.
    ///
    /// It fails at the first event that shows an impure handler, a [`Model::forget`] that erases
    /// too much, or a type that cannot be stored.
    pub fn check(&self) -> Result<Outcome<M::Output>, Error> {
        self.run_on(Oracle::new(&self.shape).checking(), Options::default(), drop)
    }

    /// Hands each iteration's records to `keep`.
    pub(crate) fn run_on(
        &self,
        mut executor: impl Executor<M>,
        options: Options,
        mut keep: impl FnMut(Vec<ShardRecord>),
    ) -> Result<Outcome<M::Output>, Error> {
        let (mut tally, mut outputs) = (Tally::default(), Vec::<Emitted<M::Output>>::new());
        for iteration in 0.. {
            let commit = executor.advance(self, iteration, options)?;
            let is_over = self.shape.ends_with(iteration, commit.tally().events, commit.next);
            tally += commit.tally();
            for record in &commit.records {
                outputs.extend(decode(&record.outputs)?);
            }
            keep(commit.records);
            if is_over {
                break;
            }
        }
        outputs.sort_by_key(|emitted| (emitted.time, emitted.lp));
        Ok(Outcome { events: tally.events, digest: tally.digest, outputs })
    }
}
