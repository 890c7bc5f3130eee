//! Puts a bucket's messages in the order in which a thread handles them.
//!
//! Within one lookahead no shard can affect another, so such a bucket is handled a shard at a
//! time, which keeps each shard's data in cache. Both levels are counting sorts.

use std::ops::Range;

use super::bucket::Bucket;
use crate::message::Message;
use crate::scatter::scatter;
use crate::{Shape, Time};

/// Up to this many messages, counting them costs more than comparing them.
const FEW: usize = 8;

/// Which LPs are handled together: those whose ids agree above some bit.
#[derive(Clone, Copy)]
pub(super) struct Grouping(pub u32);

impl Grouping {
    pub const ALL_TOGETHER: Self = Self(32);

    /// The grouping for a bucket with these times, and its number of groups.
    #[inline(always)]
    pub fn within(span: &Range<Time>, shape: &Shape) -> (Self, usize) {
        match span.end - span.start <= shape.lookahead {
            true => (Self(shape.shard_bits), shape.shard_count()),
            false => (Self::ALL_TOGETHER, 1),
        }
    }

    #[inline(always)]
    pub fn of<E>(self, message: &Message<E>) -> usize {
        (u64::from(message.lp.0) >> self.0) as usize
    }
}

pub(super) struct Sorter<E> {
    one_group: Vec<Message<E>>,
    group_ends: Vec<u32>,
    bin_ends: Vec<u32>,
}

impl<E: Copy + Ord> Sorter<E> {
    pub fn new() -> Self {
        Self { one_group: Vec::new(), group_ends: Vec::new(), bin_ends: Vec::new() }
    }

    /// Sorts a bucket, whose times lie in `span`, by one of some `groups` and then in the messages'
    /// own order. The result is a part of `buffer`.
    pub fn sort<'a>(
        &mut self,
        bucket: Bucket<E>,
        span: &Range<Time>,
        (grouping, groups): (Grouping, usize),
        buffer: &'a mut Vec<Message<E>>,
    ) -> &'a [Message<E>] {
        let count = bucket.len();
        buffer.extend(bucket.messages().take(count.saturating_sub(buffer.len())));
        let sorted = &mut buffer[..count];
        if count <= FEW || count * 16 < groups {
            sorted.iter_mut().zip(bucket.messages()).for_each(|(place, message)| *place = *message);
            sorted.sort_unstable_by(|a, b| (grouping.of(a), a).cmp(&(grouping.of(b), b)));
            return sorted;
        }
        scatter(bucket.messages(), sorted, &mut self.group_ends, groups, |m| grouping.of(m));
        let mut start = 0;
        for &end in &self.group_ends {
            let group = &mut sorted[std::mem::replace(&mut start, end as usize)..end as usize];
            if group.len() <= 3 {
                insertion_sort(group);
            } else {
                self.one_group.clear();
                self.one_group.extend_from_slice(group);
                sort_group(&self.one_group, group, &mut self.bin_ends, span);
            }
        }
        sorted
    }
}

/// Spreads messages over at least as many bins of time, and then mends the order within each.
#[inline]
fn sort_group<E: Copy + Ord>(
    from: &[Message<E>],
    to: &mut [Message<E>],
    ends: &mut Vec<u32>,
    span: &Range<Time>,
) {
    let last = span.end.0 - span.start.0 - 1;
    let shift = (last / from.len() as u64).max(1).ilog2();
    let bin = |message: &Message<E>| ((message.time.0 - span.start.0) >> shift) as usize;
    if scatter(from.iter(), to, ends, (last >> shift) as usize + 1, bin) <= 4 * FEW {
        insertion_sort(to);
    } else {
        to.sort_unstable();
    }
}

/// Linear on messages that are nearly in order.
#[inline(always)]
fn insertion_sort<E: Copy + Ord>(messages: &mut [Message<E>]) {
    let follows = |a: &Message<E>, b: &Message<E>| a.time >= b.time && (a.time > b.time || a > b);
    for mut place in 1..messages.len() {
        let message = messages[place];
        if follows(&messages[place - 1], &message) {
            while place > 0 && follows(&messages[place - 1], &message) {
                messages[place] = messages[place - 1];
                place -= 1;
            }
            messages[place] = message;
        }
    }
}
