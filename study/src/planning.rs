//! Measures how fast a provider's machines are, and plans a run on them.

use std::sync::Arc;
use std::time::Instant;

use tidewarp_master::{
    Autoscaler, Estimate, Fleet, Forecast, Ledger, PlanSettings, Policy, Saturation, Schedule,
    Target,
};
use tidewarp_provisioner::{Terms, Usd};
use tidewarp_sim_core::{Model, Shape};
use tidewarp_store::StoredScenario;

use crate::job::{Job, RunJob, Work};
use crate::{
    CalibrationAnswer, Error, Experiment, FixedFleet, FleetSpec, Plan, PlanAnswer, Plugin,
    PricedEstimate, Progress, ScheduleStep, Session,
};

/// A limit that is suggested is this many times the estimate, which may err.
const ROOM: f64 = 1.25;
const RESERVE_S: f64 = 5.0;

/// How fast a run must be, and how to get there.
#[derive(Clone, Default)]
pub struct Objective {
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
    pub objective: Objective,
    /// To plan for this many times the scenario's events.
    pub scale: f64,
    /// To have these counts, from these seconds on, estimated instead.
    pub schedule: Option<Vec<(f64, usize)>>,
}

/// What to measure.
pub struct CalibrationRequest {
    /// The machines.
    pub fleet_spec: FleetSpec,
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

impl Objective {
    /// Under a pace, the seconds that each iteration gets.
    pub(crate) fn turn_s<P: Plugin>(&self, shape: &Shape) -> Option<f64> {
        self.pace.map(|pace| seconds_at::<P>(shape, 1) / pace)
    }

    pub(crate) fn plan_settings<P: Plugin>(
        &self,
        table: &Saturation,
        terms: &Terms,
        scenario: &StoredScenario,
        shape: &Shape,
    ) -> Result<PlanSettings, Error> {
        if table.model != P::NAME {
            return Err(Error::Input(format!(
                "the saturation table is for the model `{}`, and the scenario's is `{}`; make one \
                 with {}",
                table.model,
                P::NAME,
                scenario.folder().suggest("calibrate --max-workers 2", "table.toml")
            )));
        }
        let mut table = table.clone();
        if !table.scenario.is_empty() && table.scenario != scenario.id() {
            table.events_per_forecast = 1.0;
        }
        let target = self.deadline_s.map(Target::Deadline);
        let target = target.or(self.turn_s::<P>(shape).map(Target::Pace));
        let usual = if target.is_some() { Policy::Cheapest } else { Policy::Saturation };
        Ok(PlanSettings {
            table,
            policy: self.policy.unwrap_or(usual),
            target: target.unwrap_or(Target::Whenever),
            minimum_s: terms.minimum_s,
            most: self.most.unwrap_or(usize::MAX).min(terms.most),
        })
    }
}

/// Plans a run from an iteration on. It refuses a target that cannot be met, with the best that can.
pub(crate) fn autoscaler<P: Plugin>(
    forecast: Forecast,
    shape: &Shape,
    auto: PlanSettings,
    (from, elapsed_s): (u32, f64),
) -> Result<(Autoscaler, Estimate), Error> {
    let target = auto.target;
    let (autoscaler, estimate) =
        Autoscaler::planning(forecast, shape.shard_count(), auto, from, elapsed_s);
    // Each is rounded towards what can be met.
    let unit = |figure: f64| 10f64.powf(figure.log10().floor() - 2.0);
    let tidy = |figure: f64| format!("{figure:.2e}").parse().unwrap_or(figure);
    let best = match target {
        _ if estimate.meets(target) => return Ok((autoscaler, estimate)),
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
        autoscaler.schedule().peak()
    )))
}

pub(crate) fn schedule_of<P: Plugin>(
    steps: &[(f64, usize)],
    shape: &Shape,
) -> Result<Schedule, Error> {
    let steps: Vec<_> = steps.iter().map(|&(seconds, count)| (P::ticks(seconds), count)).collect();
    Schedule::new(&steps, shape).map_err(Error::Input)
}

pub(crate) fn priced(estimate: &Estimate, terms: &Terms) -> PricedEstimate {
    let Estimate { wall_s, worker_seconds, billed_s, .. } = *estimate;
    let total_usd = Usd(terms.machine_for(billed_s).0 + terms.master_for(wall_s).0);
    PricedEstimate { wall_s, worker_seconds, billed_s, total_usd }
}

/// A figure to suggest: the next with two digits.
pub fn rounded_up(figure: f64) -> f64 {
    let unit = 10f64.powf(figure.log10().floor() - 1.0);
    format!("{:.1e}", (figure / unit).ceil() * unit).parse().unwrap_or(figure)
}

/// Refuses work that would take longer than its machines may live.
pub(crate) fn check_lifetime(wall_s: f64, terms: &Terms) -> Result<(), Error> {
    let Some(lifetime_s) = terms.lifetime_s.filter(|&lifetime_s| wall_s > lifetime_s) else {
        return Ok(());
    };
    Err(Error::Input(format!(
        "the run is expected to take {wall_s:.0} s, and its machines end after {lifetime_s} s; allow more, such as --lifetime {}m",
        (ROOM * wall_s / 60.0).ceil()
    )))
}

