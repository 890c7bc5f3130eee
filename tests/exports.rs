//! The tables that `export` writes. `readers/` has pandas and DuckDB read them too.

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, change, number, rows};

fn closed() -> Sandbox {
    let sandbox = Sandbox::with_samples();
    sandbox.json("import gmns --out town");
    sandbox.json("run town --out day");
    sandbox.write("close.toml", change("kind = 'close'; link = 'bc'"));
    sandbox.json("whatif day --changes close.toml --out closed");
    sandbox
}

#[test]
fn a_what_if_is_exported_with_its_differences() {
    let sandbox = closed();
    let trips = rows(&sandbox.text("export closed trips"));
    let sum = |column| trips.iter().map(|trip| number(trip, column)).sum::<f64>();
    assert_eq!(
        [sum("delta_travel_time_s").round(), sum("delta_distance_m")],
        [20.0 * 120.0, 20.0 * 2000.0]
    );
    let links = rows(&sandbox.text("export closed links --interval 86400"));
    let delta =
        |id| number(links.iter().find(|link| link["link_id"] == id).unwrap(), "delta_volume");
    assert_eq!(["ab", "bc", "bn"].map(delta), [0.0, -20.0, 20.0]);
}

#[test]
fn a_name_that_would_be_a_formula_stays_text() {
    let sandbox = closed();
    sandbox.json("sweep day --each link --apply close --out ranks");
    for table in [sandbox.text("export day links"), sandbox.read("ranks/ranking.csv")] {
        assert!(rows(&table).iter().any(|row| row["name"] == "'=1+1"), "{table}");
    }
}

#[test]
fn geojson_is_in_longitude_and_latitude_and_follows_the_links_shapes() {
    let sandbox = closed();
    sandbox.json("export day links --out links.geojson");
    let collection: Value = serde_json::from_str(&sandbox.read("links.geojson")).unwrap();
    let mut features = collection["features"].as_array().unwrap().iter();
    let first = features.find(|feature| feature["properties"]["name"] == "=1+1").unwrap();
    let line = first["geometry"]["coordinates"].as_array().unwrap();
    // It starts on the central meridian of UTM zone 54.
    assert_eq!((line.len(), &line[0][0]), (3, &json!(141.0)));
    sandbox.refuses("export day trips --format parquet", &["--out"]);
}

#[test]
fn waiting_to_enter_a_full_road_is_a_column_of_its_own() {
    let sandbox = Sandbox::new();
    sandbox.write("one/node.csv", "node_id,x_coord,y_coord\na,0,0\nb,1,0\n");
    sandbox.write(
        "one/link.csv",
        "link_id,from_node_id,to_node_id,length,free_speed,capacity\nab,a,b,10,36,360\n",
    );
    sandbox.write(
        "trips.csv",
        "trip_id,o_node_id,d_node_id,departure_time\nfirst,a,b,0\nsecond,a,b,0\n",
    );
    sandbox.json("import one --demand trips.csv --out town");
    sandbox.json("run town --out day");
    let waits: Vec<_> =
        rows(&sandbox.text("export day trips")).iter().map(|t| number(t, "entry_wait_s")).collect();
    // The link holds one car, whose room is back after 1 s of driving and 1.8 s of the wave.
    assert!(waits[0] == 0.0 && (waits[1] - 2.8).abs() < 0.002, "{waits:?}");
}

#[test]
#[ignore = "needs pandas and DuckDB"]
fn pandas_and_duckdb_read_every_format_alike() {
    crate::python::pytest("readers/test_exports.py");
}
