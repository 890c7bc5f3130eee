//! A study area that is cut from a larger network.

use serde_json::json;

use crate::formats::{assert_warns, simulate};
use crate::sandbox::{Sandbox, number, rows};

/// The four rows and columns in the middle of the town.
const MIDDLE: &str = "139.7015,35.7015,139.7135,35.7135";

#[test]
fn trips_that_cross_the_edge_start_and_end_there_when_they_would_reach_it() {
    let sandbox = Sandbox::new();
    let nodes: String = (0..6).map(|n| format!("{n},{},0\n", n * 1000)).collect();
    let links: String = (0..5).map(|n| format!("l{n},{n},{},false,1000,36\n", n + 1)).collect();
    sandbox.write("road/node.csv", format!("node_id,x_coord,y_coord\n{nodes}"));
    sandbox.write(
        "road/link.csv",
        format!("link_id,from_node_id,to_node_id,directed,length,free_speed\n{links}"),
    );
    sandbox.write(
        "trips.csv",
        "trip_id,o_node_id,d_node_id,departure_s,link_sequence\n\
         through,0,5,0,\nout,3,5,0,\nin,5,3,0,\nwithin,2,3,50,\nbeside,0,1,0,\nback,3,3,1000,l3;l4;l4;l3\n",
    );
    let (report, trips) = simulate(&sandbox, "road --demand trips.csv --clip 1500,-10,4500,10");
    assert_eq!([&report["junctions"], &report["links"], &report["trips"]], [3, 4, 6]);
    assert_warns(&report, &["of 6 trips, 0 have no route and 4 cross the edge"]);
    let went = |id: &str| ["departure_s", "distance_m"].map(|column| number(&trips[id], column));
    assert_eq!(
        ["through", "out", "in", "within", "back", "back/2"].map(went),
        [
            [200.0, 2000.0],
            [0.0, 1000.0],
            [100.0, 1000.0],
            [50.0, 1000.0],
            [1000.0, 1000.0],
            [1300.0, 1000.0]
        ]
    );
}

#[test]
fn an_extract_is_clipped_alike_by_a_box_and_a_polygon_with_trips_or_without() {
    let sandbox = Sandbox::with_study();
    let ring = [[139.7015, 35.7015], [139.7135, 35.7015], [139.7135, 35.7135], [139.7015, 35.7135]];
    sandbox.write("area.geojson", json!({ "type": "Polygon", "coordinates": [ring] }).to_string());
    for clip in [MIDDLE, "area.geojson"] {
        for demand in ["--trips 500", "--zones zones.geojson --demand trips.xlsx"] {
            let (report, trips) = simulate(&sandbox, &format!("town.osm --clip {clip} {demand}"));
            assert_eq!([&report["junctions"], &report["links"]], [16, 48], "{clip} {demand}");
            assert!(trips.len() >= 500 && trips.values().all(|trip| trip["status"] == "completed"));
            let is_inner = |id: &str| id.bytes().all(|digit| (b'2'..=b'5').contains(&digit));
            assert!(
                rows(&sandbox.text("export town network"))
                    .iter()
                    .all(|link| is_inner(&link["from_node_id"]))
            );
        }
    }
    sandbox.refuses("import town.osm --clip -1,-1,1,1 --out a", &["no road lies within"]);
    sandbox.refuses(
        "import town.osm --clip 139.71,35.71,139.70,35.70 --out a",
        &["WEST,SOUTH,EAST,NORTH"],
    );
    sandbox.refuses("import town.osm --clip 35.70,139.70,35.71,139.71 --out a", &["swapped"]);
}

#[test]
fn a_clip_round_everything_keeps_signals_and_priorities() {
    let sandbox = Sandbox::with_samples();
    for network in ["gmns-signals", "sumo/town.sumocfg"] {
        let [whole, clipped] = ["", "--clip -1e8,-1e8,1e8,1e8"].map(|clip| {
            simulate(&sandbox, &format!("{network} {clip}"));
            sandbox.json("info day")["mean_travel_time_s"].as_f64().unwrap()
        });
        assert!((clipped / whole - 1.0).abs() < 0.01, "{network}: {clipped} against {whole}");
    }
}
