//! The trait that a model implements, and the outline that it gives of itself.

use std::fmt::Debug;
use std::ops::Range;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::counts::Count;
use crate::summary::Observation;
use crate::units::Shard;
use crate::{Cause, Context, Inputs, Lp, Synchronisation, Time};

/// A discrete-event model: read-only data, and a pure handler of events.
pub trait Model: Send + Sync + Sized {
    /// What one LP remembers. History stores nothing for a state that equals the default.
    type State: Clone + Default + PartialEq + Send + Sync + Serialize + DeserializeOwned;

    /// What LPs send each other: numbers, and structs, enums, options and arrays of them. Its order
    /// breaks ties in time, so it must tell all different events apart, as a derived one does.
    type Event: Copy + Ord + Debug + Send + Sync + Serialize + DeserializeOwned;

    /// What the model reports. An output is released once its event can no longer be undone.
    type Output: Clone + PartialEq + Send + Sync + Serialize + DeserializeOwned;

    /// The number of LPs, and the time scales.
    fn shape(&self) -> Shape;

    /// Handles one event at the LP [`Context::lp`].
    fn handle(&self, state: &mut Self::State, event: Self::Event, cx: &mut Context<Self>);

    /// Sets an LP up before time zero, and sends its first events, with any delay.
    fn start(&self, _state: &mut Self::State, _cx: &mut Context<Self>) {}

    /// Adds the events that come from outside the model, for a few LPs and one iteration at a time,
    /// so that they are never all in memory. It is called until [`Shape::inputs_until`].
    fn inputs(&self, _inputs: &mut Inputs<Self>) -> Result<(), Cause> {
        Ok(())
    }

    /// Erases from a state what can affect no event at or after `now`, such as times already past.
    fn forget(&self, _state: &mut Self::State, _now: Time) {}

    /// How long before a span of a time-parallel run its [guess](Self::guess) is made, so that it can
    /// settle. With nothing, the model cannot run in spans.
    fn warm_up(&self) -> Option<Time> {
        None
    }

    /// Sets an LP up as it might be at [`Context::now`], as [`Self::start`] does for time zero. Left
    /// alone, every LP is idle then. Its outputs do not count.
    fn guess(&self, _state: &mut Self::State, _cx: &mut Context<Self>) {}

    /// How far the guess for one LP is from the truth. The sum over all LPs is held against the
    /// deviation that a time-parallel run allows.
    fn deviation(&self, guess: Outlook<Self>, truth: Outlook<Self>) -> f64 {
        f64::from((guess.state, guess.pending) != (truth.state, truth.pending))
    }

    /// Starts to fetch what an event will need, besides the state itself. The engine calls it a few
    /// events ahead. Like [`runtime`](crate::runtime), it is for Tidewarp's own crates.
    #[doc(hidden)]
    #[inline(always)]
    fn prefetch(&self, _lp: Lp, _state: &Self::State, _event: &Self::Event) {}

    /// The same for what can be found only through the data that [`Self::prefetch`] has fetched.
    #[doc(hidden)]
    #[inline(always)]
    fn prefetch_further(&self, _state: &Self::State, _event: &Self::Event) {}

    /// What an output adds to the run's summary, if it is to be summed and not kept. It is hidden likewise.
    #[doc(hidden)]
    #[inline(always)]
    fn observation(_output: &Self::Output, _now: Time) -> Option<Observation> {
        None
    }

    /// The iterations over which a run with history adds up the counts of its events, if it counts them. It is hidden
    /// likewise.
    #[doc(hidden)]
    fn counting_period(&self) -> Option<u32> {
        None
    }

    /// What an event then adds to its LP's counts.
    #[doc(hidden)]
    #[inline(always)]
    fn count(_event: &Self::Event, _now: Time) -> Option<Count> {
        None
    }

    /// Drops cached data that is no longer in use, between iterations. It is hidden likewise.
    #[doc(hidden)]
    fn trim(&mut self) {}
}

/// One LP between two spans of a time-parallel run.
#[non_exhaustive]
pub struct Outlook<'a, M: Model> {
    /// Its state.
    pub state: &'a M::State,
    /// The events that are on their way to it, earliest first.
    pub pending: &'a [M::Event],
}

