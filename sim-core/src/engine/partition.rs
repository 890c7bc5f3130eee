//! One thread's share of a simulation: its shards, and the loop that handles their events.

use super::bucket::Bucket;
use super::cancellations::Cancellations;
use super::future::Future;
use super::round::Mail;
use super::sorter::{Grouping, Sorter};
use super::undo::UndoLog;
use crate::context::Effects;
use crate::executor::{Options, ShardRecord, Statistics};
use crate::history::{Journal, Packer};
use crate::message::Message;
use crate::shard::LiveShard;
use crate::snapshot::{Snapshot, save};
use crate::units::Shard;
use crate::{Error, Lp, Model, Shape, Simulation, Time};

/// A thread stops running ahead while this many events await commit.
const UNDO_BUDGET: usize = 1 << 18;

/// An event's data is fetched in three stages, each through the one before, which lie this many events apart.
const PREFETCH: usize = 6;

/// Aligned so that neighbouring threads share no cache line.
#[repr(align(128))]
pub(super) struct Partition<M: Model> {
    shape: Shape,
    pub shards: Shards<M>,
    pub future: Future<M::Event>,
    pub past: UndoLog<M>,
    pub cancellations: Cancellations<M::Event>,
    pub effects: Effects<M>,
    pub statistics: Statistics,
    /// All executions so far, whether they lasted or not.
    pub executed: u64,
    /// The event to blame for a panic. Catching panics one event at a time would cost more.
    pub handling: Option<(Lp, Time)>,
    sorter: Sorter<M::Event>,
    /// Room for the bucket that is being handled.
    sorted: Vec<Message<M::Event>>,
    pub journal: Journal<M::Event>,
    packer: Packer,
}

/// A place for every shard, filled for those that one thread owns.
pub(super) struct Shards<M: Model> {
    bits: u32,
    places: Vec<Option<Box<LiveShard<M>>>>,
}

impl<M: Model> Shards<M> {
    #[inline(always)]
    pub fn of(&mut self, lp: Lp) -> &mut LiveShard<M> {
        let place = &mut self.places[(lp.0 >> self.bits) as usize];
        place.as_mut().expect("messages are delivered to the owner of their shard")
    }

    /// Starts to fetch the shard after an LP's, which mostly has the next events of a bucket.
    #[inline(always)]
    fn prefetch_next(&self, lp: Lp) {
        let next = self.places.get((lp.0 >> self.bits) as usize + 1).and_then(Option::as_ref);
        next.inspect(|shard| shard.prefetch_itself());
    }

    fn owned(&mut self) -> impl Iterator<Item = &mut LiveShard<M>> {
        self.places.iter_mut().flatten().map(Box::as_mut)
    }
}

impl<M: Model> Partition<M> {
    pub fn new(shape: &Shape, home: u16) -> Self {
        Self {
            shape: *shape,
            shards: Shards {
                bits: shape.shard_bits,
                places: shape.shards().map(|_| None).collect(),
            },
            future: Future::new(shape, home),
            past: UndoLog::new(shape.lps),
            cancellations: Cancellations::new(),
            effects: Effects::default(),
            statistics: Statistics::default(),
            executed: 0,
            handling: None,
            sorter: Sorter::new(),
            sorted: Vec::new(),
            journal: Journal::new(shape),
            packer: Packer::default(),
        }
    }

    /// Takes a shard over, between iterations.
    pub fn admit(&mut self, snapshot: Snapshot<M>) {
        let shard = LiveShard::new(&self.shape, snapshot.shard, snapshot.states);
        self.shards.places[snapshot.shard.index()] = Some(Box::new(shard));
        snapshot.in_flight.into_iter().for_each(|message| self.future.calendar.push(message));
    }

    /// Gives up those of its shards that are `leaving`, between iterations.
    pub fn release(&mut self, leaving: impl Fn(Shard) -> bool) -> Vec<Snapshot<M>> {
        let places = self.shards.places.iter_mut();
        let gone: Vec<_> = places.filter_map(|place| place.take_if(|s| leaving(s.id))).collect();
        if gone.is_empty() {
            return Vec::new();
        }
        let mut in_flight = vec![Vec::new(); self.shape.shard_count()];
        self.future.calendar.give_up(
            |lp| leaving(self.shape.shard_of(lp)),
            |message| in_flight[self.shape.shard_of(message.lp).index()].push(message),
        );
        let snapshot = |shard: Box<LiveShard<M>>| {
            let in_flight = std::mem::take(&mut in_flight[shard.id.index()]);
            shard.into_snapshot(in_flight)
        };
        gone.into_iter().map(snapshot).collect()
    }

    /// Its shards in their stored form, between iterations.
    pub fn save(&self) -> Result<Vec<(Shard, Vec<u8>)>, Error> {
        let shards = self.shards.places.iter().flatten().map(Box::as_ref);
        save(&self.shape, shards, self.future.calendar.messages())
    }

    /// Tells each shard what is in flight to it, as an iteration with a checkpoint opens.
    pub fn note_in_flight(&mut self) {
        for &message in self.future.calendar.messages() {
            self.shards.of(message.lp).note_in_flight(message);
        }
    }

