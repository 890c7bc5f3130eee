//! How many workers a run has at each time.

use tidewarp_sim_core::{Shape, Time};

/// Every worker has connections to every other, which bounds their number.
pub const MOST_WORKERS: usize = 256;

/// Counts of workers, each from an iteration on. No two in a row are the same.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule(Vec<(u32, usize)>);

impl Schedule {
    /// A schedule that begins at time zero, with rising times and at least one worker throughout. A
    /// count takes effect with the first iteration that opens at or after its time.
    pub fn new(steps: &[(Time, usize)], shape: &Shape) -> Result<Self, String> {
        if steps.first().is_none_or(|&(from, _)| from != Time::ZERO) {
            return Err("a schedule must begin at 0:00".into());
        }
        if !steps.is_sorted_by(|earlier, later| earlier.0 < later.0) {
            return Err(
                "a schedule's times must rise; past midnight, write times such as 25:30".into()
            );
        }
        if steps.iter().any(|(_, workers)| !(1..=MOST_WORKERS).contains(workers)) {
            return Err(format!("the number of workers must be from 1 to {MOST_WORKERS}"));
        }
        let opening = |time: Time| match time.0.checked_sub(1) {
            Some(before) => shape.iteration_at(Time(before)).saturating_add(1),
            None => 0,
        };
        Ok(Self::of(steps.iter().map(|&(time, workers)| (opening(time), workers))))
    }

    /// One count throughout.
    pub fn fixed(workers: usize) -> Self {
        Self(vec![(0, workers)])
    }

    /// Of steps from the same iteration, the last counts.
    pub(crate) fn of(steps: impl IntoIterator<Item = (u32, usize)>) -> Self {
        let mut kept: Vec<(u32, usize)> = Vec::new();
        for (from, workers) in steps {
            kept.pop_if(|last| last.0 == from);
            if kept.last().is_none_or(|last| last.1 != workers) {
                kept.push((from, workers));
            }
        }
        Self(kept)
    }

    /// Each count, with its first iteration.
    pub fn steps(&self) -> &[(u32, usize)] {
        &self.0
    }

    /// The largest count.
    pub fn peak(&self) -> usize {
        self.0.iter().map(|&(_, workers)| workers).max().unwrap_or(1)
    }

    fn steps_by(&self, iteration: u32) -> usize {
        self.0.partition_point(|&(from, _)| from <= iteration)
    }

    pub(crate) fn at(&self, iteration: u32) -> usize {
        self.0[self.steps_by(iteration).saturating_sub(1)].1
    }

    /// The first iteration after this one that has another count.
    pub(crate) fn next_change(&self, iteration: u32) -> Option<u32> {
        self.0.get(self.steps_by(iteration)).map(|&(from, _)| from)
    }
}
