//! With junction rules, a run's table of links comes from sums that are made as events commit.

use crate::one_answer::{BOTH, run_every_way};
use crate::sandbox::{Sandbox, number, rows};

fn city() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .json("generate city --junctions 400 --trips 4000 --hours 1.5 --junction-rules --out city");
    sandbox
}

#[test]
fn they_are_the_same_after_rollbacks_and_migrations() {
    run_every_way(&city(), "city", "0:00=1,0:20=3,1:00=2", &BOTH);
}

#[test]
fn they_need_no_history_and_hold_all_the_time_that_trips_spend_on_the_road() {
    let sandbox = city();
    let day =
        sandbox.json("run city --out day --no-history --sync optimistic --schedule 0:00=1,0:30=2");
    let (links, trips) =
        (rows(&sandbox.text("export day links")), rows(&sandbox.text("export day trips")));
    assert_eq!(links.iter().map(|link| number(link, "volume")).sum::<f64>(), day["traversals"]);
    let on_links: f64 =
        links.iter().map(|link| number(link, "volume") * number(link, "travel_time_s")).sum();
    let of_trips: f64 =
        trips.iter().map(|trip| number(trip, "travel_time_s") - number(trip, "entry_wait_s")).sum();
    assert!((on_links / of_trips - 1.0).abs() < 1e-4, "{on_links} against {of_trips}");
    sandbox.refuses("export day links --interval 100", &["history"]);
}

#[test]
fn a_resumed_run_has_them_all() {
    let sandbox = city();
    sandbox.json("run city --out day");
    let mut command = sandbox.command("run city --out again --checkpoint-every 0.05s --pace 3000");
    let mut run = command.stderr(std::process::Stdio::null()).spawn().unwrap();
    let has_sums = || {
        sandbox.path("again/checkpoint.json").exists()
            && sandbox.read("again/checkpoint.json").contains("summaries")
    };
    crate::sandbox::wait_until("it has kept a summary", has_sums);
    run.kill().and_then(|()| run.wait()).unwrap();
    sandbox.assert_like_day("again", &sandbox.json("run city --out again --resume"));
}

/// The data of a report's map, which holds nothing that differs between two runs with one result.
fn map_of(sandbox: &Sandbox, run: &str) -> String {
    let html = sandbox.read(sandbox.json(&format!("report {run}"))["out"].as_str().unwrap());
    html.split("type=\"text/plain\">").nth(1).unwrap().split('<').next().unwrap().into()
}

#[test]
fn the_counts_of_simple_junctions_give_the_map_that_history_does() {
    let sandbox = Sandbox::with_day();
    sandbox.json("run city --out shared --sync optimistic --schedule 0:00=1,0:20=3,1:00=2");
    assert!(sandbox.path("day/counts").exists());
    // As a run of format 1, which has none.
    sandbox.json("run city --out older");
    let folder =
        tidewarp_store::Folder::open(&sandbox.path("older").to_str().unwrap().into()).unwrap();
    let (mut manifest, _) = folder.get_sealed::<serde_json::Value>("run.json").unwrap().unwrap();
    manifest["packs"].as_object_mut().unwrap().remove("counts").unwrap();
    folder.put_sealed("run.json", &manifest).unwrap();
    let expected = map_of(&sandbox, "older");
    assert!(["day", "shared"].iter().all(|run| map_of(&sandbox, run) == expected));
}
