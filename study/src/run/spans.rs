//! A time-parallel run in this process. Each attempt at a span writes packs of its own, and only those
//! of the attempts that count are kept.

use std::sync::mpsc::{SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use tidewarp_master::{Checkpoint, Timing};
use tidewarp_sim_core::runtime::{Commit, Matches, Options, SpanSink, Tally, TimeParallel, decode};
use tidewarp_sim_core::{self as core, Emitted, Model, Shape, Simulation};
use tidewarp_store::{CHECKPOINT_EVERY, Packs, Recorder, StoredScenario};
use tidewarp_system::random_name;
use tidewarp_system::{lock, unpoisoned};

use super::unfinished::Unfinished;
use crate::{Error, Experiment, Plugin, Progress, Session};

/// How to cut a run into spans of time.
#[derive(Clone, Copy)]
pub struct Spans {
    /// How many.
    pub count: u32,
    /// How far a guess may be off, in the model's measure. With none, the run is exact.
    pub deviation: Option<f64>,
}

struct SpanRecorder<'a, P: Plugin> {
    scenario: &'a Arc<StoredScenario>,
    out: &'a Unfinished,
    shape: Shape,
    session: Session<'a>,
    /// To the thread that waits for spans to be written, so that those who simulate need not.
    accepted: SyncSender<Recorder>,
    done: Mutex<(Checkpoint, P::Totals)>,
}

struct Draft<P: Plugin> {
    recorder: Recorder,
    iterations: Vec<(Tally, Timing)>,
    totals: P::Totals,
    since: Instant,
}

fn outside(error: Error) -> core::Error {
    core::Error::Outside(error.into())
}

impl<P: Plugin> SpanSink<P::Model> for SpanRecorder<'_, P> {
    type Draft = Draft<P>;

    fn simulation(&self) -> Result<Simulation<P::Model>, core::Error> {
        Ok(Experiment::<P>::open(self.scenario, &self.out.question.changes)
            .map_err(outside)?
            .simulation)
    }

    fn options(&self, iteration: u32) -> Options {
        let history = self.out.question.history;
        Options {
            history,
            checkpoint: history && iteration.is_multiple_of(CHECKPOINT_EVERY),
            midway: false,
        }
    }

    fn draft(&self, model: &P::Model) -> Draft<P> {
        let recorder = Recorder::new(self.out.folder().clone(), &format!("span{}", random_name()));
        Draft {
            recorder: recorder.counting(model),
            iterations: Vec::new(),
            totals: P::Totals::default(),
            since: Instant::now(),
        }
    }

    fn keep(
        &self,
        draft: &mut Draft<P>,
        iteration: u32,
        commit: Commit,
    ) -> Result<(), core::Error> {
        self.session.check().map_err(outside)?;
        for record in &commit.records {
            let outputs: Vec<Emitted<<P::Model as Model>::Output>> = decode(&record.outputs)?;
            outputs.iter().for_each(|emitted| P::count(&mut draft.totals, &emitted.output, 1));
        }
        let seconds = std::mem::replace(&mut draft.since, Instant::now()).elapsed().as_secs_f32();
        draft
            .iterations
            .push((commit.tally(), Timing { workers: 1, forecast: 0, predicted: 0, seconds }));
        Ok(draft.recorder.record(iteration, commit.records)?)
    }

    fn accept(&self, draft: Draft<P>) -> Result<(), core::Error> {
        self.accepted.send(draft.recorder).map_err(|_| outside(Error::interrupted()))?;
        let (done, totals) = &mut *lock(&self.done);
        done.iterations.extend(draft.iterations.iter().map(|iteration| iteration.0));
        done.timings.extend(draft.iterations.iter().map(|iteration| iteration.1));
        P::merge(totals, draft.totals);
        let (done, total) = (self.shape.span_of(done.iteration()).start.0, self.shape.horizon().0);
        (self.session.show)(Progress {
            activity: "simulating spans of time",
            done,
            total,
            detail: "",
        });
        Ok(())
    }
}

impl Spans {
    pub(super) fn run<P: Plugin>(
        self,
        scenario: &Arc<StoredScenario>,
        out: &Unfinished,
        (shape, threads): (Shape, usize),
        session: Session,
    ) -> Result<(Checkpoint, Matches), Error> {
        let (accepted, recorders) = sync_channel::<Recorder>(threads);
        let finish_all = || {
            let mut packs = Packs::default();
            recorders
                .into_iter()
                .try_for_each(|recorder| recorder.finish().map(|more| packs.extend(more)))
                .map(|()| packs)
        };
        std::thread::scope(|scope| {
            let (packs, done) = (scope.spawn(finish_all), Default::default());
            let sink = SpanRecorder::<P> { scenario, out, shape, session, accepted, done };
            let matches = TimeParallel { spans: self.count, deviation: self.deviation, threads }
                .run(&shape, &sink);
            drop(sink.accepted);
            let packs = packs.join().map_err(Error::of_panic)??;
            let (done, totals) = unpoisoned(sink.done.into_inner());
            Ok((
                Checkpoint { totals: Some(serde_json::to_value(totals)?), packs, ..done },
                matches?,
            ))
        })
    }
}
