//! Each format's own features, on the files in `samples`.

use std::collections::HashMap;

use serde_json::{Value, json};

use crate::sandbox::{Row, Sandbox, change, number, rows};

/// Imports and runs, and returns the import's report and the trips by id.
pub fn simulate(sandbox: &Sandbox, words: &str) -> (Value, HashMap<String, Row>) {
    let report = sandbox.json(&format!("import {words} --out town --force"));
    sandbox.json("run town --out day --force");
    let trips = rows(&sandbox.text("export day trips"));
    (report, trips.into_iter().map(|trip| (trip["trip_id"].clone(), trip)).collect())
}

#[track_caller]
pub fn assert_warns(report: &Value, warnings: &[&str]) {
    let all = report["warnings"].to_string();
    assert!(warnings.iter().all(|warning| all.contains(warning)), "{all}");
}

#[test]
fn osm_routes_and_detours_obey_turn_restrictions() {
    let sandbox = Sandbox::with_samples();
    sandbox.write("trip.csv", "trip_id,o_node_id,d_node_id,departure_time\nt,1,6,0\n");
    let map = sandbox.read("osm/square.osm");
    let by_way = [r#"type="node" ref="2""#, r#"ref="23" role="to""#];
    let cases: [(&[(&str, &str)], f64); 6] = [
        (&[], 5.0),
        (&[("no_straight_on", "only_straight_on")], 3.0),
        (&[("no_straight_on", "only_left_turn"), (by_way[1], r#"ref="52" role="to""#)], 5.0),
        (&[(by_way[0], r#"type="way" ref="23""#), (by_way[1], r#"ref="36" role="to""#)], 5.0),
        (&[("</relation>", r#"<tag k="except" v="bicycle;motorcar"/></relation>"#)], 3.0),
        (&[(r#"k="restriction""#, r#"k="restriction:hgv""#)], 3.0),
    ];
    for (edits, sides) in cases {
        sandbox.write(
            "map.osm",
            edits.iter().fold(map.clone(), |map, (old, new)| map.replace(old, new)),
        );
        let (report, trips) = simulate(&sandbox, "map.osm --demand trip.csv");
        assert_eq!((number(&trips["t"], "distance_m") / 111.195).round(), sides, "{edits:?}");
        assert_warns(&report, &["bus stops", "service roads"]);
    }
    assert_warns(
        &sandbox.json("import osm/square.osm --simple-junctions --out simple"),
        &["give-way signs"],
    );
    simulate(&sandbox, "osm/square.osm --demand trip.csv");
    sandbox.write("close.toml", change("Kind = 'Close'; WAY = 52"));
    assert_eq!(
        sandbox.json("whatif day --changes close.toml --out a --verify")["trips_stranded"],
        1
    );
}

#[test]
fn a_table_overrides_and_adds_classes_of_road() {
    let sandbox = Sandbox::with_samples();
    sandbox.write("trip.csv", "trip_id,o_node_id,d_node_id,departure_time\nt,3,7,0\n");
    let (_, trips) = simulate(
        &sandbox,
        "osm/square.osm --demand trip.csv --road-classes osm/classes.csv --simple-junctions",
    );
    assert!((number(&trips["t"], "travel_time_s") - 3.6 * 111.195 * (0.04 + 0.1)).abs() < 0.01);
}

#[test]
fn gmns_trips_run_between_centroids_and_never_through_one() {
    let sandbox = Sandbox::with_samples();
    let (report, trips) = simulate(&sandbox, "gmns");
    assert_eq!([&report["links"], &report["trips"]], [8, 30]);
    assert_eq!(report["units"], json!({ "length": "km", "speed": "kph", "capacity_per": "lane" }));
    assert_warns(&report, &["cars may not use them: 1", "within their zone: 3", "first hour"]);
    assert_eq!(trips["west>east#20"]["free_flow_s"], "180.000");
    assert_eq!(simulate(&sandbox, "gmns --demand plain/matrix.csv").1, trips);

    sandbox
        .write("gmns/movement.csv", sandbox.read("gmns/movement.csv").replace("1,b,ab,bc\n", ""));
    let (_, trips) = simulate(&sandbox, "gmns --profile plain/hours.csv --scale 2");
    assert_eq!(trips["west>east#1"]["free_flow_s"], "300.000");
    let early = trips.values().filter(|trip| number(trip, "departure_s") < 4.0 * 3600.0).count();
    assert!(trips.len() == 60 && (14..=16).contains(&early), "{early} of {}", trips.len());
}

#[test]
fn trips_by_longitude_and_latitude_start_at_the_nearest_junction() {
    let (report, trips) = simulate(&Sandbox::with_samples(), "gmns --demand plain/places.csv");
    assert_eq!(trips["near"]["distance_m"], "1000.000");
    assert_warns(&report, &["over 2 km from every junction: 1, such as trip `far`"]);
}

#[test]
fn dtalite_has_miles_flags_of_direction_and_whole_capacities() {
    let sandbox = Sandbox::new();
    sandbox
        .write("dta/node.csv", "node_id,zone_id,x_coord,y_coord\n1,1,-84,40\n2,2.0,-84,40.0145\n");
    sandbox.write(
        "dta/link.csv",
        "link_id,from_node_id,to_node_id,dir_flag,length,lanes,capacity,free_speed,VDF_cap1\n1,2,1,0,1,2,360,60,360\n",
    );
    sandbox.write("dta/demand.csv", "o_zone_id,d_zone_id,volume\n1,2,100\n");
    let (report, trips) = simulate(&sandbox, "dta --hours 0.000001");
    assert_eq!(report["units"], json!({ "length": "mi", "speed": "mph", "capacity_per": "link" }));
    let last_s = trips.values().map(|trip| number(trip, "arrival_s")).fold(0.0, f64::max);
    assert!((last_s - (60.0 + 99.0 * 10.0)).abs() < 0.01, "{last_s}");
}

#[test]
fn a_wrong_unit_and_too_much_demand_are_caught_with_their_flags() {
    let sandbox = Sandbox::with_samples();
    sandbox.refuses("import gmns --length-unit ft --out a", &["--length-unit km"]);
    let report = sandbox.json("import gmns --scale 600 --out heavy");
    assert_warns(&report, &["demand far exceeds capacity", "5.0 times", "--scale 120 would fit"]);
}

#[test]
fn tntp_totals_hold_and_no_route_passes_through_a_zone() {
    let sandbox = Sandbox::with_samples();
    let (report, trips) = simulate(&sandbox, "tntp/Town_net.tntp");
    assert_eq!([&report["trips"], &report["units"]["length"]], [&json!(7), &json!("ft")]);
    assert_warns(&report, &["within their zone: 2", "free-flow time of 0"]);
    assert!((number(&trips["1>2#1"], "free_flow_s") - 135.0).abs() < 0.005);

    let [net, table] = ["net", "trips"].map(|kind| sandbox.read(&format!("tntp/Town_{kind}.tntp")));
    sandbox.write("tntp/Town_trips.tntp", &table[..table.find(" 3:3.4").unwrap()]);
    sandbox.refuses("import tntp --out a", &["Town_trips.tntp, line 6", "cut short"]);
    sandbox.write("tntp/Town_net.tntp", net.replace("5 2 2640 0 9000 0.15 ;", ""));
    sandbox.refuses("import tntp --out a", &["promises 5 links", "cut short"]);
    sandbox.write("tntp/Town_net.tntp", net.replace("9e3", "-9").replace("1.75", "nan"));
    sandbox
        .refuses("import tntp --out a", &["line 8: the capacity", "line 11: the free-flow time"]);
}

#[test]
fn matsim_legs_follow_the_selected_plan_and_its_durations() {
    let sandbox = Sandbox::with_samples();
    let (report, trips) = simulate(&sandbox, "matsim/config.xml");
    assert_warns(
        &report,
        &["legs by `walk`", "not selected: 1", "expected arrival", "Factor, 0.5"],
    );
    let times =
        |id: &str| ["departure_s", "travel_time_s"].map(|column| number(&trips[id], column));
    assert_eq!(times("ann#1"), [21_600.0, 150.0]);
    assert_eq!(times("ann#3"), [21_600.0 + 150.0 + 600.0 + 300.0 + 60.0, 150.0]);
    // Half of 8,640 vehicles in 12 hours is one every 10 s.
    assert_eq!(times("bob#1"), [21_601.0, 109.0]);
    let (_, trips) = simulate(&sandbox, "matsim/network.xml --demand matsim/plans_v4.xml");
    assert_eq!(trips["cy#1"]["travel_time_s"], "300.000");

    sandbox
        .write("matsim/plans.xml", sandbox.read("matsim/plans.xml").replace("31 12 23", "31 23"));
    let report = sandbox.json("import matsim/config.xml --out a");
    assert_warns(&report, &["faulty: 1, such as in matsim/plans.xml, line 7: the route breaks"]);
}

#[test]
fn sumo_has_its_programs_connections_flows_and_distributions() {
    let sandbox = Sandbox::with_samples();
    let (report, trips) = simulate(&sandbox, "sumo/town.sumocfg --simple-junctions");
    assert_warns(&report, &["with --simple-junctions", "such as trams", "such as edge `track`"]);
    // The program that is loaded last turns green at 45 s, and the first car takes a second.
    assert_eq!(trips["car"]["arrival_s"], "56.000");
    assert_eq!(
        [&trips["round"]["departure_s"], &trips["round"]["distance_m"]],
        ["150.000", "500.000"]
    );
    let flow =
        |name: &'static str| trips.iter().filter(move |(id, _)| id.starts_with(name)).map(|t| t.1);
    assert_eq!((flow("even.").count(), &*trips["even.9"]["departure_s"]), (10, "1540.000"));
    let short = flow("mixed.").filter(|trip| trip["distance_m"] == "200.000").count();
    assert!(flow("mixed.").count() == 400 && (270..330).contains(&short), "{short}");
    assert!(
        ["random.", "chance."].into_iter().all(|name| (340..460).contains(&flow(name).count()))
    );
    assert_eq!(
        simulate(&sandbox, "sumo/town.sumocfg --no-signals --simple-junctions").1["car"]["arrival_s"],
        "20.000"
    );
}

#[test]
fn xml_is_read_in_any_encoding_and_gzipped() {
    use std::io::Write;
    let sandbox = Sandbox::with_samples();
    let plans = sandbox.read("matsim/plans.xml").replace("ann", "Zoë");
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(plans.as_bytes()).unwrap();
    let forms = [
        packed.finish().unwrap(),
        format!("\u{feff}{}", plans.replace('ë', "e\u{308}")).into(),
        format!("\u{feff}{plans}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        plans.replace("utf-8", "ISO-8859-1").chars().map(|letter| letter as u8).collect(),
    ];
    for form in forms {
        sandbox.write("matsim/plans.xml", form);
        assert!(simulate(&sandbox, "matsim/config.xml").1.contains_key("Zoë#1"));
    }
}

#[test]
fn inputs_past_a_limit_are_refused_and_entities_are_never_expanded() {
    use std::io::Write;
    let sandbox = Sandbox::with_samples();
    let mut bomb = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    (0..70).for_each(|_| bomb.write_all(&vec![b'\n'; 1 << 20]).unwrap());
    let entity = "<!DOCTYPE routes [<!ENTITY e SYSTEM 'gmns/node.csv'>]><routes><route id='&e;' edges='ab'/></routes>";
    let cases: [(Vec<u8>, &str); 7] = [
        (bomb.finish().unwrap(), "unpacks to over 200 times"),
        (format!("<routes>{}", "<a>".repeat(100)).into(), "nested deeper"),
        (format!("<routes><a b='{}'/></routes>", "x".repeat(17 << 20)).into(), "limit of 16 MiB"),
        (entity.into(), "only XML's own"),
        (
            "<routes><flow id='f' period='1e-9' from='ab' to='bc'/></routes>".into(),
            "200000000 trips",
        ),
        ("<routes><trip id='t' depart='4e6' from='ab' to='bc'/></routes>".into(), "1000 hours"),
        ("origin,destination,volume\nA,B,1e12\n".into(), "200000000 trips"),
    ];
    for (content, cause) in cases {
        sandbox.write("demand", content);
        sandbox.refuses("import sumo/town.net.xml --demand demand --out a", &[cause]);
    }
}

#[test]
fn a_table_that_could_be_misread_is_refused() {
    let sandbox = Sandbox::with_samples();
    let cases = [
        (
            "origin;destination;volume\nwest;east;1.800\nwest;middle;0,5\n",
            "line 2: `volume` is `1.800`",
        ),
        ("origin\tdestination\tvolume\nwest\teast\t1,800\n", "ambiguous"),
        ("origin,destination,volume,Volume\nwest,east,1,2\n", "two columns"),
        (
            "origin,destination,volume,note\nwest,east,1,\"a\nwest,middle,2,b\n",
            "line 2: a quote opens",
        ),
        (
            "origin,destination,volume,note\nwest,east,1,a\nwest,middle,2",
            "line 3: the file ends in mid-row",
        ),
        ("origin,destination,volume\nwest,north,1\n", "line 2: the network has no zone `north`"),
        ("origin,destination,volume\nwest,east,-1\n", "must not be negative"),
    ];
    for (table, cause) in cases {
        sandbox.write("od.csv", table);
        sandbox.refuses("import gmns --demand od.csv --out a", &[cause]);
    }
}

#[test]
fn ids_in_other_code_pages_and_digits_in_full_width_are_read_rightly() {
    let sandbox = Sandbox::with_samples();
    let list = |id: &[u8], time: &str| {
        [b"trip_id,o_node_id,d_node_id,departure_time\n", id, b",a,d,", time.as_bytes()].concat()
    };
    let cases: [(&[u8], &str, &str); 3] = [
        (b"\xcf\xee\xe5\xe7\xe4\xea\xe0 \xe4\xee\xec\xee\xe9", "8:05", "Поездка домой"),
        (b"Gr\xf6\xdfe", "8:05", "Größe"),
        (b"wide", "８：０５", "wide"),
    ];
    for (saved, time, id) in cases {
        sandbox.write("list.csv", list(saved, time));
        assert_eq!(simulate(&sandbox, "gmns --demand list.csv").1[id]["departure_s"], "29100.000");
    }
    sandbox.write("list.csv", list(&["ééé".as_bytes(), b"\xff"].concat(), "0"));
    sandbox.refuses("import gmns --demand list.csv --out a", &["not text in UTF-8, as line 2"]);
    sandbox.write("sumo/town.rou.xml", "");
    sandbox.refuses("import sumo/town.sumocfg --out a", &["town.rou.xml", "no XML element"]);
}

#[test]
fn trips_to_or_from_a_node_that_no_link_touches_are_dropped() {
    let sandbox = Sandbox::with_samples();
    let nodes: String =
        (0..9).map(|n| format!("lone{n},500000,{},,,\n", 3_900_000 + 999 * n)).collect();
    sandbox.write("gmns/node.csv", sandbox.read("gmns/node.csv") + &nodes);
    let pairs: String = (0..9).map(|n| format!("a,lone{n},1\nlone{n},a,1\n")).collect();
    sandbox.write("od.csv", format!("o_node_id,d_node_id,volume\n{pairs}"));
    assert_warns(
        &simulate(&sandbox, "gmns --demand od.csv").0,
        &["no route leads to their destination: 18"],
    );
}
