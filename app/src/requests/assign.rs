//! Routes in dynamic user equilibrium.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_assignment::{AssignRequest, assign, preview};
use tidewarp_master::Saturation;
use tidewarp_plugins::Models;
use tidewarp_sim_core::Synchronisation;
use tidewarp_store::{Draft, Kind, StoredScenario};
use tidewarp_study::{Error, Objective, SeriesRequest};

use crate::files::{open_scenario, output};
use crate::fleet::{OpenProvider, Role};
use crate::jobs::{Mastership, Order};
use crate::{Answer, FleetOptions, Frontend, PlanOptions, Request, TextFile, WorkerCount, limits};

/// Makes a scenario in which drivers have chosen their routes, knowing the queues that they will meet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Assign {
    /// The folder of the scenario to start from.
    pub scenario: String,
    /// The folder to write.
    pub out: String,
    /// Whether it may replace a finished one.
    pub force: bool,
    /// Changes to build in first.
    pub changes: Option<TextFile>,
    /// Further files of them.
    pub more_changes: Vec<TextFile>,
    /// The gap to stop at, as a share.
    pub gap: f64,
    /// The most passes.
    pub passes: u32,
    /// What decides which drivers look for a route, and their choice among equal ones.
    pub seed: u64,
    /// Whether the routes that the input gave stay as they are.
    pub keep_routes: bool,
    /// Whether to go on from the last pass of an assignment that was stopped.
    pub resume: bool,
    /// Whether to hand it to a master in the background, and answer with that job.
    pub detach: bool,
    /// How threads keep in step. By default, the faster way.
    pub sync: Option<Synchronisation>,
    /// Without these or a schedule, the provider decides, and a local assignment has no workers.
    pub workers: Option<WorkerCount>,
    /// That of a run. Workers stay up between passes, so it has the most of them throughout.
    pub schedule: Option<Vec<(f64, usize)>>,
    /// Where workers come from.
    pub fleet: FleetOptions,
    /// How to choose their number, and when to have ended.
    pub plan: PlanOptions,
}

impl Default for Assign {
    fn default() -> Self {
        let (
            scenario,
            out,
            force,
            changes,
            keep_routes,
            resume,
            sync,
            workers,
            schedule,
            fleet,
            plan,
        ) = Default::default();
        Self {
            scenario,
            out,
            force,
            changes,
            more_changes: Vec::new(),
            gap: Self::GAP,
            passes: Self::PASSES,
            seed: 0,
            detach: false,
            keep_routes,
            resume,
            sync,
            workers,
            schedule,
            fleet,
            plan,
        }
    }
}

impl Assign {
    /// The gap to stop at by default.
    pub const GAP: f64 = 0.02;
    /// The most passes by default.
    pub const PASSES: u32 = 100;

    pub(super) fn answer(
        &self,
        models: &Models,
        frontend: &dyn Frontend,
        master: Option<&Mastership>,
    ) -> Result<Answer, Error> {
        self.check()?;
        let mut fleet = self.fleet.clone();
        // Its master holds the network, the routes and their times, as each worker does.
        fleet.cloud.master_machine =
            fleet.cloud.master_machine.or(fleet.billing.machines.first().cloned());
        let Some(provider) = fleet.open(models, &self.out, Role::of(self.detach, master))? else {
            return Ok(Answer::Served);
        };
        provider.check_reach("--out", &self.out)?;
        let (table, warning) = self.plan.table(&fleet.billing, fleet.threads)?;
        let scenario = open_scenario(&provider.region, &self.scenario)?;
        let request = self.resolve((&provider, &scenario), table)?;
        let SeriesRequest { fleet_spec, scaling, objective, sync, .. } = &request.workers;
        let most = scaling.most(fleet_spec, objective, *sync)?;
        if let Some(launch) = provider.clear(
            (most, warning.as_ref()),
            || preview(&scenario, &request).map(|()| None),
            frontend,
        )? {
            return Ok(Answer::DryRun(launch));
        }
        if !self.resume {
            Draft::check(&request.out, Kind::Assignment, self.force, &[scenario.folder()])?;
        }
        provider.prepare(frontend)?;
        let scenario = provider.share(scenario, frontend)?;
        let for_master = &|fleet, force| {
            let (changes, more_changes) = TextFile::first_and_more(&request.changes);
            Ok(Request::Assign(Self {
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
        let (out, inputs) =
            (Some((request.out.clone(), Kind::Assignment)), vec![scenario.folder()]);
        let order = Order { out, inputs, resume: self.resume, force: self.force, for_master };
        provider.carry_out(order, frontend, |session| {
            assign(&scenario, &request, session).map(Answer::Assign)
        })
    }

    fn check(&self) -> Result<(), Error> {
        WorkerCount::check(self.workers)?;
        limits::count("passes", self.passes as usize, 10_000)?;
        self.schedule
            .iter()
            .flatten()
            .try_for_each(|&(_, workers)| limits::workers("schedule", workers))?;
        let fault = match self.gap {
            gap if !(0.0..1.0).contains(&gap) => format!("`gap` is a share from 0 to below 1, such as 0.02 for 2%, and not {gap}"),
            _ if self.workers.is_some() && self.schedule.is_some() => "an assignment has `workers` or a `schedule`, and not both".into(),
            _ if self.schedule.as_ref().is_some_and(Vec::is_empty) => "a `schedule` needs a step".into(),
            _ if self.plan.pace.is_some() => "an assignment runs its day many times, so it cannot keep a `pace`; give it a deadline".into(),
            _ => return Ok(()),
        };
        Err(Error::Input(fault))
    }

    /// With its files read, and its workers' provider at hand.
    fn resolve(
        &self,
        (provider, scenario): (&OpenProvider, &Arc<StoredScenario>),
        table: Option<Saturation>,
    ) -> Result<AssignRequest, Error> {
        let (&Self { force, resume, gap, passes, seed, keep_routes, sync, .. }, objective) =
            (self, self.plan.objective()?);
        Ok(AssignRequest {
            out: output(&provider.region, &self.out)?,
            force,
            resume,
            changes: TextFile::read_all_for(
                self.changes.iter().chain(&self.more_changes),
                scenario,
            )?,
            gap,
            passes,
            seed,
            keep_routes,
            deadline_s: objective.deadline_s,
            workers: SeriesRequest {
                fleet_spec: provider.fleet_spec.clone(),
                scaling: provider.scaling(self.workers, self.schedule.clone()),
                table,
                // The deadline is for all passes, whose number nobody knows beforehand.
                objective: Objective { deadline_s: None, ..objective },
                budget: provider.budget(),
                sync,
            },
        })
    }
}
