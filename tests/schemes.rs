//! What each kind of scheme does, against what can be worked out by hand. `exactness` shows that their what-ifs are exact.

use serde_json::{Value, json};

use crate::adapting::figure;
use crate::crossroads::assert_within;
use crate::sandbox::{Row, Sandbox, change, number, rows};
use crate::streets::Streets;

const JUNCTIONS: [&str; 2] = ["", "--simple-junctions"];

fn day_of(streets: &Streets, flags: &str) -> Sandbox {
    let sandbox = streets.import(flags);
    sandbox.json("run town --out day");
    sandbox
}

/// The answer, and its trips.
#[track_caller]
fn what_if(sandbox: &Sandbox, changes: &[&str]) -> (Value, Vec<Row>) {
    sandbox.write("scheme.toml", String::from_iter(changes.iter().map(|keys| change(keys))));
    let answer =
        sandbox.json("whatif day --changes scheme.toml --out changed --force --verify --check");
    (answer, rows(&sandbox.text("export changed trips")))
}

fn column(trips: &[Row], name: &str) -> Vec<f64> {
    trips.iter().map(|trip| number(trip, name)).collect()
}

#[test]
fn lanes_set_a_links_outflow_and_its_room() {
    for flags in JUNCTIONS {
        // 3,000 an hour meet one lane of 1,800, and the last waits for 3,000 headways of 2 s less the hour.
        let sandbox = day_of(&Streets::of("o-a 100 3600, a-d 1 9000").evenly("o-d", 3000), flags);
        let (_, trips) = what_if(&sandbox, &["kind = 'lanes'; link = 'o-a'; lanes = 1"]);
        assert_within("the last wait", number(&trips[2999], "delta_travel_time_s"), 2400.0, 0.01);

        // Behind a bottleneck, as many get in without a wait as on a road that was built with those lanes.
        let town = |capacity: u32| {
            let links = format!("o-a 100 {capacity}, a-b 1 20, b-d 1 9000, z-a 1 9000");
            day_of(&Streets::of(&links).evenly("o-d", 3000), flags)
        };
        let entered = |trips: &[Row]| {
            column(trips, "entry_wait_s").iter().take_while(|&&wait_s| wait_s == 0.0).count() as f64
        };
        let sandbox = town(3600);
        for lanes in [1, 4] {
            let (_, trips) =
                what_if(&sandbox, &[&format!("kind = 'lanes'; link = 'o-a'; lanes = {lanes}")]);
            let built = entered(&rows(&town(1800 * lanes).text("export day trips")));
            assert!(built >= 133.0 * f64::from(lanes));
            assert_within("the room", entered(&trips), built, 0.02);
        }
    }
}

#[test]
fn a_banned_turn_is_driven_round_and_its_exit_stays_open_to_others() {
    let mut streets =
        Streets::of("o-x 10 1800, p-x 10 1800, x-d 10 1800, x-y 20 1800, y-x 20 1800");
    for (ends, departure_s) in [("o-d", 0.0), ("o-d", 100.0), ("p-d", 110.0), ("o-d", 300.0)] {
        streets.trip(ends, departure_s, ",");
    }
    for flags in JUNCTIONS {
        let sandbox = day_of(&streets, flags);
        let ban = "kind = 'ban-turn'; from_link = 'o-x'; to_link = 'x-d'; from = 50; until = 250";
        let (answer, trips) = what_if(&sandbox, &[ban]);
        assert_eq!(column(&trips, "delta_distance_m"), [0.0, 400.0, 0.0, 0.0]);
        assert_eq!([&answer["delay_detours_s"], &answer["delay_waiting_s"]], [40.0, 0.0]);
        // With no way round he waits, and a link that opens sooner does not let him off the ban.
        let others = ["kind = 'close'; link = 'x-y'", "kind = 'close'; link = 'p-x'; until = 115"];
        let (answer, trips) = what_if(&sandbox, &[ban, others[0], others[1]]);
        assert_eq!(
            (number(&trips[1], "arrival_s"), figure(&answer, "delay_waiting_s")),
            (260.0, 145.0)
        );
    }
}

