//! Follows a difference through time, visiting only the LPs and events that it reaches.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::difference::{Step, absent, net};
use super::twins::Twins;
use super::{Change, Effort, Past};
use crate::context::Effects;
use crate::history::Block;
use crate::message::Message;
use crate::units::Shard;
use crate::{Emitted, Error, Lp, Model, Simulation, Tally, Time};

/// How many events pass between two chances to give up.
const PATIENCE: u32 = 1024;

pub(super) struct Search<'a, M: Model, P> {
    base: &'a Simulation<M>,
    changed: &'a Simulation<M>,
    past: &'a P,
    /// Sorted by LP.
    scope: Vec<(Lp, Range<Time>)>,
    /// The differing inputs of the iterations to come, latest first.
    inputs: Vec<(Message<M::Event>, i32)>,
    /// Messages to visit, each with how many times more the changed run has it. A count of zero
    /// marks a baseline event that an LP must be awake for.
    agenda: BinaryHeap<Reverse<(Message<M::Event>, i32)>>,
    /// The LPs that have woken in this iteration, and the blocks that they came from.
    twins: FxHashMap<Lp, Twins<M>>,
    blocks: FxHashMap<Shard, Arc<Block<M>>>,
    base_effects: Effects<M>,
    changed_effects: Effects<M>,
    visits: u32,
    pub effort: Effort,
}

impl<'a, M: Model, P: Past<M>> Search<'a, M, P> {
    pub fn new(
        base: &'a Simulation<M>,
        changed: &'a Simulation<M>,
        change: Change<M::Event>,
        past: &'a P,
    ) -> Self {
        let Change { mut scope, added, removed } = change;
        scope.sort_by_key(|&(lp, _)| lp);
        let counted = added.into_iter().map(|m| (m, 1)).chain(removed.into_iter().map(|m| (m, -1)));
        let mut inputs = net(counted.filter(|(m, _)| m.time < base.shape.end).collect());
        inputs.sort_by_key(|&(message, _)| Reverse(message));
        Self {
            base,
            changed,
            past,
            scope,
            inputs,
            agenda: BinaryHeap::new(),
            twins: FxHashMap::default(),
            blocks: FxHashMap::default(),
            base_effects: Effects::default(),
            changed_effects: Effects::default(),
            visits: 0,
            effort: Effort::default(),
        }
    }

    /// Whether nothing can differ from `iteration` on, but for states that no event will touch.
    pub fn is_settled(&self, iteration: u32) -> bool {
        let start = self.base.shape.span_of(iteration).start;
        let asleep = || self.twins.values().all(|twins| twins.changed.is_none());
        let out_of_scope = || self.scope.iter().all(|(_, window)| window.end <= start);
        self.agenda.is_empty()
            && self.inputs.is_empty()
            && (iteration >= self.past.iterations() || asleep() && out_of_scope())
    }

    /// Carries the LPs that are awake into an iteration, and notes how its opening differs.
    pub fn open(&mut self, iteration: u32) -> Result<Step<M>, Error> {
        let span = self.base.shape.span_of(iteration);
        let mut step = Step::new(iteration);
        self.effort.iteration = iteration;
        self.blocks.clear();
        if self.past.is_checkpoint(iteration) {
            step.in_flight = net(self.agenda.iter().map(|&Reverse(counted)| counted).collect());
        }

        let awake = self.twins.drain().filter_map(|(lp, old)| Some((lp, old.base, old.changed?)));
        let mut awake: Vec<_> = awake.collect();
        awake.sort_by_key(|&(lp, ..)| lp);
        for (lp, mut replayed, changed) in awake {
            let model = &self.base.model;
            let twins = self.wake(lp)?;
            twins.compare(model, changed, span.start);
            model.forget(&mut replayed, span.start);
            if replayed != twins.base {
                return Err(Error::Misfit(format!("replaying LP {lp} gives another state")));
            }
            step.states.extend(twins.changed.clone().map(|state| (lp, state)));
            self.mark_next(lp);
        }

        if iteration < self.past.iterations() {
            for place in 0..self.scope.len() {
                let (lp, window) = self.scope[place].clone();
                if window.start < span.end && span.start < window.end {
                    self.wake(lp)?;
                    self.mark_next(lp);
                }
            }
        }
        while let Some(input) = self.inputs.pop_if(|(message, _)| message.time < span.end) {
            self.agenda.push(Reverse(input));
        }
        Ok(step)
    }

