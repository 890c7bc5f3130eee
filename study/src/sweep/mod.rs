//! Many independent what-ifs on one run, ranked.

mod host;
mod journal;
mod row;
mod stored;
mod subjects;

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;
use std::time::Instant;

pub(crate) use host::{CACHE_BYTES, Manner, SweepHost};
use serde_json::json;
pub use stored::{Ranked, StoredSweep};
pub use subjects::Subjects;
use tidewarp_master::{Cost, Fleet, Ledger, work_through};
use tidewarp_provisioner::Usd;
use tidewarp_store::{Folder, Location, StoredRun};

use self::journal::{Journal, Opened};
use self::row::{Row, Verdict};
use crate::job::{Job, Work};
use crate::session::threads_each;
use crate::{
    Baseline, ChangesFile, Checks, Error, FleetSpec, Plugin, Progress, Session, SweepAnswer,
};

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
    /// The threads of this process, if it works. By default, all the cores.
    pub threads: Option<usize>,
    /// Where worker processes come from, and the most to use. Without any, this process works.
    pub workers: Option<(FleetSpec, usize)>,
    /// The most that they may cost.
    pub budget: Option<Usd>,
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
    let threads = threads_each(request.threads, 1);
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

    let mut done = total - ids.len() as u64;
    let mut keep = |row: Row| {
        done += 1;
        (session.show)(Progress { activity: "sweeping", done, total, detail: "" });
        journal.append(row)
    };
    let mut warnings = host.baseline.record.warnings.clone();
    let files = ids.into_iter().map(|id| request.subjects.file(&id));
    let cost = match &request.workers {
        None => host.answer_all(files, session, &mut keep).map(|()| None),
        Some((fleet_spec, most)) => {
            share_out::<P>(base, request, (fleet_spec, *most, began), files, &mut keep, session)
                .map(Some)
        }
    };
    drop(host);
    let (saved, cost) = (journal.save(), cost?);
    saved?;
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

/// Hands batches to up to `most` workers. They shrink towards the end, so that all end together.
fn share_out<P: Plugin>(
    base: &StoredRun,
    request: &SweepRequest,
    (fleet_spec, most, began): (&FleetSpec, usize, Instant),
    mut files: impl ExactSizeIterator<Item = ChangesFile>,
    keep: &mut dyn FnMut(Row) -> Result<(), Error>,
    session: Session,
) -> Result<Cost, Error> {
    let threads = fleet_spec.threads_each(most);
    let bases = base.folders().into_iter().skip(1).map(Folder::address).collect();
    let work = Work::Sweep {
        run: base.folder.location(),
        bases,
        id: base.id().into(),
        threads,
        manner: request.manner(),
    };
    let (terms, controls) = (fleet_spec.terms.clone(), session.controls(request.budget, &|_| {}));
    let mut fleet = Fleet::new(fleet_spec.backend(began), terms, Ledger::default(), controls);
    fleet.assign(Job::encode::<P>(work)?);

    let least = if threads == 0 { USUAL_CORES } else { threads };
    let mut next = || {
        let size = (files.len() / (8 * most)).clamp(least, BATCH * least);
        let batch: Vec<_> = files.by_ref().take(size).collect();
        (!batch.is_empty()).then(|| (json!(batch).to_string(), files.len().div_ceil(least)))
    };
    let mut rows =
        |rows: &str| serde_json::from_str::<Vec<Row>>(rows)?.into_iter().try_for_each(&mut *keep);
    let outcome = work_through(&mut fleet, most, &mut next, &mut rows);
    let cost = fleet.shut_down().cost(&fleet_spec.terms);
    outcome.map(|()| cost)
}
