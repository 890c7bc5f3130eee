//! Drivers who adapt to a change, against equilibria that are known and against whole assignments. `docs/validation.md`
//! has the figures that these tests print.

use serde_json::Value;

use crate::crossroads::assert_within;
use crate::regret::regret;
use crate::sandbox::{Sandbox, change, number, rows};
use crate::streets::Streets;

impl Sandbox {
    /// The settled effect of some changes on `day`, in the folder `adapted`.
    #[track_caller]
    pub fn adapt(&self, changes: &str, flags: &str) -> Value {
        self.write("scheme.toml", changes);
        self.json(&format!(
            "whatif day --changes scheme.toml --adapt --out adapted --force {flags}"
        ))
    }
}

pub fn figure(answer: &Value, key: &str) -> f64 {
    answer[key].as_f64().unwrap_or_else(|| panic!("no {key} in {answer}"))
}

/// A takes 300 s and passes 1,800 an hour. B takes 480 s, with room to spare.
fn two_routes(flags: &str) -> Sandbox {
    let streets = Streets::of("o-a 290 1800, a-d 10 9000, o-b 470 9000, b-d 10 9000, d-z 10 1800");
    let sandbox = streets.evenly("o-d", 3000).import(flags);
    sandbox.assign("");
    sandbox
}

/// The mean trip when A passes so many an hour, and its queue grows until it is `wait_s` long. From then on a route that
/// takes `other_s` carries the rest.
fn by_hand(capacity: f64, wait_s: f64, other_s: f64) -> f64 {
    let early = wait_s / (3600.0 / capacity - 1.2);
    let late_on_a = (3000.0 - early) * capacity / 3000.0;
    (early * (300.0 + wait_s / 2.0)
        + late_on_a * (300.0 + wait_s)
        + (3000.0 - early - late_on_a) * other_s)
        / 3000.0
}

const THIRD_ROUTE: &str = "kind = 'add-link'; link = 'C'; from_node = 'o'; to_node = 'd'; length_m = 4000; speed_kph = 36; lanes = 5; capacity = 1800";

#[test]
fn on_two_routes_they_settle_where_the_equilibrium_is_by_hand() {
    let cases = [
        ("kind = 'capacity'; link = 'o-a'; factor = 0.5", by_hand(900.0, 180.0, 480.0)),
        (
            "kind = 'toll'; link = 'o-a'; amount = 1; value_of_time = 36",
            by_hand(1800.0, 80.0, 480.0),
        ),
        (THIRD_ROUTE, by_hand(1800.0, 100.0, 400.0)),
    ];
    for flags in ["", "--simple-junctions"] {
        let sandbox = two_routes(flags);
        for (scheme, expected_s) in cases {
            let answer = sandbox.adapt(&change(scheme), "--verify --check");
            assert!(
                answer["converged"] == true && answer["warnings"] == serde_json::json!([]),
                "{answer}"
            );
            assert_within(scheme, figure(&answer, "mean_travel_time_s"), expected_s, 0.03);
            // With a toll, the usual gap of 2% in cost is more than 3% in time.
            let assigned =
                sandbox.json("assign town --changes scheme.toml --gap 1% --out built --force");
            assert_within("assigned", figure(&assigned, "mean_travel_time_s"), expected_s, 0.03);
        }
    }
}

#[test]
fn a_change_that_touches_nobody_moves_nobody() {
    let idle = [
        "kind = 'speed'; link = '24-25'; factor = 1",
        "kind = 'capacity'; junction = 24; factor = 1",
        "kind = 'demand'; factor = 1",
        "kind = 'toll'; link = '24-25'; amount = 0; value_of_time = 10",
        "kind = 'close'; link = '24-25'; from = '9:00'",
        "kind = 'add-link'; link = 'slow'; from_node = 24; to_node = 25; length_m = 9000; speed_kph = 10; both_ways = true",
    ];
    for flags in ["", "--simple-junctions"] {
        let sandbox = Streets::grid(7, 5000, 1).import(flags);
        let base = sandbox.assign("");
        for scheme in idle {
            let answer = sandbox.adapt(&change(scheme), "");
            let keys = [
                "trips_rerouted",
                "trips_changed",
                "delta_travel_time_s",
                "first_day_delta_travel_time_s",
                "gap",
            ];
            assert_eq!(
                (keys.map(|key| figure(&answer, key)), &answer["digest"]),
                ([0.0; 5], &base["digest"]),
                "{scheme}"
            );
        }
    }
}

/// The mean over some seeds of the settled effect and of the difference of two assignments, and the worst regret.
fn against_assignments(flags: &str, scheme: &str, seeds: u64) -> [f64; 3] {
    let (sandbox, mut found) = (Streets::grid_with_arterial(7, 7000, 1).import(flags), [0.0; 3]);
    for seed in 0..seeds {
        let base = sandbox.assign(&format!("--seed {seed}"));
        let adapted = sandbox.adapt(scheme, "");
        let built = sandbox
            .json(&format!("assign town --changes scheme.toml --seed {seed} --out built --force"));
        found[0] += figure(&adapted, "delta_travel_time_s") / seeds as f64;
        found[1] += 7000.0
            * (figure(&built, "mean_travel_time_s") - figure(&base, "mean_travel_time_s"))
            / seeds as f64;
        found[2] =
            f64::max(found[2], if seed == 0 { regret(&sandbox, "adapted", 200) } else { 0.0 });
    }
    println!(
        "{flags} {}: settled {:.0} s, assigned {:.0} s, regret {:.4}",
        scheme.replace('\n', " "),
        found[0],
        found[1],
        found[2]
    );
    found
}

