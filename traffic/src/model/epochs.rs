//! The road conditions of the whole network over time, which decide the ways round closures.

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::bans::Bans;
use super::keys::{Keys, hash_of};
use super::time_variant::{TimeVariantLink, TimeVariantLinks};
use crate::{Classes, LinkRef, Scenario};

/// Stretches of time in which the fastest open routes do not change. There are none unless a link is
/// closed or a turn is banned at some time.
#[derive(Default)]
pub(crate) struct Epochs {
    /// When each begins, and the key of the links that are new, closed or have another speed in it, and of its bans.
    epochs: Vec<(u32, NonZeroU32)>,
    /// A route from the head of a link that has a ban must keep to that too, so it has a key of its own.
    keys_after: FxHashMap<(NonZeroU32, LinkRef), NonZeroU32>,
    /// When each key's conditions first hold, and any such link.
    meanings: FxHashMap<NonZeroU32, (u32, Option<LinkRef>)>,
    /// The times at which a closed link opens or a ban ends, in order.
    openings_ms: Vec<u32>,
    /// The running sums of the hashes of the epochs and of the openings, from zero.
    sums: [Vec<u128>; 2],
}

impl Epochs {
    pub fn new(
        scenario: &Scenario,
        (variant_links, bans): (&TimeVariantLinks, &Bans),
        keys: &mut Keys,
    ) -> Self {
        let spans = || variant_links.all().flat_map(TimeVariantLink::spans);
        let ends = spans().filter(|(_, period)| period.closed).map(|(span, _)| span.end);
        let mut openings_ms = Vec::from_iter(ends.chain(bans.all().map(|ban| ban.window_ms.end)));
        if openings_ms.is_empty() {
            return Self::default();
        }
        openings_ms.retain(|&ms| ms < u32::MAX);
        openings_ms.sort_unstable();
        openings_ms.dedup();

        let mut all = Self { openings_ms, ..Self::default() };
        each_epoch(scenario, (variant_links, bans), |from_ms, conditions| {
            let key = keys.of_conditions(conditions);
            all.epochs.push((from_ms, key));
            all.meanings.entry(key).or_insert((from_ms, None));
            for link in
                bans.all().filter(|ban| ban.window_ms.contains(&from_ms)).map(|ban| ban.from)
            {
                let after = keys.of_conditions(
                    &[conditions, b"after", &link.from.0.to_le_bytes(), &[link.exit]].concat(),
                );
                all.keys_after.insert((key, link), after);
                all.meanings.entry(after).or_insert((from_ms, Some(link)));
            }
        });
        all.sums = [
            running_sums(all.epochs.iter().map(|&(from_ms, key)| [from_ms, key.get()])),
            running_sums(all.openings_ms.iter().map(|&ms| [ms, 0])),
        ];
        all
    }

    pub fn is_empty(&self) -> bool {
        self.epochs.is_empty()
    }

    fn begun_by(&self, ms: u32) -> usize {
        self.epochs.partition_point(|&(from_ms, _)| from_ms <= ms)
    }

    fn opened_by(&self, ms: u32) -> usize {
        self.openings_ms.partition_point(|&opening_ms| opening_ms <= ms)
    }

    /// The key of a time at which some link is closed.
    pub fn key_at(&self, ms: u32) -> NonZeroU32 {
        self.epochs[self.begun_by(ms) - 1].1
    }

    /// The same, for a vehicle that may have come by some link.
    pub fn key_after(&self, link: Option<LinkRef>, ms: u32) -> NonZeroU32 {
        let key = self.key_at(ms);
        link.and_then(|link| self.keys_after.get(&(key, link)).copied()).unwrap_or(key)
    }

    /// A time at which a key's conditions hold, and the link whose bans hold at the start of its routes.
    pub fn meaning(&self, key: NonZeroU32) -> Option<(u32, Option<LinkRef>)> {
        self.meanings.get(&key).copied()
    }

    pub fn next_opening_ms(&self, after_ms: u32) -> Option<u32> {
        self.openings_ms.get(self.opened_by(after_ms)).copied()
    }

