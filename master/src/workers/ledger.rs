//! What a run's workers did and cost, in all its attempts.

use serde::{Deserialize, Serialize};
use tidewarp_provisioner::{Price, Rates, Terms, Usd};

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
    /// It never existed, for want of quota. No bill lists it.
    OverQuota,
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
    /// Whether its disk and its address are billed too.
    #[serde(default)]
    pub(crate) rented: bool,
    /// Its reads and writes on S3.
    #[serde(default)]
    pub(crate) requests: [u64; 2],
}

impl Life {
    pub(crate) fn new(attempt: u32, from_s: f64, terms: &Terms) -> Self {
        Self {
            machine: String::new(),
            attempt,
            from_s,
            alive_s: 0.0,
            billed_s: 0.0,
            usd: Usd(0.0),
            price: terms.price.clone(),
            times: Times::default(),
            fate: Fate::Unknown,
            rented: terms.rates.is_some(),
            requests: [0; 2],
        }
    }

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
#[serde(default)]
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
    /// When the first attempt began, in RFC 3339.
    pub(crate) date: Option<String>,
    /// That of the last attempt.
    pub(crate) budget: Option<Usd>,
    /// The same.
    pub deadline_s: Option<f64>,
    /// The time that all attempts have taken.
    pub(crate) elapsed_s: f64,
    /// The billed seconds of masters that had machines of their own, and their price.
    pub(crate) masters: Option<(f64, Price)>,
    /// The masters' reads and writes on S3.
    pub(crate) requests: [u64; 2],
    /// The size of the folder, once that is finished.
    pub stored_bytes: u64,
    /// The prices of all but machines, if an attempt has rented any.
    pub(crate) rates: Option<Rates>,
    /// The time that the last step would have needed, if the budget has ever stopped one.
    pub(crate) step_s: f64,
}

impl Ledger {
    /// With one more attempt, which begins now.
    pub(crate) fn reopened(self, terms: &Terms) -> Self {
        let now = || humantime::format_rfc3339_seconds(std::time::SystemTime::now()).to_string();
        Self {
            attempts: self.attempts + 1,
            date: self.date.or_else(|| Some(now())),
            rates: terms.rates.clone().or(self.rates),
            ..self
        }
    }

    /// With one more attempt, in which a process has done all the work itself, without a fleet.
    pub fn and_alone(self, work_s: f64, budget: Option<Usd>, terms: &Terms) -> Self {
        let mut ledger = self.reopened(terms);
        let (times, machine) = (Times { work_s, ..Times::default() }, "this process".into());
        let mut life =
            Life { machine, times, fate: Fate::Released, ..Life::new(ledger.attempts, 0.0, terms) };
        life.settle(work_s, 0.0);
        ledger.lives.push(life);
        Self {
            budget,
            peak_workers: ledger.peak_workers.max(1),
            elapsed_s: ledger.elapsed_s + work_s,
            ..ledger
        }
    }

    pub(crate) fn life(&mut self, worker: Worker) -> &mut Life {
        &mut self.lives[worker.0 as usize]
    }

    /// Whether its bill has a line for storage.
    pub fn bills_storage(&self) -> bool {
        self.rates.is_some()
    }
}
