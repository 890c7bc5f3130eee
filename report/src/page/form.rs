//! The served page, which `web/serve.js` brings to life.

use maud::{Markup, html};
use serde_json::json;
use tidewarp_store::StoredRun;
use tidewarp_study::Error;

use super::frame::{Script, document};
use super::name_of;
use crate::map::{Background, NO_MAP, RoadMap};
use crate::words::{Read, duration};

pub(super) fn page(
    run: &StoredRun,
    road_map: &RoadMap,
    background: Option<&Background>,
) -> Result<Markup, Error> {
    let (name, report, has_map) =
        (name_of(&run.folder), Read(&run.manifest.report), road_map.has_map());
    let body = html! {
        header {
            p.kind { "What-ifs on" }
            h1 { (name) }
            p.note { (report.count("trips_completed")) " trips, of " (duration(report.number("mean_travel_time_s"))) " on average" }
        }
        @if has_map { div #map {} } @else { p.note.instead { (NO_MAP) } }
        aside {
            (selection(has_map))
            (question())
            section #working aria-live="polite" {}
            section #answer aria-live="polite" {}
            (sweeping())
        }
    };
    let frame = has_map.then(|| road_map.frame(background)).transpose()?;
    let data = json!({ "frame": frame, "run": run.id() });
    Ok(document(&format!("{name}: what-ifs"), body, Script::Serve, Some(&data), background))
}

/// A field for text, with a place for its fault. The page reads numbers itself, so that it can say what is wrong in its own words.
fn field(id: &str, label: &str, hint: &str, keyboard: &str) -> Markup {
    html! {
        div.field {
            label for=(id) { (label) }
            input id=(id) placeholder=(hint) inputmode=(keyboard) autocomplete="off" aria-describedby={ (id) "-fault" };
            p.fault id={ (id) "-fault" } role="alert" {}
        }
    }
}

fn check(id: &str, label: &str) -> Markup {
    html! { label.check { input id=(id) type="checkbox"; (label) } }
}

fn selection(has_map: bool) -> Markup {
    html! {
        div.fields {
            form.field #finding role="search" {
                label for="search" { "Find a street" }
                input #search type="search" placeholder="Name or link id" autocomplete="off";
            }
            div.field hidden[!has_map] {
                label for="picks" { "A click picks" }
                select #picks {
                    option value="link" { "One link" }
                    option value="links" { "Several links" }
                    option value="street" { "A whole street" }
                    option value="area" { "An area's corners" }
                }
            }
        }
        ul #found {}
        div #chosen aria-live="polite" {}
        p.fault #chosen-fault role="alert" {}
        (check("both", "In both directions"))
        details #link hidden { summary { "This link's day" } div #day {} }
    }
}

fn question() -> Markup {
    html! {
        form #question novalidate {
            div.fields {
                div.field {
                    label for="kind" { "Change" }
                    select #kind {
                        option value="close" { "Close it" }
                        option value="speed" { "Multiply its speed" }
                        option value="capacity" { "Multiply its capacity" }
                        option value="lanes" { "Set its lanes" }
                        option value="toll" { "Charge a toll" }
                    }
                }
                (field("factor", "By", "", "decimal"))
                (field("lanes", "Lanes each way", "", "numeric"))
            }
            div.fields { (field("amount", "Toll for each link", "", "decimal")) (field("value_of_time", "An hour is worth", "", "decimal")) }
            div.fields { (field("from", "From", "the start", "text")) (field("until", "Until", "the end", "text")) }
            (check("planned", "Drivers know beforehand"))
            (check("access", "Except for access"))
            ul #kept aria-label="The changes of the question" {}
            (check("adapt", "Drivers adapt their routes"))
            div.fields {
                button.primary #ask type="submit" { "See the difference" }
                button #keep type="button" { "Add another" }
            }
            p.fault #ask-fault role="alert" {}
        }
    }
}

fn sweeping() -> Markup {
    html! {
        details #sweeping {
            summary { "Try this change on many roads" }
            form.fields #sweep novalidate { (field("sample", "How many", "all", "numeric")) button type="submit" { "Start a sweep" } }
            p.fault #sweep-fault role="alert" {}
            div #sweeps {}
            section #ranking aria-live="polite" {}
        }
    }
}
