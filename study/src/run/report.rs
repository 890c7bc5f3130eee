//! What a run says of its engine, its fleet and its cost.

use serde_json::{Value, json};
use tidewarp_master::{Autopilot, Checkpoint, Estimate, Lap, Ledger};
use tidewarp_sim_core::runtime::Tally;

use crate::planning::{estimate_figures, fixed_figures};
use crate::{Figures, Workforce, figures};

pub(super) fn engine(done: &Checkpoint, ledger: &Ledger) -> Figures {
    let statistics = &done.statistics;
    let imbalance =
        if statistics.busy_s > 0.0 { statistics.busiest_s / statistics.busy_s - 1.0 } else { 0.0 };
    figures(json!({
        "rollbacks": statistics.rollbacks,
        "events_rolled_back": statistics.events_rolled_back,
        "anti_messages": statistics.anti_messages,
        "gvt_wait_s": statistics.gvt_wait_s,
        "thread_imbalance": imbalance,
        "peak_memory_bytes": Some(ledger.peak_memory_bytes).filter(|&bytes| bytes > 0),
        "shards_migrated": ledger.shards_migrated,
        "migrated_bytes": ledger.migrated_bytes,
        "longest_migration_pause_s": ledger.longest_pause_s,
        "recoveries": ledger.recoveries,
        "checkpoints": ledger.checkpoints,
        "checkpoint_s": ledger.checkpoint_s,
        "pace_lag_s": ledger.pace_lag_s,
        "replans": ledger.replans,
    }))
}

/// What was expected of a run that had a table.
pub(super) struct Expected {
    /// What its plan was made by, or would have been.
    pub auto: Autopilot,
    /// What the plan said.
    pub estimate: Estimate,
}

/// The bill, beside the plan's and a fixed fleet's.
pub(super) fn cost(
    done: &Checkpoint,
    ledger: &Ledger,
    Workforce { terms, speed, .. }: &Workforce,
    expected: Option<&Expected>,
    wall_s: f64,
) -> Figures {
    let cost = ledger.cost(terms);
    let lap = |(tally, lap): (&Tally, &Lap)| (tally.events as f64, lap.workers, lap.seconds.into());
    let laps: Vec<_> = done.iterations.iter().zip(&done.laps).map(lap).collect();
    let fixed = expected.and_then(|expected| expected.auto.fixed_fleet(&laps, wall_s));
    let mut all = figures(&cost);
    all.extend(figures(json!({
        "emulated": speed.is_some(),
        "predicted": expected.map(|expected| estimate_figures(&expected.estimate, terms)),
        "fixed_fleet": fixed.map(|fixed| fixed_figures(fixed, cost.total_usd, terms)),
    })));
    all
}

/// Each iteration's workers and events, as columns.
pub(super) fn timeline(done: &Checkpoint, iteration_s: f64) -> Value {
    let column = |of: fn(&Lap) -> Value| done.laps.iter().map(of).collect::<Value>();
    json!({
        "iteration_s": iteration_s,
        "workers": column(|lap| lap.workers.into()),
        "forecast_events": column(|lap| lap.forecast.into()),
        "predicted_events": column(|lap| lap.predicted.into()),
        "events": done.iterations.iter().map(|tally| tally.events).collect::<Value>(),
        "seconds": column(|lap| ((f64::from(lap.seconds) * 1e6).round() / 1e6).into()),
    })
}
