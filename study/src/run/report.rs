//! What a run says of its fleet and its cost.

use serde_json::{Value, json};
use tidewarp_master::{Checkpoint, Ledger, PlanSettings, Timing};
use tidewarp_sim_core::runtime::Tally;

use crate::planning::fixed_fleet;
use crate::{FleetSpec, PricedEstimate, RunCost};

/// What was expected of a run that had a table.
pub(super) struct Expected {
    /// What its plan was made by, or would have been.
    pub auto: PlanSettings,
    /// What the plan said.
    pub estimate: PricedEstimate,
}

/// The bill, beside the plan's and a fixed fleet's.
pub(super) fn cost(
    done: &Checkpoint,
    ledger: &Ledger,
    FleetSpec { terms, speed, .. }: &FleetSpec,
    expected: Option<&Expected>,
    wall_s: f64,
) -> RunCost {
    let cost = ledger.cost(terms);
    let timing = |(tally, timing): (&Tally, &Timing)| {
        (tally.events as f64, timing.workers, timing.seconds.into())
    };
    let timings: Vec<_> = done.iterations.iter().zip(&done.timings).map(timing).collect();
    // What another fleet would have lost to failed attempts is not known.
    let fixed = expected
        .filter(|_| ledger.attempts == 1)
        .and_then(|expected| expected.auto.fixed_fleet(&timings, wall_s));
    RunCost {
        emulated: speed.is_some(),
        predicted: expected.map(|expected| expected.estimate),
        fixed_fleet: fixed.map(|fixed| fixed_fleet(fixed, cost.total_usd, terms)),
        bill: cost,
    }
}

/// Each iteration's workers and events, as columns.
pub(super) fn timeline(done: &Checkpoint, iteration_s: f64) -> Value {
    let column = |of: fn(&Timing) -> Value| done.timings.iter().map(of).collect::<Value>();
    json!({
        "iteration_s": iteration_s,
        "workers": column(|timing| timing.workers.into()),
        "forecast_events": column(|timing| timing.forecast.into()),
        "predicted_events": column(|timing| timing.predicted.into()),
        "events": done.iterations.iter().map(|tally| tally.events).collect::<Value>(),
        "seconds": column(|timing| ((f64::from(timing.seconds) * 1e6).round() / 1e6).into()),
    })
}
