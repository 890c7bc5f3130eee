//! What the oracle and the engine have in common: they commit one iteration at a time.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::units::Shard;
use crate::{Error, Model, Simulation, Tally, Time};

/// How LPs are kept in step. All ways give the same result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Synchronisation {
    /// The oracle: one thread and one binary heap. Slow, and plainly right.
    Sequential,
    /// Threads run only as far as the model's lookahead proves safe.
    Conservative,
    /// Time Warp: threads run ahead, and undo what turns out wrong.
    Optimistic,
}

/// What an executor keeps besides outputs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Whether to record history.
    pub history: bool,
    /// Whether to record the messages in flight as the iteration opens. With the states in its
    /// history, they are a checkpoint.
    pub checkpoint: bool,
    /// Whether the engine has been given its shards in the midst of this iteration, so that they have
    /// started and have its inputs already.
    pub midway: bool,
}

/// Runs a simulation, or one process's share of it.
pub trait Executor<M: Model> {
    /// Runs the next iteration, and commits it.
    fn advance(
        &mut self,
        simulation: &Simulation<M>,
        iteration: u32,
        options: Options,
    ) -> Result<Commit, Error>;
}

/// What one process did in one iteration.
#[derive(Debug)]
pub struct Commit {
    /// The shards that have anything to record, in order.
    pub records: Vec<ShardRecord>,
    /// The time of the earliest event that is pending in this process.
    pub next: Time,
    /// How the work went.
    pub statistics: Statistics,
}

impl Commit {
    /// The committed events.
    pub fn tally(&self) -> Tally {
        self.records.iter().map(|record| record.tally).sum()
    }
}

/// What one shard did in one iteration. The bytes do not depend on how it was run.
#[derive(Debug, PartialEq)]
pub struct ShardRecord {
    /// Whose it is.
    pub shard: Shard,
    /// The committed events.
    pub tally: Tally,
    /// For [`Block::unpack`](crate::runtime::Block::unpack).
    pub history: Vec<u8>,
    /// Encoded [`Emitted`](crate::Emitted) outputs, in order of time.
    pub outputs: Vec<u8>,
    /// Encoded [`Sum`](crate::runtime::Sum)s over the outputs that are not kept.
    pub summary: Vec<u8>,
    /// For a [`Counter`](crate::runtime::Counter).
    pub counts: Vec<u8>,
    /// Encoded [`Message`](crate::runtime::Message)s in flight to it as the iteration opened.
    pub in_flight: Vec<u8>,
}

/// What synchronisation cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Statistics {
    /// How often an LP went back in time.
    pub rollbacks: u64,
    /// The events that those undid.
    pub events_rolled_back: u64,
    /// The messages that were cancelled.
    pub anti_messages: u64,
    /// The rounds of GVT, summed over threads.
    pub rounds: u64,
    /// The time that threads spent waiting for GVT, summed.
    pub gvt_wait_s: f64,
    /// The time that threads spent working, summed.
    pub busy_s: f64,
    /// What `busy_s` would be had each thread worked as long as its iteration's busiest.
    pub busiest_s: f64,
}

impl AddAssign for Statistics {
    fn add_assign(&mut self, other: Self) {
        self.rollbacks += other.rollbacks;
        self.events_rolled_back += other.events_rolled_back;
        self.anti_messages += other.anti_messages;
        self.rounds += other.rounds;
        self.gvt_wait_s += other.gvt_wait_s;
        self.busy_s += other.busy_s;
        self.busiest_s += other.busiest_s;
    }
}
