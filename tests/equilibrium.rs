//! Assignments against equilibria that are known, and against what drivers really could save. `docs/validation.md` has
//! the figures that these tests print.

use std::collections::HashMap;

use crate::crossroads::assert_within;
use crate::regret::regret;
use crate::sandbox::{Sandbox, number, rows, shared};
use crate::streets::Streets;

#[test]
fn a_queue_grows_until_the_longer_of_two_routes_is_as_quick() {
    // A's queue grows by 2 s in 3 until it is 180 s long, at 270 s. From then on B takes the 1,200 an hour that A cannot.
    let streets =
        Streets::of("o-a 290 1800, a-d 10 9000, o-b 470 9000, b-d 10 9000").evenly("o-d", 3000);
    for flags in ["", "--simple-junctions"] {
        let sandbox = streets.import(flags);
        let answer = sandbox.assign("");
        assert_eq!(answer["converged"], true);
        assert_within(
            "mean trip",
            answer["mean_travel_time_s"].as_f64().unwrap(),
            (225.0 * 390.0 + 2775.0 * 480.0) / 3000.0,
            0.02,
        );
        assert_within("trips on B", sandbox.volume("o-b"), 1110.0, 0.05);
    }
}

#[test]
fn a_new_road_can_make_everyone_slower() {
    // Braess: each of two routes has one narrow road, which carries its half. The new road joins both narrow ones.
    let mut streets = Streets::of(
        "o-x 590 9000, x-a 10 1800, a-d 1000 9000, o-b 1000 9000, b-y 590 9000, y-d 10 1800",
    )
    .evenly("o-d", 3000);
    let before = streets.import("");
    assert_within(
        "without it",
        before.assign("")["mean_travel_time_s"].as_f64().unwrap(),
        1600.0,
        0.02,
    );
    streets.link("a-b 10 9000");
    let after = streets.import("");
    assert_eq!(after.assign("")["converged"], true);
    // Once the queues have grown, each of the old routes takes 1,600 s and a wait of 390 s.
    let late = |sandbox: &Sandbox| {
        Vec::from_iter(sandbox.day().0.iter().skip(2000).map(|trip| number(trip, "travel_time_s")))
    };
    let (before, after) = (late(&before), late(&after));
    assert!(before.iter().zip(&after).all(|(before, after)| after > before));
    assert_within("with it", after.iter().sum::<f64>() / 1000.0, 1990.0, 0.03);
}

/// Assigns `town`, whose first routes must be as jammed as that, and returns its regret.
#[track_caller]
fn converges(what: &str, sandbox: &Sandbox, drivers: usize) -> f64 {
    sandbox.json("run town --out day --no-history");
    let day = sandbox.day();
    let free_s =
        day.0.iter().map(|trip| number(trip, "free_flow_s")).sum::<f64>() / day.0.len() as f64;
    let (first_s, answer) = (day.mean_s(""), sandbox.assign("--passes 30"));
    let ([gap, mean_s, passes], regret) = (
        ["gap", "mean_travel_time_s", "passes"].map(|key| answer[key].as_f64().unwrap()),
        regret(sandbox, "day", drivers),
    );
    println!(
        "{what}: {free_s:.0} s at free flow; {first_s:.0} s, then {mean_s:.0} s after {passes} passes; gap {gap:.4}, regret {regret:.4}"
    );
    assert!(first_s >= 2.0 * free_s && answer["converged"] == true, "{answer}");
    regret
}

#[test]
fn on_congested_grids_drivers_could_really_save_little() {
    for (seed, flags) in [(1, ""), (2, "--simple-junctions")] {
        assert!(converges("a grid", &Streets::grid(7, 6000, seed).import(flags), 200) <= 0.03);
    }
}

/// Its queues spill back along the arterial, and drivers who go round one only cut in further on.
#[test]
fn on_a_grid_whose_arterial_is_full_they_could_too() {
    let sandbox = Streets::grid_with_arterial(7, 6000, 1).import("");
    assert!(converges("a grid with an arterial", &sandbox, 200) <= 0.03);
}

#[test]
fn with_a_signal_at_every_corner_they_could_save_little_but_their_luck_at_the_lights() {
    let mut streets = Streets::grid(7, 3000, 3);
    streets.signals.extend((0..49).map(|junction| junction.to_string()));
    assert!(converges("a grid with signals", &streets.import(""), 200) <= 0.05);
}

#[test]
#[ignore = "needs ../shared"]
fn in_sioux_falls_drivers_could_really_save_little() {
    let sandbox = Sandbox::new();
    sandbox.json("import shared/data/tntp/SiouxFalls --scale 0.15 --hours 0.2 --out town");
    assert!(converges("Sioux Falls", &sandbox, 200) <= 0.03);
}

#[test]
#[ignore = "needs ../shared"]
fn in_tokyo_drivers_could_really_save_little() {
    let sandbox = Sandbox::new();
    sandbox.json("import shared/data/osm/tokyo-shinjuku-shibuya/shinjuku-shibuya.osm.pbf --trips 22000 --hours 0.4 --profile flat --out town");
    assert!(converges("Tokyo", &sandbox, 200) <= 0.03);
}

#[test]
#[ignore = "needs ../shared"]
fn anaheims_volumes_come_near_its_static_equilibrium() {
    let (sandbox, folder) = (Sandbox::new(), shared("data/tntp/Anaheim"));
    sandbox.json("import shared/data/tntp/Anaheim --out town");
    let flows = std::fs::read_to_string(folder.join("Anaheim_flow.tntp")).unwrap();
    let flow = |line: &str| {
        let cells = Vec::from_iter(line.split_whitespace());
        Some((format!("{}-{}", cells.first()?, cells.get(1)?), cells.get(2)?.parse::<f64>().ok()?))
    };
    let published: HashMap<_, _> = flows.lines().filter_map(flow).collect();
    let error = |what: &str| {
        let links = rows(&sandbox.text("export day links --interval 3600000"));
        let ours: HashMap<_, _> =
            links.iter().map(|link| (&link["link_id"], number(link, "volume"))).collect();
        let pairs = Vec::from_iter(
            published.iter().map(|(id, &theirs)| (ours.get(id).copied().unwrap_or(0.0), theirs)),
        );
        let mean = |of: &dyn Fn(f64, f64) -> f64| {
            pairs.iter().map(|&(ours, theirs)| of(ours, theirs)).sum::<f64>() / pairs.len() as f64
        };
        let (usual, squared) =
            (mean(&|_, theirs| theirs), mean(&|ours, theirs| (ours - theirs).powi(2)));
        let explained = 1.0 - squared / mean(&|_, theirs| (theirs - usual).powi(2));
        println!(
            "Anaheim, {what}: RMSE {:.1}% over {} links, R² {explained:.3}, total {:+.1}%",
            100.0 * squared.sqrt() / usual,
            pairs.len(),
            100.0 * (mean(&|ours, _| ours) / usual - 1.0)
        );
        explained
    };
    println!("{}", sandbox.json("run town --out day")["mean_travel_time_s"]);
    error("at free flow");
    let answer = sandbox.assign("");
    println!(
        "{} after {} passes, with a gap of {}",
        answer["mean_travel_time_s"], answer["passes"], answer["gap"]
    );
    assert!(published.len() == 914 && error("assigned") > 0.9);
}
