//! Works a changed run out: by following its difference while that pays, and then plainly until it meets its base again.

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::Time;
use tidewarp_sim_core::runtime::{
    Change, Comparison, Effort, Found, Options, Past, Search, Step, Tally,
};
use tidewarp_store::History;

use super::baseline::Record;
use super::budget::Budget;
use super::plain_run::PlainRun;
use super::sink::Sink;
use crate::experiment::idle;
use crate::{Adapted, Error, Experiment, Explanation, Plugin, Progress, Session};

/// At least so many visits pass between two looks at the budget.
const PATIENCE: u64 = 1024;

/// Dropping a scenario's unused pages means looking at all, so it waits for this many visits.
const TRIM_AFTER: u64 = 20_000;

/// How a what-if proves itself. Neither changes its answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Checks {
    /// Whether both models handle every event, and it fails at the first that they handle differently
    /// outside the scope of the change.
    pub scope: bool,
    /// To fall back to a plain run after this many visits, whatever that costs.
    pub fall_back_after: Option<u64>,
}

/// The baseline's model, which can drop its pages only if no other what-if needs it.
pub(crate) enum BaseModel<'a, P: Plugin> {
    Shared(&'a Experiment<P>),
    Own(Experiment<P>),
}

impl<P: Plugin> BaseModel<'_, P> {
    pub fn get(&self) -> &Experiment<P> {
        match self {
            Self::Shared(base) => base,
            Self::Own(base) => base,
        }
    }
}

/// The changed run, as far as it is known.
pub(crate) struct ChangedRun<P: Plugin> {
    pub iterations: Vec<Tally>,
    pub totals: P::Totals,
    pub impact: P::Impact,
    /// Its `reprocessed` counts the events of a plain run too.
    pub effort: Effort,
    /// How many changes its base has.
    earlier: usize,
    /// If the difference was given up, how the opening of its last checkpoint differs.
    checkpoint: Option<Step<P::Model>>,
    /// From when the changes themselves do nothing more.
    changes_end: Time,
    /// The checkpoint at which a plain run has met the base again, so that the rest is the base's.
    pub rejoined_at: Option<u32>,
}

impl<P: Plugin> ChangedRun<P> {
    /// Follows the difference on `threads` threads, for as long as that beats a plain run. Each
    /// iteration goes to the `sink` as it is found, so none stays in memory.
    pub fn follow(
        (mut base, record): (BaseModel<P>, &Record<P>),
        changed: &mut Experiment<P>,
        (threads, checks): (usize, Checks),
        sink: &mut dyn Sink<P::Model>,
        session: Session,
    ) -> Result<Self, Error> {
        let (past, iterations) =
            (&record.history, record.history.run().manifest.iterations.clone());
        let weight = P::event_weight(changed.simulation.model());
        let (budget, totals) = (Budget::new(&iterations, threads, weight), record.totals.clone());
        let (impact, effort) = Default::default();
        let earlier = base.get().changes().len();
        let (checkpoint, changes_end, rejoined_at) = (None, Time::NEVER, None);
        let mut changed_run = Self {
            iterations,
            totals,
            impact,
            effort,
            earlier,
            checkpoint,
            changes_end,
            rejoined_at,
        };
        let (was, is) = (&base.get().simulation, &changed.simulation);
        let Some(change) = Change::between((was, &record.settings), (is, &changed.settings()?))
        else {
            return Ok(Self {
                iterations: Vec::new(),
                checkpoint: Some(Step::new(0)),
                ..changed_run
            });
        };

        sink.begins(&change);
        changed_run.changes_end = change.end();
        let mut looked_at = 0;
        let mut give_up = |effort: &Effort| {
            let is_forced = checks.fall_back_after.is_some_and(|visits| effort.visits >= visits);
            if is_forced || effort.visits < looked_at + PATIENCE {
                return is_forced;
            }
            looked_at = effort.visits;
            let (done, total) = (effort.iteration.into(), past.iterations().into());
            (session.show)(Progress {
                activity: "following the difference",
                done,
                total,
                detail: "",
            });
            !checks.scope && budget.is_spent(effort) || session.check().is_err()
        };
        let (mut search, mut trimmed_at) =
            (Search::new(change, checks.scope).on_threads(threads), 0);
        // The sums as the last checkpoint opened, unless they have not changed since.
        let mut at_checkpoint = None;
        for iteration in 0..sink.end() {
            at_checkpoint.take_if(|_| past.is_checkpoint(iteration));
            let runs =
                Comparison { base: &base.get().simulation, past, changed: &changed.simulation };
            let found = search.advance(&runs, &mut give_up)?;
            changed_run.effort = search.effort();
            match found {
                Found::Step(step) if step.is_empty() => {}
                Found::Step(step) => {
                    at_checkpoint.get_or_insert_with(|| {
                        (changed_run.totals.clone(), P::without_events(&changed_run.impact))
                    });
                    changed_run.count(&step);
                    sink.differs(&step)?;
                }
                Found::End(iterations) => {
                    changed_run.iterations.resize(iterations as usize, Tally::default());
                    break;
                }
                Found::GaveUp(checkpoint) => {
                    // The differing events are now known only in part, which would mislead.
                    let unchanged =
                        || (changed_run.totals.clone(), P::without_events(&changed_run.impact));
                    (changed_run.totals, changed_run.impact) =
                        at_checkpoint.unwrap_or_else(unchanged);
                    changed_run.iterations.resize(checkpoint.iteration as usize, Tally::default());
                    changed_run.checkpoint = Some(checkpoint);
                    break;
                }
            }
            if let BaseModel::Own(base) = &mut base
                && changed_run.effort.visits >= trimmed_at + TRIM_AFTER
            {
                P::trim_together(base.simulation.model_mut(), changed.simulation.model_mut());
                trimmed_at = changed_run.effort.visits;
            }
        }
        session.check().map(|()| changed_run)
    }

