//! Real processes die, stop and run out of disk or money, and the answer stays the same.
#![cfg(target_os = "linux")]

use std::process::Command;

use rustix::process::Signal;

use crate::running::{Running, signal};
use crate::sandbox::Sandbox;

/// A run of some seconds.
const SLOW: &str = "run city --out again --worker-speed 7000";

fn past_a_checkpoint(sandbox: &Sandbox, options: &str) -> Running {
    let mut master = sandbox.start(&format!("{SLOW} --checkpoint-every 0.5 {options}"));
    master.await_that("there is a checkpoint", |_| sandbox.path("again/checkpoint.json").exists());
    master
}

fn files(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    let entries = sandbox.path(folder).read_dir().into_iter().flatten().flatten();
    entries.map(|entry| entry.file_name().into_string().unwrap()).collect()
}

#[test]
fn a_worker_that_is_killed_or_stopped_is_replaced() {
    let sandbox = Sandbox::with_day();
    for blow in [Signal::KILL, Signal::STOP] {
        let mut master = past_a_checkpoint(&sandbox, "--workers 3 --worker-timeout 4 --force");
        signal(master.workers()[1], blow);
        let report = master.succeeds();
        let lives = report["cost"]["workers"].as_array().unwrap();
        assert!(report["recoveries"] == 1 && lives.len() == 4, "{report}");
        assert_eq!(lives.iter().filter(|life| life["fate"] == "lost").count(), 1);
        sandbox.assert_like_day("again", &report);
        let manifest = sandbox.read("again/run.json");
        assert!(files(&sandbox, "again/history").iter().all(|pack| manifest.contains(pack)));
        assert!(
            !sandbox.path("again/snapshots").exists()
                && !sandbox.path("again/checkpoint.json").exists()
        );
    }
}

#[test]
fn a_worker_that_is_told_to_end_hands_its_shards_over_first() {
    let sandbox = Sandbox::with_day();
    let mut master = past_a_checkpoint(&sandbox, "--workers 2");
    signal(master.workers()[0], Signal::TERM);
    let report = master.succeeds();
    let lives = report["cost"]["workers"].as_array().unwrap();
    assert!(
        report["recoveries"] == 0 && lives.iter().any(|life| life["fate"] == "drained"),
        "{report}"
    );
    sandbox.assert_like_day("again", &report);
}

#[test]
fn a_kill_during_a_migration_is_survived_by_giver_and_taker() {
    let sandbox = Sandbox::with_day();
    for victim in [0, 2] {
        let mut master =
            past_a_checkpoint(&sandbox, "--schedule 0:00=2,0:40=3 --migration async --force");
        // The move takes as long as the slow iteration that it goes with.
        master.await_log("from 2 to 3 workers");
        signal(master.workers()[victim], Signal::KILL);
        let report = master.succeeds();
        assert_eq!(report["recoveries"], 1);
        sandbox.assert_like_day("again", &report);
    }
}

#[test]
fn a_kill_while_a_checkpoint_is_written_returns_to_the_one_before() {
    let sandbox = Sandbox::new();
    sandbox.json("generate phold --lps 40000 --iteration 0.02 --end 2 --out phold");
    let oracle = sandbox.json("run phold --out oracle --sync sequential --no-history");
    let mut master = sandbox.start("run phold --out again --workers 2 --checkpoint-every 0");
    // The master is held still until it is caught with shards that no checkpoint lists yet.
    master.await_that("a checkpoint is half written", |master| {
        signal(master.id(), Signal::STOP);
        let listed =
            std::fs::read_to_string(sandbox.path("again/checkpoint.json")).unwrap_or_default();
        let age = |name: &str| name.split('-').nth(2).unwrap().parse::<u32>().unwrap();
        let (old, new): (Vec<_>, Vec<_>) =
            files(&sandbox, "again/snapshots").into_iter().partition(|name| listed.contains(name));
        let newest = old.iter().map(|name| age(name)).max();
        let caught =
            new.iter().any(|name| name.contains('#') && newest.is_some_and(|n| age(name) > n));
        if !caught {
            signal(master.id(), Signal::CONT);
        }
        caught
    });
    master.workers().into_iter().for_each(|worker| signal(worker, Signal::KILL));
    signal(master.id(), Signal::CONT);
    let report = master.succeeds();
    assert!(report["digest"] == oracle["digest"] && report["recoveries"].as_u64() > Some(0));
}

