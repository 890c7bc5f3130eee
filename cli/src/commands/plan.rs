//! `tidewarp plan`

use crate::options::{Billing, PlanOptions};
use crate::values::positive;

#[derive(clap::Args)]
pub struct Plan {
    /// A folder from `import` or `generate`
    scenario: String,
    /// Plan for this many times the scenario's events
    #[arg(long, value_name = "F", value_parser = positive, default_value_t = 1.0)]
    scale: f64,
    #[command(flatten)]
    plan: PlanOptions,
    #[command(flatten)]
    billing: Billing,
}

impl From<Plan> for tidewarp_app::Plan {
    fn from(command: Plan) -> Self {
        Self {
            scenario: command.scenario,
            scale: Some(command.scale),
            plan: command.plan.into(),
            billing: command.billing.into(),
        }
    }
}
