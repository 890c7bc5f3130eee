//! Runs a simulation to its end in this process, with its outputs kept in memory.

use crate::engine::Engine;
use crate::executor::{Executor, Options};
use crate::oracle::Oracle;
use crate::shard::decode;
use crate::snapshot::Snapshot;
use crate::{Emitted, Error, Model, Simulation, Synchronisation, Tally};

/// The result of a whole run.
#[derive(Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome<O> {
    /// The committed events.
    pub tally: Tally,
    /// The outputs, in order of time and then of LP.
    pub outputs: Vec<Emitted<O>>,
}

impl<M: Model> Simulation<M> {
    /// Runs to the end on `threads` threads; the oracle always uses one.
    pub fn run(&self, sync: Synchronisation, threads: usize) -> Result<Outcome<M::Output>, Error> {
        if sync == Synchronisation::Sequential {
            return self.run_on(Oracle::new(&self.shape));
        }
        let mut engine = Engine::new(&self.shape, sync, threads)?;
        engine.admit(self.shape.shards().map(Snapshot::fresh));
        self.run_on(engine)
    }

    /// Runs to the end on the oracle, which here rolls every event back and handles it again.
    ///
    /// It fails at the first event that shows an impure handler, a [`Model::forget`] that erases
    /// too much, or a type that cannot be stored.
    pub fn check(&self) -> Result<Outcome<M::Output>, Error> {
        self.run_on(Oracle::new(&self.shape).checking())
    }

    fn run_on(&self, mut executor: impl Executor<M>) -> Result<Outcome<M::Output>, Error> {
        let mut outcome = Outcome { tally: Tally::default(), outputs: Vec::new() };
        for iteration in 0.. {
            let commit = executor.advance(self, iteration, Options::default())?;
            outcome.tally += commit.tally();
            for record in &commit.records {
                outcome.outputs.extend(decode(&record.outputs)?);
            }
            if self.shape.ends_with(iteration, commit.tally().events, commit.next) {
                break;
            }
        }
        outcome.outputs.sort_by_key(|emitted| (emitted.time, emitted.lp));
        Ok(outcome)
    }
}
