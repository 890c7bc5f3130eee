//! `tidewarp branch`

use std::path::PathBuf;

use tidewarp_study::{BranchRequest, Error};

use super::{Out, Reply, open_scenario, read_changes};
use crate::plugins::Wiring;
use crate::terminal::Terminal;
use crate::values::thread_count;
use crate::wording;

#[derive(clap::Args)]
pub struct Branch {
    /// A folder from `import` or `generate`
    scenario: String,
    /// The decisions and their options, as TOML
    #[arg(long, value_name = "FILE")]
    decisions: PathBuf,
    #[command(flatten)]
    out: Out,
    /// The threads for branches that no longer share their work [default: all cores]
    #[arg(long, value_name = "N", value_parser = thread_count())]
    threads: Option<usize>,
    /// Have every branch handle each event too, and fail if one could not have shared it
    #[arg(long)]
    check: bool,
    /// Share nothing, for the benchmarks to compare with
    #[arg(long, hide = true)]
    separate: bool,
}

impl Branch {
    pub fn run(self, terminal: &Terminal) -> Result<Reply, Error> {
        let Self { out: Out { out, force }, threads, separate, check, .. } = self;
        let scenario = open_scenario(&self.scenario)?;
        let request = BranchRequest {
            decisions: read_changes(&self.decisions)?,
            out,
            force,
            threads,
            separate,
            check,
        };
        let branch = Wiring::named(scenario.model())?.branch;
        let figures = terminal.session(|session| branch(&scenario, &request, session))?;
        Ok(Reply { text: wording::branches(&request.out, &figures), figures })
    }
}
