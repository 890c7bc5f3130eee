//! Streams of bits, lowest first.

/// This many bits can be moved in one word, wherever in a byte they begin.
pub(super) const SHORT: u32 = 56;

/// Appends bits to a buffer. Each write stores a whole word and then moves on by the bytes that it
/// filled, so there is no branch for the processor to guess.
#[derive(Default)]
pub(super) struct BitWriter {
    buffer: Vec<u8>,
    full_bytes: usize,
    /// The bits of the byte that is not full yet, and how many they are.
    word: u64,
    used: u32,
}

impl BitWriter {
    /// Writes over a buffer, which it makes longer when it must.
    pub fn new(buffer: Vec<u8>) -> Self {
        Self { buffer, full_bytes: 0, word: 0, used: 0 }
    }

    /// Writes a value that fits in `width` bits, up to 64.
    #[inline(always)]
    pub fn put(&mut self, mut value: u64, mut width: u32) {
        if width > SHORT {
            self.put_short(value & mask(32), 32);
            (value, width) = (value >> 32, width - 32);
        }
        self.put_short(value, width);
    }

    #[inline(always)]
    fn put_short(&mut self, value: u64, width: u32) {
        if self.full_bytes + 8 > self.buffer.len() {
            self.buffer = grow(std::mem::take(&mut self.buffer));
        }
        let (word, used) = (self.word | value << self.used, self.used + width);
        self.buffer[self.full_bytes..self.full_bytes + 8].copy_from_slice(&word.to_le_bytes());
        self.full_bytes += used as usize / 8;
        (self.word, self.used) = (word >> (used & !7), used % 8);
    }

    /// Writes `count` zeros and a one.
    #[inline(always)]
    fn unary(&mut self, mut count: u64) {
        while count >= 64 {
            self.put(0, 64);
            count -= 64;
        }
        self.put(1 << count, count as u32 + 1);
    }

    /// Writes the lowest `width` bits in binary and the rest in unary.
    #[inline(always)]
    pub fn rice(&mut self, value: u64, width: u32) {
        match value >> width {
            high @ ..16 if width <= 40 => {
                self.put_short(((value & mask(width)) << 1 | 1) << high, width + high as u32 + 1);
            }
            high => {
                self.unary(high);
                self.put(value & mask(width), width);
            }
        }
    }

    /// Writes any value, in about twice its own width.
    #[inline(always)]
    pub fn number(&mut self, value: u64) {
        let width = width_of(value);
        self.unary(width.into());
        let below_top = width.saturating_sub(1);
        self.put(value & mask(below_top), below_top);
    }

    /// The buffer, and how much of it has been written.
    pub fn finish(mut self) -> (Vec<u8>, usize) {
        self.put_short(0, 7);
        (self.buffer, self.full_bytes)
    }
}

#[cold]
fn grow(mut buffer: Vec<u8>) -> Vec<u8> {
    buffer.resize(2 * buffer.len() + 64, 0);
    buffer
}

/// Reads what [`BitWriter`] wrote. Past the end it reads zeros, and [`Self::overran`] tells.
#[derive(Clone, Copy)]
pub(super) struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    pub fn overran(&self) -> bool {
        self.position > self.bytes.len() * 8
    }

    /// At least the next 57 bits.
    #[inline(always)]
    pub fn peek(&self) -> u64 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        let word = match rest.first_chunk() {
            Some(&word) => u64::from_le_bytes(word),
            None => rest.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        word >> (self.position % 8)
    }

    #[inline(always)]
    pub fn skip(&mut self, width: u32) {
        self.position += width as usize;
    }

    #[inline(always)]
    fn take_short(&mut self, width: u32) -> u64 {
        let value = self.peek() & mask(width);
        self.skip(width);
        value
    }

    #[inline(always)]
    pub fn take(&mut self, width: u32) -> u64 {
        if width > SHORT {
            return self.take_short(32) | self.take_short(width.min(64) - 32) << 32;
        }
        self.take_short(width)
    }

    #[inline(always)]
    fn unary(&mut self) -> u64 {
        let mut count = 0;
        while self.peek() & mask(56) == 0 && !self.overran() {
            self.position += 56;
            count += 56;
        }
        let zeros = self.peek().trailing_zeros();
        self.position += zeros as usize + 1;
        count + u64::from(zeros)
    }

    #[inline(always)]
    pub fn rice(&mut self, width: u32) -> u64 {
        self.unary() << width | self.take(width)
    }

    #[inline]
    pub fn number(&mut self) -> u64 {
        match self.unary().min(64) as u32 {
            0 => 0,
            width => 1 << (width - 1) | self.take(width - 1),
        }
    }
}

pub(super) fn width_of(value: u64) -> u32 {
    64 - value.leading_zeros()
}

/// The lowest `width` bits, for widths below 64.
#[inline(always)]
fn mask(width: u32) -> u64 {
    (1 << width) - 1
}
