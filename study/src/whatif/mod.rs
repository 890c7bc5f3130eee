//! One what-if, from a run's folder to a folder of differences.

mod baseline;
mod budget;
mod changed_run;
mod matches;
mod plain_run;
mod repeat;
mod sink;
mod trials;
mod verification;

use std::sync::{Arc, Mutex};
use std::time::Instant;

pub use baseline::Baseline;
pub use changed_run::Checks;
pub(crate) use changed_run::{BaseModel, ChangedRun};
pub use matches::matches;
pub(crate) use plain_run::PlainRun;
pub(crate) use sink::{Nowhere, Sink};
use tidewarp_store::{Base, Draft, History, Kind, Location, RunManifest, StoredRun};
use tidewarp_system::lock;
pub use trials::{Summaries, Trials};
pub use verification::verify;

use self::baseline::Record;
use self::repeat::{Answered, Question};
use self::verification::{Depth, first_difference};
use crate::measures::apart_from;
use crate::plugin::report_with;
use crate::session::threads_each;
use crate::{
    ChangesFile, Error, Experiment, Explanation, Figures, Plugin, Progress, Session, WhatIfAnswer,
    figures,
};

/// A question to put to a run.
pub struct WhatIfRequest {
    /// The changes, in turn.
    pub changes: Vec<ChangesFile>,
    /// The same as they were typed, with the names of any other files.
    pub typed: Vec<ChangesFile>,
    /// The folder to write.
    pub out: Location,
    /// Whether a finished folder may be replaced.
    pub force: bool,
    /// Whether drivers adapt their routes to the changes.
    pub adapt: bool,
    /// Whether to do the full run too, and compare.
    pub verify: bool,
    /// How else it proves itself.
    pub checks: Checks,
    /// The threads that it may use. By default, all the cores.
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
    let baseline = Baseline::<P>::open(base, 0, session)?;
    let changed = baseline.each_changed(&request.changes)?;
    let remarks = baseline.remarks(&changed[0], request.adapt);
    let Baseline { experiment, record, repeats } = baseline;
    let (others, records): (Vec<_>, Vec<_>) =
        repeats.into_iter().map(|repeat| (repeat.experiment, repeat.record)).unzip();
    let bases = [experiment]
        .into_iter()
        .chain(others)
        .map(BaseModel::Own)
        .zip([&record].into_iter().chain(&records));
    let questions = bases.zip(changed).map(|(base, changed)| Question { base, changed });
    let out = draft_for(base, request)?;
    let answered = answer((questions.collect(), remarks), (&out, request), began, session)?;
    finish::<P>(out, answered).map(|(report, ..)| report)
}

fn draft_for(base: &StoredRun, request: &WhatIfRequest) -> Result<Draft, Error> {
    Ok(Draft::create(&request.out, Kind::WhatIf, request.force, &base.folders())?)
}

/// What a what-if reports, what it has stored, and the impact of its first repeat.
type Outcome<P> = (WhatIfAnswer, Arc<StoredRun>, <P as Plugin>::Impact);

fn finish<P: Plugin>(
    out: Draft,
    (answer, stored, impact): Outcome<P>,
) -> Result<Outcome<P>, Error> {
    StoredRun::finish(out, &stored, serde_json::to_value(&answer)?)?;
    Ok((answer, stored, impact))
}

impl<P: Plugin> Baseline<P> {
    /// Answers a what-if as [`what_if`] does, and stays open. It also returns the stored answer, and its impact.
    pub fn what_if(&self, request: &WhatIfRequest, session: Session) -> Result<Outcome<P>, Error> {
        let out = draft_for(self.run(), request)?;
        let answered = self.draft_what_if((&out, request), session)?;
        finish::<P>(out, answered)
    }

    /// The same into a folder that has been begun, and that the caller finishes.
    pub(crate) fn draft_what_if(
        &self,
        (out, request): (&Draft, &WhatIfRequest),
        session: Session,
    ) -> Result<Outcome<P>, Error> {
        let (began, changed) = (Instant::now(), self.each_changed(&request.changes)?);
        let remarks = self.remarks(&changed[0], request.adapt);
        let bases = self.each().map(|own| (BaseModel::Shared(&own.experiment), &own.record));
        let questions = bases.zip(changed).map(|(base, changed)| Question { base, changed });
        answer((questions.collect(), remarks), (out, request), began, session)
    }
}

