//! A run on this process's threads, one iteration at a time, from the start or from a checkpoint.

use tidewarp_sim_core::runtime::{Commit, Engine, Executor, Options, Snapshot, decode};
use tidewarp_sim_core::{Emitted, Error, Model, Shape, Simulation};
use tidewarp_store::History;

pub(crate) struct PlainRun<'a, M: Model> {
    simulation: &'a mut Simulation<M>,
    engine: Engine<M>,
    /// Nothing once the run is over.
    next: Option<u32>,
}

/// One iteration.
pub(crate) struct Done<M: Model> {
    pub commit: Commit,
    /// In order of time and then of LP.
    pub outputs: Vec<Emitted<M::Output>>,
}

impl<'a, M: Model> PlainRun<'a, M> {
    pub fn new(
        simulation: &'a mut Simulation<M>,
        threads: usize,
        first: u32,
        shards: impl IntoIterator<Item = Snapshot<M>>,
    ) -> Result<Self, Error> {
        let shape = simulation.shape();
        let mut engine = Engine::new(shape, shape.best_synchronisation(), threads)?;
        engine.admit(shards);
        Ok(Self { simulation, engine, next: Some(first) })
    }

    pub fn model(&self) -> &M {
        self.simulation.model()
    }

    pub fn shape(&self) -> &Shape {
        self.simulation.shape()
    }

    pub fn set_threads(&mut self, threads: usize) {
        self.engine.set_threads(threads);
    }

    /// Whether its next iteration opens just as another run's does, which must have a checkpoint there.
    pub fn has_met(&self, other: &History<M>) -> Result<bool, Error> {
        let Some(iteration) = self.next else { return Ok(false) };
        let opening = self.shape().span_of(iteration).start;
        for (shard, saved) in self.engine.save()? {
            let theirs = other.snapshot(iteration, shard, None)?;
            if !Snapshot::decode(shard, &saved)?.agrees_with(theirs, self.model(), opening) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Runs the next iteration, unless the run is over.
    pub fn advance(&mut self, options: Options) -> Result<Option<Done<M>>, Error> {
        let Some(iteration) = self.next else { return Ok(None) };
        let commit = self.engine.advance(self.simulation, iteration, options)?;
        self.simulation.trim();
        let over = self.simulation.shape().ends_with(iteration, commit.tally().events, commit.next);
        self.next = (!over).then_some(iteration + 1);
        let mut outputs: Vec<Emitted<M::Output>> = Vec::new();
        for record in &commit.records {
            outputs.extend(decode(&record.outputs)?);
        }
        outputs.sort_by_key(|emitted| emitted.time);
        Ok(Some(Done { commit, outputs }))
    }
}
