//! A scenario gives one digest and one set of tables, whatever runs it.

use serde_json::Value;

use crate::sandbox::Sandbox;
use crate::town::Town;

/// Runs a scenario in every way, compares each with the oracle, and returns all their reports.
pub fn run_every_way(
    sandbox: &Sandbox,
    scenario: &str,
    schedule: &str,
    syncs: &[&str],
) -> Vec<Value> {
    let oracle = sandbox.json(&format!("run {scenario} --out oracle --sync sequential"));
    let tables = |run| {
        let table = |table| sandbox.text(&format!("export {run} {table} --format csv"));
        oracle.get("trips_completed").map(|_| ["trips", "links"].map(table))
    };
    let expected = tables("oracle");
    let schedule = format!("--schedule {schedule}");
    let places = [
        "--threads 1",
        "--threads 2",
        "--threads 4",
        "--workers 3",
        "--workers 2 --threads 2",
        &schedule,
    ];
    let mut reports = Vec::new();
    for (sync, place) in syncs.iter().flat_map(|sync| places.map(|place| (sync, place))) {
        let report =
            sandbox.json(&format!("run {scenario} --out other --force --sync {sync} {place}"));
        assert_eq!(
            (&report["digest"], &report["events"]),
            (&oracle["digest"], &oracle["events"]),
            "{sync} {place}"
        );
        assert!(tables("other") == expected, "the tables differ under {sync} {place}");
        assert!(place != schedule || report["shards_migrated"].as_u64() > Some(0));
        reports.push(report);
    }
    reports
}

pub const BOTH: [&str; 2] = ["conservative", "optimistic"];

#[test]
fn phold_has_one_answer() {
    let sandbox = Sandbox::new();
    sandbox.json("generate phold --lps 500 --events-per-lp 8 --remote 0.5 --mean 1 --lookahead 0.01 --end 20 --out phold");
    run_every_way(&sandbox, "phold", "0=1,4=3,12=2,16=4", &BOTH);
}

#[test]
fn phold_without_lookahead_has_one_answer_by_way_of_rollbacks() {
    let sandbox = Sandbox::new();
    sandbox.json("generate phold --lps 200 --remote 0.5 --lookahead 0 --end 15 --out phold");
    let reports = run_every_way(&sandbox, "phold", "0=2,4=3,9=1", &["optimistic"]);
    assert!(
        reports[0]["rollbacks"] == 0 && reports[1..].iter().all(|report| report["rollbacks"] != 0)
    );
    // A token's next hop depends on nothing else, so lazy cancellation finds nothing to cancel.
    assert!(reports.iter().all(|report| report["anti_messages"] == 0));
    sandbox.refuses("run phold --out never --sync conservative", &["no lookahead", "optimistic"]);
}

#[test]
fn a_congested_city_has_one_answer() {
    let sandbox = Sandbox::new();
    sandbox.json("generate city --junctions 500 --trips 14000 --hours 0.5 --out city");
    let reports = run_every_way(&sandbox, "city", "0:00=1,0:10=3,0:25=2", &BOTH);
    assert!(reports[0]["mean_travel_time_s"].as_f64() > Some(400.0), "{}", reports[0]);
    assert!(reports.iter().any(|report| report["rollbacks"] != 0 && report["anti_messages"] != 0));
    sandbox.assert_same_tables("oracle", "other");
}

#[test]
fn more_workers_than_junctions_have_the_same_answer() {
    let sandbox = Sandbox::new();
    sandbox.json("generate city --junctions 4 --trips 50 --hours 1 --out city");
    assert_eq!(
        sandbox.json("run city --out a --workers 6")["digest"],
        sandbox.json("run city --out b")["digest"]
    );
}

#[test]
fn the_digest_changes_when_one_trip_leaves_a_second_later() {
    let (sandbox, mut town) = (Sandbox::new(), Town::new(1));
    town.import(&sandbox, "early");
    town.trips[7].1 += 1;
    town.import(&sandbox, "late");
    assert_ne!(
        sandbox.json("run early --out a")["digest"],
        sandbox.json("run late --out b")["digest"]
    );
}

#[test]
fn a_seed_decides_a_generated_city() {
    let sandbox = Sandbox::new();
    let digest = |seed| {
        sandbox.json(&format!(
            "generate city --junctions 900 --trips 500 --hours 1 --seed {seed} --out city --force"
        ));
        sandbox.json("run city --out day --force")["digest"].clone()
    };
    assert_eq!(digest(5), digest(5));
    assert_ne!(digest(5), digest(6));
}
