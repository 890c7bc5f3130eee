//! The loop of a run: one iteration after another, with checkpoints, and a return to the last of
//! them when a worker is lost.

use serde_json::Value;
use tidewarp_sim_core::{Shape, Time};
use tidewarp_store::Packs;

use super::communicator::Communicator;
use super::migration::Goal;
use super::{Checkpoint, MOST_TRIES, Migration, StepError, Timing};
use crate::planning::place;
use crate::workers::Worker;
use crate::{Autoscaler, Error, Fleet};

/// By default a checkpoint follows the last after this long, and this many times as long as that
/// took.
const CHECKPOINT_EVERY_S: f64 = 30.0;
const CHECKPOINT_EVERY_TIMES: f64 = 40.0;

/// About how fast a worker saves its shards.
const SAVED_BYTES_PER_S: f64 = 300e6;

/// What a master needs to know of a run.
pub struct RunSettings<'a> {
    /// The model's outline.
    pub shape: Shape,
    /// Says how many workers it has when.
    pub autoscaler: Autoscaler,
    /// How shards move.
    pub migration: Migration,
    /// The threads of each worker, given how many workers there are. Zero stands for all its cores.
    pub threads: &'a dyn Fn(usize) -> usize,
    /// To keep step with the clock, the seconds from one iteration's opening to the next's.
    pub turn_s: Option<f64>,
    /// The seconds between checkpoints, if not the default.
    pub checkpoint_every_s: Option<f64>,
    /// Adds up two workers' sums over outputs.
    pub merge: fn(Value, Value) -> serde_json::Result<Value>,
    /// Stores a checkpoint, which then replaces the one before.
    pub keep: &'a mut dyn FnMut(&Checkpoint) -> Result<(), tidewarp_store::Error>,
    /// Is told of every iteration.
    pub watch: &'a mut dyn FnMut(Status),
}

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
pub struct Status {
    /// All before this time is committed.
    pub now: Time,
    /// The workers that it has.
    pub workers: usize,
}

/// Runs a simulation from a checkpoint to its end.
pub fn coordinate<'a>(
    fleet: &'a mut Fleet,
    settings: RunSettings<'a>,
    from: Checkpoint,
) -> Result<Checkpoint, Error> {
    let mut coordinator = Coordinator {
        communicator: Communicator::new(settings.threads),
        progress: from.clone(),
        kept: from,
        kept_s: fleet.now_s(),
        checkpoint_s: 0.0,
        zero_s: None,
        goal: Goal::default(),
        awaited: 0,
        live_bytes: 0,
        pause_s: 0.0,
        fleet,
        settings,
    };
    let (mut furthest, mut tries) = (0, 0);
    loop {
        match coordinator.step() {
            Ok(true) => return Ok(coordinator.progress),
            Ok(false) => {}
            Err(StepError::Fatal(error)) => return Err(error),
            Err(StepError::Loss(cause)) => {
                // Only losses that come before any new ground count, so a long run can bear any number.
                tries = if coordinator.progress.iteration() > furthest { 1 } else { tries + 1 };
                furthest = furthest.max(coordinator.progress.iteration());
                if tries >= MOST_TRIES {
                    return Err(Error::Hopeless { tries, cause });
                }
                coordinator.recover(&cause)?;
            }
        }
    }
}

pub(super) struct Coordinator<'a, 'b> {
    pub fleet: &'a mut Fleet<'b>,
    pub settings: RunSettings<'a>,
    pub communicator: Communicator<'a>,
    /// Its packs and sums leave out what workers have not saved yet.
    progress: Checkpoint,
    /// The last checkpoint, when it was written, and how long that took.
    kept: Checkpoint,
    kept_s: f64,
    checkpoint_s: f64,
    /// Under a pace, when the first iteration's turn began or would have.
    zero_s: Option<f64>,
    pub goal: Goal,
    /// The last iteration for which machines have been started ahead.
    pub awaited: u32,
    /// What all shards weighed after the last iteration.
    pub live_bytes: u64,
    /// What migration has added to this iteration.
    pub pause_s: f64,
}

