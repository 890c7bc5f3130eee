//! An assignment on the whole platform: its workers, its folder and its report.
#![cfg(target_os = "linux")]

use std::os::unix::fs::MetadataExt;

use rustix::process::Signal;
use serde_json::Value;

use crate::running::signal;
use crate::sandbox::{Sandbox, wait_until};
use crate::streets::Streets;

/// It never converges, so it has all its passes.
const ASSIGN: &str = "assign town --gap 0 --passes 4";

fn outcome(answer: &Value) -> [&Value; 3] {
    [&answer["digest"], &answer["by_pass"], &answer["bottlenecks"]]
}

fn files(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    let mut names = Vec::from_iter(
        sandbox
            .path(folder)
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap()),
    );
    names.sort();
    names
}

#[test]
fn the_routes_are_the_same_on_any_threads_and_workers() {
    for flags in ["", "--simple-junctions"] {
        let sandbox = Streets::grid(12, 5000, 3).import(flags);
        let alone = sandbox.json(&format!("{ASSIGN} --threads 1 --out alone"));
        for (fleet, workers) in
            [("--threads 3 --sync optimistic", 1), ("--workers 3", 3), ("--schedule 0=1,0:30=2", 2)]
        {
            let answer = sandbox.json(&format!("{ASSIGN} {fleet} --out other --force"));
            assert_eq!(outcome(&answer), outcome(&alone), "{fleet}");
            assert_eq!(
                answer["cost"]["workers"].as_array().unwrap().len(),
                workers,
                "they should stay up"
            );
        }
    }
}

#[test]
fn one_that_is_killed_in_mid_pass_or_loses_a_worker_comes_to_the_same() {
    let sandbox = Streets::grid(7, 3000, 4).import("--simple-junctions");
    let whole = sandbox.json(&format!("{ASSIGN} --out whole"));
    let start = |out: &str| {
        let master =
            sandbox.start(&format!("{ASSIGN} --workers 2 --worker-speed 40000 --out {out}"));
        wait_until("a pass has ended", || sandbox.path(&format!("{out}/checkpoint.json")).exists());
        master
    };
    start("killed").kill();
    sandbox.refuses("run killed --out no", &["unfinished", "--resume"]);
    sandbox.refuses(&format!("{ASSIGN} --out killed"), &["assignment", "--resume"]);
    sandbox.refuses(&format!("{ASSIGN} --out killed --resume --seed 9"), &["another seed"]);
    let resumed = sandbox.json(&format!("{ASSIGN} --out killed --resume"));
    assert!(outcome(&resumed) == outcome(&whole) && resumed["cost"]["attempts"] == 2, "{resumed}");
    assert_eq!(sandbox.json(&format!("{ASSIGN} --out killed --resume")), resumed);
    assert_eq!(files(&sandbox, "killed"), files(&sandbox, "whole"));

    let mut master = start("bereft");
    signal(master.workers()[0], Signal::KILL);
    assert_eq!(outcome(&master.succeeds()), outcome(&whole));
}

#[test]
fn one_budget_covers_all_passes() {
    let sandbox = Streets::grid(7, 3000, 4).import("");
    let slow = format!("{ASSIGN} --workers 1 --worker-speed 20000 --price 3600 --out settled");
    sandbox.start(&format!("{slow} --budget 4")).fails(1, &["budget"]);
    let resumed =
        sandbox.json(&format!("{ASSIGN} --workers 1 --price 3600 --out settled --resume"));
    assert!(
        resumed["passes"] == 4 && resumed["cost"]["total_usd"].as_f64() > Some(2.5),
        "{resumed}"
    );
    let hurried = sandbox.json(&format!("{ASSIGN} --deadline 0.001s --out hurried"));
    assert!(hurried["passes"] == 1 && hurried["warnings"].to_string().contains("deadline"));
}

#[test]
fn the_result_shares_its_network_and_demand_and_stands_alone() {
    let sandbox = Streets::grid(7, 3000, 5).import("");
    sandbox.assign("--passes 2");
    sandbox.write("settled/notes.txt", "mine");
    let answer = sandbox.assign("--passes 3 --gap 0");
    for pack in ["roads/00000.pack", "trips/00000.pack"] {
        let [source, result] = ["town", "settled"]
            .map(|folder| sandbox.path(&format!("{folder}/{pack}")).metadata().unwrap().ino());
        assert_eq!(source, result);
    }
    let own = Vec::from_iter(
        files(&sandbox, "settled")
            .into_iter()
            .filter(|name| !files(&sandbox, "town").contains(name)),
    );
    assert!(
        own == ["notes.txt", "routes"] && files(&sandbox, "settled/routes").len() == 1,
        "{own:?}"
    );

    sandbox.refuses("assign town --out town --force", &["town"]);
    sandbox.json("generate city --junctions 9 --trips 1 --out town --force");
    sandbox.rename("settled", "moved");
    assert_eq!(sandbox.json("run moved --out again")["digest"], answer["digest"]);
}

#[test]
fn a_scenario_of_format_1_is_assigned_and_left_as_it_was() {
    let sandbox = Sandbox::with_copy_of("releases/format-1-changes");
    let before = sandbox.json("run town --out before");
    let answer = sandbox.assign("");
    assert!(
        answer["by_pass"][0]["mean_travel_time_s"] == before["mean_travel_time_s"]
            && answer["warnings"].to_string().contains("older Tidewarp")
    );
    assert_eq!(sandbox.json("run town --out after")["digest"], before["digest"]);
    sandbox.refuses("assign town --keep-routes --out no", &["import it again"]);
}

#[test]
fn it_shows_each_pass_and_its_report_has_them() {
    let sandbox = Streets::grid(7, 3000, 5).import("");
    let output = sandbox.command(&format!("{ASSIGN} --out settled")).output().unwrap();
    let [told, said] =
        [output.stderr, output.stdout].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(
        (1..=4).all(|pass| told.contains(&format!("pass {pass}: gap ")))
            && said.contains("not converged"),
        "{told}{said}"
    );
    sandbox.json("report settled");
    let page = sandbox.read("settled/report.html");
    assert!(
        ["Gap in percent, by pass", "Where traffic has moved", ">kept<"]
            .iter()
            .all(|part| page.contains(part))
    );
}

#[test]
fn what_cannot_be_assigned_is_refused() {
    let sandbox = Streets::of("a-b 10 1800").evenly("a-b", 1).import("");
    sandbox.json("generate mm1 --load 0.5 --end 10 --out queue");
    let cases = [
        ("queue", "only traffic"),
        ("town --gap 2", "such as 0.02"),
        ("town --gap=-1%", "share"),
        ("town --gap nan", "share"),
        ("town --passes 0", "passes"),
        ("town --pace 2", "deadline"),
    ];
    cases
        .iter()
        .for_each(|(words, cause)| sandbox.refuses(&format!("assign {words} --out no"), &[cause]));
    assert!(!sandbox.path("no").exists());
    sandbox.refuses("report town", &["not been assigned"]);
}
