//! The queue of what-ifs and sweeps, and the answers that are kept. Both are bounded.

use std::collections::{BTreeMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::UNIX_EPOCH;

use axum::body::Bytes;
use serde::Serialize;
use serde_json::Value;
use tidewarp_app::{Error, Frontend, OpenRun, Progress, SweepAnswer, WhatIfAnswer};
use tidewarp_study::{ChangesFile, Subjects};
use tidewarp_system::{lock, unpoisoned};
use tokio::sync::watch;

/// How many jobs may wait in each lane.
const MOST_WAITING: usize = 64;
/// The oldest jobs that have ended are forgotten past this many, or past this size.
const MOST_KEPT: usize = 256;
const MOST_KEPT_BYTES: usize = 128 << 20;

pub(super) enum Question {
    WhatIf { changes: ChangesFile, adapt: bool },
    Sweep { subjects: Subjects, sample: Option<usize>, adapt: bool },
}

/// What the command line would report.
#[derive(Clone, Serialize)]
#[serde(untagged)]
enum Answer {
    WhatIf(Box<WhatIfAnswer>),
    Sweep(Box<SweepAnswer>),
}

/// Something more that can be fetched of a job, and its name.
type File = (&'static str, Bytes);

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
    /// The body of the request that has started it.
    question: Value,
    state: State,
    /// From 0 to 1, of the present activity.
    progress: f64,
    activity: String,
    result: Option<Answer>,
    error: Option<String>,
    /// What else can be fetched of it, by name.
    #[serde(skip)]
    pub files: Vec<File>,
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
struct Queue {
    all: BTreeMap<u64, Arc<Job>>,
    waiting: VecDeque<(Lane, Arc<Job>, Question)>,
    last_id: u64,
    closed: bool,
}

pub(super) struct Jobs {
    queue: Mutex<Queue>,
    arrived: Condvar,
}

impl Jobs {
    /// Ids go on from the time in microseconds, so that none of an earlier server's is taken for one of these.
    pub fn new() -> Self {
        let last_id = UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64;
        Self { queue: Mutex::new(Queue { last_id, ..Queue::default() }), arrived: Condvar::new() }
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        lock(&self.queue)
    }

    /// Nothing if its lane is full.
    pub fn submit(&self, question: Question, body: Value) -> Option<Arc<Job>> {
        let (lane, files) = match &question {
            Question::WhatIf { changes, .. } => {
                (Lane::WhatIfs, vec![("changes.toml", changes.text.clone().into())])
            }
            Question::Sweep { .. } => (Lane::Sweeps, Vec::new()),
        };
        let has_room = |queue: &MutexGuard<Queue>| {
            queue.waiting.iter().filter(|job| job.0 == lane).count() < MOST_WAITING
        };
        let mut queue = Some(self.queue()).filter(has_room)?;
        queue.last_id += 1;
        let id = queue.last_id;
        let job = Arc::new(Job {
            status: watch::Sender::new(Status { id, question: body, files, ..Status::default() }),
            cancelled: AtomicBool::new(false),
        });
        queue.all.insert(id, Arc::clone(&job));
        queue.waiting.push_back((lane, Arc::clone(&job), question));
        queue.forget_old();
        self.arrived.notify_all();
        Some(job)
    }

    pub fn find(&self, id: u64) -> Option<Arc<Job>> {
        self.queue().all.get(&id).cloned()
    }

    /// Those that are waiting or running, the oldest first.
    pub fn unfinished(&self) -> Vec<Status> {
        let open = |job: &Arc<Job>| {
            Some(job.status.borrow()).filter(|own| !own.has_ended()).map(|own| own.clone())
        };
        self.queue().all.values().filter_map(open).collect()
    }

    pub fn cancel(&self, job: &Arc<Job>) {
        job.cancelled.store(true, Relaxed);
        for (_, job, _) in self.queue().take_waiting(|_, other| Arc::ptr_eq(job, other)).into_iter()
        {
            job.status.send_modify(|status| status.state = State::Cancelled);
        }
    }

    /// Stops all work.
    pub fn close(&self) {
        let mut queue = self.queue();
        queue.closed = true;
        queue.all.values().for_each(|job| job.cancelled.store(true, Relaxed));
        self.arrived.notify_all();
    }

    /// Does the jobs of one lane, until the queue is closed.
    pub fn work(&self, lane: Lane, run: &OpenRun) {
        let mut queue = self.queue();
        while !queue.closed {
            queue = match queue.take_waiting(|other, _| other == lane) {
                Some((_, job, question)) => {
                    drop(queue);
                    job.run(question, run);
                    self.queue()
                }
                None => unpoisoned(self.arrived.wait(queue)),
            };
        }
    }
}

impl Queue {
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
    fn run(&self, question: Question, run: &OpenRun) {
        self.status.send_modify(|status| status.state = State::Running);
        let outcome = catch_unwind(AssertUnwindSafe(|| self.answer(question, run)));
        let outcome = outcome.unwrap_or_else(|panic| Err(Error::of_panic(panic)));
        self.status.send_modify(|status| match outcome {
            Ok((answer, files)) => {
                (status.state, status.progress, status.result) = (State::Done, 1.0, Some(answer));
                status.files.extend(files);
            }
            Err(_) if self.cancelled.load(Relaxed) => status.state = State::Cancelled,
            Err(error) => (status.state, status.error) = (State::Failed, Some(error.to_string())),
        });
    }

    fn answer(&self, question: Question, run: &OpenRun) -> Result<(Answer, Vec<File>), Error> {
        Ok(match question {
            Question::WhatIf { changes, adapt } => {
                let (answer, shown) = run.what_if(changes, adapt, self)?;
                (Answer::WhatIf(answer.into()), vec![("map.json", shown.to_string().into())])
            }
            Question::Sweep { subjects, sample, adapt } => {
                let (answer, ranking, shown) = run.sweep(subjects, sample, adapt, self)?;
                let files = vec![
                    ("ranking.csv", ranking.into()),
                    ("ranking.json", shown.to_string().into()),
                ];
                (Answer::Sweep(answer.into()), files)
            }
        })
    }
}

impl Frontend for Job {
    fn interruption(&self) -> &AtomicBool {
        &self.cancelled
    }

    fn show(&self, Progress { activity, done, total, .. }: Progress) {
        // Nobody waits for progress, so nobody is woken by it.
        self.status.send_if_modified(|status| {
            (status.progress, status.activity) =
                ((done as f64 / total.max(1) as f64).min(1.0), activity.into());
            false
        });
    }
}
