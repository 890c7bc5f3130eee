//! The report of a run beside counts, or beside another run.

use maud::{Markup, html};
use tidewarp_sim_core::runtime::format_clock;
use tidewarp_study::Error;

use super::charts::Scatter;
use super::{Page, framed, table, tiles, warnings};
use crate::compare::{CountComparison, RunComparison, SiteFit};
use crate::words::{duration, fit_figures, grouped, run_totals};

/// The report of a run, which has some name, against counts.
pub fn of_counts(name: &str, comparison: &CountComparison) -> Result<String, Error> {
    Ok(framed(name, Page { kind: "Against counts", body: counts(comparison)?, data: None }))
}

pub(super) fn counts(
    CountComparison { fit, sites, .. }: &CountComparison,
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
        [
            site.site.clone(),
            site.link_id.clone(),
            site.name.clone(),
            format!("{from}–{until}"),
            count,
            volume,
            format!("{:.1}", site.geh),
        ]
    });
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
    RunComparison { difference, links, .. }: &RunComparison,
) -> Result<String, Error> {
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
        [link.link_id.clone(), link.name.clone(), before, after, change]
    });
    let worst_trips = difference.worst_trips.iter().map(|trip| {
        let times_s = [trip.travel_times_s[0], trip.travel_times_s[1], trip.delta_travel_time_s()];
        let [before, after, change] =
            times_s.map(|seconds| seconds.map(duration).unwrap_or_default());
        [trip.trip_id.clone(), before, after, change]
    });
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
        section.columns {
            div { h2 { "Links that differ most" } (table(["Link", "Street", first, second, "Difference"], 2, worst_links)) }
            div { h2 { "Trips that differ most" } (table(["Trip", first, second, "Difference"], 1, worst_trips)) }
        }
    };
    Ok(framed(&format!("{second} against {first}"), Page { kind: "Comparison", body, data: None }))
}
