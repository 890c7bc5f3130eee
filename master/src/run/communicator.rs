//! The workers that hold a run's shards, and the orders that they carry out together, as the
//! ranks of an MPI communicator do.

use tidewarp_protocol::control::{Advance, Advanced, Arrange, Reset, Roster, Save, Saved};
use tidewarp_protocol::{Blame, Order, Report};
use tidewarp_sim_core::runtime::Tally;
use tidewarp_sim_core::{Digest, Time};
use tidewarp_store::Packs;

use super::StepError;
use crate::workers::{Notification, Worker};
use crate::{Error, Fleet};

/// How long it waits to hear of the worker whose failure has broken another's connection.
const GRACE_S: f64 = 2.0;

/// An order has stalled when it has taken this long, and this many times as long as any before.
const STALL_S: f64 = 600.0;
const STALL_TIMES: f64 = 20.0;

/// A worker that has not dropped its order this long after a reset has hung.
const RESET_S: f64 = 120.0;

pub(super) struct Communicator<'a> {
    /// By rank.
    pub ranks: Vec<Worker>,
    /// By shard.
    pub owners: Vec<Worker>,
    threads: &'a dyn Fn(usize) -> usize,
    generation: u64,
    longest_s: f64,
}

/// One iteration, over all workers.
pub(super) struct Iteration {
    pub tally: Tally,
    pub next: Time,
    /// By shard.
    pub events: Vec<u64>,
    pub live_bytes: u64,
    pub seconds: f64,
    /// What migration added to those.
    pub pause_s: f64,
}

impl<'a> Communicator<'a> {
    /// Nobody yet. Each worker will get `threads` for their number; zero stands for all its cores.
    pub fn new(threads: &'a dyn Fn(usize) -> usize) -> Self {
        Self { ranks: Vec::new(), owners: Vec::new(), threads, generation: 0, longest_s: 0.0 }
    }

    /// Has all drop what they are doing and hold, and gives up those who do not answer.
    pub fn reset(&mut self, fleet: &mut Fleet) -> Result<(), Error> {
        let (serial, until_s) = (fleet.next_serial(), fleet.now_s() + RESET_S);
        let mut silent = std::mem::take(&mut self.ranks);
        silent.retain(|&worker| fleet.member(worker).is_some());
        silent.iter().for_each(|&worker| fleet.send(worker, serial, Order::Reset(Reset {})));
        self.owners.clear();
        while !silent.is_empty() && fleet.now_s() < until_s {
            if let Some(Notification::Report(worker, theirs, _)) = fleet.listen(until_s)? {
                silent.retain(|&other| (other, serial) != (worker, theirs));
            }
            silent.retain(|&worker| fleet.member(worker).is_some());
        }
        silent.into_iter().for_each(|worker| drop(fleet.lose(worker, "it hung")));
        Ok(())
    }

    /// Has workers that hold nothing read their shards from `snapshots`, or begin them if that is
    /// empty.
    pub fn start(
        &mut self,
        fleet: &mut Fleet,
        ranks: Vec<Worker>,
        owners: Vec<Worker>,
        snapshots: &Packs,
    ) -> Result<(), StepError> {
        (self.generation, self.ranks, self.owners) = (fleet.next_serial(), ranks, owners);
        self.order_arrangement(fleet, Some(serde_json::to_string(snapshots)?)).map(drop)
    }

    /// Changes who takes part and who owns what, while all stand still. Returns the seconds of that.
    pub fn arrange(
        &mut self,
        fleet: &mut Fleet,
        ranks: Vec<Worker>,
        owners: Vec<Worker>,
    ) -> Result<f64, StepError> {
        let (began_s, moved) = (fleet.now_s(), self.differing(&owners));
        let _span =
            tracing::info_span!("migration", shards = moved, workers = ranks.len()).entered();
        (self.ranks, self.owners) = (ranks, owners);
        fleet.ledger.migrated_bytes += self.order_arrangement(fleet, None)?;
        fleet.ledger.shards_migrated += moved as u64;
        let seconds = fleet.now_s() - began_s;
        self.ranks.iter().for_each(|&w| fleet.ledger.life(w).times.migration_s += seconds);
        Ok(seconds)
    }