impl Coordinator<'_, '_> {
    /// Runs one iteration, and says whether the run is over.
    fn step(&mut self) -> Result<bool, StepError> {
        let iteration = self.progress.iteration();
        // The first start, a resume and a recovery are all the same: nobody holds a shard.
        if self.communicator.ranks.is_empty() {
            self.restore(iteration)?;
        }
        self.mind_budget(iteration)?;
        self.await_turn(iteration)?;
        let next_s = self.fleet.now_s() + self.settings.autoscaler.expected_s(iteration);
        if self.settings.autoscaler.review(iteration + 1, self.communicator.ranks.len(), next_s) {
            self.fleet.ledger.replans += 1;
        }
        self.pause_s = 0.0;
        let overlaps = self.settings.migration != Migration::Sync;
        self.grow_ahead(iteration);
        let owners = if overlaps {
            self.next_owners(iteration + 1)?
        } else {
            self.communicator.owners.clone()
        };
        if self.advance(iteration, owners)? {
            self.gather(&self.communicator.ranks.clone(), false)?;
            return Ok(true);
        }
        if !overlaps
            && let owners = self.next_owners(iteration + 1)?
            && owners != self.communicator.owners
        {
            self.pause_s +=
                self.communicator.arrange(self.fleet, self.communicator.ranks.clone(), owners)?;
        }
        self.retire()?;
        self.fleet.ledger.longest_pause_s = self.fleet.ledger.longest_pause_s.max(self.pause_s);

        let default_s = CHECKPOINT_EVERY_S.max(CHECKPOINT_EVERY_TIMES * self.next_checkpoint_s());
        let due = self.fleet.now_s()
            >= self.kept_s + self.settings.checkpoint_every_s.unwrap_or(default_s);
        // A worker that must leave, and has nobody to hand its shards to, may be gone at any moment.
        let is_leaving = |&worker: &Worker| self.fleet.is_leaving(worker);
        if due || self.communicator.ranks.iter().any(is_leaving) && self.fleet.ready().is_empty() {
            self.checkpoint()?;
        }
        Ok(false)
    }

    fn advance(&mut self, iteration: u32, owners: Vec<Worker>) -> Result<bool, StepError> {
        let RunSettings { shape, autoscaler, watch, turn_s, .. } = &mut self.settings;
        let holds = |worker: &&Worker| self.communicator.owners.contains(worker);
        let workers = self.communicator.ranks.iter().filter(holds).count().max(1);
        let done = self.communicator.advance(self.fleet, iteration, owners)?;
        self.progress.iterations.push(done.tally);
        self.progress.timings.push(Timing {
            workers,
            forecast: autoscaler.predictor.forecast.total(iteration).round() as u64,
            predicted: autoscaler.predictor.total(iteration).round() as u64,
            seconds: done.seconds as f32,
        });
        autoscaler.observe(iteration, &done.events, workers, done.seconds);
        (self.live_bytes, self.pause_s) = (done.live_bytes, self.pause_s + done.pause_s);
        watch(Status { now: shape.span_of(iteration).end, workers });
        if let Some((zero_s, turn_s)) = self.zero_s.zip(*turn_s) {
            let lag_s = self.fleet.now_s() - zero_s - f64::from(iteration + 1) * turn_s;
            self.fleet.ledger.pace_lag_s = self.fleet.ledger.pace_lag_s.max(lag_s);
        }
        Ok(shape.ends_with(iteration, done.tally.events, done.next))
    }

    /// Finds workers, and gives them the shards of the last checkpoint.
    fn restore(&mut self, iteration: u32) -> Result<(), StepError> {
        let wanted = self.settings.autoscaler.schedule().at(iteration);
        self.fleet.trim(usize::MAX, &[]);
        self.fleet.await_ready(wanted)?;
        let workers = self.choose(wanted);
        let owners = place(&self.settings.autoscaler.predictor.loads(iteration), &[], &workers);
        self.communicator.start(self.fleet, workers, owners, &self.kept.snapshots)
    }

