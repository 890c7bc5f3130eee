//! An assignment's routes are ones that people would drive, and keep what their input fixes.

use crate::crossroads::assert_within;
use crate::sandbox::{Sandbox, change, number};
use crate::streets::Streets;

/// From `o` to `d` by `a`, which is quick and narrow, or by `b`.
const TWO_ROUTES: &str = "o-a 100 600, a-d 100 9000, o-b 150 9000, b-d 150 9000";

fn warnings(answer: &serde_json::Value) -> String {
    answer["warnings"].to_string()
}

#[test]
fn of_equal_routes_each_takes_its_share_by_the_seed() {
    let sandbox = Streets::of("o-a 100 9000, a-d 100 9000, o-b 100 9000, b-d 100 9000")
        .evenly("o-d", 400)
        .import("");
    let digests = [1, 2].map(|seed| {
        let answer = sandbox.assign(&format!("--seed {seed}"));
        assert_within("one of two", sandbox.volume("o-a"), 200.0, 0.2);
        answer["digest"].clone()
    });
    assert_ne!(digests[0], digests[1]);
    let again = sandbox.json("assign settled --out again");
    assert!(again["passes"] == 1 && again["digest"] == digests[1], "{again}");
}

#[test]
fn leaving_a_jammed_road_to_rejoin_it_gains_only_the_ramps_share() {
    let streets =
        Streets::of("o-x 60 3600, x-m 60 3600, x-r 35 400, r-m 35 400, m-n 30 3600, n-d 30 2000")
            .evenly("o-d", 2600);
    let sandbox = streets.import("");
    sandbox.assign("");
    assert!(sandbox.volume("r-m") < 0.2 * 2600.0);
}

#[test]
fn a_turn_that_nobody_has_taken_costs_its_wait_at_red() {
    // The way by `s` is 4 s shorter, but has a signal.
    let mut streets =
        Streets::of("o-a 50 1800, a-d 50 1800, o-s 48 1800, s-d 48 1800, x-s 50 1800, s-y 50 1800")
            .evenly("x-y", 300);
    (0..100).for_each(|trip| streets.trip("o-d", f64::from(trip) * 31.0, "o-a;a-d,"));
    streets.signals.push("s".into());
    for flags in ["", "--simple-junctions"] {
        let sandbox = streets.import(flags);
        assert_eq!(sandbox.assign("")["passes"], 1);
        assert_eq!(sandbox.volume("o-s"), 0.0);
    }
}

#[test]
fn a_turn_that_nobody_has_taken_costs_its_wait_for_a_gap() {
    let mut junction = crate::crossroads::Crossroads::plain("yield");
    junction.at_random("we", 700.0, 1.0).at_random("ew", 700.0, 1.0);
    // The way round takes 115 s, and the way across 100 s and some 26 s of waiting.
    let (sandbox, read) = (&junction.sandbox, |file: &str| junction.sandbox.read(file));
    sandbox.write(
        "net/link.csv",
        read("net/link.csv")
            .replace("ni,n,c,500,36,1,1800", "ni,n,c,500,36,1,900")
            .replace("si,s,c,500,36,1,1800", "si,s,c,500,36,1,900")
            + "round,n,s,1150,36,1,1800\n",
    );
    junction.run("");
    sandbox.write(
        "trips.csv",
        read("trips.csv")
            .replacen("departure_time", "departure_time,link_sequence", 1)
            .replace('\n', ",\n")
            .replacen(",\n", "\n", 1)
            + "lone,n,s,1800,round\n",
    );
    sandbox.json("import net --demand trips.csv --out town");
    assert_eq!(sandbox.assign("")["passes"], 1);
    assert_eq!(sandbox.volume("round"), 1.0);
}

#[test]
fn a_back_street_or_a_u_turn_must_save_more_than_a_little() {
    let volume = |links: &str| {
        let sandbox = Streets::of(links).evenly("o-d", 20).import("");
        sandbox.assign("");
        sandbox.volume("o-d")
    };
    assert_eq!(
        volume("o-d 100 1800 primary, o-a 45 1800 residential, a-d 45 1800 residential"),
        20.0
    );
    assert_eq!(
        volume("o-d 100 1800 primary, o-a 40 1800 residential, a-d 40 1800 residential"),
        0.0
    );

    // The turn from `o-c` to `c-d` is banned, but one can turn round at `u` and come back.
    for (direct_s, expected) in [(120, 20.0), (150, 0.0)] {
        let sandbox = Streets::of(&format!(
            "o-d {direct_s} 1800, o-c 40 1800, c-u 10 1800, u-c 10 1800, c-d 40 1800"
        ))
        .evenly("o-d", 20)
        .import("");
        sandbox.write(
            "net/movement.csv",
            "mvmt_id,node_id,ib_link_id,ob_link_id\n1,c,o-c,c-u\n2,c,u-c,c-d\n",
        );
        sandbox.json("import net --demand trips.csv --out town --force");
        sandbox.assign("");
        assert_eq!([sandbox.volume("o-d"), sandbox.volume("c-u")], [expected, 20.0 - expected]);
    }
}

