//! The events that one thread has committed in the open iteration, until they are packed.

use crate::message::Message;
use crate::scatter::scatter;
use std::ops::Range;

use crate::Shape;

/// Neighbouring shards share a list, so that there are at most this many. The end of each then stays in cache,
/// which the ends of thousands would not.
const MOST_LISTS: usize = 512;

/// Lists are most of a run's memory. They are made of chunks of this many events, which the next iteration uses again.
const CHUNK: usize = 256;

type Chunk<E> = Vec<Message<E>>;

pub(crate) struct Journal<E> {
    /// LPs whose ids agree above this bit share a list.
    bits: u32,
    /// For each list, the chunk that is being filled, and those before it.
    last: Vec<Chunk<E>>,
    full: Vec<Vec<Chunk<E>>>,
    spare: Vec<Chunk<E>>,
    /// The list that was sorted last, what has not been taken of it, and room for sorting.
    by_lp: Vec<Message<E>>,
    left: Range<usize>,
    ends: Vec<u32>,
}

impl<E: Copy> Journal<E> {
    pub fn new(shape: &Shape) -> Self {
        let sharing = shape.shard_count().div_ceil(MOST_LISTS).next_power_of_two();
        let lists = shape.shard_count().div_ceil(sharing);
        Self {
            bits: shape.shard_bits + sharing.ilog2(),
            last: vec![Vec::new(); lists],
            full: vec![Vec::new(); lists],
            spare: Vec::new(),
            by_lp: Vec::new(),
            left: 0..0,
            ends: Vec::new(),
        }
    }

    /// Each LP's events must come in order.
    #[inline(always)]
    pub fn push(&mut self, message: &Message<E>) {
        let list = (message.lp.0 >> self.bits) as usize;
        if self.last[list].len() == self.last[list].capacity() {
            self.add_chunk(list);
        }
        self.last[list].push(*message);
    }

    #[cold]
    #[inline(never)]
    fn add_chunk(&mut self, list: usize) {
        let fresh = self.spare.pop().unwrap_or_else(|| Vec::with_capacity(CHUNK));
        let filled = std::mem::replace(&mut self.last[list], fresh);
        self.full[list].extend((!filled.is_empty()).then_some(filled));
    }

    /// Takes the events of a shard's LPs, by LP and then in order. All shards that have any must be taken, in order.
    pub fn take(&mut self, lps: Range<u32>) -> &[Message<E>] {
        self.sort((lps.start >> self.bits) as usize);
        let left = &self.by_lp[self.left.clone()];
        let own = &left[..left.partition_point(|message| message.lp.0 < lps.end)];
        self.left.start += own.len();
        own
    }

    /// Empties a list into `by_lp`, unless it is empty already.
    fn sort(&mut self, list: usize) {
        let Some(&any) = self.last[list].first() else { return };
        let mut chunks = std::mem::take(&mut self.full[list]);
        chunks.push(std::mem::take(&mut self.last[list]));
        let count = chunks.iter().map(Vec::len).sum();
        self.by_lp.resize(self.by_lp.len().max(count), any);
        let (lps, events) = (1 << self.bits, chunks.iter().flatten());
        scatter(events, &mut self.by_lp, &mut self.ends, lps, |m| m.lp.0 as usize & (lps - 1));
        chunks.iter_mut().for_each(Vec::clear);
        self.spare.append(&mut chunks);
        self.left = 0..count;
    }
}
