//! The parallel engine. Conservative and optimistic runs are one loop with different throttles.

mod agenda;
mod balance;
mod bucket;
mod calendar;
mod cancellations;
mod emulation;
mod future;
mod handover;
mod iteration;
mod mailboxes;
mod partition;
mod round;
mod scheduler;
mod sorter;
mod spin_policy;
mod throttle;
mod undo;
mod warp;

pub(crate) use agenda::{Agenda, Turn};
pub use balance::split;
pub use emulation::{Counts, Emulation, Technique};
pub use handover::Handover;
pub use round::{GvtReport, Mail, Peers, Round};
pub use spin_policy::SpinPolicy;

use tidewarp_system::unpoisoned;

use self::iteration::{Iteration, Progress};
use self::mailboxes::Mailboxes;
use self::partition::Partition;
use self::scheduler::Scheduler;
use self::throttle::Throttle;
use crate::executor::{Commit, Executor, Options, Statistics};
use crate::snapshot::Snapshot;
use crate::units::Shard;
use crate::{Error, Model, Shape, Simulation, Synchronisation, Time};

/// The most threads in one process.
const MOST_THREADS: usize = 1024;

/// Shards move only if that would shorten the busiest thread's work by more than this share.
const WORTH_MOVING: f64 = 0.02;

/// What moving any shards costs, for each pending message: they must all be looked through.
const MOVING_US: f64 = 0.01;

/// What a shard costs in an iteration without events.
const IDLE_SHARD_US: f64 = 0.1;

/// On a busy machine, a thread that is started or joined can wait this long for a core. Iterations that
/// take less are then quicker on the calling thread alone.
const SLICE_S: f64 = 0.004;

/// The address of a shard that this process does not hold and has not been told the owner of.
const NOWHERE: u16 = u16::MAX;

/// Runs some or all shards of a simulation on the threads of this process.
pub struct Engine<M: Model> {
    shape: Shape,
    optimistic: bool,
    partitions: Vec<Partition<M>>,
    /// For each shard: a thread, or the number of threads plus the rank of another process.
    addresses: Vec<u16>,
    /// For each shard, the microseconds that it has lately taken per iteration.
    loads: Vec<f64>,
    processes: usize,
    peers: Option<Box<dyn Peers<M::Event>>>,
    throttle: Throttle,
    spin_policy: SpinPolicy,
    /// The work of the last iteration.
    last_busy_s: f64,
    /// Whether shards must stay on their threads, because their messages are out as [`Handover`].
    pinned: bool,
}

impl<M: Model> Engine<M> {
    /// An engine with no shards and no peers yet.
    pub fn new(shape: &Shape, sync: Synchronisation, threads: usize) -> Result<Self, Error> {
        let optimistic = sync == Synchronisation::Optimistic;
        if !optimistic && !shape.has_lookahead() {
            let cause =
                "a model without lookahead cannot run conservatively; run it optimistically";
            return Err(Error::Outside(cause.into()));
        }
        let mut engine = Self {
            shape: *shape,
            optimistic,
            partitions: Vec::new(),
            addresses: vec![NOWHERE; shape.shard_count()],
            loads: vec![IDLE_SHARD_US; shape.shard_count()],
            processes: 1,
            peers: None,
            throttle: Throttle::new(shape, optimistic, 1, false),
            spin_policy: SpinPolicy::default(),
            last_busy_s: f64::INFINITY,
            pinned: false,
        };
        engine.set_threads(threads);
        Ok(engine)
    }

    /// Spreads this process's shards over another number of threads, between iterations. Shards of
    /// other processes must be assigned again with [`Self::release`].
    pub fn set_threads(&mut self, threads: usize) {
        let threads = threads.clamp(1, MOST_THREADS).min(self.shape.shard_count().max(1));
        if threads != self.partitions.len() {
            let shards: Vec<_> =
                self.partitions.iter_mut().flat_map(|p| p.release(|_| true)).collect();
            self.partitions =
                (0..threads).map(|home| Partition::new(&self.shape, home as u16)).collect();
            self.throttle = Throttle::new(&self.shape, self.optimistic, threads, false);
            self.admit(shards);
        }
    }