    /// Follows the difference to the end of the iteration. False if it gave up on the way.
    pub fn run(
        &mut self,
        step: &mut Step<M>,
        give_up: &mut impl FnMut(&Effort) -> bool,
    ) -> Result<bool, Error> {
        let end = self.base.shape.span_of(step.iteration).end;
        while let Some(&Reverse((message, _))) = self.agenda.peek()
            && message.time < end
        {
            let (mut more, mut marked) = (0, false);
            while let Some(&Reverse((same, count))) = self.agenda.peek()
                && same == message
            {
                self.agenda.pop();
                more += count;
                marked |= count == 0;
            }
            if more != 0 || marked {
                self.visit(&message, more, step)?;
            }
            self.visits = self.visits.wrapping_add(1);
            if self.visits.is_multiple_of(PATIENCE) && give_up(&self.effort) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Has both twins handle a message, the changed one `more` times more than the other.
    fn visit(
        &mut self,
        message: &Message<M::Event>,
        more: i32,
        step: &mut Step<M>,
    ) -> Result<(), Error> {
        let lp = message.lp;
        if !self.twins.contains_key(&lp) {
            self.wake(lp)?;
        }
        let twins = self.twins.get_mut(&lp).expect("it was just woken");
        let caught_up = twins.replay(self.base, &mut self.base_effects, |m| m < message)?;
        self.base_effects.clear();

        let mut state = twins.changed.take().unwrap_or_else(|| twins.base.clone());
        let in_base = twins.replay(self.base, &mut self.base_effects, |m| m == message)?;
        let in_changed =
            in_base.checked_add_signed(more as isize).ok_or_else(|| absent(message))?;
        for _ in 0..in_changed {
            self.changed.execute(&mut state, message, &mut self.changed_effects)?;
        }
        twins.compare(&self.base.model, state, message.time);
        self.effort.replayed += (caught_up + in_base) as u64;
        self.effort.reprocessed += in_changed as u64;

        if more != 0 {
            step.events.push((*message, more));
            (0..more).for_each(|_| step.tally += Tally::of(message));
            (more..0).for_each(|_| step.tally -= Tally::of(message));
        }
        let (was, is) = (&mut self.base_effects, &mut self.changed_effects);
        subtract(&mut was.sends, &mut is.sends, |sent, count| {
            self.agenda.push(Reverse((sent, count)))
        });
        // An event's outputs are replaced as a whole, which keeps them in order.
        if was.outputs != is.outputs {
            let emitted = |count| move |output| (Emitted { time: message.time, lp, output }, count);
            step.outputs.extend(was.outputs.drain(..).map(emitted(-1)));
            step.outputs.extend(is.outputs.drain(..).map(emitted(1)));
        }
        was.clear();
        is.clear();
        self.mark_next(lp);
        Ok(())
    }

    /// An LP's twins, which are made from this iteration's history if they do not exist yet.
    fn wake(&mut self, lp: Lp) -> Result<&mut Twins<M>, Error> {
        let shard = self.base.shape.shard_of(lp);
        let block = match self.blocks.entry(shard) {
            Entry::Occupied(block) => block.into_mut(),
            Entry::Vacant(place) => {
                let block = self.past.block(self.effort.iteration, shard)?;
                self.effort.unpacked += block.events.len() as u64;
                place.insert(block)
            }
        };
        Ok(self.twins.entry(lp).or_insert_with(|| Twins::new(lp, Arc::clone(block))))
    }

    /// Puts on the agenda the next baseline event that an LP may handle differently.
    fn mark_next(&mut self, lp: Lp) {
        let twins = &self.twins[&lp];
        let next = if twins.changed.is_some() {
            twins.ahead().first()
        } else {
            let windows = &self.scope[self.scope.partition_point(|&(other, _)| other < lp)..];
            let windows = windows.iter().take_while(|&&(other, _)| other == lp);
            let first_in = |(_, window): &(Lp, Range<Time>)| {
                let place = twins.ahead().partition_point(|message| message.time < window.start);
                twins.ahead().get(place).filter(|message| message.time < window.end)
            };
            windows.filter_map(first_in).min()
        };
        self.agenda.extend(next.map(|&message| Reverse((message, 0))));
    }
}

/// Empties two lists, and reports each item that only `is` has with 1, and only `was` with -1.
fn subtract<T: PartialEq>(was: &mut Vec<T>, is: &mut Vec<T>, mut report: impl FnMut(T, i32)) {
    for item in is.drain(..) {
        match was.iter().position(|old| *old == item) {
            Some(place) => drop(was.swap_remove(place)),
            None => report(item, 1),
        }
    }
    was.drain(..).for_each(|item| report(item, -1));
}
