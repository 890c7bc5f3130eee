//! How far past GVT threads may run.
//!
//! Every thread sees the same GVT reports, so all pick the same window without talking about it.

use super::calendar::bucket_width;
use super::round::GvtReport;
use crate::{Shape, Time};

/// The window is reconsidered after this many rounds.
const ROUNDS: u64 = 4;

#[derive(Clone)]
pub(super) struct Throttle {
    lookahead: Time,
    width: u64,
    /// The widest window, which is zero for a conservative run.
    widest: u64,
    /// Enough events to make a round's own cost small. More optimism would only risk rollbacks.
    events_per_round: u64,
    /// How far threads run past what is safe.
    window: u64,
    recent: GvtReport,
    rounds: u64,
}

impl Throttle {
    /// For a run with `threads` threads in all. With only one, nothing is ever unsafe.
    pub fn new(shape: &Shape, optimistic: bool, threads: usize, remote: bool) -> Self {
        Self {
            lookahead: if threads == 1 { Time::NEVER } else { shape.lookahead },
            width: bucket_width(shape).0,
            widest: if optimistic { shape.iteration.0 } else { 0 },
            events_per_round: threads as u64 * if remote { 2048 } else { 512 },
            window: 0,
            recent: GvtReport::IDLE,
            rounds: 0,
        }
    }

    /// The times before which events are safe, and before which they may be handled at all.
    pub fn limits(&self, gvt: Time) -> (Time, Time) {
        // Whole buckets are quicker to take than parts.
        let align = |time: Time| Some(Time(time.0 - time.0 % self.width)).filter(|&t| t > gvt);
        let safe = gvt + self.lookahead;
        let limit = (safe + Time(self.window)).max(gvt + Time(1));
        (align(safe).unwrap_or(safe), align(limit).unwrap_or(limit))
    }

    /// Widens the window while rounds are too small and speculation pays, and narrows it otherwise.
    pub fn observe(&mut self, report: GvtReport) {
        self.recent = self.recent.join(report);
        self.rounds += 1;
        if !self.rounds.is_multiple_of(ROUNDS) {
            return;
        }
        let GvtReport { executed, rolled_back, .. } =
            std::mem::replace(&mut self.recent, GvtReport::IDLE);
        let wanted = self.events_per_round * ROUNDS;
        if rolled_back * 5 > executed || executed > 2 * wanted {
            self.window -= self.window.div_ceil(4);
        } else if rolled_back * 10 <= executed && executed < wanted {
            let step = (self.window / 4).max(self.width.div_ceil(4));
            self.window = self.window.saturating_add(step).min(self.widest);
        }
    }
}
