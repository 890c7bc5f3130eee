//! A run beside another, and beside counts.

use serde_json::json;

use crate::exports::closed;
use crate::formats::assert_warns;
use crate::sandbox::{Sandbox, number, rows};

#[test]
fn two_runs_differ_as_the_what_if_between_them_says() {
    let sandbox = closed();
    let (what_if, compared) =
        (sandbox.json("info closed"), sandbox.json("compare day closed --out links.csv"));
    for key in ["trips_changed", "delta_travel_time_s", "trips_slower"] {
        assert_eq!(compared[key], what_if[key], "{key}");
    }
    // Twenty trips go round by two links of 1.5 km, in place of one of 1 km.
    assert_eq!([&compared["trips_changed"], &compared["links_changed"]], [20, 3]);
    assert!((compared["delta_vehicle_km"].as_f64().unwrap() - 40.0).abs() < 1e-9);
    let links = rows(&sandbox.read("links.csv"));
    let delta =
        |id| number(links.iter().find(|link| link["link_id"] == id).unwrap(), "delta_volume");
    assert_eq!(["ab", "bc", "bn"].map(delta), [0.0, -20.0, 20.0]);
    sandbox.json("compare closed day --by trip --out trips.csv");
    assert_eq!(
        rows(&sandbox.read("trips.csv"))
            .iter()
            .map(|trip| number(trip, "delta_distance_m"))
            .sum::<f64>(),
        -40_000.0
    );

    let same = sandbox.json("compare day day --out same.html");
    assert_eq!([&same["trips_changed"], &same["worst_links"]], [&json!(0), &json!([])]);
    assert!(sandbox.read("same.html").contains("Vehicle-km"));
    sandbox.json("import gmns --scale 0.5 --out half");
    sandbox.json("run half --out less");
    assert_eq!(sandbox.json("compare day less")["trips_only_in_first"], 15);
    sandbox.refuses("compare day closed --out both.doc", &["`.doc`", ".html"]);
}

/// A street that runs north and is one link each way, on which 120 drive north from 8:00 and 30 south.
fn street() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("net/node.csv", "node_id,x_coord,y_coord\n1,15,52\n2,15,52.001\n");
    sandbox.write(
        "net/link.csv",
        "link_id,from_node_id,to_node_id,free_speed\nup#1,1,2,40\n-up#1,2,1,40\n",
    );
    let trips = |ends, count: u32| {
        String::from_iter((0..count).map(|n| format!("{ends},{}\n", 28_800 + n * 3600 / count)))
    };
    sandbox.write(
        "trips.csv",
        format!("o_node_id,d_node_id,departure_s\n{}{}", trips("1,2", 120), trips("2,1", 30)),
    );
    sandbox.json("import net --demand trips.csv --out town");
    sandbox.json("run town --out day");
    sandbox
}

#[test]
fn counts_give_the_statistics_that_are_worked_out_by_hand() {
    let sandbox = street();
    let tables = [
        "link_id,from,until,count\nup#1,8:00,9:00,100\n'-up#1,8:00,8:30,40\nup#1,9:00,10:00,0\ngone,8:00,9:00,7\n",
        "lon;lat;bearing;from;until;count\n15,0001;52,0005;10;0800;0900;100\n15;52,0005;SB;0800;0830;40\n\
         15;52,0005;north;0900;1000;0\n15;52,0005;90;0800;0900;7\n",
        "Counts of May\nLink,Period,Volume\nup#1,8-9,100\n-up#1,08:00-08:30,40\nup#1,9 to 10,0\ngone,8-9,7\nTotal,,147\n",
    ];
    for table in tables {
        sandbox.write("counts.csv", table);
        let fit = sandbox.json("compare day --counts counts.csv --out fit.csv");
        assert_eq!([&fit["counts"], &fit["counts_unmatched"]], [3, 1], "{table}");
        assert_warns(&fit, &["counts left out"]);
        // By the hour, 120, 30 and 0 stand against 100, 80 and 0.
        let expected = [
            ("geh_under_5", 2.0 / 3.0),
            ("rmse_percent", 51.8188),
            ("r_squared", 5400.0 * 5400.0 / 5600.0 / 7800.0),
        ];
        assert!(
            expected.iter().all(|(key, value)| (fit[key].as_f64().unwrap() - value).abs() < 1e-4),
            "{fit}"
        );
        assert_eq!(
            [&fit["worst"][0]["link_id"], &fit["worst"][0]["volume"]],
            [&json!("-up#1"), &json!(15)]
        );
        assert_eq!(
            Vec::from_iter(rows(&sandbox.read("fit.csv")).iter().map(|row| number(row, "geh"))),
            [1.907, 6.742, 0.0]
        );
    }
    sandbox.json("report day --counts counts.csv");
    assert_eq!(
        sandbox
            .read("day/report.html")
            .split("Vehicles an hour at each count")
            .last()
            .unwrap()
            .matches("<circle")
            .count(),
        3
    );
}

#[test]
fn counts_of_any_length_are_compared_and_useless_ones_refused() {
    let sandbox = street();
    sandbox.write(
        "counts.csv",
        "link_id,from,until,count\nup#1,8:02,8:09,14\nup#1,,,120\nup#1,22:00,8:30,60\n",
    );
    let fit = sandbox.json("compare day --counts counts.csv");
    assert_eq!([&fit["rmse_percent"], &fit["total_volume"]], [&json!(0.0), &json!(194)]);
    for (table, cause) in [
        ("link_id,count\nnone,5\n", "no count is on the network"),
        ("link_id,from,until,count\nup#1,8:00,9:00,-5\n", "line 2: `count` must not be negative"),
        ("lon,lat,count\n15,52,5\n", "lacks bearing"),
    ] {
        sandbox.write("counts.csv", table);
        sandbox.refuses("compare day --counts counts.csv", &[cause]);
    }
}
