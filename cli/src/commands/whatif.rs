//! `tidewarp whatif`

use std::path::PathBuf;

use tidewarp_app::TextFile;

use crate::options::{CheckOptions, Out, Source};
use crate::values::thread_count;

#[derive(clap::Args)]
pub struct WhatIf {
    #[command(flatten)]
    source: Source,
    /// The changes, as TOML
    #[arg(long, value_name = "FILE")]
    changes: PathBuf,
    #[command(flatten)]
    out: Out,
    /// Let drivers adapt their routes, and report the settled effect beside the first day's
    #[arg(long)]
    adapt: bool,
    /// Also do the full run, and fail unless it gives the same
    #[arg(long)]
    verify: bool,
    #[command(flatten)]
    checks: CheckOptions,
    /// The threads of any full run [default: all cores]
    #[arg(long, value_name = "N", value_parser = thread_count())]
    threads: Option<usize>,
}

impl From<WhatIf> for tidewarp_app::WhatIf {
    fn from(command: WhatIf) -> Self {
        Self {
            source: command.source.into(),
            changes: TextFile::Path(command.changes),
            out: command.out.out,
            force: command.out.force,
            adapt: command.adapt,
            verify: command.verify,
            checks: command.checks.into(),
            threads: command.threads,
        }
    }
}
