//! Tables, plans, and runs that follow them.

use serde_json::Value;

use crate::sandbox::Sandbox;

/// A table for workers that each handle 100,000 events a second, and scale perfectly.
fn table(model: &str, most: usize) -> String {
    let fleet =
        |n| format!("[[fleet]]\nworkers = {n}\nevents = [1e5]\nseconds = [{}]\n", 1.0 / n as f64);
    let fleets: String = (1..=most).map(fleet).collect();
    format!("format = 1\nmodel = '{model}'\nboot_s = 0.1\nmigration_s = 0.01\n{fleets}")
}

fn counts(plan: &Value) -> Vec<u64> {
    plan["schedule"]
        .as_array()
        .unwrap()
        .iter()
        .map(|step| step["workers"].as_u64().unwrap())
        .collect()
}

#[test]
fn a_plan_follows_the_arithmetic_and_refuses_what_cannot_be_met() {
    let sandbox = Sandbox::new();
    // Ten million events, so 100 s for one worker.
    sandbox.json("generate phold --lps 6250 --end 100 --out phold");
    sandbox.write("table.toml", table("phold", 8));
    let plan = |options: &str| {
        sandbox.json(&format!("plan phold --saturation table.toml --price 36 {options}"))
    };
    let relaxed = plan("--deadline 1h");
    assert_eq!(counts(&relaxed), [1]);
    for (key, expected) in [("wall_s", 100.1), ("worker_seconds", 100.1), ("total_usd", 1.001)] {
        assert!((relaxed[key].as_f64().unwrap() / expected - 1.0).abs() < 1e-6, "{relaxed}");
    }
    assert_eq!(counts(&plan("--pace 3.5")), [4]);
    assert_eq!(counts(&plan("--policy saturation")), [8]);
    assert!(plan("--deadline 30s")["wall_s"].as_f64() <= Some(30.0));

    let refused = "plan phold --saturation table.toml";
    sandbox.refuses(
        &format!("{refused} --deadline 5s"),
        &["cannot be met", "--deadline 12.", "8 workers"],
    );
    sandbox
        .refuses(&format!("{refused} --pace 50 --max-workers 3"), &["cannot be met", "3 workers"]);
    sandbox.refuses(
        "run phold --out late --workers auto --saturation table.toml --deadline 5s",
        &["cannot be met"],
    );
    assert!(!sandbox.path("late").exists());
    sandbox.write("other.toml", table("traffic", 2));
    sandbox.refuses("plan phold --saturation other.toml", &["`traffic`", "calibrate"]);
    sandbox.refuses("plan phold", &["--saturation"]);
}

#[test]
fn a_paced_day_follows_its_load_and_reports_its_plan_and_saving() {
    let sandbox = Sandbox::new();
    sandbox.json("generate city --junctions 900 --trips 12000 --out city");
    let oracle = sandbox.json("run city --out oracle --sync sequential --no-history");
    let fleet = "--worker-speed 20000";
    sandbox.json(&format!("calibrate city --out table.toml --max-workers 4 {fleet}"));
    sandbox.refuses("calibrate city --out table.toml --max-workers 4", &["already exists"]);
    // Other tests share the cores, so the plan is made from figures that they cannot disturb.
    assert!(sandbox.read("table.toml").contains("workers = 4"));
    sandbox.write("ideal.toml", table("traffic", 6).replace("1e5", "2e4"));
    let aim = "--saturation ideal.toml --pace 10000";
    let planned = counts(&sandbox.json(&format!("plan city {aim}")));
    assert!(planned[0] < *planned.iter().max().unwrap(), "{planned:?}");

    let report = sandbox.json(&format!("run city --out day --workers auto {aim} {fleet}"));
    assert_eq!(report["digest"], oracle["digest"]);
    // It is never ahead of the clock, however fast the machine.
    assert!(report["wall_s"].as_f64() > Some(86_400.0 / 10_000.0));
    assert!(
        report["cost"]["peak_workers"].as_u64() > Some(planned[0])
            && report["cost"]["emulated"] == true
    );
    assert!(report["cost"]["predicted"]["total_usd"].as_f64() > Some(0.0));
    let stored: Value = serde_json::from_str(&sandbox.read("day/cost.json")).unwrap();
    assert_eq!(stored["content"]["workers"], report["cost"]["workers"]);
}

#[test]
fn auto_calibrates_first_when_it_has_no_table() {
    let sandbox = Sandbox::with_day();
    let report = sandbox.json("run city --out auto --workers auto --max-workers 2 --deadline 10m");
    assert!(report["cost"]["fixed_fleet"]["workers"] == 1, "{report}");
    sandbox.assert_like_day("auto", &report);
    assert!(!counts(&sandbox.json("plan city --saturation auto/saturation.toml")).is_empty());
}
