//! How many workers a run has at each time.

use tidewarp_sim_core::Time;

/// Every worker has a connection to every other, which bounds their number.
pub const MOST_WORKERS: usize = 256;

/// Counts of workers, each from a time on. A count takes effect with the first iteration that opens
/// at or after its time.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule(Vec<(Time, usize)>);

impl Schedule {
    /// A schedule that begins at time zero, with rising times and at least one worker throughout.
    pub fn new(steps: Vec<(Time, usize)>) -> Result<Self, String> {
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
        Ok(Self(steps))
    }

    /// One worker throughout.
    pub fn alone() -> Self {
        Self(vec![(Time::ZERO, 1)])
    }

    pub(crate) fn at(&self, time: Time) -> usize {
        self.0[self.0.partition_point(|&(from, _)| from <= time) - 1].1
    }
}