#[test]
fn streets_for_access_serve_only_trips_that_end_in_them() {
    let sandbox = Sandbox::new();
    let nodes = [(0, 0), (1, 0), (2, 0), (3, 0), (4, 0), (2, 3)].into_iter().zip(1..);
    let nodes = nodes.map(|((x, y), id)| format!("<node id='{id}' lon='0.00{x}' lat='0.00{y}'/>"));
    let ways = [
        (1, "12", ""),
        (2, "23", "destination"),
        (3, "34", "destination"),
        (4, "45", ""),
        (5, "264", ""),
    ]
    .map(|(id, nodes, access)| {
        let refs = String::from_iter(nodes.chars().map(|node| format!("<nd ref='{node}'/>")));
        let access = if access.is_empty() {
            String::new()
        } else {
            format!("<tag k='motor_vehicle' v='{access}'/>")
        };
        format!("<way id='{id}'>{refs}<tag k='highway' v='tertiary'/>{access}</way>")
    });
    sandbox.write("town.osm", format!("<osm>{}{}</osm>", String::from_iter(nodes), ways.concat()));
    sandbox.write(
        "trips.csv",
        "trip_id,o_node_id,d_node_id,departure_time\nthrough,1,5,0\nin,1,3,100\nout,3,5,200\n",
    );
    sandbox.json("import town.osm --demand trips.csv --out town");
    let answer = sandbox.assign("");
    assert_eq!(["2_0", "3_0", "5_0"].map(|link| sandbox.volume(link)), [1.0; 3]);
    assert!(answer["gap"] == 0.0 && answer["by_pass"][0]["gap"].as_f64() > Some(0.5), "{answer}");
}

#[test]
fn a_zones_trips_use_all_its_connectors_and_pass_through_no_other_zone() {
    let sandbox = Sandbox::new();
    let links = [
        "1 4 1000 1 1",
        "1 5 1000 1 1.5",
        "4 2 9000 5 5",
        "5 2 9000 5 5",
        "4 3 9000 1 0.1",
        "3 2 9000 1 0.1",
    ];
    let links = String::from_iter(links.map(|link| format!("{link} 0.15 4 0 0 1 ;\n")));
    let head = "<NUMBER OF ZONES> 3\n<NUMBER OF NODES> 5\n<FIRST THRU NODE> 4\n<NUMBER OF LINKS> 6\n<END OF METADATA>\n";
    sandbox.write("t/T_net.tntp", format!("{head}~ init_node term_node capacity length free_flow_time b power speed toll link_type ;\n{links}"));
    sandbox.write(
        "t/T_trips.tntp",
        "<NUMBER OF ZONES> 3\n<TOTAL OD FLOW> 1800\n<END OF METADATA>\nOrigin 1\n2 : 1800;\n",
    );
    sandbox.json("import t --out town");
    sandbox.assign("");
    assert!((750.0..900.0).contains(&sandbox.volume("1-5")) && sandbox.volume("4-3") == 0.0);
}

#[test]
fn given_routes_are_a_start_unless_they_are_kept_and_buses_keep_theirs() {
    let mut streets = Streets::of(TWO_ROUTES).evenly("o-d", 300);
    (0..1000).for_each(|trip| {
        streets.trip("o-d", f64::from(trip) * 3.6, if trip % 10 == 0 { ",bus" } else { "o-a;a-d," })
    });
    let sandbox = streets.import("");
    let on_a = |class: &str| {
        sandbox
            .day()
            .0
            .iter()
            .filter(|trip| trip["vehicle_class"] == class && number(trip, "distance_m") == 2000.0)
            .count()
    };
    sandbox.assign("");
    assert!(on_a("bus") == 100 && on_a("car") < 500);
    let kept = sandbox.assign("--keep-routes");
    assert!(on_a("bus") == 100 && on_a("car") >= 900 && sandbox.volume("o-b") > 280.0);
    assert_eq!(kept["gap_drivers"], 300);
}

