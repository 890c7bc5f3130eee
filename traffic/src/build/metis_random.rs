//! The random numbers of METIS, the same on every system.
//!
//! Left alone, it draws from C's `rand`, which each system defines in its own way. Shards would then differ, and with them
//! the numbers of junctions, ties between routes, and digests. The linker takes the two functions here in place of those
//! that call `rand`. They give the GNU C library's numbers, with which the released scenarios were made.

use std::cell::RefCell;

/// Each number is the sum of those that came this many places before it.
const LAGS: [usize; 2] = [31, 3];

/// An additive lagged Fibonacci generator.
struct Generator {
    ring: [u32; LAGS[0]],
    oldest: usize,
}

impl Generator {
    fn new(seed: u32) -> Self {
        // Park and Miller's generator fills the ring.
        let mut ring = [seed.max(1); LAGS[0]];
        for place in 1..ring.len() {
            ring[place] = (u64::from(ring[place - 1]) * 16_807 % 0x7FFF_FFFF) as u32;
        }
        let mut generator = Self { ring, oldest: LAGS[1] };
        // The first numbers would still show the seed.
        (0..10 * LAGS[0]).for_each(|_| _ = generator.draw());
        generator
    }

    fn draw(&mut self) -> u32 {
        let recent = self.ring[(self.oldest + LAGS[0] - LAGS[1]) % LAGS[0]];
        let sum = self.ring[self.oldest].wrapping_add(recent);
        self.ring[self.oldest] = sum;
        self.oldest = (self.oldest + 1) % LAGS[0];
        sum >> 1
    }
}

thread_local! {
    static GENERATOR: RefCell<Generator> = RefCell::new(Generator::new(1));
}

#[allow(unsafe_code)]
// SAFETY: it has the signature and the meaning of GKlib's function of that name, which only METIS calls.
#[unsafe(no_mangle)]
extern "C" fn gk_randinit(seed: u64) {
    GENERATOR.set(Generator::new(seed as u32));
}

#[allow(unsafe_code)]
// SAFETY: as above.
#[unsafe(no_mangle)]
extern "C" fn gk_randint32() -> u32 {
    GENERATOR.with_borrow_mut(Generator::draw)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_are_those_of_glibcs_rand() {
        gk_randinit(1);
        let drawn = Vec::from_iter((0..10_000).map(|_| gk_randint32()));
        assert_eq!(drawn[..3], [1_804_289_383, 846_930_886, 1_681_692_777]);
        assert_eq!(drawn[9_999], 1_908_609_430);
    }
}
