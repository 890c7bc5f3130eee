//! The importers, on small files whose right reading can be worked out by hand.

use crate::sandbox::{Sandbox, change, number, rows};

const NODES: &str = "node_id,x_coord,y_coord\nA,0,0\nB,1000,0\n新宿,1500,0\n";
const LINKS: &str = "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity\n\
                     first,A,B,false,1.5,60,2,1800\nsecond,B,新宿,true,0.5,30,1,900\n";
const TRIPS: &str =
    "trip_id,o_node_id,d_node_id,departure_time\nout,A,新宿,8:05\nback,B,A,0.5\nlost,新宿,A,9:00\n";
const IMPORT: &str = "import gmns --demand gmns/trips.csv --out town --force";

fn gmns(save: impl Fn(&str) -> Vec<u8>) -> Sandbox {
    let sandbox = Sandbox::new();
    let files = [
        ("node", NODES),
        ("link", LINKS),
        ("trips", TRIPS),
        ("config", "long_length,speed\nkm,kph\n"),
    ];
    files
        .into_iter()
        .for_each(|(name, text)| sandbox.write(&format!("gmns/{name}.csv"), save(text)));
    sandbox
}

fn trips(sandbox: &Sandbox) -> String {
    sandbox.json("run town --out day --force");
    sandbox.text("export day trips")
}

#[test]
fn gmns_tables_mean_the_same_however_they_are_saved() {
    let forms: [fn(&str) -> Vec<u8>; 8] = [
        |text| text.into(),
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.replace(',', ";").replace('.', ",").into(),
        |text| text.replace(',', "\t").replace("8:05", "8:05 AM").into(),
        |text| format!("My network\n\n{}", text.replace('\n', ",\n,,\n")).into(),
        |text| text.replace("_id", " ID").replace(',', " , ").into(),
        |text| {
            text.split("新宿").map(str::as_bytes).collect::<Vec<_>>().join(&b"\x90\x56\x8f\x68"[..])
        },
    ];
    for form in forms {
        let sandbox = gmns(form);
        let warnings = sandbox.json(IMPORT)["warnings"].to_string();
        assert!(
            warnings.contains("no route leads to their destination: 1, such as trip `lost`"),
            "{warnings}"
        );
        assert_eq!(
            trips(&sandbox).lines().skip(1).collect::<Vec<_>>(),
            [
                "back,0.500,90.500,90.000,90.000,1500.000,completed,0.000,car,B,A",
                "out,29100.000,29250.000,150.000,150.000,2000.000,completed,0.000,car,A,新宿"
            ]
        );
    }
}

#[test]
fn all_faults_of_a_table_come_together_with_their_lines() {
    let sandbox = gmns(|text| text.into());
    sandbox.write("gmns/link.csv", format!("{LINKS}\nfirst,A,B,,1,1,1,1\nx,A,Z,,1,1,1,1\ny,A,B,,-1,1,1,1\nz,A,B,,1,NaN,1,1\nw,A,B,,1,1,1,1,800\n"));
    let faults = [
        "link.csv, line 5: link `first` appears twice",
        "line 6: the network has no node `Z`",
        "line 7: `length` must not be negative",
        "line 8: `free_speed` must be a plain number",
        "line 9: the row has more cells",
    ];
    sandbox.refuses(IMPORT, &faults);
    sandbox.write("gmns/link.csv", LINKS);
    sandbox.write("gmns/trips.csv", "trip_id,o_node_id,d_node_id,departure_time,link_sequence\na,A,B,8:61,\nb,A,新宿,1,second\n");
    sandbox
        .refuses(IMPORT, &["trips.csv, line 2: `8:61` is not a time", "line 3: the route breaks"]);
    sandbox.write("gmns/trips.csv", "trip_id,start,d_node_id,departure_time\n");
    sandbox.refuses(IMPORT, &["lacks o_node_id"]);
}

#[test]
fn made_up_trips_follow_tokyos_hours_or_the_users() {
    let sandbox = gmns(|text| text.into());
    sandbox.write("hours.csv", "hour,share\n3,1\n7,3\n");
    for (profile, shares) in [("tokyo", [0.012864, 0.060666]), ("hours.csv", [0.25, 0.75])] {
        sandbox.json(&format!("import gmns --trips 30000 --profile {profile} --out town --force"));
        let trips = rows(&trips(&sandbox));
        for (hour, share) in [3, 7].into_iter().zip(shares) {
            let count = trips
                .iter()
                .filter(|trip| number(trip, "departure_s") as u32 / 3600 == hour)
                .count();
            let expected: f64 = share * 30000.0;
            assert!(
                (count as f64 - expected).abs() < 4.0 * expected.sqrt(),
                "{count} in hour {hour}"
            );
        }
    }
}

