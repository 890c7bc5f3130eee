//! What a team makes of the news of its workers.

use tidewarp_protocol::{Blame, Heard, Report};
use tidewarp_provisioner::Error::{Refused, Unavailable};
use tidewarp_provisioner::{self as provisioner, Charge};

use super::{Happening, Team};
use crate::Error;
use crate::crew::{Fate, News, Worker};

/// Loading reads only manifests, so a worker that takes this long never will.
const LOADING_S: f64 = 300.0;

impl Team<'_> {
    pub(super) fn take(&mut self, worker: Worker, news: News) -> Result<Option<Happening>, Error> {
        let (now_s, number) = (self.now_s(), worker.0);
        let (news, hand) = match (news, self.hands.get_mut(&worker)) {
            (News::Ended { charge, last_words }, _) => {
                last_words.iter().for_each(|line| self.tell(&format!("worker {number}: {line}")));
                self.close_account(worker, charge);
                return Ok(None);
            }
            (news, Some(hand)) => (news, hand),
            // Whatever a dismissed worker still says or does has no effect.
            (_, None) => return Ok(None),
        };
        let joining = hand.event_port.is_none();
        match news {
            News::Dialled { machine, host } => {
                hand.host = Some(host);
                self.ledger.life(worker).machine = machine;
                self.load(worker);
            }
            News::Missed(error) => self.miss(worker, error)?,
            News::Heard(Heard::Lost(cause)) if joining => self.miss(worker, Unavailable(cause))?,
            News::Heard(Heard::Lost(cause)) => return Ok(Some(self.lose(worker, &cause))),
            News::Heard(Heard::Report(_, Report::Leaving(reason))) => {
                hand.leaving = true;
                self.tell(&format!("worker {number} must leave: {reason}"));
            }
            News::Heard(Heard::Report(serial, report))
                if hand.loading.is_none_or(|load| load.0 != serial) =>
            {
                return Ok(Some(Happening::Report(worker, serial, report)));
            }
            News::Heard(Heard::Report(_, Report::Loaded(loaded))) => {
                (hand.event_port, self.misses) = (Some(loaded.event_port), None);
                let life = self.ledger.life(worker);
                if life.times.boot_s == 0.0 {
                    life.times.boot_s = now_s - life.from_s;
                }
            }
            News::Heard(Heard::Report(_, Report::Failure(failure))) => {
                if failure.blame() == Blame::Input && self.ready().is_empty() {
                    return Err(Error::Worker(failure));
                }
                self.miss(worker, Unavailable(failure.message))?;
            }
            News::Heard(_) | News::Ended { .. } => return Err(Error::OutOfTurn),
        }
        Ok(None)
    }

    /// Replaces a worker that has hung before it was ready.
    pub(super) fn give_up_loading(&mut self) -> Result<(), Error> {
        let before_s = self.now_s() - LOADING_S;
        let mut unready = self.hands.iter().filter(|(_, hand)| hand.event_port.is_none());
        match unready.find(|(_, hand)| hand.loading.is_some_and(|load| load.1 < before_s)) {
            Some((&worker, _)) => self.miss(worker, Unavailable("it hung while loading".into())),
            None => Ok(()),
        }
    }

    /// Gives a worker up.
    pub(crate) fn lose(&mut self, worker: Worker, cause: &str) -> Happening {
        self.dismiss(worker, Fate::Lost);
        let machine = &self.ledger.life(worker).machine;
        let cause = format!("worker {} ({machine}) was lost: {cause}", worker.0);
        self.tell(&cause);
        Happening::Lost(worker, cause)
    }

    /// A refusal ends the run only if nobody works yet. Later, the run can do with fewer.
    fn miss(&mut self, worker: Worker, error: provisioner::Error) -> Result<(), Error> {
        self.dismiss(worker, Fate::NeverJoined);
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
        let (now_s, life) = (self.crew.now_s(), self.ledger.life(worker));
        let own = Charge { alive_s: now_s - life.from_s, besides_s: 0.0, price: None };
        let Charge { alive_s, besides_s, price } = charge.unwrap_or(own);
        if let Some(price) = price {
            life.price = price;
        }
        life.settle(alive_s, alive_s.max(self.terms.minimum_s) + besides_s);
    }
}
