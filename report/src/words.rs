//! Figures in words, the same on the terminal and in reports.

use serde_json::Value;
use tidewarp_sim_core::runtime::format_clock;

use crate::compare::{CountFit, RunDifference};

/// Reads figures by name. One that is absent reads as zero.
#[derive(Clone, Copy)]
pub struct Read<'a>(pub &'a Value);

#[allow(missing_docs, reason = "each gives a key's value as its name says")]
impl<'a> Read<'a> {
    pub fn has(self, key: &str) -> bool {
        !self.0[key].is_null()
    }

    pub fn number(self, key: &str) -> f64 {
        self.0[key].as_f64().unwrap_or(0.0)
    }

    pub fn count(self, key: &str) -> String {
        grouped(self.number(key))
    }

    /// The count with its noun, which is given in the singular.
    pub fn counted(self, key: &str, noun: &str) -> String {
        format!("{} {noun}{}", self.count(key), if self.number(key) == 1.0 { "" } else { "s" })
    }

    pub fn text(self, key: &str) -> &'a str {
        self.0[key].as_str().unwrap_or_default()
    }

    pub fn part(self, key: &str) -> Self {
        Self(&self.0[key])
    }

    pub fn list(self, key: &str) -> impl Iterator<Item = Self> + use<'a> {
        self.0[key].as_array().into_iter().flatten().map(Self)
    }

    /// What a model other than traffic reports, which stands before the engine's own figures.
    pub fn measures(self) -> impl Iterator<Item = (&'a str, String)> {
        const GENERAL: [&str; 6] = [
            "events",
            "digest",
            "trips_changed",
            "delta_travel_time_s",
            "delta_trips_stranded",
            "extra_distance_m",
        ];
        let all = self.0.as_object().filter(|_| !self.has("trips_completed")).into_iter().flatten();
        let own =
            all.take_while(|(key, _)| !["rollbacks", "events_reprocessed"].contains(&key.as_str()));
        own.filter(|(key, _)| !GENERAL.contains(&key.as_str()))
            .map(|(key, value)| (key.as_str(), measure(value)))
    }
}

/// Where the trips of one of a what-if's `losses_by_zone` start.
pub fn origin(loss: Read) -> String {
    match loss.text("zone_id") {
        _ if loss.has("node_id") => format!("junction {}", loss.text("node_id")),
        "" => "no zone".into(),
        zone => format!("zone {zone}"),
    }
}

/// A model's own total or mean.
pub fn measure(value: &Value) -> String {
    let number = value.as_f64().unwrap_or(0.0);
    if value.is_f64() { format!("{number:.4}") } else { grouped(number) }
}

/// A whole number with commas between its thousands.
pub fn grouped(number: f64) -> String {
    let sign = if number <= -0.5 { "-" } else { "" };
    format!("{sign}{}", indicatif::HumanCount(number.abs().round() as u64))
}

/// To a tenth, and with no sign if that is zero.
pub fn tenths(number: f64) -> String {
    format!("{:.1}", if number.abs() < 0.05 { 0.0 } else { number })
}

/// In the unit that suits it.
pub fn duration(seconds: f64) -> String {
    match seconds.abs() {
        0.0 => "0 s".into(),
        ..1.0 => format!("{seconds:.3} s"),
        ..120.0 => format!("{seconds:.1} s"),
        ..7200.0 => format!("{:.1} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

/// The hours of something that lasts a while, or else its time. One that ends on the next day says so as a clock would.
pub fn hours(start_s: u32, duration_s: u32) -> String {
    const DAY_S: u32 = 86_400;
    let end_s = start_s + duration_s;
    let end_s =
        if start_s < DAY_S && end_s > DAY_S && duration_s < DAY_S { end_s - DAY_S } else { end_s };
    let [from, until] = [start_s, end_s].map(|time_s| format_clock(time_s.into()));
    if duration_s == 0 { from } else { format!("{from}–{until}") }
}

/// A mean delay with its 95% interval, and whether that leaves its sign open.
pub fn interval(mean_s: f64, [low_s, high_s]: [f64; 2]) -> String {
    let range = format!("{} (95%: {} to {})", duration(mean_s), duration(low_s), duration(high_s));
    if low_s <= 0.0 && high_s >= 0.0 { format!("no clear effect: {range}") } else { range }
}

/// A size, in the unit that suits it.
pub fn bytes(count: f64) -> String {
    indicatif::HumanBytes(count as u64).to_string()
}

/// With enough decimals for a bill of a few seconds.
pub fn dollars(usd: f64) -> String {
    if usd < 0.1 { format!("${usd:.6}") } else { format!("${usd:.2}") }
}

/// How much of something a line of a bill is for.
pub fn quantity(amount: f64, unit: &str) -> String {
    match unit {
        "s" => duration(amount),
        "requests" => grouped(amount),
        _ => format!("{amount:.3} {unit}"),
    }
}

/// The three measures of a run's agreement with counts, each with its name.
pub fn fit_figures(fit: &CountFit) -> [(&'static str, String); 3] {
    let undefined = || "undefined".to_owned();
    [
        ("GEH under 5", format!("{:.0}%", 100.0 * fit.geh_under_5)),
        ("RMSE", fit.rmse_percent.map_or_else(undefined, |percent| format!("{percent:.1}%"))),
        ("R²", fit.r_squared.map_or_else(undefined, |share| format!("{share:.3}"))),
    ]
}

/// For each total that two runs have: its name, the first's, the second's, and the difference.
pub fn run_totals(difference: &RunDifference) -> impl Iterator<Item = [String; 4]> {
    let tenths = |amount: f64| if amount.abs() < 1000.0 { tenths(amount) } else { grouped(amount) };
    let totals = [
        ("trips_completed", "Trips completed", grouped as fn(f64) -> String),
        ("trips_stranded", "Trips stranded", grouped),
        ("mean_travel_time_s", "Mean travel time", duration),
        ("vehicle_km", "Vehicle-km", tenths),
        ("vehicle_hours", "Vehicle-hours", tenths),
        ("delay_hours", "Hours of delay", tenths),
    ];
    totals.into_iter().filter_map(|(key, name, words)| {
        let (first, second) =
            (difference.first.get(key)?.as_f64()?, difference.second.get(key)?.as_f64()?);
        Some([name.into(), words(first), words(second), words(second - first)])
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_saving_too_small_to_show_has_no_sign() {
        assert_eq!([-0.049, -0.0, -0.051, 0.26].map(super::tenths), ["0.0", "0.0", "-0.1", "0.3"]);
    }
}
