//! Reports: each one HTML file that needs nothing else. All text is escaped as it is put in.

mod assignment;
mod atlas;
mod charts;
mod comparison;
mod departures;
mod engine;
mod explorer;
mod form;
mod frame;
mod harm;
mod run;
mod sweep;
mod table;
mod what_if;
mod works;

use maud::{Markup, html};
use serde_json::Value;
use tidewarp_plugins::traffic::TrafficPlugin;
use tidewarp_store::{Folder, StoredRun};
use tidewarp_study::{Error, Plugin, StoredSweep};

use self::atlas::Atlas;
pub use self::comparison::{of_counts, of_runs};
pub use self::explorer::Explorer;
use self::frame::{Script, document};
use self::table::table;
use crate::compare::CountComparison;
use crate::{Background, Results};

/// A report before it is put in its frame.
struct Page {
    kind: &'static str,
    body: Markup,
    atlas: Option<Atlas>,
}

/// The report of the assignment, run, what-if or sweep in a folder. `hints` are places to look for its bases. It
/// ends with how the run agrees with any `counts`.
pub fn report(
    folder: Folder,
    hints: &[String],
    counts: Option<&CountComparison>,
    background: Option<&Background>,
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
    let counts = counts.zip(page.atlas.as_ref());
    let counts =
        counts.map(|(counts, atlas)| comparison::counts(counts, atlas.pointer())).transpose()?;
    let body = html! { (page.body) @if let Some(counts) = counts { section { h2 { "Against counts" } } (counts) } };
    framed(&name, Page { body, ..page }, background)
}

fn framed(name: &str, page: Page, background: Option<&Background>) -> Result<String, Error> {
    let data = page.atlas.map(|atlas| atlas.data(background)).transpose()?.flatten();
    let body = html! {
        header { p.kind { (page.kind) } h1 { (name) } }
        main { (page.body) }
        footer { "Made by Tidewarp " (env!("CARGO_PKG_VERSION")) }
    };
    let title = format!("{name}: {}", page.kind);
    Ok(document(&title, body, Script::Report, data.as_ref(), background).into_string())
}

/// The last part of a folder's path. The rest is nobody's business when a report is passed on.
pub fn name_of(folder: &Folder) -> String {
    folder.address().rsplit(['/', '\\']).find(|part| !part.is_empty()).unwrap_or_default().into()
}

fn tiles(tiles: impl IntoIterator<Item = (impl AsRef<str>, String)>) -> Markup {
    html! { dl.tiles { @for (label, value) in tiles { div { dt { (label.as_ref()) } dd { (value) } } } } }
}

fn warnings(report: &Value) -> Markup {
    html! { @for warning in report["warnings"].as_array().into_iter().flatten() { p.warning { "Note: " (warning.as_str().unwrap_or_default()) "." } } }
}

fn facts(facts: impl IntoIterator<Item = (&'static str, String)>) -> Markup {
    html! { table.facts { tbody { @for (label, value) in facts { tr { th scope="row" { (label) } td { (value) } } } } } }
}
