//! The plan of a run.

use serde::{Deserialize, Serialize};
use tidewarp_plugins::Models;
use tidewarp_study::{Error, PlanAnswer, PlanRequest};

use crate::files::open_scenario;
use crate::{Billing, Frontend, PlanOptions, limits};

/// Works out a run's workers, time and cost, and starts nothing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Plan {
    /// The folder of a scenario.
    pub scenario: String,
    /// To plan for this many times its events.
    pub scale: Option<f64>,
    /// How fast it must be. The saturation table must be given.
    pub plan: PlanOptions,
    /// What its workers cost.
    pub billing: Billing,
}

impl Plan {
    pub(super) fn answer(
        &self,
        models: &Models,
        frontend: &dyn Frontend,
    ) -> Result<PlanAnswer, Error> {
        limits::positive("scale", self.scale)?;
        let (terms, scenario) =
            (self.billing.terms()?, open_scenario(&self.billing.region(), &self.scenario)?);
        let untimed = "a plan needs --saturation FILE; make that with `tidewarp calibrate`";
        let table = self.plan.table()?.ok_or(Error::Input(untimed.into()))?;
        let (objective, scale) = (self.plan.objective()?, self.scale.unwrap_or(1.0));
        let request = PlanRequest { table, terms, objective, scale, schedule: None };
        let plan = models.named(scenario.model())?.plan;
        frontend.session(|session| plan(&scenario, &request, session))
    }
}
