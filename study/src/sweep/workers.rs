//! Who answers a sweep's scenarios, and what that costs.

use std::time::{Duration, Instant};

use serde_json::json;
use tidewarp_master::{Fleet, Ledger, Tasks, work_through};
use tidewarp_store::{Folder, StoredRun};

use super::row::{Row, Verdict};
use super::{SweepHost, SweepRequest};
use crate::job::{Job, Work};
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

type Keeping<'a> = &'a mut dyn FnMut(Row) -> Result<(), Error>;

/// One attempt at a sweep. It adds to the ledger of the earlier ones, and returns that.
pub(super) struct Shift<'a> {
    pub request: &'a SweepRequest,
    pub stored_ledger: &'a StoredLedger,
    pub began: Instant,
    pub session: Session<'a>,
}

impl Shift<'_> {
    pub fn work_alone<P: Plugin>(
        &self,
        host: &SweepHost<P>,
        earlier: Ledger,
        files: impl Iterator<Item = ChangesFile> + Send,
        keep: Keeping,
    ) -> Result<Ledger, Error> {
        let (SweepRequest { budget, fleet_spec, .. }, mut billed) = (self.request, Instant::now());
        let after = |more_s: f64| {
            earlier.clone().and_alone(
                self.began.elapsed().as_secs_f64() + more_s,
                *budget,
                &fleet_spec.terms,
            )
        };
        let bill = || {
            let ledger = after(0.0);
            self.stored_ledger.keep(&ledger);
            (self.session.note)(Note::Cost(&ledger.cost(&fleet_spec.terms)));
            ledger
        };
        let outcome = host.answer_all(files, self.session, &mut |row| {
            keep(row)?;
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
        });
        let ledger = bill();
        outcome.map(|()| ledger)
    }

    /// Hands batches to up to `most` workers. They shrink towards the end, so that all end together.
    pub fn share_out<P: Plugin>(
        &self,
        (base, most): (&StoredRun, usize),
        earlier: Ledger,
        mut files: impl ExactSizeIterator<Item = ChangesFile>,
        keep: Keeping,
    ) -> Result<Ledger, Error> {
        let SweepRequest { fleet_spec, budget, task_timeout_s, .. } = self.request;
        let threads = fleet_spec.threads_each(most);
        let bases = base.folders().into_iter().skip(1).map(Folder::address).collect();
        let work = Work::Sweep {
            run: base.folder.location(),
            bases,
            id: base.id().into(),
            threads,
            manner: self.request.manner(),
        };
        let keep_ledger = |ledger: &Ledger| self.stored_ledger.keep(ledger);
        let controls = self.session.controls(*budget, &keep_ledger);
        let mut fleet =
            Fleet::new(fleet_spec.backend(self.began), fleet_spec.terms.clone(), earlier, controls);
        fleet.assign(Job::encode::<P>(work)?);

        let least = if threads == 0 { USUAL_CORES } else { threads };
        let run_s = base.manifest.report["wall_s"].as_f64().unwrap_or(0.0);
        let files_of =
            |batch: &str| serde_json::from_str::<Vec<ChangesFile>>(batch).unwrap_or_default();
        let tasks = Tasks {
            next: &mut || {
                let size = (files.len() / (8 * most)).clamp(least, BATCH * least);
                let batch: Vec<_> = files.by_ref().take(size).collect();
                (!batch.is_empty()).then(|| (json!(batch).to_string(), files.len().div_ceil(least)))
            },
            keep: &mut |rows| {
                serde_json::from_str::<Vec<Row>>(rows)?.into_iter().try_for_each(&mut *keep)
            },
            timeout_s: task_timeout_s.unwrap_or(TASK_TIMEOUT_S.max(TASK_TIMEOUT_RUNS * run_s)),
            split: &|batch| {
                files_of(batch).into_iter().map(|file| json!([file]).to_string()).collect()
            },
            give_up: &|batch, seconds| {
                let id = files_of(batch).pop()?.name;
                let result = Verdict::Failed(format!(
                    "{id}: it hung, or needs more than {seconds:.1} s; allow more with --task-timeout"
                ));
                Some(
                    json!([Row {
                        id,
                        name: String::new(),
                        predicted_events: None,
                        remark: None,
                        result
                    }])
                    .to_string(),
                )
            },
        };
        let outcome = work_through(&mut fleet, most, tasks);
        let ledger = fleet.shut_down();
        outcome.map(|()| ledger)
    }
}
