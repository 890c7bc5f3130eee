//! How changed links behave over time. All other links are as the scenario has them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use tidewarp_sim_core::Lp;

use super::access::{Permits, Precinct};
use super::factors::Factors;
use crate::changes::Effect;
use crate::road::{LONGEST_MS, scaled_ms};
use crate::scenario::roads::LinkRef;
use crate::{Classes, Edit, Error, Green, Road, Scenario, VehicleClass};

/// A stretch of time in which a link does not change. It lasts until the next begins.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Period {
    pub from_ms: u32,
    pub road: Road,
    pub closed: bool,
    /// Whether drivers know of the closure when they set out.
    pub planned: bool,
    /// If every closure in force lets some trips in, the sum of the hashes of their precincts. Otherwise zero.
    pub access: u128,
    /// The time that its tolls are worth. They change no event, and only those who choose routes read them.
    pub toll_ms: u32,
}

impl Period {
    pub fn plain(road: Road) -> Self {
        Self { from_ms: 0, road, closed: false, planned: false, access: 0, toll_ms: 0 }
    }
}

/// What an edit does to a link, when, and whom it lets in: the place of a precinct, and its hash.
type Timed = (Range<u32>, Effect, Option<(u32, u128)>);

/// One link's periods, for the classes that it treats alike. The first begins at zero, and no two in a row are alike.
#[derive(Clone)]
pub(crate) struct TimeVariantLink {
    pub link: LinkRef,
    pub classes: Classes,
    pub head: Lp,
    /// The link as the scenario has it.
    pub plain: Road,
    periods: Vec<Period>,
    /// The windows of the closures that let some trips in, with the places of their precincts.
    precincts: Vec<(Range<u32>, u32)>,
}

impl TimeVariantLink {
    /// Factors that overlap multiply, tolls add up, and of two numbers of lanes the later counts.
    fn new(
        scenario: &Scenario,
        (link, classes): (LinkRef, Classes),
        effects: &[&Timed],
    ) -> Result<Self, Error> {
        let plain = scenario.road(link)?;
        let mut turns = Vec::with_capacity(2 * effects.len());
        for (change, (window, ..)) in effects.iter().enumerate() {
            turns.extend([(window.start, change, 1), (window.end, change, -1)]);
        }
        turns.retain(|&(ms, ..)| ms < u32::MAX);
        turns.sort_unstable();

        let [mut speed, mut capacity] = [(); 2].map(|()| Factors::new(effects.len()));
        let (mut closures, mut planned, mut toll_ms, mut lanes) = (0, 0, 0, BTreeMap::new());
        let (mut periods, mut sealed, mut precincts) = (vec![Period::plain(plain)], 0, 0u128);
        for turns in turns.chunk_by(|a, b| a.0 == b.0) {
            for &(_, change, more) in turns {
                match effects[change].1 {
                    Effect::Speed(factor) | Effect::SpeedOf { factor, .. } => {
                        speed.set(change, (more > 0).then_some(factor))
                    }
                    Effect::Capacity(factor) => capacity.set(change, (more > 0).then_some(factor)),
                    Effect::Close { planned: known }
                    | Effect::CloseTo { planned: known, .. }
                    | Effect::AccessOnly { planned: known, .. } => {
                        match effects[change].2 {
                            Some((_, hash)) => {
                                precincts = precincts.wrapping_add(hash.wrapping_mul(more as u128))
                            }
                            None => sealed += more,
                        }
                        closures += more;
                        planned += if known { more } else { 0 };
                    }
                    Effect::Lanes(count) if more > 0 => drop(lanes.insert(change, count)),
                    Effect::Lanes(_) => drop(lanes.remove(&change)),
                    Effect::Toll { ms, .. } => toll_ms += more * i64::from(ms),
                }
            }
            let road = lanes.last_key_value().map_or(plain, |(_, &count)| plain.with_lanes(count));
            let (from_ms, road) = (turns[0].0, road.scaled(speed.product(), capacity.product()));
            let (closed, toll_ms) = (closures > 0, toll_ms.min(LONGEST_MS as i64) as u32);
            periods.pop_if(|last| last.from_ms == from_ms);
            let access = if sealed > 0 { 0 } else { precincts };
            periods.push(Period { from_ms, road, closed, planned: planned > 0, access, toll_ms });
        }
        periods.dedup_by_key(|period| Period { from_ms: 0, ..*period });
        let precincts =
            effects.iter().filter_map(|(window, _, own)| Some((window.clone(), (*own)?.0)));
        let (head, precincts) = (scenario.exit(link)?.to, precincts.collect());
        Ok(Self { link, classes, head, plain, periods, precincts })
    }

