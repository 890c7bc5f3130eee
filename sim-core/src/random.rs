//! Random numbers that are a function of their seed alone.

use crate::{Lp, Time};

const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// One round of hashing: the two halves of a wide product, folded together.
#[inline(always)]
pub(crate) fn fold(value: u64) -> u64 {
    let product = u128::from(value ^ 0x243F_6A88_85A3_08D3) * u128::from(GOLDEN);
    product as u64 ^ (product >> 64) as u64
}

/// A stream of random numbers, the same on every platform and in every release.
///
/// The generator is SplitMix64 (Steele, Lea and Flood, "Fast Splittable Pseudorandom Number
/// Generators").
#[derive(Clone, Debug)]
pub struct Random(u64);

impl Random {
    /// The stream for one `subject` under a `seed`. Handlers get theirs from the context instead.
    #[inline]
    pub fn new(seed: u64, subject: u64) -> Self {
        Self(fold(fold(seed) ^ subject))
    }

    /// The stream for a subject that is a hash already.
    #[inline(always)]
    pub(crate) fn of_hash(seed: u64, hash: u64) -> Self {
        Self(seed.wrapping_mul(0xD134_2543_DE82_EF95) ^ hash)
    }

    /// 64 random bits.
    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(GOLDEN);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ mixed >> 31
    }

    /// A number from 0 up to, but not including, 1.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// True with this probability.
    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        self.uniform() < probability
    }

    /// A whole number below `bound`, or 0 if that is 0.
    #[inline]
    pub fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.bits()) * u128::from(bound)) >> 64) as u64
    }

    /// One of the first `lps` LPs.
    #[inline]
    pub fn lp(&mut self, lps: u32) -> Lp {
        Lp(self.below(lps.into()) as u32)
    }

    /// An exponentially distributed span, to the nearest tick.
    #[inline]
    pub fn exponential(&mut self, mean: Time) -> Time {
        Time((0.5 - mean.0 as f64 * libm::log(1.0 - self.uniform())) as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_are_splitmix64s_published_sequence() {
        let mut random = Random(0);
        assert_eq!([random.bits(), random.bits()], [0xE220_A839_7B1D_CDAF, 0x6E78_9E6A_A1B9_65F4]);
    }

    #[test]
    fn first_draws_of_neighbouring_subjects_have_the_exponentials_mean_and_median() {
        let draws: Vec<u64> =
            (0..100_000).map(|subject| Random::new(1, subject).exponential(Time(1000)).0).collect();
        assert!((draws.iter().sum::<u64>() / 100_000).abs_diff(1000) < 15);
        assert!(draws.iter().filter(|&&draw| draw < 693).count().abs_diff(50_000) < 700);
    }
}
