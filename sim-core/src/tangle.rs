//! Random small models for the tests, made to be hard: many ties, duplicate events, zero delays,
//! and sends that depend on the state.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::executor::{Executor, Options, ShardRecord};
use crate::{Cause, Context, Inputs, Lp, Model, Shape, Simulation, Time};

pub(crate) const EVERYTHING: Options = Options { history: true, checkpoint: true, midway: false };

#[derive(Clone, Debug)]
pub(crate) struct Tangle {
    pub lps: u32,
    pub shard_size: u32,
    pub lookahead: u64,
    pub iteration: u64,
    /// How many different states an LP has. With few, twins meet again.
    pub states: u64,
    pub inputs: Vec<(u32, u64, Spark)>,
}

/// How many more generations it may have, and a flavour.
pub(crate) type Spark = (u8, u8);

impl Model for Tangle {
    type State = u64;
    type Event = Spark;
    type Output = u64;

    fn shape(&self) -> Shape {
        Shape::new(self.lps, Time(self.iteration))
            .shard_size(self.shard_size)
            .lookahead(Time(self.lookahead))
            .inputs_until(Time(100))
    }

    fn start(&self, state: &mut u64, cx: &mut Context<Self>) {
        *state = cx.random().below(self.states);
        let to = cx.random().lp(self.lps);
        cx.send(to, Time(*state % 3), (8, 0));
    }

    fn inputs(&self, inputs: &mut Inputs<Self>) -> Result<(), Cause> {
        self.inputs.iter().for_each(|&(lp, time, spark)| inputs.add(Lp(lp), Time(time), spark));
        Ok(())
    }

    fn warm_up(&self) -> Option<Time> {
        Some(Time(self.states % 40 * 5))
    }

    fn handle(&self, state: &mut u64, (life, flavour): Spark, cx: &mut Context<Self>) {
        *state = (*state * 31 + u64::from(flavour) + cx.random().below(2)) % self.states;
        if life % 4 == 0 {
            cx.output(*state);
        }
        let children = if life == 0 { 0 } else { [1, 1, 2, 1, 0, 2, 1][*state as usize % 7] };
        for _ in 0..children {
            let swayed = if cx.random().chance(0.5) { *state } else { 0 };
            let to =
                Lp(((cx.random().below(self.lps.into()) + swayed) % u64::from(self.lps)) as u32);
            let near = to.0 / self.shard_size == cx.lp().0 / self.shard_size;
            let delay = [0, 0, 1, 1, 2, 3, 7, 30][cx.random().below(8) as usize];
            let delay = if near { delay } else { delay + self.lookahead };
            cx.send(to, Time(delay), (life - 1, (swayed % 3) as u8));
        }
    }
}

pub(crate) fn input(lps: u32) -> impl Strategy<Value = (u32, u64, Spark)> {
    (0..lps, 0..100u64, (0..14u8, 0..3u8))
}

pub(crate) fn tangle() -> impl Strategy<Value = Tangle> {
    let lookahead = prop::sample::select(&[0, 0, 1, 5][..]);
    let iteration = prop::sample::select(&[3, 20, 64, 100_000][..]);
    let states = prop::sample::select(&[3, 7, 1000][..]);
    (8..24u32, 0..3u32, lookahead, iteration, states).prop_flat_map(
        |(lps, shard_bits, lookahead, iteration, states)| {
            prop::collection::vec(input(lps), 5..40).prop_map(move |inputs| Tangle {
                lps,
                shard_size: 1 << shard_bits,
                lookahead,
                iteration,
                states,
                inputs,
            })
        },
    )
}

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(7);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

/// All that an executor records of a run, by iteration.
pub(crate) fn record<M: Model>(
    sim: &Simulation<M>,
    mut executor: impl Executor<M>,
) -> Vec<Vec<ShardRecord>> {
    let mut iterations = Vec::new();
    loop {
        let iteration = iterations.len() as u32;
        let commit = executor.advance(sim, iteration, EVERYTHING).unwrap();
        let over = sim.shape.ends_with(iteration, commit.tally().events, commit.next);
        iterations.push(commit.records);
        if over {
            return iterations;
        }
    }
}