/// Answers each repeat's question, side by side on some threads.
fn answer_each<P: Plugin>(
    questions: Vec<Question<P>>,
    (out, request): (&Draft, &WhatIfRequest),
    threads: usize,
    session: Session,
) -> Result<Vec<Answered<P>>, Error> {
    let (total, at_once) = (questions.len() as u64, questions.len().min(threads));
    let quiet = if total > 1 { Session { show: &|_| {}, ..session } } else { session };
    let (left, answers) = (Mutex::new(questions.into_iter().zip(0..)), Mutex::new(Vec::new()));
    let next = || lock(&left).next();
    let work = || {
        while let Some((question, done)) = next() {
            if total > 1 {
                (session.show)(Progress {
                    activity: "answering on each repeat",
                    done,
                    total,
                    detail: "",
                });
            }
            let answer = question.answer(out.folder(), request, threads / at_once, quiet);
            answer.as_ref().inspect_err(|_| lock(&left).by_ref().for_each(drop)).ok();
            lock(&answers).push((done, answer));
        }
    };
    std::thread::scope(|scope| {
        (1..at_once).for_each(|_| drop(scope.spawn(work)));
        work();
    });
    let mut answers = std::mem::take(&mut *lock(&answers));
    answers.sort_by_key(|(place, _)| *place);
    answers.into_iter().map(|(_, answer)| answer).collect()
}

fn answer<P: Plugin>(
    (questions, remarks): (Vec<Question<P>>, Vec<String>),
    (out, request): (&Draft, &WhatIfRequest),
    began: Instant,
    session: Session,
) -> Result<Outcome<P>, Error> {
    let _span = tracing::info_span!("whatif", out = request.out.address).entered();
    let (record, threads) = (questions[0].base.1, threads_each(request.threads, 1));
    let base = record.history.run();
    let mut repeats = answer_each(questions, (out, request), threads, session)?;
    let explanation = Explanation::of(&Vec::from_iter(
        repeats.iter().map(|own| (P::headline(&own.run.impact), &own.explanation)),
    ));
    let manifest = RunManifest {
        base: Some(Base::new(out.folder(), base)),
        repeats: repeats[1..].iter().map(|repeat| repeat.manifest.clone()).collect(),
        typed: request.typed.iter().map(serde_json::to_value).collect::<Result<_, _>>()?,
        ..repeats[0].manifest.clone()
    };
    let stored = Arc::new(StoredRun::preview(out, manifest, Some(Arc::clone(base)))?);

    let Answered { changed, run: changed_run, .. } = &mut repeats[0];
    let model = changed.simulation.model();
    if changed_run.fell_back_to().is_some() {
        let history = History::open(&stored, changed.simulation.shape(), 0);
        P::note_history(&mut changed_run.impact, model, [&history, &record.history], threads)?;
    }
    let mut measures = report_with::<P>(&changed_run.totals, P::planned(model)?);
    measures.extend(P::details(&changed_run.impact, model)?);
    let (tally, effort) = (stored.manifest.tally(), changed_run.effort);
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
        warnings: [warnings(record, (changed_run, changed), &explanation), remarks].concat(),
        explanation,
        verified: false,
        full_run_wall_s: None,
    };
    if request.verify {
        let (began, depth) =
            (Instant::now(), if request.checks.scope { Depth::States } else { Depth::Results });
        for (stored, repeat) in
            [Arc::clone(&stored)].into_iter().chain(stored.repeats()?).zip(&mut repeats)
        {
            if let Some(iteration) =
                first_difference(&stored, &mut repeat.changed, depth, threads, session)?
            {
                return Err(Error::Other(format!(
                    "the what-if differs from the full run in iteration {iteration}, so it is not \
                 kept. This is a fault in Tidewarp or in the model; please report it"
                )));
            }
        }
        (answer.verified, answer.full_run_wall_s) = (true, Some(began.elapsed().as_secs_f64()));
    }
    answer.measures = apart_from(&figures(&answer), &measures, &mut answer.warnings);
    Ok((answer, stored, std::mem::take(&mut repeats[0].run.impact)))
}

fn warnings<P: Plugin>(
    base: &Record<P>,
    (changed_run, changed): (&ChangedRun<P>, &Experiment<P>),
    explanation: &Explanation,
) -> Vec<String> {
    let caveat = P::caveat(&changed_run.totals).filter(|_| P::caveat(&base.totals).is_none());
    let caveat =
        caveat.map(|caveat| format!("the changed run is {caveat}, so its times mean little"));
    let unsettled = explanation.adapted.filter(|adapted| !adapted.converged).map(|_| {
        "the routes have not settled: more passes no longer helped, and drivers could still save much by others".into()
    });
    base.warnings
        .iter()
        .cloned()
        .chain([caveat, changed_run.idle(changed, base), unsettled].into_iter().flatten())
        .collect()
}