#[test]
fn on_a_congested_grid_the_settled_effect_is_that_of_whole_assignments() {
    let schemes = [
        "kind = 'close'; link = ['23-24', '24-25']",
        "kind = 'lanes'; road_class = 'arterial'; lanes = 2",
        "kind = 'add-link'; link = 'bypass'; from_node = 22; to_node = 26; length_m = 1800; speed_kph = 72; lanes = 2; both_ways = true",
    ];
    for scheme in schemes {
        let [settled_s, assigned_s, regret] = against_assignments("", &change(scheme), 5);
        assert_within(scheme, settled_s, assigned_s, 0.15);
        assert!(regret <= 0.04, "{scheme}: {regret}");
    }
}

#[test]
fn an_adapted_what_if_is_the_same_on_any_threads_and_is_a_base_like_any_other() {
    let sandbox = Streets::grid(7, 5000, 2).import("");
    sandbox.assign("");
    let closure = change("kind = 'close'; link = '24-25'; from = '0:15'; until = '0:45'");
    let (alone, answer) =
        (sandbox.adapt(&closure, "--threads 1"), sandbox.adapt(&closure, "--threads 3 --verify"));
    assert!(
        alone["digest"] == answer["digest"] && figure(&answer, "trips_rerouted") > 100.0,
        "{answer}"
    );
    let surprised = sandbox.json("whatif day --changes scheme.toml --out surprised");
    assert_eq!(answer["first_day_delta_travel_time_s"], surprised["delta_travel_time_s"]);
    let delay_s: f64 = rows(&sandbox.text("export adapted trips"))
        .iter()
        .map(|trip| number(trip, "delta_travel_time_s"))
        .sum();
    assert!((delay_s - figure(&answer, "delta_travel_time_s")).abs() < 1e-3);

    sandbox.write("more.toml", change("kind = 'lanes'; link = '17-18'; lanes = 3"));
    sandbox.json("whatif adapted --changes more.toml --adapt --verify --out next");
    sandbox.json("report adapted");
    assert!(sandbox.read("adapted/report.html").contains("First day's delay"));
    sandbox.json("sweep day --changes scheme.toml more.toml --adapt --workers 2 --out ranks");
    let ranking = rows(&sandbox.read("ranks/ranking.csv"));
    let row = ranking.iter().find(|row| row["id"] == "scheme.toml").unwrap();
    assert_eq!(
        (&*row["digest"], number(row, "trips_rerouted")),
        (answer["digest"].as_str().unwrap(), figure(&answer, "trips_rerouted"))
    );
    sandbox.json("sweep day --changes scheme.toml more.toml --out ranks --resume --force");
    assert!(!sandbox.read("ranks/ranking.csv").contains("trips_rerouted"));
}

#[test]
fn it_warns_of_a_base_that_was_never_assigned_and_of_schemes_that_nobody_reacts_to() {
    for flags in ["", "--simple-junctions"] {
        let sandbox = Streets::of("o-a 290 9000, a-d 10 9000, o-b 470 9000, b-d 10 9000")
            .evenly("o-d", 300)
            .import(flags);
        sandbox.json("run town --out day");
        let answer = sandbox.adapt(
            &change("kind = 'toll'; link = 'o-a'; amount = 2; value_of_time = 36"),
            "--verify",
        );
        assert!(answer["warnings"].to_string().contains("never assigned"));
        assert_eq!(
            [figure(&answer, "trips_rerouted"), figure(&answer, "delta_travel_time_s")],
            [300.0, 300.0 * 180.0]
        );
        for (scheme, what) in
            [(sandbox.read("scheme.toml"), "a toll"), (change(THIRD_ROUTE), "a new link")]
        {
            sandbox.write("unseen.toml", scheme);
            for command in ["whatif day", "sweep day", "run town"] {
                let answer =
                    sandbox.json(&format!("{command} --changes unseen.toml --out unseen --force"));
                assert!(
                    answer["warnings"]
                        .to_string()
                        .contains(&format!("nobody will react to {what}")),
                    "{command}"
                );
            }
        }
    }
}

#[test]
fn only_those_whom_a_toll_is_for_avoid_it_and_held_routes_stay() {
    let mut streets = Streets::of("o-a 290 9000, a-d 10 9000, o-b 470 9000, b-d 10 9000");
    for (departure_s, more) in
        [(0.0, ",car"), (100.0, ",truck"), (200.0, "o-a;a-d,truck"), (300.0, ",bus")]
    {
        streets.trip("o-d", departure_s, more);
    }
    let sandbox = streets.import("");
    sandbox.assign("--keep-routes");
    sandbox.adapt(&change("kind = 'toll'; link = 'o-a'; amount = 9; value_of_time = 36; vehicle_class = ['truck', 'bus']"), "--verify");
    let further = Vec::from_iter(
        rows(&sandbox.text("export adapted trips"))
            .iter()
            .map(|trip| number(trip, "delta_distance_m")),
    );
    assert_eq!(further, [0.0, 1800.0, 0.0, 0.0]);
}

#[test]
fn a_planned_sweep_sends_drivers_round_from_their_origin() {
    let sandbox = Streets::of("o-a 100 1800, a-d 100 1800, a-o 100 1800, o-d 300 1800")
        .evenly("o-d", 10)
        .import("");
    sandbox.json("run town --out day");
    sandbox.write("works.toml", change("kind = 'close'; link = 'a-d'"));
    for subjects in ["--each link --apply close", "--changes works.toml"] {
        let worst = |flag| {
            sandbox.json(&format!("sweep day {subjects} {flag} --out ranks --force"))["worst"][0]["delay_detours_s"].clone()
        };
        assert_eq!([worst(""), worst("--planned")], [3000.0, 1000.0]);
    }
    sandbox.refuses(
        "sweep day --each link --apply speed=2 --planned --out no",
        &["closure", "--adapt"],
    );
}
