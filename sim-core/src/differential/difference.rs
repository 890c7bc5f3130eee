//! How one run differs from another: enough to turn the history of one into that of the other.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::history::Block;
use crate::message::Message;
use crate::summary::Sum;
use crate::{Emitted, Error, Lp, Model, Tally};

/// The difference in one iteration. A count says how many times more the changed run has a thing.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Step<M: Model> {
    /// Which iteration.
    pub iteration: u32,
    /// What to add to the base's tally.
    pub tally: Tally,
    /// The outputs that differ.
    pub outputs: Vec<(Emitted<M::Output>, i32)>,
    /// The events that differ, by LP and then in order.
    pub events: Vec<(Message<M::Event>, i32)>,
    /// The opening states that differ, by LP.
    pub(super) states: Vec<(Lp, M::State)>,
    /// At a checkpoint, the messages in flight that differ, by LP and then in order.
    pub(super) in_flight: Vec<(Message<M::Event>, i32)>,
    /// What to add to the base's summary. It is stored apart, so that it can be read without the rest.
    #[serde(skip)]
    pub summary: Vec<Sum>,
}

impl<M: Model> Step<M> {
    /// An iteration in which nothing differs.
    pub fn new(iteration: u32) -> Self {
        let (outputs, events, states, in_flight, summary) = Default::default();
        Self { iteration, tally: Tally::default(), outputs, events, states, in_flight, summary }
    }

    /// The LPs that open it in another state or have other events in it. One may come several times.
    pub fn lps(&self) -> impl Iterator<Item = Lp> {
        let states = self.states.iter().map(|&(lp, _)| lp);
        states.chain(self.events.iter().map(|(message, _)| message.lp))
    }

    /// Whether nothing differs.
    pub fn is_empty(&self) -> bool {
        let Self { events, outputs, states, in_flight, summary, .. } = self;
        events.len() + outputs.len() + states.len() + in_flight.len() + summary.len() == 0
    }

    /// The changed run's block for some LPs, or nothing if it is the same as the `base`'s.
    pub fn patch(&self, lps: Range<u32>, base: &Block<M>) -> Result<Option<Block<M>>, Error> {
        let states = within(&self.states, &lps, |&(lp, _)| lp);
        let events = within(&self.events, &lps, |(message, _)| message.lp);
        if states.is_empty() && events.is_empty() {
            return Ok(None);
        }
        let mut states: Vec<_> = states.iter().chain(&base.states).cloned().collect();
        states.sort_by_key(|&(lp, _)| lp);
        states.dedup_by_key(|&mut (lp, _)| lp);
        Ok(Some(Block { states, events: apply(&base.events, events)? }))
    }

    /// Turns the base's outputs of this iteration into the changed run's. Both are in order of time.
    pub fn patch_outputs(&self, outputs: &mut Vec<Emitted<M::Output>>) -> Result<(), Error> {
        let mut removed = vec![false; outputs.len()];
        for (gone, _) in self.outputs.iter().filter(|&&(_, count)| count < 0) {
            let first = outputs.partition_point(|emitted| emitted.time < gone.time);
            let place =
                (first..outputs.len()).find(|&place| !removed[place] && outputs[place] == *gone);
            removed[place
                .ok_or_else(|| Error::Misfit(format!("it lacks an output of LP {}", gone.lp)))?] =
                true;
        }
        let mut removed = removed.into_iter();
        outputs.retain(|_| removed.next() == Some(false));
        outputs.extend(
            self.outputs.iter().filter(|&&(_, count)| count > 0).map(|(added, _)| added.clone()),
        );
        outputs.sort_by_key(|emitted| (emitted.time, emitted.lp));
        Ok(())
    }

    /// The changed run's messages in flight to some LPs at a checkpoint, given the `base`'s.
    pub fn patch_in_flight(
        &self,
        lps: Range<u32>,
        base: &[Message<M::Event>],
    ) -> Result<Vec<Message<M::Event>>, Error> {
        apply(base, within(&self.in_flight, &lps, |(message, _)| message.lp))
    }
}

/// The part of a list, sorted by LP, that concerns some LPs.
fn within<'a, T>(items: &'a [T], lps: &Range<u32>, lp_of: impl Fn(&T) -> Lp) -> &'a [T] {
    let place = |lp| items.partition_point(|item| lp_of(item).0 < lp);
    &items[place(lps.start)..place(lps.end)]
}

/// Adds up counted messages, drops those that cancel out, and sorts by LP and then in order.
pub(super) fn net<E: Copy + Ord>(mut counted: Vec<(Message<E>, i32)>) -> Vec<(Message<E>, i32)> {
    counted.sort_by_key(|&(message, _)| (message.lp, message));
    counted.dedup_by(|(later, more), (kept, count)| {
        *count += if later == kept { *more } else { 0 };
        later == kept
    });
    counted.retain(|&(_, count)| count != 0);
    counted
}

fn apply<E: Copy + Ord>(
    base: &[Message<E>],
    differences: &[(Message<E>, i32)],
) -> Result<Vec<Message<E>>, Error> {
    let counted = base.iter().map(|&message| (message, 1)).chain(differences.iter().copied());
    let mut messages = Vec::with_capacity(base.len());
    for (message, count) in net(counted.collect()) {
        let count = usize::try_from(count).map_err(|_| absent(&message))?;
        messages.extend(std::iter::repeat_n(message, count));
    }
    Ok(messages)
}

/// The error for removing an event that the base never had.
pub(super) fn absent<E>(message: &Message<E>) -> Error {
    Error::Misfit(format!("it lacks an event at LP {}, tick {}", message.lp, message.time.0))
}
