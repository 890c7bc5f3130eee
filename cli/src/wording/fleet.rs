//! Plans and bills, in words for people.

use tidewarp_sim_core::runtime::format_clock;
use tidewarp_study::Figures;

use super::{Read, dollars, duration, grouped, page, under};

/// The terminal lists this many workers. `cost.json` has them all.
const MOST_LISTED: usize = 12;

fn price(figures: &Read) -> [(&'static str, String); 2] {
    let (price, usd) = (figures.part("price"), dollars(figures.number("total_usd")));
    let notional = if figures.0["notional"] == true { ", notional" } else { "" };
    let emulated = if figures.0["emulated"] == true { ", on emulated workers" } else { "" };
    [
        (
            "cost",
            format!("{usd}{notional}{emulated}, at ${} an hour", price.number("usd_per_hour")),
        ),
        ("", format!("({})", price.text("source"))),
    ]
}

fn estimate(figures: &Read) -> String {
    let (time, usd) = (duration(figures.number("wall_s")), dollars(figures.number("total_usd")));
    format!("{time}, {:.1} worker-seconds, {usd}", figures.number("worker_seconds"))
}

fn fixed_fleet(figures: &Read) -> Option<(&'static str, String)> {
    let fixed = figures.part("fixed_fleet");
    let (saving, workers) = (100.0 * fixed.number("saving"), fixed.count("workers"));
    let verdict = if saving >= 0.0 { "less" } else { "more" };
    let line = format!(
        "{:.1}% {verdict} than the smallest fixed fleet that would do, of {workers}: {}",
        saving.abs(),
        estimate(&fixed)
    );
    figures.has("fixed_fleet").then_some(("saving", line))
}

fn times(figures: &Read) -> String {
    let part = |name: &str| format!("{name} {}", duration(figures.number(&format!("{name}_s"))));
    ["boot", "work", "waiting", "migration", "checkpoint"].map(part).join(", ")
}

/// The lines of a cost report.
pub(super) fn cost(cost: &Read) -> Vec<(&'static str, String)> {
    let (peak, seconds) = (cost.count("peak_workers"), cost.number("worker_seconds"));
    let attempts = match cost.number("attempts") {
        ..2.0 => String::new(),
        _ => format!(", in {} attempts", cost.count("attempts")),
    };
    let mut lines =
        vec![("workers", format!("{peak} at most, {seconds:.1} worker-seconds{attempts}"))];
    let all = cost.list("workers").count();
    if all > 1 {
        lines.push(("", times(cost)));
        lines.extend(cost.list("workers").take(MOST_LISTED).enumerate().map(|(number, life)| {
            let [from, alive] = ["from_s", "alive_s"].map(|key| duration(life.number(key)));
            let (usd, fate) = (dollars(life.number("usd")), life.text("fate"));
            (
                "",
                format!(
                    "{number}: from {from} for {alive}, {usd}, {fate} ({})",
                    life.text("machine")
                ),
            )
        }));
        lines.extend((all > MOST_LISTED).then(|| ("", format!("and {} more", all - MOST_LISTED))));
    }
    lines.extend(price(cost));
    if cost.0["notional"] == false {
        lines.push(("", format!("without {}", cost.text("leaves_out"))));
    }
    lines.extend(cost.has("predicted").then(|| ("planned", estimate(&cost.part("predicted")))));
    lines.extend(fixed_fleet(cost));
    lines
}

fn schedule(figures: &Read) -> Vec<(&'static str, String)> {
    let step = |step: Read| {
        format!("{}={}", format_clock(step.number("from_s").round() as u64), step.count("workers"))
    };
    let steps: Vec<_> = figures.list("schedule").map(step).collect();
    let mut lines = Vec::from_iter(under("schedule", steps.chunks(8).map(|steps| steps.join(","))));
    lines.push(("expected", estimate(figures)));
    lines.extend(price(figures));
    lines.extend(fixed_fleet(figures).filter(|_| steps.len() > 1));
    lines
}

pub fn launch(figures: &Figures) -> String {
    let figures = &Read(&figures.clone().into());
    let settings = figures.0["launch"].as_object().into_iter().flatten();
    let mut lines = Vec::from_iter(
        settings.map(|(key, value)| (key.as_str(), value.as_str().unwrap_or_default().into())),
    );
    if figures.has("schedule") {
        lines.extend(schedule(figures));
    } else {
        let notional = if figures.0["notional"] == true { ", notional" } else { "" };
        let hourly = dollars(figures.number("usd_per_hour"));
        lines.push((
            "cost",
            format!("up to {hourly} an hour{notional}; for a run's total, give it --saturation"),
        ));
        lines.push(("", format!("({})", figures.part("price").text("source"))));
    }
    lines.extend(
        figures.has("budget_usd").then(|| ("budget", format!("${}", figures.number("budget_usd")))),
    );
    let verb = if figures.0["dry_run"] == true { "would" } else { "will" };
    page(
        format!(
            "This {verb} start workers, up to {} at a time, as {}.",
            figures.count("peak_workers"),
            figures.text("workers")
        ),
        lines,
    )
}

pub fn leftovers(figures: &Figures) -> String {
    let figures = &Read(&figures.clone().into());
    let leftovers = Vec::from_iter(figures.list("leftovers"));
    let line = |found: &Read| {
        format!("{} of {}: {}", found.text("id"), found.text("run"), found.text("detail"))
    };
    let mut lines = Vec::from_iter(leftovers.iter().map(|found| (found.text("kind"), line(found))));
    let [live, others] = ["live", "others"].map(|key| figures.count(key));
    lines.push(("untouched", format!("{live} of live runs, and {others} of other owners")));
    let headline = if leftovers.is_empty() {
        "Dead runs have left nothing."
    } else {
        "Dead runs have left these."
    };
    page(headline.into(), lines)
}

pub fn plan(figures: &Figures) -> String {
    let figures = &Read(&figures.clone().into());
    let policy = figures.text("policy");
    let headline = match (figures.list("schedule").count(), figures.count("peak_workers")) {
        (1, one) if one == "1" => format!("By the `{policy}` policy, one machine is best."),
        (1, count) => format!("By the `{policy}` policy, a fixed fleet of {count} is best."),
        (_, count) => format!(
            "By the `{policy}` policy, the run follows its load, with up to {count} workers."
        ),
    };
    page(headline, schedule(figures))
}

pub fn calibration(out: &str, figures: &Figures) -> String {
    let figures = &Read(&figures.clone().into());
    let table = figures.part("table");
    let fastest = |fleet: Read| {
        let last = |key| fleet.list(key).last().and_then(|last| last.0.as_f64()).unwrap_or(0.0);
        let rate = grouped(last("events") / last("seconds"));
        format!("{rate} events a second with {}, at the highest load", fleet.count("workers"))
    };
    let mut lines = Vec::from_iter(under("speed", table.list("fleet").map(fastest)));
    let [boot, migration] = ["boot_s", "migration_s"].map(|key| duration(table.number(key)));
    lines.push(("changes", format!("{boot} to boot, {migration} to migrate")));
    lines.extend(price(&figures.part("cost")));
    page(format!("Calibrated in {}, into {out}.", duration(figures.number("wall_s"))), lines)
}
