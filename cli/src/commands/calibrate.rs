//! `tidewarp calibrate`

use std::path::PathBuf;

use crate::options::FleetOptions;
use crate::values::worker_count;

#[derive(clap::Args)]
pub struct Calibrate {
    /// A folder from `import` or `generate`
    scenario: String,
    /// The file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
    /// The most workers to try
    #[arg(long, value_name = "N", value_parser = worker_count())]
    max_workers: usize,
    #[command(flatten)]
    fleet: FleetOptions,
}

impl From<Calibrate> for tidewarp_app::Calibrate {
    fn from(command: Calibrate) -> Self {
        Self {
            scenario: command.scenario,
            out: Some(command.out),
            force: command.force,
            max_workers: command.max_workers,
            fleet: command.fleet.into(),
        }
    }
}
