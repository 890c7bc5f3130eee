//! The workers that a master has at the moment: it starts them, gives them their job, notices their
//! loss, and keeps their bill.

mod budget;
mod events;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use tidewarp_protocol::control::{Load, Member};
use tidewarp_protocol::{Order, Report};
use tidewarp_provisioner::{self as provisioner, Terms, Usd};

use self::budget::Opening;
use super::{Backend, Cost, Fate, Ledger, Life, Worker};
use crate::Error;

/// How often a waiting master looks whether it has been interrupted.
const GLANCE_S: f64 = 0.05;

/// After this many failed starts in a row, no more are tried for a long while.
const MOST_MISSES: u32 = 3;
const LONG_WHILE_S: f64 = 600.0;

/// A quota that is used up is asked again after a quarter of the time that it has been, within these bounds.
const ASK_QUOTA_S: [f64; 2] = [1.0, 60.0];

/// How the user steers a fleet, and hears of it.
pub struct Controls<'a> {
    /// Set to stop the work at the next chance.
    pub interrupted: &'a AtomicBool,
    /// Is told what happens to workers.
    pub tell: &'a dyn Fn(&str),
    /// Has the ledger stored, and does not wait for that.
    pub keep: &'a dyn Fn(&Ledger),
    /// Is told the cost so far, from time to time.
    pub show_cost: Box<dyn Fn(&Cost) + 'a>,
    /// The most that all attempts together may cost.
    pub budget: Option<Usd>,
}

/// All the workers that a master has. Dropping it ends them.
pub struct Fleet<'a> {
    backend: Box<dyn Backend + 'a>,
    controls: Controls<'a>,
    /// How its workers come and are billed.
    pub(crate) terms: Terms,
    /// What they have done and cost.
    pub(crate) ledger: Ledger,
    job: String,
    enrolled: BTreeMap<Worker, Enrolment>,
    /// Those who have been stopped, and have not ended yet.
    ending: Vec<Worker>,
    serial: u64,
    /// The starts that have failed in a row, and when and why the last did.
    misses: Option<(u32, f64, provisioner::Error)>,
    /// Set while the provider has no room for more.
    quota: Option<Quota>,
    kept_s: f64,
    /// When the backend ends all workers by itself, to keep the budget.
    cutoff_s: f64,
    opening: Opening,
    is_quiet: bool,
}

/// When it first and last refused a worker, and in what words.
struct Quota {
    since_s: f64,
    last_s: f64,
    error: provisioner::Error,
}

#[derive(Default)]
struct Enrolment {
    /// Known once its line is open.
    host: Option<String>,
    /// Known once it has loaded the job.
    event_port: Option<u32>,
    /// The serial of the order to load it, and when that was given.
    loading: Option<(u64, f64)>,
    leaving: bool,
}

/// What a fleet cannot deal with by itself.
pub(crate) enum Notification {
    Report(Worker, u64, Report),
    /// The worker has been stopped.
    Lost(Worker, String),
}

impl<'a> Fleet<'a> {
    /// A fleet with no workers yet, which begins another attempt in the `ledger`.
    pub fn new(
        backend: Box<dyn Backend + 'a>,
        terms: Terms,
        mut ledger: Ledger,
        controls: Controls<'a>,
    ) -> Self {
        ledger.close_last_attempt(terms.minimum_s);
        let ledger = Ledger { budget: controls.budget, ..ledger.reopened(&terms) };
        let opening = Opening::of(&ledger, &terms, backend.now_s());
        let (job, enrolled, ending) = Default::default();
        Self {
            backend,
            controls,
            terms,
            ledger,
            job,
            enrolled,
            ending,
            serial: 0,
            misses: None,
            quota: None,
            kept_s: 0.0,
            cutoff_s: f64::INFINITY,
            opening,
            is_quiet: false,
        }
    }

    /// Gives all workers, those to come included, a job.
    pub fn assign(&mut self, job: String) {
        self.job = job;
        let dialled = self.enrolled.iter().filter(|(_, enrolment)| enrolment.host.is_some());
        Vec::from_iter(dialled.map(|(&worker, _)| worker)).into_iter().for_each(|w| self.load(w));
    }

    /// Ends all workers, waits for that, and stores and returns the ledger.
    pub fn shut_down(mut self) -> Ledger {
        while let Some(&worker) = self.enrolled.keys().next() {
            self.stop(worker, Fate::Released);
        }
        while !self.ending.is_empty() {
            if let Some((worker, event)) = self.backend.next(self.now_s() + GLANCE_S) {
                // With no worker left, no event can be a failure.
                let _ = self.take(worker, event);
            }
        }
        self.keep();
        self.ledger
    }

    /// The seconds since the command began.
    pub fn now_s(&self) -> f64 {
        self.backend.now_s()
    }

    pub(crate) fn tell(&self, line: &str) {
        (self.controls.tell)(line);
    }

    /// Whether a worker has loaded the job, and has not been stopped.
    pub(crate) fn member(&self, worker: Worker) -> Option<Member> {
        let enrolment = self.enrolled.get(&worker)?;
        Some(Member {
            worker: worker.0,
            host: enrolment.host.clone()?,
            event_port: enrolment.event_port?,
        })
    }

    /// Those who have loaded the job and may stay, oldest first.
    pub(crate) fn ready(&self) -> Vec<Worker> {
        let ready = self.enrolled.iter().filter(|(_, h)| h.event_port.is_some() && !h.leaving);
        ready.map(|(&worker, _)| worker).collect()
    }

    pub(crate) fn is_leaving(&self, worker: Worker) -> bool {
        self.enrolled.get(&worker).is_some_and(|enrolment| enrolment.leaving)
    }

