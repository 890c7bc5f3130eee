//! Many what-ifs, ranked.

use serde::{Deserialize, Serialize};
use tidewarp_plugins::Models;
use tidewarp_store::{Folder, Kind};
use tidewarp_study::{Checks, Error, Subjects, SweepRequest};

use crate::files::output;
use crate::fleet::Role;
use crate::jobs::{Mastership, Order};
use crate::{Answer, FleetOptions, Frontend, Request, Source, TextFile, WorkerCount, limits};

/// Answers many what-ifs on one run, and ranks them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Sweep {
    /// The base.
    pub source: Source,
    /// The folder to write.
    pub out: String,
    /// Whether it may replace a finished one.
    pub force: bool,
    /// One change, to be made to many things in turn.
    pub each: Option<Each>,
    /// Or else some files of changes.
    pub changes: Vec<TextFile>,
    /// To try only this many, drawn at random.
    pub sample: Option<usize>,
    /// Those that are predicted to alter fewer events are skipped.
    pub min_impact: u64,
    /// Whether drivers know of each closure when they set out.
    pub planned: bool,
    /// Whether they adapt their routes to each change.
    pub adapt: bool,
    /// How each proves itself.
    pub checks: Checks,
    /// Whether to go on with a sweep that was stopped.
    pub resume: bool,
    /// Whether to hand it to a master in the background, and answer with that job.
    pub detach: bool,
    /// A worker that takes longer over a batch has hung. By default 600, or 50 times as long as the run took.
    pub task_timeout_s: Option<f64>,
    /// The most worker processes. Without any the provider decides, and a local sweep has none.
    pub workers: Option<WorkerCount>,
    /// Where they come from.
    pub fleet: FleetOptions,
}

/// One change, made to each thing of a kind in turn.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Each {
    /// One of [`Self::NOUNS`].
    pub noun: String,
    /// The change's keys, without the one that names the thing.
    pub change: toml::Table,
}

impl Each {
    /// What can be swept.
    pub const NOUNS: [&str; 3] = ["link", "junction", "trip"];

    /// The scenarios that it stands for.
    pub fn subjects(self) -> Result<Subjects, Error> {
        match Self::NOUNS.contains(&self.noun.as_str()) {
            true => Ok(Subjects::Each { noun: self.noun, change: self.change }),
            false => Err(Error::Input("`each` must be link, junction or trip".into())),
        }
    }
}

impl Sweep {
    pub(super) fn answer(
        &self,
        models: &Models,
        frontend: &dyn Frontend,
        master: Option<&Mastership>,
    ) -> Result<Answer, Error> {
        let Self { force, sample, min_impact, adapt, checks, resume, task_timeout_s, .. } = *self;
        limits::seconds("task_timeout_s", task_timeout_s)?;
        WorkerCount::check(self.workers)?;
        let Some(provider) =
            self.fleet.open(models, &self.source.run, Role::of(self.detach, master))?
        else {
            return Ok(Answer::Served);
        };
        let base = self.source.open(&provider.region, false)?;
        let mut folders = base.folders().into_iter().map(Folder::address);
        folders.try_for_each(|folder| provider.check_reach("the run and its bases", &folder))?;
        let fleet_spec = &provider.fleet_spec;
        let workers = self.workers.or(provider.implied_workers()).map(|count| match count {
            WorkerCount::Auto => fleet_spec.usual_most(),
            WorkerCount::Exactly(count) => count,
        });
        let subjects = if self.planned { self.subjects()?.planned()? } else { self.subjects()? };
        let out = output(&provider.region, &self.out)?;
        let request = SweepRequest {
            subjects: if resume { subjects.as_begun_in(&out) } else { subjects },
            sample,
            min_impact,
            adapt,
            checks,
            out,
            force,
            resume,
            fleet_spec: fleet_spec.clone(),
            workers,
            task_timeout_s,
            budget: provider.budget(),
        };
        let preview = || Ok(base.require_history().map(|()| None)?);
        if let Some(launch) = provider.clear((workers.unwrap_or(1), None), preview, frontend)? {
            return Ok(Answer::DryRun(launch));
        }
        provider.prepare(frontend)?;
        let for_master = &|fleet, force| {
            let changes = self.changes.iter().map(TextFile::inlined).collect::<Result<_, _>>()?;
            Ok(Request::Sweep(Self {
                changes,
                fleet,
                resume: true,
                force,
                detach: false,
                ..self.clone()
            }))
        };
        let order = Order {
            out: Some((request.out.clone(), Kind::Sweep)),
            inputs: base.folders(),
            resume,
            force,
            for_master,
        };
        let sweep = models.named(base.scenario.model())?.sweep;
        provider.carry_out(order, frontend, |session| {
            sweep(&base, &request, session).map(Answer::Sweep)
        })
    }

    fn subjects(&self) -> Result<Subjects, Error> {
        match (self.each.clone(), &self.changes[..]) {
            (Some(each), []) => each.subjects(),
            (None, files @ [_, ..]) => {
                files.iter().map(TextFile::read).collect::<Result<_, _>>().map(Subjects::Files)
            }
            _ => Err(Error::Input("a sweep needs either `each` or `changes`".into())),
        }
    }
}