/// What an engine must know of a model before it runs it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub(crate) lps: u32,
    pub(crate) shard_bits: u32,
    pub(crate) iteration: Time,
    pub(crate) lookahead: Time,
    pub(crate) inputs_until: Time,
    pub(crate) end: Time,
}

impl Shape {
    /// The most LPs that a shard can hold.
    const LARGEST_SHARD: u32 = 1 << 16;

    /// A model of `lps` LPs with no lookahead and no inputs, which runs until no event is left.
    ///
    /// The `iteration` is the span of time after which history is written and shards may move.
    /// A good one gives each LP some tens of events.
    pub fn new(lps: u32, iteration: Time) -> Self {
        Self {
            lps,
            shard_bits: (lps / 64).max(1).ilog2().min(8),
            iteration: iteration.max(Time(1)),
            lookahead: Time::ZERO,
            inputs_until: Time::ZERO,
            end: Time::NEVER,
        }
    }

    /// Promises that every event that a handler sends to another shard has at least this delay.
    pub fn lookahead(self, lookahead: Time) -> Self {
        Self { lookahead, ..self }
    }

    /// Drops the events at or after this time.
    pub fn end(self, end: Time) -> Self {
        Self { end, ..self }
    }

    /// Says that [`Model::inputs`] has events before this time.
    pub fn inputs_until(self, inputs_until: Time) -> Self {
        Self { inputs_until, ..self }
    }

    /// Sets how many consecutive LPs form a shard, which always runs on one thread.
    ///
    /// # Panics
    /// Unless `lps` is a power of two up to 65,536.
    pub fn shard_size(self, lps: u32) -> Self {
        assert!(lps.is_power_of_two() && lps <= Self::LARGEST_SHARD, "bad shard size {lps}");
        Self { shard_bits: lps.ilog2(), ..self }
    }
}

/// For Tidewarp's own crates, like [`runtime`](crate::runtime).
#[doc(hidden)]
impl Shape {
    pub fn lp_count(&self) -> u32 {
        self.lps
    }

    /// The faster way to run. With a lookahead that is a tiny part of an iteration, conservative
    /// threads would do little but wait for each other.
    pub fn best_synchronisation(&self) -> Synchronisation {
        match self.lookahead.0.saturating_mul(4096) >= self.iteration.0 {
            true => Synchronisation::Conservative,
            false => Synchronisation::Optimistic,
        }
    }

    pub fn has_lookahead(&self) -> bool {
        self.lookahead > Time::ZERO
    }

    pub fn shard_count(&self) -> usize {
        self.lps.div_ceil(1 << self.shard_bits) as usize
    }

    pub fn shards(&self) -> impl Iterator<Item = Shard> + use<> {
        (0..self.shard_count() as u32).map(Shard)
    }

    #[inline]
    pub fn shard_of(&self, lp: Lp) -> Shard {
        Shard(lp.0 >> self.shard_bits)
    }

    pub fn lps_of(&self, shard: Shard) -> Range<u32> {
        let first = shard.0 << self.shard_bits;
        first..first.saturating_add(1 << self.shard_bits).min(self.lps)
    }

    pub fn span_of(&self, iteration: u32) -> Range<Time> {
        let start = Time(self.iteration.0.saturating_mul(iteration.into()));
        start..start + self.iteration
    }

    pub fn iteration_at(&self, time: Time) -> u32 {
        (time.0 / self.iteration.0).try_into().unwrap_or(u32::MAX)
    }

    /// When the model is known to be busy until, if it says.
    pub fn horizon(&self) -> Time {
        if self.end == Time::NEVER { self.inputs_until } else { self.end }
    }

    /// Whether a run is over once `iteration` has committed `events` and left `next` as the
    /// earliest pending time. A run ends on an empty iteration, whose history is the final state.
    pub fn ends_with(&self, iteration: u32, events: u64, next: Time) -> bool {
        let inputs_until = self.inputs_until.min(self.end);
        events == 0 && next == Time::NEVER && self.span_of(iteration).end >= inputs_until
    }
}
