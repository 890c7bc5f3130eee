//! Replacing a folder loses nothing: neither the user's files, nor the old result before the new one is whole.
#![cfg(target_os = "linux")]

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::path::Path;

use crate::running::Running;
use crate::sandbox::{Sandbox, change};

fn with_closure() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.json("generate city --junctions 100 --trips 300 --hours 1.5 --out city");
    sandbox.json("generate city --junctions 100 --trips 200 --hours 1.5 --out other");
    sandbox.json("run city --out day");
    sandbox.write("close.toml", change("kind = 'close'; junction = 55; until = '0:40'"));
    sandbox.write("both.toml", "[[decision]]\noptions = [[], [{ kind = 'close', junction = 55 }]]");
    sandbox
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

fn count(sandbox: &Sandbox, folder: &str) -> usize {
    files(&sandbox.path(folder)).len()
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
    let sandbox = with_closure();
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
    sandbox.json("run city --out out");
    own.iter().for_each(|name| {
        sandbox.write(&format!("out/{name}"), "mine, and longer than an entry of an index")
    });
    std::fs::write(sandbox.path("out").join(OsStr::from_bytes(b"caf\xe9")), "mine").unwrap();
    symlink(".", sandbox.path("out/loop")).unwrap();
    symlink("nowhere", sandbox.path("out/history/dangling")).unwrap();

    for (old, new) in
        (0..MAKERS.len()).flat_map(|old| (old..MAKERS.len()).map(move |new| (old, new)))
    {
        for maker in [old, new] {
            sandbox.json(&format!("{} --out out --force", MAKERS[maker]));
            if !sandbox.path(&format!("fresh{maker}")).exists() {
                sandbox.json(&format!("{} --out fresh{maker}", MAKERS[maker]));
            }
            assert_eq!(
                count(&sandbox, "out"),
                count(&sandbox, &format!("fresh{maker}")) + own.len() + 3,
                "{:?}",
                files(&sandbox.path("out"))
            );
        }
    }
    assert!(own.iter().all(|name| sandbox.read(&format!("out/{name}")).starts_with("mine")));
    sandbox.assert_same_tables("out", "day");
}

#[test]
fn a_report_goes_with_its_run_and_a_replaced_scenario_is_as_a_new_one() {
    let sandbox = with_closure();
    sandbox.json("report day");
    sandbox.json("run other --out day --force");
    assert!(!sandbox.path("day/report.html").exists());
    sandbox.json("generate city --junctions 100 --trips 200 --hours 1.5 --out city --force");
    assert_eq!(sandbox.read("city/scenario.json"), sandbox.read("other/scenario.json"));
}

