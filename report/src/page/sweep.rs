//! The report of a sweep: its ranking, each row of which leads to its place on the map.

use maud::{Markup, html};
use serde_json::{Value, json};
use tidewarp_plugins::traffic::TrafficPlugin;
use tidewarp_study::{Error, Experiment, Plugin, Ranked, StoredSweep};
use tidewarp_traffic::LinkRef;

use super::engine::cost;
use super::{Page, map, tiles, warnings};
use crate::Results;
use crate::map::{Colouring, Legend, Overlay, RoadMap};
use crate::results::describe;
use crate::words::{Read, duration, grouped, interval};

/// The table has at most this many rows. `ranking.csv` has all.
const MOST_ROWS: usize = 2000;

pub(super) fn page(sweep: &StoredSweep, hints: &[String]) -> Result<Page, Error> {
    let (report, rows) = (Read(&sweep.report), sweep.ranking(MOST_ROWS)?);
    let (map, data) = match sweep.base(hints) {
        Ok(base) if base.scenario.model() == TrafficPlugin::NAME => {
            let (road_map, experiment) =
                (RoadMap::of(&Results::open(&base)?)?, Experiment::<TrafficPlugin>::of(&base)?);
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
            map("Where it matters", &road_map, || overlay(&road_map, &rows, &places))?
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
        ("Work, against a run", format!("{:.3}%", 100.0 * report.number("mean_reprocessing_rate"))),
        ("Time to run", duration(report.number("wall_s"))),
    ];
    let body = html! {
        ul.changes { li { (sweep.subjects) } @if sweep.adapt { li { "Drivers have adapted their routes to each" } } }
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
fn overlay(road_map: &RoadMap, rows: &[Ranked], places: &[Vec<LinkRef>]) -> Result<Value, Error> {
    let placed = places
        .iter()
        .enumerate()
        .rev()
        .flat_map(|(rank, links)| links.iter().map(move |&link| (rank, link)));
    let (ranks, links): (Vec<_>, Vec<_>) = placed.unzip();
    let harm = |rank: usize| {
        (delay_s(&rows[rank]).unwrap_or(0.0), rows[rank].delta_trips_stranded.unwrap_or(0))
    };
    let note = |&rank: &usize| {
        format!(
            "Rank {}: {} of delay, {} more stranded",
            rank + 1,
            duration(harm(rank).0),
            harm(rank).1
        )
    };
    let delays_s =
        || ranks.iter().map(|&rank| if harm(rank).1 > 0 { f64::INFINITY } else { harm(rank).0 });
    let legend = Legend::of_delays(
        "What the change there does to all trips; stranding any is the worst",
        delays_s(),
    );
    let overlay = Overlay {
        roads: road_map.shapes(links.into_iter())?,
        notes: ranks.iter().map(note).collect(),
        colourings: vec![Colouring::new("Delay", legend, delays_s())],
    };
    Ok(json!({ "overlay": overlay, "ranks": ranks }))
}

/// What a row is ranked by.
fn delay_s(row: &Ranked) -> Option<f64> {
    row.delta_travel_time_mean_s.or(row.delta_travel_time_s)
}

/// A cell's text, and the number that it is sorted by if its column has numbers.
type Cell = Option<(String, Option<f64>)>;

fn number(value: Option<f64>, words: fn(f64) -> String) -> Cell {
    value.map(|value| (words(value), Some(value)))
}

fn text(text: &str) -> Cell {
    (!text.is_empty()).then(|| (text.into(), None))
}

fn range(row: &Ranked) -> Cell {
    let range_s = [row.delta_travel_time_low_s?, row.delta_travel_time_high_s?];
    Some((interval(row.delta_travel_time_mean_s?, range_s), Some(range_s[0])))
}

/// A column with nothing in it is left out.
fn ranking(rows: &[Ranked]) -> Markup {
    type Column = (&'static str, fn(&Ranked) -> Cell);
    let columns: [Column; 10] = [
        ("Delay", |row| number(delay_s(row), duration)),
        ("Over the repeats", range),
        ("First day", |row| number(row.first_day_delta_travel_time_s, duration)),
        ("Waiting with no way round", |row| number(row.delay_waiting_s, duration)),
        ("Stranded", |row| number(row.delta_trips_stranded.map(|count| count as f64), grouped)),
        ("Id", |row| text(&row.id)),
        ("Street", |row| text(&row.name)),
        ("Trips changed", |row| number(row.trips_changed.map(|count| count as f64), grouped)),
        ("Further", |row| number(row.extra_distance_m, |metres| format!("{:.1} km", metres / 1e3))),
        ("Status", |row| text(&row.status)),
    ];
    let filled = |(heading, cell): Column| {
        rows.iter().find_map(cell).map(|(_, value)| (heading, cell, value.is_some()))
    };
    let columns = Vec::from_iter(columns.into_iter().filter_map(filled));
    html! {
        div.scroll.long { table #ranking {
            thead { tr {
                th.number scope="col" { button type="button" { "Rank" } }
                @for &(heading, _, is_number) in &columns { th.number[is_number] scope="col" { button type="button" { (heading) } } }
            } }
            tbody { @for (rank, row) in rows.iter().enumerate() {
                tr data-rank=(rank) tabindex="0" {
                    td.number data-value=(rank + 1) { (grouped(rank as f64 + 1.0)) }
                    @for &(_, cell, is_number) in &columns {
                        @let (words, value) = cell(row).unwrap_or_default();
                        td.number[is_number] data-value=[value] { (words) }
                    }
                }
            } }
        } }
    }
}
