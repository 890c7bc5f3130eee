//! Reads a run's summaries through its chain of what-ifs. They need no history, and no model.

use std::ops::Range;

use tidewarp_sim_core::runtime::{Shard, Sum, decode};
use tidewarp_sim_core::{Error, Shape};

use crate::StoredRun;
use crate::run::{SUMMARIES, SUMMARY_DIFFERENCES, key};

impl StoredRun {
    /// Sums that add up to one iteration's summary, a base's before its what-if's. A key may come several times.
    pub fn sums(&self, iteration: u32) -> Result<Vec<Sum>, Error> {
        if let Some(base) = self.base.as_ref().filter(|_| !self.records(iteration)) {
            return Ok([base.sums(iteration)?, self.differing_sums(iteration)?].concat());
        }
        self.tables.decoded(SUMMARIES, key(iteration, Shard(0))..=key(iteration, Shard(u32::MAX)))
    }

    /// One iteration's summary of some shards, by LP and key.
    pub fn sums_of(
        &self,
        shape: &Shape,
        iteration: u32,
        shards: Range<u32>,
    ) -> Result<Vec<Sum>, Error> {
        let [first, last] = [shards.start, shards.end - 1].map(Shard);
        let Some(base) = self.base.as_ref().filter(|_| !self.records(iteration)) else {
            return self.tables.decoded(SUMMARIES, key(iteration, first)..=key(iteration, last));
        };
        let mut sums = self.differing_sums(iteration)?;
        sums.retain(|sum| (first..=last).contains(&shape.shard_of(sum.lp)));
        sums.extend(base.sums_of(shape, iteration, shards)?);
        Ok(Sum::net(sums))
    }

    /// What a what-if adds to its base's summary of one iteration.
    pub fn differing_sums(&self, iteration: u32) -> Result<Vec<Sum>, Error> {
        let Some(base) = self.base.as_ref().filter(|_| self.records(iteration)) else {
            return decode(
                &self.tables.get(SUMMARY_DIFFERENCES, iteration.into())?.unwrap_or_default(),
            );
        };
        let mut sums = self.sums(iteration)?;
        sums.extend(base.sums(iteration)?.into_iter().map(|sum| -sum));
        Ok(Sum::net(sums))
    }

    /// Whether it has an iteration in full, and not as a difference from its base's.
    pub(crate) fn records(&self, iteration: u32) -> bool {
        self.manifest.recorded_from.is_some_and(|from| from <= iteration)
            && self.manifest.recorded_until.is_none_or(|until| iteration < until)
    }
}
