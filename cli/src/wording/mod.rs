//! The figures that commands report, in words for people.

mod fleet;
mod runs;

pub use fleet::{calibration, launch, leftovers, plan};
pub use runs::{branches, run, sweep, what_if};
use tidewarp_report::words::{Read, bytes, dollars, duration, grouped};
use tidewarp_study::Figures;

fn named(id: &str, name: &str) -> String {
    if name.is_empty() { id.into() } else { format!("{id} ({name})") }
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
                ["junction", "link", "trip"].map(|noun| figures.counted(&format!("{noun}s"), noun));
            format!("{junctions}, {links} and {trips}")
        }
        false => figures.counted("lps", "LP"),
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
