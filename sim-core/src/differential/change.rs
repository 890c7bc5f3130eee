//! Where a changed simulation can differ from its base.

use std::ops::Range;

use super::difference::net;
use crate::message::Message;
use crate::settings::{Names, Setting, Settings, Topics};
use crate::{Error, Lp, Model, Simulation, Time};

/// A span in which the two may handle the same event in the same state differently, if its handler
/// asks about one of the topics.
type Window = (Lp, Range<Time>, Topics);

/// Messages, each with how many times more the changed simulation has it.
type Counted<E> = Vec<(Message<E>, i32)>;

/// All the ways in which a changed simulation differs from its base.
pub struct Change<E> {
    /// By LP and time. None overlap.
    pub(super) scope: Vec<Window>,
    /// By LP and then in order.
    pub(super) inputs: Counted<E>,
    /// The LPs whose states the changed model may remember for longer, and until when that matters.
    pub(super) watched: Vec<(Lp, Time)>,
}

impl<E: Copy + Ord> Change<E> {
    /// The difference of two simulations' settings and seeds. They must [forget](Model::forget) alike.
    /// Nothing if they mean different things by one name, since it then has no bounds.
    pub fn between<M: Model<Event = E>>(
        (base, was): (&Simulation<M>, &Settings<E>),
        (changed, is): (&Simulation<M>, &Settings<E>),
    ) -> Option<Self> {
        let mut names = Names::default();
        if !(names.admit(was) && names.admit(is)) {
            return None;
        }
        let key = |s: &&Setting| (s.lp, s.span.start, s.span.end, s.topic, s.value);
        let [was_local, is_local] = [was, is].map(|settings| settings.local.iter());
        let scope = only_in_one(was_local, is_local, key);
        let scope = scope.map(|setting| (setting.lp, setting.span.clone(), setting.topic));
        let undone = was.inputs.iter().map(|&(input, more)| (input, -more));
        let mut inputs = net(undone.chain(is.inputs.iter().copied()).collect());
        inputs.retain(|(input, _)| input.time < base.shape.end);
        let scope = merged(scope.chain(reseeded(base, changed)).collect());
        Some(Self { scope, inputs, watched: Vec::new() })
    }

    /// For a model that has no settings to compare, whose author says where its handler differs.
    pub(crate) fn declared<M: Model<Event = E>>(
        base: &Simulation<M>,
        changed: &Simulation<M>,
        scope: &[(Lp, Range<Time>)],
    ) -> Result<Self, Error> {
        let windows = scope.iter().map(|(lp, span)| (*lp, span.clone(), Topics::ALWAYS));
        Ok(Self {
            scope: merged(windows.chain(reseeded(base, changed)).collect()),
            inputs: differing_inputs(base, changed)?,
            // A handler that differs from some time on may need what the base forgot before then.
            watched: scope.iter().map(|(lp, span)| (*lp, span.end)).collect(),
        })
    }

    /// Where and when the two may handle the same event differently.
    pub fn scope(&self) -> impl Iterator<Item = (Lp, Range<Time>)> {
        self.scope.iter().map(|(lp, span, _)| (*lp, span.clone()))
    }

    /// The time from which the two do the same, if they are ever in the same state again.
    pub fn end(&self) -> Time {
        let inputs = self.inputs.iter().map(|(input, _)| input.time + Time(1));
        self.scope().map(|(_, span)| span.end).chain(inputs).max().unwrap_or(Time::ZERO)
    }

    /// The windows of an LP that end after a time.
    pub(super) fn windows(&self, lp: Lp, after: Time) -> impl Iterator<Item = &Window> {
        let first =
            self.scope.partition_point(|(other, span, _)| (*other, span.end) <= (lp, after));
        self.scope[first..].iter().take_while(move |(other, ..)| *other == lp)
    }

    /// The topics on which the two may answer differently.
    pub(super) fn topics_at(&self, lp: Lp, now: Time) -> Topics {
        let open = self.windows(lp, now).next().filter(|(_, span, _)| span.start <= now);
        open.map_or(Topics::default(), |&(.., topics)| topics)
    }
}

/// The inputs in which two simulations differ, found by going through all.
pub(crate) fn differing_inputs<M: Model>(
    base: &Simulation<M>,
    changed: &Simulation<M>,
) -> Result<Counted<M::Event>, Error> {
    let (mut differing, shape) = (Vec::new(), &base.shape);
    let until = shape.inputs_until.max(changed.shape.inputs_until).min(shape.end);
    for iteration in (0..).take_while(|&iteration| shape.span_of(iteration).start < until) {
        let (mut inputs, mut counted) = (Vec::new(), Vec::new());
        for (simulation, count) in [(base, -1), (changed, 1)] {
            shape
                .shards()
                .try_for_each(|shard| simulation.inputs(shard, iteration, &mut inputs))?;
            counted.extend(inputs.drain(..).map(|input| (input, count)));
        }
        differing.extend(net(counted));
    }
    Ok(net(differing))
}

fn reseeded<M: Model>(base: &Simulation<M>, changed: &Simulation<M>) -> Vec<Window> {
    // Of two reseeds at one instant the last counts, so it is the seeds in force that are compared.
    let reseeds = base.reseeds.iter().chain(&changed.reseeds);
    let differs = |&&(lp, from, _): &&(Lp, Time, u64)| {
        lp.0 < base.shape.lps && base.seed_at(lp, from) != changed.seed_at(lp, from)
    };
    reseeds.filter(differs).map(|&(lp, from, _)| (lp, from..Time::NEVER, Topics::ALWAYS)).collect()
}

/// The items that one list has more often than the other.
fn only_in_one<T: Copy, K: Ord>(
    one: impl Iterator<Item = T>,
    other: impl Iterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> impl Iterator<Item = T> {
    let mut all = Vec::from_iter(one.map(|item| (item, -1)).chain(other.map(|item| (item, 1))));
    all.sort_unstable_by_key(|(item, _)| key(item));
    let equals = all.chunk_by(|a, b| key(&a.0) == key(&b.0));
    let uneven = equals.filter(|equals| equals.iter().map(|(_, count)| count).sum::<i32>() != 0);
    Vec::from_iter(uneven.map(|equals| equals[0].0)).into_iter()
}

/// Sorts windows, and makes one of those that overlap.
fn merged(mut windows: Vec<Window>) -> Vec<Window> {
    windows.retain(|(_, span, _)| !span.is_empty());
    windows.sort_unstable_by_key(|(lp, span, _)| (*lp, span.start));
    windows.dedup_by(|(lp, span, topics), kept| {
        let overlaps = *lp == kept.0 && span.start < kept.1.end;
        if overlaps {
            kept.1.end = kept.1.end.max(span.end);
            kept.2 |= *topics;
        }
        overlaps
    });
    windows
}
