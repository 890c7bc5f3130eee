//! Worker processes: what they cost, and that none outlives its run.
#![cfg(target_os = "linux")]

use std::process::{Child, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use crate::desk::{Desk, wait_until};

fn signal(pid: u32, signal: Signal) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

/// A run that would take hours, once it is under way, and the ids of its three workers.
fn long_run(desk: &Desk) -> (Child, Vec<u32>) {
    desk.json("generate phold --lps 2000 --end 1000000 --out phold");
    let mut command = desk.command("run phold --out day --workers 3");
    let master = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    wait_until("history is written", || desk.path("day/history").exists());
    let workers: Vec<u32> = children(master.id());
    assert_eq!(workers.len(), 3);
    (master, workers)
}

/// The state and parent of a process, while it exists.
fn status(pid: u32) -> Option<(String, u32)> {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let mut fields = stat.rsplit(')').next()?.split_whitespace();
    Some((fields.next()?.into(), fields.next()?.parse().ok()?))
}

fn children(parent: u32) -> Vec<u32> {
    let pids = std::fs::read_dir("/proc")
        .unwrap()
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    pids.filter(|&pid| status(pid).is_some_and(|status| status.1 == parent)).collect()
}

/// Waits for the master and its workers to end, and returns its exit code and what it said.
fn aftermath(desk: &Desk, master: Child, workers: &[u32]) -> (Option<i32>, String) {
    let output = master.wait_with_output().unwrap();
    wait_until("the workers end", || {
        workers.iter().all(|&pid| status(pid).is_none_or(|status| status.0 == "Z"))
    });
    desk.refuses("export day trips", &["unfinished"]);
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn ctrl_c_ends_all_workers_and_leaves_no_finished_run() {
    let desk = Desk::new();
    let (master, workers) = long_run(&desk);
    signal(master.id(), Signal::INT);
    let (code, message) = aftermath(&desk, master, &workers);
    assert!(code == Some(1) && message.contains("interrupted"), "{message}");
}

#[test]
fn workers_end_when_their_master_is_killed() {
    let desk = Desk::new();
    let (master, workers) = long_run(&desk);
    signal(master.id(), Signal::KILL);
    assert_eq!(aftermath(&desk, master, &workers).0, None);
}

#[test]
fn a_lost_worker_ends_the_run_with_an_error_that_names_it() {
    let desk = Desk::new();
    let (master, workers) = long_run(&desk);
    signal(workers[1], Signal::KILL);
    let (code, message) = aftermath(&desk, master, &workers);
    assert!(code == Some(1) && message.contains("was lost"), "{message}");
}

#[test]
fn a_run_costs_its_worker_seconds_at_the_price() {
    let desk = Desk::with_day();
    for (price, usd_per_hour) in [("--price 7.2", 7.2), ("--machine c7i.4xlarge", 0.714)] {
        let report = desk.json(&format!(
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
    let report = Desk::new().json("demo");
    assert!(
        report["run"]["shards_migrated"].as_u64() > Some(0)
            && report["run"]["cost"]["total_usd"].as_f64() > Some(0.0)
    );
    assert!(
        report["whatif"]["verified"] == true
            && report["whatif"]["trips_changed"].as_u64() > Some(0)
    );
}
