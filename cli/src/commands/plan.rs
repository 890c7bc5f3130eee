//! `tidewarp plan`

use tidewarp_study::{Error, PlanRequest};

use super::{Reply, open_scenario};
use crate::fleet::{AimOptions, Billing};
use crate::plugins::Wiring;
use crate::terminal::Terminal;
use crate::values::positive;
use crate::wording;

#[derive(clap::Args)]
pub struct Plan {
    /// A folder from `import` or `generate`
    scenario: String,
    /// Plan for this many times the scenario's events
    #[arg(long, value_name = "F", value_parser = positive, default_value_t = 1.0)]
    scale: f64,
    #[command(flatten)]
    aim: AimOptions,
    #[command(flatten)]
    billing: Billing,
}

impl Plan {
    pub fn run(self, terminal: &Terminal) -> Result<Reply, Error> {
        let (terms, scenario) = (self.billing.terms()?, open_scenario(&self.scenario)?);
        let untimed = "a plan needs --saturation FILE; make that with `tidewarp calibrate`";
        let table = self.aim.table()?.ok_or(Error::Input(untimed.into()))?;
        let aim = self.aim.aim();
        let request = PlanRequest { table, terms, aim, scale: self.scale, schedule: None };
        let plan = Wiring::named(scenario.model())?.plan;
        let figures = terminal.session(|session| plan(&scenario, &request, session))?;
        Ok(Reply { text: wording::plan(&figures), figures })
    }
}
