//! Sums over outputs that are too many to keep, such as one for every vehicle at every junction.
//!
//! Such an output is held back and undone like any other, and is summed when it commits. Sums belong to
//! a shard and an iteration, as history does, so they migrate and resume with it. They are whole numbers,
//! so a what-if can take the baseline's part out and put its own in.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::shard::encode;
use crate::{Error, Lp};

/// What an output adds to one of its LP's sums.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Observation {
    /// Which sum, in the model's own terms.
    pub key: u64,
    /// What to add to it.
    pub amounts: [u32; 2],
}

/// All observations of one LP and key in an iteration, or how a what-if's differ from its base's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sum {
    /// Where they were made.
    pub lp: Lp,
    /// The model's key.
    pub key: u64,
    /// How many there were.
    pub count: i64,
    /// Their amounts together.
    pub amounts: [i64; 2],
}

impl Sum {
    /// Some sums with those of one LP and key added up, in order, and without those that come to nothing.
    pub fn net(mut sums: Vec<Self>) -> Vec<Self> {
        // They mostly come as a few sorted runs, which a stable sort merges.
        sums.sort_by_key(|sum| (sum.lp, sum.key));
        sums.dedup_by(|next, kept| {
            let is_same = (next.lp, next.key) == (kept.lp, kept.key);
            if is_same {
                kept.count += next.count;
                kept.amounts = [0, 1].map(|which| kept.amounts[which] + next.amounts[which]);
            }
            is_same
        });
        sums.retain(|sum| sum.count != 0 || sum.amounts != [0; 2]);
        sums
    }
}

impl std::ops::Neg for Sum {
    type Output = Self;

    fn neg(self) -> Self {
        Self { count: -self.count, amounts: self.amounts.map(|amount| -amount), ..self }
    }
}

/// Sums that are being added to.
#[derive(Default)]
pub struct Summary(FxHashMap<(Lp, u64), [i64; 3]>);

impl Summary {
    /// Counts an observation this many times, which may be negative.
    #[inline]
    pub fn observe(&mut self, lp: Lp, Observation { key, amounts }: Observation, times: i64) {
        let amounts = amounts.map(|amount| times * i64::from(amount));
        self.add(Sum { lp, key, count: times, amounts });
    }

    /// Adds a sum.
    #[inline]
    pub fn add(&mut self, Sum { lp, key, count, amounts: [first, second] }: Sum) {
        let sum = self.0.entry((lp, key)).or_default();
        *sum = [sum[0] + count, sum[1] + first, sum[2] + second];
    }

    /// Hands over the sums that are not zero, by LP and key, and starts afresh.
    pub fn take(&mut self) -> Vec<Sum> {
        let sum = |((lp, key), [count, first, second]): (_, [i64; 3])| Sum {
            lp,
            key,
            count,
            amounts: [first, second],
        };
        let mut sums: Vec<_> = self.0.drain().filter(|(_, sum)| *sum != [0; 3]).map(sum).collect();
        sums.sort_unstable_by_key(|sum| (sum.lp, sum.key));
        sums
    }

    /// Sums a shard's observations, as a block to store. They are listed first and summed here, while
    /// the table is in the cache: between two events of a shard it would have left it.
    pub(crate) fn pack(
        &mut self,
        observations: &mut Vec<(Lp, Observation)>,
    ) -> Result<Vec<u8>, Error> {
        if observations.is_empty() {
            return Ok(Vec::new());
        }
        observations.drain(..).for_each(|(lp, observation)| self.observe(lp, observation, 1));
        encode(&self.take())
    }
}
