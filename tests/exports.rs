//! The tables that `export` writes. `readers/` has pandas and DuckDB read them too.

use serde_json::{Value, json};

use crate::desk::{Desk, change, number, rows};

fn closed() -> Desk {
    let desk = Desk::with_samples();
    desk.json("import gmns --out town");
    desk.json("run town --out day");
    desk.write("close.toml", change("kind = 'close'; link = 'bc'"));
    desk.json("whatif day --changes close.toml --out closed");
    desk
}

#[test]
fn a_what_if_is_exported_with_its_differences() {
    let desk = closed();
    let trips = rows(&desk.text("export closed trips"));
    let sum = |column| trips.iter().map(|trip| number(trip, column)).sum::<f64>();
    assert_eq!(
        [sum("delta_travel_time_s").round(), sum("delta_distance_m")],
        [20.0 * 120.0, 20.0 * 2000.0]
    );
    let links = rows(&desk.text("export closed links --interval 86400"));
    let delta =
        |id| number(links.iter().find(|link| link["link_id"] == id).unwrap(), "delta_volume");
    assert_eq!(["ab", "bc", "bn"].map(delta), [0.0, -20.0, 20.0]);
}

#[test]
fn a_name_that_would_be_a_formula_stays_text() {
    let desk = closed();
    desk.json("sweep day --each link --apply close --out ranks");
    for table in [desk.text("export day links"), desk.read("ranks/ranking.csv")] {
        assert!(rows(&table).iter().any(|row| row["name"] == "'=1+1"), "{table}");
    }
}

#[test]
fn geojson_is_in_longitude_and_latitude_and_follows_the_links_shapes() {
    let desk = closed();
    desk.json("export day links --out links.geojson");
    let collection: Value = serde_json::from_str(&desk.read("links.geojson")).unwrap();
    let mut features = collection["features"].as_array().unwrap().iter();
    let first = features.find(|feature| feature["properties"]["name"] == "=1+1").unwrap();
    let line = first["geometry"]["coordinates"].as_array().unwrap();
    // It starts on the central meridian of UTM zone 54.
    assert_eq!((line.len(), &line[0][0]), (3, &json!(141.0)));
    desk.refuses("export day trips --format parquet", &["--out"]);
}

#[test]
fn waiting_to_enter_a_full_road_is_a_column_of_its_own() {
    let desk = Desk::new();
    desk.write("one/node.csv", "node_id,x_coord,y_coord\na,0,0\nb,1,0\n");
    desk.write(
        "one/link.csv",
        "link_id,from_node_id,to_node_id,length,free_speed,capacity\nab,a,b,10,36,360\n",
    );
    desk.write(
        "trips.csv",
        "trip_id,o_node_id,d_node_id,departure_time\nfirst,a,b,0\nsecond,a,b,0\n",
    );
    desk.json("import one --demand trips.csv --out town");
    desk.json("run town --out day");
    let waits: Vec<_> =
        rows(&desk.text("export day trips")).iter().map(|t| number(t, "entry_wait_s")).collect();
    // The link holds one car, whose room is back after 1 s of driving and 1.8 s of the wave.
    assert_eq!(waits, [0.0, 2.8]);
}

#[test]
#[ignore = "needs pandas and DuckDB"]
fn pandas_and_duckdb_read_every_format_alike() {
    crate::python::pytest("readers/test_exports.py");
}
