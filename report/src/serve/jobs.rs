//! The queue of what-ifs and sweeps, and the answers that are kept. Both are bounded.

use std::collections::{BTreeMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use axum::body::Bytes;
use serde::Serialize;
use tidewarp_study::{Error, Figures, Progress, Session};
use tokio::sync::watch;

use super::desk::{Desk, Question};

/// How many jobs may wait in each lane.
const MOST_WAITING: usize = 64;
/// The oldest jobs that have ended are forgotten past this many, or past this size.
const MOST_KEPT: usize = 256;
const MOST_KEPT_BYTES: usize = 128 << 20;

/// Sweeps take long, so they do not hold what-ifs up.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Lane {
    WhatIfs,
    Sweeps,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum State {
    #[default]
    Queued,
    Running,
    Done,
    Failed,
    Cancelled,
}

#[derive(Clone, Default, Serialize)]
pub(super) struct Status {
    id: u64,
    state: State,
    /// From 0 to 1, of the present activity.
    progress: f64,
    activity: String,
    result: Option<Figures>,
    error: Option<String>,
    /// What else can be fetched of it, by name.
    #[serde(skip)]
    pub files: Vec<(&'static str, Bytes)>,
}

impl Status {
    pub fn has_ended(&self) -> bool {
        !matches!(self.state, State::Queued | State::Running)
    }
}

pub(super) struct Job {
    pub status: watch::Sender<Status>,
    cancelled: AtomicBool,
}

#[derive(Default)]
struct Books {
    all: BTreeMap<u64, Arc<Job>>,
    waiting: VecDeque<(Lane, Arc<Job>, Question)>,
    last_id: u64,
    closed: bool,
}

#[derive(Default)]
pub(super) struct Jobs {
    books: Mutex<Books>,
    arrived: Condvar,
}

impl Jobs {
    fn books(&self) -> MutexGuard<'_, Books> {
        self.books.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Nothing if its lane is full.
    pub fn submit(&self, question: Question) -> Option<Arc<Job>> {
        let (lane, files) = match &question {
            Question::WhatIf(changes) => {
                (Lane::WhatIfs, vec![("changes.toml", changes.text.clone().into())])
            }
            Question::Sweep { .. } => (Lane::Sweeps, Vec::new()),
        };
        let has_room = |books: &MutexGuard<Books>| {
            books.waiting.iter().filter(|job| job.0 == lane).count() < MOST_WAITING
        };
        let mut books = Some(self.books()).filter(has_room)?;
        books.last_id += 1;
        let id = books.last_id;
        let job = Arc::new(Job {
            status: watch::Sender::new(Status { id, files, ..Status::default() }),
            cancelled: AtomicBool::new(false),
        });
        books.all.insert(id, Arc::clone(&job));
        books.waiting.push_back((lane, Arc::clone(&job), question));
        books.forget_old();
        self.arrived.notify_all();
        Some(job)
    }

    pub fn find(&self, id: u64) -> Option<Arc<Job>> {
        self.books().all.get(&id).cloned()
    }

    pub fn cancel(&self, job: &Arc<Job>) {
        job.cancelled.store(true, Relaxed);
        for (_, job, _) in self.books().take_waiting(|_, other| Arc::ptr_eq(job, other)).into_iter()
        {
            job.status.send_modify(|status| status.state = State::Cancelled);
        }
    }

    /// Stops all work.
    pub fn close(&self) {
        let mut books = self.books();
        books.closed = true;
        books.all.values().for_each(|job| job.cancelled.store(true, Relaxed));
        self.arrived.notify_all();
    }

    /// Does the jobs of one lane, until the queue is closed.
    pub fn work(&self, lane: Lane, desk: &Desk) {
        let mut books = self.books();
        while !books.closed {
            books = match books.take_waiting(|other, _| other == lane) {
                Some((_, job, question)) => {
                    drop(books);
                    job.run(question, desk);
                    self.books()
                }
                None => self.arrived.wait(books).unwrap_or_else(PoisonError::into_inner),
            };
        }
    }
}

impl Books {
    fn take_waiting(
        &mut self,
        is_wanted: impl Fn(Lane, &Arc<Job>) -> bool,
    ) -> Option<(Lane, Arc<Job>, Question)> {
        let place = self.waiting.iter().position(|(lane, job, _)| is_wanted(*lane, job))?;
        self.waiting.remove(place)
    }

    fn forget_old(&mut self) {
        let size =
            |job: &Job| job.status.borrow().files.iter().map(|file| file.1.len()).sum::<usize>();
        let (mut count, mut bytes) =
            (self.all.len(), self.all.values().map(|job| size(job)).sum::<usize>());
        self.all.retain(|_, job| {
            let goes =
                (count > MOST_KEPT || bytes > MOST_KEPT_BYTES) && job.status.borrow().has_ended();
            if goes {
                (count, bytes) = (count - 1, bytes.saturating_sub(size(job)));
            }
            !goes
        });
    }
}

impl Job {
    fn run(&self, question: Question, desk: &Desk) {
        self.status.send_modify(|status| status.state = State::Running);
        let show = |Progress { activity, done, total, .. }: Progress| {
            // Nobody waits for progress, so nobody is woken by it.
            self.status.send_if_modified(|status| {
                (status.progress, status.activity) =
                    ((done as f64 / total.max(1) as f64).min(1.0), activity.into());
                false
            });
        };
        let session = Session { show: &show, tell: &|_| {}, interrupted: &self.cancelled };
        let outcome = catch_unwind(AssertUnwindSafe(|| desk.answer(question, session)));
        let outcome = outcome.unwrap_or_else(|panic| Err(Error::of_panic(panic)));
        self.status.send_modify(|status| match outcome {
            Ok(answer) => {
                (status.state, status.progress, status.result) =
                    (State::Done, 1.0, Some(answer.result));
                status.files.push(answer.ranking.map_or_else(
                    || ("map.json", answer.map.to_string().into()),
                    |table| ("ranking.csv", table.into()),
                ));
            }
            Err(_) if self.cancelled.load(Relaxed) => status.state = State::Cancelled,
            Err(error) => (status.state, status.error) = (State::Failed, Some(error.to_string())),
        });
    }
}
