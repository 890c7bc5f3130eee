//! The hours in which a change is in force, which may run through midnight.

use std::ops::Range;

use super::Edit;
use super::describe::{clock, during};
use super::request::{ChangeRequest, When};
use super::resolve::invalid;
use crate::scenario::alterations::SignalPlan;
use crate::{Error, Traffic};

const NOON_MS: u32 = 43_200_000;
const DAY_MS: u32 = 2 * NOON_MS;

/// The trips of a day may leave until this hour, as those of an activity-based model do.
const SMALL_HOURS_MS: u32 = 27 * 3_600_000;

pub(super) fn ms(when: &When) -> Result<u32, Error> {
    when.seconds().and_then(crate::clock::to_ms).map_err(Error::Invalid)
}

impl ChangeRequest {
    fn bounds_ms(&self) -> Result<[u32; 2], Error> {
        Ok([self.from.as_ref().map_or(Ok(0), ms)?, self.until.as_ref().map_or(Ok(u32::MAX), ms)?])
    }

    pub(super) fn window_ms(&self) -> Result<Range<u32>, Error> {
        match self.bounds_ms()? {
            [from_ms, until_ms] if until_ms > from_ms => Ok(from_ms..until_ms),
            _ => invalid(
                "`until` must be later than `from`, unless the change lasts through midnight, as from 22:00 until 5:00",
            ),
        }
    }

    /// The same change in windows that do not wrap round. A day stands for every day, so its morning has the end of a night
    /// that began on the evening before.
    pub(super) fn unwrapped(&self, traffic: &Traffic) -> Result<Vec<Self>, Error> {
        let [from_ms, until_ms] = self.bounds_ms()?;
        // On a run of some hours, any other such window is a slip.
        let is_night = (until_ms..=from_ms).contains(&NOON_MS);
        let wraps = until_ms < from_ms
            && from_ms < DAY_MS
            && (is_night || traffic.last_departure_ms() > NOON_MS);
        if !wraps {
            return Ok(vec![self.clone()]);
        }
        let within = |window_ms: Range<u32>| {
            let [from, until] =
                [window_ms.start, window_ms.end].map(|ms| Some(When::Seconds(f64::from(ms) / 1e3)));
            Self { from, until, ..self.clone() }
        };
        let morning = (until_ms > 0 && traffic.is_one_day()?).then_some(0..until_ms);
        Ok(morning.into_iter().chain(Some(from_ms..until_ms + DAY_MS)).map(within).collect())
    }
}

impl Traffic {
    /// Whether its trips leave within one day.
    pub fn is_one_day(&self) -> Result<bool, Error> {
        let first = (self.scenario.outline.trips > 0).then(|| self.scenario.plan(0));
        let first_ms =
            || Ok::<_, Error>(first.transpose()?.map_or(0, |plan| plan.request().departure_ms));
        let last_ms = self.scenario.outline.last_departure_ms;
        Ok(last_ms <= SMALL_HOURS_MS || last_ms - first_ms()? <= DAY_MS)
    }
}

impl Edit {
    /// When it is in force, if it is made for a while.
    pub(super) fn window_ms(&self) -> Option<&Range<u32>> {
        match self {
            Self::Links { window_ms, .. }
            | Self::BanTurn { window_ms, .. }
            | Self::Demand { window_ms, .. }
            | Self::Signal(SignalPlan { window_ms, .. }) => Some(window_ms),
            _ => None,
        }
    }

    /// Whether it lasts only through some of the first 24 seconds, which are surely meant as hours.
    pub fn has_hours_as_seconds(&self) -> bool {
        self.window_ms().is_some_and(|window_ms| window_ms.end <= 24_000)
    }

    /// A warning if one of some edits seems free only because nobody drives in its hours. `is_busy` says whether
    /// anyone does in a span.
    pub fn idle_among(edits: &[Self], is_busy: &dyn Fn(Range<u32>) -> bool) -> Option<String> {
        let windows = Vec::from_iter(edits.iter().filter_map(Self::window_ms));
        let is_night = |morning: &&Range<u32>, evening: &&Range<u32>| {
            morning.start == 0 && evening.end.checked_sub(DAY_MS) == Some(morning.end)
        };
        windows.chunk_by(is_night).find_map(|parts| {
            let last = parts[parts.len() - 1];
            if !parts.iter().any(|&part| is_busy(part.clone())) {
                return Some(format!("no trip is under way {}, so a change in those hours costs nothing", during(last)));
            }
            let end_ms = last.end.checked_sub(DAY_MS).filter(|ms| (1..=NOON_MS).contains(ms))?;
            let is_unwrapped = parts.len() == 1 && (1..DAY_MS).contains(&last.start);
            (is_unwrapped && !is_busy(last.end - 1..last.end) && is_busy(0..end_ms)).then(|| {
                format!(
                    "the run is over before {}; for a night that also covers its early morning, write until = \"{}\"",
                    clock(last.end),
                    clock(end_ms)
                )
            })
        })
    }
}
