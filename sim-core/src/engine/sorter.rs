//! Puts a bucket's messages in the order in which a thread handles them.
//!
//! Within one lookahead no shard can affect another, so such a bucket is handled a shard at a
//! time, which keeps each shard's data in cache. Both levels are counting sorts.

use std::ops::Range;

use crate::Time;
use crate::message::Message;

/// Up to this many messages, counting them costs more than comparing them.
const FEW: usize = 8;

/// Which LPs are handled together: those whose ids agree above some bit.
#[derive(Clone, Copy)]
pub(super) struct Grouping(pub u32);

impl Grouping {
    pub const ALL_TOGETHER: Self = Self(32);

    #[inline(always)]
    pub fn of<E>(self, message: &Message<E>) -> usize {
        (u64::from(message.lp.0) >> self.0) as usize
    }
}

pub(super) struct Sorter<E> {
    spare: Vec<Message<E>>,
    group_ends: Vec<u32>,
    bin_ends: Vec<u32>,
}

impl<E: Copy + Ord> Sorter<E> {
    pub fn new() -> Self {
        Self { spare: Vec::new(), group_ends: Vec::new(), bin_ends: Vec::new() }
    }

    /// Sorts messages, whose times lie in `span`, by group and then in their own order.
    pub fn sort(&mut self, messages: &mut [Message<E>], span: &Range<Time>, grouping: Grouping) {
        let (lowest, highest) = messages.iter().fold((usize::MAX, 0), |(lowest, highest), m| {
            (grouping.of(m).min(lowest), grouping.of(m).max(highest))
        });
        if messages.len() <= FEW || messages.len() * 16 < highest - lowest {
            return messages.sort_unstable_by(|a, b| (grouping.of(a), a).cmp(&(grouping.of(b), b)));
        }
        if self.spare.len() < messages.len() {
            self.spare.resize(messages.len(), messages[0]);
        }
        let groups = highest - lowest + 1;
        scatter(messages, &mut self.spare, &mut self.group_ends, groups, |m| {
            grouping.of(m) - lowest
        });

        let mut start = 0;
        for &end in &self.group_ends {
            let places = std::mem::replace(&mut start, end as usize)..end as usize;
            if !places.is_empty() {
                let (from, to) = (&self.spare[places.clone()], &mut messages[places]);
                sort_group(from, to, &mut self.bin_ends, span);
            }
        }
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
    if from.len() <= 2 {
        to.copy_from_slice(from);
        return insertion_sort(to);
    }
    let last = span.end.0 - span.start.0 - 1;
    let shift = (last / from.len() as u64).max(1).ilog2();
    let bin = |message: &Message<E>| ((message.time.0 - span.start.0) >> shift) as usize;
    if scatter(from, to, ends, (last >> shift) as usize + 1, bin) <= 4 * FEW {
        insertion_sort(to);
    } else {
        to.sort_unstable();
    }
}

/// Copies messages in the order of their bins, leaves in `ends` where each bin ends, and returns
/// the size of the fullest.
#[inline(always)]
fn scatter<E: Copy>(
    from: &[Message<E>],
    to: &mut [Message<E>],
    ends: &mut Vec<u32>,
    bins: usize,
    bin: impl Fn(&Message<E>) -> usize,
) -> usize {
    ends.clear();
    ends.resize(bins, 0);
    from.iter().for_each(|message| ends[bin(message)] += 1);
    let (mut start, mut fullest) = (0, 0);
    for count in ends.iter_mut() {
        fullest = fullest.max(*count);
        start += std::mem::replace(count, start);
    }
    for message in from {
        let end = &mut ends[bin(message)];
        to[*end as usize] = *message;
        *end += 1;
    }
    fullest as usize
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
