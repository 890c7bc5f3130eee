//! Many independent what-ifs on one run, ranked.

mod host;
mod journal;
mod row;
mod stored;
mod subjects;

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Instant;

pub(crate) use host::SweepHost;
use serde_json::json;
pub use stored::{Ranked, StoredSweep};
pub use subjects::Subjects;
use tidewarp_master::{Cost, Ledger, Team, work_through};
use tidewarp_provisioner::Usd;
use tidewarp_store::{Folder, StoredRun};

use self::journal::Journal;
use self::row::Row;
use crate::job::{Job, Work};
use crate::session::threads_each;
use crate::{ChangesFile, Error, Figures, Plugin, Progress, Session, Workforce, figures};

/// A worker gets at most this many scenarios at a time for each of its threads.
const BATCH: usize = 64;

/// The threads that a worker on another machine is taken to have.
const USUAL_CORES: usize = 4;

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
    /// The threads of this process, if it works. By default, all the cores.
    pub threads: Option<usize>,
    /// Where worker processes come from, and the most to use. Without any, this process works.
    pub workers: Option<(Workforce, usize)>,
    /// The most that they may cost.
    pub budget: Option<Usd>,
}

/// Sweeps the run `base`, writes the ranking, and returns what it reports.
pub fn sweep<P: Plugin>(
    base: &Arc<StoredRun>,
    request: &SweepRequest,
    session: Session,
) -> Result<Figures, Error> {
    let began = Instant::now();
    let threads = threads_each(request.threads, 1);
    let host = SweepHost::<P>::new(base, threads, request.min_impact)?;
    let mut ids = request.subjects.ids(&host.baseline.experiment, request.sample)?;
    let total = ids.len() as u64;
    let mut journal = Journal::open(base, request)?;
    let earlier: HashSet<String> = journal.rows(0)?.into_iter().map(|row| row.id).collect();
    ids.retain(|id| !earlier.contains(id));
    drop(earlier);

    let mut done = total - ids.len() as u64;
    let mut keep = |row: Row| {
        done += 1;
        (session.show)(Progress { activity: "sweeping", done, total, detail: "" });
        journal.append(row)
    };
    let warnings = Vec::from_iter(P::doubt(&host.baseline.totals));
    let files = ids.into_iter().map(|id| request.subjects.file(&id));
    let cost = match &request.workers {
        None => host.answer_all(files, session, &mut keep).map(|()| None),
        Some((workforce, most)) => {
            share_out::<P>(base, request, (workforce, *most, began), files, &mut keep, session)
                .map(Some)
        }
    };
    drop(host);
    let (saved, cost) = (journal.save(), cost?);
    saved?;

    let mut rows = journal.rows(total as usize)?;
    let mut report = row::summarise(&mut rows, base.manifest.tally().events);
    report.extend(figures(json!({
        "peak_memory_bytes": tidewarp_worker::peak_memory_bytes(),
        "wall_s": began.elapsed().as_secs_f64(),
        "cost": cost,
        "warnings": warnings,
    })));
    journal.finish(rows, base, &report)?;
    Ok(report)
}

/// Hands batches to up to `most` workers. They shrink towards the end, so that all end together.
fn share_out<P: Plugin>(
    base: &StoredRun,
    SweepRequest { budget, min_impact, .. }: &SweepRequest,
    (workforce, most, began): (&Workforce, usize, Instant),
    mut files: impl ExactSizeIterator<Item = ChangesFile>,
    keep: &mut dyn FnMut(Row) -> Result<(), Error>,
    session: Session,
) -> Result<Cost, Error> {
    let threads = workforce.threads_each(most);
    let bases = base.folders().into_iter().map(Folder::location).collect();
    let work = Work::Sweep { bases, id: base.id().into(), threads, min_impact: *min_impact };
    let (terms, patron) = (workforce.terms.clone(), session.patron(*budget, &|_| {}));
    let mut team = Team::new(workforce.fleet(began), terms, Ledger::default(), patron);
    team.assign(Job::encode::<P>(work)?);

    let least = if threads == 0 { USUAL_CORES } else { threads };
    let mut next = || {
        let size = (files.len() / (8 * most)).clamp(least, BATCH * least);
        let batch: Vec<_> = files.by_ref().take(size).collect();
        (!batch.is_empty()).then(|| (json!(batch).to_string(), files.len().div_ceil(least)))
    };
    let mut rows =
        |rows: &str| serde_json::from_str::<Vec<Row>>(rows)?.into_iter().try_for_each(&mut *keep);
    let outcome = work_through(&mut team, most, &mut next, &mut rows);
    let cost = team.disband().cost(&workforce.terms);
    outcome.map(|()| cost)
}
