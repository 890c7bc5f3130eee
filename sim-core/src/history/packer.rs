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
    /// For each LP of the shard, where its events end in `by_lp`.
    ends: Vec<u32>,
    /// The places of the events, grouped by LP.
    by_lp: Vec<u32>,
    buffer: Vec<u8>,
    pub summary: Summary,
    pub counter: Counter,
}

impl Packer {
    /// Packs encoded `states` and `events`, of which each LP's must be in order. The block is empty
    /// if both are.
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
        let mut ranges = Ranges::default();
        self.ends.clear();
        self.ends.resize(lps.len(), 0);
        for message in events {
            self.ends[(message.lp.0 - lps.start) as usize] += 1;
            ranges.field(DEPTH, message.depth.into());
            flatten(&message.event, &mut ranges);
        }
        let mut bits = BitWriter::new(std::mem::take(&mut self.buffer));
        bits.number(self.ends.iter().filter(|&&count| count > 0).count() as u64);
        let frames = Frames::write(&mut bits, &ranges);

        let mut start = 0;
        for count in &mut self.ends {
            start += std::mem::replace(count, start);
        }
        self.by_lp.resize(events.len(), 0);
        for (place, message) in events.iter().enumerate() {
            let end = &mut self.ends[(message.lp.0 - lps.start) as usize];
            self.by_lp[*end as usize] = place as u32;
            *end += 1;
        }

        let (mut start, mut skipped) = (0, 0);
        for &end in &self.ends {
            let places = &self.by_lp[std::mem::replace(&mut start, end as usize)..end as usize];
            if places.is_empty() {
                skipped += 1;
                continue;
            }
            bits.number(std::mem::take(&mut skipped));
            bits.number(places.len() as u64 - 1);
            let width = rice_bits((span.end - span.start).0, places.len() as u64);
            let mut last = span.start;
            for &place in places {
                let message = &events[place as usize];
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
