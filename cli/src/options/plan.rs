//! The options that say how fast a run must be.

use std::path::PathBuf;

use tidewarp_app::TextFile;
use tidewarp_master::Policy;

use crate::values::{positive, some_duration, worker_count};

#[derive(clap::Args)]
#[command(next_help_heading = "Planning")]
pub struct PlanOptions {
    /// The table from `calibrate`
    #[arg(long, value_name = "FILE")]
    saturation: Option<PathBuf>,
    /// Run flat out, and end within this long from now, such as 90s or 1h30m
    #[arg(long, value_name = "DURATION", value_parser = some_duration, allow_negative_numbers = true)]
    deadline: Option<f64>,
    /// Keep step with the clock, at this many times real time
    #[arg(long, value_name = "K", value_parser = positive, allow_negative_numbers = true, conflicts_with = "deadline")]
    pace: Option<f64>,
    /// How a plan chooses its counts [default: cheapest with a deadline or pace, else saturation]
    #[arg(long)]
    policy: Option<PolicyName>,
    /// The most workers that a plan may use
    #[arg(long, value_name = "N", value_parser = worker_count())]
    max_workers: Option<usize>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum PolicyName {
    /// The least cost that meets the deadline or the pace
    Cheapest,
    /// At each load, the count past which more workers do not help
    Saturation,
}

impl From<PlanOptions> for tidewarp_app::PlanOptions {
    fn from(options: PlanOptions) -> Self {
        Self {
            saturation: options.saturation.map(TextFile::Path),
            deadline_s: options.deadline,
            pace: options.pace,
            policy: options.policy.map(|policy| match policy {
                PolicyName::Cheapest => Policy::Cheapest,
                PolicyName::Saturation => Policy::Saturation,
            }),
            max_workers: options.max_workers,
        }
    }
}
