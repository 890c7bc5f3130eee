//! What somebody else needs in order to read a what-if, and to check it.

use crate::sandbox::{Sandbox, change, number, rows};

/// A chain from `day` through `first` to `second`.
fn chain() -> Sandbox {
    let sandbox = Sandbox::with_day();
    sandbox.write(
        "a.toml",
        format!(
            "# For the water board\n{}",
            change("kind = 'speed'; junction = 210; factor = 0.4")
        ),
    );
    sandbox.write(
        "b.toml",
        "change = [{ kind = 'close', junction = 190, from = '0:20', until = '0:40' }]",
    );
    sandbox.json("whatif day --changes a.toml --out first");
    sandbox.json("whatif first --changes b.toml --out second");
    sandbox
}

#[test]
fn changes_can_come_in_two_files_and_are_kept_as_typed() {
    let sandbox = chain();
    let both = sandbox.json("whatif day --changes a.toml --changes b.toml --out both");
    assert_eq!(both["digest"], sandbox.json("info second")["digest"]);
    assert_eq!(
        both["digest"],
        sandbox.json("run city --changes a.toml --changes b.toml --out full")["digest"]
    );
    let typed = sandbox.json("info both")["typed"].clone();
    assert_eq!(
        [0, 1].map(|file| typed[file]["text"].as_str().unwrap().to_owned()),
        ["a.toml", "b.toml"].map(|name| sandbox.read(name))
    );
    sandbox.json("report both");
    assert!(
        sandbox.text("info both").contains("water board")
            && sandbox.read("both/report.html").contains("water board")
    );
    sandbox.write("b.toml", format!("\n\n{}", change("kind = 'shut'")));
    sandbox.refuses("whatif day --changes a.toml --changes b.toml --out x", &["b.toml, line 3"]);
}

#[test]
fn a_packed_result_opens_with_nothing_beside_it() {
    let sandbox = chain();
    let (trips, digest) =
        (sandbox.text("export second trips"), sandbox.json("info second")["digest"].clone());
    sandbox.json("sweep first --changes b.toml --out ranks");
    assert_eq!(sandbox.json("pack second --out parcel")["bases"], 2);
    sandbox.refuses("pack second --out parcel", &["already exists"]);
    sandbox.refuses("pack second --out day --force", &["needed as an input"]);
    for words in ["second --out parcel --force", "ranks --out ranked", "city --out town"] {
        sandbox.json(&format!("pack {words}"));
    }
    for folder in ["city", "day", "first", "second", "ranks"] {
        std::fs::remove_dir_all(sandbox.path(folder)).unwrap();
    }
    sandbox.rename("parcel", "received");
    assert_eq!(sandbox.json("verify received")["digest"], digest);
    assert_eq!(sandbox.text("export received trips"), trips);
    sandbox.json("whatif received --changes a.toml --out further --verify");
    sandbox.json("report ranked");
    assert!(sandbox.read("ranked/report.html").contains("Where it matters"));
    assert_eq!(sandbox.json("run town --out again")["trips_completed"], 4000);
}

#[test]
fn a_what_if_that_has_been_tampered_with_is_not_verified() {
    let sandbox = chain();
    assert_eq!(sandbox.json("verify day")["verified"], true);
    // The differences are those of another change than the manifest now names.
    let folder =
        tidewarp_store::Folder::open(&sandbox.path("first").to_str().unwrap().into()).unwrap();
    let (manifest, _) = folder.get_sealed::<serde_json::Value>("run.json").unwrap().unwrap();
    let forged: serde_json::Value =
        serde_json::from_str(&manifest.to_string().replace("\"speed\":0.4", "\"speed\":0.5"))
            .unwrap();
    folder.put_sealed("run.json", &forged).unwrap();
    let output = sandbox.command("verify first").output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("differs from a full run"));
}

#[test]
fn a_chain_that_has_moved_names_the_base_that_is_missing() {
    let sandbox = chain();
    sandbox.rename("day", "monday");
    sandbox.rename("first", "one");
    sandbox.refuses("verify second --base one", &["the base of one is no longer at", "day;"]);
    sandbox
        .refuses("verify second --base monday", &["the base of second is no longer at", "first;"]);
    sandbox.json("verify second --base one --base monday");
}

#[test]
fn branches_have_names_and_the_delay_that_a_what_if_gives() {
    let sandbox = chain();
    let closure = "{ kind = 'close', junction = 190, from = '0:20' }";
    sandbox.write("c.toml", format!("change = [{closure}]"));
    sandbox.write("or.toml", format!("[[decision]]\nname = 'Square'\noptions = [{{ name = 'open' }}, {{ name = 'shut', changes = [{closure}] }}]\n[[decision]]\noptions = [[]]"));
    let what_if = sandbox.json("whatif day --changes c.toml --out closed");
    assert!(what_if["delta_trips_stranded"].as_i64() > Some(0));
    sandbox.json("branch city --decisions or.toml --out all");
    let branches = rows(&sandbox.read("all/branches.csv"));
    let found = branches.iter().map(|row| (&*row["name"], number(row, "delta_travel_time_s")));
    assert_eq!(
        Vec::from_iter(found),
        [
            ("Square: open; 0", 0.0),
            ("Square: shut; 0", what_if["delta_travel_time_s"].as_f64().unwrap())
        ]
    );
}

#[test]
fn a_sweep_with_no_sound_file_is_refused() {
    let sandbox = Sandbox::with_day();
    sandbox.write("slip.toml", change("kind = 'close'; street = 'Hihg Street'"));
    sandbox
        .refuses("sweep day --changes slip.toml --out ranks", &["slip.toml, line 1", "no street"]);
    assert!(!sandbox.path("ranks").exists());
}
