//! The road conditions of the whole network over time, which decide the ways round closures.

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::keys::{Keys, hash_of};
use super::time_variant::{TimeVariantLink, TimeVariantLinks};

/// Stretches of time in which the fastest open routes do not change. There are none unless a link is
/// closed at some time.
#[derive(Default)]
pub(crate) struct Epochs {
    /// When each begins, and the key of the links that are closed or have another speed in it.
    epochs: Vec<(u32, NonZeroU32)>,
    /// When each key's conditions first hold.
    first_ms: FxHashMap<NonZeroU32, u32>,
    /// The times at which a closed link opens, in order.
    openings_ms: Vec<u32>,
    /// The running sums of the hashes of the epochs and of the openings, from zero.
    sums: [Vec<u128>; 2],
}

impl Epochs {
    pub fn new(variant_links: &TimeVariantLinks, keys: &mut Keys) -> Self {
        let spans = || variant_links.all().flat_map(TimeVariantLink::spans);
        let ends = spans().filter(|(_, period)| period.closed).map(|(span, _)| span.end);
        let mut openings_ms: Vec<_> = ends.collect();
        if openings_ms.is_empty() {
            return Self::default();
        }
        openings_ms.retain(|&ms| ms < u32::MAX);
        openings_ms.sort_unstable();
        openings_ms.dedup();

        let (epochs, mut first_ms) = (epochs(variant_links, keys), FxHashMap::default());
        first_ms.extend(epochs.iter().rev().map(|&(from_ms, key)| (key, from_ms)));
        let sums = [
            running_sums(epochs.iter().map(|&(from_ms, key)| [from_ms, key.get()])),
            running_sums(openings_ms.iter().map(|&ms| [ms, 0])),
        ];
        Self { epochs, first_ms, openings_ms, sums }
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

    /// A time at which a key's conditions hold.
    pub fn time_of(&self, key: NonZeroU32) -> Option<u32> {
        self.first_ms.get(&key).copied()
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

fn epochs(variant_links: &TimeVariantLinks, keys: &mut Keys) -> Vec<(u32, NonZeroU32)> {
    // When a link takes which speed, with zero for closed and nothing for its plain one.
    let mut turns = Vec::new();
    for variant in variant_links.all() {
        let speeds = variant.runs(|period| match period.road.speed {
            _ if period.closed => Some(0),
            speed => (speed != variant.plain.speed).then_some(speed.m_per_h),
        });
        turns.extend(speeds.map(|(span, speed)| (span.start, variant.link, speed)));
    }
    turns.sort_unstable();

    let (mut epochs, mut speeds) = (Vec::new(), BTreeMap::new());
    for turns in turns.chunk_by(|a, b| a.0 == b.0) {
        for &(_, link, speed) in turns {
            match speed {
                Some(speed) => speeds.insert(link, [link.from.0, link.exit.into(), speed]),
                None => speeds.remove(&link),
            };
        }
        let mut conditions = b"conditions".to_vec();
        for numbers in speeds.values() {
            conditions.extend_from_slice(numbers.map(u32::to_le_bytes).as_flattened());
        }
        epochs.push((turns[0].0, keys.of_conditions(&conditions)));
    }
    epochs
}
