//! One attempt at a run: from its last checkpoint until it ends or is stopped.

use std::time::Instant;

use tidewarp_master::{
    Autopilot, Brief, Checkpoint, Forecast, Pilot, Saturation, Schedule, Status, Team, lead,
};
use tidewarp_sim_core::Shape;
use tidewarp_sim_core::runtime::format_clock;
use tidewarp_store::StoredScenario;

use super::RunRequest;
use super::report::Expected;
use super::unfinished::Unfinished;
use crate::job::{Job, RunJob, Work};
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
    pub fn pilot<P: Plugin>(
        &self,
        table: Option<&Saturation>,
        from: u32,
    ) -> Result<Option<(Pilot, Option<Expected>)>, Error> {
        let auto = table.map(|table| self.autopilot::<P>(table)).transpose()?;
        match self.schedule.clone() {
            Some(schedule) => Ok(Some(self.scheduled(schedule, auto))),
            None => auto.map(|auto| self.planned::<P>(auto, from)).transpose(),
        }
    }

    fn autopilot<P: Plugin>(&self, table: &Saturation) -> Result<Autopilot, Error> {
        let RunRequest { aim, workforce, .. } = self.request;
        aim.autopilot::<P>(table, &workforce.terms, self.scenario, &self.shape)
    }

    fn scheduled(&self, schedule: Schedule, auto: Option<Autopilot>) -> (Pilot, Option<Expected>) {
        let expected =
            auto.map(|auto| Expected { estimate: auto.estimate(&self.forecast, &schedule), auto });
        (Pilot::scheduled(self.forecast.clone(), self.shape.shard_count(), schedule), expected)
    }

    fn planned<P: Plugin>(
        &self,
        auto: Autopilot,
        from: u32,
    ) -> Result<(Pilot, Option<Expected>), Error> {
        let start = (from, self.began.elapsed().as_secs_f64());
        let (pilot, estimate) =
            planning::pilot::<P>(self.forecast.clone(), &self.shape, auto.clone(), start)?;
        Ok((pilot, Some(Expected { auto, estimate })))
    }

    /// Plans from the user's table, an earlier attempt's, or one that it measures now.
    pub fn pilot_by_any_table<P: Plugin>(
        &self,
        team: &mut Team,
        (job, out): (&RunJob, &Unfinished),
        from: u32,
    ) -> Result<(Pilot, Option<Expected>), Error> {
        let RunRequest { aim, workforce, table, .. } = self.request;
        if let Some(planned) = self.pilot::<P>(
            table.clone().map_or_else(|| out.table(), |table| Ok(Some(table)))?.as_ref(),
            from,
        )? {
            return Ok(planned);
        }
        let subject = (self.scenario, self.shape, &self.forecast);
        let machines = (workforce, aim.most.unwrap_or(workforce.usual_most()));
        let table = planning::measure::<P>(team, job, subject, machines, self.session)?;
        out.keep_table(&table)?;
        self.planned::<P>(self.autopilot::<P>(&table)?, from)
    }

    pub fn simulate<P: Plugin>(
        &self,
        team: &mut Team,
        (job, out): (&RunJob, &Unfinished),
        pilot: Pilot,
        from: Checkpoint,
    ) -> Result<Checkpoint, Error> {
        let Self { request, shape, session, .. } = *self;
        let mut watch = |Status { now, workers }| {
            let clock = format_clock(now.0 / P::TICKS_PER_SECOND);
            let detail = &if workers > 1 { format!("{clock} on {workers} workers") } else { clock };
            let (done, total) = (now.0, shape.horizon().0);
            (session.show)(Progress { activity: "simulating", done, total, detail });
        };
        let brief = Brief {
            shape,
            pilot,
            migration: request.migration,
            threads: &|workers| request.workforce.threads_each(workers),
            turn_s: request.aim.turn_s::<P>(&shape),
            checkpoint_every_s: request.checkpoint_every_s,
            merge: |ours, theirs| {
                let mut totals: P::Totals = serde_json::from_value(ours)?;
                P::merge(&mut totals, serde_json::from_value(theirs)?);
                serde_json::to_value(totals)
            },
            keep: &mut |checkpoint| out.keep(checkpoint),
            watch: &mut watch,
        };
        team.assign(Job::encode::<P>(Work::Run(job.clone()))?);
        Ok(lead(team, brief, from)?)
    }
}
