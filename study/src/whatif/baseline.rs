//! A run that is open for what-ifs, and what one of them finds.

use std::sync::Arc;

use serde::Deserialize;
use tidewarp_sim_core::runtime::{Answer, Effort, Options, Past, Step, Tally, differ};
use tidewarp_store::{History, Recorder, StoredRun};

use super::budget::Budget;
use super::plain_run::PlainRun;
use crate::{Error, Experiment, Plugin, Progress, Session};

/// A run with its model and history. Any number of what-ifs can share it.
pub struct Baseline<P: Plugin> {
    pub(crate) experiment: Experiment<P>,
    pub(crate) history: History<P::Model>,
    pub(crate) totals: P::Totals,
}

/// The changed run, as far as it is known.
pub(crate) struct Finding<P: Plugin> {
    pub answer: Answer<P::Model>,
    pub iterations: Vec<Tally>,
    pub totals: P::Totals,
    pub impact: P::Impact,
    /// The events handled on the changed side, by either method.
    pub reprocessed: u64,
}

impl<P: Plugin> Baseline<P> {
    /// Opens a run, of whose history up to `cache_bytes` stay in memory.
    pub fn open(run: &Arc<StoredRun>, cache_bytes: u64) -> Result<Self, Error> {
        run.require_history()?;
        if run.manifest.model_version != P::VERSION {
            return Err(Error::Input(format!(
                "{} was made by version {} of the {} model, and this is version {}, so a what-if \
                 would not be exact; run the scenario again",
                run.folder,
                run.manifest.model_version,
                P::NAME,
                P::VERSION
            )));
        }
        let experiment = Experiment::of(run)?;
        let history = History::open(run, experiment.simulation.shape(), cache_bytes)?;
        Ok(Self { experiment, history, totals: P::Totals::deserialize(&run.manifest.totals)? })
    }

    /// The run.
    pub fn run(&self) -> &Arc<StoredRun> {
        self.history.run()
    }

    /// What it simulated.
    pub fn experiment(&self) -> &Experiment<P> {
        &self.experiment
    }

    /// Follows the difference for as long as that beats a plain run on `threads` threads.
    pub(crate) fn differ(
        &self,
        changed: &Experiment<P>,
        threads: usize,
        session: Session,
    ) -> Result<Finding<P>, Error> {
        let mut iterations = self.history.run().manifest.iterations.clone();
        let budget = Budget::new(&iterations, threads);
        let give_up = |effort: &Effort| {
            let (done, total) = (effort.iteration.into(), iterations.len() as u64);
            (session.show)(Progress {
                activity: "following the difference",
                done,
                total,
                detail: "",
            });
            budget.is_spent(effort) || session.check().is_err()
        };
        let change = changed.change_from(&self.experiment, &self.history)?;
        let answer = differ(
            &self.experiment.simulation,
            &changed.simulation,
            change,
            &self.history,
            give_up,
        )?;
        session.check()?;

        let (mut totals, mut impact) = (self.totals.clone(), P::Impact::default());
        iterations.resize(
            answer.resume_from.unwrap_or(answer.difference.iterations) as usize,
            Tally::default(),
        );
        for step in &answer.difference.steps {
            if let Some(tally) = iterations.get_mut(step.iteration as usize) {
                *tally += step.tally;
            }
            for (emitted, more) in &step.outputs {
                P::count(&mut totals, &emitted.output, (*more).into());
                P::note_output(&mut impact, &emitted.output, (*more).into());
            }
            // After a fallback the differing events are known only in part, which would mislead.
            let events = step.events.iter().filter(|_| answer.resume_from.is_none());
            events.for_each(|(message, more)| P::note_event(&mut impact, message, (*more).into()));
        }
        Ok(Finding { reprocessed: answer.effort.reprocessed, answer, iterations, totals, impact })
    }
}

impl<P: Plugin> Finding<P> {
    /// The differences of the iterations that need no plain run.
    pub fn steps(&self) -> impl Iterator<Item = &Step<P::Model>> {
        let end = self.answer.resume_from.unwrap_or(u32::MAX);
        self.answer.difference.steps.iter().filter(move |step| step.iteration < end)
    }

    /// If the difference was given up, runs the rest from the last checkpoint that it had reached.
    pub fn finish_plainly(
        &mut self,
        base: &History<P::Model>,
        changed: &mut Experiment<P>,
        threads: usize,
        mut recorder: Option<&mut Recorder>,
        session: Session,
    ) -> Result<(), Error> {
        let Some(first) = self.answer.resume_from else { return Ok(()) };
        let step = self.answer.difference.steps.last().filter(|step| step.iteration == first);
        let shards =
            changed.simulation.shape().shards().map(|shard| base.snapshot(first, shard, step));
        let shards = shards.collect::<Result<Vec<_>, _>>()?;
        let mut run = PlainRun::new(&mut changed.simulation, threads, first, shards)?;

        let history = recorder.is_some();
        for iteration in first.. {
            session.check()?;
            let done = run.advance(Options {
                history,
                checkpoint: history && base.is_checkpoint(iteration),
                midway: false,
            })?;
            if done.is_none() && iteration >= base.iterations() {
                break;
            }
            let (was, is) =
                (base.outputs(iteration)?, done.as_ref().map_or(&[][..], |done| &done.outputs));
            for (emitted, more) in
                was.iter().map(|old| (old, -1)).chain(is.iter().map(|new| (new, 1)))
            {
                P::count(&mut self.totals, &emitted.output, more);
                P::note_output(&mut self.impact, &emitted.output, more);
            }
            let Some(done) = done else { continue };
            self.iterations.push(done.commit.tally());
            self.reprocessed += done.commit.tally().events;
            if let Some(recorder) = &mut recorder {
                recorder.record(iteration, done.commit.records)?;
            }
            let (done, total) = (iteration.into(), base.iterations().into());
            (session.show)(Progress {
                activity: "the difference is wide; running plainly",
                done,
                total,
                detail: "",
            });
        }
        Ok(())
    }
}
