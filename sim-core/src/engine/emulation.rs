//! Time Warp under a seeded scheduler on one thread, to count what its techniques save.
//!
//! The partitions are the engine's own. The techniques that it does not use are imposed on them from
//! outside, so that they cost the engine nothing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::partition::Partition;
use super::round::Mail;
use crate::executor::{Options, Statistics};
use crate::message::Message;
use crate::shard::encode;
use crate::snapshot::Snapshot;
use crate::{Error, Lp, Model, Random, Simulation, Tally, Time};

/// A partition handles up to this many events in a turn.
const LONGEST_TURN: u64 = 128;

/// How a rollback is done.
#[derive(Clone, Copy, PartialEq)]
pub enum Technique {
    /// As the engine does: one LP at a time, with lazy cancellation.
    Engines,
    /// All that an undone event sent is cancelled at once.
    AggressiveCancellation,
    /// A straggler undoes the later events of every LP in its partition.
    WholePartition,
}

/// What to emulate.
#[derive(Clone, Copy)]
pub struct Emulation {
    /// Each holds a run of consecutive shards.
    pub partitions: u16,
    /// How far past GVT they may run. Lookahead is not used.
    pub window: Time,
    /// Decides whose turn it is, and for how long.
    pub seed: u64,
    /// What a rollback does.
    pub technique: Technique,
}

/// What a emulation counted.
#[derive(Default)]
pub struct Counts {
    /// The committed events.
    pub tally: Tally,
    /// Rollbacks and anti-messages.
    pub statistics: Statistics,
    /// The stored size of the states that were saved, one LP's before each event.
    pub saved_bytes: u64,
    /// What a copy of the whole partition before each event would have come to.
    pub copied_bytes: u64,
}

struct Player<M: Model> {
    partition: Partition<M>,
    /// The open iteration's messages, which are taken one at a time.
    queue: BinaryHeap<Reverse<Message<M::Event>>>,
    inbox: Mail<M::Event>,
    lps: Vec<Lp>,
    /// No LP has handled anything later.
    reached: Time,
    /// The size of each LP's state when it was last saved, and of all.
    sizes: Vec<u64>,
    size: u64,
}

impl Emulation {
    /// Runs a simulation to its end.
    pub fn run<M: Model>(self, sim: &Simulation<M>) -> Result<Counts, Error> {
        let mut players: Vec<_> =
            (0..self.partitions).map(|home| Player::new(sim, home, self.partitions)).collect();
        let (mut counts, mut random) = (Counts::default(), Random::new(self.seed, 0));
        for iteration in 0.. {
            let (end, before) = (sim.shape.span_of(iteration).end, counts.tally.events);
            players
                .iter_mut()
                .try_for_each(|player| player.partition.open(sim, iteration, Options::default()))?;
            while let gvt = exchange(&mut players, end)
                && gvt < end
            {
                let player = &mut players[random.below(self.partitions.into()) as usize];
                player.partition.commit_before(gvt)?;
                player.take_mail(self.technique);
                for _ in 0..=random.below(LONGEST_TURN) {
                    let Some(message) = player.next_before((gvt + self.window).min(end), end)
                    else {
                        break;
                    };
                    player.handle(sim, &message, self.technique, &mut counts)?;
                }
            }
            let mut next = Time::NEVER;
            for player in &mut players {
                player.take_mail(self.technique);
                player.partition.commit_before(end)?;
                counts.tally +=
                    player.partition.close(iteration)?.iter().map(|record| record.tally).sum();
                counts.statistics += std::mem::take(&mut player.partition.statistics);
                next = next.min(player.partition.future.calendar.earliest());
            }
            if sim.shape.ends_with(iteration, counts.tally.events - before, next) {
                break;
            }
        }
        Ok(counts)
    }
}

/// Moves all mail to the inboxes, and returns GVT.
fn exchange<M: Model>(players: &mut [Player<M>], end: Time) -> Time {
    for from in 0..players.len() {
        let mut outboxes = std::mem::take(&mut players[from].partition.future.outboxes);
        players.iter_mut().zip(&mut outboxes).for_each(|(to, mail)| to.inbox.append(mail));
        players[from].partition.future.outboxes = outboxes;
    }
    let floor = |player: &mut Player<M>| {
        let own = player.earliest(end);
        player.inbox.messages.iter().chain(&player.inbox.antis).map(|m| m.time).fold(own, Time::min)
    };
    players.iter_mut().map(floor).fold(end, Time::min)
}

impl<M: Model> Player<M> {
    fn new(sim: &Simulation<M>, home: u16, count: u16) -> Self {
        let (shape, mut partition) = (&sim.shape, Partition::new(&sim.shape, home));
        let owner = |shard: usize| (shard * usize::from(count) / shape.shard_count()) as u16;
        partition.future.addresses = (0..shape.shard_count()).map(owner).collect();
        partition.future.outboxes.resize_with(count.into(), Mail::default);
        let own = || shape.shards().filter(|shard| owner(shard.index()) == home);
        own().for_each(|shard| partition.admit(Snapshot::fresh(shard)));
        let (lps, sizes) = (
            own().flat_map(|shard| shape.lps_of(shard)).map(Lp).collect(),
            vec![0; shape.lps as usize],
        );
        Self {
            partition,
            queue: BinaryHeap::new(),
            inbox: Mail::default(),
            lps,
            reached: Time::ZERO,
            sizes,
            size: 0,
        }
    }

    fn earliest(&mut self, end: Time) -> Time {
        while let Some((mut bucket, _)) = self.partition.future.calendar.take(end) {
            self.queue.extend(bucket.drain().map(Reverse));
        }
        self.queue.peek().map_or(end, |Reverse(message)| message.time)
    }

    fn next_before(&mut self, limit: Time, end: Time) -> Option<Message<M::Event>> {
        (self.earliest(end) < limit).then(|| self.queue.pop())?.map(|Reverse(message)| message)
    }

    fn take_mail(&mut self, technique: Technique) {
        let earliest = self.inbox.messages.iter().chain(&self.inbox.antis).min().copied();
        if let Some(straggler) =
            earliest.filter(|m| technique == Technique::WholePartition && m.time < self.reached)
        {
            self.lps
                .iter()
                .for_each(|&lp| self.partition.roll_back(&Message { lp, ..straggler }, false));
            self.reached = straggler.time;
        }
        self.partition.deliver(&mut self.inbox);
        self.cancel_if(technique);
    }

    fn cancel_if(&mut self, technique: Technique) {
        while technique == Technique::AggressiveCancellation
            && let Some(last) = self.partition.cancellations.any_standing()
        {
            self.partition.cancel_refuted(&last);
        }
    }

    fn handle(
        &mut self,
        sim: &Simulation<M>,
        message: &Message<M::Event>,
        technique: Technique,
        counts: &mut Counts,
    ) -> Result<(), Error> {
        let lp = message.lp;
        if !self
            .partition
            .cancellations
            .get(lp)
            .is_some_and(|cancellation| cancellation.antis.contains(message))
        {
            self.partition.roll_back(message, false);
            self.cancel_if(technique);
            let size = encode(&[&*self.partition.shards.of(lp).state(lp)])?.len() as u64;
            self.size = self.size + size - std::mem::replace(&mut self.sizes[lp.0 as usize], size);
            counts.saved_bytes += size;
            counts.copied_bytes += self.size;
            self.reached = self.reached.max(message.time);
        }
        self.partition.speculate(sim, message, Time::ZERO)
    }
}
