//! What changes have done to a model, as data. The scope of a what-if and the classes of branches are
//! both worked out from this, so no kind of change lists the places that it reaches.

use std::ops::{BitAnd, BitOr, BitOrAssign, Range};

use crate::message::Message;
use crate::{Lp, Time};

/// A set of the things that a handler can ask about at its LP, such as the state of one exit. The
/// model numbers them. Two things may share a number, which costs time and no exactness.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
pub struct Topics(u64);

impl Topics {
    /// What every event depends on, whatever its handler asks: the seed, and the handler itself.
    pub(crate) const ALWAYS: Self = Self(1);

    /// The topic with a number below 63.
    #[inline(always)]
    pub const fn one(number: u32) -> Self {
        Self(2 << number)
    }

    /// Whether a handler that has asked about the topics `read` depends on any of these.
    #[inline]
    pub(crate) fn concern(self, read: Self) -> bool {
        self & (read | Self::ALWAYS) != Self::default()
    }
}

impl BitOr for Topics {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Topics {
    #[inline(always)]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for Topics {
    type Output = Self;

    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

/// One fact that a handler can learn at an LP, and that the unchanged model does not have.
#[derive(Clone, Debug, PartialEq)]
pub struct Setting {
    /// Where it can be read.
    pub lp: Lp,
    /// When.
    pub span: Range<Time>,
    /// What the handler asks about to read it.
    pub topic: Topics,
    /// A hash of the whole fact.
    pub value: u128,
}

/// All the ways in which a model departs from the same model without changes.
///
/// The promise: if two models have the same `local` values on a topic at some LP and time, and no
/// name has two meanings among them, then they give a handler the same answers on that topic there.
#[derive(Clone)]
pub struct Settings<E> {
    /// What handlers can read.
    pub local: Vec<Setting>,
    /// The inputs that it has more or less often, and by how much.
    pub inputs: Vec<(Message<E>, i32)>,
    /// The short names that events and states carry, each with a hash of what it stands for. These
    /// travel, so where two models disagree on one, an event can differ at any LP.
    pub names: Vec<(u64, u128)>,
}

impl<E> Default for Settings<E> {
    fn default() -> Self {
        Self { local: Vec::new(), inputs: Vec::new(), names: Vec::new() }
    }
}

/// What names mean in some models that can share events.
#[derive(Default)]
pub struct Names(rustc_hash::FxHashMap<u64, u128>);

impl Names {
    /// Adds a model's names, unless it gives one of them another meaning.
    pub fn admit<E>(&mut self, Settings { names, .. }: &Settings<E>) -> bool {
        let agrees = |(name, meaning): &(u64, u128)| self.0.get(name).is_none_or(|m| m == meaning);
        let admitted = names.iter().all(agrees);
        if admitted {
            self.0.extend(names.iter().copied());
        }
        admitted
    }
}