    /// Sets the processes that take part in the coming iterations, this one included.
    pub fn connect(&mut self, processes: usize, peers: Box<dyn Peers<M::Event>>) {
        self.processes = processes;
        self.peers = (processes > 1).then_some(peers);
        // Processes may differ in their threads, and must still agree on the window.
        let threads = if processes > 1 { processes } else { self.partitions.len() };
        self.throttle = Throttle::new(&self.shape, self.optimistic, threads, processes > 1);
    }

    fn place(&mut self, snapshot: Snapshot<M>, thread: u16) {
        self.addresses[snapshot.shard.index()] = thread;
        self.partitions[usize::from(thread)].admit(snapshot);
    }

    /// Moves shards between threads if their loads have drifted apart, and tells each thread where
    /// the shards are.
    fn arrange(&mut self) {
        let threads = self.partitions.len();
        let here = |&shard: &usize| usize::from(self.addresses[shard]) < threads;
        let own: Vec<usize> = (0..self.addresses.len()).filter(here).collect();
        let loads: Vec<_> = own.iter().map(|&shard| self.loads[shard]).collect();
        let current: Vec<_> = own.iter().map(|&shard| self.addresses[shard]).collect();
        let pending: usize = self.partitions.iter().map(|p| p.future.calendar.len()).sum();
        let moving = MOVING_US * (pending * threads) as f64 / loads.iter().sum::<f64>();
        let better = balance::improve(&loads, &current, threads, WORTH_MOVING + moving);
        if let Some(better) = better.filter(|_| !self.pinned) {
            own.into_iter().zip(better).for_each(|(shard, thread)| self.addresses[shard] = thread);
            for home in 0..threads {
                let leaving = |shard: Shard| usize::from(self.addresses[shard.index()]) != home;
                for snapshot in self.partitions[home].release(leaving) {
                    let thread = self.addresses[snapshot.shard.index()];
                    self.place(snapshot, thread);
                }
            }
        }
        for partition in &mut self.partitions {
            partition.future.addresses.clone_from(&self.addresses);
            partition.future.outboxes.resize_with(threads + self.processes, Mail::default);
        }
    }
}

impl<M: Model> Executor<M> for Engine<M> {
    fn advance(
        &mut self,
        sim: &Simulation<M>,
        iteration: u32,
        options: Options,
    ) -> Result<Commit, Error> {
        self.arrange();
        let threads = self.partitions.len();
        let is_alone = self.spin_policy.is_contended() && self.last_busy_s < SLICE_S;
        let progress = |partition| Progress::new(partition, self.throttle.clone());
        let running = Iteration {
            sim,
            number: iteration,
            options,
            mailboxes: Mailboxes::new(&self.shape, threads, self.processes, self.peers.as_mut()),
            scheduler: Scheduler::new(threads, &self.spin_policy),
            partitions: self.partitions.iter_mut().map(progress).collect(),
            is_closing: false.into(),
        };
        let gvt_wait_s = running.run(if is_alone { 0 } else { threads - 1 })?.as_secs_f64();

        let statistics = Statistics { gvt_wait_s, ..Statistics::default() };
        let (mut all, mut busiest_s) =
            (Commit { records: Vec::new(), next: Time::NEVER, statistics }, 0.0f64);
        self.loads.iter_mut().for_each(|load| *load = *load / 2.0 + IDLE_SHARD_US);
        for progress in running.partitions {
            let Progress { throttle, commit, .. } = unpoisoned(progress.into_inner());
            let commit = commit.expect("an iteration that has not failed is committed");
            self.throttle = throttle;
            // Time counts, not events, because cores and events differ in speed.
            let event_us = 1e6 * commit.statistics.busy_s / commit.tally().events.max(1) as f64;
            for record in &commit.records {
                self.loads[record.shard.index()] += event_us * record.tally.events as f64;
            }
            all.records.extend(commit.records);
            all.next = all.next.min(commit.next);
            all.statistics += commit.statistics;
            busiest_s = busiest_s.max(commit.statistics.busy_s);
        }
        self.last_busy_s = all.statistics.busy_s;
        all.statistics.busiest_s = busiest_s * threads as f64;
        all.records.sort_unstable_by_key(|record| record.shard);
        Ok(all)
    }
}

#[cfg(test)]
mod tests;