    /// A hash of all the keys and next openings that can be asked for while a link is closed.
    pub fn hash_during(&self, Range { start, end }: Range<u32>) -> u128 {
        let [epochs, openings] = &self.sums;
        let later = epochs[self.begun_by(end - 1)].wrapping_sub(epochs[self.begun_by(start)]);
        let opened = openings[self.opened_by(end)].wrapping_sub(openings[self.opened_by(start)]);
        hash_of(0, [self.key_at(start).get().into(), later, opened, 0])
    }
}

fn running_sums(items: impl Iterator<Item = [u32; 2]>) -> Vec<u128> {
    items.fold(vec![0], |mut sums, [one, other]| {
        sums.push(hash_of(0, [one.into(), other.into(), 0, 0]).wrapping_add(sums[sums.len() - 1]));
        sums
    })
}

/// What a search for a detour can find to be otherwise than in the scenario.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    Speed(LinkRef, Classes),
    /// By its place among all.
    Ban(usize),
}

/// Shows `visit` when each epoch begins, and its conditions. Stored runs have their hashes, so the bytes for
/// links that treat all classes alike are frozen.
fn each_epoch(
    scenario: &Scenario,
    (variant_links, bans): (&TimeVariantLinks, &Bans),
    mut visit: impl FnMut(u32, &[u8]),
) {
    let bytes =
        |numbers: &[u32]| Vec::from_iter(numbers.iter().flat_map(|number| number.to_le_bytes()));
    // A junction's number is never one of these, with which the later kinds of condition begin.
    let [new, banned, of_some, for_access] = [0, 1, 2, 3].map(|kind| u32::MAX - kind);
    let mut turns = Vec::new();
    for variant in variant_links.all() {
        // Zero stands for closed, and nothing for its plain speed.
        let speeds = variant.runs(|period| match period.road.speed {
            speed if period.access != 0 => Some((speed.m_per_h, period.access)),
            _ if period.closed => Some((0, 0)),
            speed => (speed != variant.plain.speed).then_some((speed.m_per_h, 0)),
        });
        let TimeVariantLink { link, classes, .. } = *variant;
        let whom: &[u32] = if classes == Classes::ALL { &[] } else { &[of_some, classes.others()] };
        let condition = |(speed, access): (u32, u128)| {
            let own = bytes(&[whom, &[link.from.0, link.exit.into(), speed]].concat());
            match access {
                0 => own,
                _ => [&for_access.to_le_bytes()[..], &access.to_le_bytes(), &own].concat(),
            }
        };
        turns.extend(speeds.map(|(span, speed)| {
            (span.start, Subject::Speed(link, classes), speed.map(condition))
        }));
    }
    for (place, ban) in bans.all().enumerate() {
        let condition = [
            banned,
            ban.from.from.0,
            ban.from.exit.into(),
            ban.to.exit.into(),
            ban.classes.others(),
        ];
        turns.push((ban.window_ms.start, Subject::Ban(place), Some(bytes(&condition))));
        turns.extend((ban.window_ms.end < u32::MAX).then_some((
            ban.window_ms.end,
            Subject::Ban(place),
            None,
        )));
    }
    turns.sort_unstable();

    let (mut lasting, mut in_force) = (b"conditions".to_vec(), BTreeMap::new());
    for added in &scenario.alterations.links {
        let (link, road) = (added.link, added.road);
        lasting.extend(bytes(&[
            new,
            link.from.0,
            link.exit.into(),
            added.to.0,
            road.length.mm,
            road.speed.m_per_h,
        ]));
    }
    for turns in turns.chunk_by(|a, b| a.0 == b.0) {
        for (_, subject, condition) in turns {
            match condition {
                Some(condition) => in_force.insert(subject, condition),
                None => in_force.remove(subject),
            };
        }
        let mut conditions = lasting.clone();
        in_force.values().for_each(|condition| conditions.extend_from_slice(condition));
        visit(turns[0].0, &conditions);
    }
}
