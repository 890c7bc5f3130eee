//! A what-if equals a full run of the changed scenario.

use std::collections::HashMap;

use serde_json::Value;

use crate::sandbox::{Sandbox, change, number, rows};
use crate::town::Town;

/// Puts each file to the what-if before it, starting from the run `r0`, and compares each answer
/// with a full run of all the files so far.
fn chain(sandbox: &Sandbox, scenario: &str, files: &[String]) -> Vec<Value> {
    let answer = |depth: usize| {
        sandbox.write("next.toml", &files[depth]);
        sandbox.write("all.toml", files[..=depth].concat());
        let name = format!("r{}", depth + 1);
        let what_if =
            sandbox.json(&format!("whatif r{depth} --changes next.toml --out {name} --verify"));
        let full = sandbox.json(&format!(
            "run {scenario} --changes all.toml --out full --force --sync sequential"
        ));
        for key in [
            "digest",
            "events",
            "traversals",
            "trips_stranded",
            "stuck_releases",
            "mean_travel_time_s",
        ] {
            assert_eq!(what_if[key], full[key], "{key} after\n{}", sandbox.read("all.toml"));
        }
        if full.get("traversals").is_some() {
            sandbox.assert_same_tables(&name, "full");
            assert_headline_matches_tables(sandbox, &format!("r{depth}"), &name, &what_if);
        }
        what_if
    };
    (0..files.len()).map(answer).collect()
}

fn assert_headline_matches_tables(sandbox: &Sandbox, base: &str, changed: &str, report: &Value) {
    let [was, is] = [base, changed].map(|run| {
        let trips = rows(&sandbox.text(&format!("export {run} trips"))).into_iter();
        trips.map(|trip| (trip["trip_id"].clone(), trip)).collect::<HashMap<_, _>>()
    });
    let both = || is.iter().filter_map(|(id, new)| Some((was.get(id)?, new)));
    let completed =
        || both().filter(|(old, new)| old["status"] == "completed" && new["status"] == "completed");
    for (key, column) in
        [("delta_travel_time_s", "travel_time_s"), ("extra_distance_m", "distance_m")]
    {
        let sum: f64 =
            completed().map(|(old, new)| number(new, column) - number(old, column)).sum();
        assert!(
            (report[key].as_f64().unwrap() - sum).abs() < 1e-3,
            "{key}: {report} against {sum}"
        );
    }
    let retimed = both().filter(|(old, new)| old["travel_time_s"] != new["travel_time_s"]).count();
    assert!(report["trips_changed"].as_u64() >= Some(retimed as u64));
}

#[test]
fn chains_of_random_changes_to_congested_towns_are_exact() {
    let mut answers = Vec::new();
    for seed in 0..80 {
        let (sandbox, mut town) = (Sandbox::new(), Town::new(seed % 60));
        town.is_simple = seed < 60;
        town.import(&sandbox, "town");
        sandbox.json("run town --out r0");
        let files = [1, 3, 2].map(|count| (0..count).map(|_| town.random_change()).collect());
        answers.extend(chain(&sandbox, "town", &files));
    }
    let count =
        |key: &str| answers.iter().filter(|answer| answer[key].as_f64() > Some(0.0)).count();
    assert!(
        count("trips_changed") > 140
            && count("delta_trips_stranded") > 5
            && count("stuck_releases") > 20
    );
    assert!(answers.iter().all(|answer| answer["fell_back"] == false));
}

#[test]
fn chains_of_reseeds_of_phold_are_exact_and_stay_in_their_group() {
    let sandbox = Sandbox::new();
    sandbox.json(
        "generate phold --lps 200 --events-per-lp 4 --remote 1 --end 30 --groups 10 --out phold",
    );
    sandbox.json("run phold --out r0");
    let reseed = |lp, from| change(&format!("kind = 'reseed'; lp = {lp}; seed = 9; from = {from}"));
    for answer in chain(&sandbox, "phold", &[reseed(3, 0), reseed(150, 12), reseed(4, 20)]) {
        assert!((0.001..0.11).contains(&answer["reprocessing_rate"].as_f64().unwrap()), "{answer}");
    }
}

