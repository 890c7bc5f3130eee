//! Runs in spans of time: exact unless they are allowed to deviate, and marked if they are.

use crate::sandbox::{Sandbox, change, rows};

#[test]
fn exact_spans_of_traffic_give_the_oracles_run_and_answer_what_ifs() {
    let sandbox = Sandbox::with_day();
    let report = sandbox.json("run city --out spans --time-parallel 5 --threads 3");
    assert!(report["approximate"] == false && report["time_parallel"]["spans"] == 5, "{report}");
    sandbox.assert_like_day("spans", &report);
}

#[test]
fn a_queue_that_warms_up_guesses_most_spans_right() {
    let sandbox = Sandbox::new();
    sandbox.json("generate mm1 --load 0.9 --end 200000 --out queue");
    let plain = sandbox.json("run queue --out plain --sync sequential");
    let exact = sandbox.json("run queue --out exact --time-parallel 20");
    assert_eq!(
        [&exact["digest"], &exact["mean_wait_s"]],
        [&plain["digest"], &plain["mean_wait_s"]]
    );
    assert!(exact["time_parallel"]["spans_rejected"].as_u64() < Some(4), "{exact}");
    let near = sandbox.json("run queue --out near --time-parallel 20 --deviation 20");
    let [ours, theirs] = [&near, &plain].map(|report| report["mean_wait_s"].as_f64().unwrap());
    assert!(near["approximate"] == true && (ours / theirs - 1.0).abs() < 0.02, "{near}");
}

#[test]
fn an_approximate_run_reports_its_mismatch_and_is_no_base() {
    let sandbox = Sandbox::new();
    sandbox.json("generate city --junctions 200 --trips 14000 --hours 1 --out city");
    let strict = sandbox.json("run city --out strict --time-parallel 4 --deviation 1");
    assert!(strict["time_parallel"]["spans_rejected"].as_u64() > Some(0), "{strict}");
    let loose = sandbox.json("run city --out loose --time-parallel 4 --deviation 1e6");
    assert!(loose["time_parallel"]["largest_deviation"].as_f64() > Some(1.0), "{loose}");
    assert_eq!(
        sandbox.json("run city --out one --time-parallel 4 --deviation 1e6 --threads 1")["digest"],
        loose["digest"]
    );
    assert!(rows(&sandbox.text("export loose trips")).iter().any(|trip| trip["status"] == "lost"));
    sandbox.write("close.toml", change("kind = 'close'; link = 1"));
    sandbox.refuses("whatif loose --changes close.toml --out a", &["approximate", "--deviation"]);
}

#[test]
fn spans_that_cannot_work_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.json("generate phold --lps 10 --end 5 --out phold");
    sandbox.refuses("run phold --out a --time-parallel 2", &["cannot guess its state"]);
    sandbox.refuses("run phold --out a --deviation 2", &["--time-parallel"]);
    sandbox.refuses("run phold --out a --time-parallel 2 --workers 2", &["cannot be used with"]);
}
