//! One iteration on the threads of a process: rounds of events and mail, until GVT reaches its end.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use tidewarp_system::lock;

use super::mailboxes::Mailboxes;
use super::partition::Partition;
use super::round::GvtReport;
use super::scheduler::Scheduler;
use super::throttle::Throttle;
use crate::executor::{Commit, Options, Statistics};
use crate::panics::describe;
use crate::{Error, Model, Simulation};

/// One partition's way through the iteration.
pub(super) struct Progress<'a, M: Model> {
    partition: &'a mut Partition<M>,
    pub throttle: Throttle,
    /// The events that it had rolled back at its last GVT report.
    rolled_back: u64,
    busy: Duration,
    /// Known once the iteration is over.
    pub commit: Option<Commit>,
}

impl<'a, M: Model> Progress<'a, M> {
    pub fn new(partition: &'a mut Partition<M>, throttle: Throttle) -> Mutex<Self> {
        Mutex::new(Self { partition, throttle, rolled_back: 0, busy: Duration::ZERO, commit: None })
    }
}

pub(super) struct Iteration<'a, M: Model> {
    pub sim: &'a Simulation<M>,
    pub number: u32,
    pub options: Options,
    pub mailboxes: Mailboxes<'a, M::Event>,
    pub scheduler: Scheduler<'a>,
    /// Only the thread that the scheduler has given one to locks it.
    pub partitions: Vec<Mutex<Progress<'a, M>>>,
    /// Set in the last round, after which nothing is swapped with peers.
    pub is_closing: AtomicBool,
}

impl<M: Model> Iteration<'_, M> {
    /// Runs on this thread and some `helpers`, and returns the time that they all waited.
    pub fn run(&self, helpers: usize) -> Result<Duration, Error> {
        let work = |home| {
            let outcome = catch_unwind(AssertUnwindSafe(|| self.work(home)));
            self.scheduler.stop();
            outcome.unwrap_or_else(|panic| Err(Error::Outside(describe(panic))))
        };
        std::thread::scope(|scope| {
            // If the system has no room for another thread, the others do its work.
            let start =
                |home| std::thread::Builder::new().spawn_scoped(scope, move || work(home)).ok();
            let helpers: Vec<_> = (1..=helpers).filter_map(start).collect();
            let own = work(0);
            let others =
                helpers.into_iter().map(|helper| helper.join().expect("its panics are caught"));
            Vec::from_iter([own].into_iter().chain(others)).into_iter().sum()
        })
    }

    fn work(&self, home: usize) -> Result<Duration, Error> {
        let (began, mut busy, mut next) = (Instant::now(), Duration::ZERO, 0);
        let Self { mailboxes, scheduler, .. } = self;
        while let Some(round) = scheduler.next_round(next) {
            while let Some(partition) = scheduler.take(round, home) {
                busy += self.take_part(&mut lock(&self.partitions[partition]), round)?;
                match scheduler.finish() {
                    true if self.is_closing.load(SeqCst) => scheduler.stop(),
                    true if mailboxes.has_peers() => scheduler.wake_sleepers(),
                    true => scheduler.open(round + 1),
                    false => {}
                }
            }
            // Only the calling thread speaks to peers, since some transports allow no other.
            if home == 0
                && mailboxes.has_peers()
                && scheduler.await_all(round)
                && !self.is_closing.load(SeqCst)
            {
                mailboxes
                    .call_peers(round, &lock(&self.partitions[0]).partition.future.addresses)?;
                scheduler.open(round + 1);
            }
            next = round + 1;
        }
        Ok(began.elapsed().saturating_sub(busy))
    }

    /// Does one partition's part of a round, and returns how long that took.
    fn take_part(&self, progress: &mut Progress<M>, round: u64) -> Result<Duration, Error> {
        let began = Instant::now();
        catch_unwind(AssertUnwindSafe(|| self.step(progress, round))).unwrap_or_else(|panic| {
            Err(match progress.partition.handling {
                Some((lp, time)) => Error::Model { lp, time, cause: describe(panic) },
                None => Error::Outside(describe(panic)),
            })
        })?;
        let took = began.elapsed();
        progress.busy += took;
        progress
            .commit
            .iter_mut()
            .for_each(|commit| commit.statistics.busy_s = progress.busy.as_secs_f64());
        Ok(took)
    }

    fn step(&self, progress: &mut Progress<M>, round: u64) -> Result<(), Error> {
        let Progress { partition, throttle, rolled_back, commit, .. } = progress;
        let end = self.sim.shape.span_of(self.number).end;
        // A round reads the mail of the one before, so no partition waits for another within a round.
        if let Some(before) = round.checked_sub(1) {
            let report = self.mailboxes.collect(before, partition);
            let gvt = report.floor;
            partition.commit_before(gvt)?;
            // All partitions work GVT out from the same reports, so all close in the same round.
            if gvt >= end {
                self.is_closing.store(true, SeqCst);
                let records = partition.close(self.number)?;
                let statistics: Statistics = std::mem::take(&mut partition.statistics);
                *commit = Some(Commit {
                    records,
                    next: partition.future.calendar.earliest(),
                    statistics,
                });
                return Ok(());
            }
            throttle.observe(report);
            let (safe, limit) = throttle.limits(gvt);
            partition.run(self.sim, safe.min(end), limit.min(end))?;
        } else {
            partition.open(self.sim, self.number, self.options)?;
        }
        partition.statistics.rounds += 1;
        let so_far = partition.statistics.events_rolled_back;
        let report = GvtReport {
            floor: partition.floor(),
            executed: std::mem::take(&mut partition.executed),
            rolled_back: so_far - std::mem::replace(rolled_back, so_far),
        };
        self.mailboxes.post(round, partition, report);
        Ok(())
    }
}
