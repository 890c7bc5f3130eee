//! `tidewarp info`

use tidewarp_app::Source;

#[derive(clap::Args)]
pub struct Info {
    /// A scenario, a run, a what-if, a sweep or a job
    folder: String,
    /// Where its base is now, if that has moved; once for each that has
    #[arg(long, value_name = "RUN")]
    base: Vec<String>,
}

impl From<Info> for tidewarp_app::Info {
    fn from(command: Info) -> Self {
        Self { source: Source { run: command.folder, bases: command.base } }
    }
}
