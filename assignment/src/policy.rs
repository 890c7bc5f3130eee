//! When an assignment stops, and how it goes on if not. These are pure functions of the passes so far.

use serde::{Deserialize, Serialize};
use tidewarp_routing::{Gap, Strategy};
use tidewarp_study::SeriesRun;
use tidewarp_traffic::{Outline, Totals};

use crate::answer::PassAnswer;

/// A day with more stuck releases than this for each trip is not in equilibrium, whatever its gap.
const NEXT_TO_NONE: f64 = 0.001;

/// Above this gap, a first pass says more about its own jams than about the roads.
const HOPELESS_GAP: f64 = 0.15;

/// It gives up when this many passes have not cut the best gap by this share.
const PATIENCE: usize = 12;
const PROGRESS: f64 = 0.03;

/// A pass is undone if it is this many times as bad as the best, or if it has locked and is this many.
const UNDO_AT: [f64; 2] = [3.0, 1.5];

/// What the share of drivers who may move is multiplied by after a worse pass and after a better one, and its least.
const AFTER_WORSE: f64 = 0.8;
const AFTER_BETTER: f64 = 1.08;
const LEAST_STEP: f64 = 0.15;

/// Only those move who could save most, and hold this part of the gap together. Every move stirs the queues that it
/// passes, so small gains do more harm than good. But one who could save this share of his cost always may.
const PART_OF_GAP: f64 = 0.6;
const WIDEST_BAND: f32 = 0.15;

/// Queues spill back, which the prices of moves do not foresee. So each who joins a queue counts as this many.
const CAUTION: f32 = 2.0;

/// A pass may search as many nodes as a run has traversals, which takes the time of a run or a few, or this many in any case.
const LEAST_EFFORT: u64 = 40_000_000;
/// A hasty search looks at about this many times fewer than an exact one, and with the rough router this many.
const HASTE: f64 = 6.0;
const ROUGH_HASTE: f64 = 20.0;

/// Near the goal fewer need look: this many times the share of the gap that must still go, but at least this share.
const MARGIN: f64 = 2.0;
const LEAST_NEEDED: f64 = 0.25;

/// One pass, with all that another could go on from.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Pass {
    /// From 1.
    pub number: u32,
    pub run: SeriesRun,
    pub outline: Outline,
    pub totals: Totals,
    pub gap: Gap,
    /// The share of the drivers that the gap is of.
    pub sampled: f64,
}

impl Pass {
    fn stuck_share(&self) -> f64 {
        self.totals.stuck_releases as f64
            / (self.totals.trips_completed + self.totals.trips_stranded).max(1) as f64
    }

    pub fn has_converged(&self, target: f64) -> bool {
        self.gap.relative() <= target && self.stuck_share() <= NEXT_TO_NONE
    }

    /// The share of its drivers who must look for the next to reach the goal.
    fn share_needed(&self, goal: Goal) -> f64 {
        match self.stuck_share() <= NEXT_TO_NONE {
            true => (MARGIN * (1.0 - goal.gap / self.gap.relative())).max(LEAST_NEEDED),
            false => 1.0,
        }
    }

    /// How far it is from equilibrium. A locked day can have a small gap, since all its routes are as bad.
    fn badness(&self) -> f64 {
        self.gap.relative() + self.stuck_share().min(1.0)
    }
}

/// What the user has asked for.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub gap: f64,
    pub passes: u32,
    pub seed: u64,
    pub keeps_given: bool,
    /// Whether the routes at the start come from an earlier assignment.
    pub was_assigned: bool,
}

impl Goal {
    /// Whether there will be a second pass, on a day so large that its drivers will surely take turns.
    pub fn foresees_turns(&self, source: &Outline) -> bool {
        !self.was_assigned && self.passes > 1 && source.traversals >= LEAST_EFFORT / 4
    }
}

/// Why an assignment has stopped.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stop {
    Converged,
    OutOfPasses,
    NoProgress,
    OutOfTime,
}

