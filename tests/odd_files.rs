//! Files as real tools and people write them: each oddity is obeyed or named, and one odd trip refuses nothing.

use std::io::Write;

use serde_json::json;

use crate::formats::{assert_warns, simulate};
use crate::sandbox::{Sandbox, change, number};

fn edit(sandbox: &Sandbox, file: &str, old: &str, new: &str) {
    assert!(sandbox.read(file).contains(old), "{file} has no `{old}`");
    sandbox.write(file, sandbox.read(file).replace(old, new));
}

#[test]
fn a_column_of_times_is_read_as_a_whole() {
    let sandbox = Sandbox::with_samples();
    let cases = [
        (["0805", "1745"], [29_100.0, 63_900.0], "without their colon"),
        (["080530", "174500"], [29_130.0, 63_900.0], "without their colon"),
        (["0.336806", "0.739583"], [29_100.0, 63_900.0], "fractions of a day"),
        (["45413.336806", "45414.041667"], [29_100.0, 90_000.0], "keeps dates"),
        (
            ["2024-02-28T08:05:00+09:00", "2024-03-01T01:00:00+09:00"],
            [29_100.0, 176_400.0],
            "2 dates",
        ),
        (["12/31/2024 8:05 AM", "1/1/2025 1:00 AM"], [29_100.0, 90_000.0], "12/31/2024"),
        (["01.05.2024 08:05", "02.05.2024 01:00"], [29_100.0, 90_000.0], "01.05.2024"),
        (["8時05分", "17h45"], [29_100.0, 63_900.0], ""),
        (["8.05", "17.45"], [8.05, 17.45], "if they are hours"),
        (["805", "1745"], [805.0, 1745.0], "if they are times of day"),
    ];
    for ([first, second], expected, warning) in cases {
        sandbox.write(
            "list.csv",
            format!("o_node_id,d_node_id,departure_time\na,d,{first}\na,d,{second}\n"),
        );
        let (report, trips) = simulate(&sandbox, "gmns --demand list.csv");
        assert_eq!(["1", "2"].map(|id| number(&trips[id], "departure_s")), expected, "{first}");
        assert_warns(&report, &[warning]);
    }
    sandbox.write("hours.toml", change("kind = 'close'; link = 'bc'; from = 8; until = 9"));
    assert_warns(
        &sandbox.json("whatif day --changes hours.toml --out closed"),
        &["a bare number is seconds"],
    );
}

#[test]
fn odd_trips_are_dropped_by_name_unless_most_are_odd() {
    let sandbox = Sandbox::with_samples();
    let list = "trip_id,o_node_id,d_node_id,departure_time,node_sequence,volume,purpose\n\
                round,a,d,8:00,a;b;n;c;d,2,work\nstraight,a,d,9:00,,,shop\nlost,a,z,8:00,,,\n";
    sandbox.write("list.csv", list);
    let (report, trips) =
        simulate(&sandbox, "gmns --demand list.csv --demand plain/trips.csv --demand list.csv");
    assert_warns(
        &report,
        &["list.csv, line 4: the network has no node `z`", "not read: `purpose`", "`round@3`"],
    );
    assert_eq!(
        (trips.len(), ["round~1", "straight"].map(|id| number(&trips[id], "distance_m"))),
        (8, [5000.0, 3000.0])
    );
    sandbox.write("list.csv", format!("{list}late,a,d,8:61,,,\nround,a,d,8:00,,,\n"));
    sandbox.refuses(
        "import gmns --demand list.csv --out a",
        &["line 4", "line 5", "line 6: trip `round` appears twice"],
    );

    let sound =
        "<trip id='a' depart='0' from='ab' to='bc'/><trip id='b' depart='0' from='ab' to='ce'/>";
    for odd in [
        "<vehicle id='v' depart='0'><route edges='ab ce'/></vehicle>",
        "<trip id='v' depart='soon' from='ab' to='bc'/>",
        "<trip id='v' depart='0' from='ab'/>",
    ] {
        sandbox.write("odd.rou.xml", format!("<routes>{sound}\n{odd}</routes>"));
        let (report, trips) = simulate(&sandbox, "sumo/town.net.xml --demand odd.rou.xml");
        assert_warns(&report, &["faulty: 1, such as in odd.rou.xml, line 2"]);
        assert_eq!(trips.len(), 2);
    }
    edit(&sandbox, "matsim/plans.xml", "06:00:01", "noon");
    assert_warns(&simulate(&sandbox, "matsim/config.xml").0, &["line 15: `noon` is not a time"]);
}

