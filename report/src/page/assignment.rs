//! The report of an assignment: how its gap fell, and where traffic moved.

use std::sync::Arc;

use maud::html;
use serde_json::json;
use tidewarp_assignment::{PassAnswer, stored_answer};
use tidewarp_plugins::traffic::open_scenario;
use tidewarp_sim_core::runtime::format_clock;
use tidewarp_store::{Folder, StoredScenario};
use tidewarp_study::Error;
use tidewarp_traffic::choice::moved_volumes;

use super::charts::{Axis, Chart};
use super::engine::cost;
use super::{Atlas, Page, table, tiles, warnings};
use crate::map::{Overlay, RoadMap};
use crate::sort;
use crate::words::{Read, duration, grouped};

pub(super) fn page(folder: Folder) -> Result<Page, Error> {
    let stored = Arc::new(StoredScenario::open(folder)?);
    let nothing = || {
        Error::Input(format!(
            "{} holds no finished run; it is a scenario, and has not been assigned; make a run of it with {}",
            stored.folder(),
            stored.folder().suggest("run", "day")
        ))
    };
    let answer = stored_answer(&stored).ok_or_else(nothing)?;
    let scenario = open_scenario(Arc::clone(&stored))?;
    let mut atlas = Atlas::new(RoadMap::of_scenario(Arc::clone(&scenario), &stored)?);
    let moved = moved_volumes(&scenario).map_err(sort)?;
    atlas.layers = json!({ "overlay": Overlay::of_volumes(&atlas.road_map, moved)? });

    let percent = |gap: f64| format!("{:.2}%", 100.0 * gap);
    let figures = [
        ("Gap", percent(answer.gap)),
        ("Converged", if answer.converged { "Yes" } else { "No" }.into()),
        ("Mean travel time", duration(answer.mean_travel_time_s)),
        ("At the start", duration(answer.by_pass[0].mean_travel_time_s)),
        ("Passes", grouped(answer.passes.into())),
        ("Time to run", duration(answer.wall_s)),
    ];
    let chart = |title, value: fn(&PassAnswer) -> f64| {
        Chart {
            title,
            step_s: 1.0,
            axis: Axis::Numbers,
            lines: vec![(title, answer.by_pass.iter().map(value).collect())],
            band: None,
        }
        .figure()
    };
    let passes = answer.by_pass.iter().zip(1..).map(|(pass, number)| {
        let fate = if number == answer.best_pass {
            "kept"
        } else if pass.undone {
            "undone"
        } else {
            ""
        };
        let [moved, stuck, stranded] =
            [pass.trips_moved as f64, pass.stuck_releases as f64, pass.trips_stranded as f64]
                .map(grouped);
        [
            number.to_string(),
            fate.into(),
            percent(pass.gap),
            duration(pass.mean_travel_time_s),
            moved,
            stuck,
            stranded,
        ]
    });
    let bottlenecks = answer.bottlenecks.iter().map(|at| {
        Ok([
            atlas.pointer().to_id(&at.link_id)?,
            at.street.clone().into(),
            grouped(at.trips as f64).into(),
            duration(at.wait_s).into(),
            format_clock(at.at_s as u64 / 60 * 60).into(),
        ])
    });
    let bottlenecks = bottlenecks.collect::<Result<Vec<_>, Error>>()?;
    let report = json!(answer);
    let body = html! {
        (warnings(&report))
        (tiles(figures))
        p.note { "The gap is what drivers could save by other routes, over what they spend. It is of " (grouped(answer.gap_drivers as f64)) " drivers." }
        section.columns { (chart("Gap in percent, by pass", |pass| 100.0 * pass.gap)?) (chart("Mean trip in minutes, by pass", |pass| pass.mean_travel_time_s / 60.0)?) }
        (atlas.section("Where traffic has moved from its imported routes"))
        @if !answer.bottlenecks.is_empty() {
            section { h2 { "Queues with no way round" } (table(["Link", "Street", "Trips", "Longest wait", "At"], 2, bottlenecks)) }
        }
        section { h2 { "Passes" } (table(["Pass", "Fate", "Gap", "Mean trip", "Trips moved", "Stuck releases", "Stranded"], 2, passes)) }
        section.columns { (cost(Read(&report["cost"]))) }
    };
    Ok(Page { kind: "Assignment", body, atlas: Some(atlas) })
}
