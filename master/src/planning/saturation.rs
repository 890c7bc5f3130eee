//! The saturation table: how long an iteration takes, by its load and the number of workers.

use serde::{Deserialize, Serialize};

use super::MOST_WORKERS;
use crate::TomlFault;

const FORMAT: u32 = 1;

/// The share of a worker's time that more threads do not shorten, in Amdahl's law. It is what makes two threads 1.87
/// times as fast as one, as they are on a large city.
const SERIAL_SHARE: f64 = 0.07;

const PREAMBLE: &str = "\
# Seconds for one iteration, by its events and the number of workers. Other loads and counts are
# interpolated; past the ends of a list, seconds are in proportion to events.
";

/// What `calibrate` measures.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Saturation {
    format: u32,
    /// The model that it holds for.
    pub model: String,
    /// The machines that it was measured on, in words.
    #[serde(default)]
    pub measured_on: String,
    /// The events a second to which they were slowed, if they were.
    pub worker_speed: Option<f64>,
    /// From a machine's start until its worker is ready.
    pub boot_s: f64,
    /// What a change in the number of workers holds the run up.
    pub migration_s: f64,
    /// The checksum of the scenario that it was measured on.
    #[serde(default)]
    pub scenario: String,
    /// That scenario's events for each one forecast.
    #[serde(default = "one")]
    pub events_per_forecast: f64,
    pub(crate) fleet: Vec<Curve>,
}

fn one() -> f64 {
    1.0
}

/// The measurements with one number of workers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Curve {
    pub workers: usize,
    /// The cores that each had to itself, where that is known.
    pub cores: Option<f64>,
    pub events: Vec<f64>,
    pub seconds: Vec<f64>,
}

impl Curve {
    fn seconds(&self, events: f64) -> f64 {
        let above = self.events.partition_point(|&point| point < events);
        let point = |place: usize| (self.events[place], self.seconds[place]);
        let (low, high) = match above {
            0 => ((0.0, 0.0), point(0)),
            _ if above == self.events.len() => ((0.0, 0.0), point(above - 1)),
            _ => (point(above - 1), point(above)),
        };
        if high.0 == low.0 {
            return high.1;
        }
        low.1 + (high.1 - low.1) * (events - low.0) / (high.0 - low.0)
    }
}

impl Saturation {
    pub(crate) fn new(fleet: Vec<Curve>, boot_s: f64, migration_s: f64) -> Self {
        let (model, measured_on, scenario, worker_speed) = Default::default();
        Self {
            format: FORMAT,
            model,
            measured_on,
            worker_speed,
            boot_s,
            migration_s,
            scenario,
            events_per_forecast: 1.0,
            fleet,
        }
    }

    /// Notes the cores that each of so many workers had, where it does not say.
    pub fn note_cores(&mut self, cores: impl Fn(usize) -> Option<f64>) {
        self.fleet.iter_mut().for_each(|curve| curve.cores = curve.cores.or(cores(curve.workers)));
    }

    /// A guess at the table of workers with so many `cores` each, all as fast as those that were measured. There is none
    /// unless it says how many those had.
    pub fn for_cores(&self, cores: f64) -> Option<Self> {
        let speed = |cores: f64| cores / (1.0 + SERIAL_SHARE * (cores - 1.0).max(0.0));
        let scaled = |curve: &Curve| {
            let (ratio, idle_s) = (speed(curve.cores?) / speed(cores), curve.seconds(0.0));
            let seconds = curve
                .seconds
                .iter()
                .map(|&all_s| all_s.min(idle_s) + (all_s - idle_s).max(0.0) * ratio);
            Some(Curve { cores: Some(cores), seconds: seconds.collect(), ..curve.clone() })
        };
        Some(Self { fleet: self.fleet.iter().map(scaled).collect::<Option<_>>()?, ..self.clone() })
    }

    /// For each number of workers, the events a second at the highest load that was measured.
    pub fn top_speeds(&self) -> impl Iterator<Item = (usize, f64)> {
        self.fleet
            .iter()
            .filter_map(|curve| Some((curve.workers, curve.events.last()? / curve.seconds.last()?)))
    }

    /// Reads and checks a table, which a person may have written.
    pub fn parse(text: &str) -> Result<Self, String> {
        let located = |error| TomlFault::of(&error).located_in(text);
        let keys: toml::Table = toml::from_str(text).map_err(located)?;
        if let Some(format) = keys.get("format").and_then(toml::Value::as_integer)
            && format > FORMAT.into()
        {
            return Err(format!(
                "it has format version {format}, but this Tidewarp reads up to {FORMAT}; upgrade it"
            ));
        }
        let mut table: Self = toml::from_str(text).map_err(located)?;
        table.fleet.sort_by_key(|curve| curve.workers);
        table.check()?;
        Ok(table)
    }

    fn check(&self) -> Result<(), String> {
        let sound = |number: &f64| (0.0..=1e15).contains(number);
        let figures = [
            ("boot_s", self.boot_s),
            ("migration_s", self.migration_s),
            ("events_per_forecast", self.events_per_forecast),
            ("worker_speed", self.worker_speed.unwrap_or(1.0)),
        ];
        if let Some((key, _)) = figures.iter().find(|(_, figure)| !sound(figure)) {
            return Err(format!("`{key}` must be a number from 0 on"));
        }
        if self.fleet.is_empty() || !self.fleet.is_sorted_by(|a, b| a.workers < b.workers) {
            return Err("it needs a [[fleet]], and no two with the same `workers`".into());
        }
        for Curve { workers, cores, events, seconds } in &self.fleet {
            let fault = if !(1..=MOST_WORKERS).contains(workers) {
                "`workers` must be from 1 to 256"
            } else if cores.is_some_and(|cores| !(1e-3..=1e6).contains(&cores)) {
                "`cores` must be a number above 0"
            } else if events.is_empty() || events.len() != seconds.len() {
                "`events` and `seconds` must be lists of the same length"
            } else if !events.iter().chain(seconds).all(sound) {
                "`events` and `seconds` must be numbers from 0 on"
            } else if !events.is_sorted_by(|a, b| a < b) {
                "`events` must rise"
            } else {
                continue;
            };
            return Err(format!("in the fleet of {workers}, {fault}"));
        }
        Ok(())
    }

    /// As a file.
    pub fn to_toml(&self) -> String {
        format!("{PREAMBLE}{}", toml::to_string(self).unwrap_or_default())
    }

    /// The fewest and the most workers that it knows of.
    pub fn counts(&self) -> std::ops::RangeInclusive<usize> {
        self.fleet[0].workers..=self.fleet[self.fleet.len() - 1].workers
    }

    /// Between two measured counts, time is taken to be linear in each worker's share.
    pub(crate) fn seconds(&self, events: f64, workers: usize) -> f64 {
        let above = self.fleet.partition_point(|curve| curve.workers < workers);
        let high = &self.fleet[above.min(self.fleet.len() - 1)];
        let low = &self.fleet[above.saturating_sub(1)];
        if high.workers == workers || high.workers == low.workers {
            return high.seconds(events);
        }
        let share = |workers: usize| 1.0 / workers as f64;
        let along =
            (share(low.workers) - share(workers)) / (share(low.workers) - share(high.workers));
        low.seconds(events) * (1.0 - along) + high.seconds(events) * along
    }
}
