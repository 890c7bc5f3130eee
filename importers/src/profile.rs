//! How departures spread over the hours.

use crate::Error;
use tidewarp_traffic::clock::LATEST_HOURS;

/// The share of a weekday's traffic in each hour on ordinary roads in Tokyo's 23 wards, in
/// millionths. Source: Japan's Ministry of Land, Infrastructure, Transport and Tourism, FY2021 Road
/// Traffic Census (Public Data License 1.0), processed. Vehicles at counters stand in for departures.
const TOKYO: [u32; 24] = [
    16190, 15218, 13310, 12864, 16527, 32521, 56087, 60666, 58170, 56444, 55903, 54269, 52967,
    53425, 55359, 56653, 57507, 60634, 57952, 48564, 37428, 30499, 22797, 18048,
];

/// A weight for each hour from midnight on. It repeats when it runs out.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile(Vec<f64>);

impl Profile {
    /// A weekday in Tokyo.
    pub fn tokyo() -> Self {
        Self(TOKYO.map(f64::from).into())
    }

    /// The same rate at all times.
    pub fn flat() -> Self {
        Self(vec![1.0])
    }

    /// Tokyo's for whole days, and otherwise flat.
    pub fn usual(hours: f64) -> Self {
        if hours % 24.0 == 0.0 { Self::tokyo() } else { Self::flat() }
    }

    /// The hours that it covers, which are a day or more.
    pub(crate) fn hours(&self) -> f64 {
        self.0.len().max(24) as f64
    }

    pub(crate) fn hourly(weights: Vec<f64>) -> Self {
        // Only their ratios count, and their sum must be finite.
        let most = weights.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        Self(weights.into_iter().map(|weight| weight / most).collect())
    }

    /// A function from a share of all departures to the millisecond by which they have left, if
    /// they spread over the first `hours`.
    pub(crate) fn quantiles(&self, hours: f64) -> Result<impl Fn(f64) -> u32 + use<>, Error> {
        if !(hours > 0.0 && hours <= f64::from(LATEST_HOURS)) {
            return Err(Error::Invalid(format!(
                "the hours must be above 0 and at most {LATEST_HOURS}"
            )));
        }
        let weights = self.0.clone();
        let mut before = vec![0.0];
        for hour in 0..hours.ceil() as usize {
            before.push(
                before[hour] + weights[hour % weights.len()] * (hours - hour as f64).min(1.0),
            );
        }
        if before.last() == Some(&0.0) {
            return Err(Error::Invalid(format!(
                "the profile has no departures in its first {hours} hours"
            )));
        }
        Ok(move |share: f64| {
            let target = share.min(1.0 - 1e-12) * before[before.len() - 1];
            let hour = before.partition_point(|&sum| sum <= target) - 1;
            let within = (target - before[hour]) / weights[hour % weights.len()];
            ((hour as f64 + within) * 3.6e6) as u32
        })
    }
}