/// The passes so far.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Progress {
    pub by_pass: Vec<PassAnswer>,
    /// How long each took. It decides nothing.
    pub times_s: Vec<f64>,
    pub best: Pass,
    /// The one that the next goes on from: the last, unless that has been undone.
    pub base: Pass,
    /// The last pass that was clearly better than all before, and its badness.
    milestone: (u32, f64),
    /// The share of drivers who may move in the next.
    step: f64,
    /// The shares who have looked in turn, added up.
    looked: f64,
}

impl Progress {
    /// A guess at how much of the work is done, as if every pass cut the gap by the same factor.
    pub fn share_done(&self, goal: Goal) -> f64 {
        let first = self.by_pass[0].gap;
        let by_gap = (first / self.best.gap.relative()).ln() / (first / goal.gap).ln();
        (self.by_pass.len() as f64 / f64::from(goal.passes)).max(by_gap).min(1.0)
    }

    pub fn after_first(pass: Pass) -> Self {
        let (by_pass, milestone) = (vec![PassAnswer::of(&pass, 0, false)], (1, pass.badness()));
        let (times_s, best) = (Vec::new(), pass.clone());
        Self { by_pass, times_s, milestone, best, base: pass, step: 1.0, looked: 0.0 }
    }

    /// Takes in a pass for which a strategy has moved so many trips.
    pub fn add(&mut self, pass: Pass, (strategy, moved): (Strategy, u64), goal: Goal) {
        let takes_turns = strategy.turns_taken.is_some();
        self.looked += if takes_turns { strategy.share } else { 0.0 };
        let (badness, best) = (pass.badness(), self.best.badness());
        let has_locked = pass.totals.is_gridlocked() && !self.best.totals.is_gridlocked();
        // Where only a share look in each pass, it would take many to make up for a bad reload.
        let is_undone = badness > best * UNDO_AT[usize::from(has_locked)]
            || strategy.reloads && takes_turns && badness > best;
        self.by_pass.push(PassAnswer::of(&pass, moved, is_undone));
        // Steps shrink when they overshoot, and slowly grow again.
        let factor = if badness > self.base.badness() { AFTER_WORSE } else { AFTER_BETTER };
        self.step = (self.step * factor).clamp(LEAST_STEP, 1.0);
        if badness < self.milestone.1 * (1.0 - PROGRESS) {
            self.milestone = (pass.number, badness);
        }
        if badness < best && !self.best.has_converged(goal.gap) || pass.has_converged(goal.gap) {
            self.best = pass.clone();
        }
        self.base = if is_undone { self.best.clone() } else { pass };
    }

    pub fn next(&self, goal: Goal) -> Result<Strategy, Stop> {
        let (done, base) = (self.by_pass.len() as u32, &self.base);
        // Imported routes put all who have equal ones on the same, even where that leaves no gap.
        let spreads_ties = done == 1 && !goal.was_assigned;
        if self.best.has_converged(goal.gap) && (!spreads_ties || done >= goal.passes) {
            return Err(Stop::Converged);
        } else if done >= goal.passes {
            return Err(Stop::OutOfPasses);
        } else if (done - self.milestone.0) as usize >= PATIENCE {
            return Err(Stop::NoProgress);
        }
        let reloads =
            done == 1 && (base.gap.relative() > HOPELESS_GAP || base.totals.is_gridlocked());
        let affordable = base.outline.traversals.max(LEAST_EFFORT) as f64;
        let exact_share = affordable * base.sampled / base.gap.effort.max(1) as f64;
        let takes_turns = HASTE * exact_share < 1.0;
        let share = match (reloads, takes_turns) {
            // Searches on empty roads are short, whatever those on a locked day were.
            (true, _) => 1.0,
            (false, false) => self.step,
            (false, true) => {
                (ROUGH_HASTE * exact_share).min(self.step).min(base.share_needed(goal))
            }
        };
        Ok(Strategy {
            seed: goal.seed,
            pass: done + 1,
            keeps_given: goal.keeps_given,
            share,
            turns_taken: takes_turns.then_some(self.looked),
            is_hasty: exact_share < 1.0,
            caution: if reloads { 1.0 } else { CAUTION },
            // Where too few can be asked, more of those must move.
            band: base.gap.band_for((PART_OF_GAP * self.step / share).min(0.9)).min(WIDEST_BAND),
            spreads_ties: spreads_ties || reloads,
            reloads,
        })
    }
}
