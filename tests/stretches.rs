//! Which part of a street a change means, who may still drive it, and in which hours.

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, change, rows};
use crate::streets::Streets;

/// Six streets from west to east cross six avenues, 200 m apart. `Street 2` has a namesake 6 km away, and goes on as a
/// variant. `Street 4` has a second carriageway, which only two avenues meet.
fn town() -> Sandbox {
    let (mut osm, id) = (String::from("<osm>"), |x: u32, y: u32| 1 + x + 100 * y);
    let mut node = |id: u32, x: f64, y: f64| {
        osm +=
            &format!("<node id='{id}' lon='{}' lat='{}'/>", 139.7 + 0.0022 * x, 35.6 + 0.0018 * y);
    };
    (0..36).for_each(|n| node(id(n % 6, n / 6), (n % 6).into(), (n / 6).into()));
    [6, 35, 36].into_iter().for_each(|x| node(id(x, 2), x.into(), 2.0));
    (0..6).for_each(|x| node(id(x, 9), f64::from(x) + 0.2, 4.08));
    let mut ways = Vec::new();
    for n in 0..6 {
        ways.push((format!("Street {n}"), Vec::from_iter((0..6).map(|x| id(x, n)))));
        ways.push((format!("Avenue {n}"), Vec::from_iter((0..6).map(|y| id(n, y)))));
    }
    ways.push(("Street 2 (East)".into(), vec![id(5, 2), id(6, 2)]));
    ways.push(("Long Road".into(), vec![id(6, 2), id(35, 2)]));
    ways.push(("Street 2".into(), vec![id(35, 2), id(36, 2)]));
    ways.extend((0..5).map(|x| ("Street 4".into(), vec![id(x, 9), id(x + 1, 9)])));
    ways.extend([0, 5].map(|x| (String::new(), vec![id(x, 4), id(x, 9)])));
    for ((name, nodes), way) in ways.into_iter().zip(1..) {
        let nodes = String::from_iter(nodes.iter().map(|node| format!("<nd ref='{node}'/>")));
        osm += &format!(
            "<way id='{way}'>{nodes}<tag k='highway' v='secondary'/><tag k='name' v='{name}'/></way>"
        );
    }
    let sandbox = Sandbox::new();
    sandbox.write("town.osm", osm + "</osm>");
    sandbox.json("import town.osm --trips 300 --hours 1 --out town");
    sandbox.json("run town --out day");
    sandbox
}

fn ask(sandbox: &Sandbox, keys: &str, flags: &str) -> Value {
    sandbox.write("c.toml", change(keys));
    sandbox.json(&format!("whatif day --changes c.toml {flags}"))
}

/// The length of all the links that a closure matches, in blocks, and its warnings.
fn matched(sandbox: &Sandbox, keys: &str) -> (f64, String) {
    let answer = ask(sandbox, &format!("kind = 'close'; {keys}"), "--dry-run");
    (
        (answer["changes"][0]["length_m"].as_f64().unwrap() / 200.0).round(),
        answer["warnings"].to_string(),
    )
}

#[test]
fn a_street_can_be_narrowed_and_its_namesakes_and_variants_are_named() {
    let sandbox = town();
    let (blocks, warnings) = matched(&sandbox, "street = 'street 2'");
    assert_eq!(blocks, 12.0);
    assert!(
        ["2 separate streets, up to 6.0 km apart", "near = [139.7", "`Street 2 (East)`"]
            .iter()
            .all(|words| warnings.contains(words)),
        "{warnings}"
    );
    let cases = [
        ("street = 'Street 2'; near = [139.777, 35.6036]", 2.0),
        ("street = ['Street 2', 'Street 2 (East)']; near = [139.701, 35.601]", 12.0),
        ("street = 'Street 2'; between = ['Avenue 3', 'Avenue 1']", 4.0),
        (
            "street = 'Street 2'; area = [[139.69, 35.59], [139.7044, 35.59], [139.7044, 35.62], [139.69, 35.62]]",
            4.0,
        ),
        ("street = 'Street 4'; between = ['Avenue 1', 'Avenue 3']", 8.0),
        ("street = 'Street 1'", 10.0),
    ];
    for (keys, blocks) in cases {
        assert_eq!(matched(&sandbox, keys), (blocks, "[]".into()), "{keys}");
    }
    assert!(
        sandbox.text("whatif day --changes c.toml --dry-run --out x").contains("Street 1")
            && !sandbox.path("x").exists()
    );
    assert!(
        ask(&sandbox, "kind = 'close'; street = 'Street 2'", "--out closed")["warnings"]
            .to_string()
            .contains("separate")
    );

    let faults = [
        (
            "street = 'Street 2'; between = ['Avenue 1', 'Street 5']",
            "`Street 5` does not meet the street; `between` needs two that do, such as `Avenue 0`",
        ),
        ("street = 'Street 2'; between = ['Avenue 1', 'Avenu 2']", "the closest are `Avenue 2`"),
        ("street = 'Street 2'; between = ['Avenue 1', 'Avenue 1']", "no part of the street"),
        ("between = ['Avenue 1', 'Avenue 2']", "name that too"),
    ];
    for (keys, cause) in faults {
        sandbox.write("c.toml", change(&format!("kind = 'close'; {keys}")));
        sandbox.refuses("whatif day --changes c.toml --dry-run", &[cause]);
    }
}

