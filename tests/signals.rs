//! Signals and turn pockets, against throughputs that are worked out by hand. A lane passes one in 2 s.

use crate::crossroads::{Crossroads, assert_within};
use crate::sandbox::number;

/// From the west, through traffic has 27 s of green in 90, and then a pocket of four cars has 10 s.
fn with_pocket() -> Crossroads {
    let mut junction = Crossroads::plain("signal");
    junction
        .table("movement", "mvmt_id,ib_link_id,ob_link_id,start_ib_lane 1,wi,eo,1 2,wi,no,-1 3,ei,wo,1")
        .table("segment", "link_id,ref_node_id,start_lr,end_lr,l_lanes_added wi,w,470,500,1")
        .table("signal_timing_plan", "timing_plan_id,controller_id,cycle_length day,c,90")
        .table("signal_timing_phase", "timing_phase_id,timing_plan_id,signal_phase_num,min_green,clearance,position a,day,2,27,3,1 b,day,5,10,3,2 c,day,4,44,3,3")
        .table("signal_phase_mvmt", "timing_phase_id,mvmt_id,protection a,1,protected b,2,protected a,3,protected");
    junction
}

#[test]
fn a_saturated_signal_passes_its_green_times_the_saturation_flow_beside_an_empty_pocket() {
    assert_within(
        "through",
        with_pocket().evenly("we", 900, 2).run("").per_h("we", 1.0),
        1800.0 * 27.0 / 90.0,
        0.005,
    );
}

#[test]
fn a_pocket_that_is_not_full_holds_nobody_up() {
    let alone_s = with_pocket().at("we", [42.0]).run("").mean_s("we");
    let behind_turners = |count: u32| {
        with_pocket()
            .at("wn", (0..count).map(|car| 10.0 + f64::from(car)))
            .at("we", [42.0])
            .run("")
            .mean_s("we")
    };
    assert_eq!(behind_turners(4), alone_s);
    // The fifth stands in the through lane until the pocket has had its green, and so the car waits a cycle.
    assert!((85.0..95.0).contains(&(behind_turners(5) - alone_s)));
}

#[test]
fn a_full_pocket_passes_its_own_green_and_starves_the_lane_beside_it() {
    let day = with_pocket()
        .evenly("wn", 450, 2)
        .at("we", (0..900).map(|car| 8.0 * f64::from(car) + 4.0))
        .run("");
    assert_within("turning", day.per_h("wn", 1.0), 1800.0 * 10.0 / 90.0, 0.03);
    // They come in turn on one lane, so as many go through as turn, and not 540.
    assert_within("through", day.per_h("we", 1.0), 200.0, 0.03);
}

#[test]
fn a_turn_may_have_two_windows_and_gives_way_only_in_the_permitted_one() {
    let mut junction = with_pocket();
    junction.table("signal_phase_mvmt", "timing_phase_id,mvmt_id,protection a,1,protected a,2,permitted b,2,protected a,3,protected");
    let alone = junction.evenly("wn", 1000, 2).run("").per_h("wn", 1.0);
    let opposed = junction.evenly("ew", 900, 2).run("").per_h("wn", 1.0);
    // Five in the protected green; in the other one for each follow-up time, and one or two as it ends.
    assert!((40.0 * (5.0 + 27.0 / 2.5)..40.0 * (7.0 + 27.0 / 2.5)).contains(&alone), "{alone}");
    assert!((40.0 * 6.0..=40.0 * 8.0).contains(&opposed), "{opposed}");
}

#[test]
fn plans_follow_the_time_of_day_and_their_offsets_and_actuated_phases_their_mean() {
    let mut junction = with_pocket();
    junction
        .table("signal_timing_plan", "timing_plan_id,controller_id,time_day day,c, peak,c,01111100_0700_0900 sunday,c,10000000_0000_2400")
        .table("signal_coordination", "timing_plan_id,coord_phase,coord_ref_to,offset peak,2,begin_of_green,70")
        .table("signal_timing_phase", "timing_phase_id,timing_plan_id,signal_phase_num,min_green,max_green a,day,2,10,10 b,day,4,70,110 c,peak,2,10,10 d,peak,4,90,90 e,sunday,2,9,9")
        .table("signal_phase_mvmt", "signal_phase_num,mvmt_id 2,1 4,2");
    let day = junction.at("we", [0.0, 8.0 * 3600.0]).run("");
    // Each comes 50 s into a cycle of 100 s, crosses 1 s into the green, and loses 2.5 s in starting.
    assert_eq!(
        Vec::from_iter(day.of("we").map(|trip| number(trip, "travel_time_s"))),
        [153.5, 123.5]
    );
    let warnings = junction.sandbox.json("import net --out told")["warnings"].to_string();
    assert!(warnings.contains("actuated") && warnings.contains("not for a weekday"), "{warnings}");
}

#[test]
fn a_default_plan_shares_its_green_by_the_demand() {
    let day = Crossroads::plain("signal").evenly("we", 1400, 2).evenly("sn", 700, 2).run("");
    // Two thirds and one third of 82 s, in whole seconds.
    assert_within("main", day.per_h("we", 1.0), 1800.0 * 55.0 / 90.0, 0.01);
    assert_within("side", day.per_h("sn", 1.0), 1800.0 * 27.0 / 90.0, 0.01);
}

#[test]
fn signal_tables_mean_the_same_from_a_data_frame_and_say_what_they_cannot_find() {
    let sandbox = crate::sandbox::Sandbox::with_samples();
    let outcome = || {
        let warnings =
            sandbox.json("import gmns-signals --out town --force")["warnings"].to_string();
        (sandbox.json("run town --out day --force")["digest"].clone(), warnings)
    };
    let expected = outcome();
    for table in ["movement", "signal_timing_phase", "signal_phase_mvmt", "signal_coordination"] {
        let (file, cell) = (format!("gmns-signals/{table}.csv"), |cell: &str| {
            cell.parse::<i32>().map_or(cell.into(), |whole| format!("{whole}.0"))
        });
        let text = sandbox.read(&file);
        sandbox.write(
            &file,
            String::from_iter(
                text.lines().map(|line| Vec::from_iter(line.split(',').map(cell)).join(",") + "\n"),
            ),
        );
        assert_eq!(outcome(), expected, "{table}");
        sandbox.write(&file, text);
    }
    for (row, warning) in [
        ("night,2,,1", "no such signal plan"),
        ("day,99,,1", "not in their plan"),
        ("day,2,dusk,1", "not understood"),
    ] {
        sandbox.write(
            "gmns-signals/signal_coordination.csv",
            format!("timing_plan_id,coord_phase,coord_ref_to,offset\n{row}"),
        );
        assert!(outcome().1.contains(warning), "{row}");
    }
}
