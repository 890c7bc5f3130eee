//! The workers that a master has at the moment: it hires them, gives them their job, notices their
//! loss, and keeps their bill.

mod news;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use tidewarp_protocol::control::{Load, Member};
use tidewarp_protocol::{Order, Report};
use tidewarp_provisioner::{self as provisioner, Terms, Usd};

use super::ledger::Life;
use super::{Crew, Fate, Ledger, Worker};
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

/// The one for whom a team works.
pub struct Patron<'a> {
    /// Set to stop the work at the next chance.
    pub interrupted: &'a AtomicBool,
    /// Is told what happens to workers.
    pub tell: &'a dyn Fn(&str),
    /// Stores the ledger, as well as it can.
    pub keep: &'a dyn Fn(&Ledger),
    /// The most that all attempts together may cost.
    pub budget: Option<Usd>,
}

/// Dropping it ends all its workers.
pub struct Team<'a> {
    crew: Box<dyn Crew + 'a>,
    patron: Patron<'a>,
    /// How its workers come and are billed.
    pub(crate) terms: Terms,
    /// What they have done and cost.
    pub(crate) ledger: Ledger,
    job: String,
    hands: BTreeMap<Worker, Hand>,
    /// Those who have been dismissed, and have not ended yet.
    ending: Vec<Worker>,
    serial: u64,
    /// The starts that have failed in a row, and when and why the last did.
    misses: Option<(u32, f64, provisioner::Error)>,
    kept_s: f64,
}

#[derive(Default)]
struct Hand {
    /// Known once its line is open.
    host: Option<String>,
    /// Known once it has loaded the job.
    event_port: Option<u32>,
    /// The serial of the order to load it, and when that was given.
    loading: Option<(u64, f64)>,
    leaving: bool,
}

/// What a team cannot deal with by itself.
pub(crate) enum Happening {
    Report(Worker, u64, Report),
    /// The worker has been dismissed.
    Lost(Worker, String),
}

impl<'a> Team<'a> {
    /// A team with no workers yet, which begins another attempt in the `ledger`.
    pub fn new(crew: Box<dyn Crew + 'a>, terms: Terms, ledger: Ledger, patron: Patron<'a>) -> Self {
        let ledger = Ledger { attempts: ledger.attempts + 1, ..ledger };
        let (job, hands, ending) = Default::default();
        Self {
            crew,
            patron,
            terms,
            ledger,
            job,
            hands,
            ending,
            serial: 0,
            misses: None,
            kept_s: 0.0,
        }
    }

    /// Gives all workers, those to come included, a job.
    pub fn assign(&mut self, job: String) {
        self.job = job;
        let dialled = self.hands.iter().filter(|(_, hand)| hand.host.is_some());
        Vec::from_iter(dialled.map(|(&worker, _)| worker)).into_iter().for_each(|w| self.load(w));
    }

    /// Ends all workers, waits for that, and stores and returns the ledger.
    pub fn disband(mut self) -> Ledger {
        while let Some(&worker) = self.hands.keys().next() {
            self.dismiss(worker, Fate::Released);
        }
        while !self.ending.is_empty() {
            if let Some((worker, news)) = self.crew.next(self.now_s() + GLANCE_S) {
                // With no worker left, no news can be a failure.
                let _ = self.take(worker, news);
            }
        }
        self.keep();
        self.ledger
    }

    /// The seconds since the command began.
    pub fn now_s(&self) -> f64 {
        self.crew.now_s()
    }

    pub(crate) fn tell(&self, line: &str) {
        (self.patron.tell)(line);
    }

    /// Whether a worker has loaded the job, and has not been dismissed.
    pub(crate) fn member(&self, worker: Worker) -> Option<Member> {
        let hand = self.hands.get(&worker)?;
        Some(Member { worker: worker.0, host: hand.host.clone()?, event_port: hand.event_port? })
    }

    /// Those who have loaded the job and may stay, oldest first.
    pub(crate) fn ready(&self) -> Vec<Worker> {
        let ready = self.hands.iter().filter(|(_, h)| h.event_port.is_some() && !h.leaving);
        ready.map(|(&worker, _)| worker).collect()
    }

    pub(crate) fn is_leaving(&self, worker: Worker) -> bool {
        self.hands.get(&worker).is_some_and(|hand| hand.leaving)
    }

