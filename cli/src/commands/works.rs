//! `tidewarp works`

use std::path::PathBuf;

use tidewarp_app::{Sweep, TextFile};

use crate::options::{Out, Source, SweepOptions};

#[derive(clap::Args)]
pub struct Works {
    #[command(flatten)]
    source: Source,
    /// The works, with their durations, starts and limits, as TOML
    #[arg(long, value_name = "FILE")]
    works: PathBuf,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    options: SweepOptions,
}

impl From<Works> for tidewarp_app::Works {
    fn from(Works { source, works, out: Out { out, force }, options }: Works) -> Self {
        let Sweep {
            planned, adapt, checks, resume, detach, task_timeout_s, workers, fleet, ..
        } = options.into();
        let (source, works) = (source.into(), TextFile::Path(works));
        Self {
            works,
            source,
            out,
            force,
            planned,
            adapt,
            checks,
            resume,
            detach,
            task_timeout_s,
            workers,
            fleet,
        }
    }
}
