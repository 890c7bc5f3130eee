//! `tidewarp sweep`

use std::path::PathBuf;

use tidewarp_store::{Draft, Folder, Kind};
use tidewarp_study::{Error, Subjects, SweepRequest};
use toml::Table;

use super::{CheckOptions, Out, Reply, Source, read_changes};
use crate::fleet::{Errand, FleetOptions};
use crate::plugins::Wiring;
use crate::terminal::Terminal;
use crate::values::{WorkerCount, workers};
use crate::wording;

#[derive(clap::Args)]
pub struct Sweep {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    out: Out,
    /// Make one change to each of these in turn
    #[arg(long, value_parser = ["link", "junction", "trip"], requires = "apply", required_unless_present = "changes")]
    each: Option<String>,
    /// That change
    #[arg(long, value_name = "close|speed=F|capacity=F|remove", value_parser = change, requires = "each")]
    apply: Option<Table>,
    /// When it begins [default: with the run]
    #[arg(long, value_name = "TIME", requires = "each")]
    from: Option<String>,
    /// When it ends [default: never]
    #[arg(long, value_name = "TIME", requires = "each")]
    until: Option<String>,
    /// Try each of these changes files instead
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with = "each")]
    changes: Vec<PathBuf>,
    /// Try only this many, drawn at random
    #[arg(long, value_name = "N")]
    sample: Option<usize>,
    /// Skip those that are predicted to alter fewer events than this
    #[arg(long, value_name = "EVENTS", default_value_t = 0)]
    min_impact: u64,
    #[command(flatten)]
    checks: CheckOptions,
    /// Go on with a sweep that was stopped
    #[arg(long)]
    resume: bool,
    /// Sweep on up to this many worker processes; `auto` is as many as the provider suggests
    #[arg(long, value_name = "N|auto", value_parser = workers)]
    workers: Option<WorkerCount>,
    #[command(flatten)]
    fleet: FleetOptions,
}

fn change(text: &str) -> Result<Table, String> {
    let (kind, factor) = match text.split_once('=') {
        None if text == "close" => ("close", None),
        None if text == "remove" => ("remove-trip", None),
        Some((kind @ ("speed" | "capacity"), factor)) => {
            (kind, Some(factor.parse::<f64>().map_err(|_| format!("`{factor}` is no number"))?))
        }
        _ => return Err("write close, speed=FACTOR, capacity=FACTOR or remove".into()),
    };
    let factor = factor.map(|factor| ("factor".into(), factor.into()));
    Ok([("kind".into(), kind.into())].into_iter().chain(factor).collect())
}

impl Sweep {
    pub fn run(self, terminal: &Terminal) -> Result<Reply, Error> {
        let Self { out: Out { out, force }, sample, min_impact, resume, fleet, .. } = self;
        let provider = fleet.open(&[&self.source.run])?;
        let base = self.source.open(false)?;
        let mut folders = base.folders().into_iter().map(Folder::location);
        folders.try_for_each(|folder| provider.check_reach("the run and its bases", &folder))?;
        let subjects = match self.each.zip(self.apply) {
            Some((noun, mut change)) => {
                let window = [("from", self.from), ("until", self.until)];
                change.extend(
                    window.into_iter().filter_map(|(key, time)| Some((key.into(), time?.into()))),
                );
                Subjects::Each { noun, change }
            }
            None => Subjects::Files(
                self.changes.iter().map(|path| read_changes(path)).collect::<Result<_, _>>()?,
            ),
        };
        let (workforce, budget) = (provider.workforce.clone(), fleet.budget());
        let workers = match self.workers.or(fleet.implied_workers(&workforce)) {
            Some(WorkerCount::Auto) => Some(workforce.usual_most()),
            Some(WorkerCount::Exactly(count)) => Some(count),
            None => None,
        };
        let request = SweepRequest {
            subjects,
            sample,
            min_impact,
            checks: self.checks.into(),
            out,
            force,
            resume,
            threads: workforce.threads,
            workers: workers.map(|most| (workforce, most)),
            budget,
        };
        if let Some(reply) = provider.clear(workers.unwrap_or(1), || Ok(None))? {
            return Ok(reply);
        }
        provider.prepare(terminal)?;
        let figures = if provider.commissions() {
            provider.check_reach("--out", &request.out)?;
            Draft::check(&request.out, Kind::Sweep, force || resume, &base.folders())?;
            let (files, out) = (
                self.changes.iter().map(PathBuf::as_path).collect(),
                Some((&*request.out, Kind::Sweep, force, resume)),
            );
            provider.commission(Errand { files, out, ..Errand::default() }, terminal)?
        } else {
            crate::memory::give_back_promptly();
            let sweep = Wiring::named(base.scenario.model())?.sweep;
            terminal.session(|session| sweep(&base, &request, session))?
        };
        Ok(Reply { text: wording::sweep(&request.out, &figures), figures })
    }
}