#[test]
fn sumos_includes_places_and_endless_flows_are_obeyed_and_the_rest_is_named() {
    let sandbox = Sandbox::with_samples();
    sandbox.write(
        "sumo/own.cfg",
        "<setup><net-file value='town.net.xml'/><route-files value='my%20trips.xml'/><end value='100'/><max-depart-delay value='5'/></setup>",
    );
    sandbox.write(
        "sumo/my trips.xml",
        "<routes><include href='more/flows.xml'/><calibrator id='c' edge='ab'><flow begin='0' speed='3'/></calibrator>\
         <trip id='xy' depart='0' fromXY='20,-3' toXY='280,-3' departPos='20'/>\
         <trip id='globe' depart='0' fromLonLat='141.0002,35.24306' toLonLat='141.002,35.24306'/></routes>",
    );
    sandbox.write(
        "sumo/more/flows.xml",
        "<routes><taz id='west' edges='track ab'/><flow id='f' end='1e10' period='10' fromTaz='west' to='bc '/></routes>",
    );
    let (report, trips) = simulate(&sandbox, "sumo/own.cfg");
    assert_warns(&report, &["max-depart-delay", "<calibrator>", "departPos"]);
    assert_eq!(
        (trips.len(), ["f.9", "xy", "globe"].map(|id| number(&trips[id], "distance_m"))),
        (12, [200.0, 500.0, 200.0])
    );
    sandbox.write("sumo/more/flows.xml", "<routes><include href='flows.xml'/></routes>");
    sandbox.refuses("import sumo/own.cfg --out a", &["does one include itself"]);
}

