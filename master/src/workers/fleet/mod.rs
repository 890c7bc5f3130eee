//! The workers that a master has at the moment: it starts them, gives them their job, notices their
//! loss, and keeps their bill.

mod events;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use tidewarp_protocol::control::{Load, Member};
use tidewarp_protocol::{Order, Report};
use tidewarp_provisioner::{self as provisioner, Terms, Usd};

use super::ledger::Life;
use super::{Backend, Fate, Ledger, Worker};
use crate::Error;

/// How often a waiting master looks whether it has been interrupted.
const GLANCE_S: f64 = 0.05;

/// The ledger is stored this often, or after this share of the time so far. That is how much of a
/// bill a master's death can lose.
const KEEP_EVERY_S: f64 = 2.0;
const KEEP_EVERY_SHARE: f64 = 0.005;

/// After this many failed starts in a row, no more are tried for a long while.
const MOST_MISSES: u32 = 3;
const LONG_WHILE_S: f64 = 600.0;

/// How the user steers a fleet, and hears of it.
pub struct Controls<'a> {
    /// Set to stop the work at the next chance.
    pub interrupted: &'a AtomicBool,
    /// Is told what happens to workers.
    pub tell: &'a dyn Fn(&str),
    /// Stores the ledger, as well as it can.
    pub keep: &'a dyn Fn(&Ledger),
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
    kept_s: f64,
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
        ledger: Ledger,
        controls: Controls<'a>,
    ) -> Self {
        let ledger = Ledger { attempts: ledger.attempts + 1, ..ledger };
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
            kept_s: 0.0,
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
        while self.staying() < count.min(self.terms.most)
            && self.now_s() >= self.retry_s()
            && self.affords(0.0, 1).is_ok()
        {
            let worker = Worker(self.ledger.lives.len() as u32);
            self.ledger.lives.push(Life {
                machine: String::new(),
                attempt: self.ledger.attempts,
                from_s: self.backend.start(worker),
                alive_s: 0.0,
                billed_s: 0.0,
                usd: Usd(0.0),
                price: self.terms.price.clone(),
                times: Default::default(),
                fate: Fate::Unknown,
            });
            tracing::info!(worker = worker.0, "starting a worker");
            self.enrolled.insert(worker, Enrolment::default());
        }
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
                match (self.affords(0.0, 1), &self.misses) {
                    (Ok(()), Some((..MOST_MISSES, ..))) => {}
                    _ if !self.ready().is_empty() => break,
                    (Ok(()), Some((.., error))) => return Err(Error::Provision(error.clone())),
                    (outcome, _) => outcome?,
                }
            }
            self.listen(f64::INFINITY)?;
        }
        Ok(())
    }

    pub(crate) fn stop(&mut self, worker: Worker, fate: Fate) {
        let Some(enrolment) = self.enrolled.remove(&worker) else { return };
        let fate = if enrolment.leaving && fate == Fate::Released { Fate::Drained } else { fate };
        self.ledger.life(worker).fate = fate;
        tracing::info!(worker = worker.0, ?fate, "stopping a worker");
        self.ending.push(worker);
        self.backend.stop(worker, fate);
    }

    /// Fails unless the budget covers `seconds` more, with `newcomers` besides those who are here.
    pub(crate) fn affords(&mut self, seconds: f64, newcomers: usize) -> Result<(), Error> {
        let Some(budget) = self.controls.budget else { return Ok(()) };
        self.settle(seconds);
        let more = self.terms.price.for_seconds(self.terms.minimum_s.max(seconds));
        let needed = self.ledger.spent().0 + newcomers as f64 * more.0;
        self.settle(0.0);
        let spent = self.ledger.spent();
        if needed < budget.0 { Ok(()) } else { Err(Error::Budget { spent, budget }) }
    }

    /// Deals with one event, or waits a moment for one, but not past `until_s`.
    pub(crate) fn listen(&mut self, until_s: f64) -> Result<Option<Notification>, Error> {
        if self.controls.interrupted.load(Ordering::Relaxed) {
            return Err(Error::Interrupted);
        }
        self.affords(2.0 * GLANCE_S, 0)?;
        if self.now_s() >= self.kept_s + KEEP_EVERY_S.max(KEEP_EVERY_SHARE * self.kept_s) {
            self.keep();
        }
        match self.backend.next(until_s.min(self.now_s() + GLANCE_S)) {
            Some((worker, event)) => self.take(worker, event),
            None => self.give_up_loading().map(|()| None),
        }
    }

    /// Stores the ledger now.
    pub fn keep(&mut self) {
        self.settle(0.0);
        self.kept_s = self.now_s();
        (self.controls.keep)(&self.ledger);
    }

    fn staying(&self) -> usize {
        self.enrolled.values().filter(|enrolment| !enrolment.leaving).count()
    }

    fn retry_s(&self) -> f64 {
        match self.misses {
            None => 0.0,
            Some((misses @ ..MOST_MISSES, when_s, _)) => when_s + 0.25 * f64::from(misses),
            Some((_, when_s, _)) => when_s + LONG_WHILE_S,
        }
    }

    /// Bills those who are alive as if they would end `ahead_s` from now.
    fn settle(&mut self, ahead_s: f64) {
        let end_s = self.now_s() + ahead_s;
        for &worker in self.enrolled.keys().chain(&self.ending) {
            let life = self.ledger.life(worker);
            life.settle(end_s - life.from_s, self.terms.minimum_s);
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
