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
        let untimed = || {
            let command = scenario.folder().suggest("calibrate --max-workers 2", "table.toml");
            Error::Input(format!("a plan needs --saturation FILE; make that with {command}"))
        };
        let (table, warning) = self.plan.table(&self.billing, None)?;
        let table = table.ok_or_else(untimed)?;
        let (objective, scale) = (self.plan.objective()?, self.scale.unwrap_or(1.0));
        let request = PlanRequest { table, terms, objective, scale, schedule: None };
        let plan = models.named(scenario.model())?.plan;
        let answer = frontend.session(|session| plan(&scenario, &request, session))?;
        Ok(PlanAnswer { warnings: warning.into_iter().collect(), ..answer })
    }
}
