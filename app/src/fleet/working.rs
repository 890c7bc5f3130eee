//! Sees work through in this process: its machines end when it is interrupted, a job that its folder holds hears of it,
//! and a budget that stops it says how to go on.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use tidewarp_study::{Error, Session};

use super::{OpenProvider, Role};
use crate::jobs::{self, Order};
use crate::{Answer, Frontend};

/// A master that has been interrupted gets two of these to end its machines itself.
const GLANCE: Duration = Duration::from_secs(1);

impl OpenProvider<'_> {
    /// Has an order carried out: by a job's master if it is to be handed over, and otherwise here by `work`.
    pub fn carry_out(
        &self,
        order: Order,
        frontend: &dyn Frontend,
        work: impl FnOnce(Session) -> Result<Answer, Error>,
    ) -> Result<Answer, Error> {
        let work = |frontend: &dyn Frontend| {
            frontend
                .session(|session| self.watched(session, work))
                .map_err(|error| advise(error, frontend))
        };
        match self.role {
            _ if self.hands_over() => jobs::launch(self, order, frontend),
            Role::Master(_) => work(frontend),
            _ => jobs::attend(self, order, frontend, work),
        }
    }

    fn watched<T>(&self, session: Session, work: impl FnOnce(Session) -> T) -> T {
        let ((working, ended), cutoff) = (mpsc::channel::<()>(), &self.fleet_spec.cutoff);
        std::thread::scope(|scope| {
            scope.spawn(move || {
                let mut was_interrupted = false;
                while ended.recv_timeout(GLANCE) == Err(RecvTimeoutError::Timeout) {
                    if std::mem::replace(&mut was_interrupted, session.interrupted.load(Relaxed)) {
                        cutoff.trip();
                    }
                }
            });
            let _working = working;
            work(session)
        })
    }
}

fn advise(error: Error, frontend: &dyn Frontend) -> Error {
    let Error::Budget { cause, enough_usd } = error else { return error };
    let advice = match jobs::typed(&frontend.resuming_command(), Some(enough_usd)) {
        Some(command) => format!("go on with a larger budget: `{command}`"),
        None => format!("go on with a larger budget, such as {enough_usd}"),
    };
    Error::Budget { cause: format!("{cause}; {advice}"), enough_usd }
}
