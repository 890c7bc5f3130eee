//! Worker processes: what they cost, and that none outlives its run.
#![cfg(target_os = "linux")]

use rustix::process::Signal;

use crate::running::{Running, signal};
use crate::sandbox::{Sandbox, wait_until};

/// A run that would take hours, once it is under way.
fn long_run(sandbox: &Sandbox) -> Running {
    sandbox.json("generate phold --lps 2000 --end 1000000 --out phold");
    let mut master = sandbox.start("run phold --out day --workers 3");
    wait_until("history is written", || sandbox.path("day/history").exists());
    assert_eq!(master.workers().len(), 3);
    master
}

#[test]
fn ctrl_c_ends_all_workers_and_leaves_no_finished_run() {
    let sandbox = Sandbox::new();
    let master = long_run(&sandbox);
    signal(master.id(), Signal::INT);
    master.fails(1, &["interrupted"]);
    sandbox.refuses("export day trips", &["unfinished"]);
}

#[test]
fn workers_end_when_their_master_is_killed() {
    let sandbox = Sandbox::new();
    long_run(&sandbox).kill();
    sandbox.refuses("export day trips", &["unfinished"]);
}

#[test]
fn a_run_has_one_writer_and_shows_no_secret_in_its_workers_arguments() {
    let sandbox = Sandbox::new();
    let mut master = long_run(&sandbox);
    for flag in ["", "--resume", "--force"] {
        sandbox.refuses(&format!("run phold --out day {flag}"), &["being written by another"]);
    }
    for worker in master.workers() {
        let read = |part| std::fs::read(format!("/proc/{worker}/{part}")).unwrap();
        let shown = [read("cmdline"), read("environ")].concat();
        assert!(!String::from_utf8_lossy(&shown).contains("PRIVATE KEY"));
    }
    master.kill();
}

#[test]
fn a_run_costs_its_worker_seconds_at_the_price() {
    let sandbox = Sandbox::with_day();
    for (price, usd_per_hour) in [("--price 7.2", 7.2), ("--machine c7i.4xlarge", 0.714)] {
        let report = sandbox.json(&format!(
            "run city --out priced --force --schedule 0:00=1,0:30=3,1:00=2 {price}"
        ));
        let (seconds, wall_s) = (
            report["cost"]["worker_seconds"].as_f64().unwrap(),
            report["wall_s"].as_f64().unwrap(),
        );
        assert!(seconds > 0.0 && seconds < 3.0 * wall_s && report["cost"]["peak_workers"] == 3);
        assert!(
            (report["cost"]["total_usd"].as_f64().unwrap() - seconds / 3600.0 * usd_per_hour).abs()
                < 1e-12
        );
    }
}

#[test]
fn the_demo_runs_on_changing_workers_and_verifies_its_what_if() {
    let sandbox = Sandbox::new();
    let report = sandbox.json("demo");
    assert!(
        report["assign"]["converged"] == true
            && report["assign"]["digest"] == report["run"]["digest"]
    );
    assert!(sandbox.read(report["report"]["out"].as_str().unwrap()).contains("300,000"));
    assert!(
        report["run"]["shards_migrated"].as_u64() > Some(0)
            && report["run"]["cost"]["total_usd"].as_f64() > Some(0.0)
    );
    assert!(
        report["whatif"]["verified"] == true
            && report["whatif"]["trips_changed"].as_u64() > Some(0)
    );
}
