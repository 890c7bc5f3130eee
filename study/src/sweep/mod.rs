//! Many independent what-ifs on one run, ranked.

mod host;
mod journal;
mod reach;
mod row;
mod stored;
mod subjects;
mod workers;

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;
use std::time::Instant;

pub(crate) use host::{CACHE_BYTES, Manner, SweepHost};
pub(crate) use journal::{Journal, Opened, Question};
pub(crate) use reach::Reach;
pub(crate) use row::{Exact, Row, Verdict};
pub use stored::{Ranked, StoredSweep};
pub use subjects::Subjects;
use tidewarp_provisioner::Usd;
use tidewarp_store::{Location, StoredRun};
pub(crate) use workers::{Crew, Shift};

use crate::session::threads_each;
use crate::{Baseline, Checks, Error, FleetSpec, Note, Plugin, Progress, Session, SweepAnswer};

/// What to sweep, and how.
pub struct SweepRequest {
    /// The scenarios.
    pub subjects: Subjects,
    /// To try only this many of them, drawn at random.
    pub sample: Option<usize>,
    /// Scenarios that are predicted to alter fewer events are skipped.
    pub min_impact: u64,
    /// The rest.
    pub options: SweepOptions,
}

/// How many what-ifs are answered, and where to.
pub struct SweepOptions {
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

impl SweepOptions {
    /// What answers scenarios in this process, and tells workers how to.
    pub(crate) fn host<P: Plugin>(
        &self,
        base: &Arc<StoredRun>,
        (min_impact, surveys): (u64, bool),
        session: Session,
    ) -> Result<SweepHost<P>, Error> {
        let manner = Manner { min_impact, adapt: self.adapt, checks: self.checks, surveys };
        let threads = threads_each(self.fleet_spec.threads, 1);
        Ok(SweepHost::new(Baseline::open(base, CACHE_BYTES, session)?, threads, manner))
    }
}

/// Sweeps the run `base`, writes the ranking, and returns what it reports.
pub fn sweep<P: Plugin>(
    base: &Arc<StoredRun>,
    request: &SweepRequest,
    session: Session,
) -> Result<SweepAnswer, Error> {
    let (began, options) = (Instant::now(), &request.options);
    let _span = tracing::info_span!("sweep", out = options.out.address).entered();
    let host = options.host::<P>(base, (request.min_impact, false), session)?;
    request.subjects.check(&host.baseline.experiment, session)?;
    let mut ids = request.subjects.ids(&host.baseline.experiment, request.sample)?;
    let total = ids.len() as u64;
    let mut journal = match Journal::of_sweep(base, request, P::VERSION)? {
        Opened::Journal(journal) => journal,
        Opened::Report(report) => return Ok(*report),
    };
    let earlier: HashSet<String> = journal.rows(0)?.into_iter().map(|row| row.id).collect();
    ids.retain(|id| !earlier.contains(id));
    drop(earlier);

    let (folder, mut done) = (journal.folder().clone(), total - ids.len() as u64);
    let mut keep = |row: Row| {
        done += 1;
        (session.show)(Progress { activity: "sweeping", done, total, detail: "" });
        (session.note)(Note::Done(done as f64 / total as f64));
        journal.append(row)
    };
    let mut warnings = host.baseline.record.warnings.clone();
    let mut files = ids.into_iter().map(|id| request.subjects.file(&id));
    let shift = Shift { host: &host, options, has_rounds: false, began, session };
    let cost = shift.work(&folder, &mut |crew| crew(&mut files, &mut keep));
    drop((host, files, folder));
    let saved = journal.save();
    let got = format!("{} has the rows of {done} of {total} scenarios", journal.folder());
    let cost = cost
        .map_err(|error| if saved.is_ok() && done > 0 { error.resumable(&got) } else { error })?;
    saved?;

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
    warnings.extend(BTreeSet::from_iter(rows.iter().flat_map(|row| row.remarks.clone())));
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
