//! A model with its seeds: the one place from which a model is called.

use crate::context::Effects;
use crate::history::Block;
use crate::message::Message;
use crate::panics::guard;
use crate::units::Shard;
use crate::{Context, Emitted, Error, Inputs, Lp, Model, Random, Shape, Tally, Time};

/// A model and the seeds of its random numbers: all that decides the result of a run.
pub struct Simulation<M> {
    pub(crate) model: M,
    pub(crate) shape: Shape,
    pub(crate) seed: u64,
    /// Sorted by LP and then time; of equal ones, the last counts.
    pub(crate) reseeds: Vec<(Lp, Time, u64)>,
}

impl<M: Model> Simulation<M> {
    /// The model with seed 0.
    pub fn new(model: M) -> Self {
        Self { shape: model.shape(), model, seed: 0, reseeds: Vec::new() }
    }

    /// Sets the seed of all LPs.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Gives one LP another seed for the events that it handles from a time on.
    pub fn reseed(mut self, lp: Lp, from: Time, seed: u64) -> Self {
        let place = self.reseeds.partition_point(|&(other, time, _)| (other, time) <= (lp, from));
        self.reseeds.insert(place, (lp, from, seed));
        self
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    #[doc(hidden)]
    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    #[doc(hidden)]
    pub fn model_mut(&mut self) -> &mut M {
        &mut self.model
    }

    #[doc(hidden)]
    pub fn trim(&mut self) {
        self.model.trim();
    }

    #[inline]
    pub(crate) fn seed_at(&self, lp: Lp, now: Time) -> u64 {
        let after = self.reseeds.partition_point(|&(other, from, _)| (other, from) <= (lp, now));
        match self.reseeds[..after].last() {
            Some(&(other, _, seed)) if other == lp => seed,
            _ => self.seed,
        }
    }

    /// Handles one message, appends what that does to `effects`, and returns the tally of it.
    #[inline]
    pub(crate) fn execute(
        &self,
        state: &mut M::State,
        message: &Message<M::Event>,
        effects: &mut Effects<M>,
    ) -> Result<Tally, Error> {
        guard(message.lp, message.time, || self.execute_unguarded(state, message, effects))
    }

    /// The same, but a panic is left to the caller.
    #[inline(always)]
    pub(crate) fn execute_unguarded(
        &self,
        state: &mut M::State,
        message: &Message<M::Event>,
        effects: &mut Effects<M>,
    ) -> Result<Tally, Error> {
        let tally = Tally::of(message);
        let mut cx = Context {
            shape: &self.shape,
            lp: message.lp,
            now: message.time,
            next_depth: message.depth + 1,
            lookahead: self.shape.lookahead,
            random: Random::of_hash(self.seed_at(message.lp, message.time), tally.digest.0),
            effects,
        };
        self.model.handle(state, message.event, &mut cx);
        cx.verdict().map(|()| tally)
    }

    /// Handles a block of its own history again, and shows `visit` every output, summed or not. Like
    /// [`runtime`](crate::runtime), it is for Tidewarp's own crates.
    #[doc(hidden)]
    pub fn replay(
        &self,
        block: &Block<M>,
        mut visit: impl FnMut(Emitted<M::Output>),
    ) -> Result<(), Error> {
        let mut effects = Effects::default();
        for events in block.events.chunk_by(|a, b| a.lp == b.lp) {
            let mut state = block.state_of(events[0].lp);
            for message @ &Message { time, lp, .. } in events {
                self.execute(&mut state, message, &mut effects)?;
                effects.outputs.drain(..).for_each(|output| visit(Emitted { time, lp, output }));
                effects.clear();
            }
        }
        Ok(())
    }

    /// Whether two calls of a handler at one time have done the same, in all that matters later.
    pub(crate) fn do_the_same(&self, now: Time, calls: [(&M::State, &Effects<M>); 2]) -> bool {
        let [one, other] = calls.map(|(state, effects)| {
            let mut state = state.clone();
            self.model.forget(&mut state, now);
            (state, &effects.sends, &effects.outputs)
        });
        one == other
    }

    /// Sets one LP up, and appends what that does to `effects`.
    pub(crate) fn start(
        &self,
        lp: Lp,
        state: &mut M::State,
        effects: &mut Effects<M>,
    ) -> Result<(), Error> {
        self.set_up(lp, Time::ZERO, effects, |cx| self.model.start(state, cx))
    }

    /// The same for the model's guess at a later time.
    pub(crate) fn guess(
        &self,
        lp: Lp,
        now: Time,
        state: &mut M::State,
        effects: &mut Effects<M>,
    ) -> Result<(), Error> {
        self.set_up(lp, now, effects, |cx| self.model.guess(state, cx))
    }

    fn set_up(
        &self,
        lp: Lp,
        now: Time,
        effects: &mut Effects<M>,
        call: impl FnOnce(&mut Context<M>),
    ) -> Result<(), Error> {
        let random = Random::new(self.seed ^ now.0, lp.0.into());
        let mut cx = Context {
            shape: &self.shape,
            lp,
            now,
            next_depth: 0,
            lookahead: Time::ZERO,
            random,
            effects,
        };
        guard(lp, now, || {
            call(&mut cx);
            cx.verdict()
        })
    }

    /// Appends the events that reach a shard from outside the model in one iteration.
    pub(crate) fn inputs(
        &self,
        shard: Shard,
        iteration: u32,
        messages: &mut Vec<Message<M::Event>>,
    ) -> Result<(), Error> {
        let mut span = self.shape.span_of(iteration);
        span.end = span.end.min(self.shape.end).min(self.shape.inputs_until);
        if span.is_empty() {
            return Ok(());
        }
        let random = Random::new(!self.seed, u64::from(iteration) << 32 | u64::from(shard.0));
        let mut inputs = Inputs { lps: self.shape.lps_of(shard), span, random, messages };
        self.model.inputs(&mut inputs).map_err(Error::Outside)
    }
}
