//! Says how many workers each iteration should have: by the user's schedule, or by a plan that it
//! makes, and makes again when measurements drift.

use super::predictor::{Predictor, Ratio};
use super::problem::{Problem, period_of};
use super::{Estimate, Forecast, Policy, Saturation, Schedule, Target};

/// A plan leaves this share of its target's time unused if it can, since estimates err.
const HEADROOM: f64 = 0.04;

/// A plan is kept until this little of its headroom is left, or another saves this much.
const LEAST_HEADROOM: f64 = 0.005;
const WORTH_REPLANNING: f64 = 0.03;

/// The share of its cost that a plan may add in order not to flap.
const WORTH_STEADYING: f64 = 0.02;

/// A fixed fleet is preferred unless changing the count saves more than this share. A table errs by
/// as much, and the search finds its errors.
const WORTH_CHANGING: f64 = 0.05;

/// What a autoscaler plans by.
#[derive(Clone)]
pub struct PlanSettings {
    /// How fast the machines are.
    pub table: Saturation,
    /// How counts are chosen.
    pub policy: Policy,
    /// A deadline counts from the start of the command.
    pub target: Target,
    /// Each machine is billed for at least this long.
    pub minimum_s: f64,
    /// The most workers at one time.
    pub most: usize,
}

/// Predicts loads, and knows the count of workers for each iteration.
pub struct Autoscaler {
    pub(crate) predictor: Predictor,
    schedule: Schedule,
    auto: Option<PlanSettings>,
    /// The seconds that iterations take, over those that the table gives.
    slowness: Ratio,
    /// The seconds that an iteration has lately taken.
    recent: Ratio,
}

fn tightened(target: Target, share: f64, elapsed_s: f64) -> Target {
    match target {
        Target::Whenever => target,
        Target::Deadline(seconds) => Target::Deadline((seconds - elapsed_s) * (1.0 - share)),
        Target::Pace(seconds) => Target::Pace(seconds * (1.0 - share)),
    }
}

impl PlanSettings {
    fn problem(&self, slowness: f64, from: u32, end: u32, events: impl Fn(u32) -> f64) -> Problem {
        let turn_s = if let Target::Pace(seconds) = self.target { Some(seconds) } else { None };
        let problem = Problem::new(&self.table, self.most, slowness, from..end, events);
        Problem { minimum_s: self.minimum_s, turn_s, ..problem }
    }

    /// The policy's counts, but with no machine released for a single period if keeping all such
    /// costs little. Those dips are mostly noise in the forecast.
    fn solve(&self, problem: &Problem, elapsed_s: f64) -> Vec<usize> {
        let counts = self.follow_policy(problem, elapsed_s);
        let mut steady = counts.clone();
        for at in 1..steady.len().saturating_sub(1) {
            steady[at] = steady[at].max(steady[at - 1].min(steady[at + 1]));
        }
        let (was, is) = (problem.estimate(&counts), problem.estimate(&steady));
        let meets = is.meets(tightened(self.target, 0.0, elapsed_s));
        if meets && is.billed_s <= was.billed_s * (1.0 + WORTH_STEADYING) { steady } else { counts }
    }

    fn follow_policy(&self, problem: &Problem, elapsed_s: f64) -> Vec<usize> {
        if self.policy == Policy::Saturation {
            return problem.saturated();
        }
        let tight = tightened(self.target, HEADROOM, elapsed_s);
        let roomy = problem.cheapest(tight);
        let doubtful_s = problem.estimate(&roomy).billed_s * (1.0 + WORTH_CHANGING);
        let fixed = problem.fixed(tight).min_by(|a, b| a.1.billed_s.total_cmp(&b.1.billed_s));
        if let Some((workers, _)) = fixed.filter(|(_, fixed)| fixed.billed_s <= doubtful_s) {
            return vec![workers; roomy.len()];
        }
        let exact = tightened(self.target, 0.0, elapsed_s);
        // Headroom that cannot be had leaves the closest plan, which may still meet the target.
        if problem.estimate(&roomy).meets(exact) { roomy } else { problem.cheapest(exact) }
    }

    /// What a schedule of the user's is expected to take and cost, from an iteration on.
    pub fn estimate(&self, forecast: &Forecast, schedule: &Schedule, from: u32) -> Estimate {
        let events = |iteration| forecast.total(iteration) * self.table.events_per_forecast;
        let problem = self.problem(1.0, from, forecast.iterations().max(from + 1), events);
        problem.estimate(&problem.counts_of(schedule))
    }

    /// The smallest fixed fleet that would have met the target in a run whose iterations had these
    /// events and workers and took these seconds. With no target, one that would have been as fast.
    pub fn fixed_fleet(
        &self,
        timings: &[(f64, usize, f64)],
        wall_s: f64,
    ) -> Option<(usize, Estimate)> {
        let expected_s: f64 =
            timings.iter().map(|timing| self.table.seconds(timing.0, timing.1)).sum();
        let slowness = timings.iter().map(|timing| timing.2).sum::<f64>() / expected_s.max(1e-9);
        let problem = self.problem(slowness, 0, timings.len() as u32, |at| timings[at as usize].0);
        let as_fast = Target::Deadline(wall_s);
        problem.fixed(if self.target == Target::Whenever { as_fast } else { self.target }).next()
    }
}

