//! The commands. Each file holds one command's arguments, and makes a request of them.

mod assign;
mod branch;
mod calibrate;
mod cleanup;
mod compare;
mod completions;
mod credentials;
mod demo;
mod export;
mod generate;
mod import;
mod info;
mod jobs;
mod master;
mod own;
mod pack;
mod plan;
mod report;
mod request;
mod run;
mod serve;
mod sweep;
mod verify;
mod whatif;
mod worker;
mod works;

use serde_json::Value;
use tidewarp_app::{Answer, App, Error, JobQuestion, JobState, Jobs, Request};

pub use self::own::Own;
use crate::terminal::Terminal;
use crate::{memory, signals, wording};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Generate a city, find its routes, run its day on workers, answer a what-if, and report on all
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
    /// Let drivers choose their routes, until hardly any could do better
    #[command(after_help = "Example:\n  tidewarp assign city --out settled")]
    Assign(assign::Assign),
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
    /// Find when each of some road works should start, and which of them clash
    #[command(after_help = "Example:\n  tidewarp works day --works works.toml --out programme")]
    Works(works::Works),
    /// Run every combination of some decisions, sharing the work that they have in common
    #[command(
        after_help = "Example:\n  tidewarp branch city --decisions decisions.toml --out options"
    )]
    Branch(branch::Branch),
    /// List, watch and cancel the work that --detach has started
    #[command(after_help = "Example:\n  tidewarp jobs list")]
    Jobs(jobs::Jobs),
    /// Measure how fast workers run a scenario, for `plan` and `run --workers auto`
    #[command(after_help = "Example:\n  tidewarp calibrate city --max-workers 4 --out table.toml")]
    Calibrate(calibrate::Calibrate),
    /// Work out a run's workers, time and cost, and start nothing
    #[command(after_help = "Example:\n  tidewarp plan city --saturation table.toml --deadline 10m")]
    Plan(plan::Plan),
    /// Say what a folder is, how it was made, and what came of it
    #[command(after_help = "Example:\n  tidewarp info day")]
    Info(info::Info),
    /// Check a stored what-if or run against a full run of its changes
    #[command(after_help = "Example:\n  tidewarp verify closed")]
    Verify(verify::Verify),
    /// Copy a result with all that it rests on, to hand it over
    #[command(after_help = "Example:\n  tidewarp pack closed --out handover")]
    Pack(pack::Pack),
    /// Set a run beside another, or beside counts
    #[command(after_help = "Example:\n  tidewarp compare day --counts counts.csv --out fit.html")]
    Compare(compare::Compare),
    /// Write a table of a run's results, or its network
    #[command(after_help = "Example:\n  tidewarp export day trips --format csv --out trips.csv")]
    Export(export::Export),
    /// Write a report of an assignment, a run, a what-if or a sweep, as one HTML file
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
    /// Answer a request that is in a file
    #[command(hide = true)]
    Request(request::RequestFile),
    /// Be the master of a job
    #[command(hide = true)]
    Master(master::Master),
}

/// What a command has to say, for programs and for people.
#[derive(Default)]
pub struct Reply {
    pub json: Option<Value>,
    pub text: String,
    pub warnings: Vec<String>,
    /// The exit code.
    pub code: u8,
}

impl Command {
    pub fn run(self, app: &App, terminal: &Terminal) -> Result<Reply, Error> {
        let request = match self {
            Self::Import(command) => Request::Import(command.into()),
            Self::Generate(command) => command.into(),
            Self::Assign(command) => Request::Assign(command.into()),
            Self::Run(command) => Request::Run(command.into()),
            Self::Whatif(command) => Request::WhatIf(command.into()),
            Self::Sweep(command) => Request::Sweep(command.into()),
            Self::Works(command) => Request::Works(command.into()),
            Self::Verify(command) => Request::Verify(command.into()),
            Self::Pack(command) => Request::Pack(command.into()),
            Self::Branch(command) => Request::Branch(command.into()),
            Self::Calibrate(command) => Request::Calibrate(command.into()),
            Self::Plan(command) => Request::Plan(command.into()),
            Self::Cleanup(command) => Request::Cleanup(command.into()),
            Self::Credentials(command) => Request::Credentials(command.into()),
            Self::Info(command) => Request::Info(command.into()),
            Self::Compare(command) => Request::Compare(command.into()),
            Self::Export(command) => Request::Export(command.into()),
            Self::Report(command) => Request::Report(command.into()),
            Self::Jobs(command) => Request::Jobs(command.into()),
            Self::Request(file) => file.read()?,
            // These say what the process is to be, and are no requests.
            Self::Demo(command) => return command.run(app, terminal),
            Self::Serve(command) => return command.run(app, terminal),
            Self::Worker(command) => return command.run(app),
            Self::Master(command) => return command.run(app),
            Self::Completions(command) => return Ok(command.run()),
        };
        ask(app, &request, terminal)
    }
}

/// Has a request answered, and words the answer.
pub fn ask(app: &App, request: &Request, terminal: &Terminal) -> Result<Reply, Error> {
    if matches!(request, Request::WhatIf(_) | Request::Sweep(_) | Request::Works(_)) {
        memory::give_back_promptly();
    }
    match request {
        Request::Run(_)
        | Request::Assign(_)
        | Request::Sweep(_)
        | Request::Works(_)
        | Request::Calibrate(_) => signals::outlive_terminal(),
        // These are asked because something seems wrong, which may be the store.
        Request::Jobs(Jobs {
            question: JobQuestion::List(_) | JobQuestion::Status(_) | JobQuestion::Cancel(_),
            ..
        }) => {
            tidewarp_store::aws::hurry(std::time::Duration::from_secs(15));
        }
        _ => {}
    }
    let answer = app.answer(request, terminal)?;
    let has_waited = matches!(request, Request::Jobs(Jobs { question: JobQuestion::Wait(_), .. }));
    Ok(Reply {
        json: answer.figures(),
        text: wording::answer(request, &answer),
        warnings: answer.warnings().into(),
        code: matches!(&answer, Answer::Job(job) if has_waited && job.state != JobState::Finished)
            .into(),
    })
}
