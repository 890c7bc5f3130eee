//! `tidewarp verify`

use crate::options::Source;
use crate::values::thread_count;

#[derive(clap::Args)]
pub struct Verify {
    #[command(flatten)]
    source: Source,
    /// The threads of the full run [default: all cores]
    #[arg(long, value_name = "N", value_parser = thread_count())]
    threads: Option<usize>,
}

impl From<Verify> for tidewarp_app::Verify {
    fn from(Verify { source, threads }: Verify) -> Self {
        Self { source: source.into(), threads }
    }
}
