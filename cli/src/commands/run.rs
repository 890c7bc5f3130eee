//! `tidewarp run`

use std::path::PathBuf;

use tidewarp_app::{TextFile, WorkerCount};
use tidewarp_master::Migration;
use tidewarp_sim_core::Synchronisation;
use tidewarp_sim_core::runtime::parse_seconds;

use crate::options::{FleetOptions, Out, PlanOptions};
use crate::values::{amount, duration, workers};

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
    plan: PlanOptions,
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

impl From<Run> for tidewarp_app::Run {
    fn from(command: Run) -> Self {
        Self {
            scenario: command.scenario,
            out: command.out.out,
            force: command.out.force,
            changes: command.changes.map(TextFile::Path),
            no_history: command.no_history,
            resume: command.resume,
            checkpoint_every_s: command.checkpoint_every,
            sync: command.sync.map(|sync| match sync {
                Sync::Sequential => Synchronisation::Sequential,
                Sync::Conservative => Synchronisation::Conservative,
                Sync::Optimistic => Synchronisation::Optimistic,
            }),
            workers: command.workers,
            schedule: command.schedule,
            migration: match command.migration {
                Moving::Sync => Migration::Sync,
                Moving::Async => Migration::Async,
                Moving::Staged => Migration::Staged,
            },
            time_parallel: command.time_parallel,
            deviation: command.deviation,
            fleet: command.fleet.into(),
            plan: command.plan.into(),
        }
    }
}
