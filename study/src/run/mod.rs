//! A full run of a scenario, in this process or on workers.

mod attempt;
mod preview;
mod repeats;
mod report;
mod spans;
mod unfinished;

use std::sync::Arc;
use std::time::Instant;

use serde_json::json;
use tidewarp_master::{
    Backend, Checkpoint, Fleet, InProcessBackend, Ledger, Migration, Saturation, Schedule,
};
use tidewarp_provisioner::Usd;
use tidewarp_sim_core::runtime::{Matches, Tally};
use tidewarp_sim_core::{Model, Shape, Synchronisation};
use tidewarp_store::{Draft, Kind, Location, RunManifest, StoredScenario};

use self::attempt::Attempt;
pub use self::preview::preview;
use self::report::Expected;
pub use self::spans::Spans;
pub use self::unfinished::timeline;
use self::unfinished::{Question, Unfinished};
use crate::experiment::{account_for, idle};
use crate::job::{Job, OwnHost, RunJob};
use crate::measures::apart_from;
use crate::planning::{self, even_forecast, seconds_at};
use crate::plugin::report_with;
use crate::session::threads_each;
use crate::stored_ledger::with_storage;
use crate::{
    ChangesFile, Error, Experiment, Figures, FleetSpec, Objective, Plugin, RunAnswer, Session,
    figures,
};

/// How many worker processes a run has.
#[derive(Clone, PartialEq)]
pub enum Scaling {
    /// None: this process works.
    Alone,
    /// So many from each of these seconds on.
    Schedule(Vec<(f64, usize)>),
    /// As many as a plan says.
    Auto,
}

impl Scaling {
    /// The most workers that it will have, unless it cannot have those.
    pub fn most(
        &self,
        fleet_spec: &FleetSpec,
        objective: &Objective,
        sync: Option<Synchronisation>,
    ) -> Result<usize, Error> {
        let most = match self {
            Self::Alone => return Ok(1),
            Self::Auto => {
                objective.most.unwrap_or(fleet_spec.usual_most()).min(fleet_spec.terms.most)
            }
            Self::Schedule(steps) => steps.iter().map(|step| step.1).max().unwrap_or(1),
        };
        let fault = if sync == Some(Synchronisation::Sequential) {
            "--sync sequential runs in one process; leave out --workers and --schedule".into()
        } else if most > fleet_spec.terms.most {
            format!("{most} workers are asked for, but there are only {}", fleet_spec.description)
        } else {
            return Ok(most);
        };
        Err(Error::Input(fault))
    }
}

/// How to run a scenario.
pub struct RunRequest {
    /// The folder to write.
    pub out: Location,
    /// Whether a finished folder, or one with a checkpoint, may be replaced.
    pub force: bool,
    /// Whether to go on with the run that the folder holds.
    pub resume: bool,
    /// Changes to make first.
    pub changes: Vec<ChangesFile>,
    /// Whether to keep what what-ifs need.
    pub history: bool,
    /// How many times to run the day. All but the first have their departures shifted a little.
    pub repeats: u32,
    /// By default, the faster way for the model.
    pub sync: Option<Synchronisation>,
    /// Where workers come from.
    pub fleet_spec: FleetSpec,
    /// How many.
    pub scaling: Scaling,
    /// How shards move among them.
    pub migration: Migration,
    /// How fast the machines are. A plan measures that first if it is not given.
    pub table: Option<Saturation>,
    /// How fast the run must be.
    pub objective: Objective,
    /// The most that all its attempts may cost.
    pub budget: Option<Usd>,
    /// The seconds between checkpoints, if not the default.
    pub checkpoint_every_s: Option<f64>,
    /// To run spans of time side by side, instead of shards.
    pub spans: Option<Spans>,
}

