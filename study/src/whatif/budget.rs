//! When a what-if should stop following its difference, and run plainly instead.
//!
//! Costs are counted, not timed, so that the choice repeats. The unit is one event of a plain run
//! on one thread.

use tidewarp_sim_core::runtime::{Effort, Tally};
use tidewarp_store::CHECKPOINT_EVERY;

/// Measured on the traffic model: a changed event with its place on the agenda, a replayed event,
/// and an event unpacked from history.
const REPROCESSED: f64 = 4.0;
const REPLAYED: f64 = 1.5;
const UNPACKED: f64 = 0.3;

/// The share of a full run that may be lost to a difference that is then given up.
const MOST_WASTE: f64 = 0.15;

/// Below this, either way takes a few hundredths of a second, and differences are smaller to store.
const TRIFLE: f64 = 300_000.0;

/// An iteration of a plain run holds its events. One of a difference may hold this many times those of
/// the busiest, or else a trifle.
const MOST_HELD: f64 = 1.5;

pub(super) struct Budget {
    most_held: f64,
    /// What a plain run costs up to each iteration, and in all.
    plain_before: Vec<f64>,
}

impl Budget {
    pub fn new(iterations: &[Tally], threads: usize) -> Self {
        let mut plain_before = vec![0.0];
        for tally in iterations {
            plain_before
                .push(plain_before[plain_before.len() - 1] + tally.events as f64 / threads as f64);
        }
        let busiest = iterations.iter().map(|tally| tally.events).max().unwrap_or(0);
        Self { plain_before, most_held: (MOST_HELD * busiest as f64).max(TRIFLE) }
    }

    /// Gives up once it has spent what the rest of a plain run would cost, as one who cannot know
    /// the future should; or sooner, if the two together would otherwise cost too much, or
    /// the difference needs more memory than the plain run.
    pub fn is_spent(&self, effort: &Effort) -> bool {
        let spent = REPROCESSED * effort.reprocessed as f64
            + REPLAYED * effort.replayed as f64
            + UNPACKED * effort.unpacked as f64;
        let last = self.plain_before.len() - 1;
        let checkpoint = effort.iteration - effort.iteration % CHECKPOINT_EVERY;
        let (saved, full) =
            (self.plain_before[last.min(checkpoint as usize)], self.plain_before[last]);
        spent > (saved + MOST_WASTE * full).min(full - saved).max(TRIFLE)
            || effort.held as f64 > self.most_held
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gives_up(iteration: u32, share_of_full: f64) -> bool {
        let day = [Tally { events: 2_000_000, ..Tally::default() }; 120];
        let reprocessed = (share_of_full * 120e6 / REPROCESSED) as u64;
        Budget::new(&day, 2).is_spent(&Effort { iteration, reprocessed, ..Effort::default() })
    }

    #[test]
    fn at_the_start_only_the_allowed_waste_is_spent() {
        assert_eq!([gives_up(5, 0.14), gives_up(5, 0.16)], [false, true]);
    }

    #[test]
    fn near_the_end_no_more_is_spent_than_the_rest_would_cost() {
        assert_eq!([gives_up(110, 0.09), gives_up(110, 0.11)], [false, true]);
    }
}
