//! Many independent what-ifs on one run, ranked.

mod host;
mod journal;
mod row;
mod subjects;

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Instant;

pub(crate) use host::SweepHost;
use serde_json::json;
pub use subjects::Subjects;
use tidewarp_master::{Crew, Fleet};
use tidewarp_protocol::{Order, Report};
use tidewarp_provisioner::Local;
use tidewarp_store::StoredRun;

use self::journal::Journal;
use self::row::Row;
use crate::job::{Job, Work, location};
use crate::session::threads_each;
use crate::{ChangesFile, Error, Figures, Plugin, Progress, Session, figures};

/// A worker gets at most this many scenarios at a time for each of its threads.
const BATCH: usize = 64;

/// What to sweep, and how.
pub struct SweepRequest {
    /// The scenarios.
    pub subjects: Subjects,
    /// To try only this many of them, drawn at random.
    pub sample: Option<usize>,
    /// Scenarios that are predicted to alter fewer events are skipped.
    pub min_impact: u64,
    /// The folder to write.
    pub out: String,
    /// Whether a finished folder may be replaced.
    pub force: bool,
    /// Whether to go on with the sweep that the folder holds.
    pub resume: bool,
    /// The threads of each process. By default, all the cores are shared out.
    pub threads: Option<usize>,
    /// The number of worker processes. Without any, this process works.
    pub workers: Option<usize>,
}

/// Sweeps the run `base`, writes the ranking, and returns what it reports.
pub fn sweep<P: Plugin>(
    base: &Arc<StoredRun>,
    request: &SweepRequest,
    session: Session,
) -> Result<Figures, Error> {
    let began = Instant::now();
    let threads = threads_each(request.threads, request.workers.unwrap_or(1));
    let host = SweepHost::<P>::new(base, threads, request.min_impact)?;
    let mut ids = request.subjects.ids(&host.baseline.experiment, request.sample)?;
    let total = ids.len() as u64;
    let mut journal = Journal::open(base, request)?;
    let done: HashSet<&str> = journal.rows.iter().map(|row| row.id.as_str()).collect();
    ids.retain(|id| !done.contains(id.as_str()));

    let mut keep = |row: Row| {
        journal.append(row)?;
        (session.show)(Progress {
            activity: "sweeping",
            done: journal.rows.len() as u64,
            total,
            detail: "",
        });
        Ok(())
    };
    let files = ids.iter().map(|id| request.subjects.file(id));
    match request.workers {
        None => host.answer_all(files, session, &mut keep)?,
        Some(workers) => {
            let bases = base.folders().into_iter().map(location).collect();
            let job =
                Job::encode::<P>(Work::Sweep { bases, threads, min_impact: request.min_impact })?;
            let mut fleet = Fleet::new(Box::new(Local), job, session.interrupted)?;
            fleet.hire(workers)?;
            share_out(&fleet, workers, threads, files, &mut keep)?;
        }
    }

    let mut report = row::summarise(&mut journal.rows, base.manifest.tally().events);
    let warnings = Vec::from_iter(P::doubt(&host.baseline.totals));
    report.extend(figures(json!({
        "peak_memory_bytes": tidewarp_worker::peak_memory_bytes(),
        "wall_s": began.elapsed().as_secs_f64(),
        "warnings": warnings,
    })));
    journal.finish(&report)?;
    Ok(report)
}

/// Hands batches to whichever worker is free. They shrink towards the end, so that all end together.
fn share_out(
    fleet: &Fleet,
    workers: usize,
    threads: usize,
    mut files: impl ExactSizeIterator<Item = ChangesFile>,
    keep: &mut dyn FnMut(Row) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut free: Vec<usize> = (0..workers).collect();
    loop {
        while files.len() > 0
            && let Some(rank) = free.pop()
        {
            let size = (files.len() / (8 * workers)).clamp(threads, BATCH * threads);
            let batch: Vec<_> = files.by_ref().take(size).collect();
            fleet.send(rank, Order::Task(serde_json::to_string(&batch)?));
        }
        if free.len() == workers {
            return Ok(());
        }
        let (rank, Report::Result(rows)) = fleet.receive()? else {
            return Err(tidewarp_master::Error::OutOfTurn.into());
        };
        serde_json::from_str::<Vec<Row>>(&rows)?.into_iter().try_for_each(&mut *keep)?;
        free.push(rank);
    }
}