/// Runs a scenario, and returns what it reports.
pub fn run<P: Plugin>(
    scenario: &Arc<StoredScenario>,
    request: &RunRequest,
    session: Session,
) -> Result<RunAnswer, Error> {
    let _span = tracing::info_span!("run", model = P::NAME, out = request.out.address).entered();
    let (began, fleet_spec) = (Instant::now(), &request.fleet_spec);
    let mut experiment = Experiment::<P>::open(scenario, &[])?;
    if !request.changes.is_empty() {
        experiment = experiment.changed_by(&request.changes)?;
    }
    let (shape, changes) = (*experiment.simulation.shape(), experiment.stored_changes()?);
    let (sync, schedule) = check::<P>(request, &shape)?;
    if request.spans.is_some() && experiment.simulation.model().warm_up().is_none() {
        return Err(Error::Input(format!(
            "{} cannot guess its state, so it cannot run with --time-parallel",
            P::NAME
        )));
    }
    let (id, history) = (scenario.id().into(), request.history && !request.is_approximate());
    let job = RunJob::new(scenario, changes.clone(), sync, history, fleet_spec.speed);
    let (repeats, model) = (repeats::changes(request, &experiment)?, experiment.simulation.model());
    let known = Known {
        totals: P::planned(model)?,
        remarks: experiment.made().remarks(model, 0, false),
        changes: experiment.changes().into(),
    };
    let question = Question {
        scenario: id,
        model_version: experiment.version(false),
        changes,
        history,
        repeats: repeats.len(),
    };
    let begun =
        request.resume.then(|| Draft::resume(&request.out, Kind::Run, &[scenario.folder()]));
    let begun = begun.transpose()?.flatten();
    if let Some(report) =
        (request.resume && begun.is_none()).then(|| question.answer_in(&request.out)).flatten()
    {
        return Ok(report);
    }
    let forecast = match (&request.scaling, &request.table) {
        (Scaling::Alone, None) => even_forecast(&shape),
        _ => planning::forecast::<P>(experiment.simulation.model(), session)?,
    };
    let departures = P::departures(experiment.simulation.model());
    let attempt =
        Attempt { scenario, request, shape, forecast, departures, schedule, began, session };
    // A target that cannot be met is refused before the folder is touched.
    let planned = if request.resume {
        None
    } else {
        attempt.autoscaler::<P>(request.table.as_ref(), 0, None)?
    };

    let (out, from, mut ledger) = Unfinished::open(scenario, question, begun, request)?;
    ledger.deadline_s = request.objective.deadline_s;
    if let Some(spans) = request.spans {
        drop(experiment);
        let (done, matches) = spans.run::<P>(
            scenario,
            &out,
            (shape, threads_each(fleet_spec.threads, 1)),
            session,
        )?;
        ledger.peak_memory_bytes = tidewarp_system::peak_memory_bytes().unwrap_or(0);
        let ledger = ledger.and_alone(began.elapsed().as_secs_f64(), None, &fleet_spec.terms);
        return finish::<P>(
            (&attempt, known),
            out,
            (&done, &ledger),
            None,
            Parallelism::Spans(matches),
        );
    }
    let job = job.writing(Some(out.folder()));
    let backend: Box<dyn Backend> = match request.scaling {
        Scaling::Alone if !repeats.is_empty() => {
            Box::new(InProcessBackend::new(OwnHost::new(Job::host::<P>), began))
        }
        Scaling::Alone => Box::new(InProcessBackend::new(job.host::<P>(experiment, None)?, began)),
        _ => {
            drop(experiment);
            fleet_spec.backend(began)
        }
    };
    let keep_ledger = |ledger: &Ledger| out.ledger.keep(ledger);
    let controls = session.controls(request.budget, &keep_ledger);
    let mut fleet = Fleet::new(backend, fleet_spec.terms.clone(), ledger, controls);
    let outcome = attempt.repeat::<P>(&mut fleet, (&job, &out), repeats).and_then(|()| {
        let plan =
            || attempt.autoscaler_by_any_table::<P>(&mut fleet, (&job, &out), from.iteration());
        let (autoscaler, expected) = planned.map_or_else(plan, Ok)?;
        let keep = &mut |checkpoint: &_| out.keep(checkpoint);
        let done = attempt.simulate::<P>(
            &mut fleet,
            (&job, "simulating", out.repeats().len()),
            (autoscaler, from),
            keep,
        )?;
        // A plan is of one day, and the bill of all.
        Ok((done, expected.filter(|_| request.repeats == 1)))
    });
    let ledger = fleet.shut_down();
    let (done, expected) = outcome.map_err(|error| out.advise(error))?;
    let ledger = with_storage(ledger, out.folder());
    finish::<P>(
        (&attempt, known),
        out,
        (&done, &ledger),
        expected.as_ref(),
        Parallelism::Shards(sync),
    )
}

/// What a run's model tells before it runs.
struct Known<P: Plugin> {
    totals: P::Totals,
    remarks: Vec<String>,
    changes: Vec<P::Change>,
}

fn totals_of<P: Plugin>(done: &Checkpoint) -> Result<P::Totals, Error> {
    Ok(done.totals.clone().map_or(Ok(Default::default()), serde_json::from_value)?)
}

/// What ran side by side.
enum Parallelism {
    Shards(Synchronisation),
    Spans(Matches),
}

impl RunRequest {
    fn is_approximate(&self) -> bool {
        self.spans.is_some_and(|spans| spans.deviation.is_some())
    }
}

