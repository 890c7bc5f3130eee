//! A run's counts of events, added up over periods of some iterations: as they are written, and as they are read.

use std::collections::BTreeMap;

use bytes::Bytes;
use tidewarp_sim_core::Error;
use tidewarp_sim_core::runtime::{Counter, Shard, decode, encode};

use crate::StoredRun;
use crate::folder::cache;
use crate::run::{COUNTS, key};
use crate::table::Writer;

/// Goes up whenever counts that have been cached would come out otherwise.
const CACHED_VERSION: u32 = 1;

/// One period's blocks. A shard has several if it has moved, or if a checkpoint fell within the period.
pub type Counts = Vec<(Shard, Bytes)>;

/// The counts that one writer has been given in the open period.
pub(crate) struct OpenPeriod {
    iterations: u32,
    number: u32,
    blocks: BTreeMap<Shard, Vec<Vec<u8>>>,
}

impl OpenPeriod {
    pub fn new(iterations: u32) -> Self {
        Self { iterations, number: 0, blocks: BTreeMap::new() }
    }

    /// Turns to the period of an iteration.
    pub fn reach(&mut self, iteration: u32, tables: &mut Writer) -> Result<(), crate::Error> {
        if iteration / self.iterations != self.number {
            self.close(tables)?;
            self.number = iteration / self.iterations;
        }
        Ok(())
    }

    pub fn add(&mut self, shard: Shard, block: Vec<u8>) {
        if !block.is_empty() {
            self.blocks.entry(shard).or_default().push(block);
        }
    }

    pub fn close(&mut self, tables: &mut Writer) -> Result<(), crate::Error> {
        let mut counter = Counter::default();
        for (shard, blocks) in std::mem::take(&mut self.blocks) {
            let sum = blocks
                .iter()
                .try_for_each(|block| counter.add_blocks(block))
                .and_then(|()| counter.take());
            let unwritten = |cause: Error| crate::folder::io_error(COUNTS, "written", cause);
            tables.push(COUNTS, key(self.number, shard), sum.map_err(unwritten)?)?;
        }
        Ok(())
    }
}

impl StoredRun {
    /// Whether it has kept any counts. A what-if never has, and nor has a run of format 1.
    pub fn has_counts(&self) -> bool {
        self.manifest.packs.has(COUNTS)
    }

    /// Those of one period.
    pub fn counts(&self, period: u32) -> Result<Counts, Error> {
        let blocks =
            self.tables.range(COUNTS, key(period, Shard(0))..=key(period, Shard(u32::MAX)))?;
        Ok(blocks.into_iter().map(|(key, block)| (Shard(key as u32), block)).collect())
    }

    /// The counts of some iterations of a run that has kept none. They are made once, and kept in this computer's cache.
    pub fn cached_counts(
        &self,
        iterations: std::ops::Range<u32>,
        make: impl FnOnce() -> Result<Vec<(Shard, Vec<u8>)>, Error>,
    ) -> Result<Counts, Error> {
        let name = format!(
            "counts-{CACHED_VERSION}-{}-{}-{}",
            self.id(),
            iterations.start,
            iterations.end
        );
        let blocks = match cache::recall(&name).and_then(|bytes| decode(&bytes).ok()) {
            Some(blocks) => blocks,
            None => {
                let blocks = make()?;
                cache::remember(&name, encode(&blocks)?);
                blocks
            }
        };
        Ok(blocks.into_iter().map(|(shard, block)| (shard, block.into())).collect())
    }
}