    /// One for each set of classes that the same effects concern, and first that of cars.
    fn by_class(scenario: &Scenario, link: LinkRef, effects: &[Timed]) -> Result<Vec<Self>, Error> {
        let mut sets = vec![Classes::ALL];
        for concerned in BTreeSet::from_iter(effects.iter().map(|(_, effect, _)| effect.classes()))
        {
            sets = sets.iter().flat_map(|&set| [set & concerned, set & !concerned]).collect();
            sets.retain(|&set| set != Classes::NONE);
        }
        sets.sort_by_key(|set| !set.has(VehicleClass::CAR));
        let variant = |classes: Classes| {
            let own = effects.iter().filter(|(_, effect, _)| effect.classes() & classes == classes);
            Self::new(scenario, (link, classes), &Vec::from_iter(own))
        };
        sets.into_iter().map(variant).collect()
    }

    fn place_at(&self, ms: u32) -> usize {
        self.periods.partition_point(|period| period.from_ms <= ms) - 1
    }

    pub fn at(&self, ms: u32) -> &Period {
        &self.periods[self.place_at(ms)]
    }

    /// Whether a trip with some permits may not enter it at a time.
    pub fn is_closed_to(&self, permits: &[u32], ms: u32) -> bool {
        let keeps_out = |(window, precinct): &(Range<u32>, u32)| {
            window.contains(&ms) && !permits.contains(precinct)
        };
        let period = self.at(ms);
        period.closed && (period.access == 0 || self.precincts.iter().any(keeps_out))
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

#[derive(Clone)]
pub(crate) struct TimeVariantLinks {
    links: FxHashMap<LinkRef, Vec<TimeVariantLink>>,
    /// With junction rules, a section's room is counted on its first link. This has, by that link, the pieces whose
    /// lanes change, each with its share of the section.
    resized: FxHashMap<LinkRef, Vec<(LinkRef, f32)>>,
    pub has_planned_closures: bool,
    precincts: Vec<Arc<Precinct>>,
}

impl TimeVariantLinks {
    pub fn new(scenario: &Scenario, edits: &[Edit]) -> Result<Self, Error> {
        let (mut effects, mut precincts) = (FxHashMap::<LinkRef, Vec<_>>::default(), Vec::new());
        for edit in edits {
            if let Edit::Links { links, window_ms, effect } = edit {
                let mut own = None;
                if let Effect::AccessOnly { .. } = effect {
                    let precinct = Precinct::of(scenario, links)?;
                    own = Some((precincts.len() as u32, precinct.hash));
                    precincts.push(Arc::new(precinct));
                }
                for &link in links {
                    effects.entry(link).or_default().push((window_ms.clone(), *effect, own));
                }
            }
        }
        let variant = |(link, effects): (_, Vec<_>)| {
            Ok((link, TimeVariantLink::by_class(scenario, link, &effects)?))
        };
        let links: FxHashMap<_, _> =
            effects.into_iter().map(variant).collect::<Result<_, Error>>()?;
        let mut periods = links.values().flatten().flat_map(|variant| &variant.periods);
        let has_planned_closures = periods.any(|period| period.planned);
        let mut all =
            Self { links, resized: FxHashMap::default(), has_planned_closures, precincts };
        if scenario.outline.has_rules() {
            all.resized = all.sections_resized(scenario)?;
        }
        Ok(all)
    }

    fn sections_resized(
        &self,
        scenario: &Scenario,
    ) -> Result<FxHashMap<LinkRef, Vec<(LinkRef, f32)>>, Error> {
        let is_resized = |variant: &&TimeVariantLink| {
            variant.periods.iter().any(|period| period.road.lanes != variant.plain.lanes)
        };
        let mut sections = FxHashMap::<_, Vec<_>>::default();
        // In order, so that sums over a section's pieces are the same in every model.
        for link in BTreeSet::from_iter(self.all().filter(is_resized).map(|variant| variant.link)) {
            let piece = scenario.exit(link)?;
            let (from, exit) = scenario.rules(piece.to)?.approach(piece.approach).gate;
            let first = scenario.rules(from)?.exit(exit);
            let share = piece.travel_ms as f32 / (first.travel_ms + first.onward_ms) as f32;
            sections.entry(LinkRef { from, exit }).or_default().push((link, share));
        }
        Ok(sections)
    }

    /// Each piece of a section whose lanes change, with the section's first link.
    pub fn resized(&self) -> impl Iterator<Item = (LinkRef, &TimeVariantLink)> {
        let pieces = self
            .resized
            .iter()
            .flat_map(|(&first, pieces)| pieces.iter().map(move |piece| (first, piece.0)));
        pieces.map(|(first, piece)| (first, &self.links[&piece][0]))
    }

    /// The room on the section that begins with a link, which has a `room` without changes. It follows the lanes of
    /// its pieces, and grows with the capacity of each lane, which it would otherwise hold down.
    #[inline(never)]
    pub fn room(&self, first: LinkRef, room: u32, ms: u32) -> u32 {
        let pieces = self.resized.get(&first).into_iter().flatten();
        let more = pieces.map(|(piece, share)| {
            let variant = &self.links[piece][0];
            share * (f32::from(variant.at(ms).road.lanes) / f32::from(variant.plain.lanes) - 1.0)
        });
        let room = match more.sum::<f32>() {
            0.0 => u64::from(room),
            more => ((room as f32 * (1.0 + more)).round() as u64).max(1),
        };
        let grown = self.of(first).map_or(room, |variant| {
            let road = variant.at(ms).road;
            let usual_ms = variant.plain.with_lanes(road.lanes).headway_ms;
            room * u64::from(usual_ms) / u64::from(road.headway_ms.min(usual_ms))
        });
        grown.min(1 << 30) as u32
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.links.is_empty()
    }

    pub fn has_precincts(&self) -> bool {
        !self.precincts.is_empty()
    }

    /// Those of a trip between two junctions.
    pub fn permits(&self, ends: [Lp; 2]) -> Permits {
        let own =
            self.precincts.iter().zip(0..).filter(|(precinct, _)| precinct.holds_either(ends));
        own.map(|(_, place)| place).collect()
    }

    pub fn all(&self) -> impl Iterator<Item = &TimeVariantLink> {
        self.links.values().flatten()
    }

    /// Those whose speed is ever other than usual.
    pub fn with_other_speeds(&self) -> impl Iterator<Item = LinkRef> {
        let differs = |link: &TimeVariantLink| {
            link.spans().any(|(_, period)| period.road.speed != link.plain.speed)
        };
        self.links.iter().filter(move |(_, each)| each.iter().any(differs)).map(|(&link, _)| link)
    }

    /// A link for each set of classes.
    #[inline(always)]
    pub fn each_of(&self, link: LinkRef) -> &[TimeVariantLink] {
        if self.links.is_empty() { &[] } else { self.links.get(&link).map_or(&[], Vec::as_slice) }
    }

    /// A link as cars have it. Its lanes and its capacity are the same for all.
    #[inline(always)]
    pub fn of(&self, link: LinkRef) -> Option<&TimeVariantLink> {
        self.each_of(link).first()
    }

    #[inline(always)]
    pub fn for_class(&self, link: LinkRef, class: VehicleClass) -> Option<&TimeVariantLink> {
        self.each_of(link).iter().find(|variant| variant.classes.has(class))
    }

    /// The least time that a changed link between two shards ever takes.
    pub fn quickest_between_shards(&self, shard_bits: u32) -> u32 {
        let cut = self.all().filter(|t| t.link.from.0 >> shard_bits != t.head.0 >> shard_bits);
        cut.flat_map(TimeVariantLink::travel_times_ms).fold(u32::MAX, u32::min)
    }
}
