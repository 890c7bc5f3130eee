//! Replacing a folder loses nothing: neither the user's files, nor the old result before the new one is whole.
#![cfg(target_os = "linux")]

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::path::Path;

use crate::desk::{Desk, change};
use crate::running::Running;

fn with_closure() -> Desk {
    let desk = Desk::new();
    desk.json("generate city --junctions 100 --trips 300 --hours 1.5 --out city");
    desk.json("generate city --junctions 100 --trips 200 --hours 1.5 --out other");
    desk.json("run city --out day");
    desk.write("close.toml", change("kind = 'close'; junction = 55; until = '0:40'"));
    desk.write("both.toml", "[[decision]]\noptions = [[], [{ kind = 'close', junction = 55 }]]");
    desk
}

/// The files under a folder, without the random part of their names.
fn files(folder: &Path) -> BTreeSet<String> {
    let within = |entry: std::fs::DirEntry| {
        let name = entry.file_name().to_string_lossy().into_owned();
        match entry.file_type().unwrap().is_dir() {
            true => {
                Vec::from_iter(files(&entry.path()).iter().map(|file| format!("{name}/{file}")))
            }
            false => vec![name],
        }
    };
    folder.read_dir().unwrap().flatten().flat_map(within).collect()
}

fn count(desk: &Desk, folder: &str) -> usize {
    files(&desk.path(folder)).len()
}

const MAKERS: [&str; 6] = [
    "run other",
    "generate city --junctions 9 --trips 5",
    "whatif day --changes close.toml",
    "sweep day --each link --apply close --sample 3",
    "branch city --decisions both.toml",
    "run city --time-parallel 2",
];

#[test]
fn any_kind_replaces_any_other_and_only_the_users_files_are_left_of_it() {
    let desk = with_closure();
    let own = [
        "notes.txt",
        "maps/tiles.pack",
        "history/deadbeef-0-1-00000.pack",
        "journal/notes.txt",
        "scenario/README",
        "saturation.toml",
        "report.html",
        "run.json#1",
        "a b/\u{1b}[2J\n%41#",
    ];
    desk.json("run city --out out");
    own.iter().for_each(|name| {
        desk.write(&format!("out/{name}"), "mine, and longer than an entry of an index")
    });
    std::fs::write(desk.path("out").join(OsStr::from_bytes(b"caf\xe9")), "mine").unwrap();
    symlink(".", desk.path("out/loop")).unwrap();
    symlink("nowhere", desk.path("out/history/dangling")).unwrap();

    for (old, new) in
        (0..MAKERS.len()).flat_map(|old| (old..MAKERS.len()).map(move |new| (old, new)))
    {
        for maker in [old, new] {
            desk.json(&format!("{} --out out --force", MAKERS[maker]));
            if !desk.path(&format!("fresh{maker}")).exists() {
                desk.json(&format!("{} --out fresh{maker}", MAKERS[maker]));
            }
            assert_eq!(
                count(&desk, "out"),
                count(&desk, &format!("fresh{maker}")) + own.len() + 3,
                "{:?}",
                files(&desk.path("out"))
            );
        }
    }
    assert!(own.iter().all(|name| desk.read(&format!("out/{name}")).starts_with("mine")));
    desk.assert_same_tables("out", "day");
}

#[test]
fn a_report_goes_with_its_run_and_a_replaced_scenario_is_as_a_new_one() {
    let desk = with_closure();
    desk.json("report day");
    desk.json("run other --out day --force");
    assert!(!desk.path("day/report.html").exists());
    desk.json("generate city --junctions 100 --trips 200 --hours 1.5 --out city --force");
    assert_eq!(desk.read("city/scenario.json"), desk.read("other/scenario.json"));
}

