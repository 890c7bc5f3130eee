//! Plans and bills, in words for people.

use serde_json::json;
use tidewarp_app::{CalibrationAnswer, Launch, PlanAnswer};
use tidewarp_master::{Cost, Life, Times};
use tidewarp_provisioner::{Leftover, Price, Survey, Usd};
use tidewarp_report::words::{dollars, duration, grouped, quantity};
use tidewarp_sim_core::runtime::format_clock;
use tidewarp_study::{FixedFleet, Plan, PricedEstimate, RunCost, ScheduleStep};

use super::{count, page, under};

type Line = (&'static str, String);

/// The terminal lists this many workers. `cost.json` has them all.
const MOST_LISTED: usize = 12;

fn price(total: Usd, price: &Price, is_notional: bool, is_emulated: bool) -> [Line; 2] {
    let notional = if is_notional { ", notional" } else { "" };
    let emulated = if is_emulated { ", on emulated workers" } else { "" };
    [
        (
            "cost",
            format!(
                "{}{notional}{emulated}, at ${} an hour",
                dollars(total.0),
                price.usd_per_hour.0
            ),
        ),
        ("", format!("({})", price.source)),
    ]
}

fn estimate(PricedEstimate { wall_s, worker_seconds, total_usd, .. }: PricedEstimate) -> String {
    format!("{}, {worker_seconds:.1} worker-seconds, {}", duration(wall_s), dollars(total_usd.0))
}

fn fixed_fleet(fixed: FixedFleet) -> Line {
    let (saving, workers, estimate) =
        (100.0 * fixed.saving.unwrap_or(0.0), fixed.workers, estimate(fixed.estimate));
    let (saving, verdict) = (saving.abs(), if saving >= 0.0 { "less" } else { "more" });
    (
        "saving",
        format!(
            "{saving:.1}% {verdict} than the smallest fixed fleet that would do, of {workers}: {estimate}"
        ),
    )
}

fn times(Times { boot_s, work_s, waiting_s, migration_s, checkpoint_s }: Times) -> String {
    [
        ("boot", boot_s),
        ("work", work_s),
        ("waiting", waiting_s),
        ("migration", migration_s),
        ("checkpoint", checkpoint_s),
    ]
    .map(|(name, seconds)| format!("{name} {}", duration(seconds)))
    .join(", ")
}

/// A value as JSON names it.
pub(super) fn name(value: impl serde::Serialize) -> String {
    json!(value).as_str().unwrap_or_default().into()
}

fn life((number, life): (usize, &Life)) -> Line {
    let [from, alive] = [life.from_s, life.alive_s].map(duration);
    let (usd, fate) = (dollars(life.usd.0), name(life.fate));
    ("", format!("{number}: from {from} for {alive}, {usd}, {fate} ({})", life.machine))
}

pub(super) fn cost(cost: &Cost, is_emulated: bool) -> Vec<Line> {
    let (peak, seconds, all) =
        (count(cost.peak_workers as u64), cost.worker_seconds, cost.workers.len());
    let attempts =
        if cost.attempts < 2 { String::new() } else { format!(", in {} attempts", cost.attempts) };
    let mut lines =
        vec![("workers", format!("{peak} at most, {seconds:.1} worker-seconds{attempts}"))];
    if all > 1 {
        lines.push(("", times(cost.times)));
        lines.extend(cost.workers.iter().take(MOST_LISTED).enumerate().map(life));
        lines.extend((all > MOST_LISTED).then(|| ("", format!("and {} more", all - MOST_LISTED))));
    }
    lines.extend(price(cost.total_usd, &cost.price, cost.notional, is_emulated));
    let item = |line: &tidewarp_master::Line| {
        format!(
            "{} for the {}: {}",
            dollars(line.usd.0),
            line.item,
            quantity(line.quantity, &line.unit)
        )
    };
    lines.extend(cost.lines.iter().filter(|_| cost.lines.len() > 1).map(|line| ("", item(line))));
    lines.extend((!cost.notional).then(|| ("", format!("without {}", cost.leaves_out))));
    lines.extend(cost.budget_usd.map(|usd| ("budget", format!("${}", usd.0))));
    lines
}

pub(super) fn run_cost(run: &RunCost) -> Vec<Line> {
    let mut lines = cost(&run.bill, run.emulated);
    lines.extend(run.predicted.map(|predicted| ("planned", estimate(predicted))));
    lines.extend(run.fixed_fleet.map(fixed_fleet));
    lines
}

fn minimum(minimum_s: f64) -> Option<Line> {
    (minimum_s > 0.0)
        .then(|| ("", format!("each machine is billed for a minimum of {minimum_s} s")))
}

fn schedule(plan: &Plan, each: &Price, is_notional: bool, minimum_s: f64) -> Vec<Line> {
    let step = |step: &ScheduleStep| {
        format!("{}={}", format_clock(step.from_s.round() as u64), step.workers)
    };
    let steps: Vec<_> = plan.schedule.iter().map(step).collect();
    let mut lines = Vec::from_iter(under("schedule", steps.chunks(8).map(|steps| steps.join(","))));
    lines.push(("expected", estimate(plan.estimate)));
    lines.extend(price(plan.estimate.total_usd, each, is_notional, plan.emulated));
    lines.extend(minimum(minimum_s).map(|(label, line)| {
        (label, format!("{line}, so this pays for {:.0} worker-seconds", plan.estimate.billed_s))
    }));
    lines.extend(plan.fixed_fleet.filter(|_| steps.len() > 1).map(fixed_fleet));
    lines
}

pub fn launch(launch: &Launch) -> String {
    let settings = launch.launch.iter().flatten();
    let mut lines = Vec::from_iter(settings.map(|(key, value)| (key.as_str(), name(value))));
    if let Some(plan) = &launch.plan {
        lines.extend(schedule(plan, &launch.price, launch.notional, launch.minimum_s));
    } else {
        let (hourly, notional) =
            (dollars(launch.usd_per_hour.0), if launch.notional { ", notional" } else { "" });
        lines.push((
            "cost",
            format!("up to {hourly} an hour{notional}; for a run's total, give it --saturation"),
        ));
        lines.push(("", format!("({})", launch.price.source)));
        lines.extend(minimum(launch.minimum_s));
    }
    lines.extend(launch.budget_usd.map(|usd| ("budget", format!("${usd}"))));
    let (verb, peak) =
        (if launch.dry_run { "would" } else { "will" }, count(launch.peak_workers as u64));
    page(
        format!("This {verb} start workers, up to {peak} at a time, as {}.", launch.workers),
        lines,
    )
}

pub fn leftovers(Survey { leftovers, live, others }: &Survey) -> String {
    let line = |Leftover { id, run, detail, .. }: &Leftover| format!("{id} of {run}: {detail}");
    let mut lines =
        Vec::from_iter(leftovers.iter().map(|found| (found.kind.as_str(), line(found))));
    lines.push(("untouched", format!("{live} of live runs, and {others} of other owners")));
    let headline = if leftovers.is_empty() {
        "Dead runs have left nothing."
    } else {
        "Dead runs have left these."
    };
    page(headline.into(), lines)
}

pub fn plan(answer: &PlanAnswer) -> String {
    let policy = name(answer.plan.policy);
    let headline = match (answer.plan.schedule.len(), answer.peak_workers) {
        (1, 1) => format!("By the `{policy}` policy, one machine is best."),
        (1, peak) => format!("By the `{policy}` policy, a fixed fleet of {peak} is best."),
        (_, peak) => format!(
            "By the `{policy}` policy, the run follows its load, with up to {peak} workers."
        ),
    };
    page(headline, schedule(&answer.plan, &answer.price, answer.notional, answer.minimum_s))
}

pub fn calibration(
    out: &str,
    CalibrationAnswer { table, wall_s, cost }: &CalibrationAnswer,
) -> String {
    let speed = |(workers, rate)| {
        format!("{} events a second with {workers}, at the highest load", grouped(rate))
    };
    let mut lines = Vec::from_iter(under("speed", table.top_speeds().map(speed)));
    let [boot, migration] = [table.boot_s, table.migration_s].map(duration);
    lines.push(("changes", format!("{boot} to boot, {migration} to migrate")));
    lines.extend(price(cost.total_usd, &cost.price, cost.notional, false));
    page(format!("Calibrated in {}, into {out}.", duration(*wall_s)), lines)
}
