//! A model with its seeds: the one place from which a model is called.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::context::Effects;
use crate::message::Message;
use crate::units::Shard;
use crate::{Cause, Context, Error, Inputs, Lp, Model, Random, Shape, Tally, Time};

/// A model and the seeds of its random numbers: all that decides the result of a run.
pub struct Simulation<M> {
    pub(crate) model: M,
    pub(crate) shape: Shape,
    seed: u64,
    /// Sorted by LP and then time; of equal ones, the last counts.
    reseeds: Vec<(Lp, Time, u64)>,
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
    pub fn trim(&mut self) {
        self.model.trim();
    }

    #[inline]
    fn seed_at(&self, lp: Lp, now: Time) -> u64 {
        let after = self.reseeds.partition_point(|&(other, from, _)| (other, from) <= (lp, now));
        match self.reseeds[..after].last() {
            Some(&(other, _, seed)) if other == lp => seed,
            _ => self.seed,
        }
    }

    /// Handles one message, appends what that does to `effects`, and returns the tally of it.
    #[inline(always)]
    pub(crate) fn execute(
        &self,
        state: &mut M::State,
        message: &Message<M::Event>,
        effects: &mut Effects<M>,
    ) -> Result<Tally, Error> {
        let tally = Tally::of(message);
        let cx = Context {
            shape: &self.shape,
            lp: message.lp,
            now: message.time,
            next_depth: message.depth + 1,
            lookahead: self.shape.lookahead,
            random: Random::new(self.seed_at(message.lp, message.time), tally.digest.0),
            effects,
        };
        guard(cx, |cx| self.model.handle(state, message.event, cx)).map(|()| tally)
    }

    /// Sets one LP up, and appends what that does to `effects`.
    pub(crate) fn start(
        &self,
        lp: Lp,
        state: &mut M::State,
        effects: &mut Effects<M>,
    ) -> Result<(), Error> {
        let cx = Context {
            shape: &self.shape,
            lp,
            now: Time::ZERO,
            next_depth: 0,
            lookahead: Time::ZERO,
            random: Random::new(self.seed, lp.0.into()),
            effects,
        };
        guard(cx, |cx| self.model.start(state, cx))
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
        let mut inputs = Inputs { lps: self.shape.lps_of(shard), span, messages };
        self.model.inputs(&mut inputs).map_err(Error::Outside)
    }
}

/// Calls the model, and turns its panic or its failure into an error that names the LP and time.
#[inline(always)]
fn guard<M: Model>(mut cx: Context<M>, call: impl FnOnce(&mut Context<M>)) -> Result<(), Error> {
    if let Err(panic) = catch_unwind(AssertUnwindSafe(|| call(&mut cx))) {
        cx.fail(describe(panic));
    }
    let failure = cx.effects.failure.take_if(|_| true);
    failure.map_or(Ok(()), |cause| Err(Error::Model { lp: cx.lp, time: cx.now, cause }))
}

/// The message of a panic.
#[cold]
pub fn describe(panic: Box<dyn Any + Send>) -> Cause {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("it panicked").into()
}