#[test]
fn a_matsim_leg_takes_capacity_where_it_starts_and_none_where_it_ends() {
    let sandbox = Sandbox::with_samples();
    edit(
        &sandbox,
        "matsim/network.xml",
        r#"id="12" from="1" to="2" length="1000" freespeed="10" capacity="8640""#,
        r#"id="12" from="1" to="2" length="1000" freespeed="10" capacity="120""#,
    );
    edit(&sandbox, "matsim/network.xml", r#"freespeed="5""#, r#"freespeed="0""#);
    let modules = "<module name='controler'><param name='mobsim' value='hermes'/></module>\
                   <module name='hermes'><param name='flowCapacityFactor' value='0.25'/><param name='endTime' value='30:00:00'/></module>\
                   <module name='facilities'><param name='inputFacilitiesFile' value='places.xml'/></module></config>";
    edit(&sandbox, "matsim/config.xml", "</config>", modules);
    sandbox.write("matsim/places.xml", "<facilities><facility id='home' linkId='31'/><facility id='work' x='900' y='-5'/></facilities>");
    let person = |id| {
        format!(
            "<person id='{id}'><plan><activity facility='home' end_time='8:00'/><leg mode='car'/><activity facility='work'/></plan></person>"
        )
    };
    sandbox.write(
        "matsim/plans.xml",
        format!("<population>{}{}</population>", person("a"), person("b")),
    );
    let (report, trips) = simulate(&sandbox, "matsim/config.xml");
    assert_warns(&report, &["endTime", "capacity is 0: 1, such as link `13`"]);
    // A quarter of 8,640 in 12 hours is one every 20 s.
    assert_eq!(["a#1", "b#1"].map(|id| number(&trips[id], "travel_time_s")), [100.0, 120.0]);
}

#[test]
fn gmns_tables_need_no_more_than_their_ends_and_a_map_on_any_datum() {
    let sandbox = Sandbox::new();
    sandbox.write("net/config.csv", "crs\nEPSG:4301\n");
    sandbox.write(
        "net/node.csv",
        "node_id,x_coord,y_coord\n1.0,139.744584,35.654865\n2.0,139.744584,35.663858\n",
    );
    sandbox.write(
        "net/link.csv",
        "from_node_id,to_node_id,lanes,capacity\n1,2,0,0\n1,2,1,900\n2,1,,\n",
    );
    sandbox.write(
        "net/zone.csv",
        "zone_id,activity_nodes,x_coord,y_coord\nsouth,1,,\nnorth,,139.7446,35.664\n",
    );
    sandbox.write("net/demand.csv", "o_zone_id,d_zone_id,volume\nsouth,north,1\nnorth,south,\n");
    let (_, trips) = simulate(&sandbox, "net");
    assert!(
        trips.len() == 1 && (number(&trips["south>north#1"], "distance_m") - 1000.0).abs() < 1.0
    );
    let network = sandbox.text("export town network");
    // The first node is Japan's geodetic origin.
    assert!(
        network.contains("1-2#2,1.0,2.0")
            && network.contains("LINESTRING (139.74135")
            && network.contains(" 35.6581"),
        "{network}"
    );
}

#[test]
fn tntp_units_follow_from_lengths_times_speeds_and_the_map() {
    let sandbox = Sandbox::new();
    // Each link's length, time and speed, and the step between its nodes.
    let cases = [
        ([414.0, 12.67, 0.0], [0.0, 0.0], ["m", "s"]),
        ([900.0, 1.5, 0.0], [0.0, 0.0], ["m", "min"]),
        ([1.0, 1.5, 0.0], [0.0, 0.0], ["km", "min"]),
        ([1.0, 1.5, 0.0], [0.0, 0.0144], ["mi", "min"]),
        ([1.0, 1.5, 0.0], [5280.0, 0.0], ["mi", "min"]),
        ([2640.0, 1.0, 30.0], [0.0, 0.0], ["ft", "min"]),
        ([2.0, 0.04, 50.0], [0.0, 0.0], ["km", "h"]),
    ];
    for ([length, time, speed], [east, north], [length_unit, time_unit]) in cases {
        let links = String::from_iter(
            (1..4).map(|n| format!("{n} {} 900 {length} {time} 0.15 4 {speed} 0 1 ;\n", n + 1)),
        );
        sandbox.write("a_net.tntp", format!("<NUMBER OF LINKS> 3\n~ init term capacity length fft b power speed toll type\n{links}"));
        sandbox.write(
            "a_node.tntp",
            String::from_iter((1..5).map(|n| {
                format!("{n} {} {}\n", 13.0 + east * f64::from(n), 52.0 + north * f64::from(n))
            })),
        );
        let units = &sandbox.json("import a_net.tntp --out city --force")["units"];
        assert_eq!(
            [&units["length"], &units["time"]],
            [length_unit, time_unit],
            "{length} in {time}"
        );
    }
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest)
}

#[test]
fn files_may_be_packed_in_several_streams_of_any_kind() {
    let sandbox = Sandbox::with_samples();
    type Packer = fn(&[u8]) -> Vec<u8>;
    let packers: [Packer; 3] = [
        zstd,
        |bytes| {
            let mut packer = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
            packer.write_all(bytes).and_then(|()| packer.finish()).unwrap()
        },
        |bytes| {
            let mut packer = lz4_flex::frame::FrameEncoder::new(Vec::new());
            packer.write_all(bytes).map(|()| packer.finish().unwrap()).unwrap()
        },
    ];
    let (map, links) = (
        sandbox.read("osm/square.osm"),
        sandbox.json("import osm/square.osm --out whole")["links"].clone(),
    );
    for pack in packers {
        let packed = Vec::from_iter(map.as_bytes().chunks(400).flat_map(pack));
        sandbox.write("packed", &packed);
        assert_eq!(sandbox.json("import packed --out city --force")["links"], links);
        // With only the last mark missing the text is whole, but nothing says so.
        for missing in [4, 30] {
            sandbox.write("packed", &packed[..packed.len() - missing]);
            sandbox.refuses("import packed --out a", &["packed"]);
        }
    }
}

