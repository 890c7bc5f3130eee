//! The gaps, losses and vehicles that apply where an input gives none, and the file that overrides them.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use tidewarp_traffic::input::{Gaps, LONGEST_GAP_S};
use tidewarp_traffic::{VehicleClass, VehicleType};

use super::Driving;
use crate::Error;
use crate::text::read_text;

/// A way of giving way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Manoeuvre {
    /// From the major road, across oncoming traffic.
    MajorTurn,
    /// From the minor road.
    NearSide,
    Straight,
    FarSide,
    Roundabout,
    AllWayStop,
    /// Across oncoming traffic, on green.
    Permitted,
}

impl Manoeuvre {
    /// The critical gap and the follow-up time of the Highway Capacity Manual, for a two-lane major road.
    /// At an all-way stop they give its headways of 3.9 s alone and 5.8 s against one crossing stream.
    fn gaps_s(self) -> [f64; 2] {
        match self {
            Self::MajorTurn => [4.1, 2.2],
            Self::NearSide => [6.2, 3.3],
            Self::Straight => [6.5, 4.0],
            Self::FarSide => [7.1, 3.5],
            Self::Roundabout => [5.0, 2.6],
            Self::AllWayStop => [2.9, 3.9],
            Self::Permitted => [4.5, 2.5],
        }
    }
}

/// A number that must be above zero.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "f64")]
struct Positive(f64);

impl TryFrom<f64> for Positive {
    type Error = String;

    fn try_from(number: f64) -> Result<Self, String> {
        Some(Self(number))
            .filter(|_| (0.01..=1000.0).contains(&number))
            .ok_or(format!("it must be from 0.01 to 1000, not {number}"))
    }
}

fn or(given: Option<Positive>, default: f64) -> f64 {
    given.map_or(default, |Positive(number)| number)
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct GivenGaps {
    critical_s: Option<Positive>,
    follow_up_s: Option<Positive>,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct GivenVehicle {
    top_speed_kph: Option<Positive>,
    size: Option<Positive>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
struct ClassName(VehicleClass);

impl TryFrom<String> for ClassName {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        name.parse().map(Self)
    }
}

/// What a user gives in place of the defaults. `docs/importing.md` has the keys.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct JunctionDefaults {
    acceleration: Option<Positive>,
    deceleration: Option<Positive>,
    lateral_acceleration: Option<Positive>,
    give_way_kph: Option<Positive>,
    gaps: BTreeMap<Manoeuvre, GivenGaps>,
    vehicles: BTreeMap<ClassName, GivenVehicle>,
}

impl JunctionDefaults {
    /// Reads a TOML file.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let text = read_text(path)?;
        let defaults: Self = toml::from_str(&text)
            .map_err(|error| Error::file(path, error.to_string().trim_end()))?;
        if defaults
            .gaps
            .values()
            .any(|gaps| or(gaps.critical_s, 0.0).max(or(gaps.follow_up_s, 0.0)) > LONGEST_GAP_S)
        {
            return Err(Error::file(
                path,
                format!("a gap or a follow-up time may be {LONGEST_GAP_S} s at most"),
            ));
        }
        Ok(defaults)
    }

    pub(crate) fn gaps(&self, manoeuvre: Manoeuvre) -> Gaps {
        let [critical_s, follow_up_s] = manoeuvre.gaps_s();
        self.gaps_or(manoeuvre, Gaps { critical_s, follow_up_s })
    }

    /// What the user gives, or else some `own`.
    pub(crate) fn gaps_or(&self, manoeuvre: Manoeuvre, own: Gaps) -> Gaps {
        let given = self.gaps.get(&manoeuvre).copied().unwrap_or_default();
        Gaps {
            critical_s: or(given.critical_s, own.critical_s),
            follow_up_s: or(given.follow_up_s, own.follow_up_s),
        }
    }

    /// Braking is at the Institute of Transportation Engineers' 3 m/s². With 2 m/s² for starting, a stop at
    /// 43 km/h loses the 5 s that the Highway Capacity Manual counts for it.
    pub(crate) fn driving(&self) -> Driving {
        self.driving_or(Driving { acceleration: 2.0, deceleration: 3.0 })
    }

    pub(crate) fn driving_or(&self, own: Driving) -> Driving {
        Driving {
            acceleration: or(self.acceleration, own.acceleration),
            deceleration: or(self.deceleration, own.deceleration),
        }
    }

    /// The speed through a turn of some radians, in metres a second. It is an arc that begins 10 m before the
    /// corner, taken with the side friction of about 0.3 that AASHTO's Green Book allows at low speeds.
    pub(crate) fn turning_speed(&self, angle: f64) -> f64 {
        let radius_m = (10.0 / libm::tan(angle.abs() / 2.0)).max(4.0);
        (or(self.lateral_acceleration, 3.0) * radius_m).sqrt()
    }

    /// The speed at a line at which a driver may have to stop. By default it allows that within 3 m.
    pub(crate) fn give_way_speed(&self) -> f64 {
        or(self.give_way_kph, 15.0) / 3.6
    }

    /// The vehicle that stands for a class. A heavy one counts as the Highway Capacity Manual's two cars, and
    /// needs its extra second of gap. The other sizes are Transport for London's car units.
    pub(crate) fn vehicle(&self, class: VehicleClass) -> VehicleType {
        let (top_kph, size) = match class {
            VehicleClass::BUS | VehicleClass::COACH => (100.0, 2.0),
            VehicleClass::TRUCK => (90.0, 2.0),
            VehicleClass::TRAILER => (90.0, 2.3),
            VehicleClass::MOTORCYCLE => (f64::INFINITY, 0.4),
            _ => (f64::INFINITY, 1.0),
        };
        let given = self.vehicles.get(&ClassName(class)).copied().unwrap_or_default();
        let (is_heavy, size) = (size > 1.0, or(given.size, size) as f32);
        VehicleType {
            class,
            top_speed: (or(given.top_speed_kph, top_kph) / 3.6) as f32,
            size,
            headway: size,
            sluggishness: if is_heavy { 2.0 } else { 1.0 },
            extra_gap_s: f32::from(is_heavy),
            ..VehicleType::default()
        }
    }
}
