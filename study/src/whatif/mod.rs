//! One what-if, from a run's folder to a folder of differences.

mod baseline;
mod budget;
mod changed_run;
mod plain_run;
mod verification;

use std::sync::Arc;
use std::time::Instant;

pub use baseline::Baseline;
pub use changed_run::Checks;
pub(crate) use changed_run::{BaseModel, ChangedRun};
use serde_json::json;
use tidewarp_store::{Base, Draft, Kind, Location, Recorder, RunManifest, StoredRun};
use tidewarp_system::random_name;

use self::baseline::Record;
use self::verification::{Depth, first_difference};
use crate::measures::apart_from;
use crate::session::threads_each;
use crate::{ChangesFile, Error, Experiment, Figures, Plugin, Session, WhatIfAnswer, figures};

/// A question to put to a run.
pub struct WhatIfRequest {
    /// The changes.
    pub changes: ChangesFile,
    /// The folder to write.
    pub out: Location,
    /// Whether a finished folder may be replaced.
    pub force: bool,
    /// Whether to do the full run too, and compare.
    pub verify: bool,
    /// How else it proves itself.
    pub checks: Checks,
    /// The threads of any full run. By default, all the cores.
    pub threads: Option<usize>,
}

/// Answers a what-if on the run `base`, and returns what it reports.
pub fn what_if<P: Plugin>(
    base: &Arc<StoredRun>,
    request: &WhatIfRequest,
    session: Session,
) -> Result<WhatIfAnswer, Error> {
    let began = Instant::now();
    // One what-if passes through time once, so it has no use for a cache.
    let Baseline { experiment, record } = Baseline::<P>::open(base, 0, session)?;
    let changed = experiment.changed(&request.changes)?;
    answer((BaseModel::Own(experiment), &record), changed, request, began, session)
        .map(|(report, _)| report)
}

impl<P: Plugin> Baseline<P> {
    /// Answers a what-if as [`what_if`] does, and stays open. It also returns the stored answer.
    pub fn what_if(
        &self,
        request: &WhatIfRequest,
        session: Session,
    ) -> Result<(WhatIfAnswer, Arc<StoredRun>), Error> {
        let (began, changed) = (Instant::now(), self.experiment.changed(&request.changes)?);
        answer(
            (BaseModel::Shared(&self.experiment), &self.record),
            changed,
            request,
            began,
            session,
        )
    }
}

fn answer<P: Plugin>(
    (model, record): (BaseModel<P>, &Record<P>),
    mut changed: Experiment<P>,
    request: &WhatIfRequest,
    began: Instant,
    session: Session,
) -> Result<(WhatIfAnswer, Arc<StoredRun>), Error> {
    let _span = tracing::info_span!("whatif", out = request.out.address).entered();
    let (base, threads) = (record.history.run(), threads_each(request.threads, 1));
    let out = Draft::create(&request.out, Kind::WhatIf, request.force, &base.folders())?;
    let mut recorder = Recorder::new(out.folder().clone(), &random_name()[..8]);
    let find = || {
        let manner = (threads, request.checks);
        let mut changed_run = ChangedRun::follow(
            (model, record),
            &mut changed,
            manner,
            Some(&mut recorder),
            session,
        )?;
        changed_run.finish(&record.history, &mut changed, threads, Some(&mut recorder), session)?;
        Ok::<_, Error>(changed_run)
    };
    // Even after a failure the writer is waited for, so that the draft can remove all that it wrote.
    let (changed_run, packs) = (find(), recorder.finish());
    let changed_run = changed_run?;

    let manifest = RunManifest {
        model_version: changed.version(true),
        changes: changed.stored_changes()?,
        iterations: changed_run.iterations.clone(),
        totals: serde_json::to_value(&changed_run.totals)?,
        has_history: true,
        approximate: false,
        base: Some(Base::new(out.folder(), base)),
        recorded_from: changed_run.fell_back_to(),
        replaces: Vec::new(),
        packs: packs?,
        report: json!({}),
    };
    let details = P::details(&changed_run.impact, changed.simulation.model())?;
    let (tally, effort) = (manifest.tally(), changed_run.effort);
    let mut answer = WhatIfAnswer {
        events: tally.events,
        digest: tally.digest,
        headline: P::headline(&changed_run.impact),
        measures: Figures::new(),
        events_reprocessed: effort.reprocessed,
        reprocessing_rate: effort.reprocessed as f64 / base.manifest.tally().events.max(1) as f64,
        events_replayed: effort.replayed,
        fell_back: changed_run.fell_back_to().is_some(),
        wall_s: began.elapsed().as_secs_f64(),
        warnings: warnings(record, &changed_run, &manifest, request),
        verified: false,
        full_run_wall_s: None,
    };
    let preview = |manifest| StoredRun::preview(&out, manifest, Some(Arc::clone(base)));
    let stored = Arc::new(preview(manifest.clone())?);
    if request.verify {
        let (began, depth) =
            (Instant::now(), if request.checks.scope { Depth::States } else { Depth::Results });
        if let Some(iteration) = first_difference(&stored, &mut changed, depth, threads, session)? {
            return Err(Error::Other(format!(
                "the what-if differs from the full run in iteration {iteration}, so it is not \
                 kept. This is a fault in Tidewarp or in the model; please report it"
            )));
        }
        (answer.verified, answer.full_run_wall_s) = (true, Some(began.elapsed().as_secs_f64()));
    }
    let measures = Figures::from_iter(P::report(&changed_run.totals).into_iter().chain(details));
    answer.measures = apart_from(&figures(&answer), &measures, &mut answer.warnings);
    StoredRun::finish(out, &stored, serde_json::to_value(&answer)?)?;
    Ok((answer, stored))
}

fn warnings<P: Plugin>(
    base: &Record<P>,
    changed_run: &ChangedRun<P>,
    manifest: &RunManifest,
    request: &WhatIfRequest,
) -> Vec<String> {
    let caveat = P::caveat(&changed_run.totals).filter(|_| P::caveat(&base.totals).is_none());
    let caveat =
        caveat.map(|caveat| format!("the changed run is {caveat}, so its times mean little"));
    let is_idle = manifest.changes.len() == base.history.run().manifest.changes.len();
    let idle =
        is_idle.then(|| format!("{} has no [[change]], so nothing differs", request.changes.name));
    base.warnings.iter().cloned().chain(caveat).chain(idle).collect()
}
