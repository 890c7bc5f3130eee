//! Work in the background, on this computer. `tests/cloud` does the same on the other providers.
#![cfg(target_os = "linux")]

use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use serde_json::Value;
use tidewarp_sim_core::Random;

use crate::running::signal;
use crate::sandbox::{Sandbox, change, rows, wait_until};

/// A run of some seconds.
const SLOW: &str = "run city --out job --workers 2 --worker-speed 7000 --checkpoint-every 0.3";

impl Sandbox {
    fn job(&self, folder: &str) -> Value {
        self.json(&format!("jobs status {folder}"))
    }

    /// The id of the last master of the job in a folder.
    fn master_of(&self, folder: &str) -> Pid {
        let record: Value =
            serde_json::from_str(&self.read(&format!("{folder}/job/state.json"))).unwrap();
        Pid::from_raw(
            record["content"]["process"]
                .as_str()
                .unwrap()
                .split(' ')
                .nth(1)
                .unwrap()
                .parse()
                .unwrap(),
        )
        .unwrap()
    }

    fn await_checkpoint(&self) {
        wait_until("there is a checkpoint", || self.path("job/checkpoint.json").exists());
    }

    /// Waits until no master or worker is left that was started here.
    fn await_nothing_left(&self) {
        let own = self.path("").canonicalize().unwrap();
        let is_here = |process: std::fs::DirEntry| {
            process.path().join("cwd").read_link().is_ok_and(|cwd| cwd == own)
        };
        wait_until("all processes end", || {
            !std::fs::read_dir("/proc").unwrap().flatten().any(is_here)
        });
    }

    /// Waits for a job that does not finish.
    fn await_short_end(&self, folder: &str) -> Value {
        let output = self.command(&format!("jobs wait {folder} --json")).output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        serde_json::from_slice(&output.stdout).unwrap()
    }
}

#[test]
fn a_run_outlives_all_of_its_launchers_group_and_says_how_it_stands() {
    let sandbox = Sandbox::with_day();
    let mut launcher = sandbox.command(&format!("{SLOW} --detach --json"));
    let launcher = launcher.process_group(0).stdout(Stdio::piped()).spawn().unwrap();
    let group = Pid::from_raw(launcher.id() as i32).unwrap();
    let launched: Value =
        serde_json::from_slice(&launcher.wait_with_output().unwrap().stdout).unwrap();
    assert!(kill_process_group(group, Signal::KILL).is_err(), "something has stayed in its group");
    let name = launched["job"].as_str().unwrap();
    assert!(launched["state"] == "running" && launched["result"].is_null(), "{launched}");
    sandbox.refuses("run city --out job --resume", &[name, "tidewarp jobs cancel"]);
    sandbox.refuses("run city --out job --force --detach", &[name]);
    wait_until("it has progress and a cost", || {
        let job = sandbox.job(name);
        job["state"] == "running"
            && job["progress"].as_f64() > Some(0.0)
            && job["cost"]["total_usd"].as_f64() > Some(0.0)
    });

    let log = sandbox.text("jobs logs job --follow");
    assert!(log.contains("simulating") && log.ends_with("the job has finished\n"), "{log}");
    let job = sandbox.json(&format!("jobs wait {name}"));
    assert!(job["state"] == "finished" && job["progress"] == 1.0, "{job}");
    assert_eq!(job["cost"]["total_usd"], job["result"]["cost"]["total_usd"]);
    sandbox.assert_like_day("job", &job["result"]);
    assert!(sandbox.text("jobs status job").contains(job["result"]["digest"].as_str().unwrap()));
    assert_eq!(sandbox.json("jobs cancel job")["state"], "finished");
    sandbox.refuses("run city --out job --detach", &["already exists"]);
    assert_eq!(sandbox.job("job"), job);
    sandbox.await_nothing_left();
}

