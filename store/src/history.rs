//! Reads a run's history and outputs through its chain of what-ifs, as if it had been run in full.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use quick_cache::Weighter;
use quick_cache::sync::Cache;
use tidewarp_sim_core::runtime::{Block, Message, Past, Shard, Snapshot, Step, decode};
use tidewarp_sim_core::{Emitted, Error, Model, Shape};
use tidewarp_system::lock;

use crate::run::{CHECKPOINTS, DIFFERENCES, HISTORY, OUTPUTS, key};
use crate::{CHECKPOINT_EVERY, StoredRun};

/// A block is taken to be about this large, to size the cache's tables.
const TYPICAL_BLOCK_BYTES: u64 = 4096;

/// A run, as one model's states, events and outputs. Threads can share it.
pub struct History<M: Model> {
    shape: Shape,
    /// The run itself first, and the one at the bottom of its chain last.
    layers: Vec<Layer<M>>,
    cache: Cache<u64, Arc<Block<M>>, BySize>,
}

struct Layer<M: Model> {
    run: Arc<StoredRun>,
    /// The steps that were used last, newest first, each with its iteration and stored size.
    steps: Mutex<VecDeque<KeptStep<M>>>,
    /// The stored size of those that are kept besides the newest.
    kept_bytes: u64,
}

type KeptStep<M> = (u32, Option<Arc<Step<M>>>, u64);

#[derive(Clone)]
struct BySize;

impl<M: Model> Weighter<u64, Arc<Block<M>>> for BySize {
    fn weight(&self, _: &u64, block: &Arc<Block<M>>) -> u64 {
        block.size_bytes() as u64
    }
}

impl<M: Model> Layer<M> {
    fn records(&self, iteration: u32) -> bool {
        self.run.records(iteration)
    }

    /// How an iteration differs from the base's. The lock is held while that is read, since the
    /// threads that wait mostly want the same.
    fn step(&self, iteration: u32) -> Result<Option<Arc<Step<M>>>, Error> {
        let mut kept = lock(&self.steps);
        if let Some((_, step, _)) = kept.iter().find(|(other, ..)| *other == iteration) {
            return Ok(step.clone());
        }
        let mut total_bytes = 0;
        kept.retain(|(.., bytes)| {
            total_bytes += bytes + 1;
            total_bytes <= self.kept_bytes
        });
        let bytes = self.run.tables.get(DIFFERENCES, iteration.into())?.unwrap_or_default();
        let step = decode(&bytes)?.pop().map(Arc::new);
        kept.push_front((iteration, step.clone(), bytes.len() as u64));
        Ok(step)
    }

    /// Past its end, a run's states stay as its last iteration has them.
    fn clamp(&self, iteration: u32) -> u32 {
        iteration.min(self.run.manifest.iterations.len().saturating_sub(1) as u32)
    }
}

impl<M: Model> History<M> {
    /// Blocks and differences are read when they are needed, and about `cache_bytes` of each are kept.
    pub fn open(run: &Arc<StoredRun>, shape: &Shape, cache_bytes: u64) -> Self {
        let layer = |run: &Arc<_>| Layer {
            run: Arc::clone(run),
            steps: Mutex::default(),
            kept_bytes: cache_bytes,
        };
        let layers = std::iter::successors(Some(run), |run| run.base.as_ref()).map(layer).collect();
        let cache = Cache::with_weighter(
            (cache_bytes / TYPICAL_BLOCK_BYTES) as usize + 1,
            cache_bytes,
            BySize,
        );
        Self { shape: *shape, layers, cache }
    }

    /// The run.
    pub fn run(&self) -> &Arc<StoredRun> {
        &self.layers[0].run
    }

    /// The run that records an iteration in full, and the steps to apply to that, in order.
    fn source(
        &self,
        iteration: u32,
    ) -> (&StoredRun, impl Iterator<Item = Result<Arc<Step<M>>, Error>>) {
        let depth = self.layers.iter().position(|layer| layer.records(iteration));
        let depth = depth.unwrap_or(self.layers.len() - 1);
        let above = self.layers[..depth].iter().rev();
        (&self.layers[depth].run, above.filter_map(move |layer| layer.step(iteration).transpose()))
    }

    /// One iteration's outputs, in order of time and then of LP.
    pub fn outputs(&self, iteration: u32) -> Result<Vec<Emitted<M::Output>>, Error> {
        let (run, mut steps) = self.source(iteration);
        let keys = key(iteration, Shard(0))..=key(iteration, Shard(u32::MAX));
        let mut outputs: Vec<Emitted<M::Output>> = run.tables.decoded(OUTPUTS, keys)?;
        outputs.sort_by_key(|emitted| emitted.time);
        steps.try_for_each(|step| step?.patch_outputs(&mut outputs))?;
        Ok(outputs)
    }