    pub(crate) fn next_serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    pub(crate) fn send(&mut self, worker: Worker, serial: u64, order: Order) {
        self.crew.send(worker, serial, order);
    }

    /// Starts workers until there are `count`, as far as money and the provider allow.
    pub(crate) fn staff(&mut self, count: usize) {
        while self.staying() < count.min(self.terms.most)
            && self.now_s() >= self.retry_s()
            && self.affords(0.0, 1).is_ok()
        {
            let worker = Worker(self.ledger.lives.len() as u32);
            self.ledger.lives.push(Life {
                machine: String::new(),
                attempt: self.ledger.attempts,
                from_s: self.crew.hire(worker),
                alive_s: 0.0,
                billed_s: 0.0,
                usd: Usd(0.0),
                price: self.terms.price.clone(),
                times: Default::default(),
                fate: Fate::Unknown,
            });
            self.hands.insert(worker, Hand::default());
        }
    }

    /// Dismisses those who are not `busy`, if they must leave or there are more than `count`.
    pub(crate) fn trim(&mut self, count: usize, busy: &[Worker]) {
        let idle = Vec::from_iter(self.hands.keys().rev().filter(|w| !busy.contains(w)).copied());
        for worker in idle {
            if self.is_leaving(worker) || self.staying() > count {
                self.dismiss(worker, Fate::Released);
            }
        }
    }

    /// Waits until `count` workers are ready, or no more can be had. Fails if none can.
    pub(crate) fn muster(&mut self, count: usize) -> Result<(), Error> {
        while self.ready().len() < count.min(self.terms.most) {
            self.staff(count);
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

    pub(crate) fn dismiss(&mut self, worker: Worker, fate: Fate) {
        let Some(hand) = self.hands.remove(&worker) else { return };
        let fate = if hand.leaving && fate == Fate::Released { Fate::Drained } else { fate };
        self.ledger.life(worker).fate = fate;
        self.ending.push(worker);
        self.crew.dismiss(worker, fate);
    }

    /// Fails unless the budget covers `seconds` more, with `newcomers` besides those who are here.
    pub(crate) fn affords(&mut self, seconds: f64, newcomers: usize) -> Result<(), Error> {
        let Some(budget) = self.patron.budget else { return Ok(()) };
        self.settle(seconds);
        let more = self.terms.price.for_seconds(self.terms.minimum_s.max(seconds));
        let needed = self.ledger.spent().0 + newcomers as f64 * more.0;
        self.settle(0.0);
        let spent = self.ledger.spent();
        if needed < budget.0 { Ok(()) } else { Err(Error::Budget { spent, budget }) }
    }

    /// Deals with one piece of news, or waits a moment for one, but not past `until_s`.
    pub(crate) fn listen(&mut self, until_s: f64) -> Result<Option<Happening>, Error> {
        if self.patron.interrupted.load(Ordering::Relaxed) {
            return Err(Error::Interrupted);
        }
        self.affords(2.0 * GLANCE_S, 0)?;
        if self.now_s() >= self.kept_s + KEEP_EVERY_S.max(KEEP_EVERY_SHARE * self.kept_s) {
            self.keep();
        }
        match self.crew.next(until_s.min(self.now_s() + GLANCE_S)) {
            Some((worker, news)) => self.take(worker, news),
            None => self.give_up_loading().map(|()| None),
        }
    }

    pub(crate) fn keep(&mut self) {
        self.settle(0.0);
        self.kept_s = self.now_s();
        (self.patron.keep)(&self.ledger);
    }

    fn staying(&self) -> usize {
        self.hands.values().filter(|hand| !hand.leaving).count()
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
        for &worker in self.hands.keys().chain(&self.ending) {
            let life = self.ledger.life(worker);
            life.settle(end_s - life.from_s, self.terms.minimum_s);
        }
    }

    fn load(&mut self, worker: Worker) {
        let (serial, now_s) = (self.next_serial(), self.now_s());
        self.hands
            .entry(worker)
            .and_modify(|h| (h.event_port, h.loading) = (None, Some((serial, now_s))));
        self.crew.send(
            worker,
            serial,
            Order::Load(Load { worker: worker.0, job: self.job.clone() }),
        );
    }
}
