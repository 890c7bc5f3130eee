//! The report of a run.

use maud::html;
use tidewarp_store::StoredRun;
use tidewarp_study::Error;

use super::departures::Departures;
use super::engine::{cost, engine, load};
use super::table::Table;
use super::{Atlas, Page, table, tiles, warnings};
use crate::Results;
use crate::map::RoadMap;
use crate::words::{Read, dollars, duration, grouped, hours};

const WORST_LINKS: usize = 10;

/// Traffic jams if queues take more of its time than signals would explain, or if jammed links alone take the second share.
const JAMMED_SHARES: [f64; 2] = [0.6, 0.1];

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
    Ok(Page { kind: "Run", body, atlas: None })
}

pub(super) fn of_traffic(results: &Results) -> Result<Page, Error> {
    let (road_map, departures) =
        rayon::join(|| RoadMap::with_traffic(results), || Departures::of(results));
    let (mut road_map, departures) = (road_map?, departures?);
    road_map.traffic.add_waits_to_set_out(departures.waits_ms(road_map.step_s));
    let (run, atlas) = (results.run(), Atlas::new(road_map));
    let report = Read(&run.manifest.report);
    let (worst, jam) = worst_time(&atlas.road_map).unzip();
    let figures = [
        ("Trips completed", report.count("trips_completed")),
        ("Mean travel time", duration(report.number("mean_travel_time_s"))),
        ("Stranded", report.count("trips_stranded")),
        ("Stuck releases", report.count("stuck_releases")),
    ];
    let [leaving, travel_times] = departures.charts(atlas.road_map.step_s);
    let origins = departures.worst_origins(atlas.pointer())?;
    let body = html! {
        (warnings(report.0))
        @if let Some(jam) = jam.flatten() { p.warning { (jam) } }
        (tiles(figures.into_iter().chain(worst).chain(effort(report))))
        ul.changes { @for (words, links) in results.changes(0)? { li { (atlas.pointer().to(words, links)) } } }
        (atlas.section("Congestion"))
        @if results.has_links() { section.columns { (worst_links(&atlas)?) @if !origins.is_empty() { (origins) } } }
        @else { p.note { "The run kept no history, so its congestion is not known." } }
        section.columns { (leaving.figure()?) (travel_times.figure()?) (load(run, true)?) }
        section.columns { (engine(report)) (cost(report.part("cost"))) }
    };
    Ok(Page { kind: "Run", body, atlas: Some(atlas) })
}

/// The figure of when most time is lost in queues, and a warning if that is a jam.
fn worst_time(road_map: &RoadMap) -> Option<((&'static str, String), Option<String>)> {
    let (number, step_s) = (road_map.traffic.worst_step()?, road_map.step_s);
    let (step, when) = (road_map.traffic.steps[number], hours(number as u32 * step_s, step_s));
    let shares = [step.waiting_ms, step.jammed_ms].map(|ms| ms as f64 / step.spent_ms as f64);
    let jam = shares.iter().zip(JAMMED_SHARES).any(|(&share, least)| share >= least).then(|| {
        let percent = 100.0 * shares[0];
        format!("Traffic jams. At its worst, {when}, vehicles spend {percent:.0}% of their time in queues.")
    });
    Some(((if step_s == 3600 { "Worst hour" } else { "Worst time" }, when), jam))
}

fn worst_links(atlas: &Atlas) -> Result<Table, Error> {
    let rows = atlas.road_map.worst_links(WORST_LINKS).into_iter().map(|(link, wait_s, volume)| {
        let [id, street] = atlas.pointer().to_link(link)?;
        let each = duration(wait_s / f64::from(volume.max(1)));
        Ok([id, street, duration(wait_s).into(), grouped(volume.into()).into(), each.into()])
    });
    let headings = ["Link", "Street", "Time in its queue", "Vehicles", "For each"];
    Ok(table(headings, 2, rows.collect::<Result<Vec<_>, Error>>()?).titled("Worst links"))
}
