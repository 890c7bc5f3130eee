//! Answers a sweep's scenarios on the threads of one process, which share one history.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, mpsc};

use tidewarp_protocol::control::{Done, Loaded};
use tidewarp_protocol::{Blame, Failure, Host, Order, Report};
use tidewarp_sim_core::runtime::Tally;
use tidewarp_store::StoredRun;

use super::row::{Exact, Row, Verdict};
use crate::whatif::Baseline;
use crate::{ChangesFile, Error, Plugin, Session};

/// The unpacked history that a process keeps.
const CACHE_BYTES: u64 = 32 << 20;

pub(crate) struct SweepHost<P: Plugin> {
    pub(super) baseline: Baseline<P>,
    threads: usize,
    min_impact: u64,
    /// Held for a plain run. That needs the whole model's state, so they take turns.
    turn: Mutex<()>,
    /// The threads that hold the turn or wait for it, all of whose cores a plain run may use.
    queued: AtomicUsize,
}

impl<P: Plugin> SweepHost<P> {
    pub fn new(run: &Arc<StoredRun>, threads: usize, min_impact: u64) -> Result<Self, Error> {
        let (baseline, (turn, queued)) = (Baseline::open(run, CACHE_BYTES)?, Default::default());
        Ok(Self { baseline, threads, min_impact, turn, queued })
    }

    /// Answers scenarios side by side, and hands each row to `keep` as it comes.
    pub(super) fn answer_all(
        &self,
        files: impl Iterator<Item = ChangesFile> + Send,
        session: Session,
        keep: &mut dyn FnMut(Row) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let files = Mutex::new(files);
        let next = || files.lock().ok()?.next();
        let quiet = Session { show: &|_| {}, ..session };
        std::thread::scope(|scope| {
            let (sender, rows) = mpsc::channel();
            for sender in vec![sender; self.threads] {
                // A what-if that was interrupted is no failed scenario, so its row is not sent.
                let send = move |row| quiet.check().is_ok() && sender.send(row).is_ok();
                scope.spawn(
                    move || while next().is_some_and(|file| send(self.answer(file, quiet))) {},
                );
            }
            rows.into_iter().try_for_each(keep)
        })?;
        session.check()
    }

    fn answer(&self, file: ChangesFile, session: Session) -> Row {
        let mut row = Row {
            id: file.name.clone(),
            name: String::new(),
            predicted_events: None,
            result: Verdict::Filtered,
        };
        row.result = self
            .judge(&file, &mut row, session)
            .unwrap_or_else(|error| Verdict::Failed(error.to_string()));
        row
    }

    /// Also fills in what it learns of the `row` on the way.
    fn judge(&self, file: &ChangesFile, row: &mut Row, session: Session) -> Result<Verdict, Error> {
        let Baseline { experiment, history, .. } = &self.baseline;
        let mut changed = experiment.changed(file)?;
        row.name = changed.name_from(experiment)?;
        row.predicted_events =
            P::predict_events(changed.simulation.model(), experiment.simulation.model(), history)?;
        // A change that seems to meet nothing is quicker to answer than to doubt.
        if row.predicted_events.is_some_and(|events| (1..self.min_impact).contains(&events)) {
            return Ok(Verdict::Filtered);
        }
        let mut finding = self.baseline.differ(&changed, 1, session)?;
        if finding.answer.resume_from.is_some() {
            self.queued.fetch_add(1, Relaxed);
            let _turn = self.turn.lock();
            let threads = self.queued.load(Relaxed);
            let outcome = finding.finish_plainly(history, &mut changed, threads, None, session);
            self.queued.fetch_sub(1, Relaxed);
            outcome?;
        }
        Ok(Verdict::Exact(Exact {
            headline: P::headline(&finding.impact),
            events_reprocessed: finding.reprocessed,
            digest: finding.iterations.iter().copied().sum::<Tally>().digest,
            fell_back: finding.answer.resume_from.is_some(),
        }))
    }

    fn answer_task(&self, task: &str) -> Result<String, Error> {
        let files: Vec<ChangesFile> = serde_json::from_str(task)?;
        let session =
            Session { show: &|_| {}, tell: &|_| {}, interrupted: &AtomicBool::new(false) };
        let mut rows = Vec::new();
        self.answer_all(files.into_iter(), session, &mut |row| {
            rows.push(row);
            Ok(())
        })?;
        Ok(serde_json::to_string(&rows)?)
    }
}

impl<P: Plugin> Host for SweepHost<P> {
    fn obey(&mut self, order: Order) -> Result<Report, Failure> {
        match order {
            Order::Load(_) => Ok(Report::Loaded(Loaded::default())),
            Order::Reset(_) => Ok(Report::Done(Done::default())),
            Order::Task(task) => Ok(Report::Result(self.answer_task(&task)?)),
            _ => Err(Failure::new(Blame::Worker, "a sweep's worker got an order for a run")),
        }
    }
}
