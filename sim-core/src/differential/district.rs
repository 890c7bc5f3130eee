//! The part of a difference that lies in some LPs, which no other part can affect within one lookahead.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::difference::{Step, absent};
use super::twins::Twins;
use super::{Change, Comparison, Effort};
use crate::context::Effects;
use crate::history::Block;
use crate::message::Message;
use crate::summary::Summary;
use crate::units::Shard;
use crate::{Emitted, Error, Lp, Model, Tally, Time};

/// A district makes at most this many visits in a round, so that a search can be given up at any time.
const LONGEST_TURN: u64 = 1024;

/// A message, and how many times more the changed run has it.
pub(super) type Counted<M> = (Message<<M as Model>::Event>, i32);

/// What all districts share in one iteration.
pub(super) struct Task<'a, M: Model> {
    pub runs: &'a Comparison<'a, M>,
    pub change: &'a Change<M::Event>,
    /// Whether both models handle every event, to prove that the scope misses nothing.
    pub checks: bool,
    pub iteration: u32,
    /// The LPs of a district have ids that agree above so many bits.
    pub district_bits: u32,
}

impl<M: Model> Task<'_, M> {
    #[inline]
    pub fn district_of(&self, lp: Lp) -> u32 {
        (u64::from(lp.0) >> self.district_bits) as u32
    }
}

pub(super) struct District<M: Model> {
    pub number: u32,
    /// Messages to visit. A count of zero marks a baseline event that an LP must be awake for.
    agenda: BinaryHeap<Reverse<Counted<M>>>,
    /// What it has sent to other districts in this round.
    pub mail: Vec<Counted<M>>,
    /// The LPs that must be looked at as the next iteration opens, though they may be asleep.
    pub in_scope: Vec<Lp>,
    /// Those that it enters awake, with the base's state and the changed one.
    pub awake: Vec<(Lp, M::State, M::State)>,
    /// The LPs that have woken in this iteration, and the blocks that they came from.
    twins: FxHashMap<Lp, Twins<M>>,
    blocks: FxHashMap<Shard, Arc<Block<M>>>,
    base_effects: Effects<M>,
    changed_effects: Effects<M>,
    summary: Summary,
    /// How it differs in this iteration so far.
    pub step: Step<M>,
    /// Its work, and any failure, since they were last collected.
    pub effort: Effort,
    pub failure: Option<Error>,
}

impl<M: Model> District<M> {
    pub fn new(number: u32) -> Self {
        let (agenda, mail, in_scope, awake, twins, blocks) = Default::default();
        let (base_effects, changed_effects, summary, effort, failure) = Default::default();
        Self {
            number,
            agenda,
            mail,
            in_scope,
            awake,
            twins,
            blocks,
            base_effects,
            changed_effects,
            summary,
            step: Step::new(0),
            effort,
            failure,
        }
    }

    pub fn receive(&mut self, counted: Counted<M>) {
        self.agenda.push(Reverse(counted));
    }

    /// The differing messages that are on their way to it.
    pub fn in_flight(&self) -> impl Iterator<Item = Counted<M>> {
        self.agenda.iter().map(|&Reverse(counted)| counted)
    }

    /// The time of the first.
    pub fn earliest(&self) -> Time {
        self.agenda.peek().map_or(Time::NEVER, |Reverse((message, _))| message.time)
    }

    /// Carries the LPs that are awake into an iteration, and notes how their opening differs.
    pub fn open(&mut self, task: &Task<M>) -> Result<(), Error> {
        let (runs, start) = (task.runs, task.runs.base.shape.span_of(task.iteration).start);
        let mut awake = std::mem::take(&mut self.awake);
        awake.sort_unstable_by_key(|&(lp, ..)| lp);
        awake.dedup_by_key(|&mut (lp, ..)| lp);
        for (lp, mut replayed, changed) in awake {
            self.wake(task, lp)?;
            let twins = self.twins.get_mut(&lp).expect("it was just woken");
            twins.compare(runs, changed, start);
            runs.base.model.forget(&mut replayed, start);
            if replayed != twins.base {
                return Err(Error::Misfit(format!("replaying LP {lp} gives another state")));
            }
            self.step.states.extend(twins.changed.clone().map(|state| (lp, state)));
            self.agenda.extend(twins.mark_next(task).map(|mark| Reverse((mark, 0))));
        }
        for lp in std::mem::take(&mut self.in_scope) {
            self.wake(task, lp)?;
            let twins = self.twins.get_mut(&lp).expect("it was just woken");
            self.agenda.extend(twins.mark_next(task).map(|mark| Reverse((mark, 0))));
        }
        Ok(())
    }

