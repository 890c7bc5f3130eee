//! The range of each column of a block's events, which decides how many bits its values take.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::bits::{BitReader, BitWriter, SHORT, width_of};
use crate::fields::{COLUMNS, Sink, Source, flatten, rebuild};
use crate::message::Message;

/// The column after those of the fields.
pub(super) const DEPTH: usize = COLUMNS;

/// The least and greatest value seen in each column.
pub(super) struct Ranges([(u64, u64); COLUMNS + 1]);

impl Default for Ranges {
    fn default() -> Self {
        Self([(u64::MAX, 0); COLUMNS + 1])
    }
}

impl Sink for Ranges {
    #[inline(always)]
    fn field(&mut self, column: usize, value: u64) {
        let (least, greatest) = &mut self.0[column];
        *least = value.min(*least);
        *greatest = value.max(*greatest);
    }
}

/// The least value and the width of each column.
pub(super) struct Frames([(u64, u32); COLUMNS + 1]);

impl Frames {
    /// Writes those of the columns that hold anything but zeros.
    pub fn write(bits: &mut BitWriter, ranges: &Ranges) -> Self {
        let mut frames = [(0, 0); COLUMNS + 1];
        for (column, &(least, greatest)) in ranges.0.iter().enumerate() {
            if greatest > 0 {
                frames[column] = (least, width_of(greatest - least));
                bits.put(column as u64 + 1, 7);
                bits.number(least);
                bits.put(frames[column].1.into(), 7);
            }
        }
        bits.put(0, 7);
        Self(frames)
    }

    pub fn read(bits: &mut BitReader) -> Option<Self> {
        let mut frames = [(0, 0); COLUMNS + 1];
        while let Some(column) = bits.take(7).checked_sub(1) {
            *frames.get_mut(column as usize)? = (bits.number(), bits.take(7) as u32);
        }
        Some(Self(frames))
    }

    /// Writes a message's depth and event. Nearly always they fit in one word.
    #[inline(always)]
    pub fn put<E: Serialize>(&self, bits: &mut BitWriter, message: &Message<E>) {
        let mut word = Word { frames: self, bits: 0, width: 0 };
        Sink::field(&mut word, DEPTH, message.depth.into());
        flatten(&message.event, &mut word);
        if word.width <= SHORT {
            return bits.put(word.bits, word.width);
        }
        let mut stream = Stream { frames: self, bits: std::mem::take(bits) };
        stream.field(DEPTH, message.depth.into());
        flatten(&message.event, &mut stream);
        *bits = stream.bits;
    }

    /// Reads a depth and an event.
    #[inline(always)]
    pub fn take<E: DeserializeOwned>(&self, bits: &mut BitReader) -> Option<(u32, E)> {
        let mut word = Word { frames: self, bits: bits.peek(), width: 0 };
        let (depth, event) = (Source::field(&mut word, DEPTH), rebuild(&mut word));
        if word.width <= SHORT {
            bits.skip(word.width);
            return Some((depth as u32, event.ok()?));
        }
        let mut stream = Stream { frames: self, bits: *bits };
        let (depth, event) = (stream.field(DEPTH), rebuild(&mut stream));
        *bits = stream.bits;
        Some((depth as u32, event.ok()?))
    }
}

/// Fields in one word. What it holds is of no use once its width has passed [`SHORT`].
struct Word<'a> {
    frames: &'a Frames,
    bits: u64,
    width: u32,
}

impl Sink for Word<'_> {
    #[inline(always)]
    fn field(&mut self, column: usize, value: u64) {
        let (least, width) = self.frames.0[column];
        self.bits |= (value - least).wrapping_shl(self.width);
        self.width += width;
    }
}

impl Source for Word<'_> {
    #[inline(always)]
    fn field(&mut self, column: usize) -> u64 {
        let (least, width) = self.frames.0[column];
        let value = self.bits.wrapping_shr(self.width) & !u64::MAX.wrapping_shl(width);
        self.width += width;
        least.wrapping_add(value)
    }
}

/// Fields of any width, one after another.
struct Stream<'a, B> {
    frames: &'a Frames,
    bits: B,
}

impl Sink for Stream<'_, BitWriter> {
    #[inline(never)]
    fn field(&mut self, column: usize, value: u64) {
        let (least, width) = self.frames.0[column];
        self.bits.put(value - least, width);
    }
}

impl Source for Stream<'_, BitReader<'_>> {
    #[inline(never)]
    fn field(&mut self, column: usize) -> u64 {
        let (least, width) = self.frames.0[column];
        least.wrapping_add(self.bits.take(width))
    }
}