/// Refuses a plan that would only be stopped on its way.
pub(crate) fn check_limits(
    estimate: &PricedEstimate,
    terms: &Terms,
    budget: Option<Usd>,
) -> Result<(), Error> {
    check_lifetime(estimate.wall_s, terms)?;
    let Some(Usd(budget)) = budget.filter(|&budget| budget < estimate.total_usd) else {
        return Ok(());
    };
    let Usd(total) = estimate.total_usd;
    // A run stops while it can still pay for a step and for ending its machines.
    let enough = rounded_up(ROOM * total * (1.0 + RESERVE_S / estimate.wall_s.max(1.0)));
    Err(Error::Input(format!(
        "the run is expected to cost ${total:.6} in all, which is more than its budget of ${budget}; allow more, such as --budget {enough}"
    )))
}

/// A fixed fleet, and the share of its bill that `usd` saves.
pub(crate) fn fixed_fleet(
    (workers, fixed): (usize, Estimate),
    usd: Usd,
    terms: &Terms,
) -> FixedFleet {
    let estimate = priced(&fixed, terms);
    let saving = Some(1.0 - usd.0 / estimate.total_usd.0).filter(|saving| saving.is_finite());
    FixedFleet { workers, saving, estimate }
}

/// Plans a run, and starts nothing.
pub fn plan<P: Plugin>(
    scenario: &Arc<StoredScenario>,
    PlanRequest { table, terms, objective, scale, schedule }: &PlanRequest,
    session: Session,
) -> Result<PlanAnswer, Error> {
    let simulation = Experiment::<P>::open(scenario, &[])?.simulation;
    let shape = simulation.shape();
    let auto = objective.plan_settings::<P>(table, terms, scenario, shape)?;
    let (policy, forecast) = (auto.policy, forecast::<P>(simulation.model(), session)?);
    let forecast = forecast.scaled(*scale);
    let (schedule, policy, estimate, fixed) = if let Some(steps) = schedule {
        let schedule = schedule_of::<P>(steps, shape)?;
        let estimate = auto.estimate(&forecast, &schedule, 0);
        (schedule, None, estimate, None)
    } else {
        let (autoscaler, estimate) = autoscaler::<P>(forecast, shape, auto, (0, 0.0))?;
        (autoscaler.schedule().clone(), Some(policy), estimate, autoscaler.fixed_fleet())
    };
    let estimate = priced(&estimate, terms);
    let step = |&(from, workers)| ScheduleStep { from_s: seconds_at::<P>(shape, from), workers };
    let plan = Plan {
        schedule: schedule.steps().iter().map(step).collect(),
        estimate,
        policy,
        fixed_fleet: fixed.map(|fixed| fixed_fleet(fixed, estimate.total_usd, terms)),
        emulated: table.worker_speed.is_some(),
    };
    Ok(PlanAnswer {
        plan,
        peak_workers: schedule.peak(),
        price: terms.price.clone(),
        notional: terms.notional,
        minimum_s: terms.minimum_s,
        warnings: Vec::new(),
    })
}

/// Times a fleet on samples of a `job`.
pub(crate) fn measure<P: Plugin>(
    fleet: &mut Fleet,
    job: &RunJob,
    (scenario, shape, forecast): (&StoredScenario, Shape, &Forecast),
    (fleet_spec, most): (&FleetSpec, usize),
    session: Session,
) -> Result<Saturation, Error> {
    fleet.assign(Job::encode::<P>(Work::Run(job.clone().writing(None)))?);
    let watch = |done: usize, total: usize| {
        let (done, total) = (done as u64, total as u64);
        (session.show)(Progress { activity: "calibrating", done, total, detail: "" });
    };
    let threads = |workers| fleet_spec.threads_each(workers);
    let most = most.min(fleet_spec.terms.most);
    let mut table = tidewarp_master::calibrate(fleet, shape, forecast, most, &threads, &watch)?;
    (table.model, table.scenario) = (P::NAME.into(), scenario.id().into());
    (table.measured_on, table.worker_speed) = (fleet_spec.description.clone(), fleet_spec.speed);
    table.note_cores(|workers| fleet_spec.cores_each(workers));
    Ok(table)
}

/// Measures a saturation table, and returns it with what that cost.
pub fn calibrate<P: Plugin>(
    scenario: &Arc<StoredScenario>,
    CalibrationRequest { fleet_spec, most, budget }: &CalibrationRequest,
    session: Session,
) -> Result<CalibrationAnswer, Error> {
    let (began, simulation) = (Instant::now(), Experiment::<P>::open(scenario, &[])?.simulation);
    let (shape, forecast) = (*simulation.shape(), forecast::<P>(simulation.model(), session)?);
    let job =
        RunJob::new(scenario, Vec::new(), shape.best_synchronisation(), true, fleet_spec.speed);
    let controls = session.controls(*budget, &|_| {});
    let mut fleet = Fleet::new(
        fleet_spec.backend(began),
        fleet_spec.terms.clone(),
        Ledger::default(),
        controls,
    );
    let table =
        measure::<P>(&mut fleet, &job, (scenario, shape, &forecast), (fleet_spec, *most), session);
    let (cost, table) = (fleet.shut_down().cost(&fleet_spec.terms), table?);
    Ok(CalibrationAnswer { table, wall_s: began.elapsed().as_secs_f64(), cost })
}
