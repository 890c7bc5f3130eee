//! `tidewarp run`

use std::path::PathBuf;

use tidewarp_master::Migration;
use tidewarp_sim_core::Synchronisation;
use tidewarp_sim_core::runtime::parse_seconds;
use tidewarp_store::{Draft, Kind};
use tidewarp_study::{Error, PlanRequest, RunRequest, Spans, Staffing};

use super::{Out, Reply, open_scenario, read_changes};
use crate::fleet::{AimOptions, Errand, FleetOptions};
use crate::plugins::Wiring;
use crate::terminal::Terminal;
use crate::values::{WorkerCount, amount, duration, workers};
use crate::wording;

#[derive(clap::Args)]
pub struct Run {
    /// A folder from `import` or `generate`
    scenario: String,
    #[command(flatten)]
    out: Out,
    /// Make these changes first
    #[arg(long, value_name = "FILE")]
    changes: Option<PathBuf>,
    /// Keep only the results, and not what what-ifs need
    #[arg(long)]
    no_history: bool,
    /// Go on from the last checkpoint of a run that was stopped
    #[arg(long)]
    resume: bool,
    /// The time between checkpoints [default: 30s, or 40 times as long as one takes]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    checkpoint_every: Option<f64>,
    /// How threads keep in step; all give the same result [default: the faster for the model]
    #[arg(long)]
    sync: Option<Sync>,
    /// Run on this many worker processes, or on as many as a plan says
    #[arg(long, value_name = "N|auto", value_parser = workers)]
    workers: Option<WorkerCount>,
    /// Run on a number of worker processes that changes with simulated time
    #[arg(long, value_name = "TIME=N,...", value_delimiter = ',', value_parser = step, conflicts_with = "workers")]
    schedule: Option<Vec<(f64, usize)>>,
    /// How shards move from one worker to another; all give the same result
    #[arg(long, default_value = "staged")]
    migration: Moving,
    /// Cut the run into this many spans of time, and run those side by side from guessed states
    #[arg(
        long,
        value_name = "SPANS",
        value_parser = clap::value_parser!(u32).range(1..),
        conflicts_with_all = ["workers", "schedule", "resume", "sync", "checkpoint_every", "budget", "pace", "worker_speed"]
    )]
    time_parallel: Option<u32>,
    /// Accept a guess that is off by this much: jobs in a queue, or vehicles. The run is then approximate
    #[arg(long, value_name = "D", value_parser = amount, requires = "time_parallel", allow_negative_numbers = true)]
    deviation: Option<f64>,
    #[command(flatten)]
    fleet: FleetOptions,
    #[command(flatten)]
    aim: AimOptions,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Moving {
    /// All at once, while every worker waits
    Sync,
    /// All at once, prepared while the iteration before runs
    Async,
    /// Prepared likewise, and a few with each iteration
    Staged,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Sync {
    /// The oracle: one thread, and plainly right
    Sequential,
    /// Run only as far as lookahead proves safe
    Conservative,
    /// Time Warp: run ahead, and undo what turns out wrong
    Optimistic,
}

fn step(text: &str) -> Result<(f64, usize), String> {
    let (time, workers) =
        text.split_once('=').ok_or("write each step as TIME=WORKERS, such as 6:00=3")?;
    let workers =
        workers.trim().parse().map_err(|_| format!("`{workers}` is no number of workers"))?;
    Ok((parse_seconds(time)?, workers))
}

impl Run {
    pub fn run(self, terminal: &Terminal) -> Result<Reply, Error> {
        let provider = self.fleet.open(&[&self.out.out])?;
        provider.check_reach("--out", &self.out.out)?;
        let scenario = open_scenario(&self.scenario)?;
        let workers = self.workers.or(self.fleet.implied_workers(&provider.workforce));
        let request = RunRequest {
            out: self.out.out,
            force: self.out.force,
            resume: self.resume,
            changes: self.changes.as_deref().map(read_changes).transpose()?,
            history: !self.no_history,
            sync: self.sync.map(|sync| match sync {
                Sync::Sequential => Synchronisation::Sequential,
                Sync::Conservative => Synchronisation::Conservative,
                Sync::Optimistic => Synchronisation::Optimistic,
            }),
            workforce: provider.workforce.clone(),
            staffing: match (self.schedule, workers) {
                (Some(steps), _) => Staffing::Schedule(steps),
                (None, Some(WorkerCount::Exactly(count))) => Staffing::Schedule(vec![(0.0, count)]),
                (None, Some(WorkerCount::Auto)) => Staffing::Auto,
                (None, None) => Staffing::Alone,
            },
            migration: match self.migration {
                Moving::Sync => Migration::Sync,
                Moving::Async => Migration::Async,
                Moving::Staged => Migration::Staged,
            },
            table: self.aim.table()?,
            aim: self.aim.aim(),
            budget: self.fleet.budget(),
            checkpoint_every_s: self.checkpoint_every,
            spans: self.time_parallel.map(|count| Spans { count, deviation: self.deviation }),
        };
        let wiring = Wiring::named(scenario.model())?;
        let RunRequest { workforce, aim, table, staffing, .. } = &request;
        let (most, schedule) = match staffing {
            Staffing::Auto => (aim.most.unwrap_or(workforce.usual_most()), None),
            Staffing::Alone => (1, Some(vec![(0.0, 1)])),
            Staffing::Schedule(steps) => {
                (steps.iter().map(|s| s.1).max().unwrap_or(1), Some(steps.clone()))
            }
        };
        let plan = |table| {
            let request = PlanRequest {
                table,
                terms: workforce.terms.clone(),
                aim: aim.clone(),
                scale: 1.0,
                schedule,
            };
            terminal.session(|session| (wiring.plan)(&scenario, &request, session))
        };
        if let Some(reply) = provider.clear(most, || table.clone().map(plan).transpose())? {
            return Ok(reply);
        }
        if !request.resume {
            Draft::check(&request.out, Kind::Run, request.force, &[scenario.folder()])?;
        }
        provider.prepare(terminal)?;
        let scenario = provider.share(scenario, terminal)?;
        let figures = if provider.commissions() {
            let replaced = vec![(self.scenario.clone(), scenario.folder().location())];
            let files =
                self.changes.iter().chain(&self.aim.saturation).map(PathBuf::as_path).collect();
            let out = Some((request.out.as_str(), Kind::Run, request.force, request.resume));
            provider.commission(Errand { replaced, files, out }, terminal)?
        } else {
            terminal.session(|session| (wiring.run)(&scenario, &request, session))?
        };
        Ok(Reply { text: wording::run(&request.out, &figures), figures })
    }
}
