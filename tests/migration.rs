//! Shards move in every way, and the answer stays the same.

use crate::sandbox::Sandbox;

const MODES: [&str; 3] = ["sync", "async", "staged"];

#[test]
fn traffic_gives_the_oracles_answer_under_each_migration() {
    let sandbox = Sandbox::with_day();
    for (mode, sync) in MODES.into_iter().zip(["conservative", "optimistic", "conservative"]) {
        // One move comes with a checkpoint of the history, which must still list all in flight.
        let schedule = "0:00=1,0:15=3,0:40=2,1:05=4,1:20=1";
        let report = sandbox.json(&format!(
            "run city --out {mode} --schedule {schedule} --migration {mode} --sync {sync} --threads 2"
        ));
        assert!(report["cost"]["peak_workers"] == 4 && report["migrated_bytes"].as_u64() > Some(0));
        sandbox.assert_like_day(mode, &report);
    }
}

#[test]
fn a_large_state_moves_in_many_stages_without_lookahead() {
    let sandbox = Sandbox::new();
    sandbox.json("generate phold --lps 30000 --lookahead 0 --iteration 0.1 --end 3 --out phold");
    let oracle = sandbox.json("run phold --out oracle --sync sequential --no-history");
    for mode in MODES {
        let words = format!("run phold --out {mode} --schedule 0=1,0.5=3,1.5=2 --migration {mode}");
        assert_eq!(sandbox.json(&words)["digest"], oracle["digest"], "{mode}");
        let cost: serde_json::Value =
            serde_json::from_str(&sandbox.read(&format!("{mode}/cost.json"))).unwrap();
        let workers = cost["content"]["timeline"]["workers"].as_array().unwrap();
        // Only in stages does the third worker still hold shards when its time is over.
        assert_eq!(workers[15], if mode == "staged" { 3 } else { 2 }, "{mode}: {workers:?}");
        assert_eq!((&workers[4], workers.last().unwrap()), (&1.into(), &2.into()));
    }
}
