use std::sync::Arc;

use proptest::prelude::*;

use super::{Change, Past, differ};
use crate::runtime::{Block, Message, Oracle, Shard, ShardRecord, decode};
use crate::tangle::{Spark, Tangle, input, record, seeded, tangle};
use crate::{Error, Lp, Shape, Simulation, Tally, Time};

struct Recording(Shape, Vec<Vec<ShardRecord>>);

impl Recording {
    fn of(sim: &Simulation<Tangle>) -> Self {
        Self(sim.shape, record(sim, Oracle::new(&sim.shape)))
    }

    fn find(&self, iteration: u32, shard: Shard) -> Option<&ShardRecord> {
        let records = &self.1[iteration.min(self.iterations() - 1) as usize];
        records.iter().find(|record| record.shard == shard)
    }

    fn in_flight(&self, iteration: u32, shard: Shard) -> Vec<Message<Spark>> {
        let mut messages: Vec<Message<Spark>> = self
            .find(iteration, shard)
            .map_or(Vec::new(), |record| decode(&record.in_flight).unwrap());
        messages.sort_by_key(|message| message.lp);
        messages
    }

    fn tally(&self) -> Tally {
        self.1.iter().flatten().map(|record| record.tally).sum()
    }
}

impl Past<Tangle> for Recording {
    fn iterations(&self) -> u32 {
        self.1.len() as u32
    }

    fn block(&self, iteration: u32, shard: Shard) -> Result<Arc<Block<Tangle>>, Error> {
        let bytes = self.find(iteration, shard).map_or(&[][..], |record| &record.history);
        Block::unpack(&self.0, iteration, shard, bytes).map(Arc::new)
    }

    fn is_checkpoint(&self, _: u32) -> bool {
        true
    }
}

fn message((lp, time, spark): (u32, u64, Spark)) -> Message<Spark> {
    Message::input(Lp(lp), Time(time), spark)
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_difference_turns_the_bases_history_into_the_changed_runs(
        tangle in tangle(),
        added in prop::option::of(input(8)),
        removes in any::<bool>(),
        reseed in prop::option::of((0..8u32, 0..150u64)),
    ) {
        let base = Simulation::new(tangle.clone());
        let (mut model, mut change) = (tangle, Change::default());
        change.removed.extend(model.inputs.pop_if(|_| removes).map(message));
        change.added.extend(added.map(message));
        model.inputs.extend(added);
        let mut changed = Simulation::new(model);
        if let Some((lp, from)) = reseed {
            changed = changed.reseed(Lp(lp), Time(from), 99);
            change.scope.push((Lp(lp), Time(from)..Time::NEVER));
        }
        let (past, expected) = (Recording::of(&base), Recording::of(&changed));
        let difference = differ(&base, &changed, change, &past, |_| false).unwrap().difference;

        let mut tally = past.tally();
        difference.steps.iter().for_each(|step| tally += step.tally);
        prop_assert_eq!(tally, expected.tally());
        prop_assert!(difference.iterations >= expected.iterations());
        for iteration in 0..difference.iterations {
            let step = difference.steps.iter().find(|step| step.iteration == iteration);
            for shard in base.shape.shards() {
                let lps = base.shape.lps_of(shard);
                let (was, is) = (past.block(iteration, shard)?, expected.block(iteration, shard)?);
                let patched = step.and_then(|step| step.patch(lps.clone(), &was).unwrap());
                let patched = patched.as_ref().unwrap_or(&was);
                prop_assert_eq!(patched.events(), is.events());
                for lp in lps.clone().map(Lp) {
                    prop_assert_eq!(patched.state_of(lp), is.state_of(lp));
                }
                let mut in_flight = past.in_flight(iteration, shard);
                if let Some(step) = step {
                    in_flight = step.patch_in_flight(lps, &in_flight)?;
                }
                prop_assert_eq!(in_flight, expected.in_flight(iteration, shard));
            }
        }
    }

    #[test]
    fn a_baseline_in_memory_answers_as_a_full_run_would(tangle in tangle(), added in input(8), from in 0..150u64) {
        let (base, mut model) = (Simulation::new(tangle.clone()), tangle);
        model.inputs[0] = added;
        let changed = Simulation::new(model).reseed(Lp(1), Time(from), 99);
        let answer = base.baseline(2)?.what_if(&changed, &[])?.outcome;
        let [answer, full] = [answer, changed.check()?].map(|mut outcome| {
            outcome.outputs.sort_by_key(|emitted| (emitted.time, emitted.lp, emitted.output));
            outcome
        });
        prop_assert_eq!(answer, full);
    }

    #[test]
    fn a_scope_in_which_nothing_differs_wakes_no_other_lp(tangle in tangle(), lp in 0..8u32) {
        let base = Simulation::new(tangle);
        let past = Recording::of(&base);
        let change = Change { scope: vec![(Lp(lp), Time::ZERO..Time::NEVER)], ..Change::default() };
        let answer = differ(&base, &base, change, &past, |_| false)?;
        let blocks = (0..past.iterations()).map(|i| past.block(i, base.shape.shard_of(Lp(lp))).unwrap());
        let own: usize = blocks.map(|block| block.events_of(Lp(lp)).len()).sum();
        prop_assert_eq!((answer.effort.reprocessed, answer.difference.steps.len()), (own as u64, 0));
    }
}
