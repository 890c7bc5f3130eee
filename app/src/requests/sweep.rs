//! Many what-ifs, ranked.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_plugins::Models;
use tidewarp_store::{Folder, Kind, Location, StoredRun};
use tidewarp_study::{ChangesFile, Checks, Error, Session, Subjects, SweepOptions, SweepRequest};

use crate::files::output;
use crate::fleet::{OpenProvider, Role};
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

/// What many what-ifs on one run need, at hand.
pub(super) struct Prepared<'a> {
    provider: OpenProvider<'a>,
    pub base: Arc<StoredRun>,
}

impl Sweep {
    pub(super) fn answer(
        &self,
        models: &Models,
        frontend: &dyn Frontend,
        master: Option<&Mastership>,
    ) -> Result<Answer, Error> {
        let Some((prepared, options)) = self.prepare(models, master)? else {
            return Ok(Answer::Served);
        };
        let (base, &Self { sample, min_impact, .. }) = (&prepared.base, self);
        let files = TextFile::read_all_for(&self.changes, &base.scenario)?;
        let subjects = self.subjects(files.clone(), &options.out)?;
        let request = SweepRequest { subjects, sample, min_impact, options };
        let for_master = &|fleet, force| {
            let changes = files.iter().cloned().map(TextFile::Inline).collect();
            Ok(Request::Sweep(Self {
                changes,
                fleet,
                resume: true,
                force,
                detach: false,
                ..self.clone()
            }))
        };
        let sweep = models.named(base.scenario.model())?.sweep;
        prepared.carry_out((&request.options, Kind::Sweep), for_master, frontend, |session| {
            sweep(base, &request, session).map(Answer::Sweep)
        })
    }

    /// Opens its provider and its base, unless this process has only served another.
    pub(super) fn prepare<'a>(
        &'a self,
        models: &Models,
        master: Option<&'a Mastership>,
    ) -> Result<Option<(Prepared<'a>, SweepOptions)>, Error> {
        let Self { force, adapt, checks, resume, task_timeout_s, .. } = *self;
        limits::seconds("task_timeout_s", task_timeout_s)?;
        WorkerCount::check(self.workers)?;
        let Some(provider) =
            self.fleet.open(models, &self.source.run, Role::of(self.detach, master))?
        else {
            return Ok(None);
        };
        let base = self.source.open(&provider.region, false)?;
        let mut folders = base.folders().into_iter().map(Folder::address);
        folders.try_for_each(|folder| provider.check_reach("the run and its bases", &folder))?;
        let fleet_spec = provider.fleet_spec.clone();
        let workers = self.workers.or(provider.implied_workers()).map(|count| match count {
            WorkerCount::Auto => fleet_spec.usual_most(),
            WorkerCount::Exactly(count) => count,
        });
        let (out, budget) = (output(&provider.region, &self.out)?, provider.budget());
        let options = SweepOptions {
            adapt,
            checks,
            out,
            force,
            resume,
            fleet_spec,
            workers,
            task_timeout_s,
            budget,
        };
        Ok(Some((Prepared { provider, base }, options)))
    }

    fn subjects(&self, files: Vec<ChangesFile>, out: &Location) -> Result<Subjects, Error> {
        let subjects = match (self.each.clone(), files.is_empty()) {
            (Some(each), true) => each.subjects()?,
            (None, false) => Subjects::of_files(files)?,
            _ => return Err(Error::Input("a sweep needs either `each` or `changes`".into())),
        };
        let subjects = if self.planned { subjects.planned()? } else { subjects };
        Ok(if self.resume { subjects.as_begun_in(out) } else { subjects })
    }
}

impl Prepared<'_> {
    /// Does the `work` that writes some kind of folder, or has a master do it.
    pub fn carry_out(
        &self,
        (options, kind): (&SweepOptions, Kind),
        for_master: &dyn Fn(FleetOptions, bool) -> Result<Request, Error>,
        frontend: &dyn Frontend,
        work: impl FnOnce(Session) -> Result<Answer, Error>,
    ) -> Result<Answer, Error> {
        let (Self { provider, base }, &SweepOptions { ref out, resume, force, workers, .. }) =
            (self, options);
        let preview = || Ok(base.require_history().map(|()| None)?);
        if let Some(launch) = provider.clear((workers.unwrap_or(1), None), preview, frontend)? {
            return Ok(Answer::DryRun(launch));
        }
        provider.prepare(frontend)?;
        let order = Order {
            out: Some((out.clone(), kind)),
            inputs: base.folders(),
            resume,
            force,
            for_master,
        };
        provider.carry_out(order, frontend, work)
    }
}