#[test]
fn assignments_and_sweeps_detach_and_any_computer_lists_them_with_totals() {
    let sandbox = Sandbox::with_day();
    for (words, key) in [
        ("assign city --gap 0 --passes 3", "by_pass"),
        ("sweep day --each link --apply close --sample 40", "worst"),
    ] {
        let out = format!("all/{key}");
        sandbox.json(&format!("{words} --out {out} --detach"));
        assert_eq!(
            sandbox.json(&format!("jobs wait {out}"))["result"][key],
            sandbox.json(&format!("{words} --out {key}"))[key]
        );
    }
    let list = sandbox.json("jobs list");
    let costs = Vec::from_iter(
        list["jobs"]
            .as_array()
            .unwrap()
            .iter()
            .map(|job| job["cost"]["total_usd"].as_f64().unwrap()),
    );
    assert!(
        costs.len() == 2
            && costs.iter().all(|&usd| usd > 0.0)
            && list["total_usd"] == costs[0] + costs[1],
        "{list}"
    );
    assert!(sandbox.text("jobs list").contains("for 2 jobs"));

    let (elsewhere, all) = (Sandbox::new(), sandbox.path("all"));
    assert_eq!(elsewhere.json("jobs list")["jobs"], serde_json::json!([]));
    assert_eq!(elsewhere.json(&format!("jobs list {}", all.display())), list);
    elsewhere.refuses("jobs status nothing", &["no job", "tidewarp jobs list"]);
    // A folder that is written again by other work no longer speaks of its job.
    sandbox.json("generate mm1 --load 0.5 --end 10 --out all/worst --force");
    assert_eq!(sandbox.json("jobs list")["jobs"].as_array().unwrap().len(), 1);
}

#[test]
fn bad_input_is_refused_before_it_detaches_and_a_users_files_stay() {
    let sandbox = Sandbox::with_day();
    sandbox.write("typo.toml", change("kind = 'close'; link = 'nowhere'"));
    sandbox.refuses("run city --out job --changes typo.toml --detach", &["nowhere"]);
    sandbox.refuses("assign city --out job --changes typo.toml --detach", &["nowhere"]);
    sandbox.refuses("run city --out job --provider mpi --detach", &["scheduler"]);
    assert!(!sandbox.path("job").exists());
    sandbox.write("day/job/state.json", "mine");
    sandbox.refuses("run city --out day --force --detach", &["job/state.json", "in the way"]);
    sandbox.json("run city --out day --force");
    assert_eq!(sandbox.read("day/job/state.json"), "mine");
}

#[test]
fn a_master_that_is_killed_at_any_moment_is_lost_and_the_printed_command_finishes_its_run() {
    let (sandbox, mut random, mut lost) = (Sandbox::with_day(), Random::new(1, 0), 0);
    let words =
        "run city --out job --force --schedule 0:00=2,0:40=1 --checkpoint-every 0.05 --detach";
    let digest = &sandbox.json("run city --out oracle --sync sequential")["digest"];
    sandbox.json(words);
    let began = Instant::now();
    sandbox.json("jobs wait job");
    let whole = began.elapsed();
    for moment in 0..20 {
        sandbox.json(words);
        let master = sandbox.master_of("job");
        match moment {
            0 => {}
            1 => wait_until("it cleans up", || !sandbox.path("job/UNFINISHED").exists()),
            _ => std::thread::sleep(whole.mul_f64(random.below(1000) as f64 / 1000.0)),
        }
        let _ =
            (sandbox.job("job")["state"] == "running").then(|| kill_process(master, Signal::KILL));
        wait_until("it shows", || sandbox.job("job")["state"] != "running");
        let job = sandbox.job("job");
        if job["state"] != "finished" {
            let command = job["resume"].as_str().unwrap();
            assert!(
                job["state"] == "lost" && sandbox.text("jobs status job").contains(command),
                "{job}"
            );
            Sandbox::new().typed(command);
            lost += 1;
        }
        let ended = sandbox.json("jobs wait job");
        assert!(
            ended["result"]["digest"] == *digest && ended["job"] == job["job"],
            "{moment}: {ended}"
        );
        sandbox.await_nothing_left();
    }
    assert!(lost >= 5, "{lost}");
}

#[test]
fn a_cancelled_job_leaves_nothing_and_is_resumed_in_the_foreground() {
    let sandbox = Sandbox::with_day();
    sandbox.json(&format!("{SLOW} --detach"));
    sandbox.await_checkpoint();
    assert_eq!(sandbox.json("jobs cancel job")["state"], "cancelled");
    sandbox.await_nothing_left();
    assert_eq!(sandbox.await_short_end("job")["state"], "cancelled");
    let report = sandbox.json("run city --out job --resume");
    assert!(report["cost"]["attempts"] == 2 && sandbox.job("job")["result"] == report);
    sandbox.assert_like_day("job", &report);
}

