//! The tables that `export` writes. `readers/` has pandas and DuckDB read them too.

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, change, number, rows};

/// A small town, its `day`, and that with a link `closed`.
pub fn closed() -> Sandbox {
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
fn only_the_changed_trips_come_with_the_routes_that_they_drove() {
    let sandbox = closed();
    let trips = rows(&sandbox.text("export closed trips --changed --routes"));
    assert!(trips.len() == 20 && trips.iter().all(|trip| trip["link_sequence"] == "ab;bn;nc;cd"));
    assert_eq!(
        [
            sandbox.json("export closed trips --via bn")["rows"].clone(),
            sandbox.json("export day trips --via ab --via bm")["rows"].clone()
        ],
        [20, 10]
    );
    assert!(
        rows(&sandbox.text("export closed links --changed"))
            .iter()
            .all(|link| link["link_id"] != "bm")
    );
    sandbox.refuses("export day trips --changed", &["needs a what-if"]);
    sandbox.refuses("export day links --via bx", &["no link `bx`", "`bc`"]);
    for (name, cause) in [("trips.txt", "`.txt` is no format"), ("trips.gmns", "only the network")]
    {
        sandbox.refuses(&format!("export day trips --out {name}"), &[cause]);
        assert!(!sandbox.path(name).exists());
    }
}

#[test]
fn a_select_link_table_adds_up_to_the_trips_that_drive_the_link() {
    let sandbox = Sandbox::new();
    for junctions in ["", "--junction-rules"] {
        sandbox.json(&format!(
            "generate city --junctions 100 --trips 6000 --hours 0.5 {junctions} --out city --force"
        ));
        sandbox.json("run city --out day --force");
        let all = rows(&sandbox.text("export day links --interval 86400"));
        let busiest =
            &all.iter().max_by_key(|link| number(link, "volume") as u32).unwrap()["link_id"];
        let [trips, links] = ["trips --routes", "links --interval 86400"]
            .map(|table| rows(&sandbox.text(&format!("export day {table} --via {busiest}"))));
        for link in &links {
            let drives = trips
                .iter()
                .flat_map(|trip| trip["link_sequence"].split(';'))
                .filter(|id| *id == link["link_id"]);
            assert_eq!(number(link, "volume"), drives.count() as f64);
        }
        // Queues stand all over this town, and each second of them belongs to some trip.
        let on_links: f64 =
            links.iter().map(|link| number(link, "volume") * number(link, "travel_time_s")).sum();
        let of_trips = |column| trips.iter().map(|trip| number(trip, column)).sum::<f64>();
        let on_road = of_trips("travel_time_s") - of_trips("entry_wait_s");
        assert!(
            on_road > 1.5 * of_trips("free_flow_s") && (on_links - on_road).abs() < 3.0,
            "{on_links} against {on_road}"
        );
    }
}

#[test]
fn guarded_ids_are_warned_of_and_read_back() {
    let sandbox = Sandbox::new();
    sandbox.write("net/node.csv", "node_id,x_coord,y_coord\n1,0,0\n2,100,0\n");
    sandbox.write(
        "net/link.csv",
        "link_id,from_node_id,to_node_id,length,free_speed\n-4567#1,1,2,100,36\n",
    );
    sandbox.write("trips.csv", "o_node_id,d_node_id,departure_s\n1,2,0\n");
    sandbox.json("import net --demand trips.csv --out town");
    sandbox.json("run town --out day");
    let [guarded, verbatim] =
        ["", "--verbatim"].map(|flag| sandbox.json(&format!("export day links {flag}")));
    assert!(
        guarded["csv"].to_string().contains("n'-4567#1,")
            && guarded["warnings"].to_string().contains("--verbatim")
    );
    assert!(verbatim["csv"].to_string().contains("n-4567#1,") && verbatim["warnings"] == json!([]));
    sandbox.json("export day trips --routes --via -4567#1 --out trips.csv");
    assert!(sandbox.read("trips.csv").contains(",'-4567#1\n"));
    assert_eq!(sandbox.json("import net --demand trips.csv --out again")["traversals"], 1);
    sandbox.write("close.toml", change("kind = 'close'; link = \"'-4567#1\""));
    assert_eq!(sandbox.json("whatif day --changes close.toml --out closed")["trips_stranded"], 1);
}

#[test]
fn a_ranking_is_exported_with_the_types_of_its_columns() {
    let sandbox = closed();
    sandbox.json("sweep day --each link --apply close --out ranks");
    let (stored, exported) =
        (rows(&sandbox.read("ranks/ranking.csv")), rows(&sandbox.text("export ranks ranking")));
    assert_eq!(stored.len(), exported.len());
    for (stored, exported) in stored.iter().zip(&exported) {
        assert_eq!([&stored["id"], &stored["digest"]], [&exported["id"], &exported["digest"]]);
        assert_eq!(number(stored, "delta_travel_time_s"), number(exported, "delta_travel_time_s"));
    }
    assert_eq!(sandbox.json("export ranks ranking --out ranks.parquet")["rows"], stored.len());
    sandbox.refuses("export day ranking", &["has no ranking.csv", "finished sweep"]);
    sandbox.refuses("export ranks starts", &["has no starts.csv", "programme of works"]);
}

#[test]
#[ignore = "needs pandas, DuckDB and GDAL"]
fn pandas_duckdb_and_gdal_read_every_format_alike() {
    crate::python::pytest("readers/test_exports.py");
}
