//! Streams of bits, lowest first.

/// Appends bits to a vector of bytes.
pub(super) struct BitWriter<'a> {
    bytes: &'a mut Vec<u8>,
    word: u64,
    used: u32,
}

impl<'a> BitWriter<'a> {
    pub fn new(bytes: &'a mut Vec<u8>) -> Self {
        Self { bytes, word: 0, used: 0 }
    }

    /// Writes a value that fits in `width` bits, up to 64.
    #[inline(always)]
    pub fn put(&mut self, value: u64, width: u32) {
        self.word |= value << self.used;
        let used = self.used + width;
        if used >= 64 {
            self.bytes.extend_from_slice(&self.word.to_le_bytes());
            self.word = value.unbounded_shr(64 - self.used);
        }
        self.used = used % 64;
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
        self.unary(value >> width);
        self.put(value & mask(width), width);
    }

    /// Writes any value, in about twice its own width.
    #[inline]
    pub fn number(&mut self, value: u64) {
        let width = width_of(value);
        self.unary(width.into());
        let below_top = width.saturating_sub(1);
        self.put(value & mask(below_top), below_top);
    }

    pub fn finish(self) {
        self.bytes.extend_from_slice(&self.word.to_le_bytes()[..self.used.div_ceil(8) as usize]);
    }
}

/// Reads what [`BitWriter`] wrote. Past the end it reads zeros, and [`Self::overran`] tells.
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
    fn peek(&self) -> u64 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        let word = match rest.first_chunk() {
            Some(&word) => u64::from_le_bytes(word),
            None => rest.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        word >> (self.position % 8)
    }

    #[inline(always)]
    fn take_short(&mut self, width: u32) -> u64 {
        let value = self.peek() & mask(width);
        self.position += width as usize;
        value
    }

    #[inline(always)]
    pub fn take(&mut self, width: u32) -> u64 {
        if width > 56 {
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
