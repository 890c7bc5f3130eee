//! Writes what a run commits, or how a what-if differs.

use tidewarp_sim_core::Model;
use tidewarp_sim_core::runtime::{Shard, ShardRecord, Step, encode};

use crate::counts::OpenPeriod;
use crate::run::{
    CHECKPOINTS, DIFFERENCES, HISTORY, OUTPUTS, SNAPSHOTS, SUMMARIES, SUMMARY_DIFFERENCES, key,
};
use crate::table::Writer;
use crate::{Error, Folder, Packs};

/// One process's writer to a run's folder.
pub struct Recorder {
    tables: Writer,
    counts: Option<OpenPeriod>,
}

impl Recorder {
    /// Each recorder of a run needs a `name` of its own.
    pub fn new(folder: Folder, name: &str) -> Self {
        Self { tables: Writer::new(folder, format!("{name}-")), counts: None }
    }

    /// One that also keeps the counts of a model's events, if that has any.
    pub fn counting(self, model: &impl Model) -> Self {
        Self { counts: model.counting_period().map(OpenPeriod::new), ..self }
    }

    /// Writes saved shards, which must be in order, and nothing else.
    pub fn snapshots(mut self, shards: Vec<(Shard, Vec<u8>)>) -> Result<Packs, Error> {
        for (shard, bytes) in shards {
            self.tables.push(SNAPSHOTS, shard.0.into(), bytes)?;
        }
        self.finish()
    }

    /// Adds one iteration. Iterations must come in order.
    pub fn record(&mut self, iteration: u32, records: Vec<ShardRecord>) -> Result<(), Error> {
        self.counts.iter_mut().try_for_each(|open| open.reach(iteration, &mut self.tables))?;
        for ShardRecord { shard, history, outputs, summary, counts, in_flight, .. } in records {
            if let Some(open) = &mut self.counts {
                open.add(shard, counts);
            }
            let blocks = [
                (HISTORY, history),
                (OUTPUTS, outputs),
                (SUMMARIES, summary),
                (CHECKPOINTS, in_flight),
            ];
            for (table, block) in blocks.into_iter().filter(|(_, block)| !block.is_empty()) {
                self.tables.push(table, key(iteration, shard), block)?;
            }
        }
        Ok(())
    }

    /// Adds how one iteration differs from the base's. Iterations must come in order.
    pub fn record_step<M: Model>(
        &mut self,
        step: &Step<M>,
    ) -> Result<(), tidewarp_sim_core::Error> {
        if !step.summary.is_empty() {
            self.tables.push(SUMMARY_DIFFERENCES, step.iteration.into(), encode(&step.summary)?)?;
        }
        Ok(self.tables.push(DIFFERENCES, step.iteration.into(), encode(&[step])?)?)
    }

    /// Waits until all is written, and returns what the manifest must list.
    pub fn finish(mut self) -> Result<Packs, Error> {
        self.counts.iter_mut().try_for_each(|open| open.close(&mut self.tables))?;
        self.tables.finish()
    }
}
