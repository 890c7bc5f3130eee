//! The report of a run beside counts, or beside another run.

use maud::{Markup, html};
use serde_json::json;
use tidewarp_sim_core::runtime::format_clock;
use tidewarp_study::Error;

use super::atlas::Pointer;
use super::charts::Scatter;
use super::{Atlas, Page, framed, table, tiles, warnings};
use crate::compare::{CountComparison, RunComparison, SiteFit};
use crate::map::{Overlay, RoadMap};
use crate::words::{duration, fit_figures, grouped, run_totals};
use crate::{Results, sort};

/// The report of a run, which has some name, against counts.
pub fn of_counts(name: &str, run: &Results, comparison: &CountComparison) -> Result<String, Error> {
    let atlas = Atlas::new(RoadMap::with_traffic(run)?);
    let body =
        html! { (counts(comparison, atlas.pointer())?) (atlas.section("The simulated traffic")) };
    framed(name, Page { kind: "Against counts", body, atlas: Some(atlas) }, None)
}

pub(super) fn counts(
    CountComparison { fit, sites, .. }: &CountComparison,
    pointer: Pointer,
) -> Result<Markup, Error> {
    let rates = |is_good| {
        sites.iter().filter(|site| (site.geh < 5.0) == is_good).map(SiteFit::rates).collect()
    };
    let scatter = Scatter {
        title: "Vehicles an hour at each count",
        axes: ["Counted", "Simulated"],
        points: vec![("GEH under 5", rates(true)), ("GEH of 5 or more", rates(false))],
    };
    let worst = fit.worst.iter().map(|site| {
        let [from, until] = [site.from_s, site.until_s].map(|seconds| format_clock(seconds.into()));
        let [count, volume] = [site.count, site.volume as f64].map(grouped);
        Ok([
            site.site.clone().into(),
            pointer.to_id(&site.link_id)?,
            site.name.clone().into(),
            format!("{from}–{until}").into(),
            count.into(),
            volume.into(),
            format!("{:.1}", site.geh).into(),
        ])
    });
    let worst = worst.collect::<Result<Vec<_>, Error>>()?;
    Ok(html! {
        (warnings(&serde_json::to_value(fit)?))
        (tiles([("Counts", grouped(fit.counts as f64))].into_iter().chain(fit_figures(fit))))
        section.columns { (scatter.figure()?) }
        section { h2 { "The worst sites" } (table(["Site", "Link", "Street", "Period", "Counted", "Simulated", "GEH"], 4, worst)) }
    })
}

/// The report of two runs, which have some names.
pub fn of_runs(
    [first, second]: [&str; 2],
    second_run: &Results,
    RunComparison { difference, links, .. }: &RunComparison,
) -> Result<String, Error> {
    let mut atlas = Atlas::new(RoadMap::of(second_run)?);
    let moved = links.iter().filter(|link| link.delta_volume() != 0);
    let moved = moved.filter_map(|link| Some((link.link?, link.volumes.map(|count| count as u32))));
    atlas.layers = json!({ "overlay": Overlay::of_volumes(&atlas.road_map, moved.collect())? });
    let pointer = atlas.pointer();
    let volumes = links.iter().map(|link| link.volumes.map(|volume| volume as f64));
    let scatter = Scatter {
        title: "Vehicles on each link",
        axes: [first, second],
        points: vec![("Links", volumes.collect())],
    };
    let worst_links = difference.worst_links.iter().map(|link| {
        let [before, after, change] =
            [link.volumes[0] as f64, link.volumes[1] as f64, link.delta_volume() as f64]
                .map(grouped);
        let [name, before, after, change] =
            [link.name.clone(), before, after, change].map(Into::into);
        Ok([pointer.to_id(&link.link_id)?, name, before, after, change])
    });
    let worst_links = worst_links.collect::<Result<Vec<_>, Error>>()?;
    let worst_trips = difference.worst_trips.iter().map(|trip| {
        let times_s = [trip.travel_times_s[0], trip.travel_times_s[1], trip.delta_travel_time_s()];
        let [before, after, change] =
            times_s.map(|seconds| seconds.map(duration).unwrap_or_default());
        let route = second_run.traffic().route_of(&trip.trip_id).map_err(sort)?;
        Ok([pointer.to(&trip.trip_id, route), before.into(), after.into(), change.into()])
    });
    let worst_trips = worst_trips.collect::<Result<Vec<_>, Error>>()?;
    let counts = [
        ("Trips in both", difference.trips_matched),
        ("Slower", difference.trips_slower),
        ("Faster", difference.trips_faster),
    ];
    let body = html! {
        (warnings(&serde_json::to_value(difference)?))
        (tiles(counts.map(|(label, count)| (label, grouped(count as f64))).into_iter().chain([("Time lost in all", duration(difference.delta_travel_time_s))])))
        section.columns {
            div { h2 { "In total" } (table(["", first, second, "Difference"], 1, run_totals(difference))) }
            @if !links.is_empty() { (scatter.figure()?) }
        }
        (atlas.section("Where traffic has moved"))
        section.columns {
            div { h2 { "Links that differ most" } (table(["Link", "Street", first, second, "Difference"], 2, worst_links)) }
            div { h2 { "Trips that differ most" } (table(["Trip", first, second, "Difference"], 1, worst_trips)) }
        }
    };
    framed(
        &format!("{second} against {first}"),
        Page { kind: "Comparison", body, atlas: Some(atlas) },
        None,
    )
}
