//! Every branch equals its own full run, whatever it has shared with the others.

use serde_json::Value;

use crate::sandbox::{Sandbox, rows};

/// Runs all combinations of some options, and checks every `step`th against its full run.
fn branch(sandbox: &Sandbox, scenario: &str, decisions: &[Vec<String>], step: usize) -> Value {
    branch_on(1, sandbox, scenario, decisions, step)
}

fn branch_on(
    threads: u32,
    sandbox: &Sandbox,
    scenario: &str,
    decisions: &[Vec<String>],
    step: usize,
) -> Value {
    let decision =
        |options: &Vec<String>| format!("[[decision]]\noptions = [[{}]]\n", options.join("], ["));
    sandbox.write("decisions.toml", decisions.iter().map(decision).collect::<String>());
    let report = sandbox.json(&format!(
        "branch {scenario} --decisions decisions.toml --out all --force --threads {threads}"
    ));
    let table = rows(&sandbox.read("all/branches.csv"));
    assert_eq!(table.len(), decisions.iter().map(Vec::len).product::<usize>());
    for row in table.iter().step_by(step) {
        let chosen = row["options"]
            .split(';')
            .zip(decisions)
            .map(|(choice, options)| &*options[choice.parse::<usize>().unwrap()]);
        sandbox.write(
            "own.toml",
            format!(
                "change = [{}]",
                chosen.filter(|c| !c.is_empty()).collect::<Vec<_>>().join(", ")
            ),
        );
        let own = sandbox
            .json(&format!("run {scenario} --changes own.toml --out own --force --no-history"));
        for (key, cell) in row
            .iter()
            .filter(|(key, _)| !["options", "delta_travel_time_s"].contains(&key.as_str()))
        {
            assert_eq!(own[key].to_string().trim_matches('"'), cell, "{key} of {}", row["options"]);
        }
    }
    report
}

fn reseeds(lp: u32, options: u32) -> Vec<String> {
    (0..options)
        .map(|seed| format!("{{ kind = 'reseed', lp = {lp}, seed = {seed}, from = 1 }}"))
        .collect()
}

fn share(report: &Value) -> f64 {
    report["events"].as_f64().unwrap() / report["events_of_separate_runs"].as_f64().unwrap()
}

#[test]
fn a_thousand_branches_in_separate_groups_share_nearly_all_their_work() {
    let sandbox = Sandbox::new();
    sandbox.json("generate phold --lps 50 --events-per-lp 4 --groups 5 --end 100 --out phold");
    let report = branch(&sandbox, "phold", &[0, 10, 20, 30, 40].map(|lp| reseeds(lp, 4)), 93);
    // Each group has four futures at most.
    assert!(report["branches"] == 1024 && share(&report) <= 4.0 / 1000.0, "{report}");
}

#[test]
fn branches_that_share_nothing_fall_back_to_separate_runs() {
    let sandbox = Sandbox::new();
    sandbox.json("generate phold --lps 20 --remote 1 --end 200 --out phold");
    assert_eq!(branch(&sandbox, "phold", &[reseeds(0, 3), reseeds(1, 3)], 2)["fell_back"], true);
}

#[test]
fn branches_that_fall_back_in_the_morning_share_the_rest_of_the_day() {
    let sandbox = Sandbox::new();
    sandbox.json("generate city --junctions 900 --trips 24000 --out city");
    let close =
        |link| format!("{{ kind = 'close', link = {link}, from = '8:00', until = '9:00' }}");
    let busy_links =
        [1790, 2300, 105, 573, 1787, 1810, 1103].map(|link| vec![String::new(), close(link)]);
    // The more threads the separate runs would have, the sooner sharing is given up.
    let report = branch_on(2, &sandbox, "city", &busy_links, 21);
    assert!(report["fell_back"] == true && share(&report) < 0.3, "{report}");
}

#[test]
fn branches_of_traffic_split_and_merge_again() {
    let sandbox = Sandbox::with_day();
    let decisions = [
        &[
            "",
            "{ kind = 'close', junction = 210, from = '0:20', until = '0:40' }",
            "{ kind = 'close', junction = 190, planned = true, from = '1:00' }",
        ][..],
        &[
            "",
            "{ kind = 'speed', junction = 211, factor = 0.3, from = '0:10', until = '0:30' }",
            "{ kind = 'remove-trip', trip = 7 }, { kind = 'retime-trip', trip = 9, departure = 600 }",
        ],
        &[
            "",
            "{ kind = 'add-trip', trip = 'new', origin = 205, destination = 215, departure = '0:21' }",
            "{ kind = 'add-trip', trip = 'new', origin = 205, destination = 217, departure = '0:21' }",
        ],
    ];
    let report = branch(
        &sandbox,
        "city",
        &decisions.map(|options| options.iter().map(|&option| option.into()).collect()),
        1,
    );
    assert!(share(&report) < 0.4, "{report}");
}

#[test]
fn faulty_decisions_are_named_with_their_line() {
    let sandbox = Sandbox::with_day();
    let faults = [
        (
            "[[decision]]\noptions = [[],\n[{ kind = 'close', lnk = 1 }]]",
            "line 3: unknown field `lnk`",
        ),
        ("[[decision]]\noptions = []", "line 2: a decision needs an option"),
        ("[[decision]]\noption = [[]]", "unknown field `option`"),
        ("", "no [[decision]]"),
        (&"[[decision]]\noptions = [[], []]\n".repeat(17), "the limit is 65536"),
    ];
    for (text, cause) in faults {
        sandbox.write("bad.toml", text);
        sandbox.refuses("branch city --decisions bad.toml --out a", &[cause]);
    }
    assert!(!sandbox.path("a").exists());
}
