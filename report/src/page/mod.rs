//! Reports: each one HTML file that needs nothing else. All text is escaped as it is put in.

mod assignment;
mod charts;
mod comparison;
mod engine;
mod explorer;
mod frame;
mod run;
mod sweep;
mod what_if;
mod works;

use maud::{Markup, html};
use serde_json::Value;
use tidewarp_plugins::traffic::TrafficPlugin;
use tidewarp_store::{Folder, StoredRun};
use tidewarp_study::{Error, Plugin, StoredSweep};

pub use self::comparison::{of_counts, of_runs};
pub use self::explorer::Explorer;
use self::frame::{Script, document};
use crate::Results;
use crate::compare::CountComparison;
use crate::map::{NO_MAP, RoadMap};

/// A report's map has at most this many roads. Of a larger network the minor ones are left out.
const MOST_ROADS: usize = 300_000;

/// A report before it is put in its frame.
struct Page {
    kind: &'static str,
    body: Markup,
    /// For `web/report.js`, if there is a map.
    data: Option<Value>,
}

/// The report of the assignment, run, what-if or sweep in a folder. `hints` are places to look for its bases. It
/// ends with how the run agrees with any `counts`.
pub fn report(
    folder: Folder,
    hints: &[String],
    counts: Option<&CountComparison>,
) -> Result<String, Error> {
    let name = name_of(&folder);
    let page = match StoredSweep::open(&folder)? {
        Some(sweep) => sweep::page(&sweep, hints)?,
        None if folder.is_scenario()? => assignment::page(folder)?,
        None => {
            let run = StoredRun::open(folder, hints)?;
            let results = |run| Results::open(run);
            match (&run.base, run.scenario.model() == TrafficPlugin::NAME) {
                (None, true) => run::of_traffic(&results(&run)?)?,
                (None, false) => run::of_any(&run)?,
                (Some(base), true) => what_if::of_traffic(&results(&run)?, &results(base)?)?,
                (Some(base), false) => what_if::of_any(&run, base)?,
            }
        }
    };
    let counts = counts.map(comparison::counts).transpose()?;
    let body = html! { (page.body) @if let Some(counts) = counts { section { h2 { "Against counts" } } (counts) } };
    Ok(framed(&name, Page { body, ..page }))
}

fn framed(name: &str, page: Page) -> String {
    let body = html! {
        header { p.kind { (page.kind) } h1 { (name) } }
        main { (page.body) }
        footer { "Made by Tidewarp " (env!("CARGO_PKG_VERSION")) }
    };
    document(&format!("{name}: {}", page.kind), body, Script::Report, page.data.as_ref())
        .into_string()
}

/// The last part of a folder's path. The rest is nobody's business when a report is passed on.
pub fn name_of(folder: &Folder) -> String {
    folder.address().rsplit(['/', '\\']).find(|part| !part.is_empty()).unwrap_or_default().into()
}

/// The section that a map is drawn in, and its data with `more` added, unless there is no map.
fn map(
    title: &str,
    road_map: &RoadMap,
    more: impl FnOnce() -> Result<Value, Error>,
) -> Result<(Markup, Option<Value>), Error> {
    if !road_map.has_map() {
        return Ok((html! { section { p.note { (NO_MAP) } } }, None));
    }
    let mut data = more()?;
    (data["frame"], data["roads"]) =
        (road_map.frame(), serde_json::to_value(road_map.view(None, MOST_ROADS)?)?);
    let section = html! {
        section {
            h2 { (title) }
            div #map {}
            @if data["roads"]["partial"] == true {
                p.note { "Minor roads are left out. " code { "tidewarp serve" } " shows them on zooming in." }
            }
        }
    };
    Ok((section, Some(data)))
}

fn tiles(tiles: impl IntoIterator<Item = (impl AsRef<str>, String)>) -> Markup {
    html! { dl.tiles { @for (label, value) in tiles { div { dt { (label.as_ref()) } dd { (value) } } } } }
}

fn warnings(report: &Value) -> Markup {
    html! { @for warning in report["warnings"].as_array().into_iter().flatten() { p.warning { "Note: " (warning.as_str().unwrap_or_default()) "." } } }
}

/// A table whose first `texts` columns hold text, and the others numbers. A column with nothing in it,
/// like the streets of a network that names none, is left out.
fn table<const N: usize>(
    headings: [&str; N],
    texts: usize,
    rows: impl Iterator<Item = [String; N]>,
) -> Markup {
    let rows: Vec<_> = rows.collect();
    let is_filled = |&place: &usize| rows.iter().any(|row| !row[place].is_empty());
    let places: Vec<_> = (0..N).filter(is_filled).collect();
    html! {
        @if rows.is_empty() { p { "None." } }
        div.scroll { table {
            thead { tr { @for &place in &places { th.number[place >= texts] scope="col" { (headings[place]) } } } }
            tbody { @for row in &rows { tr { @for &place in &places { td.number[place >= texts] { (row[place]) } } } } }
        } }
    }
}

fn facts(facts: impl IntoIterator<Item = (&'static str, String)>) -> Markup {
    html! { table.facts { tbody { @for (label, value) in facts { tr { th scope="row" { (label) } td { (value) } } } } } }
}
