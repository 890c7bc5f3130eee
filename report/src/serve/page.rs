//! The served page, which `web/serve.js` brings to life.

use maud::{Markup, html};
use serde_json::json;

use super::desk::Desk;
use crate::map::NO_MAP;
use crate::page::frame::{Script, document};
use crate::page::name_of;
use crate::words::{Read, duration};

pub(super) fn page(desk: &Desk) -> Markup {
    let (run, has_map) = (desk.results.run(), desk.atlas.has_map());
    let (name, report) = (name_of(&run.folder), Read(&run.manifest.report));
    let body = html! {
        header {
            p.kind { "What-ifs on" }
            h1 { (name) }
            p.note { (report.count("trips_completed")) " trips, of " (duration(report.number("mean_travel_time_s"))) " on average" }
        }
        @if has_map { div #map {} } @else { p.note.instead { (NO_MAP) } }
        aside {
            (question(has_map))
            section #answer aria-live="polite" {}
            details #sweeping {
                summary { "Try this change on many roads" }
                form #sweep {
                    div.fields {
                        label { "How many" input #sample type="number" min="1" value="200" placeholder="all"; }
                        button type="submit" { "Start a sweep" }
                    }
                }
                section #ranking aria-live="polite" {}
            }
        }
    };
    document(
        &format!("{name}: what-ifs"),
        body,
        Script::Serve,
        Some(&json!({ "frame": has_map.then(|| desk.atlas.frame()) })),
    )
}

fn question(has_map: bool) -> Markup {
    html! {
        label { "Find a street" input #search type="search" placeholder="Name or link id" autocomplete="off"; }
        ul #found {}
        form #question {
            p #chosen { @if has_map { "Click a road on the map, or search for one." } @else { "Search for a link." } }
            label.check #both-ways hidden { input #both type="checkbox"; "In both directions" }
            div.fields {
                label { "Change" select #kind {
                    option value="close" { "Close it" }
                    option value="speed" { "Multiply its speed" }
                    option value="capacity" { "Multiply its capacity" }
                } }
                label #by hidden { "By" input #factor type="number" value="0.5" min="0.001" step="any"; }
            }
            div.fields {
                label { "From" input #from value="08:00" placeholder="the start"; }
                label { "Until" input #until value="09:00" placeholder="the end"; }
            }
            div.fields {
                button.primary #ask type="submit" disabled { "See the difference" }
                button #keep type="button" disabled { "Add another" }
            }
            ul #kept {}
        }
    }
}
