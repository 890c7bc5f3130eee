//! `tidewarp whatif`

use std::path::PathBuf;

use tidewarp_app::TextFile;

use crate::options::{CheckOptions, Source};
use crate::values::thread_count;

#[derive(clap::Args)]
pub struct WhatIf {
    #[command(flatten)]
    source: Source,
    /// The changes, as TOML; it can be given several times
    #[arg(long, value_name = "FILE", required = true)]
    changes: Vec<PathBuf>,
    /// The folder to write
    #[arg(long, value_name = "FOLDER", required_unless_present = "dry_run")]
    out: Option<String>,
    /// Replace the folder if it holds a finished scenario, run or sweep
    #[arg(long)]
    force: bool,
    /// Only show what the changes match
    #[arg(long)]
    dry_run: bool,
    /// Let drivers adapt their routes, and report the settled effect beside the first day's
    #[arg(long)]
    adapt: bool,
    /// Also do the full run, and fail unless it gives the same
    #[arg(long)]
    verify: bool,
    #[command(flatten)]
    checks: CheckOptions,
    /// The most threads to use [default: all cores]
    #[arg(long, value_name = "N", value_parser = thread_count())]
    threads: Option<usize>,
}

impl From<WhatIf> for tidewarp_app::WhatIf {
    fn from(command: WhatIf) -> Self {
        let mut changes = command.changes.into_iter().map(TextFile::Path);
        Self {
            source: command.source.into(),
            changes: changes.next().unwrap_or_default(),
            more_changes: changes.collect(),
            dry_run: command.dry_run,
            out: command.out.unwrap_or_default(),
            force: command.force,
            adapt: command.adapt,
            verify: command.verify,
            checks: command.checks.into(),
            threads: command.threads,
        }
    }
}
