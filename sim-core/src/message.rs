//! An event with its place in the order of all events.

use serde::{Deserialize, Serialize};

use crate::fields::{Sink, flatten};
use crate::random::fold;
use crate::{Lp, Time};

/// An event on its way to an LP.
///
/// The derived order is the order of execution. A message holds nothing about its sender, so equal
/// messages are interchangeable, and cancelling one needs no id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Message<E> {
    /// When it is handled.
    pub time: Time,
    /// How many zero delays in a row led to it, so that an effect always follows its cause.
    pub depth: u32,
    /// Who handles it.
    pub lp: Lp,
    /// What the model sent.
    pub event: E,
}

impl<E> Message<E> {
    /// A message that no other event caused.
    pub fn input(lp: Lp, time: Time, event: E) -> Self {
        Self { time, depth: 0, lp, event }
    }
}

impl<E: Serialize> Message<E> {
    /// A hash of the whole message, the same on every platform and in every release.
    #[inline(always)]
    pub(crate) fn fingerprint(&self) -> u64 {
        let mut hash = Fingerprint { sum: 0, salt: 0 };
        hash.field(0, self.time.0);
        hash.field(0, u64::from(self.lp.0) | u64::from(self.depth) << 32);
        flatten(&self.event, &mut hash);
        fold(fold(hash.sum))
    }
}

/// Each number is hashed with a salt for its place, and not with the hash so far, so that the
/// processor can work on all at once.
struct Fingerprint {
    sum: u64,
    salt: u64,
}

impl Sink for Fingerprint {
    #[inline(always)]
    fn field(&mut self, _column: usize, value: u64) {
        self.salt = self.salt.wrapping_add(0xD1B5_4A32_D192_ED03);
        let product = u128::from(value ^ self.salt) * u128::from(self.salt.rotate_left(32) | 1);
        self.sum = self.sum.wrapping_add(product as u64 ^ (product >> 64) as u64);
    }
}
