//! What a run of any model says of its workers, its engine and its cost.

use maud::{Markup, html};
use serde_json::Value;
use tidewarp_store::StoredRun;
use tidewarp_study::{Error, timeline};

use super::charts::{Axis, Chart};
use super::{facts, table};
use crate::words::{Read, bytes, dollars, duration, quantity};

/// A chart has at most this many points.
const MOST_POINTS: usize = 400;
/// The table of workers has at most this many rows.
const MOST_WORKERS: usize = 200;

/// The workers against the load that was predicted and the load that came.
pub(super) fn load(run: &StoredRun, is_clock: bool) -> Result<Markup, Error> {
    let timeline = timeline(run)?;
    let together = run.manifest.iterations.len().div_ceil(MOST_POINTS).max(1);
    let column = |name: &str| {
        let values = timeline[name].as_array().map_or(&[][..], Vec::as_slice).chunks(together);
        values
            .map(|some| some.iter().filter_map(Value::as_f64).sum::<f64>() / some.len() as f64)
            .collect::<Vec<_>>()
    };
    let mut lines = vec![("Actual", column("events")), ("Predicted", column("predicted_events"))];
    lines.retain(|(_, values)| values.iter().any(|&events| events > 0.0));
    let (step_s, band) = (
        Read(&timeline).number("iteration_s") * together as f64,
        Some(("Workers (right scale)", column("workers"))),
    );
    let axis = if is_clock { Axis::Clock } else { Axis::Time };
    Chart { title: "Events an iteration, and workers", step_s, axis, lines, band }.figure()
}

pub(super) fn engine(report: Read) -> Markup {
    let mut lines = vec![
        ("Digest", report.text("digest").into()),
        ("Events", report.count("events")),
        ("Synchronisation", report.text("sync").into()),
    ];
    if report.has("time_parallel") {
        let matches = report.part("time_parallel");
        lines.push((
            "Spans that ran again",
            format!("{} of {}", matches.count("spans_rejected"), matches.count("spans")),
        ));
        lines.push(("Largest deviation accepted", matches.number("largest_deviation").to_string()));
    }
    lines.extend([
        ("Events rolled back", report.count("events_rolled_back")),
        ("Anti-messages", report.count("anti_messages")),
        ("Shards migrated", report.count("shards_migrated")),
        ("Recoveries", report.count("recoveries")),
        ("History", bytes(report.number("history_bytes"))),
        ("Memory at most", bytes(report.number("peak_memory_bytes"))),
    ]);
    html! { div { h2 { "Engine" } (facts(lines)) } }
}

pub(super) fn cost(cost: Read) -> Markup {
    let price = cost.part("price");
    let mut lines = vec![
        ("Total", dollars(cost.number("total_usd"))),
        ("Price", format!("${} an hour: {}", price.number("usd_per_hour"), price.text("source"))),
        ("Workers at most", cost.count("peak_workers")),
        ("Time alive, summed", duration(cost.number("worker_seconds"))),
    ];
    let item = |line: Read| {
        [
            line.text("item").into(),
            line.text("source").into(),
            quantity(line.number("quantity"), line.text("unit")),
            dollars(line.number("usd")),
        ]
    };
    let times = [
        ("… booting", "boot_s"),
        ("… working", "work_s"),
        ("… waiting", "waiting_s"),
        ("… migrating", "migration_s"),
        ("… on checkpoints", "checkpoint_s"),
    ];
    lines.extend(times.map(|(label, key)| (label, duration(cost.number(key)))));
    lines.extend(cost.has("date").then(|| ("Begun", cost.text("date").into())));
    lines.extend(cost.has("budget_usd").then(|| ("Budget", dollars(cost.number("budget_usd")))));
    lines.extend(cost.has("deadline_s").then(|| ("Deadline", duration(cost.number("deadline_s")))));
    for (label, key) in [("Planned", "predicted"), ("The smallest fixed fleet", "fixed_fleet")] {
        lines.extend(cost.has(key).then(|| (label, dollars(cost.part(key).number("total_usd")))));
    }
    let worker = |life: Read| {
        let [from, alive] = ["from_s", "alive_s"].map(|key| duration(life.number(key)));
        [
            life.text("machine").into(),
            life.text("fate").into(),
            from,
            alive,
            dollars(life.number("usd")),
        ]
    };
    html! {
        div {
            h2 { "Cost" }
            (facts(lines))
            @if cost.list("lines").count() > 1 { (table(["Item", "Price", "Quantity", "Cost"], 2, cost.list("lines").map(item))) }
            p.note {
                @if cost.0["notional"] == true { "The cost is notional: these machines were the user's own. " }
                @if cost.0["emulated"] == true { "The workers' speed was emulated. " }
                "It leaves out " (cost.text("leaves_out")) "."
            }
            details {
                summary { "Each worker" }
                (table(["Machine", "Fate", "From", "Alive", "Cost"], 2, cost.list("workers").take(MOST_WORKERS).map(worker)))
            }
        }
    }
}
