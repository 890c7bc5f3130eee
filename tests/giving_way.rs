//! Junctions without signals, against the formulas of gap acceptance.

use crate::crossroads::{Crossroads, assert_within};

const MINOR_CROSSES: &str =
    "ib_link_id,ob_link_id,ctrl_type wi,eo,no_control si,no,yield si,eo,yield";

/// The Highway Capacity Manual's, for going straight over.
const CRITICAL_S: f64 = 6.5;
const FOLLOW_UP_S: f64 = 4.0;

#[test]
fn a_minor_stream_has_the_capacity_of_harders_formula() {
    for (major, hours) in [(200.0, 8), (800.0, 20), (1400.0, 30)] {
        let q = major / 3600.0;
        let harders = major * (-q * CRITICAL_S).exp() / (1.0 - (-q * FOLLOW_UP_S).exp());
        let mut junction = Crossroads::plain("");
        junction.table("movement", MINOR_CROSSES).at_random("we", major, f64::from(hours) + 0.3);
        let day = junction.evenly("sn", (1.3 * harders) as u32, hours).run("");
        assert_within(&format!("Harders, {major}"), day.per_h("sn", hours.into()), harders, 0.05);
    }
}

#[test]
fn a_lone_driver_waits_as_adams_says() {
    // Many drivers are needed for the mean, and each must be alone. So they share a road whose lanes do not
    // hold each other up, and come more often where they wait less.
    for (major, minor, hours) in [(200.0, 120, 80), (800.0, 120, 40), (1400.0, 120, 30)] {
        let q = major / 3600.0;
        let mut junction =
            Crossroads::new("", |link| (if link == "si" || link == "no" { 20 } else { 1 }, 1800));
        junction.table("movement", MINOR_CROSSES);
        let alone_s = junction.at("sn", [0.0]).run("").mean_s("sn");
        let day = junction.at_random("we", major, hours.into()).evenly("sn", minor, hours).run("");
        assert_within(
            &format!("Adams, {major}"),
            day.mean_s("sn") - alone_s,
            (q * CRITICAL_S).exp_m1() / q - CRITICAL_S,
            0.05,
        );
    }
}

#[test]
fn a_file_of_defaults_overrides_the_gaps_and_its_faults_are_named() {
    let mut junction = Crossroads::plain("");
    junction.table("movement", MINOR_CROSSES).evenly("sn", 1500, 2);
    junction.sandbox.write("gaps.toml", "[gaps.straight]\nfollow_up_s = 6");
    assert_within(
        "alone",
        junction.run("--junction-defaults gaps.toml").per_h("sn", 1.0),
        600.0,
        0.01,
    );
    for (text, cause) in [
        ("[gaps.strait]", "straight"),
        ("acceleration = 0", "0.01"),
        ("[gaps.straight]\ncritical_s = 40", "15 s"),
        ("[vehicles.tank]", "truck"),
    ] {
        junction.sandbox.write("bad.toml", text);
        junction
            .sandbox
            .refuses("import net --junction-defaults bad.toml --out bad", &["bad.toml", cause]);
    }
}

#[test]
fn a_stop_sign_costs_the_time_to_brake_and_to_start() {
    let mut junction = Crossroads::plain("");
    junction
        .table("movement", "ib_link_id,ob_link_id,ctrl_type,penalty si,no,stop, wi,eo,,7")
        .at("sn", [0.0])
        .at("we", [500.0]);
    let day = junction.run("");
    assert_within("stop", day.mean_s("sn"), 100.0 + 10.0 / (2.0 * 3.0) + 10.0 / (2.0 * 2.0), 0.001);
    assert_within("penalty", day.mean_s("we"), 107.0, 0.001);
}

#[test]
fn an_all_way_stop_serves_crossing_streams_in_turn() {
    let day = Crossroads::plain("4_stop").evenly("we", 1000, 2).evenly("sn", 1000, 2).run("");
    ["we", "sn"]
        .into_iter()
        .for_each(|arms| assert_within(arms, day.per_h(arms, 1.0), 3600.0 / 5.8, 0.01));
}

#[test]
fn the_side_decides_which_turn_crosses_and_which_of_two_equals_has_the_way() {
    for (side, waits, goes) in [("right", "wn", "ws"), ("left", "ws", "wn")] {
        let mut junction = Crossroads::plain("yield");
        let day = junction
            .evenly("ew", 1500, 1)
            .at("wn", [500.0])
            .at("ws", [1500.0])
            .run(&format!("--drive-on {side}"));
        assert!(day.mean_s(waits) > 200.0 && day.mean_s(goes) < 110.0, "{side}");
        // Driving north, the stream from the east comes from the right.
        let day = junction.at("sn", [2500.0]).run(&format!("--drive-on {side}"));
        assert_eq!(day.mean_s("sn") > 200.0, side == "right");
    }
}

#[test]
fn a_minor_stream_gets_out_while_the_major_one_creeps() {
    // The exit lets one in every 4 s, which is less than a critical gap.
    let mut junction = Crossroads::new("", |link| (1, if link == "eo" { 900 } else { 1800 }));
    let day = junction
        .table("movement", MINOR_CROSSES)
        .evenly("we", 1700, 2)
        .evenly("sn", 200, 2)
        .run("");
    assert_within("crossing", day.per_h("sn", 1.0), 200.0, 0.2);
}

#[test]
fn a_full_exit_is_shared_by_capacity() {
    let road = |link: &str| {
        (
            1,
            match link {
                "wi" => 3000,
                "si" => 2000,
                _ => 1000,
            },
        )
    };
    let day = Crossroads::new("", road).evenly("we", 2000, 2).evenly("se", 2000, 2).run("");
    assert_within("main", day.per_h("we", 1.0), 600.0, 0.01);
    assert_within("side", day.per_h("se", 1.0), 400.0, 0.01);
}
