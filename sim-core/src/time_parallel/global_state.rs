//! A whole simulation as an iteration opens, in a form in which equal ones compare as equal.

use std::collections::BTreeMap;

use crate::context::Effects;
use crate::engine::Engine;
use crate::executor::{Executor, Options};
use crate::message::Message;
use crate::snapshot::Snapshot;
use crate::{Error, Lp, Model, Outlook, Shape, Simulation, Synchronisation, Time};

pub(super) struct GlobalState<M: Model> {
    /// The states that are not the default.
    states: BTreeMap<Lp, M::State>,
    /// By LP, and then in order.
    pending: Vec<Message<M::Event>>,
}

impl<M: Model> PartialEq for GlobalState<M> {
    fn eq(&self, other: &Self) -> bool {
        (&self.states, &self.pending) == (&other.states, &other.pending)
    }
}

impl<M: Model> GlobalState<M> {
    pub fn fresh() -> Self {
        Self { states: BTreeMap::new(), pending: Vec::new() }
    }

    /// What an engine holds as an iteration opens.
    pub fn of(engine: Engine<M>, sim: &Simulation<M>, iteration: u32) -> Self {
        let (mut global_state, now) = (Self::fresh(), sim.shape.span_of(iteration).start);
        for Snapshot { mut states, in_flight, .. } in engine.into_snapshots() {
            states.iter_mut().for_each(|(_, state)| sim.model.forget(state, now));
            global_state
                .states
                .extend(states.into_iter().filter(|(_, state)| *state != M::State::default()));
            global_state.pending.extend(in_flight);
        }
        global_state.pending.sort_unstable_by_key(|&message| (message.lp, message));
        global_state
    }

    /// The model's guess at an earlier time, warmed up until an iteration opens.
    pub fn guessed(sim: &Simulation<M>, iteration: u32) -> Result<Self, Error> {
        let from = sim.shape.span_of(iteration).start - sim.model.warm_up().unwrap_or_default();
        let (mut guess, mut effects, first) =
            (Self::fresh(), Effects::default(), sim.shape.iteration_at(from));
        if from > Time::ZERO {
            for lp in (0..sim.shape.lps).map(Lp) {
                let mut state = M::State::default();
                sim.guess(lp, from, &mut state, &mut effects)?;
                guess.states.extend((state != M::State::default()).then_some((lp, state)));
            }
            let mut shards = sim.shape.shards().filter(|_| first < iteration);
            shards.try_for_each(|shard| sim.inputs(shard, first, &mut effects.sends))?;
            guess.pending =
                effects.sends.into_iter().filter(|message| message.time >= from).collect();
        }
        let mut engine = guess.engine(&sim.shape)?;
        for warming in first..iteration {
            let options =
                Options { midway: warming == first && from > Time::ZERO, ..Options::default() };
            match engine.advance(sim, warming, options) {
                // Any guess will do, since it is checked.
                Err(Error::Model { .. }) => return Ok(Self::fresh()),
                outcome => drop(outcome?),
            }
        }
        Ok(Self::of(engine, sim, iteration))
    }

    /// An engine of one thread that goes on from here.
    pub fn engine(&self, shape: &Shape) -> Result<Engine<M>, Error> {
        let mut snapshots: Vec<_> = shape.shards().map(Snapshot::fresh).collect();
        for (&lp, state) in &self.states {
            snapshots[shape.shard_of(lp).index()].states.push((lp, M::State::clone(state)));
        }
        self.pending
            .iter()
            .for_each(|&m| snapshots[shape.shard_of(m.lp).index()].in_flight.push(m));
        let mut engine = Engine::new(shape, Synchronisation::Optimistic, 1)?;
        engine.admit(snapshots);
        Ok(engine)
    }

    /// The model's measure, summed over the LPs that have anything.
    pub fn deviation_from(&self, truth: &Self, model: &M) -> f64 {
        let (blank, mut lps) = (M::State::default(), BTreeMap::<Lp, [Vec<M::Event>; 2]>::new());
        for (side, global_state) in [self, truth].into_iter().enumerate() {
            for &lp in global_state.states.keys() {
                lps.entry(lp).or_default();
            }
            global_state
                .pending
                .iter()
                .for_each(|m| lps.entry(m.lp).or_default()[side].push(m.event));
        }
        let deviation = |(lp, pending): (&Lp, &[Vec<M::Event>; 2])| {
            let [guess, truth] =
                [(self, &pending[0]), (truth, &pending[1])].map(|(global_state, pending)| {
                    Outlook { state: global_state.states.get(lp).unwrap_or(&blank), pending }
                });
            model.deviation(guess, truth)
        };
        lps.iter().map(deviation).fold(0.0, |sum, more| sum + more)
    }
}
