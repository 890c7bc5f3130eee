//! What runs, what-ifs, sweeps, branches and plans report. The fields are the keys of `--json`, and
//! manifests store them, so none can be renamed.

use serde::{Deserialize, Serialize};
use tidewarp_master::{Cost, Policy, Saturation};
use tidewarp_provisioner::{Price, Usd};
use tidewarp_sim_core::Digest;
use tidewarp_sim_core::runtime::Matches;

use crate::{Figures, Headline, Repeated};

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
    /// How many repeats it has, if more than one. Its other figures are of the first, but for its size, time and cost.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub repeats: Option<u32>,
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
    /// What the plan said, if there was one. All but its time includes what had been spent before it was made.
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
    /// The same with minimum billing.
    #[serde(default)]
    pub billed_s: f64,
    /// The workers, and any master, disks and addresses.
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
    /// The least that one is billed for.
    #[serde(default)]
    pub minimum_s: f64,
    /// What its reader should know.
    #[serde(default)]
    pub warnings: Vec<String>,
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
    /// What explains that.
    #[serde(flatten)]
    pub explanation: Explanation,
    /// The model's own, of the changed run and of whom the changes hit.
    #[serde(flatten)]
    pub measures: Figures,
    /// The events that were handled with the changes.
    pub events_reprocessed: u64,
    /// Their share of the base's.
    pub reprocessing_rate: f64,
    /// The base's events that were handled again.
    pub events_replayed: u64,
    /// Whether everything was run plainly from some time on, for as long as the difference lasted.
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

/// What the changes of a what-if would be made to.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MatchAnswer {
    /// The model's own account of each.
    pub changes: Vec<Figures>,
    /// What its reader should know.
    pub warnings: Vec<String>,
}

/// A stored run or what-if that a full run has borne out.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct VerifyAnswer {
    /// Always so, since anything else is an error.
    pub verified: bool,
    /// Those of the first repeat.
    pub events: u64,
    /// Which they are.
    pub digest: Digest,
    /// How many were run.
    pub repeats: usize,
    /// How long that took.
    pub wall_s: f64,
}

/// What a what-if, or a row of a sweep, says besides its headline.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Explanation {
    /// For a model with trips.
    #[serde(flatten)]
    pub breakdown: Option<Breakdown>,
    /// If drivers have adapted.
    #[serde(flatten)]
    pub adapted: Option<Adapted>,
    /// If its base has repeats. All else is of the first.
    #[serde(flatten)]
    pub repeated: Option<Repeated>,
}

/// Who bears a change's delay, and what that is made of. It is of the trips that complete in both runs.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Breakdown {
    /// The losers.
    pub trips_slower: u64,
    /// What they lose.
    pub time_lost_s: f64,
    /// The winners.
    pub trips_faster: u64,
    /// What they save.
    pub time_saved_s: f64,
    /// The part of the delay that drivers with no way round spend off the road. A scenario of format 1 has no parts.
    pub delay_waiting_s: Option<f64>,
    /// The part that other routes take more at free flow.
    pub delay_detours_s: Option<f64>,
    /// The rest: knock-on queues, signals, and driving at a changed speed.
    pub delay_queues_s: Option<f64>,
}

/// How drivers have adapted to a change.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Adapted {
    /// The days that were tried.
    pub passes: u32,
    /// What those whom the change touches could save beyond what they could before, over what they spend.
    pub gap: f64,
    /// Whether that is small, on every repeat.
    pub converged: bool,
    /// Those that have another route than in the base.
    pub trips_rerouted: u64,
    /// The delay before anyone has adapted.
    pub first_day_delta_travel_time_s: f64,
    /// Its mean over the repeats, if there are any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first_day_delta_travel_time_mean_s: Option<f64>,
    /// And its interval.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first_day_delta_travel_time_interval_s: Option<[f64; 2]>,
}

impl Explanation {
    /// That of the first of some repeats, each of which has its delay, with what all say together.
    pub(crate) fn of(repeats: &[(Headline, &Self)]) -> Self {
        let adapted = || repeats.iter().filter_map(|(_, own)| own.adapted);
        let first_days =
            Repeated::of(adapted().map(|own| own.first_day_delta_travel_time_s).collect());
        let together = |first: Adapted| Adapted {
            converged: adapted().all(|own| own.converged),
            first_day_delta_travel_time_mean_s: first_days
                .as_ref()
                .map(|all| all.delta_travel_time_mean_s),
            first_day_delta_travel_time_interval_s: first_days
                .as_ref()
                .map(|all| all.delta_travel_time_interval_s),
            ..first
        };
        Self {
            breakdown: repeats[0].1.breakdown,
            adapted: repeats[0].1.adapted.map(together),
            repeated: Repeated::of(
                repeats.iter().map(|(headline, _)| headline.delta_travel_time_s).collect(),
            ),
        }
    }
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
    /// What explains that.
    #[serde(flatten)]
    pub explanation: Explanation,
}

/// What a programme of works reports besides its what-if.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Programme {
    /// When each work is to start, by its name.
    pub starts_s: Figures,
    /// Each one's delay by start.
    pub works: Vec<TimedWork>,
    /// The pairs that cost more or less together than apart, the worst first. The folder has all that were tried.
    pub clashes: Vec<Clash>,
    /// How many it has answered, this one included.
    pub whatifs: usize,
    /// The pairs whose differences can meet, but that there was no time to try. Any other untried pair has no clash.
    pub pairs_left_out: usize,
    /// The delay if each work in turn takes its best start that is still free, unless one then finds none.
    pub first_come_delta_travel_time_s: Option<f64>,
    /// Whether drivers know of each closure when they set out.
    pub planned: bool,
    /// What its workers cost, if it had any.
    pub cost: Option<Cost>,
}

/// One work of a programme. Its delays are means, if the base has repeats.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TimedWork {
    /// As the user gave it.
    pub name: String,
    /// When it is to start.
    pub start_s: u32,
    /// How long it lasts.
    pub duration_s: u32,
    /// Each start that it allows, with its delay then if there were no other works.
    pub delays_s: Vec<(u32, f64)>,
}

impl TimedWork {
    /// Its delay at the start that it is to have.
    pub fn delay_s(&self) -> f64 {
        self.delays_s.iter().find(|own| own.0 == self.start_s).map_or(0.0, |own| own.1)
    }
}

/// Two works, each at some start.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Clash {
    /// Their names.
    pub works: [String; 2],
    /// Those starts.
    pub starts_s: [u32; 2],
    /// Their delay together.
    pub together_s: f64,
    /// That, less the two alone.
    pub clash_s: f64,
}

/// What `works` reports.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WorksAnswer {
    /// How the works were timed.
    #[serde(flatten)]
    pub programme: Programme,
    /// What they then do. Its time is that of the whole search.
    #[serde(flatten)]
    pub what_if: WhatIfAnswer,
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
