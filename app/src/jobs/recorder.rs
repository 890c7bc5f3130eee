//! A master's frontend: it keeps the job's record and log in its folder, and stops the work when that is wanted.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use tidewarp_store::Folder;
use tidewarp_study::{Error, Note};
use tidewarp_system::lock;

use super::record::{JobState, Log, Record, now_s};
use crate::{Answer, Frontend, Progress};

/// How often the record is written, on a disk and on S3.
const BEAT: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(3)];

/// The log gets a line of progress this often.
const LOG_PROGRESS: Duration = Duration::from_secs(30);

/// Why a master has stopped work that it could have gone on with.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stop {
    Cancelled,
    Expired,
    /// Another master or another launch has the folder now, so this one must write no more.
    Superseded,
}

pub(super) struct Recorder<'a> {
    folder: &'a Folder,
    inner: &'a dyn Frontend,
    pub record: Mutex<Record>,
    /// With the count of lines that are stored.
    log: Mutex<(Log, usize)>,
    /// The last activity, and when the log last had its progress.
    shown: Mutex<(String, Instant)>,
    /// The master's machine, when that was started, and the least that it is billed for.
    pub machine: OnceLock<(String, f64, f64)>,
    pub stop: OnceLock<Stop>,
}

impl<'a> Recorder<'a> {
    /// Makes this process the record's next master.
    pub fn new(
        folder: &'a Folder,
        mut record: Record,
        inner: &'a dyn Frontend,
    ) -> Result<Self, Error> {
        let log = Log::read(folder)?;
        (record.master, record.in_vain) = (record.master + 1, record.in_vain + 1);
        (record.process, record.state) = (tidewarp_system::process_name(), JobState::Running);
        record.write(folder)?;
        let (stored, shown) = (log.count(), Mutex::new((String::new(), Instant::now())));
        let (machine, stop) = Default::default();
        Ok(Self {
            folder,
            inner,
            record: record.into(),
            log: Mutex::new((log, stored)),
            shown,
            machine,
            stop,
        })
    }

    /// Does some work, while another thread keeps the folder up to date.
    pub fn during(&self, work: impl FnOnce() -> Result<Answer, Error>) -> Result<Answer, Error> {
        let ((working, ended), beat) =
            (mpsc::channel::<()>(), BEAT[usize::from(self.folder.is_remote())]);
        std::thread::scope(|scope| {
            scope.spawn(move || {
                while ended.recv_timeout(beat) == Err(RecvTimeoutError::Timeout) {
                    // A store that is down is no reason to stop. The work finds out for itself if it stays so.
                    let _ = self.look().and_then(|()| self.store());
                }
            });
            let _working = working;
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(work))
                .unwrap_or_else(|panic| Err(Error::of_panic(panic)))
        })
    }

    /// Stops the work if the folder or the clock says so.
    pub fn look(&self) -> Result<(), Error> {
        let own = lock(&self.record).clone();
        let stop = if own.expires_s.is_some_and(|expires_s| now_s() > expires_s) {
            Stop::Expired
        } else if Record::read(self.folder)?
            .is_none_or(|stored| stored.launch != own.launch || stored.master > own.master)
        {
            Stop::Superseded
        } else if own.is_called_off(self.folder)? {
            Stop::Cancelled
        } else {
            return Ok(());
        };
        self.stop.get_or_init(|| stop);
        self.interruption().store(true, Relaxed);
        Ok(())
    }

    /// Writes the log and then the record, so that whoever reads of the end finds all lines.
    pub fn store(&self) -> Result<(), Error> {
        if self.stop.get() == Some(&Stop::Superseded) {
            return Ok(());
        }
        // No lock is held while the store is waited for, or the work would wait too.
        let unstored =
            Some(lock(&self.log)).filter(|log| log.0.count() > log.1).map(|log| log.0.clone());
        if let Some(log) = unstored {
            log.write(self.folder)?;
            lock(&self.log).1 = log.count();
        }
        let mut record = lock(&self.record);
        if let Some((name, began_s, minimum_s)) = self.machine.get() {
            record.billed_s.insert(name.clone(), (now_s() - began_s).max(*minimum_s));
        }
        let mut copy = record.clone();
        drop(record);
        copy.write(self.folder)
    }

    /// Notes how the work has ended, for good.
    pub fn end(&self, outcome: &Result<Answer, Error>, is_cancelled: bool) {
        let mut record = lock(&self.record);
        record.end(outcome);
        if outcome.is_err() && is_cancelled {
            (record.state, record.error) = (JobState::Cancelled, None);
        }
        let line = match (&record.error, record.state) {
            (Some(error), _) => format!("error: {error}"),
            (None, JobState::Finished) => "the job has finished".into(),
            (None, _) => "the job has been cancelled".into(),
        };
        lock(&self.log).0.add(&line);
    }
}

impl Frontend for Recorder<'_> {
    fn interruption(&self) -> &AtomicBool {
        self.inner.interruption()
    }

    fn show(&self, progress: Progress) {
        let Progress { activity, done, total, detail } = progress;
        self.inner.show(progress);
        let percent = (done as f64 * 100.0 / total.max(1) as f64).min(100.0) as u64;
        let (mut shown, line) =
            (lock(&self.shown), format!("{activity}: {percent}% {detail}").trim_end().to_owned());
        if shown.0 != activity || shown.1.elapsed() > LOG_PROGRESS {
            *shown = (activity.into(), Instant::now());
            lock(&self.log).0.add(&line);
        }
        lock(&self.record).activity = line;
    }

    fn rest(&self) {
        self.inner.rest();
    }

    fn tell(&self, line: &str) {
        self.inner.tell(line);
        lock(&self.log).0.add(line);
    }

    fn note(&self, note: Note) {
        let mut record = lock(&self.record);
        match note {
            // After a loss the work goes back to a checkpoint, and this stays where it was.
            Note::Done(share) if share > record.progress => {
                (record.progress, record.in_vain) = (share, 0)
            }
            Note::Done(_) => {}
            Note::Cost(cost) => record.cost = cost.clone(),
        }
    }

    fn resuming_command(&self) -> Vec<String> {
        lock(&self.record).resume.clone()
    }
}
