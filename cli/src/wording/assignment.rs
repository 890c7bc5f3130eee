//! An assignment, in words for people.

use tidewarp_app::AssignAnswer;
use tidewarp_report::words::duration;
use tidewarp_sim_core::runtime::format_clock;

use super::{count, counted, fleet, named, page, under};

pub fn assignment(out: &str, answer: &AssignAnswer) -> String {
    let (first, verdict) =
        (&answer.by_pass[0], if answer.converged { "converged" } else { "not converged" });
    let [gap, first_gap] = [answer.gap, first.gap].map(|gap| format!("{:.2}%", 100.0 * gap));
    let [mean, first_mean] = [answer.mean_travel_time_s, first.mean_travel_time_s].map(duration);
    let [completed, stranded, stuck] =
        [answer.trips_completed, answer.trips_stranded, answer.stuck_releases]
            .map(|number| count(number as u64));
    let mut lines = vec![
        (
            "gap",
            format!(
                "{gap} in pass {}, from {first_gap}, over {}: {verdict}",
                answer.best_pass,
                counted(answer.gap_drivers, "driver")
            ),
        ),
        (
            "trips",
            format!(
                "{completed} completed, in {mean} on average, from {first_mean}; {stranded} stranded; {stuck} stuck releases"
            ),
        ),
        ("digest", answer.digest.to_string()),
    ];
    let queues = answer.bottlenecks.iter().map(|at| {
        let (link, clock) =
            (named(&at.link_id, &at.street), format_clock(at.at_s as u64 / 60 * 60));
        format!(
            "link {link}: {} with no way round, and up to {} at {clock}",
            counted(at.trips, "trip"),
            duration(at.wait_s)
        )
    });
    lines.extend(under("queues", queues).chain(fleet::run_cost(&answer.cost)));
    let passes =
        if answer.passes == 1 { "1 pass".into() } else { format!("{} passes", answer.passes) };
    page(format!("Wrote the scenario {out}, after {passes} in {}.", duration(answer.wall_s)), lines)
}
