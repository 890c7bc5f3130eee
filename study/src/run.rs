//! A full run of a scenario, in this process or on workers.

use std::sync::Arc;
use std::time::Instant;

use serde_json::json;
use tidewarp_master::{Cost, Crew, Fleet, Outcome, Plan, Schedule, Solo, Status, lead};
use tidewarp_provisioner::{Local, Price};
use tidewarp_sim_core::Synchronisation;
use tidewarp_sim_core::runtime::{Statistics, format_clock};
use tidewarp_store::{Folder, Packs, RunManifest, StoredRun, StoredScenario};
use tidewarp_worker::{Setup, ShardHost};

use crate::job::{Job, Work, location};
use crate::session::threads_each;
use crate::{ChangesFile, Error, Experiment, Figures, Plugin, Progress, Session, figures};

/// How to run a scenario.
pub struct RunRequest {
    /// The folder to write.
    pub out: String,
    /// Whether a finished folder may be replaced.
    pub force: bool,
    /// Changes to make first.
    pub changes: Option<ChangesFile>,
    /// Whether to keep what what-ifs need.
    pub history: bool,
    /// The threads of each process. By default, all the cores are shared out.
    pub threads: Option<usize>,
    /// By default, the faster way for the model.
    pub sync: Option<Synchronisation>,
    /// From which second on there are how many worker processes. Without any, this process works.
    pub schedule: Option<Vec<(f64, usize)>>,
    /// What a worker costs.
    pub price: Price,
}

/// Runs a scenario, and returns what it reports.
pub fn run<P: Plugin>(
    scenario: &Arc<StoredScenario>,
    request: &RunRequest,
    session: Session,
) -> Result<Figures, Error> {
    let began = Instant::now();
    let mut experiment = Experiment::<P>::open(scenario, &[])?;
    if let Some(file) = &request.changes {
        experiment = experiment.changed(file)?;
    }
    let (shape, changes) = (*experiment.simulation.shape(), experiment.stored_changes()?);
    let sync = request.sync.unwrap_or(shape.best_synchronisation());
    check(request, sync, shape.has_lookahead())?;
    let steps =
        request.schedule.as_ref().map(|steps| steps.iter().map(|&(s, count)| (P::ticks(s), count)));
    let schedule = steps
        .map_or(Ok(Schedule::alone()), |steps| Schedule::new(steps.collect()))
        .map_err(Error::Input)?;

    let out = Folder::create(&request.out, request.force, &[scenario.folder()])?;
    scenario.copy_into(&out)?;
    let history = request.history;
    let mut crew: Box<dyn Crew> = if request.schedule.is_some() {
        let (scenario, changes, out) =
            (location(scenario.folder()), changes.clone(), location(&out));
        let job = Job::encode::<P>(Work::Run { scenario, changes, out, sync, history })?;
        Box::new(Fleet::new(Box::new(Local), job, session.interrupted)?)
    } else {
        let setup = Setup {
            simulation: experiment.simulation,
            sync,
            history,
            out: out.clone(),
            listen: None,
        };
        Box::new(Solo::new(ShardHost::new(setup, P::count)?, began))
    };
    let threads = |workers| threads_each(request.threads, workers);
    let plan = Plan { shape, schedule, threads: &threads, interrupted: session.interrupted };
    let outcome = lead(crew.as_mut(), &plan, &mut |Status { now, workers }| {
        let clock = format_clock(now.0 / P::TICKS_PER_SECOND);
        let detail = &if workers > 1 { format!("{clock} on {workers} workers") } else { clock };
        (session.show)(Progress {
            activity: "simulating",
            done: now.0,
            total: shape.horizon().0,
            detail,
        });
    })?;

    let (packs, totals, statistics) = gather::<P>(&outcome)?;
    let mut manifest = RunManifest {
        model_version: P::VERSION,
        changes,
        iterations: outcome.iterations.clone(),
        totals: serde_json::to_value(&totals)?,
        has_history: history,
        base: None,
        recorded_from: Some(0),
        packs,
        report: json!({}),
    };
    let mut report = figures(manifest.tally());
    report.extend(P::report(&totals));
    report.extend(engine_figures(&outcome, &statistics));
    report.extend(figures(json!({
        "sync": sync,
        "history_bytes": manifest.history_bytes(),
        "wall_s": began.elapsed().as_secs_f64(),
        "cost": Cost::of_local(&outcome.lives_s, outcome.peak_workers, request.price.clone()),
    })));
    manifest.report = report.clone().into();
    StoredRun::finish(&out, &manifest)?;
    Ok(report)
}

fn check(request: &RunRequest, sync: Synchronisation, has_lookahead: bool) -> Result<(), Error> {
    let fault = match sync {
        Synchronisation::Sequential if request.schedule.is_some() => {
            "--sync sequential runs in one process; leave out --workers and --schedule"
        }
        Synchronisation::Conservative if !has_lookahead => {
            "this scenario has no lookahead, so it cannot run conservatively; use --sync optimistic"
        }
        _ => return Ok(()),
    };
    Err(Error::Input(fault.into()))
}

/// Adds up the workers' last reports.
fn gather<P: Plugin>(outcome: &Outcome) -> Result<(Packs, P::Totals, Statistics), Error> {
    let (mut packs, mut totals, mut statistics): (Packs, P::Totals, Statistics) =
        Default::default();
    for finished in &outcome.finished {
        packs.extend(serde_json::from_str(&finished.packs)?);
        P::merge(&mut totals, serde_json::from_str(&finished.totals)?);
        statistics += serde_json::from_str(&finished.statistics)?;
    }
    Ok((packs, totals, statistics))
}

fn engine_figures(outcome: &Outcome, statistics: &Statistics) -> Figures {
    let imbalance =
        if statistics.busy_s > 0.0 { statistics.busiest_s / statistics.busy_s - 1.0 } else { 0.0 };
    let peak_memory_bytes =
        outcome.finished.iter().map(|finished| finished.peak_memory_bytes).max();
    figures(json!({
        "rollbacks": statistics.rollbacks,
        "events_rolled_back": statistics.events_rolled_back,
        "anti_messages": statistics.anti_messages,
        "gvt_wait_s": statistics.gvt_wait_s,
        "thread_imbalance": imbalance,
        "peak_memory_bytes": peak_memory_bytes.filter(|&bytes| bytes > 0),
        "shards_migrated": outcome.shards_migrated,
        "recoveries": 0,
    }))
}