/// Makes a run that is `done` count, and returns what it reports.
fn finish<P: Plugin>(
    (Attempt { scenario, request, shape, departures, began, .. }, known): (&Attempt, Known<P>),
    out: Unfinished,
    (done, ledger): (&Checkpoint, &Ledger),
    expected: Option<&Expected>,
    parallelism: Parallelism,
) -> Result<RunAnswer, Error> {
    let totals = totals_of::<P>(done)?;
    // An approximate run may lose trips between its spans, and says so instead.
    let unaccounted = match account_for(*departures, P::endings(&totals)) {
        Err(_) if request.is_approximate() => Some(format!(
            "{departures} trips set out, and {} were completed or stranded",
            P::endings(&totals)
        )),
        outcome => outcome.map(|()| None)?,
    };
    let manifest = RunManifest {
        totals: serde_json::to_value(&totals)?,
        approximate: request.is_approximate(),
        repeats: out.repeats(),
        ..out.manifest(done)
    };
    let wall_s = began.elapsed().as_secs_f64();
    let cost = report::cost(done, ledger, &request.fleet_spec, expected, wall_s);
    let late_s =
        request.objective.deadline_s.map(|deadline_s| wall_s - deadline_s).filter(|&s| s > 0.0);
    let late = late_s.map(|late_s| format!("the run ended {late_s:.1} s after its deadline"));
    let idle = idle::<P>(&known.changes, shape, &[&manifest.iterations]);
    let approximate = manifest
        .approximate
        .then(|| "this run is approximate, and cannot be the base of a what-if".into());
    let caveat = P::caveat(&totals).map(|caveat| {
        format!(
            "this run is {caveat}, so its times mean little; check the demand and the capacities"
        )
    });
    let (sync, time_parallel) = match parallelism {
        Parallelism::Shards(sync) => (serde_json::from_value(json!(sync))?, None),
        Parallelism::Spans(matches) => ("time-parallel".into(), Some(matches)),
    };
    let (Tally { events, digest }, statistics) = (manifest.tally(), &done.statistics);
    let mut answer = RunAnswer {
        events,
        digest,
        measures: Figures::new(),
        repeats: Some(request.repeats).filter(|&repeats| repeats > 1),
        rollbacks: statistics.rollbacks,
        events_rolled_back: statistics.events_rolled_back,
        anti_messages: statistics.anti_messages,
        gvt_wait_s: statistics.gvt_wait_s,
        thread_imbalance: if statistics.busy_s > 0.0 {
            statistics.busiest_s / statistics.busy_s - 1.0
        } else {
            0.0
        },
        peak_memory_bytes: Some(ledger.peak_memory_bytes).filter(|&bytes| bytes > 0),
        shards_migrated: ledger.shards_migrated,
        migrated_bytes: ledger.migrated_bytes,
        longest_migration_pause_s: ledger.longest_pause_s,
        recoveries: ledger.recoveries,
        checkpoints: ledger.checkpoints,
        checkpoint_s: ledger.checkpoint_s,
        pace_lag_s: ledger.pace_lag_s,
        replans: ledger.replans,
        sync,
        time_parallel,
        approximate: manifest.approximate,
        history_bytes: manifest.history_bytes(),
        wall_s,
        cost,
        warnings: Vec::from_iter(
            [late, idle, approximate, unaccounted, caveat, P::advice(scenario, &totals)]
                .into_iter()
                .flatten()
                .chain(known.remarks),
        ),
    };
    // The planned routes of trips that have been lost would count as driven.
    let planned = if manifest.approximate { Default::default() } else { known.totals };
    answer.measures =
        apart_from(&figures(&answer), &report_with::<P>(&totals, planned), &mut answer.warnings);
    let mut cost = figures(&answer.cost);
    cost.insert("timeline".into(), report::timeline(done, seconds_at::<P>(shape, 1)));
    out.finish(manifest, &answer, &cost.into())?;
    Ok(answer)
}

/// The mode to run in, and the schedule unless a plan is to make it.
fn check<P: Plugin>(
    request: &RunRequest,
    shape: &Shape,
) -> Result<(Synchronisation, Option<Schedule>), Error> {
    let sync = request.sync.unwrap_or(shape.best_synchronisation());
    let schedule = match &request.scaling {
        Scaling::Alone => Some(Schedule::fixed(1)),
        Scaling::Auto => None,
        Scaling::Schedule(steps) => Some(planning::schedule_of::<P>(steps, shape)?),
    };
    let fault = if request.spans.is_some() && request.scaling != Scaling::Alone {
        "--time-parallel runs on the threads of one process; leave out the workers"
    } else if sync == Synchronisation::Conservative && !shape.has_lookahead() {
        "this scenario has no lookahead, so it cannot run conservatively; use --sync optimistic"
    } else {
        request.scaling.most(&request.fleet_spec, &request.objective, request.sync)?;
        return Ok((sync, schedule));
    };
    Err(Error::Input(fault.into()))
}
