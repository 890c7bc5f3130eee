//! The report of a sweep: its ranking, each row of which leads to its place on the map.

use maud::{Markup, html};
use serde_json::{Value, json};
use tidewarp_study::{Error, Experiment, Ranked, StoredSweep};
use tidewarp_traffic::LinkRef;

use super::engine::cost;
use super::{Page, map, tiles, warnings};
use crate::map::{Atlas, Overlay};
use crate::results::describe;
use crate::words::{Read, duration, grouped};
use crate::{Results, Roadside};

/// The table has at most this many rows. `ranking.csv` has all.
const MOST_ROWS: usize = 2000;

pub(super) fn page<P: Roadside>(sweep: &StoredSweep, hints: &[String]) -> Result<Page, Error> {
    let (report, rows) = (Read(&sweep.report), sweep.ranking(MOST_ROWS)?);
    let (map, data) = match sweep.base(hints) {
        Ok(base) if base.scenario.model() == P::NAME => {
            let (atlas, experiment) =
                (Atlas::of(&Results::open::<P>(&base)?)?, Experiment::<P>::of(&base)?);
            // A scenario that failed has no place, and its row says why.
            let links_of = |row: &Ranked| {
                let changed = experiment.changed(&sweep.subjects.file(&row.id)).ok()?;
                describe(
                    changed.simulation.model(),
                    &changed.changes()[experiment.changes().len()..],
                )
                .ok()
            };
            let places: Vec<_> =
                rows.iter().map(|row| links_of(row).unwrap_or_default().1).collect();
            map("Where it matters", &atlas, || overlay(&atlas, &rows, &places))?
        }
        Ok(_) => (html! {}, None),
        Err(error) => {
            (html! { section { p.note { "There is no map, because " (error) "." } } }, None)
        }
    };
    let figures = [
        ("Scenarios", report.count("scenarios")),
        ("Met by no trip", report.count("unmet")),
        ("Filtered", report.count("filtered")),
        ("Failed", report.count("failed")),
        (
            "Work for each",
            format!("{:.3}% of a run", 100.0 * report.number("mean_reprocessing_rate")),
        ),
        ("Time to run", duration(report.number("wall_s"))),
    ];
    let body = html! {
        ul.changes { li { (sweep.subjects) } }
        (warnings(report.0))
        (tiles(figures))
        (map)
        section {
            h2 { "Ranking" }
            p.note {
                "Worst first: by trips stranded, and then by delay. A heading sorts by its column"
                @if data.is_some() { ", and a row shows its place on the map" } "."
                @if report.number("scenarios") > rows.len() as f64 { " These are the first " (grouped(rows.len() as f64)) "; ranking.csv has all." }
            }
            (ranking(&rows))
        }
        @if report.has("cost") { section.columns { (cost(report.part("cost"))) } }
    };
    Ok(Page { kind: "Sweep", body, data })
}

/// The worst rows are drawn last, so that they lie on top.
fn overlay(atlas: &Atlas, rows: &[Ranked], places: &[Vec<LinkRef>]) -> Result<Value, Error> {
    let (mut delays, mut ranks) = (Vec::new(), Vec::new());
    for (rank, (row, links)) in rows.iter().zip(places).enumerate().rev() {
        let (delay_s, stranded) =
            (row.delta_travel_time_s.unwrap_or(0.0), row.delta_trips_stranded.unwrap_or(0));
        let note =
            format!("Rank {}: {} of delay, {stranded} more stranded", rank + 1, duration(delay_s));
        delays.extend(
            links.iter().map(|&link| {
                (link, if stranded > 0 { f64::INFINITY } else { delay_s }, note.clone())
            }),
        );
        ranks.extend(links.iter().map(|_| rank));
    }
    let title = "What changing a road does to all trips; stranding any counts as the worst";
    Ok(json!({ "overlay": Overlay::of_delays(atlas, title, delays)?, "ranks": ranks }))
}

fn ranking(rows: &[Ranked]) -> Markup {
    let headings =
        ["Rank", "Id", "Street", "More stranded", "Delay", "Trips changed", "Further", "Status"];
    let is_number = |place: usize| ![1, 2, 7].contains(&place);
    let number = |value: Option<f64>, words: fn(f64) -> String| html! { td.number data-value=[value] { (value.map(words).unwrap_or_default()) } };
    html! {
        div.scroll.long { table #ranking {
            thead { tr { @for (place, heading) in headings.into_iter().enumerate() {
                th.number[is_number(place)] scope="col" { button type="button" { (heading) } }
            } } }
            tbody { @for (rank, row) in rows.iter().enumerate() {
                tr data-rank=(rank) tabindex="0" {
                    (number(Some(rank as f64 + 1.0), grouped))
                    td { (row.id) }
                    td { (row.name) }
                    (number(row.delta_trips_stranded.map(|count| count as f64), grouped))
                    (number(row.delta_travel_time_s, duration))
                    (number(row.trips_changed.map(|count| count as f64), grouped))
                    (number(row.extra_distance_m, |metres| format!("{:.1} km", metres / 1e3)))
                    td { (row.status) }
                }
            } }
        } }
    }
}
