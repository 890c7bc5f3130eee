//! The figures that commands report, in words for people.

mod fleet;
mod runs;

pub use fleet::{calibration, launch, leftovers, plan};
pub use runs::{branches, run, sweep, what_if};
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
