//! What a run's workers did and cost, in all its attempts.

use serde::{Deserialize, Serialize};
use tidewarp_provisioner::{Price, Terms, Usd};

use super::Worker;

/// How a worker's life ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Fate {
    /// It had not when this was written. If its master has died since, it lived a little longer.
    #[default]
    Unknown,
    /// It was no longer needed.
    Released,
    /// Its machine was wanted back, and its shards were moved in time.
    Drained,
    /// It died, hung or was cut off.
    Lost,
    /// It was started, but did not come to work.
    NeverJoined,
}

/// Where time went. Waiting is all that is none of the others.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Times {
    /// From the start of a machine until its worker is ready.
    pub boot_s: f64,
    /// Simulating.
    pub work_s: f64,
    /// Held up by shards that move.
    pub migration_s: f64,
    /// Held up by checkpoints.
    pub checkpoint_s: f64,
    /// The rest.
    pub waiting_s: f64,
}

/// One worker's life and bill.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Life {
    /// What its provider calls it.
    pub machine: String,
    /// Counted from 1.
    pub(crate) attempt: u32,
    /// When in its attempt it was started.
    pub from_s: f64,
    /// How long it ran.
    pub alive_s: f64,
    /// The same, with minimum billing.
    pub billed_s: f64,
    /// What that cost.
    pub usd: Usd,
    pub(crate) price: Price,
    #[serde(flatten)]
    pub(crate) times: Times,
    /// How it ended.
    pub fate: Fate,
}

impl Life {
    /// Bills it for a time, by the second.
    pub(crate) fn settle(&mut self, alive_s: f64, minimum_s: f64) {
        let Times { boot_s, work_s, migration_s, checkpoint_s, .. } = self.times;
        self.alive_s = alive_s;
        self.billed_s = if alive_s > 0.0 { alive_s.max(minimum_s) } else { 0.0 };
        self.usd = self.price.for_seconds(self.billed_s);
        self.times.waiting_s = (alive_s - boot_s - work_s - migration_s - checkpoint_s).max(0.0);
    }
}

/// All that outlasts a recovery or an attempt.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ledger {
    /// How often the run has been started.
    pub attempts: u32,
    /// How often all returned to a checkpoint.
    pub recoveries: u32,
    /// How often a shard moved from one worker to another.
    pub shards_migrated: u64,
    /// What they weighed on the way.
    pub migrated_bytes: u64,
    /// The longest that migration held up one iteration.
    pub longest_pause_s: f64,
    /// How many checkpoints were written.
    pub checkpoints: u32,
    /// The time that those held up the run.
    pub checkpoint_s: f64,
    /// The furthest that the run fell behind its pace.
    pub pace_lag_s: f64,
    /// How often the plan was changed.
    pub replans: u32,
    /// The most memory that a worker has held.
    pub peak_memory_bytes: u64,
    pub(crate) peak_workers: usize,
    pub(crate) lives: Vec<Life>,
}

/// The cost of a run's workers. A run without workers counts its own process as one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cost {
    /// All workers' bills.
    pub total_usd: Usd,
    /// The time that workers were alive, summed, before any minimum billing.
    pub worker_seconds: f64,
    /// The most at one time.
    pub peak_workers: usize,
    /// What one costs.
    pub price: Price,
    /// Whether nobody bills this, because the machines are the user's own.
    pub notional: bool,
    /// What is not in the total.
    pub leaves_out: String,
    /// How often the work was started.
    pub attempts: u32,
    /// Summed over the workers.
    #[serde(flatten)]
    pub times: Times,
    /// Each worker's bill.
    pub workers: Vec<Life>,
}

impl Ledger {
    /// For a process that has done all the work itself, without a fleet.
    pub fn alone(work_s: f64, peak_memory_bytes: u64, terms: &Terms) -> Self {
        let mut life = Life {
            machine: "this process".into(),
            attempt: 1,
            from_s: 0.0,
            alive_s: 0.0,
            billed_s: 0.0,
            usd: Usd(0.0),
            price: terms.price.clone(),
            times: Times { work_s, ..Times::default() },
            fate: Fate::Released,
        };
        life.settle(work_s, 0.0);
        Self {
            attempts: 1,
            peak_memory_bytes,
            peak_workers: 1,
            lives: vec![life],
            ..Self::default()
        }
    }

    pub(crate) fn life(&mut self, worker: Worker) -> &mut Life {
        &mut self.lives[worker.0 as usize]
    }

    pub(crate) fn spent(&self) -> Usd {
        Usd(self.lives.iter().fold(0.0, |sum, life| sum + life.usd.0))
    }

    /// The sums, and every worker's bill.
    pub fn cost(&self, terms: &Terms) -> Cost {
        let sum = |of: fn(&Life) -> f64| self.lives.iter().map(of).fold(0.0, |sum, s| sum + s);
        Cost {
            total_usd: self.spent(),
            worker_seconds: sum(|life| life.alive_s),
            peak_workers: self.peak_workers,
            price: terms.price.clone(),
            notional: terms.notional,
            leaves_out: "storage, disks, addresses, data transfer and the master's own machine"
                .into(),
            attempts: self.attempts,
            times: Times {
                boot_s: sum(|life| life.times.boot_s),
                work_s: sum(|life| life.times.work_s),
                migration_s: sum(|life| life.times.migration_s),
                checkpoint_s: sum(|life| life.times.checkpoint_s),
                waiting_s: sum(|life| life.times.waiting_s),
            },
            workers: self.lives.clone(),
        }
    }
}
