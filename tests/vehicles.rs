//! Classes of vehicle, and stops.

use crate::crossroads::{Day, assert_within};
use crate::sandbox::{Sandbox, change, number, rows};

fn run(sandbox: &Sandbox, import: &str) -> Day {
    sandbox.json(&format!("import {import} --out town --force"));
    sandbox.json("run town --out day --force");
    Day(rows(&sandbox.text("export day trips")))
}

/// Three ways from node 1 to node 2, of 1, 2 and 3 km. The second has some `tags`.
fn three_ways(tags: &str, trips: &str) -> Sandbox {
    let (sandbox, degrees) = (Sandbox::new(), |metres: f64| metres / 111_195.08);
    let nodes = [
        [0.0, 0.0],
        [1000.0, 0.0],
        [0.0, 500.0],
        [1000.0, 500.0],
        [0.0, -1000.0],
        [1000.0, -1000.0],
    ];
    let nodes = nodes.iter().zip(1..).map(|(&[x, y], id)| {
        format!("<node id='{id}' lon='{}' lat='{}'/>", degrees(x), degrees(y))
    });
    let way = |id, nodes: &[u8], tags: &str| {
        let refs: String = nodes.iter().map(|node| format!("<nd ref='{node}'/>")).collect();
        let tags = format!("highway=primary maxspeed=36 {tags}");
        let tags = tags.split_whitespace().filter_map(|tag| tag.split_once('='));
        format!(
            "<way id='{id}'>{refs}{}</way>",
            String::from_iter(tags.map(|(k, v)| format!("<tag k='{k}' v='{v}'/>")))
        )
    };
    let ways = [
        way(1, &[1, 2], "motor_vehicle=no bus=yes"),
        way(2, &[1, 3, 4, 2], tags),
        way(3, &[1, 5, 6, 2], ""),
    ];
    sandbox.write("town.osm", format!("<osm>{}{}</osm>", String::from_iter(nodes), ways.concat()));
    sandbox.write(
        "trips.csv",
        format!("trip_id,o_node_id,d_node_id,departure_time,vehicle_class\n{trips}"),
    );
    sandbox
}

#[test]
fn routes_and_detours_keep_off_what_is_barred_to_their_class() {
    let sandbox = three_ways("hgv=no bus=no", "car,1,2,0,\nbus,1,2,100,Bus\nlorry,1,2,200,hgv\n");
    let kilometres = |day: Day| {
        Vec::from_iter(day.0.iter().map(|trip| {
            (trip["vehicle_class"].clone(), (number(trip, "distance_m") / 1000.0).round())
        }))
    };
    let expected = |bus_km| {
        [("car", 2.0), ("bus", bus_km), ("truck", 3.0)].map(|(class, km)| (class.to_owned(), km))
    };
    assert_eq!(kilometres(run(&sandbox, "town.osm --demand trips.csv")), expected(1.0));
    sandbox.write("close.toml", change("kind = 'close'; way = 1"));
    sandbox.json("whatif day --changes close.toml --out closed --verify --check");
    assert_eq!(kilometres(Day(rows(&sandbox.text("export closed trips")))), expected(3.0));

    let simple = sandbox.json("import town.osm --demand trips.csv --simple-junctions --out simple");
    assert!(
        simple["links"] == 4 && simple["warnings"].to_string().contains("all vehicles are cars"),
        "{simple}"
    );
    sandbox.write(
        "trips.csv",
        "trip_id,o_node_id,d_node_id,departure_time,vehicle_class\na,1,2,0,tank",
    );
    sandbox.refuses("import town.osm --demand trips.csv --out bad", &["line 2", "tank", "truck"]);
}

#[test]
fn a_heavy_vehicle_takes_two_headways_and_its_top_speed_holds_up_one_lane_only() {
    let trucks: String = (0..11).map(|truck| format!("t{truck},1,2,0,truck\n")).collect();
    let sandbox = three_ways("lanes=2", &trucks);
    assert_within(
        "queue",
        run(&sandbox, "town.osm --demand trips.csv").mean_s("t"),
        200.0 + 5.0 * 4.0,
        0.001,
    );
    for (lanes, car_s) in [(2, 400.0 - 10.0 + 4.0), (4, 200.0)] {
        let sandbox = three_ways(&format!("lanes={lanes}"), "truck,1,2,0,truck\ncar,1,2,10,car\n");
        sandbox.write("slow.toml", "vehicles.truck.top_speed_kph = 18");
        let day = run(&sandbox, "town.osm --demand trips.csv --junction-defaults slow.toml");
        assert_within("truck", day.mean_s("truck"), 400.0, 0.001);
        assert_within("car", day.mean_s("car"), car_s, 0.001);
    }
}

#[test]
fn a_bus_passes_the_queue_in_its_own_lane() {
    let cars: String = (0..50).map(|car| format!("car{car},1,2,0,car\n")).collect();
    let sandbox =
        three_ways("oneway=yes lanes=2 bus:lanes=|designated", &format!("{cars}bus,1,2,5,bus"));
    sandbox.write("town.osm", sandbox.read("town.osm").replace("<tag k='bus' v='yes'/>", ""));
    let day = run(&sandbox, "town.osm --demand trips.csv");
    assert_within("cars", day.mean_s("car"), 200.0 + 24.5 * 2.0, 0.001);
    assert_within("bus", day.mean_s("bus"), 200.0, 0.001);
}

#[test]
fn a_bus_halts_at_its_stops_keeps_its_times_and_holds_up_a_single_lane() {
    let sandbox = Sandbox::new();
    let net = "<net><edge id='a' from='x' to='y'><lane id='a_0' speed='10' length='1000'/></edge>\
        <junction id='x' x='0' y='0'/><junction id='y' x='1000' y='0'/></net>";
    sandbox.write("town.net.xml", net);
    let vehicle = |id, depart, stop| {
        format!(
            "<vehicle id='{id}' depart='{depart}' type='t' departSpeed='max'><route edges='a'/>{stop}</vehicle>"
        )
    };
    let vehicles = [
        vehicle("halts", 0, "<stop busStop='b' duration='30'/>"),
        vehicle("follows", 10, ""),
        vehicle("early", 1000, "<stop busStop='b' until='1500' parking='true'/>"),
        vehicle("passes", 1010, ""),
    ];
    let head = "<vType id='t' sigma='0' speedDev='0'/><busStop id='b' lane='a_0' endPos='400'/>";
    sandbox.write("town.rou.xml", format!("<routes>{head}{}</routes>", vehicles.concat()));
    let day = run(&sandbox, "town.net.xml --demand town.rou.xml");
    let halts_s = 100.0 + 30.0 + 10.0 / (2.0 * 4.5) + 10.0 / (2.0 * 2.6);
    assert_within("halts", day.mean_s("halts"), halts_s, 0.001);
    assert_within("follows", day.mean_s("follows"), halts_s - 10.0 + 2.0, 0.005);
    assert_within("early", day.mean_s("early"), 500.0 + 60.0, 0.001);
    assert_within("passes", day.mean_s("passes"), 100.0, 0.001);
}
