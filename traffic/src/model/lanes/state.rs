//! What a junction with rules remembers: queues, timers, and the room that is taken on its exits.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use tidewarp_sim_core::runtime::prefetch;

use crate::model::events::{Source, Vehicle};

/// The state of a junction with rules.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Lanes {
    /// Those that are not empty, sorted by line.
    pub(super) queues: Vec<Queue>,
    /// In no order. Those that have run out may linger.
    timers: SmallVec<[Entry; 5]>,
    /// Sorted. Those that are past may linger.
    dues: SmallVec<[Due; 8]>,
}

/// Something that lasts until a time.
#[derive(Clone, Copy)]
pub(super) enum Timer {
    /// The headway behind the last vehicle that left a line.
    Headway(Source),
    /// The memory of the last vehicle of a movement that others give way to, by its mark.
    Mark(u8),
    /// The drive of the last vehicle on an exit of one lane.
    Leader(u8),
    /// The time for which an exit counts as having traffic.
    Traffic(u8),
}

impl Timer {
    #[inline(always)]
    fn key(self) -> u16 {
        u16::from_be_bytes(match self {
            Self::Headway(Source::Approach(lane)) => [0, lane],
            Self::Headway(Source::Insertion(exit)) => [1, exit],
            Self::Mark(mark) => [MARKS, mark],
            Self::Leader(exit) => [3, exit],
            Self::Traffic(exit) => [4, exit],
        })
    }
}

const MARKS: u8 = 2;

/// The room that waiting vehicles hold on an exit is kept among the timers, to share their cache line.
/// Its keys are those from this on, and its value is no time.
const HELD: u16 = 5 << 8;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[repr(C, packed(2))]
struct Entry {
    key: u16,
    value: u32,
}

impl Entry {
    #[inline(always)]
    fn counts(&self, now_ms: u32) -> bool {
        self.value > if self.key >= HELD { 0 } else { now_ms }
    }
}

/// When the room that a vehicle has taken comes back, if it does not have to wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[repr(C, packed)]
struct Due {
    exit: u8,
    ms: u32,
    size: u8,
}

impl Due {
    #[inline(always)]
    fn key(&self) -> u64 {
        u64::from(self.exit) << 32 | u64::from(self.ms)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Waiting {
    pub vehicle: Vehicle,
    pub arrived_ms: u32,
}

/// Vehicles that wait, first in, first out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Queue {
    /// Its lane, or the exit that it waits to enter.
    pub line: Source,
    pub first: Waiting,
    behind: VecDeque<Waiting>,
    /// The room that they all take.
    pub load: u32,
    pub first_since_ms: u32,
    /// The full exit that the first waits for.
    pub blocked_on: Option<u8>,
    /// Since when the first has found its exit full.
    pub blocked_since_ms: Option<u32>,
    /// When a wake that is on its way will come.
    pub alarm_ms: Option<u32>,
    /// Whether it has waited for more than a headway, so that its vehicles start from a standstill.
    pub is_halted: bool,
    /// How far it is ahead of its share of a full exit's room, as a time.
    pub lead_ms: u32,
}

impl Queue {
    pub fn new(line: Source, first: Waiting, size: u8, now_ms: u32) -> Self {
        let (behind, blocked_on, blocked_since_ms, alarm_ms, is_halted, lead_ms) =
            Default::default();
        let (load, first_since_ms) = (size.into(), now_ms);
        Self {
            line,
            first,
            behind,
            load,
            first_since_ms,
            blocked_on,
            blocked_since_ms,
            alarm_ms,
            is_halted,
            lead_ms,
        }
    }

    pub fn push(&mut self, waiting: Waiting, size: u8) {
        self.behind.push_back(waiting);
        self.load += u32::from(size);
    }
}

impl Lanes {
    /// Where a line's queue is, or where it would go.
    #[inline(always)]
    pub(super) fn find(&self, line: Source) -> Result<usize, usize> {
        self.queues.binary_search_by_key(&line, |queue| queue.line)
    }

    /// The room that is taken in a lane.
    #[inline(always)]
    pub(super) fn load(&self, lane: u8) -> u32 {
        self.queues
            .iter()
            .find(|queue| queue.line == Source::Approach(lane))
            .map_or(0, |queue| queue.load)
    }

    /// Takes the first vehicle out of a queue, and says whether that was the last.
    pub(super) fn pop(&mut self, place: usize, size: u8, now_ms: u32) -> bool {
        let queue = &mut self.queues[place];
        let Some(next) = queue.behind.pop_front() else {
            self.queues.remove(place);
            return true;
        };
        queue.load -= u32::from(size);
        (queue.first, queue.first_since_ms, queue.blocked_on, queue.blocked_since_ms) =
            (next, now_ms, None, None);
        false
    }

