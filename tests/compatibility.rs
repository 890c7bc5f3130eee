//! What users stored with a release opens in every later one. `releases/README.md` says how each
//! folder there was made; none may ever be made again.

use serde_json::Value;

use crate::sandbox::{Sandbox, number, rows};

fn stored_report(sandbox: &Sandbox, run: &str) -> Value {
    serde_json::from_str::<Value>(&sandbox.read(&format!("{run}/run.json"))).unwrap()["content"]["report"].take()
}

#[test]
fn all_of_format_1_opens_resumes_and_answers() {
    let sandbox = Sandbox::with_copy_of("releases/format-1");
    let [day, closed] = ["day", "closed"].map(|run| stored_report(&sandbox, run));
    assert_eq!(sandbox.json("run town --out again")["digest"], day["digest"]);
    sandbox.assert_same_tables("day", "again");

    let resumed = sandbox.json("run town --out unfinished --resume");
    assert_eq!([&resumed["digest"], &resumed["cost"]["attempts"]], [&day["digest"], &2.into()]);
    sandbox.assert_same_tables("day", "unfinished");

    assert_eq!(
        sandbox.json("whatif day --changes close.toml --out anew --verify")["digest"],
        closed["digest"]
    );
    let delays = rows(&sandbox.text("export closed trips"));
    let delay_s: f64 = delays.iter().map(|trip| number(trip, "delta_travel_time_s")).sum();
    assert!(
        delay_s > 0.0 && (delay_s - closed["delta_travel_time_s"].as_f64().unwrap()).abs() < 1e-6
    );
    sandbox.json("whatif closed --changes close.toml --out chained --verify");

    assert!(sandbox.json("plan town --saturation table.toml")["total_usd"].as_f64() > Some(0.0));
    for folder in ["day", "closed", "ranks"] {
        assert!(sandbox.json(&format!("report {folder}"))["bytes"].as_u64() > Some(0));
    }
    for model in ["phold", "chord", "lyme", "mm1"] {
        let again = sandbox.json(&format!("run {model}/scenario --out {model}-again"));
        assert_eq!(again["digest"], stored_report(&sandbox, model)["digest"], "{model}");
        sandbox
            .json(&format!("whatif {model} --changes reseed.toml --out {model}-reseeded --verify"));
    }
}

const RIGHT: [&str; 11] = [
    "close",
    "planned",
    "speed",
    "capacity",
    "add",
    "remove",
    "retime",
    "reroute",
    "reseed",
    "chain",
    "run-capacity",
];
const WRONG: [&str; 5] = ["over-queue", "waiting", "outlasting", "lost", "run-outlasting"];

/// A table may since have gained columns at its end.
#[track_caller]
fn assert_begins_each_line(old: &str, new: &str) {
    assert_eq!(old.lines().count(), new.lines().count());
    for (old, new) in old.lines().zip(new.lines()) {
        assert!(format!("{new},").starts_with(&format!("{old},")), "{old} has become {new}");
    }
}

#[test]
fn what_ifs_of_format_1_export_as_they_did_even_once_their_base_is_run_again() {
    let sandbox = Sandbox::with_copy_of("releases/format-1-changes");
    for _ in 0..2 {
        for (run, table) in
            RIGHT.iter().chain(&WRONG).flat_map(|run| [(run, "trips"), (run, "links")])
        {
            assert_begins_each_line(
                &sandbox.read(&format!("tables/{run}-{table}.csv")),
                &sandbox.text(&format!("export {run} {table} --no-differences")),
            );
        }
        assert!(sandbox.json("report ranks")["bytes"].as_u64() > Some(0));
        sandbox.json("run town --out day --force");
    }
    assert_eq!(
        sandbox.text("export fallback links --no-differences"),
        sandbox.read("tables/fallback-links.csv")
    );
}

#[test]
fn those_that_the_rules_still_give_are_bases_and_the_others_say_how_to_redo_them() {
    let sandbox = Sandbox::with_copy_of("releases/format-1-changes");
    for run in RIGHT {
        sandbox.json(&format!(
            "whatif {run} --changes outlasting.toml --out next --force --verify --check"
        ));
        if sandbox.path(&format!("{run}.toml")).exists() {
            let again =
                sandbox.json(&format!("whatif day --changes {run}.toml --out next --force"));
            assert_eq!(again["digest"], stored_report(&sandbox, run)["digest"], "{run}");
        }
    }
    sandbox.json("whatif fallback --changes wide.toml --out next --force --verify");
    for run in WRONG {
        let remedy = if run.starts_with("run-") {
            "tidewarp run run-outlasting/scenario"
        } else {
            "tidewarp whatif"
        };
        sandbox.refuses(
            &format!("whatif {run} --changes add.toml --out a"),
            &["cannot be a base", remedy],
        );
        sandbox.refuses(&format!("sweep {run} --changes add.toml --out a"), &["cannot be a base"]);
    }
}

