//! Checks the units of a network's links against its map and against sense, and fills in those that
//! nobody has named.

use crate::{LengthUnit, SpeedUnit};
use tidewarp_traffic::Warnings;

/// If half the links are longer than this, the unit is wrong.
const LONGEST_MEDIAN_M: f64 = 100_000.0;
/// Lengths that are this many times off the map's are in another unit, or are suspect.
const WRONG: f64 = 100.0;
const SUSPECT: f64 = 2.5;
const PLAUSIBLE_KPH: std::ops::RangeInclusive<f64> = 5.0..=150.0;

/// The medians over a network's links, in the file's own units.
pub(super) struct Typical {
    pub length: Option<f64>,
    /// The metres on the map for each unit of length.
    pub map_m: Option<f64>,
    pub speed: Option<f64>,
}

impl Typical {
    pub fn length_unit(
        &self,
        named: Option<LengthUnit>,
        warnings: &mut Warnings,
    ) -> Result<LengthUnit, String> {
        let unit = named.unwrap_or_else(|| {
            let unit = self.map_m.filter(|&m| m > WRONG).map_or(LengthUnit::M, LengthUnit::nearest);
            let name = unit.name;
            warnings.remark(format!(
                "no unit of length is given, so {name} is taken; --length-unit sets another"
            ));
            unit
        });
        let name = unit.name;
        if let Some(map_m) = self.map_m {
            let (ratio, likely) = (unit.metres / map_m, LengthUnit::nearest(map_m));
            let cause = format!(
                "in {name}, links are {:.0} times {} than on the map; try --length-unit {}",
                ratio.max(1.0 / ratio),
                if ratio > 1.0 { "longer" } else { "shorter" },
                likely.name
            );
            match ratio.max(1.0 / ratio) {
                _ if likely == unit => {}
                WRONG.. => return Err(cause),
                SUSPECT.. => warnings.remark(cause),
                _ => {}
            }
        }
        match self.length.map(|length| length * unit.metres) {
            Some(median_m @ LONGEST_MEDIAN_M..) if unit.metres > 1.0 => Err(format!(
                "in {name}, half the links are over {:.0} km long; try --length-unit {}",
                median_m / 1000.0,
                if unit == LengthUnit::MI { "ft" } else { "m" }
            )),
            _ => Ok(unit),
        }
    }

    pub fn speed_unit(
        &self,
        named: Option<SpeedUnit>,
        length: LengthUnit,
        warnings: &mut Warnings,
    ) -> SpeedUnit {
        let unit = named.unwrap_or_else(|| {
            let is_imperial = [LengthUnit::MI, LengthUnit::FT].contains(&length);
            let unit = if is_imperial { SpeedUnit::MPH } else { SpeedUnit::KPH };
            let name = unit.name;
            warnings.remark(format!(
                "no unit of speed is given, so {name} is taken; --speed-unit sets another"
            ));
            unit
        });
        if let Some(kph) = self.speed.map(|speed| speed * unit.kph)
            && !PLAUSIBLE_KPH.contains(&kph)
        {
            warnings
                .remark(format!("the typical link's speed is {kph:.1} km/h; check --speed-unit"));
        }
        unit
    }
}
