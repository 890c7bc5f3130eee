//! One LP in the baseline and in the changed run, side by side, for one iteration.
//!
//! History keeps an LP's opening state and its inputs, but neither its later states nor what it sent. The
//! baseline's twin recomputes those, so that they can be set against the changed twin's.

use std::ops::Range;
use std::sync::Arc;

use super::Comparison;
use super::district::Task;
use crate::context::Effects;
use crate::history::Block;
use crate::message::Message;
use crate::{Error, Lp, Model, Simulation, Time};

pub(super) struct Twins<M: Model> {
    block: Arc<Block<M>>,
    /// The places in the block of the baseline events still to come.
    ahead: Range<usize>,
    /// The place of the last of them that has been marked.
    marked: Option<usize>,
    pub base: M::State,
    /// The changed side's state, if it differs. Without one the LP is asleep, and `base` may lag.
    pub changed: Option<M::State>,
}

impl<M: Model> Twins<M> {
    /// Asleep, at the opening of the block's iteration.
    pub fn new(lp: Lp, block: Arc<Block<M>>) -> Self {
        Self {
            ahead: block.places_of(lp),
            marked: None,
            base: block.state_of(lp),
            changed: None,
            block,
        }
    }

    /// The next baseline event that it may handle differently, unless it has named that already.
    pub fn mark_next(&mut self, task: &Task<M>) -> Option<Message<M::Event>> {
        let mut ahead = &self.block.events[self.ahead.clone()];
        if self.changed.is_none() && !task.checks {
            // Leap from event to window and from window to event, until one lies in the other.
            while let Some(next) = ahead.first() {
                let (_, span, _) = task.change.windows(next.lp, next.time).next()?;
                if span.start <= next.time {
                    break;
                }
                ahead = &ahead[ahead.partition_point(|message| message.time < span.start)..];
            }
        }
        let place = Some(self.ahead.end - ahead.len());
        ahead.first().copied().filter(|_| std::mem::replace(&mut self.marked, place) != place)
    }

    /// Replays the baseline events that are `due`, adds what they do to `effects`, and counts them.
    pub fn replay(
        &mut self,
        base: &Simulation<M>,
        effects: &mut Effects<M>,
        due: impl Fn(&Message<M::Event>) -> bool,
    ) -> Result<usize, Error> {
        let first = self.ahead.start;
        for message in self.block.events[self.ahead.clone()].iter().take_while(|m| due(m)) {
            base.execute(&mut self.base, message, effects)?;
            self.ahead.start += 1;
        }
        Ok(self.ahead.start - first)
    }

    /// Keeps the changed side's state if it differs from the baseline's, and otherwise sleeps. Each
    /// side forgets by its own model: what no longer matters to one may still matter to the other.
    pub fn compare(&mut self, runs: &Comparison<M>, mut changed: M::State, now: Time) {
        runs.base.model.forget(&mut self.base, now);
        runs.changed.model.forget(&mut changed, now);
        self.changed = (changed != self.base).then_some(changed);
    }

    /// At an iteration's `end`, wakes if the changed model remembers what the next block of history
    /// has forgotten. It returns how many events it replayed for that.
    pub fn forget_apart(
        &mut self,
        runs: &Comparison<M>,
        effects: &mut Effects<M>,
        end: Time,
    ) -> Result<usize, Error> {
        let replayed = self.replay(runs.base, effects, |_| true)?;
        // Both sides have done the same since the last comparison, so none of that is a difference.
        effects.clear();
        let changed = self.changed.take().unwrap_or_else(|| self.base.clone());
        self.compare(runs, changed, end);
        Ok(replayed)
    }
}
