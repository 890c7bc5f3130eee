//! Independent tasks, handed to whichever worker is free. The fleet follows the length of the queue,
//! and the task of a worker that is lost or fails goes to another.

use std::collections::BTreeMap;

use tidewarp_protocol::{Blame, Order, Report};

use super::MOST_TRIES;
use crate::workers::{Notification, Worker};
use crate::{Error, Fleet};

/// Has up to `most` workers do all the tasks that `next` gives, and hands `keep` each result.
/// `next` also says how many more tasks it could give at most.
pub fn work_through<E: From<Error>>(
    fleet: &mut Fleet,
    most: usize,
    next: &mut dyn FnMut() -> Option<(String, usize)>,
    keep: &mut dyn FnMut(&str) -> Result<(), E>,
) -> Result<(), E> {
    // Each task comes with the workers that it has lost.
    let mut busy = BTreeMap::<Worker, (String, u32)>::new();
    let (mut waiting, mut later) = (Vec::new(), 0);
    loop {
        let is_free = |worker: &Worker| !busy.contains_key(worker);
        let mut free = Vec::from_iter(fleet.ready().into_iter().filter(is_free));
        loop {
            if waiting.is_empty() {
                let Some((task, more)) = next() else { break };
                (waiting, later) = (vec![(task, 0)], more);
            }
            let Some(worker) = free.pop() else { break };
            let task = waiting.swap_remove(0);
            let serial = fleet.next_serial();
            fleet.send(worker, serial, Order::Task(task.0.clone()));
            busy.insert(worker, task);
        }
        let needed = most.min(busy.len() + waiting.len() + later);
        if busy.is_empty() && waiting.is_empty() {
            return Ok(());
        }
        fleet.ledger.peak_workers = fleet.ledger.peak_workers.max(busy.len());
        fleet.grow_to(needed);
        fleet.trim(needed, &Vec::from_iter(busy.keys().copied()));
        if busy.is_empty() {
            fleet.await_ready(1)?;
            continue;
        }

        let began_s = fleet.now_s();
        let notification = fleet.listen(f64::INFINITY)?;
        let seconds = fleet.now_s() - began_s;
        busy.keys().for_each(|&worker| fleet.ledger.life(worker).times.work_s += seconds);
        // A worker's own trouble, such as a disk that it cannot reach, may not be the next one's.
        let notification = match notification {
            Some(Notification::Report(worker, _, Report::Failure(failure)))
                if failure.blame() != Blame::Input =>
            {
                Some(fleet.lose(worker, &failure.message))
            }
            notification => notification,
        };
        match notification {
            Some(Notification::Report(_, _, Report::Failure(failure))) => {
                Err(Error::Worker(failure))?
            }
            Some(Notification::Report(worker, _, Report::Result(result))) => {
                busy.remove(&worker).map_or(Ok(()), |_| keep(&result))?;
            }
            Some(Notification::Lost(worker, cause)) => {
                let Some((task, losses)) = busy.remove(&worker) else { continue };
                if losses + 1 >= MOST_TRIES {
                    Err(Error::Hopeless { tries: losses + 1, cause })?;
                }
                fleet.ledger.recoveries += 1;
                waiting.push((task, losses + 1));
            }
            _ => {}
        }
    }
}
