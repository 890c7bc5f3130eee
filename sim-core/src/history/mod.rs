//! The history of one shard in one iteration, and its packed form.
//!
//! A block is the shard's opening states (length first), then a stream of bits:
//!
//! 1. the number of LPs that had events;
//! 2. the range of depths, and of each column of [`fields`](crate::fields) in use;
//! 3. for each such LP, its distance from the one before, its number of events, and the events.
//!
//! An event is the time since the LP's last one in a Rice code, then its depth and its fields, each
//! in as few bits as its range needs.

mod bits;
mod block;
mod columns;
mod journal;
mod packer;

pub use block::Block;
pub(crate) use journal::Journal;
pub(crate) use packer::Packer;

/// The bits that a gap between events keeps in binary, if `count` of them fall in `span` ticks.
fn rice_bits(span: u64, count: u64) -> u32 {
    (span / (count + 1)).max(1).ilog2()
}

#[cfg(test)]
mod tests;
