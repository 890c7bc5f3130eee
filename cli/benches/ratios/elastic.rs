//! What following the load saves, on emulated workers, and what moving shards costs.

use serde_json::Value;

use crate::lab::Bound::{self, AtLeast, AtMost, Between};
use crate::lab::{Lab, Outcome, Timed, row};

/// Each five minutes of the day get a quarter of a second.
const PACE: f64 = 1200.0;
const TURN_S: f64 = 300.0 / PACE;

/// Workers are slowed until the busiest iteration, shared out perfectly, would fill the turn of this
/// many. It never is, so it needs one more.
const PEAK_WORKERS: f64 = 7.0;

/// A fleet keeps the pace if no more than this share of its iterations overrun their turn.
const MOST_LATE: f64 = 0.03;

const DEADLINE_S: f64 = 80.0;

fn worker_seconds(run: &Timed) -> f64 {
    run.figure("cost/worker_seconds")
}

/// A column of the last run's timeline.
fn timeline(lab: &Lab, column: &str) -> Outcome<Vec<f64>> {
    let mut cost: Value = serde_json::from_slice(&std::fs::read(lab.path("out/cost.json"))?)?;
    Ok(serde_json::from_value(cost["content"]["timeline"][column].take())?)
}

/// The share of the last run's iterations that took longer than their turn.
fn late(lab: &Lab) -> Outcome<f64> {
    let seconds = timeline(lab, "seconds")?;
    Ok(seconds.iter().filter(|&&seconds| seconds > TURN_S).count() as f64 / seconds.len() as f64)
}

fn prediction_rows(run: &Timed) {
    for (name, predicted, measured) in [
        ("time", "cost/predicted/wall_s", "wall_s"),
        ("cost", "cost/predicted/worker_seconds", "cost/worker_seconds"),
    ] {
        let (predicted, measured) = (run.figure(predicted), run.figure(measured));
        let figures = format!("{predicted:.1} s / {measured:.1} s");
        row(
            &format!("The same: predicted {name}, against measured"),
            figures,
            predicted / measured,
            Between(0.9, 1.1),
        );
    }
}

pub fn day(lab: &Lab) -> Outcome {
    lab.tidewarp("generate city --junctions 14400 --trips 150000", "city")?;
    lab.tidewarp("run city --no-history", "out")?;
    let peak = timeline(lab, "events")?.into_iter().fold(0.0, f64::max);
    let slowed = format!("city --worker-speed {:.0}", peak / PEAK_WORKERS / TURN_S);
    lab.tidewarp(&format!("calibrate {slowed} --max-workers 8"), "table.toml")?;
    let run = |options: String| {
        lab.tidewarp(&format!("run {slowed} --saturation table.toml {options}"), "out")
    };

    let (mut smallest, mut lates) = (None, Vec::new());
    for workers in (1..=8).rev() {
        let fixed = run(format!("--pace {PACE} --workers {workers}"))?;
        lates.push(format!("{:.3} with {workers}", late(lab)?));
        if late(lab)? > MOST_LATE {
            break;
        }
        smallest = Some(fixed);
    }
    let (fixed, auto) = (
        smallest.ok_or("8 workers cannot keep the pace")?,
        run(format!("--pace {PACE} --workers auto"))?,
    );
    let (ours, theirs) = (worker_seconds(&auto), worker_seconds(&fixed));
    let figures = format!("{ours:.0} s / {theirs:.0} s with {}", fixed.figure("cost/peak_workers"));
    row(
        "A paced day, emulated: worker-seconds saved over the smallest fixed fleet",
        figures,
        1.0 - ours / theirs,
        AtLeast(0.22),
    );
    let figures =
        format!("{:.2} s behind at most; fixed, {}", auto.figure("pace_lag_s"), lates.join(", "));
    row("The same: its share of late iterations", figures, late(lab)?, AtMost(MOST_LATE));
    prediction_rows(&auto);

    // More workers only add waiting, so the smallest fleet that is in time is the cheapest.
    let auto = run(format!("--deadline {DEADLINE_S} --workers auto"))?;
    let mut workers = (worker_seconds(&auto) / DEADLINE_S).floor().max(1.0);
    let fixed = loop {
        match run(format!("--workers {workers}"))? {
            fixed if fixed.seconds <= DEADLINE_S || workers >= 8.0 => break fixed,
            _ => workers += 1.0,
        }
    };
    let (ours, theirs) = (worker_seconds(&auto), worker_seconds(&fixed));
    let figures = format!("{ours:.0} s / {theirs:.0} s with {workers}");
    row(
        "The day under a deadline, emulated: worker-seconds against the cheapest fixed fleet",
        figures,
        ours / theirs,
        AtMost(1.03),
    );
    row(
        "The same: its time, against the deadline",
        format!("{:.1} s / {DEADLINE_S} s", auto.seconds),
        auto.seconds / DEADLINE_S,
        AtMost(1.0),
    );
    prediction_rows(&auto);
    Ok(())
}

pub fn migration(lab: &Lab) -> Outcome {
    lab.tidewarp("generate phold --lps 2400000 --remote 0.0625 --iteration 0.1 --end 16", "heavy")?;
    let grow = "run heavy --no-history --checkpoint-every 1h --schedule 0=2,0.3=3 --migration";
    let commands = ["sync", "async", "staged"].map(|mode| format!("{grow} {mode}"));
    let [sync, overlapped, staged] = lab.race(1, commands.each_ref().map(String::as_str))?;
    let pause_s = |run: &Timed| run.figure("longest_migration_pause_s");
    for (mode, run, bound) in
        [("async", &overlapped, Bound::None), ("staged", &staged, AtMost(0.03))]
    {
        let moved_mb = sync.figure("migrated_bytes") / 1e6;
        let figures =
            format!("{:.3} s / {:.3} s, for {moved_mb:.0} MB", pause_s(run), pause_s(&sync));
        row(
            &format!("From 2 workers to 3: the longest pause of `{mode}`, against `sync`"),
            figures,
            pause_s(run) / pause_s(&sync),
            bound,
        );
    }
    Ok(())
}
