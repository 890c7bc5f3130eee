//! `tidewarp run`

use std::path::PathBuf;
use std::sync::Arc;

use tidewarp_provisioner::{DEFAULT_MACHINE, DEFAULT_REGION, Price};
use tidewarp_sim_core::Synchronisation;
use tidewarp_sim_core::runtime::parse_seconds;
use tidewarp_store::{Folder, StoredScenario};
use tidewarp_study::{Error, RunRequest};

use super::{Out, Reply, read_changes, thread_count, worker_count};
use crate::plugins::Wiring;
use crate::terminal::Terminal;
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
    /// The threads of each process [default: all cores, shared out among the workers]
    #[arg(long, value_name = "N", value_parser = thread_count())]
    threads: Option<usize>,
    /// How threads keep in step; all give the same result [default: the faster for the model]
    #[arg(long)]
    sync: Option<Sync>,
    /// Run on this many worker processes
    #[arg(long, value_name = "N", value_parser = worker_count())]
    workers: Option<usize>,
    /// Run on a number of worker processes that changes with simulated time
    #[arg(long, value_name = "TIME=N,...", value_delimiter = ',', value_parser = step, conflicts_with = "workers")]
    schedule: Option<Vec<(f64, usize)>>,
    /// Where workers come from
    #[arg(long, value_parser = ["local"], default_value = "local")]
    provider: String,
    /// Price each worker as this EC2 machine
    #[arg(long, value_name = "TYPE", default_value = DEFAULT_MACHINE)]
    machine: String,
    /// The region of that price
    #[arg(long, default_value = DEFAULT_REGION)]
    region: String,
    /// Price each worker at this instead
    #[arg(long, value_name = "USD_PER_HOUR", value_parser = price, allow_negative_numbers = true)]
    price: Option<f64>,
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

fn price(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|usd: &f64| usd.is_finite() && *usd >= 0.0)
        .ok_or("a price is a number from 0 on")
}

impl Run {
    pub fn run(self, terminal: &Terminal) -> Result<Reply, Error> {
        let scenario = Arc::new(StoredScenario::open(Folder::open(&self.scenario)?)?);
        let listed = || {
            Price::listed(&self.machine, &self.region)
                .map_err(|error| Error::Input(error.to_string()))
        };
        let request = RunRequest {
            price: self.price.map_or_else(listed, |usd| Ok(Price::given(usd)))?,
            out: self.out.out,
            force: self.out.force,
            changes: self.changes.as_deref().map(read_changes).transpose()?,
            history: !self.no_history,
            threads: self.threads,
            sync: self.sync.map(|sync| match sync {
                Sync::Sequential => Synchronisation::Sequential,
                Sync::Conservative => Synchronisation::Conservative,
                Sync::Optimistic => Synchronisation::Optimistic,
            }),
            schedule: self.schedule.or(self.workers.map(|workers| vec![(0.0, workers)])),
        };
        let run = Wiring::named(scenario.model())?.run;
        let figures = terminal.session(|session| run(&scenario, &request, session))?;
        Ok(Reply { text: wording::run(&request.out, &figures), figures })
    }
}
