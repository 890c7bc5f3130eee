//! A full run of a scenario, in this process or on workers.

mod report;
mod unfinished;

use std::sync::Arc;
use std::time::Instant;

use serde_json::{Value, json};
use tidewarp_master::{
    Brief, Checkpoint, Crew, Ledger, Migration, Pilot, Saturation, Schedule, Solo, Status, Team,
    lead,
};
use tidewarp_provisioner::Usd;
use tidewarp_sim_core::runtime::format_clock;
use tidewarp_sim_core::{Shape, Synchronisation};
use tidewarp_store::{Folder, RunManifest, StoredRun, StoredScenario};

use self::report::Expected;
use self::unfinished::{Question, Unfinished};
use crate::job::{Job, RunJob, Work};
use crate::planning::{self, even_forecast, seconds_at};
use crate::{
    Aim, ChangesFile, Error, Experiment, Figures, Plugin, Progress, Session, Workforce, figures,
};

/// How many worker processes a run has.
#[derive(Clone, PartialEq)]
pub enum Staffing {
    /// None: this process works.
    Alone,
    /// So many from each of these seconds on.
    Schedule(Vec<(f64, usize)>),
    /// As many as a plan says.
    Auto,
}

/// How to run a scenario.
pub struct RunRequest {
    /// The folder to write.
    pub out: String,
    /// Whether a finished folder, or one with a checkpoint, may be replaced.
    pub force: bool,
    /// Whether to go on with the run that the folder holds.
    pub resume: bool,
    /// Changes to make first.
    pub changes: Option<ChangesFile>,
    /// Whether to keep what what-ifs need.
    pub history: bool,
    /// By default, the faster way for the model.
    pub sync: Option<Synchronisation>,
    /// Where workers come from.
    pub workforce: Workforce,
    /// How many.
    pub staffing: Staffing,
    /// How shards move among them.
    pub migration: Migration,
    /// How fast the machines are. A plan measures that first if it is not given.
    pub table: Option<Saturation>,
    /// How fast the run must be.
    pub aim: Aim,
    /// The most that all its attempts may cost.
    pub budget: Option<Usd>,
    /// The seconds between checkpoints, if not the default.
    pub checkpoint_every_s: Option<f64>,
}

