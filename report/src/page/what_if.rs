//! The report of a what-if.

use maud::{Markup, html};
use serde::Deserialize;
use serde_json::json;
use tidewarp_store::StoredRun;
use tidewarp_study::{Error, Programme};

use super::engine::cost;
use super::{Page, facts, map, name_of, table, tiles, warnings, works};
use crate::Results;
use crate::map::{Overlay, RoadMap};
use crate::words::{Read, duration, grouped, hours, interval, origin};

const WORST_LINKS: usize = 10;
const WORST_ZONES: usize = 24;

fn work_saved(report: Read) -> (&'static str, String) {
    let saved = 100.0 * (1.0 - report.number("reprocessing_rate")).max(0.0);
    ("Work saved", format!("{:.2}%", (saved * 100.0).floor() / 100.0))
}

fn work(run: &StoredRun, base: &StoredRun) -> Markup {
    let (report, mut first) = (Read(&run.manifest.report), base);
    while let Some(earlier) = &first.base {
        first = earlier;
    }
    let method = if report.0["fell_back"] == true {
        "The difference spread so far that the rest was run in full"
    } else {
        "Only what differs was simulated"
    };
    let lines = [
        ("Base", name_of(&base.folder)),
        ("Method", method.into()),
        (
            "Events simulated again",
            format!(
                "{} of {}",
                report.count("events_reprocessed"),
                grouped(base.manifest.tally().events as f64)
            ),
        ),
        ("Time to answer", duration(report.number("wall_s"))),
        ("Time of the first run", duration(Read(&first.manifest.report).number("wall_s"))),
        ("Checked against a full run", if report.has("verified") { "Yes" } else { "No" }.into()),
        ("Digest", report.text("digest").into()),
    ];
    html! {
        section.columns {
            div { h2 { "Work" } (facts(lines)) }
            div { (cost(Read(&first.manifest.report).part("cost"))) p.note { "This is the cost of the first run, " (name_of(&first.folder)) "." } }
        }
    }
}

/// The mean of the repeats and its interval, if there are any.
fn sureness(report: Read) -> Markup {
    let of = |key: &str| {
        let range_s =
            [0, 1].map(|end| report.0[format!("{key}_interval_s")][end].as_f64().unwrap_or(0.0));
        interval(report.number(&format!("{key}_mean_s")), range_s)
    };
    let first_day = report
        .has("passes")
        .then(|| ("Mean delay on the first day", of("first_day_delta_travel_time")));
    let own = if first_day.is_some() { "Mean delay once settled" } else { "Mean delay" };
    html! {
        @if report.has("repeats") {
            section {
                h2 { "Over " (report.count("repeats")) " repeats of the day" }
                (facts(first_day.into_iter().chain([(own, of("delta_travel_time"))])))
                p.note { "In each, every trip leaves a little sooner or later. All else on this page is of the first." }
            }
        }
    }
}

/// What the delay is made of, who bears it, and the totals beside the base's.
fn explanation(report: Read, before: Read) -> Markup {
    let causes = [
        ("Waiting at a closure, with no way round", "delay_waiting_s"),
        ("Detours", "delay_detours_s"),
        ("Knock-on queues, and other speeds", "delay_queues_s"),
    ];
    let causes = causes
        .into_iter()
        .filter(|(_, key)| report.has(key))
        .map(|(cause, key)| (cause, duration(report.number(key))));
    let sides =
        [("Losers", "trips_slower", "time_lost_s"), ("Winners", "trips_faster", "time_saved_s")];
    let sides = sides.map(|(side, trips, time)| {
        (side, format!("{}, by {}", report.counted(trips, "trip"), duration(report.number(time))))
    });
    let rerouted = report
        .has("passes")
        .then(|| ("On another route", report.counted("trips_rerouted", "trip")));
    let totals = [
        ("Vehicle-km", "vehicle_km"),
        ("Vehicle-hours", "vehicle_hours"),
        ("Hours of delay", "delay_hours"),
    ];
    let total = |(name, key): (&str, &str)| {
        [
            name.into(),
            before.count(key),
            report.count(key),
            format!("{:+.1}", report.number(key) - before.number(key)),
        ]
    };
    html! {
        @if report.has("trips_slower") {
            section.columns {
                div { h2 { "What the delay is made of" } (facts(causes.chain(sides).chain(rerouted))) }
                @if report.has("vehicle_km") {
                    div { h2 { "All traffic" } (table(["Total", "Base", "What-if", "Change"], 1, totals.into_iter().map(total))) }
                }
            }
        }
    }
}

