//! The range of each column of a block's events, which decides how many bits its values take.

use super::bits::{BitReader, BitWriter, width_of};
use crate::fields::{COLUMNS, Sink, Source};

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

/// A stream of bits, with the least value and the width of each column.
pub(super) struct Columns<B> {
    pub bits: B,
    frames: [(u64, u32); COLUMNS + 1],
}

impl<'a> Columns<BitWriter<'a>> {
    /// Writes the columns that hold anything but zeros.
    pub fn write(mut bits: BitWriter<'a>, ranges: &Ranges) -> Self {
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
        Self { bits, frames }
    }
}

impl Sink for Columns<BitWriter<'_>> {
    #[inline(always)]
    fn field(&mut self, column: usize, value: u64) {
        let (least, width) = self.frames[column];
        self.bits.put(value - least, width);
    }
}

impl<'a> Columns<BitReader<'a>> {
    pub fn read(mut bits: BitReader<'a>) -> Option<Self> {
        let mut frames = [(0, 0); COLUMNS + 1];
        while let Some(column) = bits.take(7).checked_sub(1) {
            *frames.get_mut(column as usize)? = (bits.number(), bits.take(7) as u32);
        }
        Some(Self { bits, frames })
    }
}

impl Source for Columns<BitReader<'_>> {
    #[inline(always)]
    fn field(&mut self, column: usize) -> u64 {
        let (least, width) = self.frames[column];
        least.wrapping_add(self.bits.take(width))
    }
}
