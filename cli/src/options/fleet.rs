//! The options of commands that use workers.

use std::path::PathBuf;

use super::Billing;
use super::cloud::CloudOptions;
use crate::values::{positive, some_duration, thread_count};

#[derive(clap::Args)]
#[command(next_help_heading = "Workers")]
pub struct FleetOptions {
    #[command(flatten)]
    billing: Billing,
    /// The threads of each process [default: all cores, shared out among the workers]
    #[arg(long, value_name = "N", value_parser = thread_count())]
    threads: Option<usize>,
    /// Stop before all attempts together have cost this much, with their masters
    #[arg(long, value_name = "USD", value_parser = positive, allow_negative_numbers = true)]
    budget: Option<f64>,
    /// Say what would be launched and what that would cost, and launch nothing
    #[arg(long)]
    dry_run: bool,
    /// Slow each worker to this many events a second, to try a fleet on one computer
    #[arg(long, value_name = "EVENTS_PER_S", value_parser = positive, allow_negative_numbers = true)]
    worker_speed: Option<f64>,
    /// Give up a worker that has been silent for this long
    #[arg(long, value_name = "DURATION", value_parser = some_duration, default_value = "20s")]
    worker_timeout: f64,
    /// For --provider hosts: where its workers listen
    #[arg(
        long,
        value_name = "HOST:PORT,...",
        value_delimiter = ',',
        required_if_eq("provider", "hosts")
    )]
    hosts: Vec<String>,
    /// For --provider hosts: the file from `tidewarp credentials` that they were started with
    #[arg(
        long,
        value_name = "FILE",
        env = "TIDEWARP_CREDENTIALS",
        required_if_eq("provider", "hosts")
    )]
    credentials: Option<PathBuf>,
    #[command(flatten)]
    cloud: CloudOptions,
}

impl From<FleetOptions> for tidewarp_app::FleetOptions {
    fn from(options: FleetOptions) -> Self {
        Self {
            billing: options.billing.into(),
            threads: options.threads,
            budget_usd: options.budget,
            dry_run: options.dry_run,
            worker_speed: options.worker_speed,
            worker_timeout_s: options.worker_timeout,
            hosts: options.hosts,
            credentials: options.credentials,
            cloud: options.cloud.into(),
        }
    }
}
