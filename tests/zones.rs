//! Demand by zone, period and class. `readers/` has GDAL and openpyxl write such files too.

use std::collections::BTreeSet;

use serde_json::json;

use crate::formats::{assert_warns, simulate};
use crate::sandbox::{Row, Sandbox, number, rows};

const TOWN: &str = "town.osm --zones zones.geojson";

fn leaving<'a>(
    trips: impl Iterator<Item = &'a Row>,
    hours: std::ops::Range<f64>,
    class: &str,
) -> usize {
    trips
        .filter(|trip| {
            hours.contains(&(number(trip, "departure_s") / 3600.0))
                && trip["vehicle_class"] == class
        })
        .count()
}

#[test]
fn trips_spread_over_the_streets_of_their_zones_and_skims_bring_them_back() {
    let sandbox = Sandbox::with_study();
    sandbox.write("od.csv", "origin,destination,volume\n1,4,300\n2,2,50\n");
    simulate(&sandbox, &format!("{TOWN} --demand od.csv"));
    let trips = rows(&sandbox.text("export day trips --routes"));
    let ends = |pair: &str, end: &str| {
        BTreeSet::from_iter(
            trips
                .iter()
                .filter(|trip| trip["trip_id"].starts_with(pair))
                .map(|trip| number(trip, end) as u32),
        )
    };
    // A node's id is its row and its column, from 11 to 66. Each zone is a quarter, and at a corner a street only bends.
    assert_eq!(ends("1>4", "o_node_id"), [12, 13, 21, 22, 23, 31, 32, 33].into());
    assert_eq!(ends("1>4", "d_node_id"), [44, 45, 46, 54, 55, 56, 64, 65].into());
    assert!(trips.iter().all(|trip| trip["o_node_id"] != trip["d_node_id"]));

    let skims = rows(&sandbox.text("export day skims"));
    let pairs = Vec::from_iter(
        skims.iter().map(|row| ["o_zone_id", "d_zone_id", "from_s", "trips"].map(|key| &*row[key])),
    );
    assert_eq!(pairs, [["1", "4", "0", "300"], ["2", "2", "0", "50"]]);
    for column in ["travel_time_s", "distance_m"] {
        let sum: f64 = trips
            .iter()
            .filter(|trip| trip["trip_id"].starts_with("1>4"))
            .map(|trip| number(trip, column))
            .sum();
        assert!((number(&skims[0], column) - sum / 300.0).abs() < 0.001, "{column}");
    }
    assert_eq!(rows(&sandbox.text("export day skims --interval 900")).len(), 8);
}

#[test]
fn a_period_and_a_class_come_from_a_row_a_file_or_a_sheet() {
    let sandbox = Sandbox::with_study();
    let tables = [
        "origin,destination,period,vehicle_class,volume\n1,4,0700_0900,car,20\n1,4,17:00-18:00,truck,5\n",
        "origin,destination,period,mode,volume\n1,4,AM,auto,20\n1,4,PM,HGV,5\n1,4,PM,walk,9\n",
        "from,to,start,end,class,trips\n1,4,7,9,car,20\n1,4,17,18,truck,5\nTotal,,,,,25\n",
        "o_zone_id,d_zone_id,from,until,vehicle_class,volume\n01,4.0,25200,32400,,20\n1,4,61200,64800,truck,5\n",
    ];
    sandbox.write("am.csv", ",1,4,Total\n1,,20,20\nTotal,0,20,20\n");
    sandbox.write("trucks_1700-1800.csv", "origin,destination,volume\n1,4,5\n");
    let files = tables.iter().zip(1..).map(|(table, number)| {
        sandbox.write(&format!("od{number}.csv"), table);
        format!("od{number}.csv")
    });
    let digests = files.chain(["am.csv --demand trucks_1700-1800.csv".into()]).map(|files| {
        let (_, trips) = simulate(
            &sandbox,
            &format!("{TOWN} --demand {files} --period AM=7:00-9:00 --period PM=17-18"),
        );
        let counts = [(7.0..8.0, "car"), (8.0..9.0, "car"), (17.0..18.0, "truck")]
            .map(|(hours, class)| leaving(trips.values(), hours, class));
        assert_eq!((trips.len(), counts), (25, [10, 10, 5]), "{files}");
        sandbox.json("info day")["digest"].to_string()
    });
    assert_eq!(BTreeSet::from_iter(digests).len(), 1);
    assert_warns(
        &simulate(&sandbox, &format!("{TOWN} --demand od2.csv")).0,
        &["`AM` has no hours", "--period", "`walk`"],
    );

    let (report, trips) =
        simulate(&sandbox, &format!("{TOWN} --demand trips.xlsx --period AM=7:00-9:00"));
    assert_warns(&report, &["no table of trips", "`Notes`"]);
    assert_eq!(
        [leaving(trips.values(), 7.0..9.0, "car"), leaving(trips.values(), 7.0..9.0, "truck")],
        [5200, 240]
    );
}

#[test]
fn a_nights_period_goes_on_at_the_start_of_the_day() {
    let sandbox = Sandbox::with_study();
    sandbox.write("od.csv", "origin,destination,period,volume\n1,4,22:00-02:00,40\n");
    let (_, trips) = simulate(&sandbox, &format!("{TOWN} --demand od.csv"));
    assert_eq!([0.0..2.0, 22.0..24.0].map(|hours| leaving(trips.values(), hours, "car")), [20, 20]);
}

#[test]
fn zones_that_cannot_be_used_say_why() {
    let sandbox = Sandbox::with_study();
    let square = |[x, y]: [f64; 2], properties| {
        let ring = [[x, y], [x + 0.005, y], [x + 0.005, y + 0.005], [x, y + 0.005], [x, y]];
        json!({ "type": "Feature", "properties": properties, "geometry": { "type": "Polygon", "coordinates": [ring] } })
    };
    let write = |features: &[_]| {
        sandbox.write(
            "own.json",
            json!({ "type": "FeatureCollection", "features": features }).to_string(),
        )
    };
    let import = "import town.osm --zones own.json --demand od.csv --out city --force";
    sandbox.write("od.csv", "origin,destination,volume\nin,out,4\nout,in,2\nin,lost,3\n");
    write(&[
        square([139.699, 35.699], json!({ "KEY": "in", "AREA": 1 })),
        square([139.8, 35.7], json!({ "KEY": "out" })),
    ]);
    sandbox.refuses(import, &["own.json", "--zone-field", "KEY, AREA"]);
    sandbox.refuses(&format!("{import} --zone-field taz"), &["no field `taz`"]);
    let report = sandbox.json(&format!("{import} --zone-field key"));
    assert_eq!(report["trips"], 6);
    assert_warns(
        &report,
        &[
            "nearest junction: 1, such as `out`",
            "with 3 trips",
            "line 4: the network has no zone `lost`",
        ],
    );
    write(&[square([-12_000.0, -33_000.0], json!({ "id": "in" }))]);
    sandbox.refuses(import, &["not in longitude and latitude"]);
    write(&[square([13.0, 52.0], json!({ "id": "in" }))]);
    sandbox.refuses(import, &["no junction of the network lies in any"]);
}

#[test]
#[ignore = "needs GDAL and openpyxl"]
fn zones_and_workbooks_that_other_programs_write_are_read_alike() {
    crate::python::pytest("readers/test_imports.py");
}