    pub(in crate::model) fn queued(&self) -> impl Iterator<Item = u32> {
        let waiting =
            self.queues.iter().flat_map(|queue| queue.behind.iter().chain([&queue.first]));
        waiting.map(|waiting| waiting.vehicle.trip)
    }

    #[inline(always)]
    fn value(&self, key: u16) -> u32 {
        self.timers
            .iter()
            .fold(0, |found, entry| if entry.key == key { entry.value } else { found })
    }

    #[inline(always)]
    fn store(&mut self, key: u16, value: u32, now_ms: u32) {
        let timers = &mut self.timers[..];
        let own = timers.iter().position(|entry| entry.key == key);
        match own.or_else(|| timers.iter().position(|entry| !entry.counts(now_ms))) {
            Some(place) => timers[place] = Entry { key, value },
            None => self.timers.push(Entry { key, value }),
        }
    }

    /// When a timer runs out, unless it has.
    #[inline(always)]
    pub(super) fn timer(&self, timer: Timer, now_ms: u32) -> Option<u32> {
        Some(self.value(timer.key())).filter(|&ms| ms > now_ms)
    }

    /// Starts a timer, or makes it last longer.
    #[inline(always)]
    pub(super) fn set(&mut self, timer: Timer, until_ms: u32, now_ms: u32) {
        if until_ms > now_ms {
            self.store(timer.key(), until_ms, now_ms);
        }
    }

    /// When the last of some marks runs out, unless all have.
    #[inline(always)]
    pub(super) fn last_mark(&self, marks: u64, now_ms: u32) -> Option<u32> {
        let is_among = |entry: &&Entry| matches!(entry.key.to_be_bytes(), [MARKS, mark] if marks >> mark & 1 == 1);
        self.timers.iter().filter(is_among).map(|entry| entry.value).max().filter(|&ms| ms > now_ms)
    }

    /// News of one instant comes lowest first, so room can be freed just before it is held. The count then
    /// goes below zero, and must remember that.
    pub(super) fn occupy(&mut self, exit: u8, room: i32) {
        let key = HELD + u16::from(exit);
        self.store(key, self.value(key).wrapping_add_signed(room), 0);
    }

    /// An exit's dues after a time.
    #[inline(always)]
    fn dues(&self, exit: u8, now_ms: u32) -> &[Due] {
        let after =
            |ms| self.dues.partition_point(|due| due.key() <= Due { exit, ms, size: 0 }.key());
        &self.dues[after(now_ms)..after(u32::MAX)]
    }

    /// Whether no more than `most` room is taken on an exit.
    #[inline(always)]
    pub(super) fn takes_at_most(&self, exit: u8, most: u32, largest: u8, now_ms: u32) -> bool {
        let held = self.value(HELD + u16::from(exit)).cast_signed().max(0);
        let Some(free) = most.checked_sub(held.cast_unsigned()) else { return false };
        let surely_fit = |dues: &[Due]| dues.len() as u32 * u32::from(largest) <= free;
        surely_fit(&self.dues) || {
            let dues = self.dues(exit, now_ms);
            surely_fit(dues) || dues.iter().map(|due| u32::from(due.size)).sum::<u32>() <= free
        }
    }

    /// The first time after `now_ms` at which room on an exit is due back.
    pub(super) fn next_due(&self, exit: u8, now_ms: u32) -> Option<u32> {
        self.dues(exit, now_ms).first().map(|due| due.ms)
    }

    /// Takes room on an exit until `ms`.
    #[inline(always)]
    pub(super) fn take_room(&mut self, exit: u8, size: u8, ms: u32, now_ms: u32) {
        if self.dues.len() == self.dues.capacity() {
            self.dues.retain(|due| due.ms > now_ms);
            self.dues.reserve(self.dues.len() / 4 + 1);
        }
        let due = Due { exit, ms, size };
        let place =
            self.dues.partition_point(|other| (other.key(), other.size) <= (due.key(), size));
        self.dues.insert(place, due);
    }

    /// Starts to fetch what it keeps on the heap.
    #[inline(always)]
    pub(in crate::model) fn prefetch(&self) {
        prefetch(&self.queues[..]);
        prefetch(&self.timers[..]);
        prefetch(&self.dues[..]);
    }

    pub(in crate::model) fn forget(&mut self, now_ms: u32) {
        self.dues.retain(|due| due.ms > now_ms);
        self.timers.retain(|entry| entry.counts(now_ms));
        self.timers.sort_unstable_by_key(|entry| entry.key);
    }

    pub(in crate::model) fn is_idle(&self) -> bool {
        self.queues.is_empty() && self.timers.is_empty() && self.dues.is_empty()
    }
}
