//! Packs a shard's committed events into a block.

use std::ops::Range;

use serde::Serialize;

use super::bits::BitWriter;
use super::columns::{DEPTH, Frames, Ranges};
use super::rice_bits;
use crate::Time;
use crate::counts::Counter;
use crate::fields::{Sink, flatten};
use crate::message::Message;
use crate::summary::Summary;

/// Scratch space that one thread reuses for all its blocks.
#[derive(Default)]
pub(crate) struct Packer {
    buffer: Vec<u8>,
    pub summary: Summary,
    pub counter: Counter,
}

impl Packer {
    /// Packs encoded `states` and `events`, which go by LP and then in order. The block is empty if both are.
    pub fn pack<E: Serialize>(
        &mut self,
        lps: Range<u32>,
        span: Range<Time>,
        states: &[u8],
        events: &[Message<E>],
    ) -> Vec<u8> {
        if states.is_empty() && events.is_empty() {
            return Vec::new();
        }
        let (mut ranges, mut busy_lps, mut last_lp) = (Ranges::default(), 0, None);
        for message in events {
            busy_lps += u64::from(last_lp.replace(message.lp) != Some(message.lp));
            ranges.field(DEPTH, message.depth.into());
            flatten(&message.event, &mut ranges);
        }
        let mut bits = BitWriter::new(std::mem::take(&mut self.buffer));
        bits.number(busy_lps);
        let frames = Frames::write(&mut bits, &ranges);

        let mut next_lp = lps.start;
        for own in events.chunk_by(|a, b| a.lp == b.lp) {
            let lp = own[0].lp.0;
            bits.number((lp - std::mem::replace(&mut next_lp, lp + 1)).into());
            bits.number(own.len() as u64 - 1);
            let width = rice_bits((span.end - span.start).0, own.len() as u64);
            let mut last = span.start;
            for message in own {
                bits.rice(message.time.0 - last.0, width);
                last = message.time;
                frames.put(&mut bits, message);
            }
        }
        let length;
        (self.buffer, length) = bits.finish();
        [&(states.len() as u32).to_le_bytes(), states, &self.buffer[..length]].concat()
    }
}
