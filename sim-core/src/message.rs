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
    #[inline]
    pub(crate) fn fingerprint(&self) -> u64 {
        let place = u64::from(self.lp.0) | u64::from(self.depth) << 32;
        let mut hash = Fingerprint(fold(fold(self.time.0) ^ place));
        flatten(&self.event, &mut hash);
        hash.0
    }
}

struct Fingerprint(u64);

impl Sink for Fingerprint {
    #[inline(always)]
    fn field(&mut self, _column: usize, value: u64) {
        self.0 = fold(self.0 ^ value);
    }
}
