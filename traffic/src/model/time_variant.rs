//! How changed links behave over time. All other links are as the scenario has them.

use std::ops::Range;

use rustc_hash::FxHashMap;
use tidewarp_sim_core::Lp;

use super::factors::Factors;
use crate::changes::Effect;
use crate::road::scaled_ms;
use crate::scenario::roads::LinkRef;
use crate::{Edit, Error, Green, Road, Scenario};

/// A stretch of time in which a link does not change. It lasts until the next begins.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Period {
    pub from_ms: u32,
    pub road: Road,
    pub closed: bool,
    /// Whether drivers know of the closure when they set out.
    pub planned: bool,
}

/// One link's periods. The first begins at zero, and no two in a row are alike.
pub(crate) struct TimeVariantLink {
    pub link: LinkRef,
    pub head: Lp,
    /// The link as the scenario has it.
    pub plain: Road,
    periods: Vec<Period>,
}

impl TimeVariantLink {
    /// Factors that overlap multiply.
    fn new(
        scenario: &Scenario,
        link: LinkRef,
        effects: &[(Range<u32>, Effect)],
    ) -> Result<Self, Error> {
        let plain = scenario.road(link)?;
        let mut turns = Vec::with_capacity(2 * effects.len());
        for (change, (window, _)) in effects.iter().enumerate() {
            turns.extend([(window.start, change, 1), (window.end, change, -1)]);
        }
        turns.retain(|&(ms, ..)| ms < u32::MAX);
        turns.sort_unstable();

        let [mut speed, mut capacity] = [(); 2].map(|()| Factors::new(effects.len()));
        let (mut closures, mut planned) = (0, 0);
        let mut periods = vec![Period { from_ms: 0, road: plain, closed: false, planned: false }];
        for turns in turns.chunk_by(|a, b| a.0 == b.0) {
            for &(_, change, more) in turns {
                match effects[change].1 {
                    Effect::Speed(factor) => speed.set(change, (more > 0).then_some(factor)),
                    Effect::Capacity(factor) => capacity.set(change, (more > 0).then_some(factor)),
                    Effect::Close { planned: known } => {
                        closures += more;
                        planned += if known { more } else { 0 };
                    }
                }
            }
            let (from_ms, road) = (turns[0].0, plain.scaled(speed.product(), capacity.product()));
            periods.pop_if(|last| last.from_ms == from_ms);
            periods.push(Period { from_ms, road, closed: closures > 0, planned: planned > 0 });
        }
        periods.dedup_by_key(|period| Period { from_ms: 0, ..*period });
        Ok(Self { link, head: scenario.exit(link)?.to, plain, periods })
    }

    fn place_at(&self, ms: u32) -> usize {
        self.periods.partition_point(|period| period.from_ms <= ms) - 1
    }

    pub fn at(&self, ms: u32) -> &Period {
        &self.periods[self.place_at(ms)]
    }

    /// Each period, with its span.
    pub fn spans(&self) -> impl Iterator<Item = (Range<u32>, &Period)> {
        let ends = self.periods.iter().skip(1).map(|next| next.from_ms).chain([u32::MAX]);
        self.periods.iter().zip(ends).map(|(period, end)| (period.from_ms..end, period))
    }

    /// The spans in which one thing about the link stays the same, with that thing.
    pub fn runs<T: PartialEq>(
        &self,
        of: impl Fn(&Period) -> T,
    ) -> impl Iterator<Item = (Range<u32>, T)> {
        let mut spans = self.spans().map(move |(span, period)| (span, of(period))).peekable();
        std::iter::from_fn(move || {
            let (mut span, value) = spans.next()?;
            while let Some((next, _)) = spans.next_if(|(_, next)| *next == value) {
                span.end = next.end;
            }
            Some((span, value))
        })
    }

    /// The time that the whole link takes in each period.
    pub fn travel_times_ms(&self) -> impl Iterator<Item = u32> {
        self.periods.iter().map(|period| period.road.travel_ms(self.link.dither()))
    }

    /// The time to the head for a vehicle that enters at `entry_ms`. Its speed changes on the way
    /// when the link's does, so nobody overtakes.
    pub fn travel_ms(&self, entry_ms: u32) -> u32 {
        let mut place = self.place_at(entry_ms);
        let whole_ms =
            |place: usize| u64::from(self.periods[place].road.travel_ms(self.link.dither()));
        let mut arrival_ms = u64::from(entry_ms) + whole_ms(place);
        while let Some(next) = self.periods.get(place + 1)
            && let Some(left_ms @ 1..) = arrival_ms.checked_sub(next.from_ms.into())
        {
            arrival_ms += (left_ms * whole_ms(place + 1)).div_ceil(whole_ms(place));
            arrival_ms -= left_ms;
            place += 1;
        }
        (arrival_ms - u64::from(entry_ms)) as u32
    }

    /// No vehicle takes longer to the head. Each change of speed can round its time up by a millisecond.
    pub fn longest_drive_ms(&self) -> u32 {
        self.travel_times_ms().fold(0, u32::max).saturating_add(self.periods.len() as u32)
    }

