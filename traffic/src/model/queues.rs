//! What a simple junction remembers. All of it fades: an idle junction equals a new one.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use tidewarp_sim_core::runtime::prefetch;

use super::events::{Source, Vehicle};

/// More dues than this are kept sorted, so that they can be searched. Only links that hold hundreds
/// of vehicles have so many.
const FEW_DUES: usize = 64;

/// The state of a junction. It fills two cache lines, unless it is busy or has over four arms.
#[derive(Clone, Debug, Default, PartialEq)]
#[repr(align(64))]
pub struct Queues {
    /// Approach and exit `n` share port `n`. Idle ports at the end may be left out.
    pub(super) ports: SmallVec<[Port; 4]>,
    /// The queues that are not empty, sorted by source.
    pub(super) waiting: Vec<Queue>,
    /// When the room that vehicles have taken is due back. Times that are past may linger.
    pub(super) due: SmallVec<[Due; 11]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[repr(C, packed)]
pub(super) struct Due {
    pub ms: u32,
    pub exit: u8,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Port {
    /// When the approach may next let a vehicle go.
    pub free_at_ms: u32,
    /// The room on the exit that is overdue.
    pub held: u32,
}

/// Vehicles that wait, first in, first out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Queue {
    pub first: Vehicle,
    pub behind: VecDeque<Vehicle>,
    /// The full exit that the first waits for.
    pub blocked_on: Option<u8>,
    /// Since when the first has found its exit full.
    pub blocked_since_ms: Option<u32>,
    /// When a wake that is on its way will come.
    pub alarm_ms: u32,
    /// In an assigned scenario, when each came. Format 1 has no place for these, so `state` stores them.
    #[serde(skip)]
    pub arrivals_ms: VecDeque<u32>,
}

impl Due {
    #[inline]
    fn key(&self) -> (u8, u32) {
        (self.exit, self.ms)
    }
}

impl Queue {
    fn new(first: Vehicle) -> Self {
        Self {
            first,
            behind: VecDeque::new(),
            blocked_on: None,
            blocked_since_ms: None,
            alarm_ms: 0,
            arrivals_ms: VecDeque::new(),
        }
    }
}

impl Queues {
    #[inline(always)]
    pub(super) fn port(&mut self, port: u8) -> &mut Port {
        let port = usize::from(port);
        if port >= self.ports.len() {
            self.ports.resize(port + 1, Port::default());
        }
        &mut self.ports[port]
    }

    /// Where a source's queue is in `waiting`, or where it would go.
    #[inline(always)]
    pub(super) fn find(&self, source: Source) -> Result<usize, usize> {
        self.waiting.binary_search_by_key(&source, |queue| queue.first.source)
    }

    /// Starts a queue at its place in `waiting`.
    #[inline(always)]
    pub(super) fn open(&mut self, place: usize, first: Vehicle) {
        self.waiting.reserve_exact(1);
        self.waiting.insert(place, Queue::new(first));
    }

    /// Most junctions have a queue at some time, but few at once. Memory that passes from one to the next stays in cache.
    #[inline(always)]
    pub(super) fn close(&mut self, place: usize) {
        if self.waiting.len() == 1 {
            self.waiting = Vec::new();
        } else {
            self.waiting.remove(place);
        }
    }

    /// Takes room on an exit until `due_ms`.
    #[inline(always)]
    pub(super) fn take_room(&mut self, exit: u8, due_ms: u32, now_ms: u32) {
        if self.due.len() == self.due.capacity() {
            self.drop_past_dues(now_ms);
            self.due.reserve(self.due.len() / 4 + 1);
        }
        if self.due.len() < FEW_DUES {
            self.due.push(Due { ms: due_ms, exit });
        } else {
            self.insert_due(Due { ms: due_ms, exit });
        }
    }

    #[inline(never)]
    fn insert_due(&mut self, due: Due) {
        if self.due.len() == FEW_DUES {
            self.due.sort_unstable_by_key(Due::key);
        }
        self.due.insert(self.due.partition_point(|other| other.key() <= due.key()), due);
    }

    /// The dues of an exit after `now_ms`, if there are so many that they are sorted.
    #[inline]
    fn sorted_dues(&self, exit: u8, now_ms: u32) -> Option<&[Due]> {
        let after = |ms| self.due.partition_point(|due| due.key() <= (exit, ms));
        (self.due.len() > FEW_DUES).then(|| &self.due[after(now_ms)..after(u32::MAX)])
    }

    /// Whether fewer than `storage` places on an exit are taken.
    #[inline(always)]
    pub(super) fn has_room(&mut self, exit: u8, storage: u16, now_ms: u32) -> bool {
        let free = u32::from(storage).saturating_sub(self.port(exit).held) as usize;
        let count = || self.dues(exit, now_ms).count();
        self.due.len() < free
            || self.sorted_dues(exit, now_ms).map_or_else(count, <[_]>::len) < free
    }

    /// The first time after `now_ms` at which room on an exit is due back.
    #[inline]
    pub(super) fn next_due(&self, exit: u8, now_ms: u32) -> Option<u32> {
        match self.sorted_dues(exit, now_ms) {
            Some(dues) => dues.first().map(|due| due.ms),
            None => self.dues(exit, now_ms).next(),
        }
    }

    /// All such times, in order.
    #[inline]
    fn dues(&self, exit: u8, now_ms: u32) -> impl Iterator<Item = u32> {
        self.due.iter().filter(move |due| (due.exit == exit) & (due.ms > now_ms)).map(|due| due.ms)
    }

    /// As `retain`, but without a branch that the processor would guess wrong.
    #[inline]
    fn drop_past_dues(&mut self, now_ms: u32) {
        let (due, mut kept) = (&mut self.due[..], 0);
        for place in 0..due.len() {
            // Reading it again after the write would make each step wait for the last.
            let next = due[place];
            due[kept] = next;
            kept += usize::from(next.ms > now_ms);
        }
        self.due.truncate(kept);
    }

    /// An insertion sort, since a what-if forgets after every event, when only the last due can be out of place.
    #[inline]
    fn sort_dues(&mut self) {
        let due = &mut self.due[..];
        for mut place in 1..due.len() {
            let next = due[place];
            while place > 0 && due[place - 1].key() > next.key() {
                due[place] = due[place - 1];
                place -= 1;
            }
            due[place] = next;
        }
    }

    /// Starts to fetch what it keeps on the heap.
    #[inline(always)]
    pub(super) fn prefetch(&self) {
        // The ends of all, and of the first, cover the one or two that there mostly are.
        prefetch(&self.waiting[..]);
        prefetch(&self.waiting[..self.waiting.len().min(1)]);
        prefetch(&self.due[..]);
    }

    #[inline]
    pub(super) fn forget(&mut self, now_ms: u32) {
        self.drop_past_dues(now_ms);
        self.sort_dues();
        if 2 * self.due.len() < self.due.inline_size() {
            self.due.shrink_to_fit();
        }
        for port in self.ports.iter_mut().filter(|port| port.free_at_ms <= now_ms) {
            port.free_at_ms = 0;
        }
        while self.ports.last() == Some(&Port::default()) {
            self.ports.pop();
        }
    }
}
