//! The trips of an event, from any file of demand, and whom they delay.

use serde_json::Value;

use crate::sandbox::{Sandbox, change, number, rows};
use crate::streets::Streets;

fn sum(list: &Value) -> f64 {
    list.as_array().unwrap().iter().map(|loss| loss["delta_travel_time_s"].as_f64().unwrap()).sum()
}

#[test]
fn trips_of_any_format_are_added_and_counted_apart() {
    let mut streets = Streets::of("a-b 60 600, b-c 60 600, d-b 60 1800").evenly("a-c", 400);
    streets.trip("a-c", 4000.0, ",truck");
    let sandbox = streets.import("");
    sandbox.json("run town --out day");
    sandbox.write("fair/od.csv", "o_node_id,d_node_id,volume\nd,c,150\n");
    sandbox.write("fair/list.csv", "trip_id,o_node_id,d_node_id,departure_time,vehicle_class\nt0,d,c,600,truck\nlost,c,a,600,\nvan,d,c,700,van\n");
    sandbox.write(
        "fair/trips.rou.xml",
        "<routes><flow id='f' from='d-b' to='b-c' begin='0' end='600' number='50'/></routes>",
    );
    let add = |keys: &str| {
        sandbox.write("fair/add.toml", change(&format!("kind = 'add-trips'; {keys}")));
        sandbox.json("whatif day --changes fair/add.toml --out more --force --verify --check")
    };

    let answer = add("file = 'od.csv'; from = '0:20'; until = '0:30'; scale = 2");
    let trips = rows(&sandbox.text("export more trips"));
    let added = Vec::from_iter(trips.iter().filter(|trip| trip["base_status"] == "absent"));
    assert_eq!(
        (added.len(), &answer["trips_added"], &answer["warnings"]),
        (300, &300.into(), &Value::Array(Vec::new()))
    );
    assert!(
        added.iter().all(|trip| (1200.0..1800.0).contains(&number(trip, "departure_s"))
            && trip["o_node_id"] == "d")
    );
    let time_s: f64 = added.iter().map(|trip| number(trip, "travel_time_s")).sum();
    assert!((answer["added_travel_time_s"].as_f64().unwrap() - time_s).abs() < 1e-3);
    let delay_s = answer["delta_travel_time_s"].as_f64().unwrap();
    assert!(delay_s > 1000.0 && answer["losses_by_zone"][0]["node_id"] == "a");
    assert!(
        ["losses_by_hour", "losses_by_zone"]
            .iter()
            .all(|&key| (sum(&answer[key]) - delay_s).abs() < 1e-3)
    );
    assert_eq!(
        sandbox.json("run town --changes fair/add.toml --out full")["digest"],
        answer["digest"]
    );
    // A worker sees only what the sweep sends it.
    sandbox.json("sweep day --changes fair/add.toml --workers 1 --out ranks");
    assert_eq!(rows(&sandbox.read("ranks/ranking.csv"))[0]["digest"], answer["digest"]);
    assert_eq!(
        sandbox.json("assign town --changes fair/add.toml --passes 2 --out settled")["passes"]
            .as_u64()
            .map(|n| n > 0),
        Some(true)
    );
    assert_eq!(sandbox.json("run settled --out after")["trips_completed"], 701);

    assert_eq!(add("file = 'trips.rou.xml'")["trips_added"], 50);
    let warnings = add("file = 'list.csv'")["warnings"].to_string();
    assert!(
        ["`t0@2`", "lost", "ordinary cars"].iter().all(|words| warnings.contains(words)),
        "{warnings}"
    );
    assert!(
        rows(&sandbox.text("export more trips"))
            .iter()
            .any(|trip| trip["trip_id"] == "t0@2" && trip["vehicle_class"] == "truck")
    );

    sandbox.write("fair/add.toml", change("kind = 'add-trips'; file = 'none.csv'"));
    sandbox
        .refuses("whatif day --changes fair/add.toml --out x", &["add.toml, line 3", "none.csv"]);
}

#[test]
fn losses_are_given_by_the_zones_of_a_study() {
    let sandbox = Sandbox::with_study();
    sandbox.json("import town.osm --zones zones.geojson --demand trips.xlsx --period AM=7:00-9:00 --out town");
    sandbox.json("run town --out day");
    let links = rows(&sandbox.text("export day links --interval 86400"));
    let busiest = links.iter().max_by_key(|link| number(link, "volume") as u64).unwrap();
    sandbox.write(
        "slow.toml",
        change(&format!("kind = 'speed'; factor = 0.3; link = '{}'", busiest["link_id"])),
    );
    let answer = sandbox.json("whatif day --changes slow.toml --out slow");
    let (mut by_zone, mut by_hour) =
        (std::collections::HashMap::new(), std::collections::HashMap::new());
    for trip in rows(&sandbox.text("export slow trips")) {
        let loss_s = number(&trip, "delta_travel_time_s");
        *by_zone.entry(trip["trip_id"].split('>').next().unwrap().to_owned()).or_insert(0.0) +=
            loss_s;
        *by_hour.entry(number(&trip, "departure_s") as u64 / 3600 * 3600).or_insert(0.0) += loss_s;
    }
    let (zone, hour) = (&answer["losses_by_zone"][0], &answer["losses_by_hour"][0]);
    assert!(
        (by_zone[zone["zone_id"].as_str().unwrap()]
            - zone["delta_travel_time_s"].as_f64().unwrap())
        .abs()
            < 0.01
    );
    assert!(
        (by_hour[&hour["from_s"].as_u64().unwrap()]
            - hour["delta_travel_time_s"].as_f64().unwrap())
        .abs()
            < 0.01
    );
}
