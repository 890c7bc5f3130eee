//! The options that say how many workers simulate a day, and how they keep in step.

use tidewarp_app::WorkerCount;
use tidewarp_sim_core::Synchronisation;
use tidewarp_sim_core::runtime::parse_seconds;

use crate::values::workers;

#[derive(clap::Args)]
pub struct Counts {
    /// How threads keep in step; all give the same result [default: the faster for the model]
    #[arg(long)]
    pub sync: Option<Sync>,
    /// Run on this many worker processes, or on as many as a plan says
    #[arg(long, value_name = "N|auto", value_parser = workers)]
    pub workers: Option<WorkerCount>,
    /// Run on a number of worker processes that changes with simulated time
    #[arg(long, value_name = "TIME=N,...", value_delimiter = ',', value_parser = step, conflicts_with = "workers")]
    pub schedule: Option<Vec<(f64, usize)>>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Sync {
    /// The oracle: one thread, and plainly right
    Sequential,
    /// Run only as far as lookahead proves safe
    Conservative,
    /// Time Warp: run ahead, and undo what turns out wrong
    Optimistic,
}

impl From<Sync> for Synchronisation {
    fn from(sync: Sync) -> Self {
        match sync {
            Sync::Sequential => Self::Sequential,
            Sync::Conservative => Self::Conservative,
            Sync::Optimistic => Self::Optimistic,
        }
    }
}

fn step(text: &str) -> Result<(f64, usize), String> {
    let (time, workers) =
        text.split_once('=').ok_or("write each step as TIME=WORKERS, such as 6:00=3")?;
    let workers =
        workers.trim().parse().map_err(|_| format!("`{workers}` is no number of workers"))?;
    Ok((parse_seconds(time)?, workers))
}
