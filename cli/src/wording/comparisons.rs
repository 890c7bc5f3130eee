//! Comparisons, in words for people.

use tidewarp_app::{CountFit, RunDifference};
use tidewarp_report::words::{duration, fit_figures, grouped, run_totals};
use tidewarp_sim_core::runtime::format_clock;

use super::{count, counted, named, page, under};

/// So many of the worst are shown.
const SHOWN: usize = 5;

fn written(out: &Option<String>) -> impl Iterator<Item = (&str, String)> {
    out.iter().map(|out| ("wrote", out.clone()))
}

pub fn runs(difference: &RunDifference) -> String {
    let totals = run_totals(difference).map(|[name, first, second, change]| {
        format!("{name:<17}{first:>11} to {second:>11}, by {change:>11}")
    });
    let [matched, slower, faster, only_first, only_second] = [
        difference.trips_matched,
        difference.trips_slower,
        difference.trips_faster,
        difference.trips_only_in_first,
        difference.trips_only_in_second,
    ]
    .map(|trips| count(trips as u64));
    let trips = [
        format!(
            "{matched} in both, {only_first} only in the first, {only_second} only in the second"
        ),
        format!(
            "{slower} slower and {faster} faster, which lose {} in all",
            duration(difference.delta_travel_time_s)
        ),
    ];
    let worst_trips = difference.worst_trips.iter().take(SHOWN).map(|trip| {
        let [first, second] =
            trip.travel_times_s.map(|seconds| duration(seconds.unwrap_or_default()));
        format!("trip {} goes from {first} to {second}", trip.trip_id)
    });
    let worst_links = difference.worst_links.iter().take(SHOWN).map(|link| {
        format!(
            "link {} goes from {} to {}",
            named(&link.link_id, &link.name),
            count(link.volumes[0]),
            counted(link.volumes[1], "vehicle")
        )
    });
    let [trips_changed, links_changed] =
        [(difference.trips_changed, "trip"), (difference.links_changed, "link")]
            .map(|(number, noun)| counted(number as u64, noun));
    let lines = under("totals", totals)
        .chain(under("trips", trips.into_iter().chain(worst_trips)))
        .chain(under("links", worst_links));
    page(
        format!(
            "The second run differs from the first in {trips_changed}, and in the volume of {links_changed}."
        ),
        lines.chain(written(&difference.out)).collect(),
    )
}

pub fn counts(fit: &CountFit) -> String {
    let figures = fit_figures(fit).map(|(name, figure)| format!("{name}: {figure}")).join("; ");
    let worst = fit.worst.iter().take(SHOWN).map(|site| {
        let [from, until] = [site.from_s, site.until_s].map(|seconds| format_clock(seconds.into()));
        let (link, volume, counted) =
            (named(&site.link_id, &site.name), count(site.volume), grouped(site.count));
        format!(
            "{} link {link}, {from} to {until}: {volume} against {counted} counted, GEH {:.1}",
            site.site, site.geh
        )
        .trim_start()
        .into()
    });
    let totals = format!(
        "{} vehicles against {} counted",
        count(fit.total_volume),
        grouped(fit.total_count)
    );
    let lines = [("fit", figures), ("in all", totals)]
        .into_iter()
        .chain(under("worst", worst))
        .chain(written(&fit.out));
    page(format!("Compared the run with {}.", counted(fit.counts as u64, "count")), lines.collect())
}
