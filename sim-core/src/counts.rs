//! Counts of a shard's events, by LP and by kind.
//!
//! They stand in for a summary where a model's outputs do not give one. They are taken from the events as those are
//! packed into history, which costs far less than an output for each. Counts of any spans of time can be added up.

use crate::message::Message;
use crate::shard::encode;
use crate::units::Shard;
use crate::{Error, Lp, Model, Shape};

/// How many events of one kind an LP has had, and some amount that they sum to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Count {
    /// The model's number for that kind, which should be small.
    pub kind: u16,
    /// How many. An event may also count against a kind.
    pub events: i64,
    /// Their amounts together.
    pub amount: i64,
}

/// A count in a block: how far its cell lies after the last one, its events and its amount.
type Stored = (u32, i64, i64);

/// Adds up the counts of one shard at a time.
#[derive(Default)]
pub struct Counter {
    /// By kind and then by LP.
    cells: Vec<[i64; 2]>,
    /// A bit for each cell that has been added to, since most have not.
    used: Vec<u64>,
    taken: Vec<Stored>,
}

impl Counter {
    #[inline(always)]
    fn add(&mut self, cell: usize, [events, amount]: [i64; 2]) {
        if cell >= self.cells.len() {
            self.used.resize(cell / 64 + 1, 0);
            self.cells.resize(64 * self.used.len(), [0; 2]);
        }
        self.cells[cell] = [self.cells[cell][0] + events, self.cells[cell][1] + amount];
        self.used[cell / 64] |= 1 << (cell % 64);
    }

    /// Counts some events of the shard.
    pub fn add_events<M: Model>(&mut self, shape: &Shape, messages: &[Message<M::Event>]) {
        for Message { time, lp, event, .. } in messages {
            if let Some(Count { kind, events, amount }) = M::count(event, *time) {
                let offset = lp.0 as usize % (1 << shape.shard_bits);
                self.add(usize::from(kind) << shape.shard_bits | offset, [events, amount]);
            }
        }
    }

    /// Adds what [`Self::take`] has given for the shard, once or several times on end.
    pub fn add_blocks(&mut self, blocks: &[u8]) -> Result<(), Error> {
        each_cell(blocks, |cell, more| self.add(cell, more))
    }

    /// Hands over the counts as a block to store, and starts afresh.
    pub fn take(&mut self) -> Result<Vec<u8>, Error> {
        let mut last = 0;
        self.taken.clear();
        for (word, bits) in self.used.iter_mut().enumerate() {
            while *bits != 0 {
                let cell = 64 * word + bits.trailing_zeros() as usize;
                let [events, amount] = std::mem::take(&mut self.cells[cell]);
                self.taken.push((
                    (cell - std::mem::replace(&mut last, cell)) as u32,
                    events,
                    amount,
                ));
                *bits &= *bits - 1;
            }
        }
        encode(&self.taken)
    }
}

/// Shows `visit` the counts in some blocks of a shard.
pub fn read_counts(
    shape: &Shape,
    (shard, blocks): (Shard, &[u8]),
    mut visit: impl FnMut(Lp, Count),
) -> Result<(), Error> {
    let (first, bits) = (shape.lps_of(shard).start, shape.shard_bits);
    each_cell(blocks, |cell, [events, amount]| {
        visit(
            Lp(first + (cell % (1 << bits)) as u32),
            Count { kind: (cell >> bits) as u16, events, amount },
        )
    })
}

#[inline(always)]
fn each_cell(mut blocks: &[u8], mut visit: impl FnMut(usize, [i64; 2])) -> Result<(), Error> {
    let damaged = |error: postcard::Error| Error::Misfit(error.to_string());
    while !blocks.is_empty() {
        let (length, mut cell): (usize, _);
        ((length, blocks), cell) = (postcard::take_from_bytes(blocks).map_err(damaged)?, 0);
        for _ in 0..length {
            let (gap, events, amount): Stored;
            ((gap, events, amount), blocks) = postcard::take_from_bytes(blocks).map_err(damaged)?;
            cell += gap as usize;
            visit(cell, [events, amount]);
        }
    }
    Ok(())
}
