//! A scenario that is exported as GMNS, and imported again.

use crate::formats::assert_warns;
use crate::sandbox::Sandbox;

/// Makes `city` by a command, and asserts that its export gives the very same events and trips.
#[track_caller]
fn assert_comes_back(sandbox: &Sandbox, command: &str) {
    sandbox.json(&format!("{command} --out city --force"));
    sandbox.json("export city network --format gmns --out exported");
    sandbox.json("import exported --out again --force");
    let [first, second] = ["city", "again"].map(|scenario| {
        let digest =
            sandbox.json(&format!("run {scenario} --out day --force --no-history"))["digest"]
                .clone();
        (sandbox.text("export day trips --routes"), digest)
    });
    let difference = first.0.lines().zip(second.0.lines()).find(|(a, b)| a != b);
    assert!(first == second && first.0.lines().count() > 1, "{command}: {difference:?}");
}

#[test]
fn every_format_comes_back_with_the_same_results() {
    let sandbox = Sandbox::with_samples();
    sandbox.write("trip.csv", "o_node_id,d_node_id,departure_time\n1,6,0\n");
    for network in [
        "gmns",
        "gmns-signals",
        "tntp",
        "matsim/config.xml",
        "sumo/town.sumocfg",
        "osm/square.osm --demand trip.csv",
    ] {
        for junctions in ["", "--simple-junctions"] {
            assert_comes_back(&sandbox, &format!("import {network} {junctions}"));
        }
    }
    for junctions in ["", "--junction-rules"] {
        assert_comes_back(
            &sandbox,
            &format!("generate city --junctions 400 --trips 4000 --hours 1 {junctions}"),
        );
    }
}

#[test]
fn an_export_can_be_edited_and_stands_without_its_particulars() {
    let sandbox = Sandbox::with_samples();
    sandbox.json("import gmns --out city");
    sandbox.json("export city network --format gmns --out exported");
    let (import, links) =
        ("import exported --out again --force", sandbox.read("exported/link.csv"));
    let free_flow_s = |words: &str| sandbox.json(words)["mean_free_flow_s"].as_f64().unwrap();
    let before_s = free_flow_s(import);
    sandbox
        .write("exported/link.csv", links.replace(",60,2,", ",30,2,").replace(",120,2,", ",60,2,"));
    assert!((free_flow_s(import) / before_s - 2.0).abs() < 1e-3);
    sandbox.write("exported/link.csv", links.replace(",60,2,", ",60,3,"));
    assert_warns(&sandbox.json(import), &["tidewarp.json is not used"]);

    sandbox.write(
        "exported/tidewarp.json",
        sandbox.read("exported/tidewarp.json").replace("\"bans\":[[", "\"bans\":[[9"),
    );
    sandbox.refuses(import, &["tidewarp.json", "has been altered"]);
    std::fs::remove_file(sandbox.path("exported/tidewarp.json")).unwrap();
    // Its centroids still keep routes from cutting through them.
    assert_eq!(free_flow_s(&format!("{import} --demand plain/matrix.csv")), before_s);
    sandbox.refuses("export city network --format gmns --out gmns", &["Tidewarp has not written"]);
}

#[test]
#[ignore = "needs ../shared"]
fn every_shared_network_comes_back_with_the_same_results() {
    let sandbox = Sandbox::new();
    for network in [
        "osm/krems/krems.osm.gz --trips 3000 --hours 1",
        "osm/monaco/monaco.osm.pbf --trips 5000 --hours 1",
        "osm/tokyo-shibuya-station/shibuya.osm.pbf --trips 3000 --hours 1",
        "osm/tokyo-shinjuku-shibuya/shinjuku-shibuya.osm.pbf --trips 10000 --hours 1",
        "gmns/arlington-signals --trips 1000 --hours 1",
        "gmns/lima --length-unit ft",
        "gmns/lima-dtalite",
        "matsim/equil/config.xml",
        "matsim/mielec/network.xml --demand shared/data/matsim/mielec/plans_only_taxi_4.0.xml.gz",
        "matsim/siouxfalls/network.xml --trips 5000 --hours 1",
        "sumo/bologna-joined/run.sumocfg",
        "tntp/Anaheim --scale 0.3",
        "tntp/Barcelona --scale 0.1",
        "tntp/Chicago-Sketch --scale 0.03",
        "tntp/SiouxFalls --scale 0.1",
    ] {
        assert_comes_back(&sandbox, &format!("import shared/data/{network}"));
    }
}
