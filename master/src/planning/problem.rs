//! What a planner has to choose from, and what each choice would take and cost.
//!
//! The run is cut into periods, and a plan gives each a count of workers. Machines are started a
//! boot time ahead, so only the first are waited for. The oldest are released first, since they
//! have used most of their minimum billing.

use std::ops::{Range, RangeInclusive};

use serde::{Deserialize, Serialize};

use super::{Saturation, Schedule};

/// About how many periods a run has. A count can change only between them, so it cannot flap.
const PERIODS: u32 = 72;

/// A long period is judged by this many of its iterations.
const SAMPLES: u32 = 16;

/// More workers do not help if all of them together gain no more than this share.
const SATURATED: f64 = 0.02;

/// How counts are chosen.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Policy {
    /// The least cost that meets the target.
    Cheapest,
    /// At each load, the count past which more workers do not help.
    Saturation,
}

/// How fast a run must be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    /// It does not matter.
    Whenever,
    /// It runs flat out, and ends within this many seconds.
    Deadline(f64),
    /// Each iteration gets this many seconds. It opens no sooner than its turn, and ends within it.
    Pace(f64),
}

/// What a plan would take and cost.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Estimate {
    /// From the start of the first machine to the end.
    pub wall_s: f64,
    /// The time that workers are alive, summed.
    pub worker_seconds: f64,
    /// The same with minimum billing.
    #[serde(skip)]
    pub billed_s: f64,
    /// The least time for an iteration with which it would keep a pace.
    #[serde(skip)]
    pub slowest_s: f64,
}

impl Estimate {
    /// Whether the plan meets a target.
    pub fn meets(&self, target: Target) -> bool {
        match target {
            Target::Whenever => true,
            Target::Deadline(seconds) => self.wall_s <= seconds,
            Target::Pace(seconds) => self.slowest_s <= seconds,
        }
    }
}

pub(crate) struct Period {
    pub iterations: Range<u32>,
    /// By count of workers: the seconds of all its iterations, and of the slowest.
    pub seconds: Vec<(f64, f64)>,
}

pub(crate) struct Problem {
    pub periods: Vec<Period>,
    pub counts: RangeInclusive<usize>,
    pub boot_s: f64,
    pub minimum_s: f64,
    pub migration_s: f64,
    /// The seconds that each iteration gets, under a pace.
    pub turn_s: Option<f64>,
    /// The workers that are running already.
    pub running: usize,
}

/// The length of a period in a run of so many iterations.
pub(crate) fn period_of(iterations: u32) -> u32 {
    (iterations.saturating_add(PERIODS / 2) / PERIODS).max(1)
}

impl Problem {
    /// For some last `iterations` of a run, each with so many `events`, on machines that take
    /// `slowness` times as long as the table says. Nothing runs yet, and nothing has a minimum.
    pub fn new(
        table: &Saturation,
        most: usize,
        slowness: f64,
        iterations: Range<u32>,
        events: impl Fn(u32) -> f64,
    ) -> Self {
        let most = most.min(*table.counts().end());
        let counts = most.min(*table.counts().start())..=most;
        let (length, mut periods, mut start) =
            (period_of(iterations.end), vec![], iterations.start);
        while start < iterations.end {
            let end = (start - start % length).saturating_add(length).min(iterations.end);
            let sampled = (start..end).step_by((end - start).div_ceil(SAMPLES) as usize);
            let loads: Vec<f64> = sampled.map(&events).collect();
            let seconds = |workers| {
                let each = loads.iter().map(|&load| slowness * table.seconds(load, workers));
                let mean = each.clone().sum::<f64>() / loads.len() as f64;
                (mean * f64::from(end - start), each.fold(0.0, f64::max))
            };
            periods.push(Period {
                iterations: start..end,
                seconds: (0..=most).map(seconds).collect(),
            });
            start = end;
        }
        let Saturation { boot_s, migration_s, .. } = *table;
        Self { periods, counts, boot_s, minimum_s: 0.0, migration_s, turn_s: None, running: 0 }
    }

    pub fn schedule(&self, counts: &[usize]) -> Schedule {
        Schedule::of(self.periods.iter().map(|p| p.iterations.start).zip(counts.iter().copied()))
    }

    pub fn counts_of(&self, schedule: &Schedule) -> Vec<usize> {
        let count = |period: &Period| schedule.at(period.iterations.start).min(*self.counts.end());
        self.periods.iter().map(count).collect()
    }

    /// For a period with `workers` after one with `before`: the seconds of migration, those that
    /// follow, and the least turn that it could keep.
    pub fn timing(&self, period: &Period, before: usize, workers: usize) -> (f64, f64, f64) {
        let moving_s = if before == 0 || before == workers { 0.0 } else { self.migration_s };
        let ((all_s, slowest_s), length) =
            (period.seconds[workers], period.iterations.len() as f64);
        let running_s = all_s.max(self.turn_s.unwrap_or(0.0) * length - moving_s);
        (moving_s, running_s, slowest_s.max((all_s + moving_s) / length))
    }

    pub fn estimate(&self, counts: &[usize]) -> Estimate {
        let wall_s = if self.running == 0 { self.boot_s } else { 0.0 };
        let mut estimate = Estimate { wall_s, ..Estimate::default() };
        // When each worker was started, oldest first, and whether it still has a minimum to pay.
        let (mut started, mut ended) = (vec![(0.0, false); self.running], Vec::new());
        for (period, &workers) in self.periods.iter().zip(counts) {
            let (moving_s, running_s, turn_s) = self.timing(period, started.len(), workers);
            started.resize(started.len().max(workers), (estimate.wall_s - self.boot_s, true));
            estimate.wall_s += moving_s;
            ended.extend(started.drain(..started.len() - workers).map(|s| (s, estimate.wall_s)));
            estimate.wall_s += running_s;
            estimate.slowest_s = estimate.slowest_s.max(turn_s);
        }
        ended.extend(started.into_iter().map(|start| (start, estimate.wall_s)));
        for ((start_s, is_new), end_s) in ended {
            estimate.worker_seconds += end_s - start_s;
            estimate.billed_s += (end_s - start_s).max(if is_new { self.minimum_s } else { 0.0 });
        }
        estimate
    }

    /// The rule of Hanai, "Performance Optimization for Parallel and Distributed Discrete Event
    /// Simulation of Large-Scale Systems".
    pub fn saturated(&self) -> Vec<usize> {
        let count = |period: &Period| {
            let seconds = |workers: usize| period.seconds[workers].0;
            let best = self.counts.clone().map(seconds).fold(f64::INFINITY, f64::min);
            self.counts.clone().find(|&workers| seconds(workers) <= best * (1.0 + SATURATED))
        };
        self.periods.iter().filter_map(count).collect()
    }

    /// The fixed fleets that meet a target, smallest first.
    pub fn fixed(&self, target: Target) -> impl Iterator<Item = (usize, Estimate)> {
        let fleet = |workers| (workers, self.estimate(&vec![workers; self.periods.len()]));
        self.counts.clone().map(fleet).filter(move |(_, estimate)| estimate.meets(target))
    }
}
