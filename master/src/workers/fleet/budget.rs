//! Keeps a fleet's bill, and keeps that within its budget.

use tidewarp_provisioner::{Terms, Usd};
use tidewarp_system::meter;

use super::{Fleet, GLANCE_S};
use crate::workers::{Fate, Ledger};
use crate::{Cost, Error};

/// The ledger is stored this often, or after this share of the time so far.
const KEEP_EVERY_S: f64 = 2.0;
const KEEP_EVERY_SHARE: f64 = 0.005;

/// A worker ends by itself at most this long after its master has.
const ORPHAN_S: f64 = 45.0;

/// A worker is not worth starting unless it can be paid for this long after it has booted.
const LEAST_STINT_S: f64 = 0.25;

/// No budget is followed further ahead than this.
const FAR_AHEAD_S: f64 = 1e7;

/// What a fleet's attempt adds to.
pub(super) struct Opening {
    elapsed_s: f64,
    /// The earlier masters' requests, and this process's before the fleet.
    requests: [[u64; 2]; 2],
    /// How long the master's machine had been up when the backend's clock began.
    master_s: f64,
}

impl Opening {
    pub fn of(ledger: &Ledger, terms: &Terms, now_s: f64) -> Self {
        let up = terms.master.as_ref().and_then(|master| master.began.elapsed().ok());
        // All that a job's master has asked for is the job's.
        let before = if terms.master.is_some() { [0; 2] } else { meter::requests() };
        let master_s = up.unwrap_or_default().as_secs_f64() - now_s;
        Self { elapsed_s: ledger.elapsed_s, requests: [ledger.requests, before], master_s }
    }
}

impl Ledger {
    /// Bills the rented workers whose master has died for as long as they may have outlived it.
    pub(super) fn close_last_attempt(&mut self, minimum_s: f64) {
        let unkept_s = KEEP_EVERY_S.max(KEEP_EVERY_SHARE * self.elapsed_s);
        for life in self.lives.iter_mut().filter(|life| life.attempt == self.attempts) {
            if life.rented && life.fate == Fate::Unknown {
                life.settle(life.alive_s + unkept_s + ORPHAN_S, minimum_s.max(life.billed_s));
            }
        }
    }
}

impl Fleet<'_> {
    /// Hands the ledger over to be stored.
    pub fn keep(&mut self) {
        self.reckon();
        self.kept_s = self.now_s();
        (self.controls.keep)(&self.ledger);
    }

    /// Brings the bill and the cutoff up to date.
    pub(super) fn reckon(&mut self) {
        self.set_cutoff();
        self.settle(0.0);
        (self.controls.show_cost)(&self.ledger.cost(&self.terms));
    }

    pub(super) fn keep_if_due(&mut self) {
        if self.now_s() >= self.kept_s + KEEP_EVERY_S.max(KEEP_EVERY_SHARE * self.kept_s) {
            self.keep();
        }
    }

    /// What has been spent, but for the present master, which a plan counts from its start.
    pub fn cost_before_plan(&mut self) -> Cost {
        self.settle(0.0);
        let masters =
            self.terms.master.as_ref().map(|master| (master.earlier_s, master.price.clone()));
        Ledger { masters: masters.or(self.ledger.masters.clone()), ..self.ledger.clone() }
            .cost(&self.terms)
    }

    /// How long machines go on billing once they have been told to end. EC2 rounds to whole seconds.
    fn ending_s(&self) -> f64 {
        if self.terms.notional { 0.25 } else { 3.0 }
    }

    /// Fails unless the budget covers `seconds` more, with `newcomers` besides those who are here.
    pub(crate) fn affords(&mut self, seconds: f64, newcomers: usize) -> Result<(), Error> {
        let Some(budget) = self.controls.budget else { return Ok(()) };
        let seconds = seconds + self.ending_s();
        let each = self.terms.machine_for(self.terms.minimum_s.max(seconds));
        let needed = Usd(self.spent_after(seconds).0 + newcomers as f64 * each.0);
        // Past the cutoff the workers are gone, even if they have cost less than was feared.
        match needed < budget && self.now_s() + GLANCE_S < self.cutoff_s {
            true => Ok(()),
            false => {
                // Another attempt would pay the minimum again, for its master and for a worker.
                let restart =
                    self.terms.master_for(0.0).0 + self.terms.machine_for(self.terms.minimum_s).0;
                Err(Error::Budget {
                    spent: self.ledger.spent(),
                    budget,
                    needed: Usd(needed.0 + restart),
                })
            }
        }
    }

    /// Fails unless one more worker could boot and get some work saved before the money runs out.
    pub(super) fn affords_newcomer(&mut self) -> Result<(), Error> {
        self.affords(self.boot_s() + LEAST_STINT_S.max(2.0 * self.ledger.step_s), 1)
    }

    fn spent_after(&mut self, seconds: f64) -> Usd {
        self.settle(seconds);
        let spent = self.ledger.spent();
        self.settle(0.0);
        spent
    }

    /// Has the backend end all workers in time, should this thread be held up until then.
    pub(super) fn set_cutoff(&mut self) {
        let now_s = self.now_s();
        let Some(budget) = self.controls.budget.filter(|_| now_s + GLANCE_S < self.cutoff_s) else {
            return;
        };
        self.cutoff_s = f64::INFINITY;
        // Minimum billing makes the bill bend, so the time is searched for.
        let (mut paid_s, mut unpaid_s) = (0.0, FAR_AHEAD_S);
        while unpaid_s - paid_s > GLANCE_S {
            let between_s = f64::midpoint(paid_s, unpaid_s);
            *(if self.spent_after(between_s) < budget { &mut paid_s } else { &mut unpaid_s }) =
                between_s;
        }
        self.cutoff_s = now_s + (paid_s - self.ending_s()).max(0.0);
        self.backend.stop_all_at(self.cutoff_s);
    }

    /// The time up to which workers that have not reported their end have run.
    pub(super) fn billed_until_s(&self) -> f64 {
        if self.backend.can_cut_off() {
            self.now_s().min(self.cutoff_s + self.ending_s())
        } else {
            self.now_s()
        }
    }

    /// Bills those who are alive as if they would end `ahead_s` from now.
    fn settle(&mut self, ahead_s: f64) {
        let (now_s, end_s) = (self.now_s(), self.billed_until_s() + ahead_s);
        for &worker in self.enrolled.keys().chain(&self.ending) {
            let life = self.ledger.life(worker);
            if life.fate != Fate::OverQuota {
                life.settle(end_s - life.from_s, self.terms.minimum_s);
            }
        }
        let Opening { elapsed_s, requests: [earlier, before], master_s } = self.opening;
        self.ledger.elapsed_s = elapsed_s + now_s;
        self.ledger.requests =
            [0, 1].map(|kind| earlier[kind] + meter::requests()[kind] - before[kind]);
        if let Some(master) = &self.terms.master {
            let own_s = (master_s + now_s + ahead_s).max(self.terms.minimum_s);
            self.ledger.masters = Some((master.earlier_s + own_s, master.price.clone()));
        }
    }
}
