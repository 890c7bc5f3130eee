//! A run whose history is kept in memory, and the what-ifs that it answers.

use std::ops::Range;
use std::sync::Arc;

use crate::differential::{Change, Comparison, Found, Past, Search};
use crate::executor::{Options, ShardRecord};
use crate::history::Block;
use crate::units::Shard;
use crate::{Error, Lp, Model, Outcome, Simulation, Tally, Time};

/// A finished run that answers what-ifs. [`Simulation::baseline`] makes one.
pub struct Baseline<'a, M: Model> {
    simulation: &'a Simulation<M>,
    outcome: Outcome<M::Output>,
    /// For each iteration, the shards that have any.
    history: Vec<Vec<ShardRecord>>,
}

/// The answer to a what-if.
#[derive(Debug)]
#[non_exhaustive]
pub struct WhatIf<O> {
    /// What a full run of the changed simulation would give. Outputs that one LP makes at one time
    /// may come in another order.
    pub outcome: Outcome<O>,
    /// How many of its events had to be handled to know that.
    pub events_reprocessed: u64,
}

impl<M: Model> Simulation<M> {
    /// Runs to the end on `threads` threads, and keeps in memory what what-ifs need.
    pub fn baseline(&self, threads: usize) -> Result<Baseline<'_, M>, Error> {
        let (engine, mut history) =
            (self.engine(self.shape.best_synchronisation(), threads)?, Vec::new());
        let options = Options { history: true, ..Options::default() };
        let outcome = self.run_on(engine, options, |records| history.push(records))?;
        Ok(Baseline { simulation: self, outcome, history })
    }
}

impl<M: Model> Baseline<'_, M> {
    /// What the run gave.
    pub fn outcome(&self) -> &Outcome<M::Output> {
        &self.outcome
    }

    /// Works out exactly what `changed` would give, by handling only the events that differ.
    ///
    /// Other inputs and [reseeds](Simulation::reseed) are found out. If the handler itself differs,
    /// `scope` must name every LP and span of time in which it can: **what it leaves out is taken to
    /// be the same**. The seed, [`Model::start`], and the LPs, iteration and end must be the same.
    pub fn what_if(
        &self,
        changed: &Simulation<M>,
        scope: &[(Lp, Range<Time>)],
    ) -> Result<WhatIf<M::Output>, Error> {
        self.answer(changed, scope, false)
    }

    /// The same, but both models handle every event. It fails at the first that they handle
    /// differently outside the `scope`, so a test can prove that a scope is wide enough.
    pub fn check(
        &self,
        changed: &Simulation<M>,
        scope: &[(Lp, Range<Time>)],
    ) -> Result<WhatIf<M::Output>, Error> {
        self.answer(changed, scope, true)
    }

    fn answer(
        &self,
        changed: &Simulation<M>,
        scope: &[(Lp, Range<Time>)],
        checks: bool,
    ) -> Result<WhatIf<M::Output>, Error> {
        let base = self.simulation;
        let frame = |sim: &Simulation<M>| {
            (sim.seed, sim.shape.lps, sim.shape.shard_bits, sim.shape.iteration, sim.shape.end)
        };
        if frame(base) != frame(changed) || scope.iter().any(|(lp, _)| lp.0 >= base.shape.lps) {
            return Err(Error::Misfit(
                "a what-if needs the same seed, LPs, iteration and end".into(),
            ));
        }
        let mut search = Search::new(Change::declared(base, changed, scope)?, checks);
        let runs = Comparison { base, past: &Recorded(self), changed };

        let Outcome { events, digest, mut outputs } = self.outcome.clone();
        let (mut tally, mut patched) =
            (Tally { events, digest }, Vec::with_capacity(outputs.len()));
        outputs.reverse();
        while let Found::Step(step) = search.advance(&runs, &mut |_| false)? {
            let span = base.shape.span_of(step.iteration);
            let mut before = |time| {
                Vec::from_iter(std::iter::from_fn(|| outputs.pop_if(|emitted| emitted.time < time)))
            };
            patched.extend(before(span.start));
            let mut within = before(span.end);
            step.patch_outputs(&mut within)?;
            patched.extend(within);
            tally += step.tally;
        }
        patched.extend(outputs.into_iter().rev());
        let outcome = Outcome { events: tally.events, digest: tally.digest, outputs: patched };
        Ok(WhatIf { outcome, events_reprocessed: search.effort().reprocessed })
    }
}

struct Recorded<'a, M: Model>(&'a Baseline<'a, M>);

impl<M: Model> Past<M> for Recorded<'_, M> {
    fn iterations(&self) -> u32 {
        self.0.history.len() as u32
    }

    fn block(&self, iteration: u32, shard: Shard) -> Result<Arc<Block<M>>, Error> {
        let records = &self.0.history[iteration.min(self.iterations() - 1) as usize];
        let place = records.binary_search_by_key(&shard, |record| record.shard);
        let bytes = place.map_or(&[][..], |place| &records[place].history);
        Block::unpack(&self.0.simulation.shape, iteration, shard, bytes).map(Arc::new)
    }

    fn is_checkpoint(&self, _: u32) -> bool {
        false
    }
}
