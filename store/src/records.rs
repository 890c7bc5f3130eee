//! Reads what a run has recorded into a folder that is not its own, as the passes of an assignment do.

use std::ops::Range;

use serde::de::DeserializeOwned;
use tidewarp_sim_core::runtime::{Shard, Sum, decode};
use tidewarp_sim_core::{Emitted, Error};

use crate::run::{OUTPUTS, SUMMARIES, key};
use crate::table::Reader;
use crate::{Folder, Packs};

/// The summaries and outputs of one run.
pub struct Records(Reader);

impl Records {
    /// Those in some packs.
    pub fn open(folder: &Folder, packs: &Packs) -> Result<Self, crate::Error> {
        Reader::open(folder, packs).map(Self)
    }

    /// The sums of some shards in one iteration.
    pub fn sums(&self, iteration: u32, shards: Range<u32>) -> Result<Vec<Sum>, Error> {
        self.0.decoded(
            SUMMARIES,
            key(iteration, Shard(shards.start))..=key(iteration, Shard(shards.end - 1)),
        )
    }

    /// The outputs of one iteration, by shard and then by time.
    pub fn outputs<O: DeserializeOwned>(&self, iteration: u32) -> Result<Vec<Emitted<O>>, Error> {
        self.0.decoded(OUTPUTS, key(iteration, Shard(0))..=key(iteration, Shard(u32::MAX)))
    }
}

impl Reader {
    /// The lists in the blocks under some keys, as one.
    pub(crate) fn decoded<T: DeserializeOwned>(
        &self,
        table: &str,
        keys: std::ops::RangeInclusive<u64>,
    ) -> Result<Vec<T>, Error> {
        let mut all = Vec::new();
        for (_, bytes) in self.range(table, keys)? {
            all.extend(decode::<T>(&bytes)?);
        }
        Ok(all)
    }
}
