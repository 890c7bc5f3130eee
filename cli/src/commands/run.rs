//! `tidewarp run`

use std::path::PathBuf;

use tidewarp_app::TextFile;
use tidewarp_master::Migration;

use crate::options::{Counts, FleetOptions, Out, PlanOptions};
use crate::values::{amount, duration};

#[derive(clap::Args)]
pub struct Run {
    /// A folder from `import` or `generate`
    scenario: String,
    #[command(flatten)]
    out: Out,
    /// Make these changes first; it can be given several times
    #[arg(long, value_name = "FILE")]
    changes: Vec<PathBuf>,
    /// Keep only the results, and not what what-ifs need
    #[arg(long)]
    no_history: bool,
    /// Run the day this many times, with departures shifted a little, so that what-ifs give a 95% interval
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    repeats: Option<u32>,
    /// Go on from the last checkpoint of a run that was stopped
    #[arg(long)]
    resume: bool,
    /// Hand the work to a master in the background or in the cloud, and return; see `tidewarp jobs --help`
    #[arg(long)]
    detach: bool,
    /// The time between checkpoints [default: 30s, or 40 times as long as one takes]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    checkpoint_every: Option<f64>,
    #[command(flatten)]
    counts: Counts,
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

impl From<Run> for tidewarp_app::Run {
    fn from(command: Run) -> Self {
        let mut changes = command.changes.into_iter().map(TextFile::Path);
        Self {
            scenario: command.scenario,
            out: command.out.out,
            force: command.out.force,
            changes: changes.next(),
            more_changes: changes.collect(),
            no_history: command.no_history,
            repeats: command.repeats,
            resume: command.resume,
            detach: command.detach,
            checkpoint_every_s: command.checkpoint_every,
            sync: command.counts.sync.map(Into::into),
            workers: command.counts.workers,
            schedule: command.counts.schedule,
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
