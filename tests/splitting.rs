//! A road is the same however it is drawn: a random town in OpenStreetMap, with its ways whole and in pieces.

use std::fmt::Write;

use tidewarp_sim_core::Random;

use crate::sandbox::{Sandbox, change, number, rows};

const SIDE: u64 = 3;
/// The nodes from one junction to the next, which are about 6 m apart.
const STEPS: u64 = 20;

fn node([x, y]: [u64; 2]) -> u64 {
    1 + x + 1000 * y
}

/// A grid with signals and signs at their lines, lanes, arrows and a ban. Each way is cut with some `chance`
/// at each node.
fn town(seed: u64, chance: f64) -> String {
    let (mut random, mut cuts) = (Random::new(seed, 0), Random::new(seed, 1));
    let (mut nodes, mut ways, mut ends) = (String::new(), String::new(), Vec::new());
    let tag = |key: &str, value: &str| format!("<tag k='{key}' v='{value}'/>");
    for (axis, street, block) in (0..2).flat_map(|axis| {
        (0..SIDE).flat_map(move |street| (0..SIDE - 1).map(move |block| (axis, street, block)))
    }) {
        let place = |step: u64| {
            [[block * STEPS + step, street * STEPS], [street * STEPS, block * STEPS + step]][axis]
        };
        let tags = match random.below(4) {
            0 => {
                tag("highway", "primary")
                    + &tag("lanes", "4")
                    + &tag("turn:lanes:forward", "left|through;right")
            }
            1 => tag("highway", "secondary"),
            _ => tag("highway", "residential"),
        };
        let mark = ["traffic_signals", "stop", "give_way"].get(random.below(9) as usize);
        let mut piece = vec![0];
        for step in 0..=STEPS {
            let ([x, y], mark) =
                (place(step), mark.filter(|_| step == STEPS - 2).map(|mark| tag("highway", mark)));
            let (lon, lat) = (x as f64 * 5.4e-5, y as f64 * 5.4e-5);
            writeln!(
                nodes,
                "<node id='{}' lon='{lon:.7}' lat='{lat:.7}'>{}</node>",
                node([x, y]),
                mark.unwrap_or_default()
            )
            .unwrap();
            piece.extend((step > 0).then_some(step));
            if step == STEPS || step > 0 && cuts.chance(chance) {
                let refs: String = piece
                    .iter()
                    .map(|&step| format!("<nd ref='{}'/>", node(place(step))))
                    .collect();
                ends.push([piece[0], step].map(|step| node(place(step))));
                writeln!(ways, "<way id='{}'>{refs}{tags}</way>", ends.len()).unwrap();
                piece = vec![step];
            }
        }
    }
    // From the west, no left turn in the middle of the town.
    let middle = node([STEPS; 2]);
    let from = 1 + ends.iter().position(|ends| ends[1] == middle).unwrap();
    let to = 1 + ends.iter().rposition(|ends| ends[0] == middle).unwrap();
    let members = [("way", from as u64, "from"), ("node", middle, "via"), ("way", to as u64, "to")];
    let members: String = members
        .map(|(kind, id, role)| format!("<member type='{kind}' ref='{id}' role='{role}'/>"))
        .concat();
    let ban = tag("type", "restriction") + &tag("restriction", "no_left_turn");
    format!("<osm>{nodes}{ways}<relation id='1'>{members}{ban}</relation></osm>")
}

/// Each trip's distance and time. They all go straight, or from the west to the north, so no routes tie.
fn day(sandbox: &Sandbox, seed: u64, chance: f64) -> Vec<[f64; 2]> {
    let (mut random, last) = (Random::new(seed, 2), (SIDE - 1) * STEPS);
    let mut trips = String::from("trip_id,o_node_id,d_node_id,departure_time\n");
    for trip in 0..400 {
        let mut ends = [[0, STEPS], [last, STEPS]];
        ends.swap(0, random.below(2) as usize);
        let ends = if random.chance(0.5) { ends } else { ends.map(|[x, y]| [y, x]) };
        writeln!(
            trips,
            "{trip},{},{},{:.3}",
            node(ends[0]),
            node(ends[1]),
            random.uniform() * 600.0
        )
        .unwrap();
    }
    writeln!(trips, "banned,{},{},4000", node([0, STEPS]), node([STEPS, last])).unwrap();
    sandbox.write("trips.csv", trips);
    sandbox.write("town.osm", town(seed, chance));
    sandbox.json("import town.osm --demand trips.csv --drive-on right --out town --force");
    sandbox.json("run town --out day --force --threads 1");
    let mut trips = rows(&sandbox.text("export day trips"));
    trips.sort_by_key(|trip| trip["trip_id"].clone());
    trips
        .iter()
        .map(|trip| ["distance_m", "travel_time_s"].map(|column| number(trip, column)))
        .collect()
}

#[test]
fn cutting_ways_at_random_changes_no_route_and_no_queue() {
    let sandbox = Sandbox::new();
    for seed in 0..8 {
        let [whole, cut] =
            [0.0, [0.1, 0.5, 1.0][seed as usize % 3]].map(|chance| day(&sandbox, seed, chance));
        assert!(
            whole.iter().zip(&cut).all(|(a, b)| (a[0] - b[0]).abs() < 0.1),
            "a route of town {seed}"
        );
        // Each piece's time is rounded to a millisecond, which can tip a gap or a green.
        let [whole_s, cut_s] =
            [whole, cut].map(|trips| trips.iter().map(|trip| trip[1]).sum::<f64>() / 401.0);
        assert!(
            whole_s > 50.0 && (cut_s / whole_s - 1.0).abs() < 0.01,
            "town {seed}: {cut_s} against {whole_s}"
        );
    }
}

#[test]
fn a_closure_in_mid_street_lets_drivers_turn_round_there() {
    let sandbox = Sandbox::new();
    day(&sandbox, 1, 1.0);
    sandbox.write("close.toml", change("kind = 'close'; way = 50"));
    let closed = sandbox.json("whatif day --changes close.toml --out closed --verify --check");
    assert!(
        closed["trips_stranded"] == 0 && closed["extra_distance_m"].as_f64() > Some(0.0),
        "{closed}"
    );
    assert!(closed["worst_links"][0]["delta_waiting_s"].as_f64() > Some(0.0), "{closed}");
}
