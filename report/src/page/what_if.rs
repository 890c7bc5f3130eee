//! The report of a what-if.

use maud::{Markup, html};
use serde::Deserialize;
use serde_json::json;
use tidewarp_store::StoredRun;
use tidewarp_study::{Error, Programme};

use super::engine::cost;
use super::harm::Harm;
use super::{Atlas, Page, facts, name_of, table, tiles, warnings, works};
use crate::Results;
use crate::map::{Overlay, RoadMap};
use crate::words::{Read, duration, grouped, tenths};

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
        "The difference spread so far that everything was run while it lasted"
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

/// The totals beside the base's.
fn totals(report: Read, before: Read) -> Markup {
    let totals = [
        ("Vehicle-km", "vehicle_km"),
        ("Vehicle-hours", "vehicle_hours"),
        ("Hours of delay", "delay_hours"),
    ];
    let total = |(name, key): (&str, &str)| {
        let change = tenths(report.number(key) - before.number(key));
        let sign = if change.starts_with('-') { "" } else { "+" };
        [name.into(), before.count(key), report.count(key), format!("{sign}{change}")]
    };
    let totals = table(["Total", "Base", "What-if", "Change"], 1, totals.map(total));
    html! { @if report.has("vehicle_km") { (totals.titled("All traffic")) } }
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
    Ok(Page { kind: "What-if", body, atlas: None })
}

pub(super) fn of_traffic(results: &Results, base: &Results) -> Result<Page, Error> {
    let (report, difference) =
        (Read(&results.run().manifest.report), results.difference_from(base)?);
    let mut atlas = Atlas::new(RoadMap::of(results)?);
    atlas.layers = json!({
        "overlay": Overlay::of_difference(&atlas.road_map, &difference)?,
        "marks": atlas.road_map.shapes(difference.marked())?,
    });
    let (pointer, programme) = (atlas.pointer(), Programme::deserialize(report.0).ok());
    let Harm { figures, means, account, tables } = Harm::of(results, report, &difference, pointer)?;
    let body = html! {
        @if programme.is_none() {
            ul.changes { @for (words, links) in &difference.changes { li { (pointer.to(words, links.clone())) } } }
        }
        (warnings(report.0))
        (tiles(figures.into_iter().chain([work_saved(report)])))
        @if !means.is_empty() {
            section {
                h2 { "Over " (report.count("repeats")) " repeats of the day" }
                (facts(means))
                p.note { "In each, every trip leaves a little sooner or later. All else on this page is of the first." }
            }
        }
        @if let Some(programme) = &programme { (works::sections(programme, [results, base], pointer)?) }
        (atlas.section("What got slower and faster"))
        p.note.account { (account) }
        section.columns { @for table in &tables { (table) } (totals(report, Read(&base.run().manifest.report))) }
        (work(results.run(), base.run()))
        (typed(results.run()))
    };
    let kind = if programme.is_some() { "Programme of works" } else { "What-if" };
    Ok(Page { kind, body, atlas: Some(atlas) })
}
