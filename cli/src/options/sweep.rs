//! How many what-ifs are answered, for `sweep` and `works`.

use tidewarp_app::{Sweep, WorkerCount};

use super::{CheckOptions, FleetOptions};
use crate::values::{some_duration, workers};

#[derive(clap::Args)]
pub struct SweepOptions {
    /// Let drivers know of each closure when they set out
    #[arg(long)]
    pub planned: bool,
    /// Let drivers adapt their routes to each change, and go by the settled effect
    #[arg(long)]
    pub adapt: bool,
    #[command(flatten)]
    pub checks: CheckOptions,
    /// Go on from where it was stopped
    #[arg(long)]
    pub resume: bool,
    /// Hand the work to a master in the background or in the cloud, and return; see `tidewarp jobs --help`
    #[arg(long)]
    pub detach: bool,
    /// Work on up to this many worker processes; `auto` is as many as the provider suggests
    #[arg(long, value_name = "N|auto", value_parser = workers)]
    pub workers: Option<WorkerCount>,
    /// End a worker whose batch takes longer, and report the scenario that hangs [default: 10m, or 50 times the run's time]
    #[arg(long, value_name = "DURATION", value_parser = some_duration)]
    pub task_timeout: Option<f64>,
    #[command(flatten)]
    pub fleet: FleetOptions,
}

impl From<SweepOptions> for Sweep {
    fn from(options: SweepOptions) -> Self {
        Self {
            planned: options.planned,
            adapt: options.adapt,
            checks: options.checks.into(),
            resume: options.resume,
            detach: options.detach,
            workers: options.workers,
            task_timeout_s: options.task_timeout,
            fleet: options.fleet.into(),
            ..Self::default()
        }
    }
}
