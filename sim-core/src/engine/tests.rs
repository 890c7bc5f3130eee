use std::cell::Cell;

use proptest::prelude::*;
use proptest::test_runner::TestRunner;

use super::partition::Partition;
use super::{Emulation, Engine, Mail, Technique};
use crate::executor::{Commit, Executor, Options, Statistics};
use crate::runtime::{Oracle, Snapshot};
use crate::tangle::{Spark, Tangle, record, seeded, tangle};
use crate::{Error, Random, Simulation, Synchronisation, Time};

/// Runs partitions in a random order, by random amounts, and delivers their messages and
/// anti-messages one at a time, late and out of order.
struct Scheduler<'a> {
    partitions: Vec<Partition<Tangle>>,
    in_flight: Vec<(usize, Time, Mail<Spark>)>,
    random: Random,
    statistics: &'a Cell<Statistics>,
}

impl<'a> Scheduler<'a> {
    fn new(
        sim: &Simulation<Tangle>,
        count: u16,
        seed: u64,
        statistics: &'a Cell<Statistics>,
    ) -> Self {
        let owner = |shard: crate::runtime::Shard| shard.0 as u16 % count;
        let partition = |home| {
            let mut partition = Partition::new(&sim.shape, home);
            partition.future.addresses = sim.shape.shards().map(owner).collect();
            partition.future.outboxes.resize_with(count.into(), Mail::default);
            let own = sim.shape.shards().filter(|&shard| owner(shard) == home);
            own.for_each(|shard| partition.admit(Snapshot::fresh(shard)));
            partition
        };
        let partitions = (0..count).map(partition).collect();
        Self { partitions, in_flight: Vec::new(), random: Random::new(seed, 0), statistics }
    }

    fn collect_mail(&mut self) {
        for partition in &mut self.partitions {
            for (to, outbox) in partition.future.outboxes.iter_mut().enumerate() {
                for m in outbox.messages.drain(..) {
                    self.in_flight.push((to, m.time, Mail { messages: vec![m], antis: vec![] }));
                }
                for m in outbox.antis.drain(..) {
                    self.in_flight.push((to, m.time, Mail { messages: vec![], antis: vec![m] }));
                }
            }
        }
    }
}

impl Executor<Tangle> for Scheduler<'_> {
    fn advance(
        &mut self,
        sim: &Simulation<Tangle>,
        iteration: u32,
        options: Options,
    ) -> Result<Commit, Error> {
        let end = sim.shape.span_of(iteration).end;
        self.partitions.iter_mut().try_for_each(|p| p.open(sim, iteration, options))?;
        loop {
            self.collect_mail();
            let mailed =
                self.in_flight.iter().map(|&(_, time, _)| time).min().unwrap_or(Time::NEVER);
            let pending = self.partitions.iter_mut().map(|p| p.future.calendar.earliest());
            let gvt = pending.fold(mailed, Time::min);
            if gvt >= end && self.in_flight.is_empty() {
                break;
            }
            let choices = self.partitions.len() + self.in_flight.len();
            let which = self.random.below(choices as u64) as usize;
            if let Some(which) = which.checked_sub(self.partitions.len()) {
                let (to, _, mut mail) = self.in_flight.swap_remove(which);
                self.partitions[to].deliver(&mut mail);
            } else {
                let safe = (gvt + sim.shape.lookahead).min(mailed).min(end);
                let limit = (safe + Time(self.random.below(12))).min(end);
                self.partitions[which].commit_before(gvt)?;
                self.partitions[which].run(sim, safe, limit)?;
            }
        }
        let mut all =
            Commit { records: Vec::new(), next: Time::NEVER, statistics: self.statistics.get() };
        for partition in &mut self.partitions {
            partition.commit_before(end)?;
            all.records.extend(partition.close(iteration)?);
            all.next = all.next.min(partition.future.calendar.earliest());
            all.statistics += std::mem::take(&mut partition.statistics);
            assert!(partition.cancellations.is_empty() && partition.past.len() == 0);
        }
        all.records.sort_by_key(|record| record.shard);
        self.statistics.set(all.statistics);
        Ok(all)
    }
}

#[test]
fn late_and_reordered_messages_are_rolled_back_to_the_oracles_result() {
    let (statistics, without_rollback) = (Cell::default(), Cell::new(0));
    let cases = (tangle(), 2..5u16, any::<u64>());
    let outcome = TestRunner::new(seeded(300)).run(&cases, |(tangle, partitions, seed)| {
        let sim = Simulation::new(tangle).seed(seed);
        let before: Statistics = statistics.get();
        let scheduled = record(&sim, Scheduler::new(&sim, partitions, seed, &statistics));
        prop_assert_eq!(scheduled, record(&sim, Oracle::new(&sim.shape)));
        without_rollback
            .update(|count| count + u32::from(statistics.get().rollbacks == before.rollbacks));
        Ok(())
    });
    outcome.unwrap();
    let Statistics { rollbacks, anti_messages, .. } = statistics.get();
    assert!(rollbacks > 3000 && anti_messages > 3000, "{rollbacks}, {anti_messages}");
    assert!(without_rollback.get() < 60, "{} cases had no rollback", without_rollback.get());
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn every_technique_of_a_rehearsal_gives_the_oracles_digest(tangle in tangle(), seed in any::<u64>()) {
        let sim = Simulation::new(tangle);
        let digest = sim.check()?.digest;
        for technique in [Technique::Engines, Technique::AggressiveCancellation, Technique::WholePartition] {
            let counts = Emulation { partitions: 2, window: Time(20), seed, technique }.run(&sim)?;
            prop_assert_eq!(counts.tally.digest, digest);
        }
    }

    #[test]
    fn threads_record_the_same_bytes_as_the_oracle(tangle in tangle(), threads in 1..5usize) {
        let sim = Simulation::new(tangle);
        let expected = record(&sim, Oracle::new(&sim.shape));
        for sync in [Synchronisation::Optimistic, Synchronisation::Conservative] {
            let Ok(mut engine) = Engine::new(&sim.shape, sync, threads) else {
                prop_assert!(sync == Synchronisation::Conservative && sim.model.lookahead == 0);
                continue;
            };
            engine.admit(sim.shape.shards().map(Snapshot::fresh));
            prop_assert_eq!(&record(&sim, engine), &expected);
        }
    }
}
