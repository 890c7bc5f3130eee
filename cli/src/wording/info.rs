//! What a folder is, in words for people.

use serde_json::Value;
use tidewarp_app::InfoAnswer;
use tidewarp_report::words::{Read, bytes, dollars, duration};

use super::runs::{Line, measures};
use super::{jobs, page, under};

/// Each option as its name and its value, with those of a group in the group's place.
fn options(all: &Value) -> Vec<String> {
    let words = |(key, value): (&String, &Value)| match value {
        Value::Object(_) => options(value),
        Value::Bool(true) => vec![key.replace('_', " ")],
        value => vec![format!(
            "{} {}",
            if key == "count" { "made-up trips".into() } else { key.replace('_', " ") },
            value.to_string().replace(['"', '[', ']'], "")
        )],
    };
    all.as_object().into_iter().flatten().flat_map(words).collect()
}

fn scenario(info: &InfoAnswer, figures: Read) -> Vec<Line> {
    let mut lines = Vec::new();
    if figures.has("junctions") {
        let [junctions, links, trips] =
            [("junctions", "junction"), ("links", "link"), ("trips", "trip")]
                .map(|(key, noun)| figures.counted(key, noun));
        let rules = if figures.0["junction_rules"] == true {
            "with lanes and priorities"
        } else {
            "simple"
        };
        let routes = if info.assigned {
            "from an assignment"
        } else {
            "as given, or else the fastest on empty roads"
        };
        lines.push((
            "scenario",
            format!(
                "{junctions} ({rules}), {links} and {trips} of {} at free flow",
                duration(figures.number("mean_free_flow_s"))
            ),
        ));
        lines.push(("routes", routes.into()));
    } else if let Some(model) = &info.model {
        lines.push((
            "scenario",
            format!("{model}, with {}", options(&figures.0["settings"]).join(", ")),
        ));
    }
    lines.extend(info.origin.as_ref().map(Read).map(|origin| {
        let how = options(&origin.0["options"]).join(", ");
        (
            "made by",
            format!(
                "`{}` of Tidewarp {}, with {how}",
                origin.text("command"),
                origin.text("version")
            ),
        )
    }));
    lines
}

fn results(figures: Read) -> Vec<Line> {
    let mut lines = if figures.has("trips_completed") { measures(figures) } else { Vec::new() };
    let own = figures
        .measures()
        .filter(|_| !figures.has("junctions") && figures.has("events"))
        .skip_while(|(key, _)| ["settings", "seed"].contains(key));
    lines.extend(under(
        "results",
        own.take_while(|_| figures.has("digest")).map(|(key, value)| format!("{key} = {value}")),
    ));
    let mut add = |key, label, line: &dyn Fn() -> String| {
        lines.extend(figures.has(key).then(|| (label, line())))
    };
    add("by_pass", "assigned", &|| {
        let mean = duration(figures.number("mean_travel_time_s"));
        format!(
            "to a gap of {:.1}% by pass {}, with a mean trip of {mean}",
            100.0 * figures.number("gap"),
            figures.count("passes")
        )
    });
    add("trips_changed", "effect", &|| {
        format!(
            "{} changed, {} of delay",
            figures.counted("trips_changed", "trip"),
            duration(figures.number("delta_travel_time_s"))
        )
    });
    add("scenarios", "swept", &|| figures.counted("scenarios", "scenario"));
    add("branches", "branches", &|| figures.count("branches"));
    add("digest", "digest", &|| figures.text("digest").into());
    add("wall_s", "took", &|| duration(figures.number("wall_s")));
    add("cost", "cost", &|| {
        let cost = figures.part("cost");
        let notional = if cost.0["notional"] == true { ", which is notional" } else { "" };
        format!(
            "{} on {} at most{notional}",
            dollars(cost.number("total_usd")),
            cost.counted("peak_workers", "worker")
        )
    });
    let worst = figures.list("worst").take(3).map(|row| {
        format!("{}: {} of delay", row.text("id"), duration(row.number("delta_travel_time_s")))
    });
    lines.extend(under("worst", worst));
    lines
}

pub fn info(info: &InfoAnswer) -> String {
    let figures = Value::from(info.figures.clone());
    let what = match info.kind.as_str() {
        "unfinished" => {
            "unfinished: the command that makes it is running, or has been stopped".into()
        }
        "branches" => "a table of branches".into(),
        kind => format!("a {kind}"),
    };
    let format =
        info.format_version.map(|version| format!(", in format {version}")).unwrap_or_default();
    let mut lines = vec![("size", bytes(info.bytes as f64) + &format)];
    lines.extend(scenario(info, Read(&figures)));
    lines.extend(info.base.clone().map(|base| ("base", base)));
    lines.extend(under("changes", info.changes.iter().cloned()));
    for file in info.typed.iter().map(Read) {
        let text = file.text("text").lines().map(String::from);
        lines.extend(under(
            "as typed",
            [format!("# {}", file.text("name"))].into_iter().chain(text),
        ));
    }
    lines.extend(results(Read(&figures)));
    let job = info.job.as_ref().map(|job| {
        if info.format_version.is_some() {
            format!("The job {} has made it, by `{}`.\n", job.job, job.command)
        } else {
            jobs::job(job)
        }
    });
    page(format!("{} is {what}.", info.folder), lines) + &job.unwrap_or_default()
}
