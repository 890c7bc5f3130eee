//! A thread's future: a ring of time buckets, each an unsorted list of messages.

use std::ops::Range;

use crate::message::Message;
use crate::{Shape, Time};

/// Buckets are as wide as the lookahead, unless an iteration would then have more than this many.
const MOST_BUCKETS: u64 = 4096;

/// A large bucket is kept in chunks of this many messages. Growing then copies nothing, and the
/// chunks that one bucket frees fit the next.
const CHUNK: usize = 256;

pub(super) struct Bucket<E> {
    earliest: Time,
    last: Vec<Message<E>>,
    full: Vec<Vec<Message<E>>>,
}

impl<E> Default for Bucket<E> {
    fn default() -> Self {
        Self { earliest: Time::NEVER, last: Vec::new(), full: Vec::new() }
    }
}

impl<E: Copy> Bucket<E> {
    pub fn len(&self) -> usize {
        self.full.len() * CHUNK + self.last.len()
    }

    pub fn messages(&self) -> impl Iterator<Item = &Message<E>> + Clone {
        self.full.iter().flatten().chain(&self.last)
    }

    #[inline(always)]
    fn push(&mut self, message: Message<E>) {
        if self.last.len() == CHUNK {
            self.add_chunk();
        }
        self.earliest = self.earliest.min(message.time);
        self.last.push(message);
    }

    #[cold]
    fn add_chunk(&mut self) {
        self.full.push(std::mem::replace(&mut self.last, Vec::with_capacity(CHUNK)));
    }

    fn drain(&mut self) -> impl Iterator<Item = Message<E>> + use<E> {
        let Self { last, full, .. } = std::mem::take(self);
        full.into_iter().flatten().chain(last)
    }
}

pub(super) struct Calendar<E> {
    width: u64,
    /// Covers at least the open iteration. Its length is a power of two.
    ring: Box<[Bucket<E>]>,
    /// What lies past the ring.
    beyond: Bucket<E>,
    /// The first bucket of the open iteration, counted from time zero.
    first: u64,
    /// The buckets before this one are empty.
    cursor: u64,
}

/// How wide the buckets are for a model.
pub(super) fn bucket_width(shape: &Shape) -> Time {
    let narrowest = Time(shape.iteration.0.div_ceil(MOST_BUCKETS));
    shape.lookahead.min(shape.iteration).max(narrowest)
}

impl<E: Copy> Calendar<E> {
    pub fn new(shape: &Shape) -> Self {
        let width = bucket_width(shape).0;
        let buckets = (2 * (shape.iteration.0 / width + 2)).next_power_of_two().max(256);
        let ring = (0..buckets).map(|_| Bucket::default()).collect();
        Self { width, ring, beyond: Bucket::default(), first: 0, cursor: 0 }
    }

    /// Turns the ring to an iteration. No message may be earlier than its start.
    pub fn open(&mut self, start: Time) {
        self.first = start.0 / self.width;
        self.cursor = self.cursor.max(self.first);
        if self.beyond.earliest.0 / self.width < self.ring_end() {
            self.beyond.drain().for_each(|message| self.push(message));
        }
    }

    #[inline(always)]
    pub fn push(&mut self, message: Message<E>) {
        let number = message.time.0 / self.width;
        if number >= self.ring_end() {
            return self.beyond.push(message);
        }
        self.cursor = self.cursor.min(number);
        self.bucket(number).push(message);
    }

    /// The time of the earliest message.
    pub fn earliest(&mut self) -> Time {
        while self.cursor < self.ring_end() {
            match self.bucket(self.cursor).earliest {
                Time::NEVER => self.cursor += 1,
                earliest => return earliest,
            }
        }
        self.beyond.earliest
    }

    /// Takes the earliest bucket's messages that come before `limit`, which must not be past the
    /// open iteration. Also returns a span that holds them, and before whose end none is left.
    pub fn take(&mut self, limit: Time) -> Option<(Bucket<E>, Range<Time>)> {
        let earliest = self.earliest();
        if earliest >= limit {
            return None;
        }
        let end = Time(self.cursor * self.width) + Time(self.width);
        let bucket = self.bucket(self.cursor);
        let mut taken = std::mem::take(bucket);
        if limit < end {
            taken.drain().for_each(|m| if m.time < limit { taken.push(m) } else { bucket.push(m) });
        }
        Some((taken, earliest..end.min(limit)))
    }

    pub fn len(&self) -> usize {
        self.ring.iter().map(Bucket::len).sum::<usize>() + self.beyond.len()
    }

    pub fn messages(&self) -> impl Iterator<Item = &Message<E>> {
        self.ring.iter().chain([&self.beyond]).flat_map(Bucket::messages)
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&Message<E>) -> bool) {
        for bucket in self.ring.iter_mut().chain([&mut self.beyond]) {
            bucket.drain().filter(&mut keep).for_each(|message| bucket.push(message));
        }
    }

    #[inline(always)]
    fn ring_end(&self) -> u64 {
        self.first.saturating_add(self.ring.len() as u64)
    }

    #[inline(always)]
    fn bucket(&mut self, number: u64) -> &mut Bucket<E> {
        &mut self.ring[number as usize & (self.ring.len() - 1)]
    }
}