    /// When the next vehicle may leave, after one that leaves at `now_ms`. What is left of the headway
    /// shrinks when the capacity rises, so a low capacity ends with its window. The headway is `scale` times
    /// the link's.
    pub fn free_at_ms(&self, now_ms: u32, scale: f32) -> u32 {
        let place = self.place_at(now_ms);
        let mut headway_ms = self.periods[place].road.headway_ms;
        let mut free_ms = now_ms + scaled_ms(headway_ms, scale);
        for next in &self.periods[place + 1..] {
            let Some(left_ms @ 1..) = free_ms.checked_sub(next.from_ms) else { break };
            let shorter_ms = headway_ms.min(next.road.headway_ms);
            let left_ms = (u64::from(left_ms) * u64::from(shorter_ms)).div_ceil(headway_ms.into());
            (free_ms, headway_ms) = (next.from_ms + left_ms as u32, shorter_ms);
        }
        free_ms
    }

    /// The first time from `ready_ms` on at which a signal lets a vehicle cross, as seen at `now_ms`.
    /// A queue starts half a headway into the green, and so sooner if the capacity has risen by then.
    pub fn next_green_ms(&self, green: Green, now_ms: u32, ready_ms: u32) -> u32 {
        let place = self.place_at(now_ms);
        let mut headway_ms = self.periods[place].road.headway_ms;
        let mut crossing_ms = green.next(ready_ms, headway_ms);
        for next in &self.periods[place + 1..] {
            if next.from_ms >= crossing_ms {
                break;
            } else if next.road.headway_ms < headway_ms {
                headway_ms = next.road.headway_ms;
                crossing_ms = crossing_ms.min(green.next(ready_ms.max(next.from_ms), headway_ms));
            }
        }
        crossing_ms
    }

    pub fn longest_headway_ms(&self) -> u32 {
        self.periods.iter().map(|period| period.road.headway_ms).fold(0, u32::max)
    }

    /// Whether its capacity ever rises.
    pub fn recovers(&self) -> bool {
        self.periods.windows(2).any(|pair| pair[1].road.headway_ms < pair[0].road.headway_ms)
    }

    /// The time that a vehicle which reaches the head at `arrival_ms` has taken.
    pub fn travel_ms_before(&self, arrival_ms: u32) -> u32 {
        // Later entries never arrive sooner, so the entry can be found by halving.
        let (mut earliest, mut latest) = (0, arrival_ms);
        while earliest < latest {
            let middle = earliest.midpoint(latest);
            if middle + self.travel_ms(middle) < arrival_ms {
                earliest = middle + 1
            } else {
                latest = middle
            }
        }
        arrival_ms - earliest
    }

    /// The road, at the speed that it has from start to end of the run, or else at its plain one.
    pub fn lasting_road(&self) -> Road {
        let first = self.periods[0].road;
        if self.periods.iter().all(|period| period.road.speed == first.speed) {
            first
        } else {
            self.plain
        }
    }
}

pub(crate) struct TimeVariantLinks {
    links: FxHashMap<LinkRef, TimeVariantLink>,
    pub has_planned_closures: bool,
}

impl TimeVariantLinks {
    pub fn new(scenario: &Scenario, edits: &[Edit]) -> Result<Self, Error> {
        let mut effects = FxHashMap::<LinkRef, Vec<_>>::default();
        for edit in edits {
            if let Edit::Links { links, window_ms, effect } = edit {
                for &link in links {
                    effects.entry(link).or_default().push((window_ms.clone(), *effect));
                }
            }
        }
        let variant = |(link, effects): (_, Vec<_>)| {
            Ok((link, TimeVariantLink::new(scenario, link, &effects)?))
        };
        let links: FxHashMap<_, _> =
            effects.into_iter().map(variant).collect::<Result<_, Error>>()?;
        let mut periods = links.values().flat_map(|variant| &variant.periods);
        Ok(Self { has_planned_closures: periods.any(|period| period.planned), links })
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.links.is_empty()
    }

    pub fn all(&self) -> impl Iterator<Item = &TimeVariantLink> {
        self.links.values()
    }

    #[inline(always)]
    pub fn of(&self, link: LinkRef) -> Option<&TimeVariantLink> {
        if self.links.is_empty() { None } else { self.links.get(&link) }
    }

    #[inline(always)]
    pub fn at(&self, link: LinkRef, ms: u32) -> Option<&Period> {
        self.of(link).map(|variant| variant.at(ms))
    }

    #[inline(always)]
    pub fn is_closed(&self, link: LinkRef, ms: u32) -> bool {
        self.at(link, ms).is_some_and(|period| period.closed)
    }

    /// The least time that a changed link between two shards ever takes.
    pub fn quickest_between_shards(&self, shard_bits: u32) -> u32 {
        let cut = self.all().filter(|t| t.link.from.0 >> shard_bits != t.head.0 >> shard_bits);
        cut.flat_map(TimeVariantLink::travel_times_ms).fold(u32::MAX, u32::min)
    }
}