#[test]
fn a_speed_change_equals_a_scenario_whose_file_has_the_new_speed() {
    for seed in 0..8 {
        let (sandbox, mut town) = (Sandbox::new(), Town::new(seed));
        // Junction rules are designed for the speeds in the file, and a change does not design them again.
        town.is_simple = true;
        town.import(&sandbox, "town");
        let base = sandbox.json("run town --out day");
        let ends =
            town.trips.iter().find_map(|(_, _, route)| route.first_chunk().copied()).unwrap();
        let factor = [0.3, 1.7][seed as usize % 2];
        town.links.iter_mut().find(|link| link.0 == ends).unwrap().2 *= factor;
        town.import(&sandbox, "rebuilt");
        sandbox.write(
            "speed.toml",
            change(&format!("kind = 'speed'; link = '{}-{}'; factor = {factor}", ends[0], ends[1])),
        );
        let what_if = sandbox.json("whatif day --changes speed.toml --out changed");
        assert_eq!(what_if["digest"], sandbox.json("run rebuilt --out full")["digest"]);
        assert_ne!(what_if["digest"], base["digest"]);
        sandbox.assert_same_tables("changed", "full");
    }
}

#[test]
fn closing_a_road_that_no_trip_uses_changes_nothing_and_redoes_nothing() {
    let (sandbox, mut town) = (Sandbox::new(), Town::new(2));
    town.trips.retain(|(_, _, route)| !route.windows(2).any(|ends| ends == [1, 2]));
    town.import(&sandbox, "town");
    let base = sandbox.json("run town --out r0");
    let answer = &chain(&sandbox, "town", &[change("kind = 'close'; link = '1-2'")])[0];
    assert_eq!(answer["digest"], base["digest"]);
    assert_eq!((&answer["trips_changed"], &answer["events_reprocessed"]), (&0.into(), &0.into()));
}

#[test]
fn closures_at_the_edges_are_exact() {
    let mut town = Town::new(3);
    town.links.iter_mut().for_each(|link| (link.1, link.2) = (100, 36.0));
    town.signals.fill(false);
    // One car, which enters its three links at 3590 s, 3600 s and 3610 s.
    town.trips = vec![("only".into(), 3590, vec![0, 1, 2, 1])];
    let side = town.side;
    let cases = [
        ("link = '1-2'; from = 3600.001".into(), 0, 0),
        ("link = '1-2'; from = 3600; until = 3600.001".into(), 1, 0),
        ("link = '1-2'; until = 3600".into(), 0, 0),
        ("link = '0-1'".into(), 1, 0),
        ("link = '2-1'; planned = true".into(), 1, 0),
        ("link = '2-1'".into(), 1, 0),
        ("junction = 2; until = '30:00'".into(), 1, 0),
        (format!("link = '0-1'\n{}", change(&format!("kind = 'close'; link = '0-{side}'"))), 1, 1),
    ];
    for (keys, changed, stranded) in cases {
        let sandbox = Sandbox::new();
        town.import(&sandbox, "town");
        sandbox.json("run town --out r0");
        let answer = &chain(&sandbox, "town", &[change(&format!("kind = 'close'; {keys}"))])[0];
        assert_eq!(
            [&answer["trips_changed"], &answer["trips_stranded"]],
            [changed, stranded],
            "{keys}"
        );
    }
}

#[test]
fn a_change_that_the_next_undoes_gives_the_baselines_digest() {
    let mut town = Town::new(3);
    town.trips[0] = ("t0".into(), 3500, vec![0, 1, 2]);
    let slow = |kind, factor| {
        format!("kind = '{kind}'; junction = 1; factor = {factor}; from = '0:55'; until = '1:05'")
    };
    let pairs = [
        [slow("speed", 0.25), slow("speed", 4.0)],
        [slow("capacity", 0.1), slow("capacity", 10.0)],
        [
            "kind = 'add-trip'; trip = 'x'; origin = 0; destination = 8; departure = 3400",
            "kind = 'remove-trip'; trip = 'x'",
        ]
        .map(String::from),
        [9000, 3500].map(|time| format!("kind = 'retime-trip'; trip = 't0'; departure = {time}")),
        ["0-1;1-0;0-1;1-2", "0-1;1-2"]
            .map(|route| format!("kind = 'reroute-trip'; trip = 't0'; route = '{route}'")),
    ];
    for pair in pairs {
        let sandbox = Sandbox::new();
        town.import(&sandbox, "town");
        let base = sandbox.json("run town --out r0");
        let answers = chain(&sandbox, "town", &pair.each_ref().map(|keys| change(keys)));
        assert!(
            answers[0]["digest"] != base["digest"] && answers[1]["digest"] == base["digest"],
            "{pair:?}"
        );
        sandbox.assert_same_tables("r0", "r2");
    }
}

