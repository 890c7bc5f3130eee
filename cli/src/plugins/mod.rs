//! The built-in models, wired to the commands.

pub mod phold;
pub mod program;
mod research;
pub mod traffic;

use std::sync::{Arc, OnceLock};

use tidewarp_master::Saturation;
use tidewarp_models::{Chord, Lyme, Mm1};
use tidewarp_protocol::{Blame, Failure, Host, Mesh, Order, Report};
use tidewarp_store::{StoredRun, StoredScenario};
use tidewarp_study::{
    BranchRequest, CalibrationRequest, Error, Figures, Job, PlanRequest, Plugin, RunRequest,
    Session, SweepRequest, WhatIfRequest,
};

use self::program::ProgramPlugin;
use crate::Program;

/// The model that a user's program adds.
static OWN: OnceLock<Wiring> = OnceLock::new();

type Command<Input, Request, Reply = Figures> =
    fn(&Arc<Input>, &Request, Session) -> Result<Reply, Error>;
type Hosting = fn(Job, Arc<dyn Mesh>) -> Result<Box<dyn Host>, Error>;

/// What the commands can do with one model.
#[derive(Clone, Copy)]
pub struct Wiring {
    name: &'static str,
    pub run: Command<StoredScenario, RunRequest>,
    pub what_if: Command<StoredRun, WhatIfRequest>,
    pub sweep: Command<StoredRun, SweepRequest>,
    pub branch: Command<StoredScenario, BranchRequest>,
    pub plan: Command<StoredScenario, PlanRequest>,
    pub calibrate: Command<StoredScenario, CalibrationRequest, (Saturation, Figures)>,
    host: Hosting,
}

impl Wiring {
    fn of<P: Plugin>() -> Self {
        use tidewarp_study::{branch, calibrate, plan, run, sweep, what_if};
        Self {
            name: P::NAME,
            run: run::<P>,
            what_if: what_if::<P>,
            sweep: sweep::<P>,
            branch: branch::<P>,
            plan: plan::<P>,
            calibrate: calibrate::<P>,
            host: Job::host::<P>,
        }
    }

    /// Adds a user's model.
    pub fn add<M: Program>() {
        OWN.get_or_init(Self::of::<ProgramPlugin<M>>);
    }

    /// The model that a scenario names.
    pub fn named(name: &str) -> Result<Self, Error> {
        let built_in = [
            Self::of::<traffic::TrafficPlugin>(),
            Self::of::<phold::PholdPlugin>(),
            Self::of::<ProgramPlugin<Chord>>(),
            Self::of::<ProgramPlugin<Lyme>>(),
            Self::of::<ProgramPlugin<Mm1>>(),
        ];
        let unknown = || {
            Error::Input(format!(
                "this program has no model `{name}`; use the one that made the scenario"
            ))
        };
        OWN.get()
            .copied()
            .into_iter()
            .chain(built_in)
            .find(|wiring| wiring.name == name)
            .ok_or_else(unknown)
    }
}

/// A host for whichever model its job names.
pub struct AnyModel {
    mesh: Arc<dyn Mesh>,
    host: Option<Box<dyn Host>>,
}

impl AnyModel {
    pub fn new(mesh: Arc<dyn Mesh>) -> Self {
        Self { mesh, host: None }
    }
}

impl Host for AnyModel {
    fn obey(&mut self, order: Order) -> Result<Report, Failure> {
        if let Order::Load(load) = &order {
            let job: Job = serde_json::from_str(&load.job).map_err(Error::from)?;
            self.host = None;
            self.host = Some((Wiring::named(&job.model)?.host)(job, Arc::clone(&self.mesh))?);
        }
        let early = || Failure::new(Blame::Worker, "a worker got an order before its job");
        self.host.as_mut().ok_or_else(early)?.obey(order)
    }
}