#[test]
fn a_signal_passes_its_share_of_the_capacity_while_it_is_on() {
    for flags in JUNCTIONS {
        let mut streets =
            Streets::of("o-x 100 1800, p-x 100 1800, x-d 10 9000").evenly("o-d", 1500);
        let signal = "kind = 'signal'; junction = 'x'; cycle_s = 60; offset_s = 5; green = { o-x = [50, 10], p-x = [15, 45] }";
        let sandbox = day_of(&streets, flags);
        let (_, trips) = what_if(&sandbox, &[signal]);
        // A third of 1,800 an hour.
        assert_within(
            "the last arrival",
            number(&trips[1499], "arrival_s"),
            110.0 + 1500.0 * 6.0,
            0.02,
        );
        let phases_s = column(&trips, "arrival_s")
            .into_iter()
            .map(|arrival_s| (arrival_s - 10.0 - 55.0) % 60.0);
        assert!(phases_s.fold(0.0, f64::max) <= 20.0);
        let (_, trips) = what_if(&sandbox, &[&format!("{signal}; from = 600; until = 900")]);
        let delays_s = column(&trips, "delta_travel_time_s");
        assert!(delays_s[200] == 0.0 && delays_s[330] > 60.0 && delays_s[1499] == 0.0, "{flags}");

        streets.signals.push("x".into());
        let sandbox = day_of(&streets, flags);
        let (answer, _) = what_if(&sandbox, &["kind = 'signal'; junction = 'x'; off = true"]);
        assert!(
            figure(&answer, "delta_travel_time_s") < 0.0
                && figure(&answer, "mean_travel_time_s") < 116.0,
            "{answer}"
        );
    }
}

#[test]
fn a_new_link_serves_detours_tables_and_later_changes() {
    let road = "kind = 'add-link'; link = 'new'; from_node = 'a'; to_node = 'd'; length_m = 300; speed_kph = 36";
    for flags in JUNCTIONS {
        let sandbox =
            day_of(&Streets::of("o-a 10 1800, a-b 10 1800, b-d 10 1800").evenly("o-d", 100), flags);
        let (answer, _) = what_if(&sandbox, &[road, "kind = 'close'; link = 'a-b'; from = '0:30'"]);
        assert_eq!([&answer["delta_travel_time_s"], &answer["delta_trips_stranded"]], [500.0, 0.0]);
        let links = rows(&sandbox.text("export changed links --interval 7200"));
        let new = links.iter().find(|link| link["link_id"] == "new").unwrap();
        assert_eq!([&new["volume"], &new["base_volume"], &new["to_node_id"]], ["50", "0", "d"]);
        sandbox.json("report changed");
        assert!(sandbox.read("changed/report.html").contains("Link new added from a to d"));
        let ranks = sandbox.json("sweep changed --each link --apply speed=0.5 --out ranks");
        assert_eq!([&ranks["scenarios"], &ranks["worst"][0]["id"]], [&json!(4), &json!("new")]);

        let built = sandbox.json("assign town --changes scheme.toml --out built");
        assert_eq!(sandbox.json("run built --out again --workers 2")["digest"], built["digest"]);
        sandbox.json("report built");
        sandbox.refuses("whatif again --changes scheme.toml --out no", &["link `new` already"]);
    }
}

#[test]
fn a_change_for_one_class_leaves_the_others_alone() {
    let mut streets = Streets::of("o-d 100 3600, o-b 100 3600, b-d 100 3600");
    for (departure_s, class) in [(0.0, ",car"), (1000.0, ",truck"), (2000.0, ",taxi")] {
        streets.trip("o-d", departure_s, class);
    }
    let sandbox = day_of(&streets, "");
    let (_, trips) = what_if(
        &sandbox,
        &[
            "kind = 'close'; link = 'o-d'; vehicle_class = 'HGV'",
            "kind = 'speed'; link = 'o-d'; factor = 0.5; vehicle_class = ['taxi', 'bus']",
        ],
    );
    assert_eq!(column(&trips, "delta_distance_m"), [0.0, 1000.0, 0.0]);
    assert_eq!(column(&trips, "delta_travel_time_s"), [0.0, 100.0, 100.0]);
}

