//! `tidewarp whatif`

use std::path::PathBuf;

use tidewarp_study::{Error, WhatIfRequest};

use super::{CheckOptions, Out, Reply, Source, read_changes};
use crate::plugins::Wiring;
use crate::terminal::Terminal;
use crate::values::thread_count;
use crate::wording;

#[derive(clap::Args)]
pub struct WhatIf {
    #[command(flatten)]
    source: Source,
    /// The changes, as TOML
    #[arg(long, value_name = "FILE")]
    changes: PathBuf,
    #[command(flatten)]
    out: Out,
    /// Also do the full run, and fail unless it gives the same
    #[arg(long)]
    verify: bool,
    #[command(flatten)]
    checks: CheckOptions,
    /// The threads of any full run [default: all cores]
    #[arg(long, value_name = "N", value_parser = thread_count())]
    threads: Option<usize>,
}

impl WhatIf {
    pub fn run(self, terminal: &Terminal) -> Result<Reply, Error> {
        let Self { source, changes, out: Out { out, force }, verify, checks, threads } = self;
        let base = source.open(!verify && !checks.check)?;
        let request = WhatIfRequest {
            changes: read_changes(&changes)?,
            out,
            force,
            verify,
            checks: checks.into(),
            threads,
        };
        crate::memory::give_back_promptly();
        let what_if = Wiring::named(base.scenario.model())?.what_if;
        let figures = terminal.session(|session| what_if(&base, &request, session))?;
        Ok(Reply { text: wording::what_if(&request.out, &figures), figures })
    }
}
