//! Measures how fast a provider's machines are, and plans a run on them.

use std::sync::Arc;
use std::time::Instant;

use serde_json::json;
use tidewarp_master::{
    Autopilot, Estimate, Forecast, Ledger, Pilot, Policy, Saturation, Schedule, Target, Team,
};
use tidewarp_provisioner::{Terms, Usd};
use tidewarp_sim_core::{Model, Shape};
use tidewarp_store::StoredScenario;

use crate::job::{Job, RunJob, Work};
use crate::{Error, Experiment, Figures, Plugin, Progress, Session, Workforce, figures};

/// How fast a run must be, and how to get there.
#[derive(Clone, Default)]
pub struct Aim {
    /// By default the cheapest plan if there is a target, and otherwise the rule of saturation.
    pub policy: Option<Policy>,
    /// The seconds within which it must end.
    pub deadline_s: Option<f64>,
    /// How many times as fast as the clock it must go, and no faster.
    pub pace: Option<f64>,
    /// The most workers at one time.
    pub most: Option<usize>,
}

/// What to plan.
pub struct PlanRequest {
    /// How fast the machines are.
    pub table: Saturation,
    /// How they are billed.
    pub terms: Terms,
    /// What the plan must achieve.
    pub aim: Aim,
    /// To plan for this many times the scenario's events.
    pub scale: f64,
    /// To have these counts, from these seconds on, estimated instead.
    pub schedule: Option<Vec<(f64, usize)>>,
}

/// What to measure.
pub struct CalibrationRequest {
    /// The machines.
    pub workforce: Workforce,
    /// The most of them.
    pub most: usize,
    /// The most that it may cost.
    pub budget: Option<Usd>,
}

pub(crate) fn seconds_at<P: Plugin>(shape: &Shape, iteration: u32) -> f64 {
    shape.span_of(iteration).start.0 as f64 / P::TICKS_PER_SECOND as f64
}

/// For a model that makes no forecast, or a run that needs none.
pub(crate) fn even_forecast(shape: &Shape) -> Forecast {
    Forecast::even(shape.shard_count(), shape.iteration_at(shape.horizon()).saturating_add(1))
}

pub(crate) fn forecast<P: Plugin>(model: &P::Model, session: Session) -> Result<Forecast, Error> {
    (session.show)(Progress { activity: "predicting the load", done: 0, total: 1, detail: "" });
    Ok(P::forecast(model)?.unwrap_or_else(|| even_forecast(&model.shape())))
}

impl Aim {
    /// Under a pace, the seconds that each iteration gets.
    pub(crate) fn turn_s<P: Plugin>(&self, shape: &Shape) -> Option<f64> {
        self.pace.map(|pace| seconds_at::<P>(shape, 1) / pace)
    }

    pub(crate) fn autopilot<P: Plugin>(
        &self,
        table: &Saturation,
        terms: &Terms,
        scenario: &StoredScenario,
        shape: &Shape,
    ) -> Result<Autopilot, Error> {
        if table.model != P::NAME {
            return Err(Error::Input(format!(
                "the saturation table is for the model `{}`, and the scenario's is `{}`; make one \
                 with `tidewarp calibrate`",
                table.model,
                P::NAME
            )));
        }
        let mut table = table.clone();
        if !table.scenario.is_empty() && table.scenario != scenario.id() {
            table.events_per_forecast = 1.0;
        }
        let target = self.deadline_s.map(Target::Deadline);
        let target = target.or(self.turn_s::<P>(shape).map(Target::Pace));
        let usual = if target.is_some() { Policy::Cheapest } else { Policy::Saturation };
        Ok(Autopilot {
            table,
            policy: self.policy.unwrap_or(usual),
            target: target.unwrap_or(Target::Whenever),
            minimum_s: terms.minimum_s,
            most: self.most.unwrap_or(usize::MAX).min(terms.most),
        })
    }
}

/// Plans a run from an iteration on. It refuses a target that cannot be met, with the best that can.
pub(crate) fn pilot<P: Plugin>(
    forecast: Forecast,
    shape: &Shape,
    auto: Autopilot,
    (from, elapsed_s): (u32, f64),
) -> Result<(Pilot, Estimate), Error> {
    let target = auto.target;
    let (pilot, estimate) = Pilot::planning(forecast, shape.shard_count(), auto, from, elapsed_s);
    // Each is rounded towards what can be met.
    let unit = |figure: f64| 10f64.powf(figure.log10().floor() - 2.0);
    let tidy = |figure: f64| format!("{figure:.2e}").parse().unwrap_or(figure);
    let best = match target {
        _ if estimate.meets(target) => return Ok((pilot, estimate)),
        Target::Pace(_) => {
            let pace = seconds_at::<P>(shape, 1) / estimate.slowest_s;
            format!("--pace {}", tidy((pace / unit(pace)).floor() * unit(pace)))
        }
        _ => {
            let seconds = estimate.wall_s;
            format!("--deadline {}s", tidy((seconds / unit(seconds)).ceil() * unit(seconds)))
        }
    };
    Err(Error::Input(format!(
        "that target cannot be met; the best that can is {best}, with up to {} workers. For \
         better, calibrate more or faster machines",
        pilot.schedule().peak()
    )))
}

