//! The report of a what-if.

use maud::{Markup, html};
use serde_json::json;
use tidewarp_store::StoredRun;
use tidewarp_study::Error;

use super::engine::cost;
use super::{Page, facts, map, name_of, table, tiles, warnings};
use crate::Results;
use crate::map::{Overlay, RoadMap};
use crate::words::{Read, duration, grouped};

const WORST_LINKS: usize = 10;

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
        ("Trips changed", report.count("trips_changed")),
        ("Delay, in all", duration(report.number("delta_travel_time_s"))),
        ("More stranded", report.count("delta_trips_stranded")),
        ("Further, in all", format!("{:.1} km", report.number("extra_distance_m") / 1e3)),
        work_saved(report),
    ];
    let body = html! {
        ul.changes { @for change in &difference.changes { li { (change) } } }
        (warnings(report.0))
        (tiles(figures))
        (map)
        section.columns {
            div { h2 { "Worst-hit trips" } (table(["Trip", "Time lost"], 1, report.list("worst_trips").map(trip))) }
            div { h2 { "Worst-hit links" } (table(["Link", "Street", "Delay", "Vehicles"], 2, links.into_iter())) }
        }
        (work(results.run(), base.run()))
    };
    Ok(Page { kind: "What-if", body, data })
}