#[test]
fn stops_via_edges_and_the_edges_at_a_routes_ends_survive_a_reroute() {
    let sandbox = Sandbox::new();
    let edges = [
        ("in", "OA", 100),
        ("skip", "OB", 50),
        ("long", "AB", 2000),
        ("short", "AB", 500),
        ("halt", "BC", 900),
        ("quick", "BC", 300),
        ("out", "CD", 100),
        ("other", "CD", 50),
    ];
    let edge = |(id, ends, metres): (&str, &str, u32)| {
        format!(
            "<edge id='{id}' from='{}' to='{}'><lane id='{id}_0' speed='10' length='{metres}'/></edge>",
            &ends[..1],
            &ends[1..]
        )
    };
    let junctions =
        "OABCD".chars().zip(0..).map(|(id, x)| format!("<junction id='{id}' x='{x}00' y='0'/>"));
    sandbox.write(
        "a.net.xml",
        format!(
            "<net>{}{}</net>",
            String::from_iter(edges.map(edge)),
            String::from_iter(junctions)
        ),
    );
    sandbox.write(
        "a.rou.xml",
        "<routes><vehicle id='plain' depart='0'><route edges='in long halt out'/></vehicle>
        <vehicle id='stopping' depart='1000'><route edges='in long halt out'/><stop lane='halt_0' duration='500'/></vehicle>
        <trip id='via' depart='2000' from='in' to='out' via='long'/></routes>",
    );
    sandbox.json("import a.net.xml --demand a.rou.xml --out town");
    sandbox.assign("");
    let day = sandbox.day();
    assert_eq!(
        Vec::from_iter(day.0.iter().map(|trip| number(trip, "distance_m"))),
        [1000.0, 1600.0, 2500.0]
    );
    assert!((660.0..690.0).contains(&day.mean_s("stopping")));
}

#[test]
fn changes_are_built_in_and_stranded_trips_are_reported() {
    let sandbox = Streets::of(&format!("{TWO_ROUTES}, d-e 10 1800"))
        .evenly("o-d", 300)
        .evenly("o-e", 5)
        .import("");
    let changes = [
        "kind = 'close'; link = 'a-d'; from = '0:30'",
        "kind = 'close'; link = 'd-e'",
        "kind = 'remove-trip'; trip = 't0'",
        "kind = 'retime-trip'; trip = 't1'; departure = '2:00'",
        "kind = 'add-trip'; trip = 'new'; origin = 'o'; destination = 'd'; departure = '1:00'",
    ];
    sandbox.write("works.toml", String::from_iter(changes.map(change)));
    assert_eq!(
        sandbox.json("run town --changes works.toml --out unwarned")["trips_stranded"],
        5 + 158 + 2
    );
    let answer = sandbox.assign("--changes works.toml");
    assert!(
        answer["by_pass"][0]["gap"].as_f64() > Some(0.5)
            && warnings(&answer).contains("5 trips are stranded"),
        "{answer}"
    );
    let day = sandbox.day();
    assert_eq!(
        [day.0.len() as f64, day.mean_s("new"), sandbox.volume("a-d")],
        [305.0, 300.0, 140.0 + 3.0]
    );

    sandbox.write(
        "more.toml",
        change("kind = 'remove-trip'; trip = 'new'")
            + &change("kind = 'speed'; link = 'o-b'; factor = 0.5"),
    );
    assert_eq!(
        sandbox.json("whatif day --changes more.toml --out more --verify --check")["trips_completed"],
        299
    );
    sandbox.write("seed.toml", change("kind = 'reseed'; lp = 0; seed = 1"));
    sandbox.refuses("assign town --changes seed.toml --out no", &["`reseed`"]);
}

#[test]
fn it_says_where_no_route_can_carry_the_demand_and_when_it_has_not_converged() {
    let sandbox = Streets::of(&format!("{TWO_ROUTES}, d-e 900 900")).evenly("o-e", 1500).import("");
    let imported = sandbox.json("import net --demand trips.csv --out again");
    assert!(
        [imported, sandbox.json("run town --out jam")]
            .iter()
            .all(|answer| warnings(answer).contains("tidewarp assign"))
    );
    let answer = sandbox.assign("");
    assert!(
        warnings(&answer).contains("demand exceeds what the roads can carry")
            && answer["bottlenecks"][0]["link_id"] == "d-e",
        "{answer}"
    );
    assert!(!warnings(&sandbox.json("run settled --out jam --force")).contains("tidewarp assign"));
    let early = sandbox.assign("--passes 1");
    assert!(
        early["converged"] == false && warnings(&early).contains("not converged by pass 1"),
        "{early}"
    );
}

#[test]
fn a_persons_trips_that_overlap_are_counted() {
    let sandbox = Sandbox::with_samples();
    sandbox.json("import matsim/config.xml --out town");
    assert_eq!(sandbox.assign("")["trips_overlapping"], 0);
    sandbox.write("slow.toml", change("kind = 'speed'; link = 12; factor = 0.01"));
    assert_eq!(sandbox.assign("--changes slow.toml")["trips_overlapping"], 1);
}
