//! How changed links behave over time. Links without a timetable are as the scenario has them.

use std::num::NonZeroU32;
use std::ops::Range;

use rustc_hash::FxHashMap;
use tidewarp_sim_core::Lp;

use crate::changes::Effect;
use crate::scenario::roads::LinkRef;
use crate::{Edit, Error, Road, Scenario};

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
#[derive(PartialEq)]
pub(crate) struct Timetable {
    pub link: LinkRef,
    pub head: Lp,
    /// The link as the scenario has it.
    pub plain: Road,
    periods: Vec<Period>,
}

impl Timetable {
    /// Factors that overlap multiply.
    fn new(
        scenario: &Scenario,
        link: LinkRef,
        effects: &[(Range<u32>, Effect)],
    ) -> Result<Self, Error> {
        let plain = scenario.road(link)?;
        let period = |from_ms| {
            let (mut speed, mut capacity, mut closed, mut planned) = (1.0, 1.0, false, false);
            for (_, effect) in effects.iter().filter(|(window, _)| window.contains(&from_ms)) {
                match *effect {
                    Effect::Speed(factor) => speed *= factor,
                    Effect::Capacity(factor) => capacity *= factor,
                    Effect::Close { planned: known } => {
                        (closed, planned) = (true, planned || known)
                    }
                }
            }
            Period { from_ms, road: plain.scaled(speed, capacity), closed, planned }
        };
        let bounds = effects.iter().flat_map(|(window, _)| [window.start, window.end]);
        let mut periods: Vec<_> =
            bounds.chain([0]).filter(|&ms| ms < u32::MAX).map(period).collect();
        periods.sort_by_key(|period| period.from_ms);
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

/// A stretch of time in which the fastest open routes do not change.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Epoch {
    pub from_ms: u32,
    /// A hash of the links that are closed or have another speed.
    pub key: NonZeroU32,
}

pub(crate) struct Timetables {
    links: FxHashMap<LinkRef, Timetable>,
    /// Empty unless a link is closed at some time.
    pub epochs: Vec<Epoch>,
    /// The times at which a closed link opens, in order.
    openings_ms: Vec<u32>,
    pub has_planned_closures: bool,
}

impl Timetables {
    pub fn new(scenario: &Scenario, edits: &[Edit]) -> Result<Self, Error> {
        let mut effects = FxHashMap::<LinkRef, Vec<_>>::default();
        for edit in edits {
            if let Edit::Links { links, window_ms, effect } = edit {
                for &link in links {
                    effects.entry(link).or_default().push((window_ms.clone(), *effect));
                }
            }
        }
        let timetables =
            effects.iter().map(|(&link, effects)| Timetable::new(scenario, link, effects));
        let mut timetables = timetables.collect::<Result<Vec<_>, _>>()?;
        timetables.sort_by_key(|timetable| timetable.link);

        let closures =
            || timetables.iter().flat_map(Timetable::spans).filter(|(_, period)| period.closed);
        let mut openings_ms: Vec<_> =
            closures().map(|(span, _)| span.end).filter(|&ms| ms < u32::MAX).collect();
        openings_ms.sort_unstable();
        let has_planned_closures = closures().any(|(_, period)| period.planned);
        let epochs = if closures().next().is_some() { epochs(&timetables) } else { Vec::new() };
        Ok(Self {
            epochs,
            openings_ms,
            has_planned_closures,
            links: timetables.into_iter().map(|timetable| (timetable.link, timetable)).collect(),
        })
    }

    pub fn all(&self) -> impl Iterator<Item = &Timetable> {
        self.links.values()
    }

    #[inline(always)]
    pub fn of(&self, link: LinkRef) -> Option<&Timetable> {
        if self.links.is_empty() { None } else { self.links.get(&link) }
    }

    #[inline(always)]
    pub fn at(&self, link: LinkRef, ms: u32) -> Option<&Period> {
        self.of(link).map(|timetable| timetable.at(ms))
    }

    #[inline(always)]
    pub fn is_closed(&self, link: LinkRef, ms: u32) -> bool {
        self.at(link, ms).is_some_and(|period| period.closed)
    }

    /// The epoch of a time at which some link is closed.
    pub fn epoch_at(&self, ms: u32) -> Epoch {
        self.epochs[self.epochs.partition_point(|epoch| epoch.from_ms <= ms) - 1]
    }

    pub fn next_opening_ms(&self, after_ms: u32) -> Option<u32> {
        self.openings_ms.iter().copied().find(|&ms| ms > after_ms)
    }

    /// The least time that a changed link between two shards ever takes.
    pub fn quickest_between_shards(&self, shard_bits: u32) -> u32 {
        let cut = self.all().filter(|t| t.link.from.0 >> shard_bits != t.head.0 >> shard_bits);
        cut.flat_map(Timetable::travel_times_ms).fold(u32::MAX, u32::min)
    }
}

/// The epochs of some timetables, which must be sorted by link.
fn epochs(timetables: &[Timetable]) -> Vec<Epoch> {
    let mut bounds: Vec<_> =
        timetables.iter().flat_map(|t| &t.periods).map(|p| p.from_ms).collect();
    bounds.sort_unstable();
    bounds.dedup();
    let epoch = |from_ms| {
        let mut bytes = b"conditions".to_vec();
        for timetable in timetables {
            let period = timetable.at(from_ms);
            if period.closed || period.road.speed != timetable.plain.speed {
                let speed = if period.closed { 0 } else { period.road.speed.m_per_h };
                let numbers = [timetable.link.from.0, timetable.link.exit.into(), speed];
                bytes.extend(numbers.into_iter().flat_map(u32::to_le_bytes));
            }
        }
        Epoch { from_ms, key: key_of(&bytes) }
    };
    let mut epochs: Vec<_> = bounds.into_iter().map(epoch).collect();
    epochs.dedup_by_key(|epoch| epoch.key);
    epochs
}

/// The key of a [`Detour`](super::Detour), from what decides its route.
pub(super) fn key_of(bytes: &[u8]) -> NonZeroU32 {
    NonZeroU32::new(xxhash_rust::xxh3::xxh3_64(bytes) as u32).unwrap_or(NonZeroU32::MIN)
}
