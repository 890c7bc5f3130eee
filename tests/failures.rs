//! Failure is never passed off as success, and nothing waits for ever.
#![cfg(target_os = "linux")]

use std::fs::File;

use rustix::process::Signal;

use crate::running::{Running, signal};
use crate::sandbox::Sandbox;

#[test]
fn a_full_disk_behind_standard_output_is_an_error() {
    let sandbox = Sandbox::with_day();
    let commands = [
        "export day trips",
        "export day links --format geojson",
        "run city --out again --json",
        "serve day --listen 127.0.0.1:0",
        "completions bash",
        "--version",
    ];
    for words in commands {
        let output =
            sandbox.command(words).stdout(File::create("/dev/full").unwrap()).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && message.contains("No space left"),
            "{words}: {message}"
        );
    }
}

/// A command that may have only so much memory.
fn limited(sandbox: &Sandbox, mib: u32, words: &str) -> Running {
    let script = format!("ulimit -v {} && exec \"$0\" {words} --json", mib * 1024);
    Running::new(sandbox.command_of("sh", "-c").args([&script, env!("CARGO_BIN_EXE_tidewarp")]))
}

#[test]
fn lack_of_memory_ends_with_a_message_and_what_cannot_fit_is_not_tried() {
    let sandbox = Sandbox::with_samples();
    sandbox.json("generate phold --lps 1000000 --events-per-lp 1000 --end 5 --out phold");
    let mut run = limited(&sandbox, 600, "run phold --out a --threads 1");
    assert_eq!(run.end(), Some(1), "{}", run.log());
    assert!(run.output().starts_with("{\"error\":\"there is not enough memory"));
    for words in [
        "import osm/square.osm --trips 150000000",
        "import tntp --scale 3000000",
        "generate city --junctions 9000000 --trips 1",
    ] {
        limited(&sandbox, 600, &format!("{words} --out b"))
            .fails(1, &["need at least", "MiB is free"]);
    }
}

const SWEEP: &str = "sweep day --each link --apply speed=0.5 --threads 1 --out ranks";

#[test]
fn a_sweep_of_damaged_history_fails() {
    let sandbox = Sandbox::with_day();
    let pack = sandbox.path("day/history").read_dir().unwrap().next().unwrap().unwrap().path();
    let mut bytes = std::fs::read(&pack).unwrap();
    bytes[..50_000].fill(7);
    std::fs::write(pack, bytes).unwrap();
    for workers in ["", "--workers 2"] {
        sandbox.refuses(&format!("{SWEEP} --force {workers}"), &["day/history", "checksum"]);
    }
    assert!(!sandbox.path("ranks/ranking.csv").exists());
}

#[test]
fn a_sweep_whose_base_is_moved_fails_and_is_resumed_from_there() {
    let sandbox = Sandbox::with_day();
    let mut sweep = sandbox.start(SWEEP);
    sweep.await_that("it has begun", |_| sandbox.path("ranks/journal/question.json").exists());
    sandbox.rename("day", "moved");
    sweep.fails(1, &["moved"]);
    let words = format!("{} --resume", SWEEP.replace("day", "moved"));
    let report = sandbox.json(&words);
    assert!(report["failed"] == 0 && report["scenarios"] == 1064, "{report}");
    assert_eq!(sandbox.json(&words), report);
}

#[test]
fn a_sweep_outlasts_history_that_is_away_for_a_moment() {
    let sandbox = Sandbox::with_day();
    sandbox.json("generate city --junctions 900 --trips 9000 --out wide");
    sandbox.json("run wide --out day --force");
    let mut sweep = sandbox.start(&format!("{SWEEP} --sample 100"));
    sweep.await_that("it has begun", |_| sandbox.path("ranks/journal/question.json").exists());
    sandbox.rename("day/history", "away");
    std::thread::sleep(std::time::Duration::from_millis(500));
    sandbox.rename("away", "day/history");
    assert_eq!(sweep.succeeds()["failed"], 0);
}

/// A run whose first worker is stopped as soon as it exists.
fn with_a_stopped_worker(sandbox: &Sandbox, options: &str) -> Running {
    let mut master = sandbox.start(&format!("run city --out again --force --workers 1 {options}"));
    let children = || {
        let threads = std::fs::read_dir(format!("/proc/{}/task", master.id())).unwrap().flatten();
        threads
            .filter_map(|thread| std::fs::read_to_string(thread.path().join("children")).ok())
            .collect::<String>()
    };
    // Between its fork and its exec, a process still has its master's arguments.
    let is_worker = |pid: &u32| {
        std::fs::read(format!("/proc/{pid}/cmdline")).is_ok_and(|line| line.ends_with(b"--piped\0"))
    };
    let worker = (0..1_000_000).find_map(|_| children().trim().parse().ok().filter(is_worker));
    signal(worker.or_else(|| master.workers().pop()).unwrap(), Signal::STOP);
    master
}

#[test]
fn a_worker_that_is_stopped_as_it_starts_holds_nothing_up() {
    let sandbox = Sandbox::with_day();
    let report = with_a_stopped_worker(&sandbox, "--worker-timeout 2").succeeds();
    sandbox.assert_like_day("again", &report);
    with_a_stopped_worker(&sandbox, "--worker-timeout 1h --price 3600 --budget 1")
        .fails(1, &["budget"]);
    let master = with_a_stopped_worker(&sandbox, "--worker-timeout 1h");
    signal(master.id(), Signal::INT);
    master.fails(1, &["interrupted"]);
}