#[test]
fn a_job_stops_within_its_budget_and_its_advice_gets_further() {
    let sandbox = Sandbox::with_day();
    sandbox.json(
        "run city --out job --workers 2 --worker-speed 5000 --price 3600 --budget 6 --detach",
    );
    for _ in 0..8 {
        let output = sandbox.command("jobs wait job --json").output().unwrap();
        let job: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert!(job["cost"]["total_usd"].as_f64() <= job["cost"]["budget_usd"].as_f64(), "{job}");
        if job["state"] == "finished" {
            assert!(job["cost"]["attempts"].as_u64() > Some(1));
            return sandbox.assert_like_day("job", &job["result"]);
        }
        assert!(
            job["state"] == "failed" && job["cause"].as_str().unwrap().contains("budget"),
            "{job}"
        );
        sandbox.typed(job["resume"].as_str().unwrap());
    }
    panic!("it never finishes");
}

#[test]
fn a_sweep_of_files_is_resumed_from_another_folder_under_their_first_names() {
    let sandbox = Sandbox::with_day();
    let names = Vec::from_iter((0..200).map(|junction| format!("{junction}.toml")));
    for (junction, name) in names.iter().enumerate() {
        sandbox
            .write(name, change(&format!("kind = 'speed'; junction = {junction}; factor = 0.5")));
    }
    let sweep = format!("sweep day --changes {}", names.join(" "));
    sandbox.json(&format!("{sweep} --out whole"));
    sandbox.json(&format!("{sweep} --out job --threads 1 --detach"));
    wait_until("rows come", || sandbox.path("job/journal/000000.json").exists());
    Sandbox::new().typed(sandbox.json("jobs cancel job")["resume"].as_str().unwrap());
    sandbox.json("jobs wait job");
    assert_eq!(sandbox.read("job/ranking.csv"), sandbox.read("whole/ranking.csv"));
}

#[test]
fn a_closed_terminal_cancels_nothing() {
    let sandbox = Sandbox::with_day();
    let mut master = sandbox.start(SLOW);
    sandbox.await_checkpoint();
    for process in master.workers().into_iter().chain([master.id()]) {
        signal(process, Signal::HUP);
    }
    let report = master.succeeds();
    assert_eq!(report["recoveries"], 0);
    sandbox.assert_like_day("job", &report);
}

#[test]
fn a_sweeps_budget_covers_all_its_attempts() {
    let sandbox = Sandbox::with_day();
    let sweep = "sweep day --each link --apply close --out ranks --price 3600";
    for fleet in ["--workers 1", "--threads 1"] {
        let mut first = sandbox.start(&format!("{sweep} {fleet}"));
        first.await_that("it has a bill", |_| sandbox.path("ranks/ledger.json").exists());
        std::thread::sleep(Duration::from_millis(100));
        signal(first.id(), Signal::INT);
        first.fails(1, &["interrupted"]);
        // That alone would pay for some seconds, but two have been spent.
        sandbox
            .start(&format!("{sweep} {fleet} --resume --budget 2"))
            .fails(1, &["budget of $2", "--resume --budget"]);
        let ledger: Value = serde_json::from_str(&sandbox.read("ranks/ledger.json")).unwrap();
        let lives = ledger["content"]["lives"].as_array().unwrap();
        assert!(
            ledger["content"]["attempts"] == 2 && lives[0]["usd"].as_f64() > Some(1.5),
            "{ledger}"
        );
        assert!(fleet != "--workers 1" || lives.len() == 1, "{ledger}");
        std::fs::remove_dir_all(sandbox.path("ranks")).unwrap();
    }
}

#[test]
fn a_scenario_that_outlasts_the_task_timeout_is_ended_and_reported() {
    let sandbox = Sandbox::new();
    sandbox.json("generate city --junctions 900 --trips 60000 --hours 2 --out city");
    sandbox.json("run city --out day");
    let slow = (0..900)
        .step_by(3)
        .map(|junction| change(&format!("kind = 'speed'; junction = {junction}; factor = 0.5")));
    sandbox.write("slow.toml", String::from_iter(slow));
    let answer =
        sandbox.json("sweep day --changes slow.toml --out ranks --workers 1 --task-timeout 0.001");
    assert!(
        answer["failed"] == 1 && answer["warnings"].to_string().contains("--task-timeout"),
        "{answer}"
    );
    assert_eq!(rows(&sandbox.read("ranks/ranking.csv"))[0]["id"], "slow.toml");
    sandbox.await_nothing_left();
}
