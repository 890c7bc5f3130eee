//! The count and the digest of committed events.

use std::fmt;
use std::ops::{AddAssign, SubAssign};

use serde::{Deserialize, Serialize};

use crate::message::Message;

/// The sum of the hashes of a set of events. Their order plays no part, so threads can sum their
/// own, and a what-if can subtract the events that it removes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Digest(#[doc(hidden)] pub u64);

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl From<Digest> for String {
    fn from(digest: Digest) -> Self {
        digest.to_string()
    }
}

impl TryFrom<String> for Digest {
    type Error = std::num::ParseIntError;

    fn try_from(hex: String) -> Result<Self, Self::Error> {
        u64::from_str_radix(&hex, 16).map(Self)
    }
}

/// What identifies a set of events. Its arithmetic wraps, so it can also hold a difference.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    /// How many there are.
    pub events: u64,
    /// Which they are.
    pub digest: Digest,
}

impl Tally {
    #[inline]
    pub(crate) fn of<E: Serialize>(message: &Message<E>) -> Self {
        Self { events: 1, digest: Digest(message.fingerprint()) }
    }
}

impl AddAssign for Tally {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.events = self.events.wrapping_add(other.events);
        self.digest.0 = self.digest.0.wrapping_add(other.digest.0);
    }
}

impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        let mut sum = Self::default();
        tallies.for_each(|tally| sum += tally);
        sum
    }
}

impl SubAssign for Tally {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        self.events = self.events.wrapping_sub(other.events);
        self.digest.0 = self.digest.0.wrapping_sub(other.digest.0);
    }
}
