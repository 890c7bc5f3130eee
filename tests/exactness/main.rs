//! Random towns and changes: a what-if, a sweep's row and a branch's row each equal the full run.
//! `TIDEWARP_TOWNS=FIRST..END` tries other seeds than the usual.

mod changes;
mod collisions;
mod rules;
mod study;
mod town;

use std::collections::BTreeMap;
use std::sync::Mutex;

use serde_json::Value;
use tidewarp_sim_core::Random;
use tidewarp_study::Checks;

use self::changes::Changer;
use self::study::{Row, Study};
use self::town::{Town, pick};

const OF_A_RUN: [&str; 10] = [
    "digest",
    "events",
    "traversals",
    "trips_completed",
    "trips_stranded",
    "stuck_releases",
    "mean_travel_time_s",
    "vehicle_km",
    "vehicle_hours",
    "delay_hours",
];

/// How often each awkward thing has happened.
type Met = BTreeMap<&'static str, u64>;

fn ms(trip: &Row, column: &str) -> Option<i64> {
    trip[column].parse().ok().map(|seconds: f64| (seconds * 1000.0).round() as i64)
}

/// The sum over the trips that complete in both of some column's differences.
fn summed(was: &[Row], is: &[Row], column: &str) -> f64 {
    let completed = |trip: &&Row| trip["status"] == "completed";
    let more = |new: &Row| {
        let old = was.iter().filter(completed).find(|old| old["trip_id"] == new["trip_id"])?;
        Some(ms(new, column)? - ms(old, column)?)
    };
    is.iter().filter(completed).filter_map(more).sum::<i64>() as f64 / 1000.0
}

/// Small towns never fall back by themselves.
fn fallback(random: &mut Random, base: &Value) -> Option<u64> {
    let most = base["events"].as_u64().unwrap() / pick(random, &[1, 1, 10]);
    random.chance(0.35).then(|| random.below(most + 1))
}

fn assert_row_is_the_full_run(row: &Row, full: &Value) {
    for key in OF_A_RUN {
        assert_eq!(
            row[key],
            full[key].to_string().trim_matches('"'),
            "{key} of branch {}",
            row["options"]
        );
    }
}

/// The totals and the parts of an answer are those of the two tables of trips.
fn assert_explained(what_if: &Value, [was, is]: [&[Row]; 2], context: &str) {
    let figure = |key: &str| what_if[key].as_f64().unwrap();
    let total = |column| is.iter().filter_map(|trip| ms(trip, column)).sum::<i64>() as f64;
    assert_eq!(
        [figure("vehicle_km"), figure("vehicle_hours")],
        [total("distance_m") / 1e6, total("travel_time_s") / 3.6e6],
        "{context}"
    );
    let losses_s = Vec::from_iter(
        is.iter().map(|trip| summed(was, std::slice::from_ref(trip), "travel_time_s")),
    );
    let [slower, faster] = [1.0, -1.0]
        .map(|sign| losses_s.iter().filter(|&&loss_s| sign * loss_s > 0.0).count() as f64);
    assert_eq!([figure("trips_slower"), figure("trips_faster")], [slower, faster], "{context}");
    assert!(
        (figure("time_lost_s") - losses_s.iter().map(|loss_s| loss_s.max(0.0)).sum::<f64>()).abs()
            < 1e-6,
        "{context}"
    );
}

/// Routes that drivers have adapted to are verified by a full run, and are the same however they were found.
fn try_adapting(study: &Study, change: &str, random: &mut Random, met: &mut Met) {
    let checks = Checks { scope: true, fall_back_after: random.chance(0.3).then_some(20) };
    let (what_if, row) = (
        study.adapted("r0", change, checks, "adapted"),
        study.sweep("r0", (change, true), Checks::default()),
    );
    assert_eq!(row["digest"], what_if["digest"], "{change}");
    assert_eq!(
        what_if["first_day_delta_travel_time_s"],
        study.what_if("r0", change, checks, "first")["delta_travel_time_s"],
        "{change}"
    );
    // Few towns try this, so each counts as many.
    *met.entry("adapted").or_default() +=
        10 * u64::from(what_if["trips_rerouted"].as_u64() > Some(0));
}

