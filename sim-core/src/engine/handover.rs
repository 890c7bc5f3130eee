//! How shards enter and leave an engine, between iterations.
//!
//! A thread has one calendar for all its shards, so finding one shard's messages means looking at
//! all. [`Handover`] lets another thread do that, and send them off, while the last iteration runs.

use super::calendar::{Far, Leaving};
use super::{Engine, balance};
use crate::executor::Options;
use crate::message::Message;
use crate::snapshot::Snapshot;
use crate::units::Shard;
use crate::{Error, Model, Shape, Time};

/// An engine's messages for after the coming iteration.
pub struct Handover<M: Model> {
    shape: Shape,
    leaving: Leaving,
    /// By thread.
    far: Vec<Far<M::Event>>,
}

impl<M: Model> Handover<M> {
    /// Takes out those of the shards that leave, as snapshots without states, for the new owners'
    /// [`Engine::deliver`]. Each comes with the rank that `ranks` gives its shard.
    pub fn sift(&mut self, ranks: &[u32]) -> Vec<(u32, Snapshot<M>)> {
        let mut snapshots: Vec<_> = self.shape.shards().map(Snapshot::<M>::fresh).collect();
        for bucket in self.far.iter_mut().flatten() {
            bucket.extract(&|lp| self.leaving.has(lp), &mut |message| {
                snapshots[self.shape.shard_of(message.lp).index()].in_flight.push(message);
            });
        }
        let addressed = ranks.iter().copied().zip(snapshots);
        addressed.filter(|(_, snapshot)| !snapshot.in_flight.is_empty()).collect()
    }
}

impl<M: Model> Engine<M> {
    /// Takes shards over.
    pub fn admit(&mut self, snapshots: impl IntoIterator<Item = Snapshot<M>>) {
        let mut snapshots: Vec<_> = snapshots.into_iter().collect();
        snapshots.sort_by_key(|snapshot| snapshot.shard);
        let loads: Vec<_> = snapshots.iter().map(|s| self.loads[s.shard.index()]).collect();
        let threads = balance::split(&loads, self.partitions.len());
        snapshots.into_iter().zip(threads).for_each(|(snapshot, to)| self.place(snapshot, to));
    }

    /// Adds messages to shards that it has admitted.
    pub fn deliver(&mut self, sifted: Vec<Snapshot<M>>) {
        for Snapshot { shard, in_flight, .. } in sifted {
            let thread = usize::from(self.addresses[shard.index()]);
            let calendar = &mut self.partitions[thread].future.calendar;
            in_flight.into_iter().for_each(|message| calendar.push(message));
        }
    }

    /// Gives up the shards that `ranks` assigns to others than `rank`.
    pub fn release(&mut self, rank: u32, ranks: &[u32]) -> Vec<(u32, Snapshot<M>)> {
        let leaving = |shard: Shard| ranks[shard.index()] != rank;
        for shard in self.shape.shards().filter(|&shard| leaving(shard)) {
            // Addresses below the number of threads are this process's own; the others are ranks.
            self.addresses[shard.index()] =
                (self.partitions.len() as u32 + ranks[shard.index()]) as u16;
        }
        let snapshots = self.partitions.iter_mut().flat_map(|partition| partition.release(leaving));
        snapshots.map(|snapshot| (ranks[snapshot.shard.index()], snapshot)).collect()
    }

    /// Gives up all its shards.
    pub(crate) fn into_snapshots(self) -> impl Iterator<Item = Snapshot<M>> {
        self.partitions.into_iter().flat_map(|mut partition| partition.release(|_| true))
    }

    /// Prepares for a [`Self::release`] that will follow `iteration`, which must be run with the
    /// `options` as this leaves them. Call [`Self::unpack`] after the release.
    pub fn pack(
        &mut self,
        iteration: u32,
        options: &mut Options,
        rank: u32,
        ranks: &[u32],
    ) -> Handover<M> {
        // The detached buckets go back to the thread that they came from, so no shard may change thread.
        self.pinned = true;
        let (span, checkpoint) =
            (self.shape.span_of(iteration), std::mem::take(&mut options.checkpoint));
        let shards = ranks.iter().map(|&owner| owner != rank).collect();
        let leaving = Leaving { shard_bits: self.shape.shard_bits, shards };
        let far = self.partitions.iter_mut().map(|partition| {
            // A checkpoint needs all that is in flight, so it is noted before the far part leaves.
            if checkpoint {
                partition.note_in_flight();
            }
            partition.future.calendar.open(span.start);
            partition.future.calendar.detach_far(span.end, leaving.clone())
        });
        Handover { shape: self.shape, far: far.collect(), leaving }
    }

    /// Takes back the messages of the shards that stay.
    pub fn unpack(&mut self, handover: Handover<M>) {
        self.pinned = false;
        let calendars = self.partitions.iter_mut().map(|partition| &mut partition.future.calendar);
        calendars.zip(handover.far).for_each(|(calendar, far)| calendar.attach_far(far));
    }

    /// The time of its earliest pending event.
    pub fn next_time(&mut self) -> Time {
        let earliest = self.partitions.iter_mut().map(|p| p.future.calendar.earliest());
        earliest.fold(Time::NEVER, Time::min)
    }

    /// The memory that its pending events take.
    pub fn pending_bytes(&self) -> usize {
        let pending: usize = self.partitions.iter().map(|p| p.future.calendar.len()).sum();
        pending * size_of::<Message<M::Event>>()
    }

    /// Its shards in order, for [`Snapshot::decode`].
    pub fn save(&self) -> Result<Vec<(Shard, Vec<u8>)>, Error> {
        let mut shards = Vec::new();
        for partition in &self.partitions {
            shards.extend(partition.save()?);
        }
        shards.sort_unstable_by_key(|&(shard, _)| shard);
        Ok(shards)
    }
}
