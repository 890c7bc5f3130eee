//! Follows a difference through time, visiting only the LPs and events that it reaches.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::change::differing_inputs;
use super::difference::{Step, absent, net};
use super::twins::Twins;
use super::{Change, Comparison, Effort};
use crate::context::Effects;
use crate::history::Block;
use crate::message::Message;
use crate::summary::Summary;
use crate::units::Shard;
use crate::{Emitted, Error, Lp, Model, Tally, Time};

/// A what-if under way. It holds one iteration at a time, however long the difference lasts.
pub struct Search<M: Model> {
    change: Change<M::Event>,
    /// Whether both models handle every event, to prove that the scope misses nothing.
    checks: bool,
    /// The differing inputs of the iterations to come, latest first.
    inputs: Vec<(Message<M::Event>, i32)>,
    /// Messages to visit, each with how many times more the changed run has it. A count of zero
    /// marks a baseline event that an LP must be awake for.
    agenda: BinaryHeap<Reverse<(Message<M::Event>, i32)>>,
    /// The LPs that have woken in this iteration, and the blocks that they came from.
    twins: FxHashMap<Lp, Twins<M>>,
    blocks: FxHashMap<Shard, Arc<Block<M>>>,
    block_events: usize,
    base_effects: Effects<M>,
    changed_effects: Effects<M>,
    /// How this iteration's summary differs so far.
    summary: Summary,
    /// How the opening of the last checkpoint differs.
    checkpoint: Step<M>,
    /// Nothing once the difference has died out.
    next: Option<u32>,
    effort: Effort,
}

/// What came of one more iteration.
pub enum Found<M: Model> {
    /// How it differs, which may be not at all.
    Step(Step<M>),
    /// The difference has died out. The changed run's history has this many iterations.
    End(u32),
    /// The search was given up. A plain run must go on from the checkpoint whose opening differs
    /// by this, and the steps that were found from there on do not count.
    GaveUp(Step<M>),
}

impl<M: Model> Search<M> {
    /// A search before the first iteration. One that `checks` runs both models at every LP, and
    /// fails at the first event that they handle differently outside the change's scope.
    pub fn new(change: Change<M::Event>, checks: bool) -> Self {
        let mut inputs = change.inputs.clone();
        inputs.sort_by_key(|&(message, _)| Reverse(message));
        Self {
            change,
            checks,
            inputs,
            agenda: BinaryHeap::new(),
            twins: FxHashMap::default(),
            blocks: FxHashMap::default(),
            block_events: 0,
            base_effects: Effects::default(),
            changed_effects: Effects::default(),
            summary: Summary::default(),
            checkpoint: Step::new(0),
            next: Some(0),
            effort: Effort::default(),
        }
    }

    /// What it has taken so far.
    pub fn effort(&self) -> Effort {
        self.effort
    }

    /// Follows the difference through one more iteration. After each visit it asks whether to `give_up`.
    pub fn advance(
        &mut self,
        runs: &Comparison<M>,
        give_up: &mut dyn FnMut(&Effort) -> bool,
    ) -> Result<Found<M>, Error> {
        let Some(iteration) = self.next else {
            return Ok(Found::End(runs.past.iterations().max(self.effort.iteration + 1)));
        };
        let mut step = self.open(runs, iteration)?;
        let end = runs.base.shape.span_of(iteration).end;
        while let Some((message, more, marked)) = self.take_before(end) {
            if more != 0 || marked {
                self.visit(runs, &message, more, &mut step)?;
            }
            let twins = self.twins.len() * size_of::<Twins<M>>() / size_of_val(&message);
            let held = self.block_events + step.events.len() + self.agenda.len() + twins;
            (self.effort.visits, self.effort.held) = (self.effort.visits + 1, held as u64);
            if give_up(&self.effort) {
                return Ok(Found::GaveUp(std::mem::replace(&mut self.checkpoint, Step::new(0))));
            }
        }
        for &(lp, _) in self.change.watched.iter().filter(|&&(_, until)| until > end) {
            let twins =
                self.twins.get_mut(&lp).expect("a watched LP is woken as an iteration opens");
            self.effort.replayed += twins.forget_apart(runs, &mut self.base_effects, end)? as u64;
        }
        // A history ends on an iteration without events, so one that has some cannot be the last.
        let is_over = step.events.is_empty() && self.is_settled(runs, iteration + 1);
        self.next = (!is_over).then_some(iteration + 1);
        step.events.sort_unstable_by_key(|&(message, _)| (message.lp, message));
        step.summary = self.summary.take();
        Ok(Found::Step(step))
    }