    /// Runs an iteration, after which the shards have these `owners`.
    pub fn advance(
        &mut self,
        fleet: &mut Fleet,
        iteration: u32,
        owners: Vec<Worker>,
    ) -> Result<Iteration, StepError> {
        let (began_s, moved) = (fleet.now_s(), self.differing(&owners));
        let _span =
            tracing::debug_span!("iteration", iteration, workers = self.ranks.len()).entered();
        let _moving =
            (moved > 0).then(|| tracing::info_span!("migration", shards = moved).entered());
        // Shards that move with an iteration are handed over as it ends, so one order does both.
        self.owners = owners;
        let order = Advance { iteration, owners: if moved > 0 { self.by_rank() } else { vec![] } };
        let reports = self.ask(fleet, &self.ranks.clone(), |_| Order::Advance(order.clone()))?;
        fleet.ledger.shards_migrated += moved as u64;
        fleet.ledger.peak_workers = fleet.ledger.peak_workers.max(self.ranks.len());

        let (mut tally, mut next, mut live_bytes) = (Tally::default(), Time::NEVER, 0);
        let (mut events, mut ran_s, mut ended_s) = (vec![0; self.owners.len()], 0.0f64, 0.0f64);
        for (&worker, report) in self.ranks.iter().zip(reports) {
            let Report::Advanced(report) = report else { return Err(Error::OutOfTurn.into()) };
            let Advanced { run_s, work_s, pause_s, .. } = report;
            tally += Tally { events: report.events.iter().sum(), digest: Digest(report.digest) };
            (next, live_bytes) = (next.min(Time(report.next)), live_bytes + report.live_bytes);
            (ran_s, ended_s) = (ran_s.max(run_s), ended_s.max(run_s + pause_s));
            for (shard, count) in report.shards.into_iter().zip(report.events) {
                *events.get_mut(shard as usize).ok_or(Error::OutOfTurn)? = count;
            }
            fleet.ledger.migrated_bytes += report.moved_bytes;
            fleet.ledger.life(worker).times.work_s += work_s;
        }
        // A worker that is done early would wait for the slowest in any case.
        let pause_s = if moved > 0 { ended_s - ran_s } else { 0.0 };
        self.ranks.iter().for_each(|&w| fleet.ledger.life(w).times.migration_s += pause_s);
        let seconds = fleet.now_s() - began_s - pause_s;
        Ok(Iteration { tally, next, events, live_bytes, seconds, pause_s })
    }

    /// Has some workers write out what they have committed, and with `snapshots` their shards too.
    pub fn save(
        &mut self,
        fleet: &mut Fleet,
        workers: &[Worker],
        snapshots: bool,
    ) -> Result<Vec<Saved>, StepError> {
        let reports = self.ask(fleet, workers, |_| Order::Save(Save { snapshots }))?;
        let saved = |report| match report {
            Report::Saved(saved) => Ok(saved),
            _ => Err(Error::OutOfTurn.into()),
        };
        reports.into_iter().map(saved).collect()
    }

    pub fn differing(&self, owners: &[Worker]) -> usize {
        self.owners.iter().zip(owners).filter(|(old, new)| old != new).count()
    }

    fn by_rank(&self) -> Vec<u32> {
        let rank = |owner| self.ranks.iter().position(|worker| worker == owner);
        self.owners.iter().map(|owner| rank(owner).expect("owners take part") as u32).collect()
    }

    /// Returns the bytes that moved.
    fn order_arrangement(
        &mut self,
        fleet: &mut Fleet,
        snapshots: Option<String>,
    ) -> Result<u64, StepError> {
        let members = self.ranks.iter().filter_map(|&worker| fleet.member(worker)).collect();
        let roster = Roster { generation: self.generation, members, rank: 0 };
        let threads = (self.threads)(self.ranks.len()) as u32;
        let order = Arrange { roster: None, owners: self.by_rank(), threads, snapshots };
        let reports = self.ask(fleet, &self.ranks.clone(), |rank| {
            Order::Arrange(Arrange {
                roster: Some(Roster { rank, ..roster.clone() }),
                ..order.clone()
            })
        })?;
        let moved = |report| if let Report::Done(done) = report { done.moved_bytes } else { 0 };
        Ok(reports.into_iter().map(moved).sum())
    }

    /// Gives each of some workers an order, and waits for all their reports.
    fn ask(
        &mut self,
        fleet: &mut Fleet,
        workers: &[Worker],
        order: impl Fn(u32) -> Order,
    ) -> Result<Vec<Report>, StepError> {
        if let Some(lost) = self.ranks.iter().find(|&&worker| fleet.member(worker).is_none()) {
            return Err(StepError::Loss(format!("worker {} was lost", lost.0)));
        }
        let serial = fleet.next_serial();
        (0..).zip(workers).for_each(|(place, &worker)| fleet.send(worker, serial, order(place)));
        let (began_s, mut reports, mut broken) = (fleet.now_s(), vec![None; workers.len()], None);
        let mut until_s = began_s + STALL_S.max(STALL_TIMES * self.longest_s);
        while reports.iter().any(Option::is_none) && fleet.now_s() < until_s {
            match fleet.listen(until_s)? {
                Some(Notification::Lost(worker, cause)) if self.ranks.contains(&worker) => {
                    return Err(StepError::Loss(cause));
                }
                Some(Notification::Report(worker, theirs, report)) if theirs == serial => {
                    match report {
                        // The worker at the other end is the real cause, and word of its loss is on its way.
                        Report::Failure(failure) if failure.blame() == Blame::Peer => {
                            broken.get_or_insert(failure.message);
                            until_s = until_s.min(fleet.now_s() + GRACE_S);
                        }
                        Report::Failure(failure) => return Err(Error::Worker(failure).into()),
                        report => {
                            let place = workers.iter().position(|&other| other == worker);
                            reports[place.ok_or(Error::OutOfTurn)?] = Some(report);
                        }
                    }
                }
                _ => {}
            }
        }
        // A stall counts too, so that an order which is merely slow gets longer the next time.
        let seconds = fleet.now_s() - began_s;
        self.longest_s = self.longest_s.max(seconds);
        let stalled = || format!("the workers did not answer for {seconds:.0} s");
        let reports: Option<Vec<Report>> = reports.into_iter().collect();
        reports.ok_or_else(|| StepError::Loss(broken.unwrap_or_else(stalled)))
    }
}