#[test]
fn a_difference_that_spreads_falls_back_to_a_plain_run_and_can_be_built_on() {
    let sandbox = Sandbox::new();
    sandbox.json("generate city --junctions 400 --trips 60000 --hours 2.2 --out city");
    sandbox.json("run city --out r0");
    let files = [
        change("kind = 'speed'; junction = 210; factor = 0.3; from = '0:58'"),
        change("kind = 'close'; junction = 205; from = '1:30'; until = '1:50'"),
        change("kind = 'retime-trip'; trip = 0; departure = '90:00'"),
    ];
    let answers = chain(&sandbox, "city", &files);
    assert!(answers[0]["fell_back"] == true && answers[1]["fell_back"] == true);
    assert!(answers[0]["reprocessing_rate"].as_f64() < Some(0.9), "it went on from a checkpoint");
    assert!(answers[0]["warnings"][0].as_str().unwrap().contains("gridlocked"));
}

#[test]
fn a_plain_run_ends_where_it_meets_its_base_after_the_last_change() {
    let morning = change("kind = 'close'; junction = 210; from = '1:10'; until = '1:30'");
    let later = [
        (String::new(), 24),
        (change("kind = 'close'; junction = 205; from = '3:10'; until = '3:20'"), 48),
        (change("kind = 'retime-trip'; trip = 19999; departure = '4:00'"), 0),
    ];
    for rules in ["", "--junction-rules"] {
        let sandbox = Sandbox::new();
        sandbox.json(&format!(
            "generate city --junctions 400 --trips 20000 --hours 6 --profile flat {rules} --out city"
        ));
        sandbox.json("run city --out r0");
        for (later, until) in &later {
            sandbox.write("first.toml", morning.clone() + later);
            let [followed, plain] = ["", "--fall-back-after 0"].map(|option| {
                sandbox.json(&format!("whatif r0 --changes first.toml {option} --out r1 --force"))
            });
            for key in ["digest", "delta_travel_time_s", "trips_changed", "worst_links"] {
                assert_eq!(plain[key], followed[key], "{key} with {later}");
            }
            let manifest: Value = serde_json::from_str(&sandbox.read("r1/run.json")).unwrap();
            assert_eq!(manifest["content"]["recorded_until"].as_u64().unwrap_or(0), *until);
            sandbox.json("verify r1");

            // This one spans the iteration at which its base goes from its own history to that of the run below.
            let across = change("kind = 'close'; junction = 190; from = '1:50'; until = '4:10'");
            sandbox.write("next.toml", across);
            for option in ["--check", "--fall-back-after 3000"] {
                let next = format!("whatif r1 --changes next.toml {option} --out r2 --force");
                sandbox.json(&format!("{next} --verify"));
            }
        }
    }
}

#[test]
fn a_baseline_made_on_changing_workers_answers_as_one_made_in_one_process() {
    let sandbox = Sandbox::with_day();
    sandbox.json("run city --out r0 --schedule 0:00=3,0:30=1,1:00=2 --sync optimistic");
    let closure = change("kind = 'close'; junction = 210; from = '0:20'; until = '1:10'");
    let on_workers = &chain(&sandbox, "city", &[closure])[0];
    assert!(on_workers["trips_changed"].as_u64() > Some(50));
    assert_eq!(
        on_workers["digest"],
        sandbox.json("whatif day --changes next.toml --out alone")["digest"]
    );
    assert_eq!(
        on_workers["digest"],
        sandbox.json("run city --changes next.toml --out w --workers 3 --sync optimistic")["digest"]
    );
}

#[test]
fn the_worst_hit_link_is_the_one_whose_capacity_is_cut() {
    let sandbox = Sandbox::with_day();
    let links = rows(&sandbox.text("export day links --interval 86400"));
    let busiest = links.iter().max_by_key(|link| number(link, "volume") as u64).unwrap();
    sandbox.write(
        "cut.toml",
        change(&format!("kind = 'capacity'; link = {}; factor = 0.06", busiest["link_id"])),
    );
    let worst = &sandbox.json("whatif day --changes cut.toml --out cut")["worst_links"][0];
    let waiting_s = |run| {
        let links = rows(&sandbox.text(&format!("export {run} links --interval 1000")));
        let own = links.iter().filter(|link| worst["link_id"] == link["link_id"]);
        own.map(|link| 1000.0 * number(link, "mean_queue")).sum::<f64>()
    };
    assert_eq!(worst["link_id"], busiest["link_id"]);
    assert!(
        (worst["delta_waiting_s"].as_f64().unwrap() - (waiting_s("cut") - waiting_s("day"))).abs()
            < 10.0
    );
}
