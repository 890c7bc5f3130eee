//! Who answers a sweep's scenarios, and what that costs.

use std::time::{Duration, Instant};

use serde_json::json;
use tidewarp_master::{Cost, Fleet, Ledger, Tasks, work_through};
use tidewarp_store::{Folder, StoredRun};

use super::row::{Row, Verdict};
use super::{SweepHost, SweepOptions};
use crate::job::{Job, Work};
use crate::stored_ledger::with_storage;
use crate::{ChangesFile, Error, Note, Plugin, Session, StoredLedger};

/// A worker gets at most this many scenarios at a time for each of its threads.
const BATCH: usize = 64;

/// The threads that a worker on another machine is taken to have.
const USUAL_CORES: usize = 4;

/// By default a batch may take this long, or so many times as long as the run did if that is more.
const TASK_TIMEOUT_S: f64 = 600.0;
const TASK_TIMEOUT_RUNS: f64 = 50.0;

/// A process that works alone brings its bill up to date this often.
const BILL_EVERY: Duration = Duration::from_secs(2);

type Files<'a> = &'a mut (dyn ExactSizeIterator<Item = ChangesFile> + Send);
type Keeping<'a> = &'a mut dyn FnMut(Row) -> Result<(), Error>;

/// Answers some scenarios, and hands over each row as it comes.
pub(crate) type Crew<'a> = &'a mut dyn FnMut(Files, Keeping) -> Result<(), Error>;

/// Puts scenarios to a crew, in one round or in several.
type Asking<'a> = &'a mut dyn FnMut(Crew) -> Result<(), Error>;

/// One attempt at a sweep. It adds to the ledger of the earlier ones.
pub(crate) struct Shift<'a, P: Plugin> {
    pub host: &'a SweepHost<P>,
    pub options: &'a SweepOptions,
    /// Whether workers stay up when the queue runs out, since another round may follow.
    pub has_rounds: bool,
    pub began: Instant,
    pub session: Session<'a>,
}

impl<P: Plugin> Shift<'_, P> {
    /// Has all answered that is asked, and returns what every attempt in a folder has cost, if that is billed.
    pub fn work(&self, folder: &Folder, ask: Asking) -> Result<Option<Cost>, Error> {
        let (earlier, stored) = (StoredLedger::read(folder)?, StoredLedger::new(folder));
        let SweepOptions { workers, budget, fleet_spec, .. } = self.options;
        let is_billed = workers.is_some() || budget.is_some() || earlier.attempts > 0;
        let ledger = match *workers {
            None => self.work_alone((earlier, &stored), ask)?,
            Some(most) => self.share_out(most, (earlier, &stored), ask)?,
        };
        drop(stored);
        check_in_place(self.host.baseline.run())?;
        Ok(is_billed.then(|| with_storage(ledger, folder).cost(&fleet_spec.terms)))
    }

    fn work_alone(
        &self,
        (earlier, stored): (Ledger, &StoredLedger),
        ask: Asking,
    ) -> Result<Ledger, Error> {
        let (SweepOptions { budget, fleet_spec, .. }, mut billed) = (self.options, Instant::now());
        let after = |more_s: f64| {
            earlier.clone().and_alone(
                self.began.elapsed().as_secs_f64() + more_s,
                *budget,
                &fleet_spec.terms,
            )
        };
        let bill = || {
            let ledger = after(0.0);
            stored.keep(&ledger);
            (self.session.note)(Note::Cost(&ledger.cost(&fleet_spec.terms)));
            ledger
        };
        let mut check_bill = || {
            if billed.elapsed() > BILL_EVERY {
                (billed, _) = (Instant::now(), bill());
            }
            // The scenarios that are under way are answered before it ends.
            match budget.map(|budget| (budget, after(0.5).spent())) {
                Some((budget, needed)) if needed >= budget => {
                    Err(tidewarp_master::Error::Budget {
                        spent: after(0.0).spent(),
                        budget,
                        needed,
                    })?
                }
                _ => Ok(()),
            }
        };
        let outcome = ask(&mut |files, keep| {
            self.host
                .answer_all(files, self.session, &mut |row| keep(row).and_then(|()| check_bill()))
        });
        let ledger = bill();
        outcome.map(|()| ledger)
    }

    fn share_out(
        &self,
        most: usize,
        (earlier, stored): (Ledger, &StoredLedger),
        ask: Asking,
    ) -> Result<Ledger, Error> {
        let (SweepOptions { fleet_spec, budget, .. }, base) =
            (self.options, self.host.baseline.run());
        let threads = fleet_spec.threads_each(most);
        let bases = base.folders().into_iter().skip(1).map(Folder::address).collect();
        let work = Work::Sweep {
            run: base.folder.location(),
            bases,
            id: base.id().into(),
            threads,
            manner: self.host.manner,
        };
        let keep_ledger = |ledger: &Ledger| stored.keep(ledger);
        let controls = self.session.controls(*budget, &keep_ledger);
        let mut fleet =
            Fleet::new(fleet_spec.backend(self.began), fleet_spec.terms.clone(), earlier, controls);
        fleet.assign(Job::encode::<P>(work)?);

        let least = if threads == 0 { USUAL_CORES } else { threads };
        let outcome = ask(&mut |files, keep| self.hand_out(&mut fleet, [most, least], files, keep));
        let ledger = fleet.shut_down();
        outcome.map(|()| ledger)
    }

    /// Hands batches of some `least` size to up to `most` workers. They shrink towards the end, so that all end together.
    fn hand_out(
        &self,
        fleet: &mut Fleet,
        [most, least]: [usize; 2],
        files: Files,
        keep: Keeping,
    ) -> Result<(), Error> {
        let run_s = self.host.baseline.run().manifest.report["wall_s"].as_f64().unwrap_or(0.0);
        let files_of =
            |batch: &str| serde_json::from_str::<Vec<ChangesFile>>(batch).unwrap_or_default();
        let tasks = Tasks {
            next: &mut || {
                let size = (files.len() / (8 * most)).clamp(least, BATCH * least);
                let batch: Vec<_> = (&mut *files).take(size).collect();
                let more = files.len().div_ceil(least).max(if self.has_rounds { most } else { 0 });
                (!batch.is_empty()).then(|| (json!(batch).to_string(), more))
            },
            keep: &mut |rows| {
                serde_json::from_str::<Vec<Row>>(rows)?.into_iter().try_for_each(&mut *keep)
            },
            timeout_s: self
                .options
                .task_timeout_s
                .unwrap_or(TASK_TIMEOUT_S.max(TASK_TIMEOUT_RUNS * run_s)),
            split: &|batch| {
                files_of(batch).into_iter().map(|file| json!([file]).to_string()).collect()
            },
            give_up: &|batch, seconds| {
                let id = files_of(batch).pop()?.name;
                let result = Verdict::Failed(format!(
                    "{id}: it hung, or needs more than {seconds:.1} s; allow more with --task-timeout"
                ));
                Some(json!([Row::new(id, result)]).to_string())
            },
        };
        work_through(fleet, most, tasks)
    }
}

/// All that a sweep needed may have been in memory, but it would name a base that is not there.
fn check_in_place(base: &StoredRun) -> Result<(), Error> {
    let bases = Vec::from_iter(base.folders().into_iter().map(Folder::address));
    let found = base.folder.open_other(&bases[0]).and_then(|run| StoredRun::open(run, &bases[1..]));
    if found.is_ok_and(|run| run.stands_for(base.id())) {
        return Ok(());
    }
    Err(Error::Other(format!(
        "{} has been moved or changed under the sweep; give it where it is now",
        base.folder
    )))
}
