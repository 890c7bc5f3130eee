//! Runs, what-ifs, sweeps and branches, in words for people.

use tidewarp_study::Figures;

use super::{Read, bytes, duration, fleet, named, page, under};

fn trips(figures: &Read) -> Option<(&'static str, String)> {
    let [completed, stranded, stuck] =
        ["trips_completed", "trips_stranded", "stuck_releases"].map(|k| figures.count(k));
    let mean = duration(figures.number("mean_travel_time_s"));
    let line = format!(
        "{completed} completed, in {mean} on average; {stranded} stranded; {stuck} stuck releases"
    );
    figures.has("trips_completed").then_some(("trips", line))
}

fn measures(figures: &Read) -> Vec<(&'static str, String)> {
    under("results", figures.measures().map(|(name, value)| format!("{name} = {value}"))).collect()
}

fn engine(figures: &Read) -> [(&'static str, String); 2] {
    if figures.has("time_parallel") {
        let matches = figures.part("time_parallel");
        let [spans, rejected, inexact] =
            ["spans", "spans_rejected", "spans_inexact"].map(|key| matches.count(key));
        let [largest, total] =
            ["largest_deviation", "total_deviation"].map(|key| matches.number(key));
        let verdict = match figures.0["approximate"] == true {
            true => format!(
                "approximate: {inexact} guesses were accepted though not exact, off by at most {largest} and by {total} in all"
            ),
            false => "exact: every guess that counts was right".into(),
        };
        return [
            ("engine", format!("{spans} spans of time, of which {rejected} ran again")),
            ("", verdict),
        ];
    }
    let [rolled_back, antis] =
        ["events_rolled_back", "anti_messages"].map(|key| figures.count(key));
    let (wait, imbalance) =
        (duration(figures.number("gvt_wait_s")), 100.0 * figures.number("thread_imbalance"));
    [
        (
            "engine",
            format!(
                "{}; {rolled_back} events rolled back, {antis} anti-messages",
                figures.text("sync")
            ),
        ),
        (
            "",
            format!(
                "threads waited {wait} for GVT; the busiest had {imbalance:.0}% more than its share"
            ),
        ),
    ]
}

pub fn run(out: &str, figures: &Figures) -> String {
    let figures = &Read(&figures.clone().into());
    let moves = figures.count("shards_migrated");
    let mut lines = Vec::from_iter(trips(figures).into_iter().chain(measures(figures)));
    lines.push(("digest", figures.text("digest").into()));
    lines.extend(engine(figures));
    lines.extend([(
        "size",
        format!(
            "{} of history, {} of memory at most",
            bytes(figures.number("history_bytes")),
            bytes(figures.number("peak_memory_bytes"))
        ),
    )]);
    if figures.number("shards_migrated") > 0.0 {
        let (size, pause) =
            (figures.number("migrated_bytes"), figures.number("longest_migration_pause_s"));
        let line =
            format!("{moves} shards and {}, with no pause over {}", bytes(size), duration(pause));
        lines.push(("migrated", line));
    }
    if figures.number("checkpoints") + figures.number("recoveries") > 0.0 {
        let [checkpoints, recoveries] = ["checkpoints", "recoveries"].map(|key| figures.count(key));
        let time = duration(figures.number("checkpoint_s"));
        lines.push((
            "safety",
            format!("{checkpoints} checkpoints in {time}; {recoveries} recoveries"),
        ));
    }
    if let lag_s @ 0.001.. = figures.number("pace_lag_s") {
        lines.push(("pace", format!("at most {} behind the clock", duration(lag_s))));
    }
    lines.extend(fleet::cost(&figures.part("cost")));
    let headline = format!(
        "Ran {} events in {}, into {out}.",
        figures.count("events"),
        duration(figures.number("wall_s"))
    );
    page(headline, lines)
}

fn harm(figures: &Read) -> String {
    let (changed, delay) =
        (figures.counted("trips_changed", "trip"), duration(figures.number("delta_travel_time_s")));
    let (km, stranded) =
        (figures.number("extra_distance_m") / 1000.0, figures.count("delta_trips_stranded"));
    format!("{changed} changed, {delay} of delay, {km:.1} km further, {stranded} more stranded")
}

pub fn what_if(out: &str, figures: &Figures) -> String {
    let figures = &Read(&figures.clone().into());
    let mut lines =
        Vec::from_iter(figures.has("trips_completed").then(|| ("effect", harm(figures))));
    lines.extend(under(
        "worst hit",
        figures.list("worst_trips").take(3).map(|trip| match trip.has("delta_travel_time_s") {
            true => format!(
                "trip {} loses {}",
                trip.text("trip_id"),
                duration(trip.number("delta_travel_time_s"))
            ),
            false => format!("trip {} is stranded", trip.text("trip_id")),
        }),
    ));
    lines.extend(under(
        "queues",
        figures.list("worst_links").take(3).map(|link| {
            let name = named(link.text("link_id"), link.text("street"));
            format!("link {} has {} more waiting", name, duration(link.number("delta_waiting_s")))
        }),
    ));
    lines.extend(trips(figures).into_iter().chain(measures(figures)));
    lines.push(("digest", figures.text("digest").into()));
    let share = 100.0 * figures.number("reprocessing_rate");
    lines.push((
        "work",
        format!(
            "{} events reprocessed, {share:.3}% of the base's",
            figures.count("events_reprocessed")
        ),
    ));
    if figures.0["fell_back"] == true {
        lines.push((
            "",
            "the difference spread so far that the rest was run plainly; the answer is the same"
                .into(),
        ));
    }
    if figures.has("verified") {
        let full_s = figures.number("full_run_wall_s");
        let times = full_s / figures.number("wall_s");
        lines.push((
            "verified",
            format!(
                "a full run gives the same, and takes {}: {times:.1} times as long",
                duration(full_s)
            ),
        ));
    }
    page(
        format!("Answered the what-if in {}, into {out}.", duration(figures.number("wall_s"))),
        lines,
    )
}

pub fn sweep(out: &str, figures: &Figures) -> String {
    let figures = &Read(&figures.clone().into());
    let [unmet, filtered, failed, plain] =
        ["unmet", "filtered", "failed", "fell_back"].map(|key| figures.count(key));
    let share = 100.0 * figures.number("mean_reprocessing_rate");
    let mut lines = vec![
        (
            "of these",
            format!(
                "{unmet} met no trip, {filtered} were filtered, {failed} failed, {plain} were run plainly"
            ),
        ),
        ("work", format!("{share:.3}% of the base's events for each, on average")),
    ];
    lines.extend(under(
        "worst",
        figures
            .list("worst")
            .map(|row| format!("{}: {}", named(row.text("id"), row.text("name")), harm(&row))),
    ));
    if figures.has("cost") {
        lines.extend(fleet::cost(&figures.part("cost")));
    }
    let (scenarios, time) = (figures.count("scenarios"), duration(figures.number("wall_s")));
    page(format!("Swept {scenarios} scenarios in {time}, into {out}/ranking.csv."), lines)
}

pub fn branches(out: &str, figures: &Figures) -> String {
    let figures = &Read(&figures.clone().into());
    let [branches, events, apart] =
        ["branches", "events", "events_of_separate_runs"].map(|key| figures.count(key));
    let mut lines = vec![("work", format!("{events} events, where separate runs have {apart}"))];
    if figures.0["fell_back"] == true {
        lines.push((
            "",
            "they came to share so little that the rest was run apart; the results are the same"
                .into(),
        ));
    }
    page(
        format!(
            "Ran {branches} branches in {}, into {out}/branches.csv.",
            duration(figures.number("wall_s"))
        ),
        lines,
    )
}
