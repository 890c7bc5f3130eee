//! Runs, what-ifs, sweeps and branches, in words for people.

use serde_json::Value;
use tidewarp_app::{BranchAnswer, RunAnswer, SweepAnswer, WhatIfAnswer};
use tidewarp_report::words::{
    Read, bytes, duration, grouped, hours, interval, measure, origin, tenths,
};
use tidewarp_sim_core::runtime::Matches;
use tidewarp_study::{Breakdown, Explanation, Headline, WorstScenario};

use super::{count, counted, fleet, named, page, under};

pub(super) type Line = (&'static str, String);

/// Traffic's measures in a sentence, and any other model's as they come.
pub(super) fn measures(measures: Read) -> Vec<Line> {
    if !measures.has("trips_completed") {
        let all = measures.0.as_object().into_iter().flatten();
        let line = |(name, value): (&String, &Value)| format!("{name} = {}", measure(value));
        return under("results", all.map(line)).collect();
    }
    let [completed, stranded, stuck] =
        ["trips_completed", "trips_stranded", "stuck_releases"].map(|key| measures.count(key));
    let mean = duration(measures.number("mean_travel_time_s"));
    let mut lines = vec![(
        "trips",
        format!(
            "{completed} completed, in {mean} on average; {stranded} stranded; {stuck} stuck releases"
        ),
    )];
    if measures.has("vehicle_km") {
        let [km, hours, delay] =
            ["vehicle_km", "vehicle_hours", "delay_hours"].map(|key| measures.count(key));
        lines.push((
            "driven",
            format!("{km} vehicle-km in {hours} vehicle-hours, of which {delay} are delay"),
        ));
    }
    lines
}

fn time_parallel(matches: Matches, is_approximate: bool) -> [Line; 2] {
    let Matches { largest_deviation: largest, total_deviation: total, .. } = matches;
    let [spans, rejected, inexact] = [matches.spans, matches.spans_rejected, matches.spans_inexact]
        .map(|number| count(number.into()));
    let verdict = match is_approximate {
        true => format!(
            "approximate: {inexact} guesses were accepted though not exact, off by at most {largest} and by {total} in all"
        ),
        false => "exact: every guess that counts was right".into(),
    };
    [("engine", format!("{spans} spans of time, of which {rejected} ran again")), ("", verdict)]
}

fn engine(run: &RunAnswer) -> [Line; 2] {
    let [rolled_back, antis] = [run.events_rolled_back, run.anti_messages].map(count);
    let (wait, imbalance) = (duration(run.gvt_wait_s), 100.0 * run.thread_imbalance);
    [
        (
            "engine",
            format!("{}; {rolled_back} events rolled back, {antis} anti-messages", run.sync),
        ),
        (
            "",
            format!(
                "threads waited {wait} for GVT; the busiest had {imbalance:.0}% more than its share"
            ),
        ),
    ]
}

pub fn run(out: &str, run: &RunAnswer) -> String {
    let mut lines = measures(Read(&run.measures.clone().into()));
    lines.extend(run.repeats.map(|repeats| {
        (
            "repeats",
            format!("{repeats}; these figures are of the first, which is the scenario itself"),
        )
    }));
    lines.push(("digest", run.digest.to_string()));
    lines.extend(
        run.time_parallel
            .map_or_else(|| engine(run), |matches| time_parallel(matches, run.approximate)),
    );
    let [history, memory, moved] =
        [run.history_bytes, run.peak_memory_bytes.unwrap_or(0), run.migrated_bytes]
            .map(|size| bytes(size as f64));
    lines.push(("size", format!("{history} of history, {memory} of memory at most")));
    if run.shards_migrated > 0 {
        let (moves, pause) = (count(run.shards_migrated), duration(run.longest_migration_pause_s));
        lines.push(("migrated", format!("{moves} shards and {moved}, with no pause over {pause}")));
    }
    if run.checkpoints + run.recoveries > 0 {
        let [checkpoints, recoveries] =
            [run.checkpoints, run.recoveries].map(|number| count(number.into()));
        let time = duration(run.checkpoint_s);
        lines.push((
            "safety",
            format!("{checkpoints} checkpoints in {time}; {recoveries} recoveries"),
        ));
    }
    if run.pace_lag_s >= 0.001 {
        lines.push(("pace", format!("at most {} behind the clock", duration(run.pace_lag_s))));
    }
    lines.extend(fleet::run_cost(&run.cost));
    page(
        format!("Ran {} events in {}, into {out}.", count(run.events), duration(run.wall_s)),
        lines,
    )
}

fn harm(headline: Headline) -> String {
    let (changed, delay) =
        (counted(headline.trips_changed, "trip"), duration(headline.delta_travel_time_s));
    let (km, stranded) =
        (tenths(headline.extra_distance_m / 1000.0), grouped(headline.delta_trips_stranded as f64));
    format!("{changed} changed, {delay} of delay, {km} km further, {stranded} more stranded")
}

/// What a delay is made of, if that is known.
fn causes(breakdown: Breakdown) -> Option<String> {
    let Breakdown { delay_waiting_s, delay_detours_s, delay_queues_s, .. } = breakdown;
    let [waiting, detours, queues] =
        [delay_waiting_s?, delay_detours_s?, delay_queues_s?].map(duration);
    Some(format!(
        "{waiting} waiting at a closure with no way round, {detours} on detours, {queues} in knock-on queues and at other speeds"
    ))
}

fn explained(
    headline: Headline,
    Explanation { breakdown, adapted, repeated }: &Explanation,
) -> Vec<Line> {
    let mut lines = vec![(if adapted.is_some() { "settled" } else { "effect" }, harm(headline))];
    if let Some(parts) = *breakdown {
        let side = |trips, verb, seconds| {
            format!("{} {verb} {}", counted(trips, "trip"), duration(seconds))
        };
        let (losers, winners) = (
            side(parts.trips_slower, "losing", parts.time_lost_s),
            side(parts.trips_faster, "saving", parts.time_saved_s),
        );
        lines.extend(causes(parts).map(|causes| ("made of", causes)));
        lines.push(("who", format!("{losers}; {winners}")));
    }
    if let Some(adapted) = adapted {
        let (trips, gap) = (counted(adapted.trips_rerouted, "trip"), 100.0 * adapted.gap);
        lines.push((
            "first day",
            format!(
                "{} of delay, before anyone adapts",
                duration(adapted.first_day_delta_travel_time_s)
            ),
        ));
        lines.push((
            "adapted",
            format!("{trips} on another route by pass {}, with a gap of {gap:.2}%", adapted.passes),
        ));
    }
    if let Some(all) = repeated {
        let delay = interval(all.delta_travel_time_mean_s, all.delta_travel_time_interval_s);
        lines.push(("repeats", format!("mean delay of {}: {delay}", all.repeats)));
        let first_day = adapted.and_then(|own| {
            own.first_day_delta_travel_time_mean_s.zip(own.first_day_delta_travel_time_interval_s)
        });
        lines.extend(first_day.map(|(mean_s, range_s)| {
            ("", format!("on the first day: {}", interval(mean_s, range_s)))
        }));
    }
    lines
}

/// A row of a ranking.
fn ranked(row: &WorstScenario) -> String {
    let (Explanation { breakdown, adapted, repeated }, mut line) =
        (&row.explanation, format!("{}: {}", named(&row.id, &row.name), harm(row.headline)));
    let waiting_s =
        breakdown.and_then(|parts| parts.delay_waiting_s).filter(|&seconds| seconds > 0.0);
    line.extend(
        waiting_s.map(|seconds| format!("; {} of it waiting with no way round", duration(seconds))),
    );
    line.extend(
        adapted.map(|own| format!("; first day {}", duration(own.first_day_delta_travel_time_s))),
    );
    line.extend(repeated.as_ref().map(|all| {
        format!(
            "; mean {}",
            interval(all.delta_travel_time_mean_s, all.delta_travel_time_interval_s)
        )
    }));
    line
}

/// The first few of the trips and links that traffic's what-ifs name.
fn worst_hit(measures: Read) -> impl Iterator<Item = Line> {
    let trips =
        measures.list("worst_trips").take(3).map(|trip| match trip.has("delta_travel_time_s") {
            true => format!(
                "trip {} loses {}",
                trip.text("trip_id"),
                duration(trip.number("delta_travel_time_s"))
            ),
            false => format!("trip {} is stranded", trip.text("trip_id")),
        });
    let links = measures.list("worst_links").take(3).map(|link| {
        let name = named(link.text("link_id"), link.text("street"));
        format!("link {name} has {} more waiting", duration(link.number("delta_waiting_s")))
    });
    under("worst hit", trips).chain(under("queues", links))
}

/// When and where the trips leave that lose most.
fn losses(measures: Read) -> impl Iterator<Item = Line> {
    let worst = |key, name: fn(Read) -> String| {
        let mut all = Vec::from_iter(
            measures.list(key).map(|loss| (loss.number("delta_travel_time_s"), loss)),
        );
        all.sort_by(|a, b| b.0.total_cmp(&a.0));
        let worst = all.into_iter().take(3).filter(|&(delay_s, _)| delay_s > 0.0);
        Vec::from_iter(
            worst.map(|(delay_s, loss)| format!("{}: {}", name(loss), duration(delay_s))),
        )
        .join("; ")
    };
    let by_hour = worst("losses_by_hour", |loss| hours(loss.number("from_s") as u32, 3600));
    [("leaving", by_hour), ("from", worst("losses_by_zone", origin))]
        .into_iter()
        .filter(|line| !line.1.is_empty())
}

/// What a what-if does to trips, if its model has any.
pub(super) fn effects(what_if: &WhatIfAnswer) -> Vec<Line> {
    let own = Read(&what_if.measures.clone().into());
    if !own.has("trips_completed") {
        return Vec::new();
    }
    let added = own.number("trips_added") as u64;
    let others =
        Headline { trips_changed: what_if.headline.trips_changed - added, ..what_if.headline };
    let mut lines = explained(others, &what_if.explanation);
    lines.extend((added > 0).then(|| {
        let time = duration(own.number("added_travel_time_s"));
        (
            "added",
            format!("{} besides, which take {time} and count in no delay", counted(added, "trip")),
        )
    }));
    lines.into_iter().chain(losses(own)).collect()
}

pub fn what_if(out: &str, what_if: &WhatIfAnswer) -> String {
    let (own, mut lines) = (Read(&what_if.measures.clone().into()), effects(what_if));
    lines.extend(worst_hit(own).chain(measures(own)));
    lines.push(("digest", what_if.digest.to_string()));
    let (events, share) = (count(what_if.events_reprocessed), 100.0 * what_if.reprocessing_rate);
    lines.push(("work", format!("{events} events reprocessed, {share:.3}% of the base's")));
    if what_if.fell_back {
        let line = "the difference spread so far that it was run plainly; the answer is the same";
        lines.push(("", line.into()));
    }
    if let Some(full_s) = what_if.full_run_wall_s {
        let (time, times) = (duration(full_s), full_s / what_if.wall_s);
        lines.push((
            "verified",
            format!("a full run gives the same, and takes {time}: {times:.1} times as long"),
        ));
    }
    page(format!("Answered the what-if in {}, into {out}.", duration(what_if.wall_s)), lines)
}

pub fn sweep(out: &str, sweep: &SweepAnswer) -> String {
    let [scenarios, unmet, filtered, failed, plain] =
        [sweep.scenarios, sweep.unmet, sweep.filtered, sweep.failed, sweep.fell_back]
            .map(|number| count(number as u64));
    let share = 100.0 * sweep.mean_reprocessing_rate;
    let mut lines = vec![
        (
            "of these",
            format!(
                "{unmet} met no trip, {filtered} were filtered, {failed} failed, {plain} were run plainly"
            ),
        ),
        ("work", format!("{share:.3}% of the base's events for each, on average")),
    ];
    let worst = sweep.worst.iter().map(ranked);
    lines.extend(
        under("worst", worst).chain(sweep.cost.iter().flat_map(|cost| fleet::cost(cost, false))),
    );
    page(
        format!(
            "Swept {scenarios} scenarios in {}, into {out}/ranking.csv.",
            duration(sweep.wall_s)
        ),
        lines,
    )
}

pub fn branches(out: &str, answer: &BranchAnswer) -> String {
    let [branches, events, apart] =
        [answer.branches as u64, answer.events, answer.events_of_separate_runs].map(count);
    let mut lines = vec![("work", format!("{events} events, where separate runs have {apart}"))];
    if answer.fell_back {
        let line = "they came to share so little that they were run apart, each until it met another; the results are the same";
        lines.push(("", line.into()));
    }
    page(
        format!("Ran {branches} branches in {}, into {out}/branches.csv.", duration(answer.wall_s)),
        lines,
    )
}
