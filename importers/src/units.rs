//! The units that files give lengths and speeds in.

use std::str::FromStr;

const MILE_M: f64 = 1609.344;

/// A unit of length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LengthUnit {
    pub(super) name: &'static str,
    pub(super) metres: f64,
}

/// A unit of speed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SpeedUnit {
    pub(super) name: &'static str,
    pub(super) kph: f64,
}

/// A unit of time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeUnit {
    pub(super) name: &'static str,
    pub(super) seconds: f64,
}

/// What a table's capacities are counted over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CapacityPer {
    /// One lane.
    Lane,
    /// All lanes of a link.
    Link,
}

/// The units of a network's file.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Units {
    /// Of links' lengths.
    pub length: Option<LengthUnit>,
    /// Of their speeds.
    pub speed: Option<SpeedUnit>,
    /// Of their free-flow times.
    pub time: Option<TimeUnit>,
    /// Of their capacities.
    pub capacity_per: Option<CapacityPer>,
}

impl Units {
    pub(super) const SI: Self = Self {
        length: Some(LengthUnit::M),
        speed: Some(SpeedUnit::MPS),
        time: None,
        capacity_per: None,
    };

    /// Each quantity that has a unit, with the unit's name.
    pub fn names(self) -> Vec<(&'static str, &'static str)> {
        let per = |per| if per == CapacityPer::Lane { "lane" } else { "link" };
        let names = [
            ("length", self.length.map(|unit| unit.name)),
            ("speed", self.speed.map(|unit| unit.name)),
            ("time", self.time.map(|unit| unit.name)),
            ("capacity_per", self.capacity_per.map(per)),
        ];
        names.into_iter().filter_map(|(quantity, name)| Some((quantity, name?))).collect()
    }
}

impl LengthUnit {
    pub(super) const M: Self = Self { name: "m", metres: 1.0 };
    pub(super) const KM: Self = Self { name: "km", metres: 1000.0 };
    pub(super) const FT: Self = Self { name: "ft", metres: 0.3048 };
    pub(super) const MI: Self = Self { name: "mi", metres: MILE_M };
    pub(super) const ALL: [Self; 4] = [Self::KM, Self::MI, Self::M, Self::FT];

    /// The unit that is closest to so many metres.
    pub(super) fn nearest(metres: f64) -> Self {
        let misfit = |unit: &Self| (unit.metres / metres).ln().abs();
        Self::ALL.into_iter().min_by(|a, b| misfit(a).total_cmp(&misfit(b))).unwrap_or(Self::M)
    }
}

impl SpeedUnit {
    pub(super) const KPH: Self = Self { name: "kph", kph: 1.0 };
    pub(super) const MPH: Self = Self { name: "mph", kph: MILE_M / 1000.0 };
    pub(super) const MPS: Self = Self { name: "mps", kph: 3.6 };
}

impl TimeUnit {
    pub(super) const MIN: Self = Self { name: "min", seconds: 60.0 };
    pub(super) const H: Self = Self { name: "h", seconds: 3600.0 };
    pub(super) const S: Self = Self { name: "s", seconds: 1.0 };
}

impl FromStr for LengthUnit {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name.trim().to_lowercase().trim_end_matches('s') {
            "m" | "meter" | "metre" => Ok(Self::M),
            "km" | "kilometer" | "kilometre" => Ok(Self::KM),
            "ft" | "foot" | "feet" => Ok(Self::FT),
            "mi" | "mile" => Ok(Self::MI),
            _ => Err(format!("`{name}` is no unit of length; use m, km, ft or mi")),
        }
    }
}

impl FromStr for SpeedUnit {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name.trim().to_lowercase().as_str() {
            "kph" | "km/h" | "kmh" | "kmph" | "km/hr" => Ok(Self::KPH),
            "mph" | "mi/h" => Ok(Self::MPH),
            "mps" | "m/s" => Ok(Self::MPS),
            _ => Err(format!("`{name}` is no unit of speed; use kph, mph or mps")),
        }
    }
}

impl FromStr for TimeUnit {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name.trim().to_lowercase().as_str() {
            "s" | "sec" | "second" | "seconds" => Ok(Self::S),
            "min" | "mins" | "minute" | "minutes" => Ok(Self::MIN),
            "h" | "hr" | "hrs" | "hour" | "hours" => Ok(Self::H),
            _ => Err(format!("`{name}` is no unit of time; use s, min or h")),
        }
    }
}

impl FromStr for CapacityPer {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name {
            "lane" => Ok(Self::Lane),
            "link" => Ok(Self::Link),
            _ => Err("write lane or link".into()),
        }
    }
}

/// Units are judged by the typical link, since a few odd ones are normal.
pub(super) fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<_> = values.filter(|value| value.is_finite() && *value > 0.0).collect();
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}
