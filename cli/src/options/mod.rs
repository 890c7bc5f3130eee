//! The groups of options that several commands have. Each becomes a part of a request.

mod billing;
mod cloud;
mod counts;
mod fleet;
mod plan;
mod sweep;
mod trips;

pub use billing::Billing;
pub use cloud::Ownership;
pub use counts::Counts;
pub use fleet::FleetOptions;
pub use plan::PlanOptions;
pub use sweep::SweepOptions;
use tidewarp_study::Checks;
pub use trips::TripOptions;

/// Where a command writes.
#[derive(clap::Args)]
pub struct Out {
    /// The folder to write
    #[arg(long, value_name = "FOLDER")]
    pub out: String,
    /// Replace the folder if it holds a finished scenario, run or sweep
    #[arg(long)]
    pub force: bool,
}

/// How what-ifs prove themselves.
#[derive(Clone, Copy, clap::Args)]
pub struct CheckOptions {
    /// Have both models handle every event, and fail if they differ where no change should reach
    #[arg(long)]
    check: bool,
    /// Fall back to a plain run after this many visits, for tests of that on small networks
    #[arg(long, value_name = "N", hide = true)]
    fall_back_after: Option<u64>,
}

impl From<CheckOptions> for Checks {
    fn from(CheckOptions { check, fall_back_after }: CheckOptions) -> Self {
        Self { scope: check, fall_back_after }
    }
}

/// The run that a command reads.
#[derive(clap::Args)]
pub struct Source {
    /// A finished run or what-if
    pub run: String,
    /// Where a what-if's base is now, if it has moved; once for each that has
    #[arg(long, value_name = "RUN")]
    pub base: Vec<String>,
}

impl From<Source> for tidewarp_app::Source {
    fn from(Source { run, base }: Source) -> Self {
        Self { run, bases: base }
    }
}
