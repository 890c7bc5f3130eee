//! One what-if, from a run's folder to a folder of differences.

mod baseline;
mod budget;
mod plain_run;

use std::sync::Arc;
use std::time::Instant;

pub use baseline::Baseline;
use serde_json::json;
use tidewarp_sim_core::Emitted;
use tidewarp_sim_core::runtime::{Options, Past, Snapshot};
use tidewarp_store::{Base, Folder, History, Recorder, RunManifest, StoredRun};

use self::baseline::Finding;
use self::plain_run::PlainRun;
use crate::session::threads_each;
use crate::{ChangesFile, Error, Experiment, Figures, Plugin, Progress, Session, figures};

/// One what-if sweeps through time once, so it has little use for a cache.
const CACHE_BYTES: u64 = 16 << 20;

/// A question to put to a run.
pub struct WhatIfRequest {
    /// The changes.
    pub changes: ChangesFile,
    /// The folder to write.
    pub out: String,
    /// Whether a finished folder may be replaced.
    pub force: bool,
    /// Whether to do the full run too, and compare.
    pub verify: bool,
    /// The threads of any full run. By default, all the cores.
    pub threads: Option<usize>,
}

/// Answers a what-if on the run `base`, and returns what it reports.
pub fn what_if<P: Plugin>(
    base: &Arc<StoredRun>,
    request: &WhatIfRequest,
    session: Session,
) -> Result<Figures, Error> {
    let began = Instant::now();
    let baseline = Baseline::<P>::open(base, CACHE_BYTES)?;
    let begun = baseline.begin(request, began, session)?;
    // With the base's model gone, the changed one can drop the pages that it is done with.
    drop(baseline.experiment);
    finish(begun, &baseline.history, request, session).map(|(report, _)| report)
}

/// A what-if whose difference has been followed as far as that pays.
struct Begun<P: Plugin> {
    began: Instant,
    changed: Experiment<P>,
    finding: Finding<P>,
    doubt: Option<String>,
}

impl<P: Plugin> Baseline<P> {
    /// Answers a what-if as [`what_if`] does, and stays open. It also returns the stored answer.
    pub fn what_if(
        &self,
        request: &WhatIfRequest,
        session: Session,
    ) -> Result<(Figures, Arc<StoredRun>), Error> {
        finish(self.begin(request, Instant::now(), session)?, &self.history, request, session)
    }

    fn begin(
        &self,
        request: &WhatIfRequest,
        began: Instant,
        session: Session,
    ) -> Result<Begun<P>, Error> {
        let changed = self.experiment.changed(&request.changes)?;
        Folder::check_free(&request.out, request.force, &self.run().folders())?;
        let finding = self.differ(&changed, threads_each(request.threads, 1), session)?;
        Ok(Begun { began, changed, finding, doubt: P::doubt(&self.totals) })
    }
}

fn finish<P: Plugin>(
    Begun { began, mut changed, mut finding, doubt }: Begun<P>,
    history: &History<P::Model>,
    request: &WhatIfRequest,
    session: Session,
) -> Result<(Figures, Arc<StoredRun>), Error> {
    let (base, threads) = (history.run(), threads_each(request.threads, 1));
    let out = Folder::create(&request.out, request.force, &base.folders())?;
    let mut recorder = Recorder::new(out.clone(), "0");
    finding.steps().try_for_each(|step| recorder.record_step(step))?;
    finding.finish_plainly(history, &mut changed, threads, Some(&mut recorder), session)?;

    let mut manifest = RunManifest {
        model_version: P::VERSION,
        changes: changed.stored_changes()?,
        iterations: finding.iterations.clone(),
        totals: serde_json::to_value(&finding.totals)?,
        has_history: true,
        approximate: false,
        base: Some(Base::new(&out, base)),
        recorded_from: finding.answer.resume_from,
        packs: recorder.finish()?,
        report: json!({}),
    };
    let idle = manifest.changes.len() == base.manifest.changes.len();
    let idle =
        idle.then(|| format!("{} has no [[change]], so nothing differs", request.changes.name));
    let mut report = figures(manifest.tally());
    report.extend(figures(P::headline(&finding.impact)));
    report.extend(P::report(&finding.totals));
    report.extend(P::details(&finding.impact, changed.simulation.model())?);
    report.extend(figures(json!({
        "events_reprocessed": finding.reprocessed,
        "reprocessing_rate": finding.reprocessed as f64 / base.manifest.tally().events.max(1) as f64,
        "events_replayed": finding.answer.effort.replayed,
        "fell_back": finding.answer.resume_from.is_some(),
        "wall_s": began.elapsed().as_secs_f64(),
        "warnings": Vec::from_iter(doubt.into_iter().chain(idle)),
    })));
    let stored = StoredRun::preview(out.clone(), manifest.clone(), Arc::clone(base))?;
    if request.verify {
        let began = Instant::now();
        verify(&stored, &mut changed, threads, session)?;
        report.extend(figures(
            json!({ "verified": true, "full_run_wall_s": began.elapsed().as_secs_f64() }),
        ));
    }
    manifest.report = report.clone().into();
    StoredRun::finish(&out, &manifest)?;
    Ok((report, stored))
}

/// Does the full run, and compares every iteration's events and outputs with the stored what-if's.
fn verify<P: Plugin>(
    what_if: &Arc<StoredRun>,
    changed: &mut Experiment<P>,
    threads: usize,
    session: Session,
) -> Result<(), Error> {
    let shape = *changed.simulation.shape();
    let history = History::<P::Model>::open(what_if, &shape, 0)?;
    let mut full =
        PlainRun::new(&mut changed.simulation, threads, 0, shape.shards().map(Snapshot::fresh))?;
    for iteration in 0.. {
        session.check()?;
        let done = full.advance(Options::default())?;
        if done.is_none() && iteration >= history.iterations() {
            break;
        }
        let (tally, outputs) =
            done.map(|done| (done.commit.tally(), done.outputs)).unwrap_or_default();
        let stored =
            what_if.manifest.iterations.get(iteration as usize).copied().unwrap_or_default();
        if stored != tally || !same_outputs(&history.outputs(iteration)?, &outputs) {
            return Err(Error::Other(format!(
                "the what-if differs from the full run in iteration {iteration}, so it is left \
                 unfinished. This is a fault in Tidewarp or in the model; please report it"
            )));
        }
        let (done, total) = (iteration.into(), history.iterations().into());
        (session.show)(Progress { activity: "verifying by a full run", done, total, detail: "" });
    }
    Ok(())
}

/// Both lists are in order of time and LP. Among several events of one LP at one time, a what-if
/// lists the outputs that it has added last.
fn same_outputs<O: PartialEq>(ours: &[Emitted<O>], theirs: &[Emitted<O>]) -> bool {
    let together = |a: &Emitted<O>, b: &Emitted<O>| (a.time, a.lp) == (b.time, b.lp);
    let same = |(ours, theirs): (&[Emitted<O>], &[Emitted<O>])| {
        let count = |list: &[Emitted<O>], item| list.iter().filter(|&other| other == item).count();
        ours == theirs
            || ours.len() == theirs.len()
                && ours.iter().all(|item| count(ours, item) == count(theirs, item))
    };
    ours.len() == theirs.len() && ours.chunk_by(together).zip(theirs.chunk_by(together)).all(same)
}
