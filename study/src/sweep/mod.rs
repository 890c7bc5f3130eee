//! Many independent what-ifs on one run, ranked.

mod host;
mod journal;
mod row;
mod stored;
mod subjects;
mod workers;

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;
use std::time::Instant;

pub(crate) use host::{CACHE_BYTES, Manner, SweepHost};
pub use stored::{Ranked, StoredSweep};
pub use subjects::Subjects;
use tidewarp_provisioner::Usd;
use tidewarp_store::{Folder, Location, StoredRun};

use self::journal::{Journal, Opened};
use self::row::{Row, Verdict};
use self::workers::Shift;
use crate::session::threads_each;
use crate::stored_ledger::with_storage;
use crate::{
    Baseline, Checks, Error, FleetSpec, Note, Plugin, Progress, Session, StoredLedger, SweepAnswer,
};

/// What to sweep, and how.
pub struct SweepRequest {
    /// The scenarios.
    pub subjects: Subjects,
    /// To try only this many of them, drawn at random.
    pub sample: Option<usize>,
    /// Scenarios that are predicted to alter fewer events are skipped.
    pub min_impact: u64,
    /// Whether drivers adapt their routes to each.
    pub adapt: bool,
    /// How each what-if proves itself.
    pub checks: Checks,
    /// The folder to write.
    pub out: Location,
    /// Whether a finished folder may be replaced.
    pub force: bool,
    /// Whether to go on with the sweep that the folder holds.
    pub resume: bool,
    /// Where worker processes come from, and the threads of whoever works.
    pub fleet_spec: FleetSpec,
    /// The most to use. Without any, this process works.
    pub workers: Option<usize>,
    /// The most that all attempts may cost.
    pub budget: Option<Usd>,
    /// How long a worker may take over a batch, if not the default.
    pub task_timeout_s: Option<f64>,
}

impl SweepRequest {
    fn manner(&self) -> Manner {
        Manner { min_impact: self.min_impact, adapt: self.adapt, checks: self.checks }
    }
}

/// Sweeps the run `base`, writes the ranking, and returns what it reports.
pub fn sweep<P: Plugin>(
    base: &Arc<StoredRun>,
    request: &SweepRequest,
    session: Session,
) -> Result<SweepAnswer, Error> {
    let _span = tracing::info_span!("sweep", out = request.out.address).entered();
    let began = Instant::now();
    let threads = threads_each(request.fleet_spec.threads, 1);
    let host =
        SweepHost::new(Baseline::<P>::open(base, CACHE_BYTES, session)?, threads, request.manner());
    let mut ids = request.subjects.ids(&host.baseline.experiment, request.sample)?;
    let total = ids.len() as u64;
    let mut journal = match Journal::open(base, request, P::VERSION)? {
        Opened::Journal(journal) => journal,
        Opened::Report(report) => return Ok(*report),
    };
    let earlier: HashSet<String> = journal.rows(0)?.into_iter().map(|row| row.id).collect();
    ids.retain(|id| !earlier.contains(id));
    drop(earlier);

    let (ledger, stored_ledger) =
        (StoredLedger::read(journal.folder())?, StoredLedger::new(journal.folder()));
    let is_billed = request.workers.is_some() || request.budget.is_some() || ledger.attempts > 0;
    let mut done = total - ids.len() as u64;
    let mut keep = |row: Row| {
        done += 1;
        (session.show)(Progress { activity: "sweeping", done, total, detail: "" });
        (session.note)(Note::Done(done as f64 / total as f64));
        journal.append(row)
    };
    let mut warnings = host.baseline.record.warnings.clone();
    let files = ids.into_iter().map(|id| request.subjects.file(&id));
    let shift = Shift { request, stored_ledger: &stored_ledger, began, session };
    let ledger = match request.workers {
        None => shift.work_alone(&host, ledger, files, &mut keep),
        Some(most) => shift.share_out::<P>((base, most), ledger, files, &mut keep),
    };
    drop((host, stored_ledger));
    let saved = journal.save();
    let got = format!("{} has the rows of {done} of {total} scenarios", journal.folder());
    let ledger = ledger
        .map_err(|error| if saved.is_ok() && done > 0 { error.resumable(&got) } else { error })?;
    saved?;
    let cost =
        is_billed.then(|| with_storage(ledger, journal.folder()).cost(&request.fleet_spec.terms));
    // All that it needed may have been in memory, but the sweep would name a base that is not there.
    let bases = Vec::from_iter(base.folders().into_iter().map(Folder::address));
    if !base
        .folder
        .open_other(&bases[0])
        .and_then(|run| StoredRun::open(run, &bases[1..]))
        .is_ok_and(|run| run.stands_for(base.id()))
    {
        return Err(Error::Other(format!(
            "{} has been moved or changed under the sweep; give it where it is now, with --resume",
            base.folder
        )));
    }

    let mut rows = journal.rows(total as usize)?;
    let summary = row::summarise(&mut rows, base.manifest.tally().events);
    let mut failures = rows
        .iter()
        .filter_map(|row| if let Verdict::Failed(why) = &row.result { Some(why) } else { None });
    warnings.extend(
        failures.next().map(|why| {
            format!("{} of {total} scenarios failed, such as {why}", 1 + failures.count())
        }),
    );
    warnings.extend(BTreeSet::from_iter(rows.iter().filter_map(|row| row.remark.clone())));
    let unsettled = rows
        .iter()
        .filter_map(Row::exact)
        .filter_map(|exact| exact.explanation.adapted)
        .filter(|adapted| !adapted.converged)
        .count();
    warnings.extend((unsettled > 0).then(|| {
        format!(
            "in {unsettled} of {total} scenarios the routes have not settled; see the column `gap`"
        )
    }));
    let (peak_memory_bytes, wall_s) =
        (tidewarp_system::peak_memory_bytes(), began.elapsed().as_secs_f64());
    let report = SweepAnswer { peak_memory_bytes, wall_s, cost, warnings, ..summary };
    journal.finish(rows, base, &report)?;
    Ok(report)
}
