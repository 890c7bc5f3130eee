//! The shards that one worker holds, and the executor that runs them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tidewarp_protocol::control::{Advance, Advanced, Arrange};
use tidewarp_protocol::{EventLane, Mesh};
use tidewarp_sim_core::runtime::{Commit, Engine, Executor, Options, Oracle, Shard, Snapshot};
use tidewarp_sim_core::{Cause, Error, Model, Shape, Synchronisation};
use tidewarp_store::{CHECKPOINT_EVERY, read_snapshots};

use crate::Setup;
use crate::host::OUT_OF_TURN;
use crate::migration::exchange;

pub(crate) struct Share<M: Model> {
    executor: Runner<M>,
    rank: u32,
    workers: usize,
    /// For each shard, the rank of its owner.
    owners: Vec<u32>,
}

enum Runner<M: Model> {
    Oracle(Oracle<M>),
    Engine(Box<Engine<M>>),
}

impl<M: Model> Share<M> {
    /// A share of no shards.
    pub fn new(shape: &Shape, sync: Synchronisation) -> Result<Self, Error> {
        let executor = match sync {
            Synchronisation::Sequential => Runner::Oracle(Oracle::new(shape)),
            sync => Runner::Engine(Box::new(Engine::new(shape, sync, 1)?)),
        };
        Ok(Self { executor, rank: 0, workers: 1, owners: Vec::new() })
    }

    /// Takes its place in a roster, and returns the bytes that it sent to others.
    pub fn arrange(&mut self, setup: &Setup<M>, order: Arrange) -> Result<u64, Cause> {
        let (shape, roster) = (setup.simulation.shape(), order.roster.ok_or(OUT_OF_TURN)?);
        (self.rank, self.workers, self.owners) = (roster.rank, roster.members.len(), order.owners);
        let own = shape.shards().filter(|shard| self.owners[shard.index()] == self.rank);
        let stored = match (&order.snapshots, &setup.out) {
            (Some(packs), Some(out)) => read_snapshots(out, &serde_json::from_str(packs)?, own)?,
            (Some(_), None) => own.map(Snapshot::fresh).collect(),
            (None, _) => Vec::new(),
        };
        let engine = match &mut self.executor {
            Runner::Engine(engine) => engine,
            Runner::Oracle(oracle) => {
                oracle.admit(shape, stored);
                return Ok(0);
            }
        };
        engine.set_threads(if order.threads == 0 {
            tidewarp_system::cores()
        } else {
            order.threads as usize
        });
        let leaving = engine.release(self.rank, &self.owners);
        engine.admit(stored);
        let Some(mesh) = &setup.mesh else { return Ok(0) };
        mesh.join(&roster)?;
        let exchanged = exchange(mesh.as_ref(), self.workers, leaving)?;
        engine.admit(exchanged.arrived);
        engine.connect(self.workers, Box::new(EventLane(Arc::clone(mesh))));
        Ok(exchanged.sent_bytes)
    }

    /// Runs an iteration, and then moves the shards that the order gives to others.
    pub fn advance(
        &mut self,
        setup: &Setup<M>,
        Advance { iteration, owners }: Advance,
    ) -> Result<(Commit, Advanced), Cause> {
        let (began, simulation, history) = (Instant::now(), &setup.simulation, setup.history);
        let mut options = Options {
            history,
            checkpoint: history && iteration.is_multiple_of(CHECKPOINT_EVERY),
            midway: false,
        };
        let run = |executor: &mut dyn Executor<M>, options| {
            let began = Instant::now();
            let commit = executor.advance(simulation, iteration, options)?;
            let work_s = slow_down(setup, &commit, began);
            Ok::<_, Error>((commit, work_s, began.elapsed()))
        };
        let mut moved_bytes = 0;
        let (commit, work_s, ran) = match (&mut self.executor, &setup.mesh) {
            (Runner::Oracle(oracle), _) => run(oracle, options)?,
            (Runner::Engine(engine), Some(mesh)) if !owners.is_empty() => {
                let (rank, workers, mesh) = (self.rank, self.workers, mesh.as_ref());
                let mut handover = engine.pack(iteration, &mut options, rank, &owners);
                let coming = simulation.shape().shards().filter(|shard| {
                    owners[shard.index()] == rank && self.owners[shard.index()] != rank
                });
                let (outcome, early) = std::thread::scope(|scope| {
                    let ahead = scope.spawn(|| {
                        let early = exchange(mesh, workers, handover.sift(&owners));
                        coming.for_each(|shard| (setup.preload)(simulation.model(), shard));
                        early
                    });
                    (run(engine.as_mut(), options), ahead.join())
                });
                let mut outcome = outcome?;
                let early = early.map_err(tidewarp_sim_core::runtime::describe)??;
                let late = exchange(mesh, workers, engine.release(rank, &owners))?;
                engine.unpack(handover);
                engine.admit(late.arrived);
                engine.deliver(early.arrived);
                outcome.0.next = engine.next_time();
                (moved_bytes, self.owners) = (early.sent_bytes + late.sent_bytes, owners);
                outcome
            }
            (Runner::Engine(engine), _) => run(engine.as_mut(), options)?,
        };
        let (shards, events) = commit.records.iter().map(|r| (r.shard.0, r.tally.events)).unzip();
        let report = Advanced {
            digest: commit.tally().digest.0,
            shards,
            events,
            next: commit.next.0,
            moved_bytes,
            run_s: ran.as_secs_f64(),
            work_s,
            pause_s: (began.elapsed() - ran).as_secs_f64(),
            live_bytes: self.live_bytes(simulation.shape()) as u64,
        };
        Ok((commit, report))
    }

    fn live_bytes(&self, shape: &Shape) -> usize {
        let Runner::Engine(engine) = &self.executor else { return 0 };
        let own = shape.shards().filter(|shard| self.owners[shard.index()] == self.rank);
        let lps: usize = own.map(|shard| shape.lps_of(shard).len()).sum();
        lps * size_of::<M::State>() + engine.pending_bytes()
    }

    /// Its shards in their stored form, in order.
    pub fn save(&self, shape: &Shape) -> Result<Vec<(Shard, Vec<u8>)>, Error> {
        match &self.executor {
            Runner::Oracle(oracle) => oracle.save(shape),
            Runner::Engine(engine) => engine.save(),
        }
    }
}

/// Waits until an iteration has taken as long as the worker's emulated speed demands. Returns the
/// seconds that count as work.
fn slow_down<M: Model>(setup: &Setup<M>, commit: &Commit, began: Instant) -> f64 {
    let (busy_s, wait_s) = (commit.statistics.busy_s, commit.statistics.gvt_wait_s);
    let working = if wait_s > 0.0 { busy_s / (busy_s + wait_s) } else { 1.0 };
    let work_s = began.elapsed().as_secs_f64() * working;
    let due_s = setup.events_per_s.map_or(0.0, |speed| commit.tally().events as f64 / speed);
    while let left_s = due_s - began.elapsed().as_secs_f64()
        && left_s > 0.0
        && !setup.mesh.as_deref().is_some_and(Mesh::is_abandoned)
    {
        std::thread::sleep(Duration::from_secs_f64(left_s.min(0.1)));
    }
    work_s.max(due_s)
}