#[test]
fn links_are_named_by_area_and_by_class() {
    let sandbox = day_of(&Streets::grid_with_arterial(7, 100, 1), "");
    let square = "[[700, 700], [1700, 700], [1700, 1700], [700, 1700], [700, 700]]";
    let hole = "[[900, 1100], [1100, 1100], [1100, 1300, 5], [900, 1300]]";
    let polygon = format!(
        r#"{{"type": "Feature", "geometry": {{"type": "Polygon", "coordinates": [{square}, {hole}]}}}}"#
    );
    sandbox.write(
        "plans/centre.geojson",
        format!("\u{feff}{{\"type\": \"FeatureCollection\",\r\n\"features\": [{polygon}]}}"),
    );
    // Nine junctions are joined by twelve streets.
    let cases = [
        (format!("area = {square}"), "24 links"),
        ("area = 'centre.geojson'".into(), "22 links"),
        ("road_class = 'Arterial'".into(), "12 links"),
        (format!("area = {square}; road_class = ['arterial']"), "4 links"),
        (format!("area = {square}; link = ['24-25', '0-1', '24-25']"), "Link 24-25"),
    ];
    for (keys, found) in cases {
        sandbox.write("plans/slow.toml", change(&format!("kind = 'speed'; factor = 0.5; {keys}")));
        sandbox.json("whatif day --changes plans/slow.toml --out slow --force");
        sandbox.json("report slow");
        assert!(
            sandbox.read("slow/report.html").contains(&format!("{found} at 0.5 times")),
            "{keys}"
        );
    }
}

#[test]
fn demand_adds_or_removes_a_share_of_the_trips_in_a_window_and_between_areas() {
    let mut streets = Streets::of("a-b 10 9000, b-a 10 9000");
    for trip in 0..1000 {
        streets.trip(
            ["a-b", "b-a"][trip % 2],
            trip as f64 * 7.2,
            [",truck", ",car", ",bus", ",car"][trip % 4],
        );
    }
    let sandbox = day_of(&streets, "");
    let from_a = "from_area = [[-9, -9], [9, -9], [0, 9]]; until = '1:00'";
    for (keys, expected) in
        [("factor = 0.8", 850), ("factor = 0", 250), (&*format!("factor = 3.2; {from_a}"), 1275)]
    {
        let (answer, trips) = what_if(&sandbox, &[&format!("kind = 'demand'; {keys}")]);
        assert_eq!(
            (&answer["trips_completed"], figure(&answer, "vehicle_km")),
            (&json!(expected), f64::from(expected) / 10.0)
        );
        let mut added = trips.iter().filter(|trip| trip["base_status"] == "absent");
        assert!(
            added.all(
                |trip| trip["vehicle_class"] == "truck" && number(trip, "departure_s") < 3600.0
            )
        );
    }
    let built = sandbox.json("assign town --changes scheme.toml --out built");
    assert_eq!(sandbox.json("run built --out again")["digest"], built["digest"]);
}

