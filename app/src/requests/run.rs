//! A full run.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_master::{Migration, Saturation};
use tidewarp_plugins::Models;
use tidewarp_sim_core::Synchronisation;
use tidewarp_store::{Draft, Kind, StoredScenario};
use tidewarp_study::{Error, RunRequest, Scaling, Spans};

use crate::files::{open_scenario, output};
use crate::fleet::{OpenProvider, Role};
use crate::jobs::{Mastership, Order};
use crate::{Answer, FleetOptions, Frontend, PlanOptions, Request, TextFile, WorkerCount, limits};

/// A what-if has the models of all at hand.
const MOST_REPEATS: usize = 1000;

/// Simulates a scenario.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Run {
    /// Its folder.
    pub scenario: String,
    /// The folder to write.
    pub out: String,
    /// Whether it may replace a finished one.
    pub force: bool,
    /// Changes to make first.
    pub changes: Option<TextFile>,
    /// Further files of them.
    pub more_changes: Vec<TextFile>,
    /// Whether to keep only the results, and not what what-ifs need.
    pub no_history: bool,
    /// How many times to run the day, so that what-ifs can say how sure they are. By default once.
    pub repeats: Option<u32>,
    /// Whether to go on from the last checkpoint of a run that was stopped.
    pub resume: bool,
    /// Whether to hand it to a master in the background, and answer with that job.
    pub detach: bool,
    /// By default 30, or 40 times as long as one takes.
    pub checkpoint_every_s: Option<f64>,
    /// How threads keep in step. By default, the faster way for the model.
    pub sync: Option<Synchronisation>,
    /// Without these or a schedule, the provider decides, and a local run has no workers.
    pub workers: Option<WorkerCount>,
    /// So many workers from each of these simulated seconds on.
    pub schedule: Option<Vec<(f64, usize)>>,
    /// How shards move among them.
    pub migration: Migration,
    /// To cut the run into this many spans of time, and run those side by side.
    pub time_parallel: Option<u32>,
    /// How far their guesses may be off. The run is then approximate.
    pub deviation: Option<f64>,
    /// Where workers come from.
    pub fleet: FleetOptions,
    /// How fast it must be.
    pub plan: PlanOptions,
}

impl Run {
    pub(super) fn answer(
        &self,
        models: &Models,
        frontend: &dyn Frontend,
        master: Option<&Mastership>,
    ) -> Result<Answer, Error> {
        self.check()?;
        let Some(provider) = self.fleet.open(models, &self.out, Role::of(self.detach, master))?
        else {
            return Ok(Answer::Served);
        };
        provider.check_reach("--out", &self.out)?;
        let scenario = open_scenario(&provider.region, &self.scenario)?;
        let (table, warning) = self.plan.table(&self.fleet.billing, self.fleet.threads)?;
        let (request, wiring) =
            (self.resolve((&provider, &scenario), table)?, models.named(scenario.model())?);
        let most = request.scaling.most(&request.fleet_spec, &request.objective, self.sync)?;
        let preview = || frontend.session(|session| (wiring.preview)(&scenario, &request, session));
        if let Some(launch) = provider.clear((most, warning.as_ref()), preview, frontend)? {
            return Ok(Answer::DryRun(launch));
        }
        if !self.resume {
            Draft::check(&request.out, Kind::Run, self.force, &[scenario.folder()])?;
        }
        provider.prepare(frontend)?;
        let scenario = provider.share(scenario, frontend)?;
        let for_master = &|fleet, force| {
            let (changes, more_changes) = TextFile::first_and_more(&request.changes);
            Ok(Request::Run(Self {
                scenario: scenario.folder().address(),
                changes,
                more_changes,
                plan: self.plan.inlined()?,
                fleet,
                resume: true,
                force,
                detach: false,
                ..self.clone()
            }))
        };
        let (out, inputs) = (Some((request.out.clone(), Kind::Run)), vec![scenario.folder()]);
        provider.carry_out(
            Order { out, inputs, resume: self.resume, force: self.force, for_master },
            frontend,
            |session| {
                let mut answer = (wiring.run)(&scenario, &request, session)?;
                answer.warnings.extend(warning);
                Ok(Answer::Run(answer))
            },
        )
    }

    fn check(&self) -> Result<(), Error> {
        WorkerCount::check(self.workers)?;
        limits::amount("checkpoint_every_s", self.checkpoint_every_s)?;
        limits::count("repeats", self.repeats.map(|repeats| repeats as usize), MOST_REPEATS)?;
        limits::amount("deviation", self.deviation)?;
        limits::count(
            "time_parallel",
            self.time_parallel.map(|spans| spans as usize),
            u32::MAX as usize,
        )?;
        self.schedule
            .iter()
            .flatten()
            .try_for_each(|&(from_s, _)| limits::amount("schedule", from_s))?;
        let needs_shards = self.resume
            || self.detach
            || self.sync.is_some()
            || [
                self.checkpoint_every_s,
                self.fleet.budget_usd,
                self.fleet.worker_speed,
                self.plan.pace,
            ]
            .iter()
            .any(Option::is_some);
        let fault = match self.time_parallel {
            _ if self.workers.is_some() && self.schedule.is_some() => {
                "a run has `workers` or a `schedule`, and not both"
            }
            _ if self.repeats > Some(1)
                && (self.time_parallel.is_some()
                    || self.plan.pace.or(self.plan.deadline_s).is_some()) =>
            {
                "a run with `repeats` cannot be time-parallel, and has no pace or deadline"
            }
            None if self.deviation.is_some() => "`deviation` needs `time_parallel`",
            Some(_) if needs_shards => {
                "a time-parallel run cannot resume or detach, and has no `sync`, checkpoints, budget, pace or `worker_speed`"
            }
            _ => return Ok(()),
        };
        Err(Error::Input(fault.into()))
    }

    /// With its files read, and its workers' provider at hand.
    fn resolve(
        &self,
        (provider, scenario): (&OpenProvider, &Arc<StoredScenario>),
        table: Option<Saturation>,
    ) -> Result<RunRequest, Error> {
        Ok(RunRequest {
            out: output(&provider.region, &self.out)?,
            force: self.force,
            resume: self.resume,
            changes: TextFile::read_all_for(
                self.changes.iter().chain(&self.more_changes),
                scenario,
            )?,
            history: !self.no_history,
            repeats: self.repeats.unwrap_or(1),
            sync: self.sync,
            fleet_spec: provider.fleet_spec.clone(),
            scaling: provider.scaling(self.workers, self.schedule.clone()),
            migration: self.migration,
            table,
            objective: self.plan.objective()?,
            budget: provider.budget(),
            checkpoint_every_s: self.checkpoint_every_s,
            spans: self.time_parallel.map(|count| Spans { count, deviation: self.deviation }),
        })
    }
}

impl OpenProvider<'_> {
    /// How many workers a run has that asks for some, for a schedule, or for neither.
    pub(super) fn scaling(
        &self,
        workers: Option<WorkerCount>,
        schedule: Option<Vec<(f64, usize)>>,
    ) -> Scaling {
        match (schedule, workers.or(self.implied_workers())) {
            (Some(steps), _) => Scaling::Schedule(steps),
            (None, Some(WorkerCount::Exactly(count))) => Scaling::Schedule(vec![(0.0, count)]),
            (None, Some(WorkerCount::Auto)) => Scaling::Auto,
            (None, None) => Scaling::Alone,
        }
    }
}
