//! What runs, what-ifs, sweeps, branches and plans report. The fields are the keys of `--json`, and
//! manifests store them, so none can be renamed.

use serde::{Deserialize, Serialize};
use tidewarp_master::{Cost, Policy, Saturation};
use tidewarp_provisioner::{Price, Usd};
use tidewarp_sim_core::Digest;
use tidewarp_sim_core::runtime::Matches;

use crate::{Figures, Headline};

/// What a run reports.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RunAnswer {
    /// How many were committed.
    pub events: u64,
    /// Which they were.
    pub digest: Digest,
    /// The model's own.
    #[serde(flatten)]
    pub measures: Figures,
    /// How often an LP was rolled back.
    pub rollbacks: u64,
    /// The events that this undid.
    pub events_rolled_back: u64,
    /// The messages that it cancelled.
    pub anti_messages: u64,
    /// The time that threads waited for each other, summed.
    pub gvt_wait_s: f64,
    /// How much more than its share the busiest thread did.
    pub thread_imbalance: f64,
    /// Of the largest process, where the system tells.
    pub peak_memory_bytes: Option<u64>,
    /// How often a shard moved to another worker.
    pub shards_migrated: u64,
    /// What they weighed on the way.
    pub migrated_bytes: u64,
    /// The longest that migration held up an iteration.
    pub longest_migration_pause_s: f64,
    /// How often all returned to a checkpoint.
    pub recoveries: u32,
    /// How many were written.
    pub checkpoints: u32,
    /// The time that those took.
    pub checkpoint_s: f64,
    /// The furthest that it fell behind its pace.
    pub pace_lag_s: f64,
    /// How often its plan was changed.
    pub replans: u32,
    /// The name of the way in which its threads kept in step, or `time-parallel`.
    pub sync: String,
    /// How the guesses of a time-parallel run fared.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time_parallel: Option<Matches>,
    /// Whether those were allowed to be off.
    pub approximate: bool,
    /// What it keeps only for what-ifs.
    pub history_bytes: u64,
    /// How long this attempt took.
    pub wall_s: f64,
    /// What all attempts cost.
    pub cost: RunCost,
    /// What its reader should know.
    pub warnings: Vec<String>,
}

/// A run's bill, beside its plan's and a fixed fleet's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RunCost {
    /// What was spent.
    #[serde(flatten)]
    pub bill: Cost,
    /// Whether the workers were slowed, to stand for other machines.
    pub emulated: bool,
    /// What the plan said, if there was one.
    pub predicted: Option<PricedEstimate>,
    /// The smallest that would have done.
    pub fixed_fleet: Option<FixedFleet>,
}

/// What a run is expected to take and cost.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct PricedEstimate {
    /// From the start of the first machine to the end.
    pub wall_s: f64,
    /// The time that workers are alive, summed.
    pub worker_seconds: f64,
    /// With minimum billing.
    pub total_usd: Usd,
}

/// A fleet that keeps one size, to compare an elastic one with.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct FixedFleet {
    /// That size.
    pub workers: usize,
    /// The share of its bill that the elastic one saves, unless machines are free.
    pub saving: Option<f64>,
    /// Its own time and cost.
    #[serde(flatten)]
    pub estimate: PricedEstimate,
}

/// How many workers a run is to have when.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// In order of time.
    pub schedule: Vec<ScheduleStep>,
    /// What is expected of it.
    #[serde(flatten)]
    pub estimate: PricedEstimate,
    /// How it was chosen, unless it is the user's.
    pub policy: Option<Policy>,
    /// The smallest that would meet the target.
    pub fixed_fleet: Option<FixedFleet>,
    /// Whether the table was measured on slowed workers.
    pub emulated: bool,
}

/// One size of a fleet.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ScheduleStep {
    /// From this simulated time on.
    pub from_s: f64,
    /// That size.
    pub workers: usize,
}

/// What planning reports.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PlanAnswer {
    /// The plan.
    #[serde(flatten)]
    pub plan: Plan,
    /// The most at one time.
    pub peak_workers: usize,
    /// What one costs.
    pub price: Price,
    /// Whether nobody would bill that.
    pub notional: bool,
}

/// What a calibration reports.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CalibrationAnswer {
    /// What it measured.
    pub table: Saturation,
    /// How long that took.
    pub wall_s: f64,
    /// What it cost.
    pub cost: Cost,
}

/// What a what-if reports.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WhatIfAnswer {
    /// Those of the whole changed run.
    pub events: u64,
    /// Which they are.
    pub digest: Digest,
    /// What the changes cost.
    #[serde(flatten)]
    pub headline: Headline,
    /// The model's own, of the changed run and of whom the changes hit.
    #[serde(flatten)]
    pub measures: Figures,
    /// The events that were handled with the changes.
    pub events_reprocessed: u64,
    /// Their share of the base's.
    pub reprocessing_rate: f64,
    /// The base's events that were handled again.
    pub events_replayed: u64,
    /// Whether the rest was run plainly from some time on.
    pub fell_back: bool,
    /// How long it took, without a verification.
    pub wall_s: f64,
    /// What its reader should know.
    pub warnings: Vec<String>,
    /// Whether a full run has given the same.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub verified: bool,
    /// How long that took.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub full_run_wall_s: Option<f64>,
}

/// What a sweep reports. Its folder has the whole ranking.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SweepAnswer {
    /// How many there are.
    pub scenarios: usize,
    /// Those that were predicted to alter too little, and were skipped.
    pub filtered: usize,
    /// Those whose changes could not be made.
    pub failed: usize,
    /// Those that no trip met.
    pub unmet: usize,
    /// Those that were run plainly from some time on.
    pub fell_back: usize,
    /// The mean share of the base's events that a scenario reprocessed.
    pub mean_reprocessing_rate: f64,
    /// The same, of those that were answered and met some trip.
    pub mean_reprocessing_rate_unfiltered: f64,
    /// The first rows of the ranking.
    pub worst: Vec<WorstScenario>,
    /// Of this process, where the system tells.
    pub peak_memory_bytes: Option<u64>,
    /// How long this attempt took.
    pub wall_s: f64,
    /// What its workers cost, if it had any.
    pub cost: Option<Cost>,
    /// What its reader should know.
    pub warnings: Vec<String>,
}

/// A scenario at the top of a ranking.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WorstScenario {
    /// That of the thing that is changed, or the name of a file.
    pub id: String,
    /// What people call it, which may be empty.
    pub name: String,
    /// What it costs.
    #[serde(flatten)]
    pub headline: Headline,
}

/// What a run of branches reports. Its folder has a row for each.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BranchAnswer {
    /// How many there are.
    pub branches: usize,
    /// The events that were handled.
    pub events: u64,
    /// Those that would have been, had nothing been shared.
    pub events_of_separate_runs: u64,
    /// Whether some were run apart from some time on.
    pub fell_back: bool,
    /// How long it took.
    pub wall_s: f64,
    /// What its reader should know.
    pub warnings: Vec<String>,
}
