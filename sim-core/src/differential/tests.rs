use std::sync::Arc;

use proptest::prelude::*;

use super::{Change, Comparison, Found, Past, Search, Step};
use crate::runtime::{Block, Message, Oracle, Shard, ShardRecord, decode};
use crate::tangle::{Spark, Tangle, input, record, seeded, tangle};
use crate::{Cause, Context, Error, Inputs, Lp, Model, Shape, Simulation, Tally, Time};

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

/// The steps that differ, the changed run's iterations, and the events reprocessed.
fn differ(runs: &Comparison<Tangle>, change: Change<Spark>) -> (Vec<Step<Tangle>>, u32, u64) {
    follow(runs, Search::new(change, false))
}

fn follow(runs: &Comparison<Tangle>, mut search: Search<Tangle>) -> (Vec<Step<Tangle>>, u32, u64) {
    let mut steps = Vec::new();
    loop {
        match search.advance(runs, &mut |_| false).unwrap() {
            Found::Step(step) => steps.extend(Some(step).filter(|step| !step.is_empty())),
            Found::End(iterations) => return (steps, iterations, search.effort().reprocessed),
            Found::GaveUp(_) => unreachable!(),
        }
    }
}

/// Knocks come at ticks 5, 25 and 45, and it tells whether it remembers the one before. From tick 40
/// on, its memory may be longer.
struct Door {
    late_memory: u64,
}

impl Model for Door {
    type State = Option<Time>;
    type Event = ();
    type Output = bool;

    fn shape(&self) -> Shape {
        Shape::new(1, Time(10)).inputs_until(Time(50))
    }

    fn inputs(&self, inputs: &mut Inputs<Self>) -> Result<(), Cause> {
        [5, 25, 45].into_iter().for_each(|tick| inputs.add(Lp(0), Time(tick), ()));
        Ok(())
    }

    fn handle(&self, last: &mut Option<Time>, (): (), cx: &mut Context<Self>) {
        let memory = if cx.now() >= Time(40) { self.late_memory } else { 3 };
        cx.output(last.replace(cx.now()).is_some_and(|last| cx.now() < last + Time(memory)));
    }

    fn forget(&self, last: &mut Option<Time>, now: Time) {
        last.take_if(|last| *last + Time(self.late_memory) <= now);
    }
}

#[test]
fn a_changed_model_keeps_what_its_base_has_forgotten() {
    let [base, changed] = [3, 30].map(|late_memory| Simulation::new(Door { late_memory }));
    let scope = [(Lp(0), Time(40)..Time::NEVER)];
    let outputs = base.baseline(1).unwrap().what_if(&changed, &scope).unwrap().outcome.outputs;
    assert_eq!(Vec::from_iter(outputs.iter().map(|knock| knock.output)), [false, false, true]);
}

#[test]
fn a_check_finds_a_scope_that_is_too_narrow() {
    let mut model =
        Tangle { lps: 8, shard_size: 1, lookahead: 0, iteration: 20, states: 7, inputs: vec![] };
    let base = Simulation::new(model.clone());
    model.lookahead = 1;
    let (baseline, changed) = (base.baseline(1).unwrap(), Simulation::new(model));
    let all = Vec::from_iter((0..8).map(|lp| (Lp(lp), Time::ZERO..Time::NEVER)));
    assert_eq!(
        baseline.check(&changed, &all).unwrap().outcome.digest,
        changed.check().unwrap().digest
    );
    let error = baseline.check(&changed, &[]).unwrap_err().to_string();
    assert!(error.contains("outside the scope"), "{error}");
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
        let mut model = tangle;
        model.inputs.pop_if(|_| removes);
        model.inputs.extend(added);
        let mut changed = Simulation::new(model);
        if let Some((lp, from)) = reseed {
            changed = changed.reseed(Lp(lp), Time(from), 99);
        }
        let (past, expected) = (Recording::of(&base), Recording::of(&changed));
        let runs = Comparison { base: &base, past: &past, changed: &changed };
        let (steps, iterations, _) = differ(&runs, Change::declared(&base, &changed, &[])?);

        let mut tally = past.tally();
        steps.iter().for_each(|step| tally += step.tally);
        prop_assert_eq!(tally, expected.tally());
        prop_assert!(iterations >= expected.iterations());
        for iteration in 0..iterations {
            let step = steps.iter().find(|step| step.iteration == iteration);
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
    fn threads_find_the_same_difference(tangle in tangle(), lp in 0..8u32, from in 0..150u64) {
        let base = Simulation::new(tangle.clone());
        let changed = Simulation::new(tangle).reseed(Lp(lp), Time(from), 99);
        let runs = Comparison { base: &base, past: &Recording::of(&base), changed: &changed };
        // A search that checks takes up its threads however little there is to do.
        let [alone, shared] = [(false, 1), (true, 3)].map(|(checks, threads)| {
            let change = Change::declared(&base, &changed, &[]).unwrap();
            let steps = follow(&runs, Search::new(change, checks).on_threads(threads)).0;
            Vec::from_iter(steps.into_iter().map(|step| (step.iteration, step.tally, step.events, step.outputs)))
        });
        prop_assert_eq!(alone, shared);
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
        let change = Change::declared(&base, &base, &[(Lp(lp), Time::ZERO..Time::NEVER)])?;
        let (steps, _, reprocessed) = differ(&Comparison { base: &base, past: &past, changed: &base }, change);
        let blocks = (0..past.iterations()).map(|i| past.block(i, base.shape.shard_of(Lp(lp))).unwrap());
        let own: usize = blocks.map(|block| block.events_of(Lp(lp)).len()).sum();
        prop_assert_eq!((reprocessed, steps.len()), (own as u64, 0));
    }
}