#[test]
fn an_answer_says_what_its_delay_is_made_of_and_who_bears_it() {
    let mut streets =
        Streets::of("o-a 100 1800, a-d 100 1800, a-b 100 1800, b-d 100 360, a-e 100 1800");
    // The first goes round, and holds up the second at a narrow road. The third has no way round.
    for (ends, departure_s) in [("o-d", 0.0), ("b-d", 201.0), ("o-e", 300.0)] {
        streets.trip(ends, departure_s, ",");
    }
    for flags in JUNCTIONS {
        let sandbox = day_of(&streets, flags);
        let (answer, _) =
            what_if(&sandbox, &["kind = 'close'; link = ['a-d', 'a-e']; until = 1000"]);
        let keys = [
            "delay_waiting_s",
            "delay_detours_s",
            "delay_queues_s",
            "trips_slower",
            "time_lost_s",
            "trips_faster",
        ];
        assert_eq!(keys.map(|key| figure(&answer, key)), [600.0, 100.0, 9.0, 3.0, 709.0, 0.0]);
        let totals = ["vehicle_km", "vehicle_hours", "delay_hours"].map(|key| figure(&answer, key));
        assert_eq!(totals, [6.0, 1209.0 / 3600.0, 609.0 / 3600.0]);
        assert!(
            sandbox
                .text("sweep day --changes scheme.toml --out ranks")
                .contains("10.0 min of it waiting with no way round")
        );
        let plainly =
            sandbox.json("whatif day --changes scheme.toml --out plainly --fall-back-after 0");
        assert!(
            plainly["fell_back"] == true && plainly["worst_links"][0]["link_id"] == "b-d",
            "{plainly}"
        );
    }
}

#[test]
fn a_faulty_scheme_is_refused_with_its_cause() {
    let sandbox =
        day_of(&Streets::of("a-b 10 1800 primary, b-c 10 1800, c-a 10 1800").evenly("a-c", 5), "");
    sandbox.write("line.geojson", r#"{"type": "LineString", "coordinates": [[0, 0], [1, 1]]}"#);
    let (road, signal) = (
        "kind = 'add-link'; from_node = 'a'; speed_kph = 50",
        "kind = 'signal'; junction = 'b'; cycle_s = 60",
    );
    let cases = [
        (&*format!("{road}; link = 'n'; to_node = 'a'; length_m = 9"), "same junction"),
        (&format!("{road}; link = 'n'; to_node = 'c'"), "needs `length_m`"),
        (&format!("{road}; link = 'n'; to_node = 'c'; length_m = nan"), "`length_m` must lie"),
        (
            &format!("{road}; link = 'n'; to_node = 'c'; length_m = 9; from = '8:00'"),
            "takes no `from`",
        ),
        (&format!("{signal}; green = {{ b-c = [0, 30] }}"), "those that do are `a-b`"),
        (&format!("{signal}; green = {{ a-b = [0, 70] }}"), "within the cycle"),
        (&format!("{signal}; off = true"), "takes no `cycle_s`"),
        ("kind = 'lanes'; link = 'a-b'; lanes = 0", "\"close\""),
        ("kind = 'lanes'; link = 'a-b'; lanes = 1.5", "whole number"),
        ("kind = 'ban-turn'; from_link = 'a-b'; to_link = 'c-a'", "no such turn"),
        ("kind = 'toll'; link = 'a-b'; amount = 1; value_of_time = 0", "over 0"),
        ("kind = 'toll'; link = 'a-b'; amount = -1; value_of_time = 9", "`amount`"),
        ("kind = 'demand'; factor = -1", "from 0"),
        ("kind = 'demand'; factor = 2; from = '20:00'", "no trip leaves"),
        ("kind = 'close'; link = 'a-b'; vehicle_class = 'tank'", "no class of vehicle"),
        (
            "kind = 'capacity'; link = 'a-b'; factor = 2; vehicle_class = 'bus'",
            "takes no `vehicle_class`",
        ),
        ("kind = 'close'; road_class = 'primery'", "`primary`"),
        ("kind = 'close'; road_class = 'primary'; link = 'b-c'", "leaves none"),
        ("kind = 'close'; link = []", "empty list"),
        ("kind = 'close'; area = [[0, 0], [9, 9]]", "three points"),
        ("kind = 'close'; area = [[-9, -9], [-8, -9], [-8, -8]]", "no link"),
        ("kind = 'close'; area = 'line.geojson'", "no Polygon"),
        ("kind = 'close'; area = 'absent.geojson'", "absent.geojson"),
    ];
    for (keys, cause) in cases {
        sandbox.write("bad.toml", change(keys));
        sandbox.refuses("whatif day --changes bad.toml --out no", &["bad.toml, line ", cause]);
    }
}
