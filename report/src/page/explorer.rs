//! The served page, which `web/serve.js` brings to life.

use std::sync::Arc;

use maud::{Markup, html};
use serde_json::{Value, json};
use tidewarp_store::StoredRun;
use tidewarp_study::Error;

use super::frame::{Script, document};
use super::name_of;
use crate::Results;
use crate::map::{Bounds, NO_MAP, Overlay, RoadMap, Roads};
use crate::words::{Read, duration};

/// A view has at most this many roads, so a closer one has more of the minor ones.
const MOST_ROADS: usize = 50_000;
const MOST_FOUND: usize = 12;

/// A run's page, and all that the page fetches to draw.
pub struct Explorer {
    results: Results,
    road_map: RoadMap,
}

impl Explorer {
    /// Reads the network and the traffic on it.
    pub fn open(run: &Arc<StoredRun>) -> Result<Self, Error> {
        let results = Results::open(run)?;
        Ok(Self { road_map: RoadMap::with_traffic(&results)?, results })
    }

    /// The page's HTML.
    pub fn page(&self) -> String {
        page(self).into_string()
    }

    /// The roads within some bounds, or all over.
    pub fn view(&self, bounds: Option<Bounds>) -> Result<Roads, Error> {
        self.road_map.view(bounds, MOST_ROADS)
    }

    /// The roads with some text in their name or id.
    pub fn search(&self, text: &str) -> Result<Roads, Error> {
        self.road_map.search(text, MOST_FOUND)
    }

    /// The changes of a what-if on this run in words, and what to draw of them.
    pub fn difference(&self, what_if: &Arc<StoredRun>) -> Result<Value, Error> {
        let results = Results::open(what_if)?;
        let difference = results.difference_from(&self.results)?;
        // The run's own map does not have the links that the changes add.
        let has_more = results.traffic().scenario().outline().links
            > self.results.traffic().scenario().outline().links;
        let wider = has_more.then(|| self.road_map.on(results.traffic().scenario()));
        let road_map = wider.as_ref().unwrap_or(&self.road_map);
        let overlay = Overlay::of_difference(road_map, &difference)?;
        let marks = road_map.shapes(difference.marked.into_iter())?;
        Ok(json!({ "changes": difference.changes, "overlay": overlay, "marks": marks }))
    }
}

fn page(Explorer { results, road_map }: &Explorer) -> Markup {
    let (run, has_map) = (results.run(), road_map.has_map());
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
        Some(&json!({ "frame": has_map.then(|| road_map.frame()) })),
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
