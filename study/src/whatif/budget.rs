//! When a what-if should stop following its difference, and run plainly instead.
//!
//! Costs are counted, not timed, so that the choice repeats. The unit is one event of a plain run
//! on one thread.

use tidewarp_sim_core::runtime::{Effort, Tally};
use tidewarp_store::CHECKPOINT_EVERY;

/// Measured with simple junctions: a changed event with its place on the agenda, a replayed event,
/// and an event unpacked from history.
const REPROCESSED: f64 = 4.0;
const REPLAYED: f64 = 1.5;
const UNPACKED: f64 = 0.3;

/// A difference may cost this share of the part of the run that it has followed, so that with a plain run of the rest it
/// beats a full run. Early on it has followed little, and may cost this share of the whole. Giving up loses what it has
/// followed since the last checkpoint, but the two together still exceed a full run by no more than that share.
const FOLLOWED_WASTE: f64 = 0.7;
const MOST_WASTE: f64 = 0.15;

/// A difference is narrow while it has reprocessed less than this share of the events so far. Its cost is then mostly that
/// of unpacking history, which cannot grow, so it may also take this share of what a plain run would have so far.
const NARROW: f64 = 0.02;
const NARROW_WASTE: f64 = 0.75;

/// Below this, either way takes a few hundredths of a second, and differences are smaller to store.
const TRIFLE: f64 = 300_000.0;

/// An iteration of a plain run holds its events. One of a difference may hold this many times those of
/// the busiest, or else a trifle.
const MOST_HELD: f64 = 1.5;

pub(super) struct Budget {
    most_held: f64,
    threads: f64,
    event_weight: f64,
    /// What a plain run costs up to each iteration, and in all.
    plain_before: Vec<f64>,
}

impl Budget {
    pub fn new(iterations: &[Tally], threads: usize, event_weight: f64) -> Self {
        let mut plain_before = vec![0.0];
        for tally in iterations {
            plain_before
                .push(plain_before[plain_before.len() - 1] + tally.events as f64 / threads as f64);
        }
        let busiest = iterations.iter().map(|tally| tally.events).max().unwrap_or(0);
        Self {
            plain_before,
            threads: threads as f64,
            event_weight,
            most_held: (MOST_HELD * busiest as f64).max(TRIFLE),
        }
    }

    /// Gives up once it has spent what the rest of a plain run would cost, as one who cannot know
    /// the future should; or sooner, if the two together would otherwise cost too much, or
    /// the difference needs more memory than the plain run.
    pub fn is_spent(&self, effort: &Effort) -> bool {
        let spent = REPROCESSED * effort.reprocessed as f64
            + REPLAYED * effort.replayed as f64
            + UNPACKED * effort.unpacked as f64;
        // Part of each round falls to one thread, so more of them speed a difference up less than a run.
        let spent = spent / self.event_weight * self.threads.sqrt().sqrt() / self.threads;
        let last = self.plain_before.len() - 1;
        let checkpoint = effort.iteration - effort.iteration % CHECKPOINT_EVERY;
        let (saved, full) =
            (self.plain_before[last.min(checkpoint as usize)], self.plain_before[last]);
        let followed = self.plain_before[last.min(effort.iteration as usize)];
        let so_far = self.plain_before[last.min(effort.iteration as usize + 1)];
        let is_narrow = (effort.reprocessed as f64) < NARROW * so_far * self.threads;
        let allowed = (FOLLOWED_WASTE * followed)
            .clamp(MOST_WASTE * full, saved + MOST_WASTE * full)
            .min(full - saved)
            .max(if is_narrow { NARROW_WASTE * so_far } else { 0.0 });
        spent > allowed.max(TRIFLE) || effort.held as f64 > self.most_held
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gives_up(iteration: u32, share_of_full: f64) -> bool {
        let day = [Tally { events: 1_000_000, ..Tally::default() }; 120];
        let reprocessed = (share_of_full * 120e6 / REPROCESSED) as u64;
        Budget::new(&day, 1, 1.0).is_spent(&Effort { iteration, reprocessed, ..Effort::default() })
    }

    #[test]
    fn at_the_start_only_the_allowed_waste_is_spent() {
        assert_eq!([gives_up(5, 0.14), gives_up(5, 0.16)], [false, true]);
    }

    #[test]
    fn by_noon_it_has_cost_less_than_the_morning_that_it_has_spared() {
        assert_eq!([gives_up(60, 0.34), gives_up(60, 0.36)], [false, true]);
    }

    #[test]
    fn it_goes_further_as_a_checkpoint_nears_but_never_wastes_more() {
        assert_eq!([gives_up(71, 0.40), gives_up(71, 0.42)], [false, true]);
        let hour = Budget::new(&[Tally { events: 1_000_000, ..Tally::default() }; 12], 1, 1.0);
        let is_spent = |reprocessed| {
            hour.is_spent(&Effort { iteration: 11, reprocessed, ..Effort::default() })
        };
        assert_eq!([is_spent(440_000), is_spent(460_000)], [false, true]);
    }

    #[test]
    fn a_difference_goes_further_where_a_plain_run_costs_more() {
        let day = [Tally { events: 1_000_000, ..Tally::default() }; 120];
        let effort = Effort { iteration: 5, reprocessed: 8_000_000, ..Effort::default() };
        let is_spent = |weight| Budget::new(&day, 1, weight).is_spent(&effort);
        assert_eq!([is_spent(1.0), is_spent(2.0)], [true, false]);
    }

    #[test]
    fn a_narrow_difference_may_unpack_all_history() {
        let budget = Budget::new(&[Tally { events: 1_000_000, ..Tally::default() }; 12], 1, 1.0);
        let is_spent = |reprocessed| {
            budget.is_spent(&Effort {
                iteration: 9,
                reprocessed,
                unpacked: 9_000_000,
                ..Effort::default()
            })
        };
        assert_eq!([is_spent(190_000), is_spent(210_000)], [false, true]);
    }

    #[test]
    fn late_in_the_day_a_wide_difference_gets_no_more_than_the_rest_would_cost() {
        assert_eq!([gives_up(86, 0.29), gives_up(86, 0.31)], [false, true]);
    }
}