pub(crate) fn schedule_of<P: Plugin>(
    steps: &[(f64, usize)],
    shape: &Shape,
) -> Result<Schedule, Error> {
    let steps: Vec<_> = steps.iter().map(|&(seconds, count)| (P::ticks(seconds), count)).collect();
    Schedule::new(&steps, shape).map_err(Error::Input)
}

fn schedule_figures<P: Plugin>(schedule: &Schedule, shape: &Shape) -> serde_json::Value {
    let step =
        |&(from, workers)| json!({ "from_s": seconds_at::<P>(shape, from), "workers": workers });
    schedule.steps().iter().map(step).collect()
}

pub(crate) fn estimate_figures(estimate: &Estimate, terms: &Terms) -> Figures {
    let mut fields = figures(estimate);
    fields.extend(figures(json!({ "total_usd": terms.price.for_seconds(estimate.billed_s) })));
    fields
}

/// A fixed fleet, and the share of its bill that `usd` saves.
pub(crate) fn fixed_figures(
    (workers, fixed): (usize, Estimate),
    usd: Usd,
    terms: &Terms,
) -> Figures {
    let saving = 1.0 - usd.0 / terms.price.for_seconds(fixed.billed_s).0;
    let mut fields = figures(json!({ "workers": workers, "saving": saving }));
    fields.extend(estimate_figures(&fixed, terms));
    fields
}

/// Plans a run, and starts nothing.
pub fn plan<P: Plugin>(
    scenario: &Arc<StoredScenario>,
    PlanRequest { table, terms, aim, scale, schedule }: &PlanRequest,
    session: Session,
) -> Result<Figures, Error> {
    let simulation = Experiment::<P>::open(scenario, &[])?.simulation;
    let shape = simulation.shape();
    let auto = aim.autopilot::<P>(table, terms, scenario, shape)?;
    let (policy, forecast) = (auto.policy, forecast::<P>(simulation.model(), session)?);
    let forecast = forecast.scaled(*scale);
    let (schedule, policy, estimate, fixed) = if let Some(steps) = schedule {
        let schedule = schedule_of::<P>(steps, shape)?;
        let estimate = auto.estimate(&forecast, &schedule);
        (schedule, None, estimate, None)
    } else {
        let (pilot, estimate) = pilot::<P>(forecast, shape, auto, (0, 0.0))?;
        (pilot.schedule().clone(), Some(policy), estimate, pilot.fixed_fleet())
    };
    let usd = terms.price.for_seconds(estimate.billed_s);
    let mut report = figures(json!({ "schedule": schedule_figures::<P>(&schedule, shape) }));
    report.extend(estimate_figures(&estimate, terms));
    report.extend(figures(json!({
        "policy": policy,
        "peak_workers": schedule.peak(),
        "fixed_fleet": fixed.map(|fixed| fixed_figures(fixed, usd, terms)),
        "price": terms.price,
        "notional": terms.notional,
        "emulated": table.worker_speed.is_some(),
    })));
    Ok(report)
}

/// Times a team on samples of a `job`.
pub(crate) fn measure<P: Plugin>(
    team: &mut Team,
    job: &RunJob,
    (scenario, shape, forecast): (&StoredScenario, Shape, &Forecast),
    (workforce, most): (&Workforce, usize),
    session: Session,
) -> Result<Saturation, Error> {
    team.assign(Job::encode::<P>(Work::Run(job.clone().writing(None)))?);
    let watch = |done: usize, total: usize| {
        let (done, total) = (done as u64, total as u64);
        (session.show)(Progress { activity: "calibrating", done, total, detail: "" });
    };
    let threads = |workers| workforce.threads_each(workers);
    let most = most.min(workforce.terms.most);
    let mut table = tidewarp_master::calibrate(team, shape, forecast, most, &threads, &watch)?;
    (table.model, table.scenario) = (P::NAME.into(), scenario.id().into());
    (table.measured_on, table.worker_speed) = (workforce.description.clone(), workforce.speed);
    Ok(table)
}

/// Measures a saturation table, and returns it with what that cost.
pub fn calibrate<P: Plugin>(
    scenario: &Arc<StoredScenario>,
    CalibrationRequest { workforce, most, budget }: &CalibrationRequest,
    session: Session,
) -> Result<(Saturation, Figures), Error> {
    let (began, simulation) = (Instant::now(), Experiment::<P>::open(scenario, &[])?.simulation);
    let (shape, forecast) = (*simulation.shape(), forecast::<P>(simulation.model(), session)?);
    let job =
        RunJob::new(scenario, Vec::new(), shape.best_synchronisation(), true, workforce.speed);
    let patron = session.patron(*budget, &|_| {});
    let mut team =
        Team::new(workforce.fleet(began), workforce.terms.clone(), Ledger::default(), patron);
    let table =
        measure::<P>(&mut team, &job, (scenario, shape, &forecast), (workforce, *most), session);
    let (cost, table) = (team.disband().cost(&workforce.terms), table?);
    let report = json!({ "table": table, "wall_s": began.elapsed().as_secs_f64(), "cost": cost });
    Ok((table, figures(report)))
}
