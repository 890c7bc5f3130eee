//! One attempt at a run: from its last checkpoint until it ends or is stopped.

use std::time::Instant;

use tidewarp_master::{
    Autoscaler, Checkpoint, Cost, Fleet, Forecast, PlanSettings, RunSettings, Saturation, Schedule,
    Status, coordinate,
};
use tidewarp_sim_core::Shape;
use tidewarp_sim_core::runtime::format_clock;
use tidewarp_store::StoredScenario;

use super::RunRequest;
use super::report::Expected;
use super::unfinished::Unfinished;
use crate::job::{Job, RunJob, Work};
use crate::plugin::merge_totals;
use crate::{Error, Note, Plugin, Progress, Session, planning};

pub(super) struct Attempt<'a> {
    pub scenario: &'a StoredScenario,
    pub request: &'a RunRequest,
    pub shape: Shape,
    pub forecast: Forecast,
    /// How many trips must have ended when it is done.
    pub departures: i64,
    /// The user's, unless a plan is to make it.
    pub schedule: Option<Schedule>,
    pub began: Instant,
    pub session: Session<'a>,
}

impl Attempt<'_> {
    /// Who says how many workers there are from an iteration on, and what is expected of the run, after what has been
    /// `spent`. Without a `table`, there is none for a run that needs a plan.
    pub fn autoscaler<P: Plugin>(
        &self,
        table: Option<&Saturation>,
        from: u32,
        spent: Option<&Cost>,
    ) -> Result<Option<(Autoscaler, Option<Expected>)>, Error> {
        let (forecast, auto) =
            (self.forecast.clone(), table.map(|table| self.plan_settings::<P>(table)).transpose()?);
        let (autoscaler, estimate) = match (self.schedule.clone(), auto.clone()) {
            (None, None) => return Ok(None),
            (Some(schedule), auto) => {
                let estimate = auto.map(|auto| auto.estimate(&forecast, &schedule, from));
                (Autoscaler::scheduled(forecast, self.shape.shard_count(), schedule), estimate)
            }
            (None, Some(auto)) => {
                let (autoscaler, estimate) = planning::autoscaler::<P>(
                    forecast,
                    &self.shape,
                    auto,
                    (from, self.began.elapsed().as_secs_f64()),
                )?;
                (autoscaler, Some(estimate))
            }
        };
        let Some((auto, estimate)) = auto.zip(estimate) else {
            return Ok(Some((autoscaler, None)));
        };
        let terms = &self.request.fleet_spec.terms;
        let mut estimate = planning::priced(&estimate, terms);
        if let Some(spent) = spent {
            estimate.worker_seconds += spent.worker_seconds;
            estimate.billed_s += spent.workers.iter().map(|life| life.billed_s).sum::<f64>();
            estimate.total_usd.0 += spent.total_usd.0;
        }
        planning::check_limits(&estimate, terms, self.request.budget)?;
        Ok(Some((autoscaler, Some(Expected { auto, estimate }))))
    }

    fn plan_settings<P: Plugin>(&self, table: &Saturation) -> Result<PlanSettings, Error> {
        let RunRequest { objective, fleet_spec, .. } = self.request;
        objective.plan_settings::<P>(table, &fleet_spec.terms, self.scenario, &self.shape)
    }

    /// Plans from the user's table, an earlier attempt's, or one that it measures now.
    pub fn autoscaler_by_any_table<P: Plugin>(
        &self,
        fleet: &mut Fleet,
        (job, out): (&RunJob, &Unfinished),
        from: u32,
    ) -> Result<(Autoscaler, Option<Expected>), Error> {
        let RunRequest { objective, fleet_spec, table, .. } = self.request;
        let table = table.clone().map_or_else(|| out.table(), |table| Ok(Some(table)))?;
        if let Some(planned) =
            self.autoscaler::<P>(table.as_ref(), from, Some(&fleet.cost_before_plan()))?
        {
            return Ok(planned);
        }
        let subject = (self.scenario, self.shape, &self.forecast);
        let machines = (fleet_spec, objective.most.unwrap_or(fleet_spec.usual_most()));
        let table = planning::measure::<P>(fleet, job, subject, machines, self.session)?;
        out.keep_table(&table)?;
        let planned = self.autoscaler::<P>(Some(&table), from, Some(&fleet.cost_before_plan()))?;
        Ok(planned.expect("with a table there is a plan"))
    }

    pub fn simulate<P: Plugin>(
        &self,
        fleet: &mut Fleet,
        (job, activity, days_done): (&RunJob, &str, usize),
        (autoscaler, from): (Autoscaler, Checkpoint),
        keep: &mut dyn FnMut(&Checkpoint) -> Result<(), tidewarp_store::Error>,
    ) -> Result<Checkpoint, Error> {
        let Self { request, shape, session, .. } = *self;
        let mut watch = |Status { now, workers }| {
            let clock = format_clock(now.0 / P::TICKS_PER_SECOND);
            let detail = &if workers > 1 { format!("{clock} on {workers} workers") } else { clock };
            let (done, total) = (now.0, shape.horizon().0);
            (session.show)(Progress { activity, done, total, detail });
            let of_day = (done as f64 / total.max(1) as f64).min(1.0);
            (session.note)(Note::Done((days_done as f64 + of_day) / f64::from(request.repeats)));
        };
        let settings = RunSettings {
            shape,
            autoscaler,
            migration: request.migration,
            threads: &|workers| request.fleet_spec.threads_each(workers),
            turn_s: request.objective.turn_s::<P>(&shape),
            checkpoint_every_s: request.checkpoint_every_s,
            merge: merge_totals::<P>,
            keep: &mut |checkpoint| keep(checkpoint),
            watch: &mut watch,
        };
        fleet.assign(Job::encode::<P>(Work::Run(job.clone()))?);
        Ok(coordinate(fleet, settings, from)?)
    }
}
