//! The next few turns of a stored route, which a vehicle carries so that most crossings need not look the route up.

use std::cmp::Ordering;

/// The bits that say how wide a turn is.
const WIDTH_BITS: u32 = 2;

/// The room for turns. One more bit marks their end.
const ROOM_BITS: u32 = u32::BITS - WIDTH_BITS - 1;

/// From the lowest bits up: the logarithm of a turn's width, the turns, and a one.
///
/// It is a cache. All are equal and none is stored, so digests and history do not depend on what it holds.
#[derive(Clone, Copy, Default)]
pub(crate) struct NextTurns(u32);

impl NextTurns {
    /// As many as fit of the first `count` turns in `packed`, which are 1, 2, 4 or 8 bits wide.
    #[inline(always)]
    pub(super) fn new(packed: u64, turn_bits: u8, count: u16) -> Self {
        let log = turn_bits.trailing_zeros();
        let end = 1 << (u32::from(count).min(ROOM_BITS >> log) << log);
        Self((packed as u32 & (end - 1) | end) << WIDTH_BITS | log)
    }

    /// The very next, if it is known.
    #[inline(always)]
    pub fn first(self) -> Option<u8> {
        let turns = self.0 >> WIDTH_BITS;
        (turns > 1).then_some(turns as u8 & u8::MAX >> (8 - self.turn_bits()))
    }

    /// Those after it.
    #[inline(always)]
    pub fn rest(self) -> Self {
        Self(self.0 >> WIDTH_BITS >> self.turn_bits() << WIDTH_BITS | self.log())
    }

    #[inline(always)]
    fn turn_bits(self) -> u32 {
        1 << self.log()
    }

    #[inline(always)]
    fn log(self) -> u32 {
        self.0 % (1 << WIDTH_BITS)
    }
}

impl PartialEq for NextTurns {
    #[inline(always)]
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for NextTurns {}

impl PartialOrd for NextTurns {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for NextTurns {
    #[inline(always)]
    fn cmp(&self, _: &Self) -> Ordering {
        Ordering::Equal
    }
}

impl std::fmt::Debug for NextTurns {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("..")
    }
}