#[test]
fn interrupted_work_of_format_1_is_resumed_and_its_tables_are_replaced() {
    let sandbox = Sandbox::with_copy_of("releases/format-1-changes");
    let resumed = sandbox.json("run town --changes close.toml --out interrupted --resume");
    assert_eq!(
        [&resumed["digest"], &resumed["cost"]["attempts"]],
        [&stored_report(&sandbox, "close")["digest"], &2.into()]
    );
    assert_eq!(
        sandbox.json("sweep busy --each link --apply speed=0.7 --out interrupted-sweep --resume")["scenarios"],
        60
    );
    assert_eq!(
        sandbox.json("sweep day --changes close.toml speed.toml remove.toml --out ranks --resume")
            ["scenarios"],
        3
    );
    let table = sandbox.read("branches/branches.csv");
    sandbox.json("branch town --decisions decisions.toml --out branches --force");
    assert_begins_each_line(&table, &sandbox.read("branches/branches.csv"));
}

#[test]
fn all_of_format_2_exports_as_it_did_and_is_what_a_run_still_gives() {
    let sandbox = Sandbox::with_copy_of("releases/format-2");
    let tables = [
        ("trips", "", &["day", "closed", "adapted", "programme", "job", "handover"][..]),
        ("links", "--interval 3600", &["day", "adapted", "job"]),
        ("skims", "", &["day"]),
    ];
    for (table, options, runs) in tables {
        for run in runs {
            assert_begins_each_line(
                &sandbox.read(&format!("tables/{run}-{table}.csv")),
                &sandbox.text(&format!("export {run} {table} {options}")),
            );
        }
    }
    for run in tables[0].2 {
        sandbox.json(&format!("verify {run}"));
    }
    for folder in tables[0].2.iter().chain(&["settled", "built", "ranks"]) {
        assert!(sandbox.json(&format!("report {folder}"))["bytes"].as_u64() > Some(0), "{folder}");
    }
    for (scenario, digest) in [("settled", "f8e34b41b2363881"), ("built", "4adb78ced56212ba")] {
        assert_eq!(sandbox.json(&format!("run {scenario} --out again --force"))["digest"], digest);
    }
    assert_eq!(
        sandbox.json("jobs status job")["result"]["digest"],
        stored_report(&sandbox, "job")["digest"]
    );
}

#[test]
fn all_of_format_2_answers_and_resumes() {
    let sandbox = Sandbox::with_copy_of("releases/format-2");
    let anew = sandbox.json("whatif day --changes close.toml --out anew --verify");
    assert_eq!(anew["digest"], stored_report(&sandbox, "closed")["digest"]);
    for (base, changes) in [("adapted", "close"), ("programme", "scheme"), ("handover", "slow")] {
        let words = format!("whatif {base} --changes {changes}.toml --out next --force --verify");
        assert!(sandbox.json(&words)["trips_changed"].as_u64() > Some(0), "{base}");
    }
    let resumed = sandbox.json("assign town --gap 0 --passes 4 --out unfinished --resume");
    assert_eq!([&resumed["passes"], &resumed["cost"]["attempts"]], [4, 2]);
    assert_eq!(sandbox.json("run unfinished --out again")["digest"], resumed["digest"]);
}

#[test]
fn a_newer_format_is_refused_in_every_kind_of_file() {
    let cases = [
        ("town/scenario.json", "run town --out a"),
        ("day/run.json", "export day trips"),
        ("closed/run.json", "report closed"),
        ("ranks/sweep.json", "report ranks"),
        ("unfinished/checkpoint.json", "run town --out unfinished --resume"),
        ("table.toml", "plan town --saturation table.toml"),
    ];
    for (file, command) in cases {
        let sandbox = Sandbox::with_copy_of("releases/format-1");
        sandbox.write(
            file,
            sandbox
                .read(file)
                .replace("\"format\":1", "\"format\":99")
                .replace("format = 1", "format = 99"),
        );
        sandbox.refuses(command, &["99", "upgrade"]);
    }
}
