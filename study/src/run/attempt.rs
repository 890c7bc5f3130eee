//! One attempt at a run: from its last checkpoint until it ends or is stopped.

use std::time::Instant;

use tidewarp_master::{
    Autoscaler, Checkpoint, Fleet, Forecast, PlanSettings, RunSettings, Saturation, Schedule,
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
use crate::{Error, Plugin, Progress, Session, planning};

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
    /// Who says how many workers there are from an iteration on, and what is expected of the run.
    /// Without a `table`, there is none for a run that needs a plan.
    pub fn autoscaler<P: Plugin>(
        &self,
        table: Option<&Saturation>,
        from: u32,
    ) -> Result<Option<(Autoscaler, Option<Expected>)>, Error> {
        let auto = table.map(|table| self.plan_settings::<P>(table)).transpose()?;
        match self.schedule.clone() {
            Some(schedule) => Ok(Some(self.scheduled(schedule, auto))),
            None => auto.map(|auto| self.planned::<P>(auto, from)).transpose(),
        }
    }

    fn plan_settings<P: Plugin>(&self, table: &Saturation) -> Result<PlanSettings, Error> {
        let RunRequest { objective, fleet_spec, .. } = self.request;
        objective.plan_settings::<P>(table, &fleet_spec.terms, self.scenario, &self.shape)
    }

    fn scheduled(
        &self,
        schedule: Schedule,
        auto: Option<PlanSettings>,
    ) -> (Autoscaler, Option<Expected>) {
        let expected =
            auto.map(|auto| Expected { estimate: auto.estimate(&self.forecast, &schedule), auto });
        (Autoscaler::scheduled(self.forecast.clone(), self.shape.shard_count(), schedule), expected)
    }

    fn planned<P: Plugin>(
        &self,
        auto: PlanSettings,
        from: u32,
    ) -> Result<(Autoscaler, Option<Expected>), Error> {
        let start = (from, self.began.elapsed().as_secs_f64());
        let (autoscaler, estimate) =
            planning::autoscaler::<P>(self.forecast.clone(), &self.shape, auto.clone(), start)?;
        Ok((autoscaler, Some(Expected { auto, estimate })))
    }

    /// Plans from the user's table, an earlier attempt's, or one that it measures now.
    pub fn autoscaler_by_any_table<P: Plugin>(
        &self,
        fleet: &mut Fleet,
        (job, out): (&RunJob, &Unfinished),
        from: u32,
    ) -> Result<(Autoscaler, Option<Expected>), Error> {
        let RunRequest { objective, fleet_spec, table, .. } = self.request;
        if let Some(planned) = self.autoscaler::<P>(
            table.clone().map_or_else(|| out.table(), |table| Ok(Some(table)))?.as_ref(),
            from,
        )? {
            return Ok(planned);
        }
        let subject = (self.scenario, self.shape, &self.forecast);
        let machines = (fleet_spec, objective.most.unwrap_or(fleet_spec.usual_most()));
        let table = planning::measure::<P>(fleet, job, subject, machines, self.session)?;
        out.keep_table(&table)?;
        self.planned::<P>(self.plan_settings::<P>(&table)?, from)
    }

    pub fn simulate<P: Plugin>(
        &self,
        fleet: &mut Fleet,
        (job, activity): (&RunJob, &str),
        (autoscaler, from): (Autoscaler, Checkpoint),
        keep: &mut dyn FnMut(&Checkpoint) -> Result<(), tidewarp_store::Error>,
    ) -> Result<Checkpoint, Error> {
        let Self { request, shape, session, .. } = *self;
        let mut watch = |Status { now, workers }| {
            let clock = format_clock(now.0 / P::TICKS_PER_SECOND);
            let detail = &if workers > 1 { format!("{clock} on {workers} workers") } else { clock };
            let (done, total) = (now.0, shape.horizon().0);
            (session.show)(Progress { activity, done, total, detail });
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
