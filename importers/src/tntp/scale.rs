//! Settles the units that a network's file does not name, by weighing all that it shows: how fast and how long they
//! would make its links, its own speeds, and its map.

use std::ops::RangeInclusive;

use tidewarp_traffic::{Length, Warnings};

use crate::{LengthUnit, SpeedUnit, TimeUnit};

const PLAUSIBLE_KPH: RangeInclusive<f64> = 10.0..=150.0;
const PLAUSIBLE_M: RangeInclusive<f64> = 20.0..=15_000.0;
/// A link's length over the straight line between its ends.
const WINDING: RangeInclusive<f64> = 0.9..=1.3;
/// Evidence that holds only by convention counts for no more than this.
const WEAK: f64 = 0.4;

/// Medians over the links, in the file's own units.
pub(super) struct Evidence {
    pub length: Option<f64>,
    pub longest: f64,
    pub length_per_time: f64,
    /// The column of speeds, over that.
    pub speed_ratio: Option<f64>,
    /// The straight line on the map for each unit of length, and whether that is known to be in metres.
    pub map: Option<(f64, bool)>,
}

/// How far a value is outside a range, as the logarithm of a ratio.
fn misfit(value: f64, range: RangeInclusive<f64>) -> f64 {
    (value / value.clamp(*range.start(), *range.end())).ln().abs()
}

fn least(misfits: impl IntoIterator<Item = f64>) -> f64 {
    misfits.into_iter().fold(WEAK, f64::min)
}

impl Evidence {
    fn kph(&self, (length, time): (LengthUnit, TimeUnit)) -> f64 {
        3.6 * self.length_per_time * length.metres / time.seconds
    }

    fn against(&self, units @ (length, time): (LengthUnit, TimeUnit)) -> f64 {
        let typical =
            self.length.map_or(0.0, |typical| misfit(typical * length.metres, PLAUSIBLE_M));
        let too_long = if self.longest * length.metres > Length::MOST_M { 10.0 } else { 0.0 };
        let map = self.map.map_or(0.0, |(straight, is_metres)| match is_metres {
            true => misfit(length.metres / straight, WINDING),
            false => least(
                [LengthUnit::M, LengthUnit::FT]
                    .map(|plane| misfit(length.metres / (straight * plane.metres), WINDING)),
            ),
        });
        let speeds = self.speed_ratio.map_or(0.0, |ratio| {
            let own_kph = 3.6 * length.metres / time.seconds;
            least(
                [own_kph, SpeedUnit::KPH.kph, SpeedUnit::MPH.kph]
                    .map(|kph| misfit(ratio * kph / own_kph, 0.9..=1.1)),
            )
        });
        2.0 * misfit(self.kph(units), PLAUSIBLE_KPH) + typical + too_long + map + speeds
    }

    /// Of the units with least against them, the most usual.
    pub fn settle(
        &self,
        length: Option<LengthUnit>,
        time: Option<TimeUnit>,
        warnings: &mut Warnings,
    ) -> (LengthUnit, TimeUnit) {
        let lengths = length.map_or(LengthUnit::ALL.to_vec(), |unit| vec![unit]);
        let times = time.map_or(vec![TimeUnit::MIN, TimeUnit::H, TimeUnit::S], |unit| vec![unit]);
        let pairs =
            times.iter().flat_map(|&time| lengths.iter().map(move |&length| (length, time)));
        let best = pairs
            .min_by(|&a, &b| self.against(a).total_cmp(&self.against(b)))
            .unwrap_or((lengths[0], times[0]));
        if length.is_none() || time.is_none() || !PLAUSIBLE_KPH.contains(&self.kph(best)) {
            warnings.remark(format!(
                "lengths are taken in {} and times in {}, which makes the typical speed {:.0} km/h; \
                 --length-unit and --time-unit set others",
                best.0.name,
                best.1.name,
                self.kph(best)
            ));
        }
        best
    }
}