#[test]
fn a_run_whose_master_is_killed_is_resumed_on_other_workers() {
    let sandbox = Sandbox::with_day();
    for next in ["--workers 2", "--threads 2", "--sync sequential"] {
        past_a_checkpoint(&sandbox, "--workers 3 --force").kill();
        sandbox.refuses("run city --out again", &["unfinished run", "--resume"]);
        sandbox.refuses("run city --out again --resume --no-history", &["with history"]);
        let report = sandbox.json(&format!("run city --out again --resume {next}"));
        let lives = report["cost"]["workers"].as_array().unwrap();
        let first: Vec<_> = lives.iter().filter(|life| life["attempt"] == 1).collect();
        assert!(first.len() == 3 && first.iter().all(|life| life["usd"].as_f64() > Some(0.0)));
        sandbox.assert_like_day("again", &report);
        assert_eq!(sandbox.json("run city --out again --resume"), report);
    }
}

#[test]
fn a_budget_stops_the_run_in_time_and_a_larger_one_finishes_it() {
    let sandbox = Sandbox::with_day();
    let words = "run city --out again --workers 2 --price 3600";
    let tight = sandbox.start(&format!("{words} --worker-speed 2000 --budget 24"));
    tight.fails(1, &["budget of $24", "--resume"]);
    let report = sandbox.json(&format!("{words} --budget 1000 --resume"));
    let lives = report["cost"]["workers"].as_array().unwrap().iter();
    let first: f64 =
        lives.filter(|life| life["attempt"] == 1).map(|life| life["usd"].as_f64().unwrap()).sum();
    assert!(first > 0.0 && first < 24.0 && report["cost"]["total_usd"].as_f64() > Some(first));
    sandbox.assert_like_day("again", &report);
}

#[test]
fn a_sweep_gives_a_lost_workers_scenarios_to_another() {
    let sandbox = Sandbox::with_day();
    let sweep = "sweep day --each link --apply close --sample 300";
    sandbox.json(&format!("{sweep} --out whole"));
    let mut master = sandbox.start(&format!("{sweep} --out shared --workers 2"));
    master.await_that("rows come", |_| sandbox.path("shared/journal/000000.json").exists());
    signal(master.workers()[0], Signal::KILL);
    assert_eq!(master.succeeds()["cost"]["workers"].as_array().unwrap().len(), 3);
    assert_eq!(sandbox.read("shared/ranking.csv"), sandbox.read("whole/ranking.csv"));
}

#[test]
#[ignore = "needs the right to mount a small file system, in a namespace of its own"]
fn a_full_disk_stops_the_run_and_with_more_room_it_is_resumed() {
    let sandbox = Sandbox::with_day();
    let run = "$0 run city --out disk/again --workers 2 --checkpoint-every 0";
    let script = format!(
        "mkdir disk && mount -t tmpfs -o size=600k none disk && ! {run} && mount -o remount,size=50m disk \
         && {run} --resume --json && cp -r disk/again again"
    );
    let mut shell = Command::new("unshare");
    shell.args(["--map-root-user", "--mount", "sh", "-c", &script, env!("CARGO_BIN_EXE_tidewarp")]);
    let mut running = Running::new(shell.current_dir(sandbox.path("")));
    running.await_log("No space left on device");
    running.await_log("go on from it with --resume");
    let report = running.succeeds();
    assert_eq!(report["cost"]["attempts"], 2);
    sandbox.assert_like_day("again", &report);
}
