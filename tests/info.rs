//! `info` on every kind of folder.

use serde_json::json;

use crate::exports::closed;
use crate::sandbox::Sandbox;

#[test]
fn every_kind_of_folder_says_what_it_is_and_how_it_was_made() {
    let sandbox = closed();
    sandbox.write("or.toml", "[[decision]]\noptions = [[], [{ kind = 'close', link = 'bc' }]]");
    let commands = [
        ("import gmns --scale 2 --out more", "scenario", "trips", "network gmns, scale 2"),
        ("assign town --out settled", "scenario", "gap", "from an assignment"),
        (
            "generate mm1 --load 0.5 --end 100 --out queue",
            "scenario",
            "warnings",
            "mm1, with load 0.5",
        ),
        ("run queue --out served", "run", "digest", "mm1"),
        ("run settled --out later", "run", "vehicle_km", "vehicle-km"),
        (
            "whatif day --changes close.toml --out again",
            "what-if",
            "delta_travel_time_s",
            "20 trips changed",
        ),
        ("sweep day --each link --apply close --out ranks", "sweep", "worst", "worst"),
        (
            "branch town --decisions or.toml --out options",
            "branches",
            "branches",
            "a table of branches",
        ),
    ];
    for (command, kind, figure, words) in commands {
        let (made, folder) = (sandbox.json(command), command.rsplit(' ').next().unwrap());
        let (info, text) =
            (sandbox.json(&format!("info {folder}")), sandbox.text(&format!("info {folder}")));
        assert_eq!([&info["kind"], &info[figure]], [&json!(kind), &made[figure]], "{command}");
        assert!(!info[figure].is_null() && text.contains(words), "{text}");
        let sizes = sandbox
            .command_of("find", &format!("{folder} -type f -printf %s\\n"))
            .output()
            .unwrap()
            .stdout;
        assert_eq!(
            info["bytes"],
            String::from_utf8(sizes)
                .unwrap()
                .lines()
                .map(|size| size.parse::<u64>().unwrap())
                .sum::<u64>()
        );
    }
    assert_eq!(sandbox.json("info later")["origin"]["options"], json!({ "network": "gmns" }));
    assert!(sandbox.json("info closed")["changes"][0].as_str().unwrap().contains("bc"));
    sandbox.refuses("info gmns", &["is no scenario"]);

    sandbox.rename("day", "moved");
    let orphan = sandbox.json("info closed");
    assert!(
        orphan["trips_changed"] == 20 && orphan["warnings"].to_string().contains("no longer at"),
        "{orphan}"
    );
}

#[test]
fn a_job_is_told_of_with_its_result() {
    let sandbox = closed();
    let job = sandbox.json("run town --out far --workers 1 --detach");
    assert_eq!(sandbox.json("info far")["job"]["job"], job["job"]);
    sandbox.json("jobs wait far");
    assert_eq!(sandbox.json("info far")["digest"], sandbox.json("info day")["digest"]);
}

#[test]
fn a_folder_of_format_1_has_no_origin() {
    let sandbox = Sandbox::with_copy_of("releases/format-1");
    let folders = sandbox
        .path("")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.join("run.json").exists());
    let infos =
        Vec::from_iter(folders.map(|folder| sandbox.json(&format!("info {}", folder.display()))));
    assert!(
        !infos.is_empty()
            && infos.iter().all(|info| info["format_version"] == 1
                && info["origin"].is_null()
                && info["digest"].is_string())
    );
}
