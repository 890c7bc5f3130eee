//! How many works are under way at once, against how many may be.

use std::collections::BTreeSet;
use std::ops::Range;

use super::file::Slot;

/// A *stint* is a time at which some slot starts, for one group of works that has a limit.
pub(super) struct Limits {
    /// The stints that each slot takes up.
    stints: Vec<Vec<usize>>,
    /// For each stint, how many may.
    room: Vec<i64>,
}

/// What some slots leave of the room.
pub(super) struct Load<'a> {
    limits: &'a Limits,
    room: Vec<i64>,
    /// By how many they are too many, summed over the stints.
    pub excess: i64,
}

impl Limits {
    /// For some slots, each with the spans in which it is under way.
    pub fn new(
        slots: &[Slot],
        spans_s: &[Vec<Range<u32>>],
        groups: &[(BTreeSet<usize>, usize)],
    ) -> Self {
        // The most are under way just as one starts.
        let starts_s =
            Vec::from_iter(BTreeSet::from_iter(spans_s.iter().flatten().map(|span| span.start)));
        let place = |time_s| starts_s.partition_point(|&start_s| start_s < time_s);
        let stints = |(slot, spans): (&Slot, &Vec<Range<u32>>)| {
            let own = groups.iter().enumerate().filter(|(_, group)| group.0.contains(&slot.work));
            let pieces =
                Vec::from_iter(spans.iter().flat_map(|span| place(span.start)..place(span.end)));
            let firsts = own.map(|(group, _)| group * starts_s.len());
            firsts.flat_map(|first| pieces.iter().map(move |piece| first + piece)).collect()
        };
        let room = groups.iter().flat_map(|&(_, most)| starts_s.iter().map(move |_| most as i64));
        Self { stints: slots.iter().zip(spans_s).map(stints).collect(), room: room.collect() }
    }

    pub fn load_of(&self, slots: &[usize]) -> Load<'_> {
        let mut load = Load { limits: self, room: self.room.clone(), excess: 0 };
        slots.iter().for_each(|&slot| load.add(slot, 1));
        load
    }
}

impl Load<'_> {
    /// Puts a slot in with 1, or takes it out with -1.
    pub fn add(&mut self, slot: usize, more: i64) {
        for &stint in &self.limits.stints[slot] {
            let room = &mut self.room[stint];
            self.excess += (*room).min(0) - (*room - more).min(0);
            *room -= more;
        }
    }

    pub fn has_room_for(&self, slot: usize) -> bool {
        self.limits.stints[slot].iter().all(|&stint| self.room[stint] > 0)
    }
}
