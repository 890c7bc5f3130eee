//! The commands. Each file holds one command's arguments, and hands them to the crate that works.

mod branch;
mod calibrate;
mod cleanup;
mod completions;
mod credentials;
mod demo;
mod export;
mod generate;
mod import;
mod own;
mod plan;
mod report;
mod run;
mod scenario;
mod serve;
mod sweep;
mod whatif;
mod worker;

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use tidewarp_store::{Folder, StoredRun, StoredScenario};
use tidewarp_study::{ChangesFile, Checks, Error, Figures};

pub use self::own::Own;
use crate::plugins::traffic::sort;
use crate::terminal::{Terminal, log};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Generate a city, run its day on workers, answer a what-if, and report on both
    #[command(after_help = "Example:\n  tidewarp demo")]
    Demo(demo::Demo),
    /// Make a scenario from a network file and its trips
    #[command(
        after_help = "Example:\n  tidewarp import city.osm.pbf --trips 200000 --profile tokyo --out city"
    )]
    Import(import::Import),
    /// Make a synthetic scenario
    #[command(
        subcommand,
        after_help = "Example:\n  tidewarp generate city --preset tokyo-centre --out city"
    )]
    Generate(generate::Generate),
    /// Simulate a scenario
    #[command(
        after_help = "Example:\n  tidewarp run city --out day --schedule 0:00=1,6:00=3,20:00=2"
    )]
    Run(run::Run),
    /// Work out exactly what some changes do to a run
    #[command(
        after_help = "Example:\n  tidewarp whatif day --changes closure.toml --out closed --verify"
    )]
    Whatif(whatif::WhatIf),
    /// Answer many what-ifs, and rank them
    #[command(
        after_help = "Example:\n  tidewarp sweep day --each link --apply close --from 8:00 --until 9:00 --out ranks"
    )]
    Sweep(sweep::Sweep),
    /// Run every combination of some decisions, sharing the work that they have in common
    #[command(after_help = "Example:\n  tidewarp branch city --decisions works.toml --out options")]
    Branch(branch::Branch),
    /// Measure how fast workers run a scenario, for `plan` and `run --workers auto`
    #[command(after_help = "Example:\n  tidewarp calibrate city --max-workers 4 --out table.toml")]
    Calibrate(calibrate::Calibrate),
    /// Work out a run's workers, time and cost, and start nothing
    #[command(after_help = "Example:\n  tidewarp plan city --saturation table.toml --deadline 10m")]
    Plan(plan::Plan),
    /// Write a table of a run's results
    #[command(after_help = "Example:\n  tidewarp export day trips --format csv --out trips.csv")]
    Export(export::Export),
    /// Write a report of a run, a what-if or a sweep, as one HTML file
    #[command(after_help = "Example:\n  tidewarp report closed --out closed.html")]
    Report(report::Report),
    /// Ask what-ifs on a map in the browser, or through a JSON API
    #[command(after_help = "Example:\n  tidewarp serve day")]
    Serve(serve::Serve),
    /// Serve one master as a worker, for `--provider hosts`
    #[command(
        after_help = "Example:\n  tidewarp worker --listen 0.0.0.0:7000 --credentials fleet.key"
    )]
    Worker(worker::Worker),
    /// List what dead runs have left in the cloud, and remove it
    #[command(after_help = "Example:\n  tidewarp cleanup --provider ec2 --yes")]
    Cleanup(cleanup::Cleanup),
    /// Make the secret file that a master and its hosts share
    #[command(after_help = "Example:\n  tidewarp credentials --out fleet.key")]
    Credentials(credentials::MakeCredentials),
    /// Print a script that completes these commands in a shell
    #[command(after_help = "Example:\n  source <(tidewarp completions bash)")]
    Completions(completions::Completions),
}

/// What a command has to say, for programs and for people.
#[derive(Default)]
pub struct Reply {
    pub figures: Figures,
    pub text: String,
}

impl Reply {
    pub fn log_warnings(&self) {
        let warnings = self.figures.get("warnings").and_then(|list| list.as_array());
        for warning in warnings.into_iter().flatten().filter_map(|warning| warning.as_str()) {
            log(&format!("warning: {warning}"));
        }
    }
}

impl Command {
    pub fn run(self, terminal: &Terminal) -> Result<Reply, Error> {
        match self {
            Self::Demo(command) => command.run(terminal),
            Self::Import(command) => command.run(terminal),
            Self::Generate(command) => command.run(terminal),
            Self::Run(command) => command.run(terminal),
            Self::Whatif(command) => command.run(terminal),
            Self::Sweep(command) => command.run(terminal),
            Self::Branch(command) => command.run(terminal),
            Self::Calibrate(command) => command.run(terminal),
            Self::Plan(command) => command.run(terminal),
            Self::Cleanup(command) => command.run(),
            Self::Credentials(command) => command.run(),
            Self::Export(command) => command.run(terminal),
            Self::Report(command) => command.run(terminal),
            Self::Serve(command) => command.run(terminal),
            Self::Completions(command) => Ok(command.run()),
            Self::Worker(command) => command.run(),
        }
    }
}

/// Where a command writes.
#[derive(clap::Args)]
struct Out {
    /// The folder to write
    #[arg(long, value_name = "FOLDER")]
    out: String,
    /// Replace the folder if it holds a finished scenario, run or sweep
    #[arg(long)]
    force: bool,
}

/// How what-ifs prove themselves.
#[derive(Clone, Copy, clap::Args)]
struct CheckOptions {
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
struct Source {
    /// A finished run or what-if
    run: String,
    /// Where a what-if's base is now, if it has moved; once for each that has
    #[arg(long, value_name = "RUN")]
    base: Vec<String>,
}

impl Source {
    /// A `sparing` reader needs only a few of its blocks.
    fn open(&self, sparing: bool) -> Result<Arc<StoredRun>, Error> {
        self.base.iter().try_for_each(|base| Folder::open(base).map(drop))?;
        let folder = Folder::open(&self.run)?;
        Ok(StoredRun::open(if sparing { folder.sparingly() } else { folder }, &self.base)?)
    }
}

fn read_changes(path: &Path) -> Result<ChangesFile, Error> {
    let text = tidewarp_traffic::import::read_text(path).map_err(sort)?;
    Ok(ChangesFile { name: path.display().to_string(), text })
}

fn open_scenario(location: &str) -> Result<Arc<StoredScenario>, Error> {
    Ok(Arc::new(StoredScenario::open(Folder::open(location)?)?))
}

/// Writes a file, which takes the place of an older one only once it is whole.
fn replace_file<T>(
    path: &Path,
    write: impl FnOnce(&mut (dyn Write + Send)) -> Result<T, Error>,
) -> Result<T, Error> {
    let unwritable = |error| Error::Input(format!("{} cannot be written: {error}", path.display()));
    if path.symlink_metadata().is_ok_and(|existing| !existing.is_file()) {
        return write(&mut File::create(path).map_err(unwritable)?);
    }
    let draft = path.with_added_extension(format!("{}.part", tidewarp_system::random_name()));
    let mut file = File::create_new(&draft).map_err(unwritable)?;
    let outcome = write(&mut file).and_then(|done| {
        file.sync_all()
            .and_then(|()| std::fs::rename(&draft, path))
            .map(|()| done)
            .map_err(unwritable)
    });
    outcome.inspect_err(|_| drop(std::fs::remove_file(&draft)))
}
