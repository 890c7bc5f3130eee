//! `tidewarp branch`

use std::path::PathBuf;

use tidewarp_app::TextFile;

use crate::options::Out;
use crate::values::thread_count;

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

impl From<Branch> for tidewarp_app::Branch {
    fn from(command: Branch) -> Self {
        Self {
            scenario: command.scenario,
            decisions: TextFile::Path(command.decisions),
            out: command.out.out,
            force: command.out.force,
            threads: command.threads,
            check: command.check,
            separate: command.separate,
        }
    }
}
