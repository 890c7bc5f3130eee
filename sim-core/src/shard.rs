//! A shard while it runs: the states of its LPs, and what they have committed in this iteration.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::context::Effects;
use crate::executor::{Options, ShardRecord};
use crate::history::{Journal, Packer};
use crate::message::Message;
use crate::snapshot::Snapshot;
use crate::summary::Observation;
use crate::units::Shard;
use crate::{Error, Lp, Model, Shape, Simulation, Tally, Time, prefetch};

/// An output, with where and when it was made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Emitted<O> {
    /// The time of the event that made it.
    pub time: Time,
    /// The LP that made it.
    pub lp: Lp,
    /// What the model reported.
    pub output: O,
}

/// What every event needs comes first, in one cache line.
#[repr(C, align(64))]
pub(crate) struct LiveShard<M: Model> {
    states: Box<[M::State]>,
    tally: Tally,
    first_lp: u32,
    keeps_history: bool,
    keeps_counts: bool,
    pub id: Shard,
    outputs: Vec<Emitted<M::Output>>,
    observations: Vec<(Lp, Observation)>,
    /// The encoded states as the iteration opened.
    opening: Vec<u8>,
    /// Whether `opening` would be the same if it were made again.
    opening_holds: bool,
    in_flight: Vec<Message<M::Event>>,
}

impl<M: Model> LiveShard<M> {
    pub fn new(shape: &Shape, id: Shard, states: Vec<(Lp, M::State)>) -> Self {
        let lps = shape.lps_of(id);
        let mut shard = Self {
            id,
            first_lp: lps.start,
            states: lps.map(|_| M::State::default()).collect(),
            tally: Tally::default(),
            keeps_history: false,
            keeps_counts: false,
            outputs: Vec::new(),
            observations: Vec::new(),
            opening: Vec::new(),
            opening_holds: false,
            in_flight: Vec::new(),
        };
        states.into_iter().for_each(|(lp, state)| *shard.state(lp) = state);
        shard
    }

    pub fn into_snapshot(self, in_flight: Vec<Message<M::Event>>) -> Snapshot<M> {
        let blank = M::State::default();
        let states =
            (self.first_lp..).map(Lp).zip(self.states).filter(|(_, state)| *state != blank);
        Snapshot { shard: self.id, states: states.collect(), in_flight }
    }

    /// The states that are not the default.
    pub fn states(&self) -> Vec<(Lp, &M::State)> {
        let blank = M::State::default();
        (self.first_lp..).map(Lp).zip(&self.states).filter(|(_, state)| **state != blank).collect()
    }

    #[inline(always)]
    pub fn state(&mut self, lp: Lp) -> &mut M::State {
        &mut self.states[(lp.0 - self.first_lp) as usize]
    }

    /// Starts to fetch what [`Self::prefetch`] itself reads.
    #[inline(always)]
    pub fn prefetch_itself(&self) {
        prefetch(&self.tally);
    }

    /// Starts to fetch an LP's state.
    #[inline(always)]
    pub fn prefetch(&mut self, lp: Lp) {
        if size_of::<M::State>() > 0 {
            prefetch(self.state(lp));
        }
    }

    /// Starts every LP, and appends their first events to `effects`.
    pub fn start(&mut self, sim: &Simulation<M>, effects: &mut Effects<M>) -> Result<(), Error> {
        for lp in sim.shape.lps_of(self.id).map(Lp) {
            sim.start(lp, self.state(lp), effects)?;
            self.release(Time::ZERO, lp, effects.outputs.drain(..));
        }
        Ok(())
    }

    /// Notes the states with which an iteration opens, if history is kept.
    pub fn open(&mut self, model: &M, now: Time, options: Options) -> Result<(), Error> {
        (self.keeps_history, self.keeps_counts) =
            (options.history, model.counting_period().is_some());
        if !options.history || self.opening_holds {
            return Ok(());
        }
        let blank = M::State::default();
        let mut kept = Vec::new();
        for (offset, state) in (0u32..).zip(&mut self.states) {
            if *state != blank {
                model.forget(state, now);
                kept.extend((*state != blank).then_some((offset, &*state)));
            }
        }
        self.opening = encode(&kept)?;
        self.opening_holds = kept.is_empty();
        Ok(())
    }

    /// Notes a message that is in flight to this shard as the iteration opens.
    pub fn note_in_flight(&mut self, message: Message<M::Event>) {
        self.in_flight.push(message);
    }

    /// Records an event that can no longer be undone. Each LP's must come in order.
    #[inline(always)]
    pub fn commit(
        &mut self,
        message: &Message<M::Event>,
        tally: Tally,
        journal: &mut Journal<M::Event>,
    ) {
        self.tally += tally;
        if self.keeps_history {
            journal.push(message);
        }
    }

    /// Records the outputs of a committed event.
    pub fn release(&mut self, time: Time, lp: Lp, outputs: impl Iterator<Item = M::Output>) {
        for output in outputs {
            match M::observation(&output, time) {
                Some(observation) => self.observations.push((lp, observation)),
                None => self.outputs.push(Emitted { time, lp, output }),
            }
        }
    }

    /// Hands over what the iteration committed, if there is anything. A journal's shards must close in order.
    pub fn close(
        &mut self,
        shape: &Shape,
        iteration: u32,
        journal: &mut Journal<M::Event>,
        packer: &mut Packer,
    ) -> Result<Option<ShardRecord>, Error> {
        self.outputs.sort_by_key(|emitted| (emitted.time, emitted.lp));
        self.in_flight.sort_unstable();
        let (lps, span) = (shape.lps_of(self.id), shape.span_of(iteration));
        let events = journal.take(lps.clone());
        if self.keeps_counts {
            packer.counter.add_events::<M>(shape, events);
        }
        let record = ShardRecord {
            shard: self.id,
            tally: std::mem::take(&mut self.tally),
            history: packer.pack(lps, span, &self.opening, events),
            outputs: encode(&std::mem::take(&mut self.outputs))?,
            summary: packer.summary.pack(&mut self.observations)?,
            counts: packer.counter.take()?,
            in_flight: encode(&std::mem::take(&mut self.in_flight))?,
        };
        self.opening_holds &= record.tally.events == 0;
        let bytes = record.history.len() + record.outputs.len() + record.in_flight.len();
        Ok((record.tally.events > 0 || bytes > 0).then_some(record))
    }
}

/// A list in its stored form, which has no bytes if the list is empty.
pub fn encode<T: Serialize>(items: &[T]) -> Result<Vec<u8>, Error> {
    if items.is_empty() {
        return Ok(Vec::new());
    }
    postcard::to_stdvec(items).map_err(|error| Error::Unstorable(error.to_string()))
}

/// The inverse of [`encode`].
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<Vec<T>, Error> {
    if bytes.is_empty() {
        return Ok(Vec::new());
    }
    postcard::from_bytes(bytes).map_err(|error| Error::Misfit(error.to_string()))
}