#[test]
fn nothing_is_written_over_a_users_file_or_through_a_link() {
    let sandbox = with_closure();
    sandbox.write("theirs/run.json", r#"{"format": "of another program"}"#);
    sandbox.refuses("run city --out theirs --force", &["other files"]);
    sandbox.write("day/ranking.csv", "my own ranking");
    sandbox.json("run city --out base");
    sandbox.refuses(
        "sweep base --each trip --apply remove --sample 1 --out day --force",
        &["day/ranking.csv", "in the way"],
    );

    sandbox.rename("day/history", "elsewhere");
    symlink("../elsewhere", sandbox.path("day/history")).unwrap();
    let moved = files(&sandbox.path("elsewhere"));
    sandbox.refuses("run city --out day --force", &["day/history", "in the way"]);
    sandbox.assert_same_tables("day", "base");
    sandbox.json("branch city --decisions both.toml --out day --force");
    assert_eq!(files(&sandbox.path("elsewhere")), moved);
}

#[test]
fn the_old_run_serves_until_its_replacement_is_resumed_and_finished() {
    let sandbox = with_closure();
    let (old, new) = (sandbox.text("export day links"), sandbox.json("run other --out new"));
    let mut master =
        sandbox.start("run other --out day --force --worker-speed 500 --checkpoint-every 0");
    master.await_that("there is a checkpoint", |_| sandbox.path("day/checkpoint.json").exists());
    assert_eq!(sandbox.text("export day links"), old);
    master.kill();
    assert_eq!(sandbox.text("export day links"), old);
    sandbox.json("whatif day --changes close.toml --out closed --verify");

    sandbox.refuses("run other --out day", &["unfinished run", "--resume"]);
    let resumed = sandbox.json("run other --out day --resume");
    assert!(resumed["digest"] == new["digest"] && resumed["cost"]["attempts"] == 2);
    sandbox.assert_same_tables("day", "new");
    assert!(
        files(&sandbox.path("day"))
            .iter()
            .all(|file| !file.contains(char::is_uppercase) && !file.contains("snapshots"))
    );
}

#[test]
fn a_base_that_is_run_again_with_the_same_result_serves_its_what_ifs() {
    let sandbox = with_closure();
    sandbox.json("whatif day --changes close.toml --out closed");
    let links = sandbox.text("export closed links");
    sandbox.json("run city --out day --force --workers 2");
    assert_eq!(sandbox.text("export closed links"), links);
    std::fs::remove_dir_all(sandbox.path("day")).unwrap();
    sandbox.json("run city --out day --sync optimistic");
    assert_eq!(sandbox.text("export closed links"), links);
    sandbox.json("run city --out day --force --no-history");
    sandbox.refuses("export closed trips", &["has changed"]);
}

/// A command under strace, which logs or tampers with its system calls.
fn traced(sandbox: &Sandbox, options: &str, words: &str) -> Running {
    let program = env!("CARGO_BIN_EXE_tidewarp");
    Running::new(
        &mut sandbox
            .command_of("strace", &format!("-f -qq -o calls {options} {program} {words} --json")),
    )
}

#[test]
#[ignore = "needs strace"]
fn a_replacement_that_is_killed_at_any_step_leaves_one_whole_run_and_is_resumed() {
    let sandbox = with_closure();
    sandbox.json("run other --out new");
    let [old, new] = ["day", "new"].map(|run| sandbox.text(&format!("export {run} links")));
    let mut found = BTreeSet::new();
    for call in ["rename", "unlink"] {
        for nth in 1.. {
            sandbox.json("run city --out day --force");
            let blow = format!("-e trace={call} -e inject={call}:signal=KILL:when={nth}");
            if traced(&sandbox, &blow, "run other --out day --force").end() == Some(0) {
                break;
            }
            let links = sandbox.text("export day links");
            assert!(links == old || links == new, "at {call} {nth}");
            found.insert(links == new);
            // Before its first step, a replacement has left no sign of itself.
            let flag = if sandbox.path("day/UNFINISHED").exists() || links == new {
                "--resume"
            } else {
                "--force"
            };
            sandbox.json(&format!("run other --out day {flag}"));
            assert_eq!(sandbox.text("export day links"), new, "at {call} {nth}");
            let left = files(&sandbox.path("day")).into_iter().filter(|file| file != "WRITER");
            assert_eq!(left.count(), count(&sandbox, "new"), "at {call} {nth}");
        }
    }
    assert_eq!(found.len(), 2);
}

#[test]
#[ignore = "needs strace"]
fn every_object_and_its_name_are_on_the_disk_before_the_manifest_is_named() {
    let sandbox = with_closure();
    for (maker, out) in MAKERS.iter().zip(0..) {
        traced(&sandbox, "-y -e trace=fsync,rename", &format!("{maker} --out out{out}")).succeeds();
        let (calls, root) =
            (sandbox.read("calls"), sandbox.path(&format!("out{out}")).canonicalize().unwrap());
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
    let sandbox = with_closure();
    let mut first = sandbox.start("run city --out again --worker-speed 500");
    first.await_that("it writes", |_| sandbox.path("again/UNFINISHED").exists());
    for outcome in ["retval=0", "error=ENOLCK"] {
        traced(&sandbox, &format!("-e inject=flock:{outcome}"), "run city --out again --force")
            .fails(2, &["being written by another"]);
    }
}

#[test]
fn a_writer_whose_claim_has_been_taken_over_writes_no_manifest() {
    let sandbox = with_closure();
    let mut first = sandbox.start("run city --out again --worker-speed 2000");
    first.await_that("it writes", |_| sandbox.path("again/UNFINISHED").exists());
    sandbox.write("taken", "0123456789abcdef another-machine 1 1 1\n");
    sandbox.rename("taken", "again/WRITER");
    first.fails(2, &["being written by another"]);
    assert!(!sandbox.path("again/run.json").exists());
}

#[test]
fn no_manifest_names_a_pack_that_has_gone() {
    let sandbox = with_closure();
    let mut master = sandbox.start("run city --out again --worker-speed 1000 --checkpoint-every 0");
    master.await_that("there is a checkpoint", |_| sandbox.path("again/checkpoint.json").exists());
    sandbox.rename("again/history", "gone");
    master.fails(2, &["again/history", "missing"]);
    assert!(!sandbox.path("again/run.json").exists());
}
