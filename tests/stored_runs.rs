//! Stored runs can be moved, and damage to them is found.

use crate::sandbox::{Sandbox, change};

fn with_closure() -> Sandbox {
    let sandbox = Sandbox::with_day();
    sandbox.write("close.toml", change("kind = 'close'; junction = 210; until = '0:40'"));
    sandbox
}

const WHAT_IF: &str = "whatif day --changes close.toml --out closed";

#[test]
fn damaged_history_is_named() {
    let sandbox = with_closure();
    let pack = sandbox.path("day/history").read_dir().unwrap().next().unwrap().unwrap().file_name();
    let history = &format!("day/history/{}", pack.display());
    let whole = std::fs::read(sandbox.path(history)).unwrap();
    sandbox.write(history, &whole[..whole.len() / 2]);
    sandbox.refuses(WHAT_IF, &[history, "truncated"]);

    let blocks = whole.len() / 2;
    sandbox.write(history, [vec![7; blocks], whole[blocks..].into()].concat());
    sandbox.refuses(WHAT_IF, &[history, "checksum"]);

    std::fs::remove_file(sandbox.path(history)).unwrap();
    sandbox.refuses(WHAT_IF, &[history, "missing"]);
    assert!(!sandbox.path("closed").exists());
}

#[test]
fn a_damaged_scenario_is_named_by_the_worker_that_reads_it() {
    let sandbox = Sandbox::with_day();
    let mut roads = std::fs::read(sandbox.path("city/roads/00000.pack")).unwrap();
    roads[100] ^= 1;
    sandbox.write("city/roads/00000.pack", roads);
    sandbox.refuses("run city --out a --workers 3", &["roads/00000.pack", "checksum"]);
}

#[test]
fn a_manifest_that_is_edited_cut_or_newer_is_refused() {
    let sandbox = with_closure();
    let manifest = sandbox.read("day/run.json");
    sandbox.write("day/run.json", manifest.replace("\"model_version\":1", "\"model_version\":0"));
    sandbox.refuses(WHAT_IF, &["day/run.json", "checksum"]);
    sandbox.write("day/run.json", &manifest[..200]);
    sandbox.refuses(WHAT_IF, &["day/run.json", "truncated"]);
    sandbox.write("day/run.json", manifest.replace("\"format\":2", "\"format\":3"));
    sandbox.refuses(WHAT_IF, &["format version 3", "upgrade"]);
}

#[test]
fn history_from_another_version_of_the_model_answers_no_what_if() {
    let sandbox = with_closure();
    let location = sandbox.path("day").to_str().unwrap().into();
    let folder = tidewarp_store::Folder::open(&location).unwrap();
    let mut manifest =
        tidewarp_store::StoredRun::open(folder.clone(), &[]).unwrap().manifest.clone();
    manifest.model_version += 1;
    folder.put_sealed("run.json", &manifest).unwrap();
    sandbox.refuses(WHAT_IF, &["version 2 of the traffic model", "run the scenario again"]);
}

#[test]
fn a_run_without_history_exports_its_trips_but_answers_no_what_if() {
    let sandbox = with_closure();
    assert_eq!(sandbox.json("run city --out lean --no-history")["history_bytes"], 0);
    assert_eq!(sandbox.text("export lean trips"), sandbox.text("export day trips"));
    sandbox.refuses("whatif lean --changes close.toml --out a", &["--no-history"]);
    sandbox.refuses("export lean links", &["--no-history"]);
}

#[test]
fn a_moved_run_needs_no_scenario_and_its_what_ifs_can_find_it() {
    let sandbox = with_closure();
    let digest = sandbox.json(WHAT_IF)["digest"].clone();
    let trips = sandbox.text("export closed trips");
    std::fs::remove_dir_all(sandbox.path("city")).unwrap();
    sandbox.write("archive/README", "");
    sandbox.rename("day", "archive/day");
    assert_eq!(
        sandbox.json("whatif archive/day --changes close.toml --out again")["digest"],
        digest
    );

    sandbox.refuses("export closed trips", &["no longer at", "--base"]);
    assert_eq!(sandbox.text("export closed trips --base archive/day"), trips);
    sandbox.rename("closed", "archive/closed");
    assert_eq!(sandbox.text("export archive/closed trips"), trips);
}

#[test]
fn a_what_if_whose_base_has_been_replaced_says_so() {
    let sandbox = with_closure();
    sandbox.json(WHAT_IF);
    sandbox.json("run city --out day --force --changes close.toml");
    sandbox.refuses("export closed trips", &["has changed", "--base"]);
}
