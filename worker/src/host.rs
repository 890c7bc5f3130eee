//! One process's part in a run.

use std::sync::Arc;

use serde::Serialize;
use tidewarp_protocol::control::{Advance, Advanced, Arrange, Done, Loaded, Saved};
use tidewarp_protocol::{Blame, Failure, Host, Mesh, Order, PeerLost, Report};
use tidewarp_sim_core::runtime::{Shard, Statistics, decode};
use tidewarp_sim_core::{Cause, Emitted, Model, Simulation, Synchronisation};
use tidewarp_store::{Folder, Packs, Recorder, is_bad_input};

use crate::share::Share;

pub(crate) const OUT_OF_TURN: &str = "a worker got an order out of turn";

/// What a host needs to know before its first order.
pub struct Setup<M: Model> {
    /// What to run.
    pub simulation: Simulation<M>,
    /// How.
    pub sync: Synchronisation,
    /// Whether to record history.
    pub history: bool,
    /// Where to write, unless it is only being timed.
    pub out: Option<Folder>,
    /// Different for every attempt at a run. It is in the name of all that the worker writes, so
    /// that a worker of another attempt can overwrite none of it.
    pub attempt: String,
    /// The way to other workers, if there may be any.
    pub mesh: Option<Arc<dyn Mesh>>,
    /// To emulate a slower machine, the most events that it may handle in a second.
    pub events_per_s: Option<f64>,
    /// Loads the model's fixed data for a shard that is about to come.
    pub preload: fn(&M, Shard),
}

/// Carries out a master's orders for one model.
pub struct ShardHost<M: Model, S> {
    setup: Setup<M>,
    /// Counts an output in the sums.
    count: fn(&mut S, &M::Output, i64),
    worker: u32,
    /// The recorders that it has begun. Each has a name of its own.
    recorders: u32,
    share: Option<Share<M>>,
    unsaved: Unsaved<S>,
}

#[derive(Default)]
struct Unsaved<S> {
    recorder: Option<Recorder>,
    sums: S,
    statistics: Statistics,
}

impl<M: Model, S: Default + Serialize + Send> ShardHost<M, S> {
    /// A host that holds no shards yet.
    pub fn new(setup: Setup<M>, count: fn(&mut S, &M::Output, i64)) -> Self {
        Self { setup, count, worker: 0, recorders: 0, share: None, unsaved: Unsaved::default() }
    }

    fn reset(&mut self) {
        (self.share, self.unsaved) = (None, Unsaved::default());
    }

    fn new_recorder(&mut self) -> Option<Recorder> {
        self.recorders += 1;
        let name = format!("{}-{}-{}", self.setup.attempt, self.worker, self.recorders);
        Some(Recorder::new(self.setup.out.clone()?, &name).counting(self.setup.simulation.model()))
    }

    fn arrange(&mut self, order: Arrange) -> Result<Done, Cause> {
        let _span =
            tracing::info_span!("arrange", worker = self.worker, threads = order.threads).entered();
        let Setup { simulation, sync, .. } = &self.setup;
        let share = self.share.take().map_or_else(|| Share::new(simulation.shape(), *sync), Ok)?;
        Ok(Done { moved_bytes: self.share.insert(share).arrange(&self.setup, order)? })
    }

    fn advance(&mut self, order: Advance) -> Result<Advanced, Cause> {
        let iteration = order.iteration;
        let (commit, report) =
            self.share.as_mut().ok_or(OUT_OF_TURN)?.advance(&self.setup, order)?;
        self.setup.simulation.trim();
        self.unsaved.statistics += commit.statistics;
        for record in &commit.records {
            let outputs: Vec<Emitted<M::Output>> = decode(&record.outputs)?;
            outputs.iter().for_each(|e| (self.count)(&mut self.unsaved.sums, &e.output, 1));
        }
        if let Some(recorder) = self.unsaved.recorder.take().or_else(|| self.new_recorder()) {
            self.unsaved.recorder.insert(recorder).record(iteration, commit.records)?;
        }
        Ok(report)
    }

    fn save(&mut self, with_shards: bool) -> Result<Saved, Cause> {
        let Unsaved { recorder, sums, statistics } = std::mem::take(&mut self.unsaved);
        let mut snapshots = Packs::default();
        if with_shards && let Some(writer) = self.new_recorder() {
            let share = self.share.as_ref().ok_or(OUT_OF_TURN)?;
            snapshots = writer.snapshots(share.save(self.setup.simulation.shape())?)?;
        }
        let packs = recorder.map(Recorder::finish).transpose()?.unwrap_or_default();
        Ok(Saved {
            packs: serde_json::to_string(&packs)?,
            snapshots: serde_json::to_string(&snapshots)?,
            totals: serde_json::to_string(&sums)?,
            statistics: serde_json::to_string(&statistics)?,
            peak_memory_bytes: tidewarp_system::peak_memory_bytes().unwrap_or(0),
        })
    }
}

impl<M: Model, S: Default + Serialize + Send> Host for ShardHost<M, S> {
    fn obey(&mut self, order: Order) -> Result<Report, Failure> {
        let outcome = match order {
            Order::Load(load) => {
                self.reset();
                self.worker = load.worker;
                let event_port = self.setup.mesh.as_ref().map_or(0, |mesh| mesh.port());
                Ok(Report::Loaded(Loaded { event_port }))
            }
            Order::Reset(_) => {
                self.reset();
                Ok(Report::Done(Done::default()))
            }
            Order::Arrange(arrange) => self.arrange(arrange).map(Report::Done),
            Order::Advance(advance) => self.advance(advance).map(Report::Advanced),
            Order::Save(save) => self.save(save.snapshots).map(Report::Saved),
            Order::Task(_) => Err(OUT_OF_TURN.into()),
        };
        outcome.map_err(|error| {
            let blame = if is_bad_input(&*error) {
                Blame::Input
            } else if error.is::<PeerLost>()
                || error.source().is_some_and(|cause| cause.is::<PeerLost>())
            {
                Blame::Peer
            } else {
                Blame::Worker
            };
            Failure::new(blame, error)
        })
    }
}
