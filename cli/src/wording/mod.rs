//! The figures that commands report, in words for people.

mod fleet;

pub use fleet::{calibration, launch, leftovers, plan};
use serde_json::Value;
use tidewarp_study::Figures;

/// Reads figures by name. One that is absent reads as zero.
struct Read<'a>(&'a Value);

impl Read<'_> {
    fn has(&self, key: &str) -> bool {
        !self.0[key].is_null()
    }

    fn number(&self, key: &str) -> f64 {
        self.0[key].as_f64().unwrap_or(0.0)
    }

    fn count(&self, key: &str) -> String {
        grouped(self.number(key))
    }

    fn text(&self, key: &str) -> &str {
        self.0[key].as_str().unwrap_or_default()
    }

    fn part(&self, key: &str) -> Read<'_> {
        Read(&self.0[key])
    }

    fn list(&self, key: &str) -> impl Iterator<Item = Read<'_>> {
        self.0[key].as_array().into_iter().flatten().map(Read)
    }
}

/// A whole number with commas between its thousands.
fn grouped(number: f64) -> String {
    let sign = if number <= -0.5 { "-" } else { "" };
    format!("{sign}{}", indicatif::HumanCount(number.abs().round() as u64))
}

fn duration(seconds: f64) -> String {
    match seconds.abs() {
        ..1.0 => format!("{seconds:.3} s"),
        ..120.0 => format!("{seconds:.1} s"),
        ..7200.0 => format!("{:.1} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

fn named(id: &str, name: &str) -> String {
    if name.is_empty() { id.into() } else { format!("{id} ({name})") }
}

fn bytes(count: f64) -> String {
    indicatif::HumanBytes(count as u64).to_string()
}

/// A headline, and a table of labelled lines.
fn page(headline: String, lines: Vec<(&str, String)>) -> String {
    let lines = lines.into_iter().map(|(label, line)| format!("  {label:<10}{line}\n"));
    [headline + "\n"].into_iter().chain(lines).collect()
}

/// Lines that share one label.
fn under(label: &str, lines: impl Iterator<Item = String>) -> impl Iterator<Item = (&str, String)> {
    [label].into_iter().chain(std::iter::repeat("")).zip(lines)
}

pub fn scenario(out: &str, figures: &Figures) -> String {
    let figures = &Read(&figures.clone().into());
    let size = match figures.has("junctions") {
        true => {
            let [junctions, links, trips] =
                ["junctions", "links", "trips"].map(|key| figures.count(key));
            format!("{junctions} junctions, {links} links and {trips} trips")
        }
        false => format!("{} LPs", figures.count("lps")),
    };
    let units = figures.0["units"].as_object().into_iter().flatten().map(|(quantity, unit)| {
        let quantity = if quantity == "capacity_per" {
            "capacity per".into()
        } else {
            format!("{quantity} in")
        };
        format!(", {quantity} {}", unit.as_str().unwrap_or_default())
    });
    let read = figures
        .has("format")
        .then(|| ("read", figures.text("format").to_owned() + &units.collect::<String>()));
    page(format!("Wrote the scenario {out}, with {size}."), read.into_iter().collect())
}

fn trips(figures: &Read) -> Option<(&'static str, String)> {
    let [completed, stranded, stuck] =
        ["trips_completed", "trips_stranded", "stuck_releases"].map(|k| figures.count(k));
    let mean = duration(figures.number("mean_travel_time_s"));
    let line = format!(
        "{completed} completed, in {mean} on average; {stranded} stranded; {stuck} stuck releases"
    );
    figures.has("trips_completed").then_some(("trips", line))
}

pub fn run(out: &str, figures: &Figures) -> String {
    let figures = &Read(&figures.clone().into());
    let [rolled_back, antis, moves] =
        ["events_rolled_back", "anti_messages", "shards_migrated"].map(|k| figures.count(k));
    let (wait, imbalance) =
        (duration(figures.number("gvt_wait_s")), 100.0 * figures.number("thread_imbalance"));
    let mut lines = Vec::from_iter(trips(figures));
    lines.extend([
        ("digest", figures.text("digest").into()),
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
        (
            "size",
            format!(
                "{} of history, {} of memory at most",
                bytes(figures.number("history_bytes")),
                bytes(figures.number("peak_memory_bytes"))
            ),
        ),
    ]);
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
        (figures.count("trips_changed"), duration(figures.number("delta_travel_time_s")));
    let (km, stranded) =
        (figures.number("extra_distance_m") / 1000.0, figures.count("delta_trips_stranded"));
    format!(
        "{changed} trips changed, {delay} of delay, {km:.1} km further, {stranded} more stranded"
    )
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
    lines.extend(trips(figures));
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