    /// Whether nothing can differ from `iteration` on, but for states that no event will touch.
    fn is_settled(&self, Comparison { base, past, .. }: &Comparison<M>, iteration: u32) -> bool {
        let start = base.shape.span_of(iteration).start;
        let asleep = || self.twins.values().all(|twins| twins.changed.is_none());
        let out_of_scope = || self.change.scope.iter().all(|(_, span, _)| span.end <= start);
        self.agenda.is_empty()
            && self.inputs.is_empty()
            && (iteration >= past.iterations() || !self.checks && asleep() && out_of_scope())
    }

    /// Carries the LPs that are awake into an iteration, and notes how its opening differs.
    fn open(&mut self, runs: &Comparison<M>, iteration: u32) -> Result<Step<M>, Error> {
        let Comparison { base, past, .. } = runs;
        let (span, mut step) = (base.shape.span_of(iteration), Step::new(iteration));
        (self.effort.iteration, self.block_events) = (iteration, 0);
        self.blocks.clear();
        if past.is_checkpoint(iteration) {
            step.in_flight = net(self.agenda.iter().map(|&Reverse(counted)| counted).collect());
        }

        let awake = self.twins.drain().filter_map(|(lp, old)| Some((lp, old.base, old.changed?)));
        let mut awake: Vec<_> = awake.collect();
        if iteration == 0 {
            self.check_inputs(runs)?;
            // The first block has the states as they start, less what the base forgets at once.
            for &(lp, _) in &self.change.watched {
                let mut state = M::State::default();
                base.start(lp, &mut state, &mut Effects::default())?;
                awake.push((lp, state.clone(), state));
            }
        }
        awake.sort_by_key(|&(lp, ..)| lp);
        awake.dedup_by_key(|&mut (lp, ..)| lp);
        for (lp, mut replayed, changed) in awake {
            let twins = self.wake(runs, lp)?;
            twins.compare(runs, changed, span.start);
            base.model.forget(&mut replayed, span.start);
            if replayed != twins.base {
                return Err(Error::Misfit(format!("replaying LP {lp} gives another state")));
            }
            step.states.extend(twins.changed.clone().map(|state| (lp, state)));
            self.mark_next(lp);
        }
        if past.is_checkpoint(iteration) {
            let (states, in_flight) = (step.states.clone(), step.in_flight.clone());
            self.checkpoint = Step { states, in_flight, ..Step::new(iteration) };
        }

        // Past the baseline's end there is no event for the two to handle differently.
        let has_events = iteration < past.iterations();
        let windows = self.change.scope.iter().filter(|_| has_events);
        let windows = windows.filter(|(_, open, _)| open.start < span.end && span.start < open.end);
        let watched = self.change.watched.iter().filter(|&&(_, until)| until > span.end);
        let all = (0..base.shape.lps).take_while(|_| self.checks && has_events).map(Lp);
        let mut lps: Vec<_> = windows.map(|w| w.0).chain(watched.map(|w| w.0)).chain(all).collect();
        lps.dedup();
        for lp in lps {
            self.wake(runs, lp)?;
            self.mark_next(lp);
        }
        while let Some(input) = self.inputs.pop_if(|(message, _)| message.time < span.end) {
            self.agenda.push(Reverse(input));
        }
        Ok(step)
    }

    fn check_inputs(&self, Comparison { base, changed, .. }: &Comparison<M>) -> Result<(), Error> {
        if !self.checks {
            return Ok(());
        }
        let declared = self.change.inputs.iter().map(|&(input, more)| (input, -more));
        let missed = net(declared.chain(differing_inputs(base, changed)?).collect());
        missed.first().map_or(Ok(()), |(input, _)| Err(out_of_scope(input, "has other inputs")))
    }

    /// The next message before a time, how many times more the changed run has it, and whether it is
    /// marked.
    fn take_before(&mut self, end: Time) -> Option<(Message<M::Event>, i32, bool)> {
        let &Reverse((message, _)) = self.agenda.peek().filter(|next| next.0.0.time < end)?;
        let (mut more, mut marked) = (0, false);
        while let Some(&Reverse((same, count))) = self.agenda.peek()
            && same == message
        {
            self.agenda.pop();
            more += count;
            marked |= count == 0;
        }
        Some((message, more, marked))
    }

