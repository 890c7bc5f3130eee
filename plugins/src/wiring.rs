//! Finds a model by the name that its scenarios carry.

use std::sync::Arc;

use serde_json::Value;
use tidewarp_models::{Chord, Lyme, Mm1};
use tidewarp_protocol::{Blame, Failure, Host, Mesh, Order, Report};
use tidewarp_store::{StoredRun, StoredScenario};
use tidewarp_study::{
    BranchAnswer, BranchRequest, CalibrationAnswer, CalibrationRequest, Error, Job, MatchAnswer,
    PlanAnswer, PlanRequest, Plugin, RunAnswer, RunRequest, Session, SweepAnswer, SweepRequest,
    VerifyAnswer, WhatIfAnswer, WhatIfRequest, WorksAnswer, WorksRequest,
};

use crate::phold::PholdPlugin;
use crate::program_plugin::ProgramPlugin;
use crate::traffic::TrafficPlugin;
use crate::{Program, phold, program_plugin, traffic};

type Work<Input, Request, Answer> = fn(&Arc<Input>, &Request, Session) -> Result<Answer, Error>;
type Hosting = fn(Job, Option<Arc<dyn Mesh>>) -> Result<Box<dyn Host>, Error>;
type Settling = fn(Value) -> Result<(Value, u32), Error>;

/// What can be done with one model.
#[derive(Clone, Copy)]
#[allow(missing_docs, reason = "each is the function of that name in `study`")]
pub struct Wiring {
    name: &'static str,
    /// Checks a new scenario's settings, and returns them as they are stored, with its number of LPs.
    pub settle: Settling,
    pub run: Work<StoredScenario, RunRequest, RunAnswer>,
    pub preview: Work<StoredScenario, RunRequest, Option<PlanAnswer>>,
    pub what_if: Work<StoredRun, WhatIfRequest, WhatIfAnswer>,
    pub sweep: Work<StoredRun, SweepRequest, SweepAnswer>,
    pub matches: Work<StoredRun, WhatIfRequest, MatchAnswer>,
    pub verify: Work<StoredRun, Option<usize>, VerifyAnswer>,
    pub works: Work<StoredRun, WorksRequest, WorksAnswer>,
    pub branch: Work<StoredScenario, BranchRequest, BranchAnswer>,
    pub plan: Work<StoredScenario, PlanRequest, PlanAnswer>,
    pub calibrate: Work<StoredScenario, CalibrationRequest, CalibrationAnswer>,
    host: Hosting,
}

impl Wiring {
    fn of<P: Plugin>(settle: Settling) -> Self {
        use tidewarp_study::{
            branch, calibrate, matches, plan, preview, run, sweep, verify, what_if, works,
        };
        Self {
            name: P::NAME,
            settle,
            run: run::<P>,
            preview: preview::<P>,
            what_if: what_if::<P>,
            sweep: sweep::<P>,
            matches: matches::<P>,
            verify: verify::<P>,
            works: works::<P>,
            branch: branch::<P>,
            plan: plan::<P>,
            calibrate: calibrate::<P>,
            host: Job::host::<P>,
        }
    }

    fn of_program<M: Program>() -> Self {
        Self::of::<ProgramPlugin<M>>(program_plugin::settle::<M>)
    }
}

/// The built-in models, and any of a user's own.
#[derive(Clone)]
pub struct Models(Vec<Wiring>);

impl Default for Models {
    // Inlined, it would have the caller's crate compile all the models again.
    #[inline(never)]
    fn default() -> Self {
        Self(vec![
            Wiring::of::<TrafficPlugin>(traffic::settle),
            Wiring::of::<PholdPlugin>(phold::settle),
            Wiring::of_program::<Chord>(),
            Wiring::of_program::<Lyme>(),
            Wiring::of_program::<Mm1>(),
        ])
    }
}

impl Models {
    /// With one more, which takes the place of any that has its name.
    pub fn with<M: Program>(mut self) -> Self {
        self.0.insert(0, Wiring::of_program::<M>());
        self
    }

    /// The model that a scenario names.
    pub fn named(&self, name: &str) -> Result<Wiring, Error> {
        let unknown = || {
            Error::Input(format!(
                "this program has no model `{name}`; use the one that made the scenario"
            ))
        };
        self.0.iter().copied().find(|wiring| wiring.name == name).ok_or_else(unknown)
    }
}

/// A host for whichever model its job names.
pub struct AnyModel {
    models: Models,
    mesh: Arc<dyn Mesh>,
    host: Option<Box<dyn Host>>,
}

impl AnyModel {
    /// One that reaches other workers through `mesh`.
    pub fn new(models: Models, mesh: Arc<dyn Mesh>) -> Self {
        Self { models, mesh, host: None }
    }
}

impl Host for AnyModel {
    fn obey(&mut self, order: Order) -> Result<Report, Failure> {
        if let Order::Load(load) = &order {
            let job: Job = serde_json::from_str(&load.job).map_err(Error::from)?;
            self.host = None;
            self.host =
                Some((self.models.named(&job.model)?.host)(job, Some(Arc::clone(&self.mesh)))?);
        }
        let early = || Failure::new(Blame::Worker, "a worker got an order before its job");
        self.host.as_mut().ok_or_else(early)?.obey(order)
    }
}
