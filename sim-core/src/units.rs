//! Simulated time, and the ids of LPs and shards.

use std::fmt;
use std::ops::{Add, Sub};

use serde::{Deserialize, Serialize};

/// An instant or a span of simulated time, in ticks whose length the model chooses.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Time(pub u64);

impl Time {
    /// The start of every run, and no delay.
    pub const ZERO: Self = Self(0);
    /// Later than every event. Sums stop here.
    pub const NEVER: Self = Self(u64::MAX);
}

impl Add for Time {
    type Output = Self;

    #[inline]
    fn add(self, span: Self) -> Self {
        Self(self.0.saturating_add(span.0))
    }
}

/// Differences stop at zero.
impl Sub for Time {
    type Output = Self;

    #[inline]
    fn sub(self, span: Self) -> Self {
        Self(self.0.saturating_sub(span.0))
    }
}

/// A logical process: the unit of state and of rollback. Ids run from 0.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Lp(pub u32);

impl fmt::Display for Lp {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A run of consecutive LPs: the unit of ownership, migration and history.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Shard(pub u32);

impl Shard {
    /// Its place in a table of all shards.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}