    /// Has both twins handle a message, the changed one `more` times more than the other.
    fn visit(
        &mut self,
        runs: &Comparison<M>,
        message: &Message<M::Event>,
        more: i32,
        step: &mut Step<M>,
    ) -> Result<(), Error> {
        let lp = message.lp;
        if !self.twins.contains_key(&lp) {
            self.wake(runs, lp)?;
        }
        let twins = self.twins.get_mut(&lp).expect("it was just woken");
        let (was, is) = (&mut self.base_effects, &mut self.changed_effects);
        let caught_up = twins.replay(runs.base, was, |m| m < message)?;
        was.clear();

        let is_asleep = twins.changed.is_none();
        let mut state = twins.changed.take().unwrap_or_else(|| twins.base.clone());
        let in_base = twins.replay(runs.base, was, |m| m == message)?;
        let in_changed =
            in_base.checked_add_signed(more as isize).ok_or_else(|| absent(message))?;
        self.effort.replayed += (caught_up + in_base) as u64;
        // A handler is pure. If it has asked about nothing that differs, it would do the same again.
        let is_alike =
            is_asleep && more == 0 && !self.change.topics_at(lp, message.time).concern(was.read);
        if !is_alike || self.checks {
            (0..in_changed)
                .try_for_each(|_| runs.changed.execute(&mut state, message, is).map(drop))?;
        }

        if !is_alike {
            twins.compare(runs, state, message.time);
            self.effort.reprocessed += in_changed as u64;
            self.pass_on(message, more, step);
        } else if self.checks
            && !runs.base.do_the_same(message.time, [(&state, is), (&twins.base, was)])
        {
            return Err(out_of_scope(message, "does something else"));
        }
        self.base_effects.clear();
        self.changed_effects.clear();
        self.mark_next(lp);
        Ok(())
    }

    /// Notes what the twins have just done differently, and sends the difference on.
    fn pass_on(&mut self, message: &Message<M::Event>, more: i32, step: &mut Step<M>) {
        if more != 0 {
            step.events.push((*message, more));
            (0..more).for_each(|_| step.tally += Tally::of(message));
            (more..0).for_each(|_| step.tally -= Tally::of(message));
        }
        let (was, is) = (&mut self.base_effects, &mut self.changed_effects);
        subtract(&mut was.sends, &mut is.sends, |sent, count| {
            self.agenda.push(Reverse((sent, count)))
        });
        for (outputs, times) in [(&mut was.outputs, -1), (&mut is.outputs, 1)] {
            outputs.retain(|output| {
                let observation = M::observation(output, message.time);
                observation.inspect(|&seen| self.summary.observe(message.lp, seen, times)).is_none()
            });
        }
        // An event's outputs are replaced as a whole, which keeps them in order.
        if was.outputs != is.outputs {
            let &Message { time, lp, .. } = message;
            let emitted = |count| move |output| (Emitted { time, lp, output }, count);
            step.outputs.extend(was.outputs.drain(..).map(emitted(-1)));
            step.outputs.extend(is.outputs.drain(..).map(emitted(1)));
        }
    }

    /// An LP's twins, which are made from this iteration's history if they do not exist yet.
    fn wake(&mut self, runs: &Comparison<M>, lp: Lp) -> Result<&mut Twins<M>, Error> {
        let shard = runs.base.shape.shard_of(lp);
        let block = match self.blocks.entry(shard) {
            Entry::Occupied(block) => block.into_mut(),
            Entry::Vacant(place) => {
                let block = runs.past.block(self.effort.iteration, shard)?;
                self.effort.unpacked += block.events.len() as u64;
                self.block_events += block.events.len();
                place.insert(block)
            }
        };
        Ok(self.twins.entry(lp).or_insert_with(|| Twins::new(lp, Arc::clone(block))))
    }

    /// Puts on the agenda the next baseline event that an LP may handle differently.
    fn mark_next(&mut self, lp: Lp) {
        let twins = &self.twins[&lp];
        let mut ahead = twins.ahead();
        if twins.changed.is_none() && !self.checks {
            // Leap from event to window and from window to event, until one lies in the other.
            while let Some(next) = ahead.first() {
                let window = self.change.windows(lp, next.time).next();
                let opens = window.map_or(Time::NEVER, |(_, span, _)| span.start);
                if opens <= next.time {
                    break;
                }
                ahead = &ahead[ahead.partition_point(|message| message.time < opens)..];
            }
        }
        self.agenda.extend(ahead.first().map(|&message| Reverse((message, 0))));
    }
}

fn out_of_scope<E: std::fmt::Debug>(message: &Message<E>, action: &str) -> Error {
    let cause = format!(
        "on {:?} the changed model {action}, though that is outside the scope of its change",
        message.event
    );
    Error::Model { lp: message.lp, time: message.time, cause: cause.into() }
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