    /// All workers go back, not only the lost one's shards: the others have handled its later messages,
    /// and nobody logs those. The run is deterministic, so doing the iterations again gives the same.
    fn recover(&mut self, cause: &str) -> Result<(), Error> {
        let (from, to) = (self.progress.iteration(), self.kept.iteration());
        let _span = tracing::info_span!("recovery", from, to, cause).entered();
        let cause = if cause.contains("was lost") { String::new() } else { format!("{cause}; ") };
        self.fleet
            .tell(&format!("{cause}returning from iteration {from} to the checkpoint at {to}"));
        self.fleet.ledger.recoveries += 1;
        (self.progress, self.goal) = (self.kept.clone(), Goal::default());
        // Replacements can boot while the others are dropping their work.
        self.fleet.grow_to(self.settings.autoscaler.schedule().at(to));
        self.communicator.reset(self.fleet)
    }

    fn await_turn(&mut self, iteration: u32) -> Result<(), Error> {
        let Some(turn_s) = self.settings.turn_s else { return Ok(()) };
        let since_zero_s = f64::from(iteration) * turn_s;
        let opens_s = *self.zero_s.get_or_insert(self.fleet.now_s() - since_zero_s) + since_zero_s;
        while self.fleet.now_s() < opens_s
            && self.communicator.ranks.iter().all(|&worker| self.fleet.member(worker).is_some())
        {
            self.fleet.listen(opens_s)?;
        }
        Ok(())
    }

    /// Stops at a checkpoint unless the budget safely covers another iteration and one after that.
    fn mind_budget(&mut self, iteration: u32) -> Result<(), StepError> {
        let expected_s = self.settings.autoscaler.expected_s(iteration);
        let iteration_s = (2.0 * expected_s).max(self.settings.turn_s.unwrap_or(0.0) + expected_s);
        let reserve_s = iteration_s + 2.0 * self.next_checkpoint_s().max(expected_s) + 0.5;
        let outcome = self.fleet.affords(reserve_s, 0);
        if outcome.is_err() {
            self.fleet.ledger.step_s = reserve_s;
            if iteration > self.kept.iteration() {
                self.checkpoint()?;
            }
        }
        Ok(outcome?)
    }

    /// As long as the last took, or before the first a guess from the size of the shards.
    fn next_checkpoint_s(&self) -> f64 {
        let each_bytes = self.live_bytes as f64 / self.communicator.ranks.len().max(1) as f64;
        if self.checkpoint_s > 0.0 { self.checkpoint_s } else { each_bytes / SAVED_BYTES_PER_S }
    }

    fn checkpoint(&mut self) -> Result<(), StepError> {
        let began_s = self.fleet.now_s();
        let _span =
            tracing::info_span!("checkpoint", iteration = self.progress.iteration()).entered();
        self.progress.snapshots = Packs::default();
        self.gather(&self.communicator.ranks.clone(), true)?;
        // Whoever resumes from this checkpoint must find the bill for it.
        self.fleet.keep();
        (self.settings.keep)(&self.progress)?;
        (self.kept, self.kept_s) = (self.progress.clone(), self.fleet.now_s());
        self.checkpoint_s = self.kept_s - began_s;
        let ledger = &mut self.fleet.ledger;
        ledger.checkpoints += 1;
        ledger.checkpoint_s += self.checkpoint_s;
        self.communicator
            .ranks
            .iter()
            .for_each(|&w| ledger.life(w).times.checkpoint_s += self.checkpoint_s);
        self.fleet.keep();
        Ok(())
    }

    /// Has some workers save, and counts what they report.
    pub fn gather(&mut self, workers: &[Worker], snapshots: bool) -> Result<(), StepError> {
        let progress = &mut self.progress;
        for saved in self.communicator.save(self.fleet, workers, snapshots)? {
            progress.packs.extend(serde_json::from_str(&saved.packs)?);
            progress.snapshots.extend(serde_json::from_str(&saved.snapshots)?);
            progress.statistics += serde_json::from_str(&saved.statistics)?;
            let theirs = serde_json::from_str(&saved.totals)?;
            progress.totals = Some(match progress.totals.take() {
                Some(totals) => (self.settings.merge)(totals, theirs)?,
                None => theirs,
            });
            let peak = &mut self.fleet.ledger.peak_memory_bytes;
            *peak = saved.peak_memory_bytes.max(*peak);
        }
        Ok(())
    }
}