#[test]
fn the_blocks_of_a_pbf_may_be_in_zstd_or_lz4() {
    use prost::encoding::{bytes, int64, sint64, uint32};
    let nested = |field, content: &[u8]| {
        let mut message = Vec::new();
        bytes::encode(field, &content.to_vec(), &mut message);
        message
    };
    let (mut nodes, mut way) = (Vec::new(), Vec::new());
    for (field, steps) in [(1, [1, 1]), (8, [520_000_000, 89_930]), (9, [150_000_000, 0])] {
        sint64::encode_packed(field, &steps, &mut nodes);
    }
    int64::encode(1, &7, &mut way);
    uint32::encode_packed(2, &[1], &mut way);
    uint32::encode_packed(3, &[2], &mut way);
    sint64::encode_packed(8, &[1, 1], &mut way);
    let strings = ["", "highway", "primary"].map(|text| nested(1, text.as_bytes())).concat();
    let data =
        [nested(1, &strings), nested(2, &nested(2, &nodes)), nested(2, &nested(3, &way))].concat();
    let sandbox = Sandbox::new();
    for (field, pack) in [(7, zstd as fn(&[u8]) -> _), (6, lz4_flex::compress)] {
        let blocks = [("OSMHeader", nested(4, b"DenseNodes")), ("OSMData", data.clone())].map(
            |(kind, content)| {
                let (mut header, mut blob) =
                    (nested(1, kind.as_bytes()), nested(field, &pack(&content)));
                int64::encode(2, &(content.len() as i64), &mut blob);
                int64::encode(3, &(blob.len() as i64), &mut header);
                [&(header.len() as u32).to_be_bytes()[..], &header, &blob].concat()
            },
        );
        sandbox.write("map.pbf", blocks.concat());
        sandbox.json("import map.pbf --out city --force");
        assert!(sandbox.text("export city network").contains("7_0,1,2,,primary,999.97"));
    }
}

#[test]
fn a_street_has_all_its_names_and_overpass_need_give_no_nodes() {
    let sandbox = Sandbox::new();
    let way = |id, lat, tags: &[[&str; 2]]| {
        let tags = String::from_iter(
            tags.iter().map(|[key, value]| format!("<tag k='{key}' v='{value}'/>")),
        );
        let ends = [lat, lat + 1]
            .map(|lat| format!("<nd ref='{lat}' lat='35.00{lat}' lon='139'/>"))
            .concat();
        format!("<way id='{id}'>{ends}<tag k='highway' v='primary'/>{tags}</way>")
    };
    let names = [
        ["name", "明治通り"],
        ["name:en", "Meiji-dori Avenue"],
        ["alt_name", "Ring 5;環状5号"],
        ["name:etymology", "Emperor"],
    ];
    sandbox.write(
        "map.osm",
        format!("<osm>{}{}</osm>", way(1, 1, &names), way(2, 2, &[["name", "Ring 5"]])),
    );
    sandbox.write("trips.csv", "o_node_id,d_node_id,departure_s\n1,2,0\n3,2,0\n");
    simulate(&sandbox, "map.osm --demand trips.csv");
    let whatif = "whatif day --changes close.toml --out closed --force";
    for (name, stranded) in
        [("明治通り", 1), ("meiji-dori avenue", 1), ("環状5号", 1), ("Ring 5", 2)]
    {
        sandbox.write("close.toml", change(&format!("kind = 'close'; street = '{name}'")));
        assert_eq!(sandbox.json(whatif)["trips_stranded"], json!(stranded), "{name}");
    }
    for name in ["Meiji", "Emperor"] {
        sandbox.write("close.toml", change(&format!("kind = 'close'; street = '{name}'")));
        sandbox.refuses(
            whatif,
            &["no street", if name == "Meiji" { "`Meiji-dori Avenue`" } else { "" }],
        );
    }
}