/// Nodes 1 to 4 on the equator, a thousandth of a degree apart, with node 5 north of 3.
const OSM: &str = r#"<osm>
<way id="10"><nd ref="1"/><nd ref="2"/><nd ref="3"/><nd ref="4"/><nd ref="99"/>
  <tag k="highway" v="primary"/><tag k="name" v="Main &amp; High"/><tag k="maxspeed" v="30 mph"/></way>
<way id="11"><nd ref="3"/><nd ref="5"/><tag k="highway" v="residential"/><tag k="oneway" v="-1"/></way>
<way id="12"><nd ref="1"/><nd ref="5"/><tag k="highway" v="footway"/></way>
<way id="13"><nd ref="4"/><nd ref="5"/><tag k="highway" v="tertiary"/><tag k="access" v="no"/></way>
<node id="1" lon="0" lat="0"/><node id="2" lon="0.001" lat="0"/><node id="3" lon="0.002" lat="0"/>
<node id="4" lon="0.003" lat="0"/><node id="5" lon="0.002" lat="0.001"/>
</osm>"#;

#[test]
fn osm_ways_become_links_that_can_be_named_by_way_street_or_place() {
    let sandbox = Sandbox::new();
    sandbox.write("map.osm", OSM);
    sandbox.write(
        "trips.csv",
        "trip_id,o_node_id,d_node_id,departure_time\neast,1,4,0\nwest,5,1,100\nagainst,1,5,0\n",
    );
    let report = sandbox.json("import map.osm --demand trips.csv --out town");
    assert_eq!([&report["junctions"], &report["links"], &report["trips"]], [4, 5, 2]);
    assert!(
        report["warnings"].to_string().contains("lacks some of their nodes: 1, such as way 10")
    );
    let east = &rows(&trips(&sandbox))[0];
    assert!((number(east, "distance_m") - 333.585).abs() < 0.01);
    assert!((number(east, "travel_time_s") - 333.585 / 13.4112).abs() < 0.01);

    for (place, stranded) in [
        ("way = 11", 1),
        ("street = 'main & high'", 2),
        ("near = [0.0029, 0.0001]", 1),
        ("link = '10_0r'", 1),
    ] {
        sandbox.write("close.toml", change(&format!("kind = 'close'; {place}")));
        assert_eq!(
            sandbox.json("whatif day --changes close.toml --out closed --force")["trips_stranded"],
            stranded,
            "{place}"
        );
    }
    let worst = &sandbox.json("sweep day --each link --apply speed=0.1 --out ranks")["worst"];
    // The side street takes 20.0 s, and the main road's longer stretch 16.6 s.
    assert_eq!([&worst[0]["id"], &worst[1]["name"]], ["11_0r", "Main & High"]);
    sandbox.write("close.toml", change("kind = 'close'; street = 'Main'"));
    sandbox
        .refuses("whatif day --changes close.toml --out a", &["no street `Main`", "`Main & High`"]);
    sandbox.write("close.toml", change("kind = 'close'; near = [35.7, 139.7]"));
    sandbox.refuses("whatif day --changes close.toml --out a", &["[longitude, latitude]"]);
    sandbox.write("map.osm", &OSM[..OSM.len() - 7]);
    sandbox.refuses("import map.osm --out a", &["map.osm, line", "cut short"]);
}

#[test]
fn sumo_vehicles_keep_their_routes() {
    let sandbox = Sandbox::new();
    sandbox.write("a.sumocfg", r#"<configuration><net-file value="a.net.xml"/><route-files value="a.rou.xml"/></configuration>"#);
    sandbox.write("a.net.xml", r#"<net>
        <edge id=":B_0" function="internal"><lane speed="5" length="9"/></edge>
        <edge id="ab" from="A" to="B"><lane allow="pedestrian" speed="50" length="100"/><lane speed="10" length="100"/></edge>
        <edge id="ba" from="B" to="A"><lane speed="20" length="100"/></edge>
        <junction id="A" x="0" y="0"/><junction id="B" x="100" y="0"/></net>"#);
    sandbox.write(
        "a.rou.xml",
        r#"<routes><route id="round" edges="ab ba ab"/>
        <vehicle id="named" depart="1.5" route="round"/>
        <vehicle id="own" depart="60"><route edges="ba"/></vehicle></routes>"#,
    );
    sandbox.json("import a.sumocfg --simple-junctions --out town");
    let times: Vec<_> =
        rows(&trips(&sandbox)).iter().map(|trip| number(trip, "arrival_s")).collect();
    assert_eq!(times, [26.5, 65.0]);
    sandbox.write("a.rou.xml", "<routes>\n<vehicle id='v' depart='0'><route edges='ab ab'/></vehicle>\n<flow id='f'/></routes>");
    sandbox.refuses(
        "import a.sumocfg --out b",
        &["line 2: the route breaks", "line 3: a flow needs `number`"],
    );
}
