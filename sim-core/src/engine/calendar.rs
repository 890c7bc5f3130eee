//! A thread's future: a ring of time buckets, each an unsorted list of messages.

use std::ops::Range;
use std::sync::Arc;

use super::bucket::Bucket;
use crate::message::Message;
use crate::{Lp, Shape, Time};

/// Buckets are as wide as the lookahead, unless an iteration would then have more than this many.
const MOST_BUCKETS: u64 = 4096;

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
    /// Messages for the buckets from this one on need a closer look. It is the ring's end, unless
    /// shards are about to leave.
    near_end: u64,
    departure: Option<Departure<E>>,
}

/// Shards that leave when the open iteration ends, and what they have been sent for after that.
struct Departure<E> {
    leaving: Leaving,
    aside: Bucket<E>,
}

/// Which LPs leave.
#[derive(Clone)]
pub(super) struct Leaving {
    pub shard_bits: u32,
    pub shards: Arc<[bool]>,
}

impl Leaving {
    #[inline(always)]
    pub fn has(&self, lp: Lp) -> bool {
        self.shards[(lp.0 >> self.shard_bits) as usize]
    }
}

/// The buckets after the open iteration, out of their calendar. The last is `beyond`.
pub(super) type Far<E> = Vec<Bucket<E>>;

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
        let beyond = Bucket::default();
        Self { width, ring, beyond, first: 0, cursor: 0, near_end: buckets, departure: None }
    }

    /// Turns the ring to an iteration. No message may be earlier than its start.
    pub fn open(&mut self, start: Time) {
        self.first = start.0 / self.width;
        self.cursor = self.cursor.max(self.first);
        if self.departure.is_none() {
            self.near_end = self.ring_end();
        }
        if self.beyond.earliest.0 / self.width < self.ring_end() {
            self.beyond.drain().for_each(|message| self.push(message));
        }
    }

    #[inline(always)]
    pub fn push(&mut self, message: Message<E>) {
        let number = message.time.0 / self.width;
        if number >= self.near_end {
            return self.push_far(number, message);
        }
        self.cursor = self.cursor.min(number);
        self.bucket(number).push(message);
    }

    #[inline(never)]
    fn push_far(&mut self, number: u64, message: Message<E>) {
        if let Some(departure) = self.departure.as_mut().filter(|d| d.leaving.has(message.lp)) {
            departure.aside.push(message);
        } else if number >= self.ring_end() {
            self.beyond.push(message);
        } else {
            self.cursor = self.cursor.min(number);
            self.bucket(number).push(message);
        }
    }

    /// Readies it for shards to leave at `end`, the end of the open iteration. It gives up all later
    /// buckets, for another thread to look through, and sets aside what those shards are sent for
    /// then. [`Self::give_up`] thus has little left to look at.
    pub fn detach_far(&mut self, end: Time, leaving: Leaving) -> Far<E> {
        self.near_end = end.0.div_ceil(self.width).min(self.ring_end());
        self.departure = Some(Departure { leaving, aside: Bucket::default() });
        let numbers = self.near_end..self.ring_end();
        let mut far: Far<E> = numbers.map(|number| std::mem::take(self.bucket(number))).collect();
        far.push(std::mem::take(&mut self.beyond));
        far
    }

    /// Takes back what [`Self::detach_far`] gave, once the shards have left.
    pub fn attach_far(&mut self, mut far: Far<E>) {
        self.beyond.append(far.pop().unwrap_or_default());
        (self.near_end..).zip(far).for_each(|(number, bucket)| self.bucket(number).append(bucket));
        self.cursor = self.cursor.min(self.near_end);
        (self.near_end, self.departure) = (self.ring_end(), None);
    }

    /// Hands `sink` the messages of the LPs that are `leaving`.
    pub fn give_up(&mut self, leaving: impl Fn(Lp) -> bool, mut sink: impl FnMut(Message<E>)) {
        let rest = self.departure.as_mut().map_or(&mut self.beyond, |d| &mut d.aside);
        rest.extract(&leaving, &mut sink);
        (self.first..self.near_end).for_each(|n| self.bucket(n).extract(&leaving, &mut sink));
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

    pub fn retain(&mut self, mut keep: impl FnMut(&mut Message<E>) -> bool) {
        let aside = self.departure.as_mut().map(|departure| &mut departure.aside);
        for bucket in self.ring.iter_mut().chain([&mut self.beyond]).chain(aside) {
            for mut message in bucket.drain() {
                if keep(&mut message) {
                    bucket.push(message);
                }
            }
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