impl Autoscaler {
    /// One that follows a schedule.
    pub fn scheduled(forecast: Forecast, shards: usize, schedule: Schedule) -> Self {
        // A worker without a shard would only be paid for.
        let schedule = Schedule::of(
            schedule.steps().iter().map(|&(from, workers)| (from, workers.min(shards.max(1)))),
        );
        let (predictor, (slowness, recent)) =
            (Predictor::new(forecast, shards, 1.0), Default::default());
        Self { predictor, schedule, auto: None, slowness, recent }
    }

    /// One that plans a run from an iteration on, `elapsed_s` into the command, and what it expects.
    /// If the target cannot be met, it plans the best that can.
    pub fn planning(
        forecast: Forecast,
        shards: usize,
        auto: PlanSettings,
        from: u32,
        elapsed_s: f64,
    ) -> (Self, Estimate) {
        let auto = PlanSettings { most: auto.most.min(shards.max(1)), ..auto };
        let predictor = Predictor::new(forecast, shards, auto.table.events_per_forecast);
        let end = predictor.forecast.iterations().max(from + 1);
        let problem = auto.problem(1.0, from, end, |iteration| predictor.total(iteration));
        let counts = auto.solve(&problem, elapsed_s);
        let (schedule, (slowness, recent)) = (problem.schedule(&counts), Default::default());
        let mut estimate = problem.estimate(&counts);
        estimate.wall_s += elapsed_s;
        (Self { predictor, schedule, auto: Some(auto), slowness, recent }, estimate)
    }

    /// The counts as they now stand.
    pub fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    /// The smallest fixed fleet that is expected to meet the target.
    pub fn fixed_fleet(&self) -> Option<(usize, Estimate)> {
        let (auto, end) = (self.auto.as_ref()?, self.predictor.forecast.iterations());
        auto.problem(1.0, 0, end, |iteration| self.predictor.total(iteration))
            .fixed(auto.target)
            .next()
    }

    pub(crate) fn is_planning(&self) -> bool {
        self.auto.is_some()
    }

    pub(crate) fn boot_s(&self) -> Option<f64> {
        self.auto.as_ref().map(|auto| auto.table.boot_s)
    }

    /// Takes in an iteration: each shard's events, and the seconds that `workers` took.
    pub(crate) fn observe(&mut self, iteration: u32, events: &[u64], workers: usize, seconds: f64) {
        self.predictor.observe(iteration, events);
        self.recent.add(seconds, 1.0);
        if let Some(auto) = &self.auto {
            let expected_s = auto.table.seconds(events.iter().sum::<u64>() as f64, workers);
            // One slow iteration is a hiccup, and not a drift.
            let usual_s = expected_s * self.slowness.with(1.0, 0.0);
            self.slowness.add(seconds.min(1.25 * usual_s), expected_s);
        }
    }

    /// The seconds that an iteration is expected to take, if there is anything to go by.
    pub(crate) fn expected_s(&self, iteration: u32) -> f64 {
        let Some(auto) = &self.auto else { return self.recent.with(0.0, 0.0) };
        let seconds =
            auto.table.seconds(self.predictor.total(iteration), self.schedule.at(iteration));
        seconds * self.slowness.with(1.0, 0.0)
    }

    /// How many iterations a migration that begins with `iteration` may be spread over.
    pub(crate) fn leeway(&self, iteration: u32) -> u32 {
        let end = self.predictor.forecast.iterations();
        let until = self.schedule.next_change(iteration).unwrap_or(end);
        let most = if self.is_planning() { period_of(end) } else { u32::MAX };
        until.saturating_sub(iteration).clamp(1, most)
    }

    /// The largest count from `first` to `last`.
    pub(crate) fn most_until(&self, first: u32, last: u32) -> usize {
        let steps = self.schedule.steps().iter().filter(|step| (first..=last).contains(&step.0));
        steps.map(|step| step.1).fold(self.schedule.at(first), usize::max)
    }

    /// As a period is about to open with `iteration`, weighs the plan against a new one, and says
    /// whether it has changed it.
    pub(crate) fn review(&mut self, iteration: u32, running: usize, elapsed_s: f64) -> bool {
        let end = self.predictor.forecast.iterations();
        let due = iteration < end && iteration.is_multiple_of(period_of(end));
        let Some(auto) = self.auto.as_ref().filter(|_| due) else { return false };
        let slowness = self.slowness.with(1.0, 0.0);
        let problem = auto.problem(slowness, iteration, end, |at| self.predictor.total(at));
        let problem = Problem { running, ..problem };
        let (old, new) = (problem.counts_of(&self.schedule), auto.solve(&problem, elapsed_s));
        let (was, is) = (problem.estimate(&old), problem.estimate(&new));
        let better = match auto.policy {
            Policy::Saturation => is.wall_s < was.wall_s * (1.0 - WORTH_REPLANNING),
            Policy::Cheapest => !was.meets(tightened(auto.target, LEAST_HEADROOM, elapsed_s)),
        };
        let cheaper = is.billed_s < was.billed_s * (1.0 - WORTH_REPLANNING);
        let changes = old != new && (better || cheaper);
        if changes {
            let past = self.schedule.steps().iter().filter(|step| step.0 < iteration).copied();
            self.schedule = Schedule::of(past.chain(problem.schedule(&new).steps().to_vec()));
        }
        changes
    }
}