    fn count(&mut self, step: &Step<P::Model>) {
        let place = step.iteration as usize;
        self.iterations.resize(self.iterations.len().max(place + 1), Tally::default());
        self.iterations[place] += step.tally;
        for (emitted, more) in &step.outputs {
            self.count_output(&emitted.output, (*more).into());
        }
        for (message, more) in &step.events {
            P::note_event(&mut self.impact, message, (*more).into());
        }
        step.summary.iter().for_each(|sum| P::note_sum(&mut self.impact, sum));
    }

    fn count_output(&mut self, output: &crate::plugin::Output<P>, more: i64) {
        P::count(&mut self.totals, output, more);
        P::note_output(&mut self.impact, output, more);
    }

    /// The iteration from which a plain run takes over, if the difference was given up.
    pub fn fell_back_to(&self) -> Option<u32> {
        self.checkpoint.as_ref().map(|step| step.iteration)
    }

    /// All of it on `threads` threads.
    pub fn find(
        (base, record): (BaseModel<P>, &Record<P>),
        changed: &mut Experiment<P>,
        (threads, checks): (usize, Checks),
        sink: &mut dyn Sink<P::Model>,
        session: Session,
    ) -> Result<Self, Error> {
        let mut changed_run =
            Self::follow((base, record), changed, (threads, checks), sink, session)?;
        changed_run.finish(&record.history, changed, &|| threads, sink, session)?;
        Ok(changed_run)
    }

    /// A warning if its own changes are made at a time when neither it nor its base has any event.
    pub fn idle(&self, changed: &Experiment<P>, base: &Record<P>) -> Option<String> {
        let runs = [&self.iterations[..], &base.history.run().manifest.iterations];
        idle::<P>(&changed.changes()[self.earlier..], changed.simulation.shape(), &runs)
    }

    /// What explains its headline.
    pub fn explanation(&self, changed: &Experiment<P>, adapted: Option<Adapted>) -> Explanation {
        Explanation {
            breakdown: P::breakdown(&self.impact, changed.simulation.model()),
            adapted,
            repeated: None,
        }
    }

    /// Goes on plainly if the difference was given up, and checks that nothing has been lost. Before each
    /// iteration it asks how many `threads` it may use.
    pub fn finish(
        &mut self,
        base: &History<P::Model>,
        changed: &mut Experiment<P>,
        threads: &dyn Fn() -> usize,
        sink: &mut dyn Sink<P::Model>,
        session: Session,
    ) -> Result<(), Error> {
        if let Some(checkpoint) = &self.checkpoint {
            let (first, shards) = (checkpoint.iteration, changed.simulation.shape().shards());
            let shards = shards.map(|shard| base.snapshot(first, shard, Some(checkpoint)));
            let shards = shards.collect::<Result<Vec<_>, _>>()?;
            let run = PlainRun::new(&mut changed.simulation, threads(), first, shards)?;
            self.run_plainly(base, run, threads, sink, session)?;
        }
        if sink.end() < u32::MAX {
            return Ok(());
        }
        if P::needs_base_outputs(&self.impact, &self.totals) {
            for iteration in 0..base.iterations() {
                base.outputs(iteration)?
                    .iter()
                    .for_each(|old| P::note_base_output(&mut self.impact, &old.output));
            }
        }
        changed.account_for(&self.totals)
    }

    fn run_plainly(
        &mut self,
        base: &History<P::Model>,
        mut run: PlainRun<P::Model>,
        threads: &dyn Fn() -> usize,
        sink: &mut dyn Sink<P::Model>,
        session: Session,
    ) -> Result<(), Error> {
        let history = sink.needs_history();
        for iteration in self.iterations.len() as u32..sink.end() {
            session.check()?;
            run.set_threads(threads());
            let checkpoint = history && base.is_checkpoint(iteration);
            let done = run.advance(Options { history, checkpoint, midway: false })?;
            if done.is_none() && iteration >= base.iterations() {
                break;
            }
            base.outputs(iteration)?.iter().for_each(|old| self.count_output(&old.output, -1));
            let Some(done) = done else {
                sink.holds(iteration, Vec::new())?;
                continue;
            };
            done.outputs.iter().for_each(|new| self.count_output(&new.output, 1));
            self.iterations.push(done.commit.tally());
            self.effort.reprocessed += done.commit.tally().events;
            sink.holds(iteration, done.commit.records)?;
            if self.may_have_met(base, &run) && run.has_met(base)? {
                self.rejoined_at = Some(iteration + 1);
                self.iterations.extend(&base.run().manifest.iterations[iteration as usize + 1..]);
                break;
            }
            let (done, total) = (iteration.into(), base.iterations().into());
            let activity = "the difference is wide; running plainly";
            (session.show)(Progress { activity, done, total, detail: "" });
        }
        Ok(())
    }

    /// Whether the changes are over, the last iteration had the base's events, and the next has a checkpoint to compare.
    fn may_have_met(&self, base: &History<P::Model>, run: &PlainRun<P::Model>) -> bool {
        let next = self.iterations.len() as u32;
        next < base.iterations()
            && base.is_checkpoint(next)
            && self.changes_end <= run.shape().span_of(next).start
            && self.iterations.last() == base.run().manifest.iterations.get(next as usize - 1)
    }
}