/// Runs a scenario, and returns what it reports.
pub fn run<P: Plugin>(
    scenario: &Arc<StoredScenario>,
    request: &RunRequest,
    session: Session,
) -> Result<Figures, Error> {
    let (began, workforce) = (Instant::now(), &request.workforce);
    let mut experiment = Experiment::<P>::open(scenario, &[])?;
    if let Some(file) = &request.changes {
        experiment = experiment.changed(file)?;
    }
    let (shape, changes) = (*experiment.simulation.shape(), experiment.stored_changes()?);
    let (sync, schedule) = check::<P>(request, &shape)?;
    if let Some(report) = finished_already(scenario, &changes, request) {
        return Ok(report);
    }
    let autopilot = |table| request.aim.autopilot::<P>(table, &workforce.terms, scenario, &shape);
    let mut expected =
        Expected { auto: request.table.as_ref().map(autopilot).transpose()?, estimate: None };
    let forecast = match request.staffing {
        Staffing::Alone => even_forecast(&shape),
        _ => planning::forecast::<P>(experiment.simulation.model(), session)?,
    };
    let plan = |auto, from| {
        planning::pilot::<P>(forecast.clone(), &shape, auto, (from, began.elapsed().as_secs_f64()))
    };
    // A target that cannot be met is refused before the folder is touched.
    let first = expected.auto.clone().filter(|_| schedule.is_none() && !request.resume);
    let first = first.map(|auto| plan(auto, 0)).transpose()?;

    let (scenario_id, history) = (scenario.id().into(), request.history);
    let question = Question {
        scenario: scenario_id,
        model_version: P::VERSION,
        changes: changes.clone(),
        history,
    };
    let (out, checkpoint, ledger) = Unfinished::open(scenario, question, request)?;
    let job = RunJob::new(scenario, changes.clone(), sync, history, workforce.speed)
        .writing(Some(&out.folder));
    let crew: Box<dyn Crew> = match request.staffing {
        Staffing::Alone => Box::new(Solo::new(job.host::<P>(experiment, None)?, began)),
        _ => workforce.fleet(began),
    };
    let keep_ledger = |ledger: &Ledger| out.keep_ledger(ledger);
    let patron = session.patron(request.budget, &keep_ledger);
    let mut team = Team::new(crew, workforce.terms.clone(), ledger, patron);

    let work = || {
        let pilot = match (schedule, first) {
            (Some(schedule), _) => {
                expected.estimate =
                    expected.auto.as_ref().map(|auto| auto.estimate(&forecast, &schedule));
                Pilot::scheduled(forecast.clone(), shape.shard_count(), schedule)
            }
            (None, first) => {
                let (pilot, estimate) = if let Some(planned) = first {
                    planned
                } else {
                    let table = if let Some(table) = request.table.clone().or(out.table()?) {
                        table
                    } else {
                        let most = request.aim.most.unwrap_or(workforce.usual_most());
                        let subject = (&**scenario, shape, &forecast);
                        planning::measure::<P>(
                            &mut team,
                            &job,
                            subject,
                            (workforce, most),
                            session,
                        )?
                    };
                    out.keep_table(&table)?;
                    let auto =
                        request.aim.autopilot::<P>(&table, &workforce.terms, scenario, &shape)?;
                    plan(expected.auto.insert(auto).clone(), checkpoint.iteration())?
                };
                expected.estimate = Some(estimate);
                pilot
            }
        };
        team.assign(Job::encode::<P>(Work::Run(job.clone()))?);
        simulate::<P>(&mut team, request, (shape, pilot), (&out, checkpoint), session)
    };
    let outcome = { work }();
    team.disband();
    let ledger = std::mem::take(&mut team.ledger);
    drop(team);
    let done = outcome.map_err(|error| out.advise(error))?;

    let totals: P::Totals =
        done.totals.clone().map_or(Ok(Default::default()), serde_json::from_value)?;
    let mut manifest = RunManifest {
        model_version: P::VERSION,
        changes,
        iterations: done.iterations.clone(),
        totals: serde_json::to_value(&totals)?,
        has_history: history,
        base: None,
        recorded_from: Some(0),
        packs: done.packs.clone(),
        report: json!({}),
    };
    let wall_s = began.elapsed().as_secs_f64();
    let mut cost = report::cost(&done, &ledger, &workforce.terms, &expected, wall_s);
    cost.insert("emulated".into(), workforce.speed.is_some().into());
    let late = request.aim.deadline_s.filter(|&deadline_s| wall_s > deadline_s);
    let late = late
        .map(|deadline_s| format!("the run ended {:.1} s after its deadline", wall_s - deadline_s));
    let mut report = figures(manifest.tally());
    report.extend(P::report(&totals));
    report.extend(report::engine(&done, &ledger));
    report.extend(figures(json!({
        "sync": sync,
        "history_bytes": manifest.history_bytes(),
        "wall_s": wall_s,
        "cost": cost,
        "warnings": Vec::from_iter(late),
    })));
    manifest.report = report.clone().into();
    cost.insert("timeline".into(), report::timeline(&done, seconds_at::<P>(&shape, 1)));
    out.finish(&manifest, &cost.into())?;
    Ok(report)
}

fn simulate<P: Plugin>(
    team: &mut Team,
    request: &RunRequest,
    (shape, pilot): (Shape, Pilot),
    (out, from): (&Unfinished, Checkpoint),
    session: Session,
) -> Result<Checkpoint, Error> {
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
    Ok(lead(team, brief, from)?)
}

/// What a run reported that has been asked to resume, and had finished.
fn finished_already(
    scenario: &StoredScenario,
    changes: &[Value],
    request: &RunRequest,
) -> Option<Figures> {
    let folder = Folder::open(&request.out).ok().filter(|_| request.resume)?;
    let run = StoredRun::open(folder, &[]).ok()?;
    let same = run.scenario.id() == scenario.id() && run.manifest.changes == changes;
    (same && run.base.is_none()).then(|| figures(&run.manifest.report))
}

/// The mode to run in, and the schedule unless a plan is to make it.
fn check<P: Plugin>(
    request: &RunRequest,
    shape: &Shape,
) -> Result<(Synchronisation, Option<Schedule>), Error> {
    let sync = request.sync.unwrap_or(shape.best_synchronisation());
    let schedule = match &request.staffing {
        Staffing::Alone => Some(Schedule::fixed(1)),
        Staffing::Auto => None,
        Staffing::Schedule(steps) => Some(planning::schedule_of::<P>(steps, shape)?),
    };
    let (peak, most) = (schedule.as_ref().map_or(1, Schedule::peak), request.workforce.terms.most);
    let fault = match sync {
        Synchronisation::Sequential if request.staffing != Staffing::Alone => {
            "--sync sequential runs in one process; leave out --workers and --schedule".into()
        }
        Synchronisation::Conservative if !shape.has_lookahead() => {
            "this scenario has no lookahead, so it cannot run conservatively; use --sync optimistic"
                .into()
        }
        _ if peak > most => {
            format!(
                "{peak} workers are asked for, but there are only {}",
                request.workforce.description
            )
        }
        _ => return Ok((sync, schedule)),
    };
    Err(Error::Input(fault))
}
