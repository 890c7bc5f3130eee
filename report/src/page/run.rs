//! The report of a run.

use maud::html;
use serde_json::json;
use tidewarp_store::StoredRun;
use tidewarp_study::Error;

use super::charts::{Axis, Chart};
use super::engine::{cost, engine, load};
use super::{Page, map, tiles, warnings};
use crate::map::RoadMap;
use crate::words::{Read, dollars, duration};
use crate::{Results, sort};

const SHORTEST_STEP_S: u32 = 300;

fn effort(report: Read) -> [(&'static str, String); 2] {
    let cost = report.part("cost");
    let label = if cost.0["notional"] == true { "Notional cost" } else { "Cost" };
    [("Time to run", duration(report.number("wall_s"))), (label, dollars(cost.number("total_usd")))]
}

pub(super) fn of_any(run: &StoredRun) -> Result<Page, Error> {
    let report = Read(&run.manifest.report);
    let body = html! {
        (warnings(report.0))
        (tiles([("Model", run.scenario.model().into()), ("Events", report.count("events"))].into_iter().chain(report.measures()).chain(effort(report))))
        section.columns { (load(run, false)?) }
        section.columns { (engine(report)) (cost(report.part("cost"))) }
    };
    Ok(Page { kind: "Run", body, data: None })
}

pub(super) fn of_traffic(results: &Results) -> Result<Page, Error> {
    let (road_map, departures) =
        rayon::join(|| RoadMap::with_traffic(results), || departures(results));
    let (run, road_map) = (results.run(), road_map?);
    let report = Read(&run.manifest.report);
    let (map, data) = map("Congestion", &road_map, || Ok(json!({})))?;
    let figures = [
        ("Trips completed", report.count("trips_completed")),
        ("Mean travel time", duration(report.number("mean_travel_time_s"))),
        ("Stranded", report.count("trips_stranded")),
        ("Stuck releases", report.count("stuck_releases")),
    ];
    let [departures, travel_times] = trip_charts(&departures?, road_map.step_s);
    let body = html! {
        (warnings(report.0))
        (tiles(figures.into_iter().chain(effort(report))))
        ul.changes { @for change in results.changes(0)?.0 { li { (change) } } }
        (map)
        @if !run.manifest.has_history { p.note { "The run kept no history, so its congestion is not known." } }
        section.columns { (departures.figure()?) (travel_times.figure()?) (load(run, true)?) }
        section.columns { (engine(report)) (cost(report.part("cost"))) }
    };
    Ok(Page { kind: "Run", body, data })
}

/// For each five minutes: the departures, those that completed, and their travel time.
fn departures(results: &Results) -> Result<Vec<[f64; 3]>, Error> {
    let mut steps = Vec::<[f64; 3]>::new();
    for iteration in 0..results.iterations() {
        for emitted in results.history().outputs(iteration)? {
            let times = results.traffic().times_of(&emitted).map_err(sort)?;
            let Some((departure_ms, travel_ms)) = times else { continue };
            let step = (departure_ms / 1000 / SHORTEST_STEP_S) as usize;
            steps.resize(steps.len().max(step + 1), [0.0; 3]);
            let [all, completed, sum_ms] = &mut steps[step];
            *all += 1.0;
            *completed += f64::from(travel_ms.is_some());
            *sum_ms += f64::from(travel_ms.unwrap_or(0));
        }
    }
    Ok(steps)
}

fn trip_charts(departures: &[[f64; 3]], step_s: u32) -> [Chart<'static>; 2] {
    let step_s = if step_s >= 1800 { step_s / 2 } else { step_s };
    let sum =
        |some: &[[f64; 3]]| [0, 1, 2].map(|column| some.iter().map(|step| step[column]).sum());
    let steps = Vec::from_iter(departures.chunks((step_s / SHORTEST_STEP_S) as usize).map(sum));
    let step_s = f64::from(step_s);
    let chart = |title, value: &dyn Fn(&[f64; 3]) -> f64| Chart {
        title,
        step_s,
        axis: Axis::Clock,
        lines: vec![(title, steps.iter().map(value).collect())],
        band: None,
    };
    [
        chart("Departures an hour", &|step| step[0] * 3600.0 / step_s),
        chart("Mean trip in minutes, by departure", &|step| step[2] / step[1] / 60_000.0),
    ]
}
