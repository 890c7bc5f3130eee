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
    pub(super) kph: f64,
}

/// The units that the user has named, which override those that a file names.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Units {
    /// Of links' lengths.
    pub length: Option<LengthUnit>,
    /// Of their speeds.
    pub speed: Option<SpeedUnit>,
}

impl LengthUnit {
    pub(super) const M: Self = Self { name: "m", metres: 1.0 };
    pub(super) const KM: Self = Self { name: "km", metres: 1000.0 };
    pub(super) const FT: Self = Self { name: "ft", metres: 0.3048 };
    pub(super) const MI: Self = Self { name: "mi", metres: MILE_M };
}

impl SpeedUnit {
    pub(super) const KPH: Self = Self { kph: 1.0 };
    pub(super) const MPH: Self = Self { kph: MILE_M / 1000.0 };
    pub(super) const MPS: Self = Self { kph: 3.6 };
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