    /// Opens an iteration: notes where it starts from, and takes in its inputs.
    pub fn open(
        &mut self,
        sim: &Simulation<M>,
        iteration: u32,
        options: Options,
    ) -> Result<(), Error> {
        let start = self.shape.span_of(iteration).start;
        self.future.calendar.open(start);
        if options.checkpoint {
            self.note_in_flight();
        }
        for shard in self.shards.owned() {
            if iteration == 0 && !options.midway {
                shard.start(sim, &mut self.effects)?;
            }
            shard.open(&sim.model, start, options)?;
            if !options.midway {
                sim.inputs(shard.id, iteration, &mut self.effects.sends)?;
            }
            self.effects.sends.drain(..).for_each(|message| self.future.send(message));
        }
        Ok(())
    }

    /// Closes an iteration, once GVT has reached its end.
    pub fn close(&mut self, iteration: u32) -> Result<Vec<ShardRecord>, Error> {
        self.annihilate_pending();
        let Self { shape, shards, journal, packer, .. } = self;
        let records = shards.owned().map(|shard| shard.close(shape, iteration, journal, packer));
        records.filter_map(Result::transpose).collect()
    }

    /// Empties mail from another thread into this one's future.
    pub fn deliver(&mut self, mail: &mut Mail<M::Event>) {
        mail.messages.drain(..).for_each(|message| self.future.calendar.push(message));
        mail.antis.drain(..).for_each(|anti| self.receive_anti(anti));
    }

    /// This thread's part of GVT: the earliest time that it, or the mail that it has sent since the
    /// last call, can still affect.
    pub fn floor(&mut self) -> Time {
        let mailed = std::mem::replace(&mut self.future.earliest_mailed, Time::NEVER);
        mailed.min(self.future.calendar.earliest())
    }

    /// Handles the events before `safe`, which no message can undo, and then speculates on those
    /// before `limit` as far as memory allows.
    pub fn run(&mut self, sim: &Simulation<M>, safe: Time, limit: Time) -> Result<(), Error> {
        while let Some((bucket, span)) = self.future.calendar.take(safe) {
            // With nothing to undo or to cancel, the loop can leave those checks out. Conservative runs always do.
            if self.past.len() == 0 && self.cancellations.is_empty() {
                self.run_bucket(&sim.model, bucket, span, |this, message| {
                    this.execute_for_good(sim, message)
                })?;
            } else {
                self.run_bucket(&sim.model, bucket, span, |this, message| {
                    this.speculate(sim, message, safe)
                })?;
            }
        }
        // The events at GVT itself always run, or a full log would stop the simulation for good.
        let mut must_run = self.future.calendar.earliest() == safe;
        while (std::mem::take(&mut must_run) || self.past.len() < UNDO_BUDGET)
            && let Some((bucket, span)) = self.future.calendar.take(limit)
        {
            self.run_bucket(&sim.model, bucket, span, |this, message| {
                this.speculate(sim, message, safe)
            })?;
        }
        Ok(())
    }

    #[inline(always)]
    fn run_bucket(
        &mut self,
        model: &M,
        bucket: Bucket<M::Event>,
        span: std::ops::Range<Time>,
        mut step: impl FnMut(&mut Self, &Message<M::Event>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (grouping, groups) = Grouping::within(&span, &self.shape);
        let mut buffer = std::mem::take(&mut self.sorted);
        let messages = self.sorter.sort(bucket, &span, (grouping, groups), &mut buffer);
        self.future.enter_bucket(span.end, grouping);
        let mut next = 0;
        loop {
            if let Some(&Message { lp, .. }) = messages.get(next + 3 * PREFETCH) {
                self.shards.of(lp).prefetch(lp);
                self.shards.prefetch_next(lp);
                if self.past.len() > 0 {
                    self.past.prefetch(lp);
                }
            }
            if let Some(Message { lp, event, .. }) = messages.get(next + 2 * PREFETCH) {
                model.prefetch(*lp, self.shards.of(*lp).state(*lp), event);
            }
            if let Some(Message { lp, event, .. }) = messages.get(next + PREFETCH) {
                model.prefetch_further(self.shards.of(*lp).state(*lp), event);
            }
            // An event may send another into the bucket that is being handled, after it has been sorted.
            let late = self.future.pop_late(messages.get(next));
            let Some(message) = late.as_ref().or(messages.get(next)) else { break };
            next += usize::from(late.is_none());
            self.executed += 1;
            step(self, message)?;
        }
        self.future.leave_bucket();
        self.sorted = buffer;
        Ok(())
    }

    /// Handles and commits an event that nothing can undo. It saves nothing.
    #[inline(always)]
    pub fn execute_for_good(
        &mut self,
        sim: &Simulation<M>,
        message: &Message<M::Event>,
    ) -> Result<(), Error> {
        let shard = self.shards.of(message.lp);
        self.handling = Some((message.lp, message.time));
        let tally = sim.execute_unguarded(shard.state(message.lp), message, &mut self.effects)?;
        self.handling = None;
        shard.commit(message, tally, &mut self.journal);
        if !self.effects.outputs.is_empty() {
            shard.release(message.time, message.lp, self.effects.outputs.drain(..));
        }
        for &send in &self.effects.sends {
            self.future.send(send);
        }
        self.effects.sends.clear();
        Ok(())
    }
}
