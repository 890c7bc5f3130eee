//! What a model can see and do while it is being called.

use std::ops::Range;

use crate::message::Message;
use crate::settings::Topics;
use crate::{Cause, Error, Lp, Model, Random, Shape, Time};

/// A chain of zero delays longer than this is taken for an endless loop.
const DEEPEST_CHAIN: u32 = 1 << 24;

/// What one call of a handler did, besides changing its state.
pub(crate) struct Effects<M: Model> {
    pub sends: Vec<Message<M::Event>>,
    pub outputs: Vec<M::Output>,
    pub failure: Option<Cause>,
    /// What it asked about among the settings.
    pub read: Topics,
}

impl<M: Model> Default for Effects<M> {
    fn default() -> Self {
        Self { sends: Vec::new(), outputs: Vec::new(), failure: None, read: Topics::default() }
    }
}

impl<M: Model> Effects<M> {
    #[inline]
    pub fn clear(&mut self) {
        self.sends.clear();
        self.outputs.clear();
        self.read = Topics::default();
    }
}

/// A handler's view of the simulation.
pub struct Context<'a, M: Model> {
    pub(crate) shape: &'a Shape,
    pub(crate) lp: Lp,
    pub(crate) now: Time,
    /// The depth of an event sent with no delay.
    pub(crate) next_depth: u32,
    pub(crate) lookahead: Time,
    pub(crate) random: Random,
    pub(crate) effects: &'a mut Effects<M>,
}

impl<M: Model> Context<'_, M> {
    /// The LP that is handling the event.
    #[inline]
    pub fn lp(&self) -> Lp {
        self.lp
    }

    /// The time of the event.
    #[inline]
    pub fn now(&self) -> Time {
        self.now
    }

    /// This event's random numbers.
    #[inline]
    pub fn random(&mut self) -> &mut Random {
        &mut self.random
    }

    /// Sends an event to an LP, which may be this one. The run fails if there is no such LP, or if
    /// it is in another shard and the delay is below the model's lookahead.
    #[inline(always)]
    pub fn send(&mut self, to: Lp, delay: Time, event: M::Event) {
        let depth = if delay == Time::ZERO { self.next_depth } else { 0 };
        let too_soon = delay < self.lookahead && (to.0 ^ self.lp.0) >> self.shape.shard_bits != 0;
        if to.0 >= self.shape.lps || too_soon || depth > DEEPEST_CHAIN {
            return self.refuse(to, delay, depth);
        }
        let time = self.now + delay;
        if time < self.shape.end {
            self.effects.sends.push(Message { time, depth, lp: to, event });
        }
    }

    /// Reports a result.
    #[inline]
    pub fn output(&mut self, output: M::Output) {
        self.effects.outputs.push(output);
    }

    /// Ends the run with an error once the handler returns, unless this event is rolled back.
    /// A panic has the same effect.
    #[cold]
    pub fn fail(&mut self, cause: impl Into<Cause>) {
        self.effects.failure.get_or_insert_with(|| cause.into());
    }

    /// Says that what the handler does depends on the settings of some topics. Like
    /// [`runtime`](crate::runtime), it is for Tidewarp's own crates.
    #[doc(hidden)]
    #[inline(always)]
    pub fn depend_on(&mut self, topics: Topics) {
        self.effects.read |= topics;
    }

    /// The failure, if the model has reported one.
    #[inline(always)]
    pub(crate) fn verdict(self) -> Result<(), Error> {
        let failure = self.effects.failure.take_if(|_| true);
        failure.map_or(Ok(()), |cause| Err(Error::Model { lp: self.lp, time: self.now, cause }))
    }

    #[cold]
    fn refuse(&mut self, to: Lp, delay: Time, depth: u32) {
        self.fail(if to.0 >= self.shape.lps {
            format!("it sent an event to LP {to}, but there are only {} LPs", self.shape.lps)
        } else if depth > DEEPEST_CHAIN {
            format!("time stands still: {DEEPEST_CHAIN} events in a row had no delay")
        } else {
            let (delay, lookahead) = (delay.0, self.lookahead.0);
            format!(
                "it sent to LP {to} with a delay of {delay}, below its lookahead of {lookahead}"
            )
        });
    }
}

/// Collects the events from outside the model for some LPs and a span of time.
pub struct Inputs<'a, M: Model> {
    pub(crate) lps: Range<u32>,
    pub(crate) span: Range<Time>,
    pub(crate) random: Random,
    pub(crate) messages: &'a mut Vec<Message<M::Event>>,
}

impl<M: Model> Inputs<'_, M> {
    /// The LPs that are asked for.
    pub fn lps(&self) -> Range<Lp> {
        Lp(self.lps.start)..Lp(self.lps.end)
    }

    /// The times that are asked for.
    pub fn span(&self) -> Range<Time> {
        self.span.clone()
    }

    /// Random numbers for these LPs and times. They depend on the seed, the iteration and the shard.
    pub fn random(&mut self) -> &mut Random {
        &mut self.random
    }

    /// Adds an event if it is for one of those LPs and times, and otherwise does nothing.
    pub fn add(&mut self, lp: Lp, time: Time, event: M::Event) {
        if self.lps.contains(&lp.0) && self.span.contains(&time) {
            self.messages.push(Message::input(lp, time, event));
        }
    }
}
