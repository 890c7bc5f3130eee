//! Real inputs of other tools, against those tools' own results. `docs/validation.md` has the figures
//! that these tests print.

use std::cmp::Reverse;
use std::collections::hash_map::Entry;
use std::collections::{BinaryHeap, HashMap};
use std::io::Read;

use crate::sandbox::{Row, Sandbox, number, rows, shared};

fn trips(sandbox: &Sandbox, import: &str) -> Vec<Row> {
    sandbox.json(&format!("import shared/data/{import} --out town --force"));
    sandbox.json("run town --out day --force --no-history");
    rows(&sandbox.text("export day trips"))
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    (values.len() as f64).recip() * values.sum::<f64>()
}

#[track_caller]
fn assert_near(what: &str, ours: f64, theirs: f64, share: f64) {
    println!("{what}: {ours:.1} against {theirs:.1}");
    assert!((ours / theirs - 1.0).abs() <= share);
}

#[test]
#[ignore = "needs ../shared"]
fn equil_takes_as_long_as_in_matsim() {
    let file = std::fs::File::open(shared("data/matsim/equil/output_events.xml.gz")).unwrap();
    let mut events = String::new();
    flate2::read::GzDecoder::new(file).read_to_string(&mut events).unwrap();
    let times = |kind: &str| {
        let lines = events.lines().filter(|line| line.contains(&format!("type=\"{kind}\"")));
        lines.map(|line| line.split('"').nth(1).unwrap().parse().unwrap()).collect::<Vec<f64>>()
    };
    let theirs = mean(times("arrival").into_iter()) - mean(times("departure").into_iter());
    let legs = trips(
        &Sandbox::new(),
        "matsim/equil/network.xml --demand shared/data/matsim/equil/output_plans.xml.gz",
    );
    assert_eq!(legs.len(), times("arrival").len());
    assert_near("equil", mean(legs.iter().map(|leg| number(leg, "travel_time_s"))), theirs, 0.02);
}

#[test]
#[ignore = "needs ../shared"]
fn bologna_with_simple_junctions_takes_as_long_as_it_did_in_format_1() {
    for (flags, theirs, share) in [("", 308.4, 0.0002), ("--no-signals", 116.4, 0.0005)] {
        let trips = trips(
            &Sandbox::new(),
            &format!("sumo/bologna-joined/run.sumocfg --simple-junctions {flags}"),
        );
        let on_road = |trip| number(trip, "travel_time_s") - number(trip, "entry_wait_s");
        assert_near(&format!("bologna {flags}"), mean(trips.iter().map(on_road)), theirs, share);
    }
}

/// The least microseconds from one node to every other, passing through none below `first_through`.
fn dijkstra(
    exits: &HashMap<u32, Vec<(u32, u64)>>,
    origin: u32,
    first_through: u32,
) -> HashMap<u32, u64> {
    let (mut settled, mut frontier) = (HashMap::new(), BinaryHeap::from([Reverse((0, origin))]));
    while let Some(Reverse((time, node))) = frontier.pop() {
        if let Entry::Vacant(unsettled) = settled.entry(node) {
            unsettled.insert(time);
            let onward = exits.get(&node).filter(|_| node == origin || node >= first_through);
            frontier
                .extend(onward.into_iter().flatten().map(|&(to, more)| Reverse((time + more, to))));
        }
    }
    settled
}

#[test]
#[ignore = "needs ../shared"]
fn tntp_routes_are_dijkstras() {
    let sets = [
        ("SiouxFalls/SiouxFalls", 1),
        ("Anaheim/Anaheim", 39),
        ("Barcelona/Barcelona", 111),
        ("Chicago-Sketch/ChicagoSketch", 1),
    ];
    for (set, first_through) in sets {
        let mut exits = HashMap::<u32, Vec<_>>::new();
        for line in
            std::fs::read_to_string(shared(&format!("data/tntp/{set}_net.tntp"))).unwrap().lines()
        {
            let cells: Vec<f64> =
                line.split_whitespace().map_while(|cell| cell.parse().ok()).collect();
            if let [tail, head, _, _, minutes, ..] = cells[..] {
                exits
                    .entry(tail as u32)
                    .or_default()
                    .push((head as u32, (minutes * 6e7).round() as u64));
            }
        }
        let (mut trees, mut worst_s) = (HashMap::new(), 0.0f64);
        let trips = trips(&Sandbox::new(), &format!("tntp/{set}_net.tntp --scale 0.1"));
        for trip in &trips {
            let mut ends =
                trip["trip_id"].split(['>', '#']).map(|zone| zone.parse::<u32>().unwrap());
            let (origin, destination) = (ends.next().unwrap(), ends.next().unwrap());
            let tree =
                trees.entry(origin).or_insert_with(|| dijkstra(&exits, origin, first_through));
            worst_s =
                worst_s.max((number(trip, "free_flow_s") - tree[&destination] as f64 / 1e6).abs());
        }
        println!("{set}: {} trips, off by at most {worst_s:.4} s", trips.len());
        // Each link's time is a whole number of milliseconds.
        assert!(trips.len() > 10_000 && worst_s < 0.02);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_set_runs_with_the_counts_that_its_publishers_give() {
    let sets = [
        ("tntp/SiouxFalls/SiouxFalls_net.tntp", [24, 76, 360_600], "exceeds capacity"),
        ("tntp/Anaheim/Anaheim_net.tntp", [416, 914, 104_694], "first hour"),
        ("tntp/Barcelona/Barcelona_net.tntp", [930, 2522, 184_680], "placeholder"),
        ("tntp/Chicago-Sketch --hours 24", [933, 2950, 1_137_493], "within their zone: 123414"),
        ("gmns/lima --length-unit ft", [2232, 6095, 29_565], "within their zone: 2476"),
        ("gmns/lima-dtalite", [2232, 6095, 29_565], "so mi is taken"),
        ("gmns/arlington-signals --trips 300", [20, 10, 300], "cars may not use them: 17"),
        ("matsim/equil/config.xml", [15, 23, 201], "expected arrival"),
        (
            "matsim/equil/network.xml --demand shared/data/matsim/equil/plans2000.xml.gz",
            [15, 23, 4000],
            "",
        ),
        (
            "matsim/mielec/network.xml --demand shared/data/matsim/mielec/plans_only_taxi_4.0.xml.gz",
            [214, 610, 1640],
            "",
        ),
        ("matsim/siouxfalls/network.xml --trips 300", [25, 76, 300], ""),
        ("sumo/bologna-joined/run.sumocfg", [158, 267, 11_176], "<e1Detector>"),
    ];
    let sandbox = Sandbox::new();
    for (set, counts, warning) in sets {
        let report = sandbox.json(&format!("import shared/data/{set} --out town --force"));
        assert_eq!(
            ["junctions", "links", "trips"].map(|key| &report[key]),
            counts.each_ref(),
            "{set}"
        );
        assert!(report["warnings"].to_string().contains(warning), "{set}: {report}");
        assert_eq!(
            sandbox.json("run town --out day --force --no-history")["trips_completed"],
            counts[2]
        );
    }
    sandbox.refuses("import shared/data/gmns/lima --out lima", &["--length-unit ft"]);
}