    pub(crate) fn next_serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    pub(crate) fn send(&mut self, worker: Worker, serial: u64, order: Order) {
        self.backend.send(worker, serial, order);
    }

    /// Starts workers until there are `count`, as far as money and the provider allow.
    pub(crate) fn grow_to(&mut self, count: usize) {
        let before = self.ledger.lives.len();
        while self.staying() < count.min(self.terms.most)
            && self.now_s() >= self.retry_s()
            // One start is enough to find out whether a quota has room again.
            && (self.quota.is_none() || self.staying() == self.ready().len())
            && self.affords_newcomer().is_ok()
        {
            let worker = Worker(self.ledger.lives.len() as u32);
            self.ledger.lives.push(Life::new(
                self.ledger.attempts,
                self.backend.start(worker),
                &self.terms,
            ));
            tracing::info!(worker = worker.0, "starting a worker");
            self.enrolled.insert(worker, Enrolment::default());
        }
        match self.ledger.lives.len() > before {
            // A master that dies now must leave a bill for them.
            true if !self.terms.notional => self.keep(),
            true => self.reckon(),
            false => {}
        }
    }

    /// The longest that the last few workers took to be ready.
    pub(crate) fn boot_s(&self) -> f64 {
        self.ledger.lives.iter().rev().take(8).map(|life| life.times.boot_s).fold(0.0, f64::max)
    }

    /// Stops those who are not `busy`, if they must leave or there are more than `count`.
    pub(crate) fn trim(&mut self, count: usize, busy: &[Worker]) {
        let idle =
            Vec::from_iter(self.enrolled.keys().rev().filter(|w| !busy.contains(w)).copied());
        for worker in idle {
            if self.is_leaving(worker) || self.staying() > count {
                self.stop(worker, Fate::Released);
            }
        }
    }

    /// Waits until `count` workers are ready, or no more can be had. Fails if none can.
    pub fn await_ready(&mut self, count: usize) -> Result<(), Error> {
        while self.ready().len() < count.min(self.terms.most) {
            self.grow_to(count);
            if self.staying() == self.ready().len() {
                match (self.affords_newcomer(), &self.misses) {
                    (Ok(()), Some((..MOST_MISSES, ..))) if self.quota.is_none() => {}
                    _ if !self.ready().is_empty() => break,
                    (Ok(()), Some((MOST_MISSES.., _, error))) => {
                        return Err(Error::Provision(error.clone()));
                    }
                    (outcome, _) => outcome.and_then(|()| self.await_quota())?,
                }
            }
            self.listen(f64::INFINITY)?;
        }
        Ok(())
    }

    /// With no worker at all, fails unless the quota may yet have room. Work that has had workers may only be waiting
    /// for those to be gone.
    fn await_quota(&self) -> Result<(), Error> {
        let Some(Quota { since_s, error, .. }) = &self.quota else { return Ok(()) };
        let had_any = self.ledger.lives.iter().any(|life| life.fate != Fate::OverQuota)
            || self.terms.master.as_ref().is_some_and(|master| master.earlier_s > 0.0);
        match had_any && self.now_s() - since_s < self.terms.start_timeout.as_secs_f64() {
            true => Ok(()),
            false => Err(Error::Provision(error.clone())),
        }
    }

    pub(crate) fn stop(&mut self, worker: Worker, fate: Fate) {
        let Some(enrolment) = self.enrolled.remove(&worker) else { return };
        let fate = if enrolment.leaving && fate == Fate::Released { Fate::Drained } else { fate };
        self.ledger.life(worker).fate = fate;
        tracing::info!(worker = worker.0, ?fate, "stopping a worker");
        self.ending.push(worker);
        self.backend.stop(worker, fate);
    }

    /// Deals with one event, or waits a moment for one, but not past `until_s`.
    pub(crate) fn listen(&mut self, until_s: f64) -> Result<Option<Notification>, Error> {
        if self.controls.interrupted.load(Ordering::Relaxed) {
            return Err(Error::Interrupted);
        }
        self.affords(2.0 * GLANCE_S, 0)?;
        self.keep_if_due();
        let event = self.backend.next(until_s.min(self.now_s() + GLANCE_S));
        self.is_quiet = event.is_none();
        match event {
            Some((worker, event)) => self.take(worker, event),
            None => self.give_up_loading().map(|()| None),
        }
    }

    /// Whether the last [`Self::listen`] found no event at all.
    pub(crate) fn is_quiet(&self) -> bool {
        self.is_quiet
    }

    fn staying(&self) -> usize {
        self.enrolled.values().filter(|enrolment| !enrolment.leaving).count()
    }

    fn retry_s(&self) -> f64 {
        let [soonest_s, latest_s] = ASK_QUOTA_S;
        let for_quota_s = |quota: &Quota| {
            quota.last_s + ((quota.last_s - quota.since_s) / 4.0).clamp(soonest_s, latest_s)
        };
        match self.misses {
            None => self.quota.as_ref().map_or(0.0, for_quota_s),
            Some((misses @ ..MOST_MISSES, when_s, _)) => when_s + 0.25 * f64::from(misses),
            Some((_, when_s, _)) => when_s + LONG_WHILE_S,
        }
    }

    fn load(&mut self, worker: Worker) {
        let (serial, now_s) = (self.next_serial(), self.now_s());
        self.enrolled
            .entry(worker)
            .and_modify(|h| (h.event_port, h.loading) = (None, Some((serial, now_s))));
        self.backend.send(
            worker,
            serial,
            Order::Load(Load { worker: worker.0, job: self.job.clone() }),
        );
    }
}
