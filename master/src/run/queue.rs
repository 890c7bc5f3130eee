//! Independent tasks, handed to whichever worker is free. The fleet follows the length of the queue,
//! and the task of a worker that is lost, fails or hangs goes to another.

use std::collections::BTreeMap;

use tidewarp_protocol::{Blame, Order, Report};

use super::MOST_TRIES;
use crate::workers::{Notification, Worker};
use crate::{Error, Fleet};

/// A task has hung only once it has taken this many times as long as any that has ended.
const STALL_TIMES: f64 = 20.0;

/// Some work, as texts that workers understand.
pub struct Tasks<'a, E> {
    /// Gives the next, and how many more it could give at most.
    pub next: &'a mut dyn FnMut() -> Option<(String, usize)>,
    /// Is handed each result.
    pub keep: &'a mut dyn FnMut(&str) -> Result<(), E>,
    /// Any task may take this long.
    pub timeout_s: f64,
    /// Cuts a task that has hung into smaller ones, so that the part which is to blame can be told from the rest.
    pub split: &'a dyn Fn(&str) -> Vec<String>,
    /// The result of a task that has hung twice, after so many seconds. Without one, the work fails.
    pub give_up: &'a dyn Fn(&str, f64) -> Option<String>,
}

struct Task {
    text: String,
    /// The workers that it has lost.
    losses: u32,
    has_hung: bool,
    began_s: f64,
}

impl Task {
    fn new(text: String, has_hung: bool) -> Self {
        Self { text, losses: 0, has_hung, began_s: 0.0 }
    }
}

/// Has up to `most` workers do all of some tasks.
pub fn work_through<E: From<Error>>(
    fleet: &mut Fleet,
    most: usize,
    Tasks { next, keep, mut timeout_s, split, give_up }: Tasks<E>,
) -> Result<(), E> {
    let mut busy = BTreeMap::<Worker, Task>::new();
    let (mut waiting, mut later) = (Vec::new(), 0);
    loop {
        let is_free = |worker: &Worker| !busy.contains_key(worker);
        let mut free = Vec::from_iter(fleet.ready().into_iter().filter(is_free));
        loop {
            if waiting.is_empty() {
                let Some((task, more)) = next() else { break };
                (waiting, later) = (vec![Task::new(task, false)], more);
            }
            let Some(worker) = free.pop() else { break };
            let task = Task { began_s: fleet.now_s(), ..waiting.swap_remove(0) };
            let serial = fleet.next_serial();
            fleet.send(worker, serial, Order::Task(task.text.clone()));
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
                let Some(task) = busy.remove(&worker) else { continue };
                timeout_s = timeout_s.max(STALL_TIMES * (fleet.now_s() - task.began_s));
                keep(&result)?;
            }
            Some(Notification::Lost(worker, cause)) => {
                let Some(task) = busy.remove(&worker) else { continue };
                if task.losses + 1 >= MOST_TRIES {
                    Err(Error::Hopeless { tries: task.losses + 1, cause })?;
                }
                fleet.ledger.recoveries += 1;
                waiting.push(Task { losses: task.losses + 1, ..task });
            }
            // Only a wait in which nothing came shows that no result is queued.
            None if fleet.is_quiet() => {
                let before_s = fleet.now_s() - timeout_s;
                for (worker, task) in
                    Vec::from_iter(busy.extract_if(.., |_, task| task.began_s < before_s))
                {
                    let cause = format!("its task did not end within {timeout_s:.1} s");
                    fleet.lose(worker, &cause);
                    fleet.ledger.recoveries += 1;
                    match task.has_hung {
                        true => keep(
                            &give_up(&task.text, timeout_s)
                                .ok_or(Error::Hopeless { tries: 2, cause })?,
                        )?,
                        false => waiting.extend(
                            split(&task.text).into_iter().map(|part| Task::new(part, true)),
                        ),
                    }
                }
            }
            _ => {}
        }
    }
}