#[test]
fn nothing_is_written_over_a_users_file_or_through_a_link() {
    let desk = with_closure();
    desk.write("theirs/run.json", r#"{"format": "of another program"}"#);
    desk.refuses("run city --out theirs --force", &["other files"]);
    desk.write("day/ranking.csv", "my own ranking");
    desk.json("run city --out base");
    desk.refuses(
        "sweep base --each trip --apply remove --sample 1 --out day --force",
        &["day/ranking.csv", "in the way"],
    );

    desk.rename("day/history", "elsewhere");
    symlink("../elsewhere", desk.path("day/history")).unwrap();
    let moved = files(&desk.path("elsewhere"));
    desk.refuses("run city --out day --force", &["day/history", "in the way"]);
    desk.assert_same_tables("day", "base");
    desk.json("branch city --decisions both.toml --out day --force");
    assert_eq!(files(&desk.path("elsewhere")), moved);
}

#[test]
fn the_old_run_serves_until_its_replacement_is_resumed_and_finished() {
    let desk = with_closure();
    let (old, new) = (desk.text("export day links"), desk.json("run other --out new"));
    let mut master =
        desk.start("run other --out day --force --worker-speed 500 --checkpoint-every 0");
    master.await_that("there is a checkpoint", |_| desk.path("day/checkpoint.json").exists());
    assert_eq!(desk.text("export day links"), old);
    master.kill();
    assert_eq!(desk.text("export day links"), old);
    desk.json("whatif day --changes close.toml --out closed --verify");

    desk.refuses("run other --out day", &["unfinished run", "--resume"]);
    let resumed = desk.json("run other --out day --resume");
    assert!(resumed["digest"] == new["digest"] && resumed["cost"]["attempts"] == 2);
    desk.assert_same_tables("day", "new");
    assert!(
        files(&desk.path("day"))
            .iter()
            .all(|file| !file.contains(char::is_uppercase) && !file.contains("snapshots"))
    );
}

#[test]
fn a_base_that_is_run_again_with_the_same_result_serves_its_what_ifs() {
    let desk = with_closure();
    desk.json("whatif day --changes close.toml --out closed");
    let links = desk.text("export closed links");
    desk.json("run city --out day --force --workers 2");
    assert_eq!(desk.text("export closed links"), links);
    std::fs::remove_dir_all(desk.path("day")).unwrap();
    desk.json("run city --out day --sync optimistic");
    assert_eq!(desk.text("export closed links"), links);
    desk.json("run city --out day --force --no-history");
    desk.refuses("export closed trips", &["has changed"]);
}

/// A command under strace, which logs or tampers with its system calls.
fn traced(desk: &Desk, options: &str, words: &str) -> Running {
    let program = env!("CARGO_BIN_EXE_tidewarp");
    Running::new(
        &mut desk
            .command_of("strace", &format!("-f -qq -o calls {options} {program} {words} --json")),
    )
}

#[test]
#[ignore = "needs strace"]
fn a_replacement_that_is_killed_at_any_step_leaves_one_whole_run_and_is_resumed() {
    let desk = with_closure();
    desk.json("run other --out new");
    let [old, new] = ["day", "new"].map(|run| desk.text(&format!("export {run} links")));
    let mut found = BTreeSet::new();
    for call in ["rename", "unlink"] {
        for nth in 1.. {
            desk.json("run city --out day --force");
            let blow = format!("-e trace={call} -e inject={call}:signal=KILL:when={nth}");
            if traced(&desk, &blow, "run other --out day --force").end() == Some(0) {
                break;
            }
            let links = desk.text("export day links");
            assert!(links == old || links == new, "at {call} {nth}");
            found.insert(links == new);
            // Before its first step, a replacement has left no sign of itself.
            let flag = if desk.path("day/UNFINISHED").exists() || links == new {
                "--resume"
            } else {
                "--force"
            };
            desk.json(&format!("run other --out day {flag}"));
            assert_eq!(desk.text("export day links"), new, "at {call} {nth}");
            let left = files(&desk.path("day")).into_iter().filter(|file| file != "WRITER");
            assert_eq!(left.count(), count(&desk, "new"), "at {call} {nth}");
        }
    }
    assert_eq!(found.len(), 2);
}

#[test]
#[ignore = "needs strace"]
fn every_object_and_its_name_are_on_the_disk_before_the_manifest_is_named() {
    let desk = with_closure();
    for (maker, out) in MAKERS.iter().zip(0..) {
        traced(&desk, "-y -e trace=fsync,rename", &format!("{maker} --out out{out}")).succeeds();
        let (calls, root) =
            (desk.read("calls"), desk.path(&format!("out{out}")).canonicalize().unwrap());
        let is_manifest = |file: &String| {
            ["scenario", "run", "sweep", "branches"].contains(&file.trim_end_matches(".json"))
        };
        let (manifest, objects): (Vec<_>, Vec<_>) = files(&root).into_iter().partition(is_manifest);
        let named =
            |file: &str| calls.rfind(&format!(", \"{}\"", root.join(file).display())).unwrap();
        for file in objects.iter().chain(&manifest) {
            let path = root.join(file);
            assert!(
                calls[..named(file)].contains(&format!("<{}#", path.display())),
                "{file} is not synced"
            );
            let until = if objects.contains(file) { named(&manifest[0]) } else { calls.len() };
            assert!(
                calls[named(file)..until]
                    .contains(&format!("<{}>", path.parent().unwrap().display())),
                "{file}'s name"
            );
        }
    }
}

#[test]
#[ignore = "needs strace"]
fn a_run_has_one_writer_where_locks_do_not_work() {
    let desk = with_closure();
    let mut first = desk.start("run city --out again --worker-speed 500");
    first.await_that("it writes", |_| desk.path("again/UNFINISHED").exists());
    for outcome in ["retval=0", "error=ENOLCK"] {
        traced(&desk, &format!("-e inject=flock:{outcome}"), "run city --out again --force")
            .fails(2, &["being written by another"]);
    }
}

#[test]
fn a_writer_whose_claim_has_been_taken_over_writes_no_manifest() {
    let desk = with_closure();
    let mut first = desk.start("run city --out again --worker-speed 2000");
    first.await_that("it writes", |_| desk.path("again/UNFINISHED").exists());
    desk.write("taken", "0123456789abcdef another-machine 1 1 1\n");
    desk.rename("taken", "again/WRITER");
    first.fails(2, &["being written by another"]);
    assert!(!desk.path("again/run.json").exists());
}

#[test]
fn no_manifest_names_a_pack_that_has_gone() {
    let desk = with_closure();
    let mut master = desk.start("run city --out again --worker-speed 1000 --checkpoint-every 0");
    master.await_that("there is a checkpoint", |_| desk.path("again/checkpoint.json").exists());
    desk.rename("again/history", "gone");
    master.fails(2, &["again/history", "missing"]);
    assert!(!desk.path("again/run.json").exists());
}