    /// Visits its messages before a time, or as many as one turn allows.
    pub fn run(&mut self, task: &Task<M>, limit: Time) -> Result<(), Error> {
        while self.effort.visits < LONGEST_TURN
            && let Some((message, more, marked)) = self.take_before(limit)
        {
            if more != 0 || marked {
                self.visit(task, &message, more)?;
            }
            self.effort.visits += 1;
        }
        Ok(())
    }

    /// Puts its step in order, and keeps of its LPs only those that are awake.
    pub fn close(&mut self, task: &Task<M>) -> Result<(), Error> {
        let end = task.runs.base.shape.span_of(task.iteration).end;
        for &(lp, until) in &task.change.watched {
            if until > end && task.district_of(lp) == self.number {
                let twins =
                    self.twins.get_mut(&lp).expect("a watched LP is woken as an iteration opens");
                self.effort.replayed +=
                    twins.forget_apart(task.runs, &mut self.base_effects, end)? as u64;
            }
        }
        let awake = self.twins.drain().filter_map(|(lp, old)| Some((lp, old.base, old.changed?)));
        self.awake.extend(awake);
        self.blocks.clear();
        // Each LP's are in order already.
        self.step.events.sort_by_key(|(message, _)| message.lp);
        self.step.summary = self.summary.take();
        Ok(())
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
        task: &Task<M>,
        message: &Message<M::Event>,
        more: i32,
    ) -> Result<(), Error> {
        let (runs, lp) = (task.runs, message.lp);
        if !self.twins.contains_key(&lp) {
            self.wake(task, lp)?;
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
            is_asleep && more == 0 && !task.change.topics_at(lp, message.time).concern(was.read);
        if !is_alike || task.checks {
            (0..in_changed)
                .try_for_each(|_| runs.changed.execute(&mut state, message, is).map(drop))?;
        }

        if !is_alike {
            twins.compare(runs, state, message.time);
            self.effort.reprocessed += in_changed as u64;
        } else if task.checks
            && !runs.base.do_the_same(message.time, [(&state, is), (&twins.base, was)])
        {
            return Err(out_of_scope(message, "does something else"));
        }
        self.agenda.extend(twins.mark_next(task).map(|mark| Reverse((mark, 0))));
        if !is_alike {
            self.pass_on(task, message, more);
        }
        self.base_effects.clear();
        self.changed_effects.clear();
        Ok(())
    }

    /// Notes what the twins have just done differently, and sends the difference on.
    fn pass_on(&mut self, task: &Task<M>, message: &Message<M::Event>, more: i32) {
        let step = &mut self.step;
        if more != 0 {
            step.events.push((*message, more));
            self.effort.held += 1;
            let tally = Tally::of(message);
            (0..more).for_each(|_| step.tally += tally);
            (more..0).for_each(|_| step.tally -= tally);
        }
        let (was, is) = (&mut self.base_effects, &mut self.changed_effects);
        subtract(&mut was.sends, &mut is.sends, |sent, count| {
            match task.district_of(sent.lp) == self.number {
                true => self.agenda.push(Reverse((sent, count))),
                false => self.mail.push((sent, count)),
            }
        });
        // An event's outputs are replaced as a whole, which keeps them in order.
        if was.outputs == is.outputs {
            return;
        }
        for (outputs, times) in [(&mut was.outputs, -1), (&mut is.outputs, 1)] {
            outputs.retain(|output| {
                let observation = M::observation(output, message.time);
                observation.inspect(|&seen| self.summary.observe(message.lp, seen, times)).is_none()
            });
        }
        if was.outputs != is.outputs {
            let &Message { time, lp, .. } = message;
            let emitted = |count| move |output| (Emitted { time, lp, output }, count);
            step.outputs.extend(was.outputs.drain(..).map(emitted(-1)));
            step.outputs.extend(is.outputs.drain(..).map(emitted(1)));
        }
    }

    /// Makes an LP's twins from this iteration's history, unless they exist.
    fn wake(&mut self, task: &Task<M>, lp: Lp) -> Result<(), Error> {
        let Entry::Vacant(twins) = self.twins.entry(lp) else { return Ok(()) };
        let shard = task.runs.base.shape.shard_of(lp);
        let block = match self.blocks.entry(shard) {
            Entry::Occupied(block) => block.into_mut(),
            Entry::Vacant(place) => {
                let block = task.runs.past.block(task.iteration, shard)?;
                self.effort.unpacked += block.events.len() as u64;
                self.effort.held += block.events.len() as u64;
                place.insert(block)
            }
        };
        self.effort.held += (size_of::<Twins<M>>() / size_of::<Message<M::Event>>()) as u64;
        twins.insert(Twins::new(lp, Arc::clone(block)));
        Ok(())
    }
}

pub(super) fn out_of_scope<E: std::fmt::Debug>(message: &Message<E>, action: &str) -> Error {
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
