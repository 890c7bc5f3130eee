//! Answers a sweep's scenarios on the threads of one process, which share one history.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Mutex, mpsc};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tidewarp_protocol::control::{Done, Loaded};
use tidewarp_protocol::{Blame, Failure, Host, Order, Report};
use tidewarp_sim_core::runtime::Tally;

use super::reach::Surveyor;
use super::row::{Exact, Row, Verdict};
use crate::whatif::{BaseModel, Baseline, ChangedRun, Nowhere, Sink, Trials};
use crate::{Bearing, ChangesFile, Checks, Error, Experiment, Explanation, Plugin, Session};

/// The unpacked history that a process keeps.
pub(crate) const CACHE_BYTES: u64 = 32 << 20;

/// The waits before a scenario is tried again, when its history could not be read.
const RETRIES_AFTER: [Duration; 3] =
    [Duration::from_millis(250), Duration::from_secs(1), Duration::from_secs(4)];

/// How each scenario of a sweep is answered.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Manner {
    pub min_impact: u64,
    pub adapt: bool,
    pub checks: Checks,
    /// Whether each row says where and when it differs.
    pub surveys: bool,
}

pub(crate) struct SweepHost<P: Plugin> {
    pub(crate) baseline: Baseline<P>,
    threads: usize,
    pub(super) manner: Manner,
    /// Held for a plain run. That needs the whole model's state, so they take turns.
    turn: Mutex<()>,
    /// The threads that hold the turn, wait for it or have no scenario left. A plain run may use all their cores.
    spare: AtomicUsize,
}

impl<P: Plugin> SweepHost<P> {
    pub fn new(baseline: Baseline<P>, threads: usize, manner: Manner) -> Self {
        let (turn, spare) = Default::default();
        Self { baseline, threads, manner, turn, spare }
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
        self.spare.store(0, Relaxed);
        std::thread::scope(|scope| {
            let (sender, rows) = mpsc::channel();
            for sender in vec![sender; self.threads] {
                let send = move |row| sender.send(row).is_ok();
                scope.spawn(move || {
                    while next().is_some_and(|file| send(self.answer(&file, quiet)))
                        && quiet.check().is_ok()
                    {}
                    self.spare.fetch_add(1, Relaxed);
                });
            }
            rows.into_iter().try_for_each(|row| keep(row?))
        })?;
        session.check()
    }

    /// A scenario gets a failed row only for a fault of its own. Any other is the whole sweep's.
    fn answer(&self, file: &ChangesFile, session: Session) -> Result<Row, Error> {
        let (mut row, mut waits) =
            (Row::new(file.name.clone(), Verdict::Filtered), RETRIES_AFTER.into_iter());
        row.result = loop {
            match (self.judge(file, &mut row, session), waits.next()) {
                (Err(Error::Unavailable(_)), Some(wait)) if session.check().is_ok() => {
                    std::thread::sleep(wait)
                }
                (Err(Error::Input(cause)), _) => break Verdict::Failed(cause),
                (Err(Error::Model(cause)), _) if !self.manner.checks.scope => {
                    break Verdict::Failed(cause);
                }
                (verdict, _) => break verdict?,
            }
        };
        Ok(row)
    }

    /// Also fills in what it learns of the `row` on the way.
    fn judge(&self, file: &ChangesFile, row: &mut Row, session: Session) -> Result<Verdict, Error> {
        let (Baseline { experiment, record, .. }, changed) =
            (&self.baseline, self.baseline.each_changed(std::slice::from_ref(file))?);
        (row.name, row.remarks) = (
            changed[0].name_from(experiment)?,
            self.baseline.remarks(&changed[0], self.manner.adapt),
        );
        if !self.manner.surveys {
            row.predicted_events = P::predict_events(
                changed[0].simulation.model(),
                experiment.simulation.model(),
                &record.history,
            )?;
        }
        // A change that seems to meet nothing is quicker to answer than to doubt.
        if row.predicted_events.is_some_and(|events| (1..self.manner.min_impact).contains(&events))
        {
            return Ok(Verdict::Filtered);
        }
        let repeats = self
            .baseline
            .each()
            .zip(changed)
            .map(|(base, changed)| self.what_if(base, changed, &mut row.remarks, session));
        let mut repeats = repeats.collect::<Result<Vec<_>, _>>()?;
        let explanation = Explanation::of(&Vec::from_iter(
            repeats.iter().map(|own| (own.headline, &own.explanation)),
        ));
        let reach =
            repeats.iter_mut().filter_map(|own| own.reach.take()).reduce(|all, one| all.with(&one));
        Ok(Verdict::Exact(Box::new(Exact { explanation, reach, ..repeats.swap_remove(0) })))
    }

    fn what_if(
        &self,
        base: &Baseline<P>,
        mut changed: Experiment<P>,
        remarks: &mut Vec<String>,
        session: Session,
    ) -> Result<Exact, Error> {
        let (Baseline { experiment, record, .. }, mut adapted) = (base, None);
        if self.manner.adapt {
            let settled = Trials::settle((experiment, record), changed, 1, session)?;
            (changed, adapted) = (settled.0, Some(settled.1));
        }
        let shortest = self.baseline.each().map(|own| own.run().manifest.iterations.len()).min();
        let mut surveyor =
            Surveyor::new(*experiment.simulation.shape(), shortest.unwrap_or(0) as u32);
        let sink: &mut dyn Sink<P::Model> =
            if self.manner.surveys { &mut surveyor } else { &mut Nowhere };
        let base = (BaseModel::Shared(experiment), record);
        let mut changed_run =
            ChangedRun::follow(base, &mut changed, (1, self.manner.checks), sink, session)?;
        let fell_back = changed_run.fell_back_to().is_some();
        self.spare.fetch_add(fell_back.into(), Relaxed);
        let turn = fell_back.then(|| self.turn.lock());
        let outcome = changed_run.finish(
            &record.history,
            &mut changed,
            &|| self.spare.load(Relaxed),
            sink,
            session,
        );
        self.spare.fetch_sub(fell_back.into(), Relaxed);
        drop(turn);
        outcome?;
        remarks.extend(changed_run.idle(&changed, record));
        let explanation = changed_run.explanation(&changed, adapted);
        let bearing = || {
            let own = &changed.changes()[experiment.changes().len()..];
            let waiting_s = explanation.breakdown.and_then(|parts| parts.delay_waiting_s);
            match P::bearing(experiment.simulation.model(), own) {
                // Which drivers look for a route depends on all that is changed in the day.
                _ if self.manner.adapt => Bearing::Always,
                // Whoever waits at a closure tries again when any other ends.
                Bearing::Nearby if waiting_s != Some(0.0) => Bearing::Meanwhile,
                bearing => bearing,
            }
        };
        Ok(Exact {
            headline: P::headline(&changed_run.impact),
            reach: self.manner.surveys.then(|| surveyor.reach.bearing(bearing())),
            explanation,
            events_reprocessed: changed_run.effort.reprocessed,
            digest: changed_run.iterations.iter().copied().sum::<Tally>().digest,
            fell_back,
        })
    }

    fn answer_task(&self, task: &str) -> Result<String, Error> {
        let files: Vec<ChangesFile> = serde_json::from_str(task)?;
        let session = Session {
            show: &|_| {},
            tell: &|_| {},
            note: &|_| {},
            interrupted: &AtomicBool::new(false),
        };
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
