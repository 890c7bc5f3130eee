//! One process's part in a run.

use std::net::{IpAddr, TcpListener};

use serde::Serialize;
use tidewarp_protocol::control::{Advanced, Arrange, Arranged, Finished, Loaded};
use tidewarp_protocol::{Blame, Failure, Host, Mesh, Order, PeerLost, Report};
use tidewarp_sim_core::runtime::{Engine, Executor, Options, Oracle, Snapshot, Statistics, decode};
use tidewarp_sim_core::{Cause, Emitted, Model, Simulation, Synchronisation};
use tidewarp_store::{CHECKPOINT_EVERY, Folder, Recorder, is_bad_input};

use crate::migration::migrate;

/// What a host needs to know before its first order.
pub struct Setup<M: Model> {
    /// What to run.
    pub simulation: Simulation<M>,
    /// How.
    pub sync: Synchronisation,
    /// Whether to record history.
    pub history: bool,
    /// Where to write.
    pub out: Folder,
    /// Where to listen for other workers, if there may be any.
    pub listen: Option<IpAddr>,
}

/// Carries out a master's orders for one model.
pub struct ShardHost<M: Model, S> {
    setup: Setup<M>,
    executor: Runner<M>,
    listener: Option<TcpListener>,
    /// The connections to the other workers, and their addresses.
    mesh: Option<(Mesh, Vec<String>)>,
    recorder: Option<Recorder>,
    /// Sums over the outputs, and how to count one in them.
    sums: S,
    count: fn(&mut S, &M::Output, i64),
    statistics: Statistics,
}

enum Runner<M: Model> {
    Oracle(Oracle<M>),
    Engine(Box<Engine<M>>),
}

impl<M: Model, S: Default + Serialize + Send> ShardHost<M, S> {
    /// A host that holds no shards yet.
    pub fn new(
        setup: Setup<M>,
        count: fn(&mut S, &M::Output, i64),
    ) -> Result<Self, tidewarp_sim_core::Error> {
        let shape = setup.simulation.shape();
        let executor = match setup.sync {
            Synchronisation::Sequential => Runner::Oracle(Oracle::new(shape)),
            sync => Runner::Engine(Box::new(Engine::new(shape, sync, 1)?)),
        };
        let (sums, statistics) = Default::default();
        Ok(Self {
            setup,
            executor,
            listener: None,
            mesh: None,
            recorder: None,
            sums,
            count,
            statistics,
        })
    }

    fn load(&mut self, worker: u32) -> Result<Loaded, Cause> {
        self.recorder = Some(Recorder::new(self.setup.out.clone(), worker));
        self.listener = self.setup.listen.map(|ip| TcpListener::bind((ip, 0))).transpose()?;
        let address = self.listener.as_ref().map(TcpListener::local_addr).transpose()?;
        Ok(Loaded { event_address: address.map(|address| address.to_string()).unwrap_or_default() })
    }

    fn arrange(&mut self, order: Arrange) -> Result<Arranged, Cause> {
        let Runner::Engine(engine) = &mut self.executor else { return Ok(Arranged {}) };
        let Arrange { mut addresses, rank, staying, owners, first, threads } = order;
        let mesh = match (self.mesh.take(), &self.listener) {
            (Some((mesh, same)), _) if same == addresses => mesh,
            (_, Some(listener)) => Mesh::connect(listener, &addresses, rank as usize)?,
            (_, None) => Mesh::default(),
        };
        engine.set_threads(threads as usize);
        let leaving = engine.release(rank, &owners);
        if first {
            let shards = self.setup.simulation.shape().shards();
            engine.admit(shards.filter(|shard| owners[shard.index()] == rank).map(Snapshot::fresh));
        } else {
            engine.admit(migrate(&mesh, addresses.len(), leaving)?);
        }
        addresses.truncate(staying as usize);
        mesh.truncate(addresses.len());
        engine.connect(addresses.len(), Box::new(mesh.clone()));
        self.mesh = Some((mesh, addresses));
        Ok(Arranged {})
    }

    fn advance(&mut self, iteration: u32) -> Result<Advanced, Cause> {
        let Setup { simulation, history, .. } = &mut self.setup;
        let options = Options {
            history: *history,
            checkpoint: *history && iteration.is_multiple_of(CHECKPOINT_EVERY),
        };
        let commit = match &mut self.executor {
            Runner::Oracle(oracle) => oracle.advance(simulation, iteration, options)?,
            Runner::Engine(engine) => engine.advance(simulation, iteration, options)?,
        };
        simulation.trim();
        self.statistics += commit.statistics;
        for record in &commit.records {
            let outputs: Vec<Emitted<M::Output>> = decode(&record.outputs)?;
            outputs.iter().for_each(|emitted| (self.count)(&mut self.sums, &emitted.output, 1));
        }
        let (shards, events) = commit.records.iter().map(|r| (r.shard.0, r.tally.events)).unzip();
        let report =
            Advanced { digest: commit.tally().digest.0, shards, events, next: commit.next.0 };
        self.recorder.as_mut().ok_or(OUT_OF_TURN)?.record(iteration, commit.records)?;
        Ok(report)
    }

    fn finish(&mut self) -> Result<Finished, Cause> {
        Ok(Finished {
            packs: serde_json::to_string(&self.recorder.take().ok_or(OUT_OF_TURN)?.finish()?)?,
            totals: serde_json::to_string(&self.sums)?,
            statistics: serde_json::to_string(&self.statistics)?,
            peak_memory_bytes: crate::peak_memory_bytes().unwrap_or(0),
        })
    }
}

const OUT_OF_TURN: &str = "a worker got an order out of turn";

impl<M: Model, S: Default + Serialize + Send> Host for ShardHost<M, S> {
    fn obey(&mut self, order: Order) -> Result<Report, Failure> {
        let outcome = match order {
            Order::Load(load) => self.load(load.worker).map(Report::Loaded),
            Order::Arrange(arrange) => self.arrange(arrange).map(Report::Arranged),
            Order::Advance(advance) => self.advance(advance.iteration).map(Report::Advanced),
            Order::Finish(_) => self.finish().map(Report::Finished),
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
