//! The report of a sweep: its ranking, each row of which leads to its place on the map.

use maud::{Markup, html};
use serde_json::{Value, json};
use tidewarp_plugins::traffic::TrafficPlugin;
use tidewarp_study::{Error, Experiment, Plugin, Ranked, StoredSweep};
use tidewarp_traffic::LinkRef;

use super::engine::cost;
use super::{Atlas, Page, tiles, warnings};
use crate::Results;
use crate::map::{Colouring, Legend, Overlay, RoadMap};
use crate::results::links_of;
use crate::words::{Read, duration, grouped, interval, tenths};

/// The table has at most this many rows. `ranking.csv` has all.
const MOST_ROWS: usize = 2000;

const NOT_SIMULATED: &str = "Not simulated";

pub(super) fn page(sweep: &StoredSweep, hints: &[String]) -> Result<Page, Error> {
    let (report, rows) = (Read(&sweep.report), sweep.ranking(MOST_ROWS)?);
    let base = sweep.base(hints);
    let traffic = base.as_ref().ok().filter(|base| base.scenario.model() == TrafficPlugin::NAME);
    let experiment = traffic.map(|base| Experiment::<TrafficPlugin>::of(base)).transpose()?;
    let atlas = traffic.zip(experiment.as_ref()).map(|(base, experiment)| {
        let mut atlas = Atlas::new(RoadMap::of(&Results::open(base)?)?);
        // A scenario that failed has no place, and its row says why.
        let places = rows.iter().map(|row| links_of(experiment, &sweep.subjects.file(&row.id)));
        atlas.layers = overlay(&atlas.road_map, &rows, &Vec::from_iter(places))?;
        Ok::<_, Error>(atlas)
    });
    let atlas = atlas.transpose()?;
    let all = experiment.filter(|_| sweep.sample.is_some()).map(|own| sweep.subjects.count(&own));
    let drawn = match all.transpose()? {
        Some(all) => drawn(report.number("scenarios") as usize, all),
        None => sweep.sample.map(|_| report.count("scenarios")),
    };
    let figures = [
        ("Scenarios", report.count("scenarios")),
        ("Met by no trip", report.count("unmet")),
        ("Not simulated", report.count("filtered")),
        ("Failed", report.count("failed")),
        ("Work, against a run", format!("{:.3}%", 100.0 * report.number("mean_reprocessing_rate"))),
        ("Time to run", duration(report.number("wall_s"))),
    ];
    let body = html! {
        ul.changes { li { (sweep.subjects.in_words(drawn.as_deref())) } @if sweep.adapt { li { "Drivers have adapted their routes to each" } } }
        (warnings(report.0))
        (tiles(figures))
        @if let Some(atlas) = &atlas { (atlas.section("Where it matters")) }
        @if let Err(error) = &base { section { p.note { "There is no map, because " (error) "." } } }
        section {
            h2 { "Ranking" }
            p.note {
                "Worst first: by trips stranded, and then by delay. A heading sorts by its column"
                @if atlas.as_ref().is_some_and(|atlas| atlas.road_map.has_map()) { ", and a row shows its place on the map" } "."
                @if report.number("filtered") > 0.0 { " Those that --min-impact has left out come last. They were not simulated, and may matter." }
                @if report.number("scenarios") > rows.len() as f64 { " These are the first " (grouped(rows.len() as f64)) "; ranking.csv has all." }
            }
            (ranking(&rows))
        }
        @if report.has("cost") { section.columns { (cost(report.part("cost"))) } }
    };
    Ok(Page { kind: "Sweep", body, atlas })
}

/// How many of all scenarios a sweep has tried, unless it has tried all.
pub(super) fn drawn(tried: usize, all: usize) -> Option<String> {
    (tried < all).then(|| format!("{} of {}", grouped(tried as f64), grouped(all as f64)))
}

/// The worst rows are drawn last, so that they lie on top.
fn overlay(road_map: &RoadMap, rows: &[Ranked], places: &[Vec<LinkRef>]) -> Result<Value, Error> {
    let placed = places
        .iter()
        .enumerate()
        .rev()
        .flat_map(|(rank, links)| links.iter().map(move |&link| (rank, link)));
    let (ranks, links): (Vec<_>, Vec<_>) = placed.unzip();
    let stranded = |rank: usize| rows[rank].delta_trips_stranded.unwrap_or(0);
    let note = |&rank: &usize| match delay_s(&rows[rank]).map(duration) {
        Some(delay) => {
            format!("Rank {}: {delay} of delay, {} more stranded", rank + 1, stranded(rank))
        }
        None => NOT_SIMULATED.into(),
    };
    let harm = |&rank: &usize| match stranded(rank) {
        1.. => f64::INFINITY,
        _ => delay_s(&rows[rank]).unwrap_or(f64::NAN),
    };
    let delays_s = || ranks.iter().map(harm);
    let mut legend = Legend::of_delays(
        "What the change there does to all trips; stranding any is the worst",
        delays_s(),
    );
    if delays_s().any(f64::is_nan) {
        legend = legend.with_blank(NOT_SIMULATED);
    }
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
        ("Delay", |row| number(delay_s(row), duration).or_else(|| text(NOT_SIMULATED))),
        ("Over the repeats", range),
        ("First day", |row| number(row.first_day_delta_travel_time_s, duration)),
        ("Waiting with no way round", |row| number(row.delay_waiting_s, duration)),
        ("Stranded", |row| number(row.delta_trips_stranded.map(|count| count as f64), grouped)),
        ("Id", |row| text(&row.id)),
        ("Street", |row| text(&row.name)),
        ("Trips changed", |row| number(row.trips_changed.map(|count| count as f64), grouped)),
        ("Further", |row| {
            number(row.extra_distance_m, |metres| format!("{} km", tenths(metres / 1e3)))
        }),
        ("Failure", |row| text(row.status.strip_prefix("failed: ")?)),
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
                    td.number data-value=(rank + 1) { @if delay_s(row).is_some() { (grouped(rank as f64 + 1.0)) } }
                    @for &(_, cell, is_number) in &columns {
                        @let (words, value) = cell(row).unwrap_or_default();
                        td.number[is_number] data-value=[value] { (words) }
                    }
                }
            } }
        } }
    }
}
