//! What users stored with a release opens in every later one. `releases/README.md` says how each
//! folder there was made; none may ever be made again.

use serde_json::Value;

use crate::desk::{Desk, number, rows};

fn stored_report(desk: &Desk, run: &str) -> Value {
    serde_json::from_str::<Value>(&desk.read(&format!("{run}/run.json"))).unwrap()["content"]["report"].take()
}

#[test]
fn all_of_format_1_opens_resumes_and_answers() {
    let desk = Desk::with_copy_of("releases/format-1");
    let [day, closed] = ["day", "closed"].map(|run| stored_report(&desk, run));
    assert_eq!(desk.json("run town --out again")["digest"], day["digest"]);
    desk.assert_same_tables("day", "again");

    let resumed = desk.json("run town --out unfinished --resume");
    assert_eq!([&resumed["digest"], &resumed["cost"]["attempts"]], [&day["digest"], &2.into()]);
    desk.assert_same_tables("day", "unfinished");

    assert_eq!(
        desk.json("whatif day --changes close.toml --out anew --verify")["digest"],
        closed["digest"]
    );
    let delays = rows(&desk.text("export closed trips"));
    let delay_s: f64 = delays.iter().map(|trip| number(trip, "delta_travel_time_s")).sum();
    assert!(
        delay_s > 0.0 && (delay_s - closed["delta_travel_time_s"].as_f64().unwrap()).abs() < 1e-6
    );
    desk.json("whatif closed --changes close.toml --out chained --verify");

    assert!(desk.json("plan town --saturation table.toml")["total_usd"].as_f64() > Some(0.0));
    for folder in ["day", "closed", "ranks"] {
        assert!(desk.json(&format!("report {folder}"))["bytes"].as_u64() > Some(0));
    }
    for model in ["phold", "chord", "lyme", "mm1"] {
        let again = desk.json(&format!("run {model}/scenario --out {model}-again"));
        assert_eq!(again["digest"], stored_report(&desk, model)["digest"], "{model}");
        desk.json(&format!("whatif {model} --changes reseed.toml --out {model}-reseeded --verify"));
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

#[test]
fn what_ifs_of_format_1_export_as_they_did_even_once_their_base_is_run_again() {
    let desk = Desk::with_copy_of("releases/format-1-changes");
    for _ in 0..2 {
        for (run, table) in
            RIGHT.iter().chain(&WRONG).flat_map(|run| [(run, "trips"), (run, "links")])
        {
            assert_eq!(
                desk.text(&format!("export {run} {table} --no-differences")),
                desk.read(&format!("tables/{run}-{table}.csv")),
                "{run}"
            );
        }
        assert!(desk.json("report ranks")["bytes"].as_u64() > Some(0));
        desk.json("run town --out day --force");
    }
    assert_eq!(
        desk.text("export fallback links --no-differences"),
        desk.read("tables/fallback-links.csv")
    );
}

#[test]
fn those_that_the_rules_still_give_are_bases_and_the_others_say_how_to_redo_them() {
    let desk = Desk::with_copy_of("releases/format-1-changes");
    for run in RIGHT {
        desk.json(&format!(
            "whatif {run} --changes outlasting.toml --out next --force --verify --check"
        ));
        if desk.path(&format!("{run}.toml")).exists() {
            let again = desk.json(&format!("whatif day --changes {run}.toml --out next --force"));
            assert_eq!(again["digest"], stored_report(&desk, run)["digest"], "{run}");
        }
    }
    desk.json("whatif fallback --changes wide.toml --out next --force --verify");
    for run in WRONG {
        let remedy = if run.starts_with("run-") {
            "tidewarp run run-outlasting/scenario"
        } else {
            "tidewarp whatif"
        };
        desk.refuses(
            &format!("whatif {run} --changes add.toml --out a"),
            &["cannot be a base", remedy],
        );
        desk.refuses(&format!("sweep {run} --changes add.toml --out a"), &["cannot be a base"]);
    }
}

#[test]
fn interrupted_work_of_format_1_is_resumed_and_its_tables_are_replaced() {
    let desk = Desk::with_copy_of("releases/format-1-changes");
    let resumed = desk.json("run town --changes close.toml --out interrupted --resume");
    assert_eq!(
        [&resumed["digest"], &resumed["cost"]["attempts"]],
        [&stored_report(&desk, "close")["digest"], &2.into()]
    );
    assert_eq!(
        desk.json("sweep busy --each link --apply speed=0.7 --out interrupted-sweep --resume")["scenarios"],
        60
    );
    assert_eq!(
        desk.json("sweep day --changes close.toml speed.toml remove.toml --out ranks --resume")["scenarios"],
        3
    );
    let table = desk.read("branches/branches.csv");
    desk.json("branch town --decisions decisions.toml --out branches --force");
    assert_eq!(desk.read("branches/branches.csv"), table);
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
        let desk = Desk::with_copy_of("releases/format-1");
        desk.write(
            file,
            desk.read(file)
                .replace("\"format\":1", "\"format\":99")
                .replace("format = 1", "format = 99"),
        );
        desk.refuses(command, &["99", "upgrade"]);
    }
}