    /// Shows `visit` the events of one iteration of a what-if that its `base` has less or more often, and by how much.
    /// Where the what-if is recorded in full, it shows all events of both. It passes over the shards that are not `wanted`.
    pub fn each_differing_event<E: From<Error>>(
        &self,
        base: &Self,
        iteration: u32,
        wanted: impl Fn(Shard) -> bool,
        mut visit: impl FnMut(&Message<M::Event>, i64) -> Result<(), E>,
    ) -> Result<(), E> {
        let own = &self.layers[0];
        if !own.records(iteration) {
            let step = own.step(iteration)?;
            return step
                .iter()
                .flat_map(|step| &step.events)
                .filter(|(message, _)| wanted(self.shape.shard_of(message.lp)))
                .try_for_each(|(message, more)| visit(message, (*more).into()));
        }
        for shard in self.shape.shards().filter(|&shard| wanted(shard)) {
            for (run, more) in [(self, 1), (base, -1)] {
                run.block(iteration, shard)?
                    .events()
                    .iter()
                    .try_for_each(|message| visit(message, more))?;
            }
        }
        Ok(())
    }

    /// The same for outputs.
    pub fn each_differing_output(
        &self,
        base: &Self,
        iteration: u32,
        mut visit: impl FnMut(&Emitted<M::Output>, i64),
    ) -> Result<(), Error> {
        let own = &self.layers[0];
        if own.records(iteration) {
            for (run, more) in [(self, 1), (base, -1)] {
                run.outputs(iteration)?.iter().for_each(|emitted| visit(emitted, more));
            }
        } else if let Some(step) = own.step(iteration)? {
            step.outputs.iter().for_each(|(emitted, more)| visit(emitted, (*more).into()));
        }
        Ok(())
    }

    /// A shard as it was at a checkpoint, with a further `step` of differences made to it.
    pub fn snapshot(
        &self,
        iteration: u32,
        shard: Shard,
        step: Option<&Step<M>>,
    ) -> Result<Snapshot<M>, Error> {
        if iteration == 0 {
            return Ok(Snapshot::fresh(shard));
        }
        let (run, steps) = self.source(iteration);
        let stored = run.tables.get(CHECKPOINTS, key(iteration, shard))?.unwrap_or_default();
        let mut in_flight: Vec<Message<M::Event>> = decode(&stored)?;
        let steps = steps.collect::<Result<Vec<_>, _>>()?;
        for step in steps.iter().map(Arc::as_ref).chain(step) {
            in_flight = step.patch_in_flight(self.shape.lps_of(shard), &in_flight)?;
        }
        let block = self.patched(self.read_block(0, iteration, shard)?, shard, step)?;
        Ok(Snapshot::restored(shard, &block, in_flight))
    }

    fn patched(
        &self,
        block: Block<M>,
        shard: Shard,
        step: Option<&Step<M>>,
    ) -> Result<Block<M>, Error> {
        let patched = step.map(|step| step.patch(self.shape.lps_of(shard), &block)).transpose()?;
        Ok(patched.flatten().unwrap_or(block))
    }

    fn read_block(&self, depth: usize, iteration: u32, shard: Shard) -> Result<Block<M>, Error> {
        let layer = &self.layers[depth];
        let iteration = layer.clamp(iteration);
        if layer.records(iteration) || depth + 1 == self.layers.len() {
            let bytes = layer.run.tables.get(HISTORY, key(iteration, shard))?.unwrap_or_default();
            return Block::unpack(&self.shape, iteration, shard, &bytes);
        }
        self.patched(
            self.read_block(depth + 1, iteration, shard)?,
            shard,
            layer.step(iteration)?.as_deref(),
        )
    }
}

impl<M: Model> Past<M> for History<M> {
    fn iterations(&self) -> u32 {
        self.run().manifest.iterations.len() as u32
    }

    fn block(&self, iteration: u32, shard: Shard) -> Result<Arc<Block<M>>, Error> {
        if let Some(block) = self.cache.get(&key(iteration, shard)) {
            return Ok(block);
        }
        let block = Arc::new(self.read_block(0, iteration, shard)?);
        self.cache.insert(key(iteration, shard), Arc::clone(&block));
        Ok(block)
    }

    fn is_checkpoint(&self, iteration: u32) -> bool {
        iteration.is_multiple_of(CHECKPOINT_EVERY)
    }
}