fn try_town(seed: u64, met: &mut Met) {
    let random = &mut Random::new(seed, 0);
    let town = Town::new(random);
    let (mut study, mut changer) =
        (Study::of(&town, pick(random, &[1, 1, 1, 2])), Changer::new(&town));
    study.repeats = pick(random, &[1, 1, 1, 1, 2]);
    if random.chance(0.2) {
        study.assign();
    }
    let mut fulls = vec![study.run("", "r0")];
    let (mut so_far, mut was) = (vec![String::new()], study.trips("r0"));
    let mut first_delay_s = None;

    for depth in 0..=random.below(3) as usize {
        let times =
            was.iter().flat_map(|trip| ["departure_s", "arrival_s"].map(|column| ms(trip, column)));
        changer.times_ms = times.flatten().map(|ms| ms as u64).collect();
        let changes: String = (0..=random.below(3)).map(|_| changer.any(random) + ", ").collect();
        so_far.push(so_far[depth].clone() + &changes);
        let (base, name, own) =
            (format!("r{depth}"), format!("r{}", depth + 1), format!("full{depth}"));
        let context = format!("after {}", so_far[depth + 1]);

        let checks = Checks { scope: true, fall_back_after: fallback(random, &fulls[depth]) };
        let (what_if, full) =
            (study.what_if(&base, &changes, checks, &name), study.run(&so_far[depth + 1], &own));
        OF_A_RUN.iter().for_each(|key| assert_eq!(what_if[key], full[key], "{key} {context}"));
        let is = study.trips(&own);
        assert_eq!(study.trips(&name), is, "{context}");
        assert_eq!(study.links(&name, 900), study.links(&own, 900), "{context}");

        assert_explained(&what_if, [&was, &is], &context);

        // An interval that is no multiple of five minutes comes from the history, and not from the summary.
        let whole_day = [3_600_000, 3_599_999].map(|interval_s| study.links(&name, interval_s));
        let sums = whole_day.map(|rows| {
            Vec::from_iter(rows.into_iter().map(|row| {
                ["link_id", "volume", "travel_time_s"].map(|column| row[column].clone())
            }))
        });
        assert_eq!(sums[0], sums[1], "{context}");

        let row = study.sweep(
            &base,
            (&changes, false),
            Checks { scope: false, fall_back_after: fallback(random, &fulls[depth]) },
        );
        assert_eq!(row["digest"], full["digest"], "{context}");
        assert_eq!(row["trips_changed"], what_if["trips_changed"].to_string(), "{context}");
        for key in ["delay_waiting_s", "delay_detours_s", "delay_queues_s"] {
            assert_eq!(row[key].parse().ok(), what_if[key].as_f64(), "{key} {context}");
        }
        let plainly = Checks { scope: false, fall_back_after: Some(0) };
        if what_if["fell_back"] == false && random.chance(0.2) {
            let again = study.what_if(&base, &changes, plainly, &format!("plain{depth}"));
            assert_eq!(again["worst_links"], what_if["worst_links"], "{context}");
        }
        for (key, column) in
            [("delta_travel_time_s", "travel_time_s"), ("extra_distance_m", "distance_m")]
        {
            let sum = summed(&was, &is, column);
            assert_eq!(
                [what_if[key].as_f64(), row[key].parse().ok()],
                [Some(sum); 2],
                "{key} {context}"
            );
        }

        *met.entry("what-ifs").or_default() += 1;
        *met.entry("fell back").or_default() += u64::from(what_if["fell_back"] == true);
        for key in ["trips_changed", "trips_stranded", "stuck_releases"] {
            *met.entry(key).or_default() += u64::from(what_if[key].as_u64() > Some(0));
        }
        first_delay_s = first_delay_s.or(what_if["delta_travel_time_s"].as_f64());
        was = is;
        fulls.push(full);
    }

    if random.chance(0.3) {
        try_adapting(&study, &changer.last(random), random, met);
    }
    let others = [String::new(), changer.last(random)];
    let rows = study.branch(&[&so_far, &others], random.chance(0.5));
    rows.iter()
        .step_by(2)
        .zip(&fulls)
        .for_each(|(row, full)| assert_row_is_the_full_run(row, full));
    assert_eq!(
        rows[2]["delta_travel_time_s"].parse().ok(),
        first_delay_s,
        "the delay of {}",
        so_far[1]
    );
    let depth = random.below(so_far.len() as u64) as usize;
    assert_row_is_the_full_run(
        &rows[2 * depth + 1],
        &study.run(&(so_far[depth].clone() + &others[1]), "both"),
    );
}

#[test]
fn what_ifs_sweeps_and_branches_of_random_towns_equal_their_full_runs() {
    let seeds = std::env::var("TIDEWARP_TOWNS").unwrap_or("0..300".into());
    let (first, end) = seeds.split_once("..").expect("write TIDEWARP_TOWNS as FIRST..END");
    let seeds = Mutex::new(first.parse::<u64>().unwrap()..end.parse().unwrap());
    let next = || seeds.lock().unwrap().next();
    let work = || {
        let (mut met, mut wrong) = (Met::new(), Vec::new());
        while let Some(seed) = next().filter(|_| wrong.len() < 3) {
            let attempt = std::panic::AssertUnwindSafe(|| try_town(seed, &mut met));
            wrong.extend(std::panic::catch_unwind(attempt).err().map(|_| seed));
        }
        (met, wrong)
    };
    let (mut met, mut wrong) = (Met::new(), Vec::new());
    std::thread::scope(|scope| {
        for thread in Vec::from_iter((0..tidewarp_system::cores()).map(|_| scope.spawn(work))) {
            let (more, seeds) = thread.join().unwrap();
            more.into_iter().for_each(|(what, count)| *met.entry(what).or_default() += count);
            wrong.extend(seeds);
        }
    });
    println!("{met:?}");
    assert_eq!(wrong, [0; 0], "these towns had wrong answers");
    assert!(
        met["what-ifs"] < 100 || met.values().all(|&count| count > met["what-ifs"] / 30),
        "the towns are too tame"
    );
}
