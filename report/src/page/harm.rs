//! Whom a what-if hurts, and where. Its report and the served page show the same.

use serde::Serialize;
use tidewarp_study::Error;

use super::atlas::Pointer;
use super::table::{Cell, Table, table};
use crate::results::Difference;
use crate::words::{Read, duration, grouped, hours, interval, origin, tenths};
use crate::{Results, sort};

const WORST_LINKS: usize = 10;
const WORST_ZONES: usize = 24;

#[derive(Serialize)]
pub(super) struct Harm {
    pub figures: Vec<(&'static str, String)>,
    /// Over the repeats of the day, if there are any.
    pub means: Vec<(&'static str, String)>,
    /// How the map adds up to the delay.
    pub account: String,
    pub tables: Vec<Table>,
}

impl Harm {
    pub fn of(
        results: &Results,
        report: Read,
        difference: &Difference,
        pointer: Pointer,
    ) -> Result<Self, Error> {
        let mut tables = vec![
            worst_links(difference, pointer)?.titled("Worst-hit links"),
            worst_trips(results, report, pointer)?.titled("Worst-hit trips"),
            causes(report).titled("What the delay is made of"),
            sides(report).titled("Who bears it"),
            by_hour(report).titled("Delay by hour"),
            by_origin(report, pointer)?.titled("Delay by origin"),
        ];
        tables.retain(|table| !table.is_empty());
        let account = account(report, difference);
        Ok(Self { figures: figures(report), means: means(report), account, tables })
    }
}

fn figures(report: Read) -> Vec<(&'static str, String)> {
    let (adapted, time) = (report.has("passes"), |key| duration(report.number(key)));
    let changed = report.number("trips_changed") - report.number("trips_added");
    let losses =
        report.list("losses_by_hour").map(|loss| (loss.number("delta_travel_time_s"), loss));
    let worst = losses.filter(|loss| loss.0 > 0.0).max_by(|a, b| a.0.total_cmp(&b.0));
    let figures = [
        Some(("Trips changed", grouped(changed))),
        (report.number("trips_added") > 0.0).then(|| ("Trips added", report.count("trips_added"))),
        adapted.then(|| ("First day's delay", time("first_day_delta_travel_time_s"))),
        Some((
            if adapted { "Settled delay" } else { "Delay, in all" },
            time("delta_travel_time_s"),
        )),
        Some(("More stranded", report.count("delta_trips_stranded"))),
        Some((
            "Further, in all",
            format!("{} km", tenths(report.number("extra_distance_m") / 1e3)),
        )),
        worst.map(|(_, loss)| ("Worst hour to leave", hours(loss.number("from_s") as u32, 3600))),
    ];
    figures.into_iter().flatten().collect()
}

fn means(report: Read) -> Vec<(&'static str, String)> {
    let own = if report.has("passes") { "Mean delay once settled" } else { "Mean delay" };
    let keys = [
        ("Mean delay on the first day", "first_day_delta_travel_time"),
        (own, "delta_travel_time"),
    ];
    let mean = |(label, key): (&'static str, &str)| {
        let range_s = serde_json::from_value(report.0[format!("{key}_interval_s")].clone()).ok()?;
        Some((label, interval(report.number(&format!("{key}_mean_s")), range_s)))
    };
    keys.into_iter().filter_map(mean).collect()
}

fn account(report: Read, difference: &Difference) -> String {
    let links = || difference.links.values();
    let on_links_s = links().map(|change| change.delay_ms).sum::<i64>() as f64 / 1e3;
    let entering_s = links().map(|change| change.entering_ms).sum::<i64>() as f64 / 1e3;
    let (all_s, detours_s) =
        (report.number("delta_travel_time_s"), report.number("delay_detours_s"));
    let parts = [
        (on_links_s, "on the links"),
        (entering_s, "waiting to enter them"),
        (detours_s, "on routes of another length, which the map of traffic shows"),
    ];
    let rest_s = all_s - on_links_s - entering_s - detours_s;
    let others = ["trips_added", "trips_removed", "delta_trips_stranded"];
    let rest = match others.into_iter().any(|key| report.number(key) != 0.0) {
        true => "to leave out the trips that are added, removed or stranded",
        false => "that the map cannot place",
    };
    let rest = (rest_s.abs() > 0.005 * all_s.abs()).then_some((rest_s, rest));
    let parts = parts.into_iter().chain(rest).filter(|part| part.0.abs() >= 1.0);
    let parts = Vec::from_iter(parts.map(|(time_s, what)| format!("{} {what}", duration(time_s))));
    match parts.is_empty() {
        true => String::new(),
        false => format!("The delay of {} is: {}.", duration(all_s), parts.join("; ")),
    }
}

fn worst_links(difference: &Difference, pointer: Pointer) -> Result<Table, Error> {
    let mut links = Vec::from_iter(difference.links.iter().filter(|link| link.1.lost_ms() > 0));
    links.sort_by_key(|(_, change)| -change.lost_ms());
    let rows = links.into_iter().take(WORST_LINKS).map(|(&link, change)| {
        let ([id, street], delay) = (pointer.to_link(link)?, change.lost_ms() as f64 / 1e3);
        Ok([id, street, duration(delay).into(), format!("{:+}", change.volume).into()])
    });
    Ok(table(["Link", "Street", "Delay", "Vehicles"], 2, rows.collect::<Result<Vec<_>, Error>>()?))
}

fn worst_trips(results: &Results, report: Read, pointer: Pointer) -> Result<Table, Error> {
    let rows = report.list("worst_trips").map(|trip| {
        let (id, loss) = (trip.text("trip_id"), trip.0["delta_travel_time_s"].as_f64());
        let route = results.traffic().route_of(id).map_err(sort)?;
        Ok([pointer.to(id, route), loss.map_or("stranded".into(), duration).into()])
    });
    Ok(table(["Trip", "Time lost"], 1, rows.collect::<Result<Vec<_>, Error>>()?))
}

fn causes(report: Read) -> Table {
    let causes = [
        ("Waiting at a closure, with no way round", "delay_waiting_s"),
        ("Detours", "delay_detours_s"),
        ("Knock-on queues, and other speeds", "delay_queues_s"),
    ];
    let known = causes.into_iter().filter(|(_, key)| report.has(key));
    table(
        ["Cause", "Delay"],
        1,
        known.map(|(cause, key)| [cause.into(), duration(report.number(key))]),
    )
}

fn sides(report: Read) -> Table {
    let sides = [
        ("Losers", "trips_slower", "time_lost_s"),
        ("Winners", "trips_faster", "time_saved_s"),
        ("On another route", "trips_rerouted", ""),
    ];
    let row = |(side, trips, time): (&str, &str, &str)| {
        let time = report.0[time].as_f64().map(duration);
        report.has(trips).then(|| [side.into(), report.count(trips), time.unwrap_or_default()])
    };
    table(["", "Trips", "By"], 1, sides.into_iter().filter_map(row))
}

fn loss(whose: Cell, loss: Read) -> [Cell; 3] {
    [whose, loss.count("trips").into(), duration(loss.number("delta_travel_time_s")).into()]
}

fn by_hour(report: Read) -> Table {
    let row = |own: Read| loss(hours(own.number("from_s") as u32, 3600).into(), own);
    table(["Leaving", "Trips", "Delay"], 1, report.list("losses_by_hour").map(row))
}

fn by_origin(report: Read, pointer: Pointer) -> Result<Table, Error> {
    let scenario = pointer.road_map.scenario();
    let rows = report.list("losses_by_zone").take(WORST_ZONES).map(|own| {
        let links = match own.has("node_id") {
            true => scenario.links_from(own.text("node_id")),
            false => scenario.links_in_zone(own.text("zone_id")),
        };
        Ok(loss(pointer.to(origin(own), links.map_err(sort)?), own))
    });
    Ok(table(["From", "Trips", "Delay"], 1, rows.collect::<Result<Vec<_>, Error>>()?))
}
