//! `tidewarp assign`

use std::path::PathBuf;

use tidewarp_app::TextFile;

use crate::options::{Counts, FleetOptions, Out, PlanOptions};

#[derive(clap::Args)]
#[command(
    mut_arg("schedule", |arg| arg.help("As for a run, but the most of its workers stay up throughout")),
    mut_arg("deadline", |arg| arg.help("Begin no pass that would end later than this, such as 90s or 1h30m")),
    mut_arg("pace", |arg| arg.hide(true))
)]
pub struct Assign {
    /// A folder from `import`, `generate` or `assign`
    scenario: String,
    #[command(flatten)]
    out: Out,
    /// Stop when drivers could save no more than this share of what they spend, such as 0.01 or 1%
    #[arg(long, value_name = "G", value_parser = share, default_value_t = tidewarp_app::Assign::GAP, allow_negative_numbers = true)]
    gap: f64,
    /// Stop after this many passes at the most
    #[arg(long, value_name = "N", default_value_t = tidewarp_app::Assign::PASSES, value_parser = clap::value_parser!(u32).range(1..))]
    passes: u32,
    /// Build these changes into the new scenario first; it can be given several times
    #[arg(long, value_name = "FILE")]
    changes: Vec<PathBuf>,
    /// Hold the routes that the input gave, and do not only start from them
    #[arg(long)]
    keep_routes: bool,
    /// Decides which drivers look for a route, and their choice among equal ones
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Go on from the last pass of an assignment that was stopped
    #[arg(long)]
    resume: bool,
    /// Hand the work to a master in the background or in the cloud, and return; see `tidewarp jobs --help`
    #[arg(long)]
    detach: bool,
    #[command(flatten)]
    counts: Counts,
    #[command(flatten)]
    fleet: FleetOptions,
    #[command(flatten)]
    plan: PlanOptions,
}

fn share(text: &str) -> Result<f64, String> {
    let (number, whole) = text.strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    number
        .trim()
        .parse::<f64>()
        .map(|number| number / whole)
        .map_err(|_| "write a share such as 0.02 or 2%".into())
}

impl From<Assign> for tidewarp_app::Assign {
    fn from(command: Assign) -> Self {
        let mut changes = command.changes.into_iter().map(TextFile::Path);
        Self {
            scenario: command.scenario,
            out: command.out.out,
            force: command.out.force,
            changes: changes.next(),
            more_changes: changes.collect(),
            gap: command.gap,
            passes: command.passes,
            seed: command.seed,
            keep_routes: command.keep_routes,
            resume: command.resume,
            detach: command.detach,
            sync: command.counts.sync.map(Into::into),
            workers: command.counts.workers,
            schedule: command.counts.schedule,
            fleet: command.fleet.into(),
            plan: command.plan.into(),
        }
    }
}
