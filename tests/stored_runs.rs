//! Stored runs can be moved, and damage to them is found.

use crate::desk::{Desk, change};

fn with_closure() -> Desk {
    let desk = Desk::with_day();
    desk.write("close.toml", change("kind = 'close'; junction = 210; until = '0:40'"));
    desk
}

const WHAT_IF: &str = "whatif day --changes close.toml --out closed";

#[test]
fn damaged_history_is_named() {
    let desk = with_closure();
    let pack = desk.path("day/history").read_dir().unwrap().next().unwrap().unwrap().file_name();
    let history = &format!("day/history/{}", pack.display());
    let whole = std::fs::read(desk.path(history)).unwrap();
    desk.write(history, &whole[..whole.len() / 2]);
    desk.refuses(WHAT_IF, &[history, "truncated"]);

    let blocks = whole.len() / 2;
    desk.write(history, [vec![7; blocks], whole[blocks..].into()].concat());
    desk.refuses(WHAT_IF, &[history, "checksum"]);

    std::fs::remove_file(desk.path(history)).unwrap();
    desk.refuses(WHAT_IF, &[history, "missing"]);
    assert!(!desk.path("closed").exists());
}

#[test]
fn a_damaged_scenario_is_named_by_the_worker_that_reads_it() {
    let desk = Desk::with_day();
    let mut roads = std::fs::read(desk.path("city/roads/00000.pack")).unwrap();
    roads[100] ^= 1;
    desk.write("city/roads/00000.pack", roads);
    desk.refuses("run city --out a --workers 3", &["roads/00000.pack", "checksum"]);
}

#[test]
fn a_manifest_that_is_edited_cut_or_newer_is_refused() {
    let desk = with_closure();
    let manifest = desk.read("day/run.json");
    desk.write("day/run.json", manifest.replace("\"model_version\":1", "\"model_version\":0"));
    desk.refuses(WHAT_IF, &["day/run.json", "checksum"]);
    desk.write("day/run.json", &manifest[..200]);
    desk.refuses(WHAT_IF, &["day/run.json", "truncated"]);
    desk.write("day/run.json", manifest.replace("\"format\":1", "\"format\":2"));
    desk.refuses(WHAT_IF, &["format version 2", "upgrade"]);
}

#[test]
fn history_from_another_version_of_the_model_answers_no_what_if() {
    let desk = with_closure();
    let folder = tidewarp_store::Folder::open(desk.path("day").to_str().unwrap()).unwrap();
    let mut manifest =
        tidewarp_store::StoredRun::open(folder.clone(), &[]).unwrap().manifest.clone();
    manifest.model_version += 1;
    folder.put_sealed("run.json", &manifest).unwrap();
    desk.refuses(WHAT_IF, &["version 2 of the traffic model", "run the scenario again"]);
}

#[test]
fn a_run_without_history_exports_its_trips_but_answers_no_what_if() {
    let desk = with_closure();
    assert_eq!(desk.json("run city --out lean --no-history")["history_bytes"], 0);
    assert_eq!(desk.text("export lean trips"), desk.text("export day trips"));
    desk.refuses("whatif lean --changes close.toml --out a", &["--no-history"]);
    desk.refuses("export lean links", &["--no-history"]);
}

#[test]
fn a_moved_run_needs_no_scenario_and_its_what_ifs_can_find_it() {
    let desk = with_closure();
    let digest = desk.json(WHAT_IF)["digest"].clone();
    let trips = desk.text("export closed trips");
    std::fs::remove_dir_all(desk.path("city")).unwrap();
    desk.write("archive/README", "");
    desk.rename("day", "archive/day");
    assert_eq!(desk.json("whatif archive/day --changes close.toml --out again")["digest"], digest);

    desk.refuses("export closed trips", &["no longer at", "--base"]);
    assert_eq!(desk.text("export closed trips --base archive/day"), trips);
    desk.rename("closed", "archive/closed");
    assert_eq!(desk.text("export archive/closed trips"), trips);
}

#[test]
fn a_what_if_whose_base_has_been_replaced_says_so() {
    let desk = with_closure();
    desk.json(WHAT_IF);
    desk.json("run city --out day --force --changes close.toml");
    desk.refuses("export closed trips", &["has changed", "--base"]);
}