/// The delay by when and where trips leave.
fn losses(report: Read) -> Markup {
    let row = |name: String, loss: Read| {
        [name, loss.count("trips"), duration(loss.number("delta_travel_time_s"))]
    };
    let by_hour = report
        .list("losses_by_hour")
        .map(|loss| row(hours(loss.number("from_s") as u32, 3600), loss));
    let by_zone =
        report.list("losses_by_zone").take(WORST_ZONES).map(|loss| row(origin(loss), loss));
    html! {
        @if report.list("losses_by_hour").next().is_some() {
            section.columns {
                div { h2 { "Delay by hour" } (table(["Leaving", "Trips", "Delay"], 1, by_hour)) }
                div { h2 { "Delay by origin" } (table(["From", "Trips", "Delay"], 1, by_zone)) }
            }
        }
    }
}

/// The files that asked for it.
fn typed(run: &StoredRun) -> Markup {
    html! {
        @for file in run.manifest.typed.iter().map(Read) {
            @let name = file.text("name").rsplit(['/', '\\']).next().unwrap_or_default();
            section { details { summary { (name) ", as it was typed" } pre.scroll { (file.text("text")) } } }
        }
    }
}

pub(super) fn of_any(run: &StoredRun, base: &StoredRun) -> Result<Page, Error> {
    let (report, before) = (Read(&run.manifest.report), Read(&base.manifest.report));
    let row = |(name, value): (&str, String)| {
        let was = before.measures().find(|measure| measure.0 == name).unwrap_or_default().1;
        [name.into(), was, value]
    };
    let body = html! {
        (warnings(report.0))
        (tiles([("Model", run.scenario.model().into()), ("Events", report.count("events")), work_saved(report)]))
        @if report.measures().next().is_some() { section { (table(["Figure", "Base", "What-if"], 1, report.measures().map(row))) } }
        (work(run, base))
    };
    Ok(Page { kind: "What-if", body, data: None })
}

pub(super) fn of_traffic(results: &Results, base: &Results) -> Result<Page, Error> {
    let (report, road_map, difference) = (
        Read(&results.run().manifest.report),
        RoadMap::of(results)?,
        results.difference_from(base)?,
    );
    let (map, data) = map("What got slower and faster", &road_map, || {
        let marks = road_map.shapes(difference.marked.iter().copied())?;
        Ok(json!({ "overlay": Overlay::of_difference(&road_map, &difference)?, "marks": marks }))
    })?;
    let trip = |trip: Read| {
        let loss = if trip.0["stranded"] == true {
            "stranded".into()
        } else {
            duration(trip.number("delta_travel_time_s"))
        };
        [trip.text("trip_id").into(), loss]
    };
    let mut links: Vec<_> =
        difference.links.iter().filter(|(_, change)| change.delay_ms > 0).collect();
    links.sort_by_key(|(_, change)| -change.delay_ms);
    let links = links.into_iter().take(WORST_LINKS).map(|(&link, change)| {
        let street = road_map.street(link)?;
        Ok([
            street.id.into(),
            street.name.into(),
            duration(change.delay_ms as f64 / 1e3),
            format!("{:+}", change.volume),
        ])
    });
    let links: Vec<_> = links.collect::<Result<_, Error>>()?;
    let figures = [
        ("Trips changed", grouped(report.number("trips_changed") - report.number("trips_added"))),
        (
            if report.has("passes") { "Settled delay" } else { "Delay, in all" },
            duration(report.number("delta_travel_time_s")),
        ),
        ("More stranded", report.count("delta_trips_stranded")),
        ("Further, in all", format!("{:.1} km", report.number("extra_distance_m") / 1e3)),
        work_saved(report),
    ];
    let first_day = report
        .has("passes")
        .then(|| ("First day's delay", duration(report.number("first_day_delta_travel_time_s"))));
    let added =
        (report.number("trips_added") > 0.0).then(|| ("Trips added", report.count("trips_added")));
    let programme = Programme::deserialize(report.0).ok();
    let body = html! {
        @if programme.is_none() { ul.changes { @for change in &difference.changes { li { (change) } } } }
        (warnings(report.0))
        (tiles(first_day.into_iter().chain(added).chain(figures)))
        (sureness(report))
        @if let Some(programme) = &programme { (works::sections(programme)) }
        (map)
        (explanation(report, Read(&base.run().manifest.report)))
        section.columns {
            div { h2 { "Worst-hit trips" } (table(["Trip", "Time lost"], 1, report.list("worst_trips").map(trip))) }
            div { h2 { "Worst-hit links" } (table(["Link", "Street", "Delay", "Vehicles"], 2, links.into_iter())) }
        }
        (losses(report))
        (work(results.run(), base.run()))
        (typed(results.run()))
    };
    Ok(Page {
        kind: if programme.is_some() { "Programme of works" } else { "What-if" },
        body,
        data,
    })
}
