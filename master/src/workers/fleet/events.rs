//! What a fleet makes of what happens to its workers.

use tidewarp_protocol::{Blame, Received, Report};
use tidewarp_provisioner::Error::{Full, Refused, Unavailable};
use tidewarp_provisioner::{self as provisioner, Charge};

use super::{Fleet, Notification, Quota};
use crate::Error;
use crate::workers::{Fate, Worker, WorkerEvent};

/// Loading reads only manifests, so a worker that takes this long never will.
const LOADING_S: f64 = 300.0;

impl Fleet<'_> {
    pub(super) fn take(
        &mut self,
        worker: Worker,
        event: WorkerEvent,
    ) -> Result<Option<Notification>, Error> {
        let (now_s, number) = (self.now_s(), worker.0);
        let (event, enrolment) = match (event, self.enrolled.get_mut(&worker)) {
            (WorkerEvent::Ended { charge, last_words }, _) => {
                last_words.iter().for_each(|line| self.tell(&format!("worker {number}: {line}")));
                self.close_account(worker, charge);
                return Ok(None);
            }
            (WorkerEvent::Received(Received::Report(_, Report::Requests(asked))), _) => {
                self.ledger.life(worker).requests = [asked.reads, asked.writes];
                return Ok(None);
            }
            (event, Some(enrolment)) => (event, enrolment),
            // Whatever a stopped worker still says or does has no effect.
            (_, None) => return Ok(None),
        };
        let joining = enrolment.event_port.is_none();
        match event {
            WorkerEvent::Dialled { machine, host } => {
                enrolment.host = Some(host);
                let life = self.ledger.life(worker);
                life.machine = machine;
                // One that was started before the refusal says nothing of the room that is left.
                self.quota.take_if(|quota| quota.last_s < life.from_s);
                self.load(worker);
            }
            WorkerEvent::Missed(error) => self.miss(worker, error)?,
            WorkerEvent::Received(Received::Lost(cause)) if joining => {
                self.miss(worker, Unavailable(cause))?
            }
            WorkerEvent::Received(Received::Lost(cause)) => {
                return Ok(Some(self.lose(worker, &cause)));
            }
            WorkerEvent::Received(Received::Report(_, Report::Leaving(reason))) => {
                enrolment.leaving = true;
                self.tell(&format!("worker {number} must leave: {reason}"));
            }
            WorkerEvent::Received(Received::Report(serial, report))
                if enrolment.loading.is_none_or(|load| load.0 != serial) =>
            {
                return Ok(Some(Notification::Report(worker, serial, report)));
            }
            WorkerEvent::Received(Received::Report(_, Report::Loaded(loaded))) => {
                (enrolment.event_port, self.misses) = (Some(loaded.event_port), None);
                let life = self.ledger.life(worker);
                if life.times.boot_s == 0.0 {
                    life.times.boot_s = now_s - life.from_s;
                }
            }
            WorkerEvent::Received(Received::Report(_, Report::Failure(failure))) => {
                if failure.blame() == Blame::Input && self.ready().is_empty() {
                    return Err(Error::Worker(failure));
                }
                self.miss(worker, Unavailable(failure.message))?;
            }
            WorkerEvent::Received(_) | WorkerEvent::Ended { .. } => return Err(Error::OutOfTurn),
        }
        Ok(None)
    }

    /// Replaces a worker that has hung before it was ready.
    pub(super) fn give_up_loading(&mut self) -> Result<(), Error> {
        let before_s = self.now_s() - LOADING_S;
        let mut unready =
            self.enrolled.iter().filter(|(_, enrolment)| enrolment.event_port.is_none());
        match unready.find(|(_, enrolment)| enrolment.loading.is_some_and(|load| load.1 < before_s))
        {
            Some((&worker, _)) => self.miss(worker, Unavailable("it hung while loading".into())),
            None => Ok(()),
        }
    }

    /// Gives a worker up.
    pub(crate) fn lose(&mut self, worker: Worker, cause: &str) -> Notification {
        self.stop(worker, Fate::Lost);
        let machine = &self.ledger.life(worker).machine;
        let cause = format!("worker {} ({machine}) was lost: {cause}", worker.0);
        self.tell(&cause);
        Notification::Lost(worker, cause)
    }

    /// A refusal ends the run only if nobody works yet. Later, the run can do with fewer.
    fn miss(&mut self, worker: Worker, error: provisioner::Error) -> Result<(), Error> {
        if matches!(error, Full(_)) {
            self.stop(worker, Fate::OverQuota);
            let last_s = self.now_s();
            if self.quota.is_none() {
                self.tell(&format!("going on with fewer workers, and asking again later: {error}"));
            }
            let since_s = self.quota.as_ref().map_or(last_s, |quota| quota.since_s);
            (self.quota, self.misses) = (Some(Quota { since_s, last_s, error }), None);
            return Ok(());
        }
        self.stop(worker, Fate::NeverJoined);
        if matches!(error, Refused(_)) && self.ready().is_empty() {
            return Err(Error::Provision(error));
        }
        self.tell(&format!("worker {} did not join: {error}", worker.0));
        // The first cause in a row is the one to report: later ones often follow from it.
        let (misses, _, first) = self.misses.take().unwrap_or((0, 0.0, error));
        self.misses = Some((misses + 1, self.now_s(), first));
        Ok(())
    }

    fn close_account(
        &mut self,
        worker: Worker,
        charge: Result<Option<Charge>, provisioner::Error>,
    ) {
        self.ending.retain(|&other| other != worker);
        let charge = charge.unwrap_or_else(|error| {
            self.tell(&format!("warning: worker {} may still be running: {error}", worker.0));
            None
        });
        let (now_s, life) = (self.billed_until_s(), self.ledger.life(worker));
        let own = Charge { alive_s: now_s - life.from_s, besides_s: 0.0, price: None };
        let Charge { alive_s, besides_s, price } = charge.unwrap_or(own);
        if let Some(price) = price {
            life.price = price;
        }
        life.settle(alive_s, alive_s.max(self.terms.minimum_s) + besides_s);
        // A day of asking for room must not fill the ledger.
        if life.fate == Fate::OverQuota && worker.0 as usize + 1 == self.ledger.lives.len() {
            self.ledger.lives.pop();
        }
        self.set_cutoff();
    }
}