fn losses_s(sandbox: &Sandbox, what_if: &str) -> Vec<f64> {
    let trips = rows(&sandbox.text(&format!("export {what_if} trips")));
    trips.iter().map(|trip| trip["delta_travel_time_s"].parse::<f64>().unwrap().round()).collect()
}

#[test]
fn a_closure_with_access_lets_in_only_those_who_start_or_end_within() {
    // A yard `y` lies behind the closed street b-c-d, a lane from `z` leads only into it, and a long tail makes the town much larger than that.
    let mut streets = Streets::of(
        "a-b 10 1800, b-c 10 1800, c-d 10 1800, d-e 10 1800, b-x 50 1800, x-d 50 1800, c-y 10 1800, a-z 90 1800, z-c 10 1800, e-a 10 1800",
    );
    (0..100).for_each(|n| {
        streets.link(&format!(
            "{}-n{n} 10 1800",
            if n == 0 { "e".into() } else { format!("n{}", n - 1) }
        ))
    });
    streets.link("n99-a 10 1800");
    for (ends, departure_s) in
        [("a-e", 100.0), ("a-c", 200.0), ("c-e", 300.0), ("a-y", 400.0), ("z-e", 500.0)]
    {
        streets.trip(ends, departure_s, ",");
    }
    let sandbox = streets.import("--simple-junctions");
    sandbox.json("run town --out day");
    let closure = "kind = 'close'; link = ['b-c', 'c-d']; until = 1000";
    ask(&sandbox, closure, "--out shut");
    assert!(losses_s(&sandbox, "shut")[2] >= 700.0 && losses_s(&sandbox, "shut")[4] >= 490.0);
    for more in ["", "; planned = true"] {
        let answer = ask(
            &sandbox,
            &format!("{closure}; access = true{more}"),
            "--out open --force --verify --check",
        );
        assert_eq!(
            (losses_s(&sandbox, "open"), &answer["delay_waiting_s"]),
            (vec![80.0, 0.0, 0.0, 0.0, 0.0], &json!(0.0))
        );
    }
    // Another closure of the same link makes no exception, so the second trip plans its way by `z`.
    sandbox.write("too.toml", change("kind = 'close'; link = 'b-c'; from = 150; until = 250"));
    sandbox.json("whatif open --changes too.toml --out both --verify --check");
    assert_eq!(losses_s(&sandbox, "both"), [0.0, 80.0, 0.0, 0.0, 0.0]);
}

#[test]
fn a_night_wraps_round_a_day_and_hours_without_traffic_are_warned_of() {
    let town = |hours: &[u32]| {
        let mut streets = Streets::of("a-b 100 1800, a-c 100 1800, c-b 100 1800");
        hours.iter().for_each(|&hour| streets.trip("a-b", 3600.0 * f64::from(hour), ","));
        let sandbox = streets.import("--simple-junctions");
        sandbox.json("run town --out day");
        sandbox
    };
    let close = |sandbox: &Sandbox, from: &str, until: &str| {
        let keys = format!("kind = 'close'; link = 'a-b'; from = '{from}'; until = '{until}'");
        let warnings = ask(sandbox, &keys, "--out night --force --verify")["warnings"].to_string();
        (losses_s(sandbox, "night"), warnings)
    };
    let day = town(&[2, 12, 23]);
    assert_eq!(close(&day, "22:00", "05:00"), (vec![100.0, 0.0, 100.0], "[]".into()));
    assert_eq!(close(&day, "22:00", "0:00"), (vec![0.0, 0.0, 100.0], "[]".into()));
    assert!(close(&day, "22:00", "29:00").1.contains("write until = \\\"05:00"));
    assert!(close(&day, "3:00", "4:00").1.contains("no trip is under way from 03:00 until 04:00"));
    assert!(
        day.json("run town --changes c.toml --out full")["warnings"]
            .to_string()
            .contains("no trip is under way")
    );
    // A run of two days has a morning of its own after that night.
    assert_eq!(close(&town(&[2, 23, 26, 40]), "22:00", "05:00").0, [0.0, 100.0, 100.0, 0.0]);
}
