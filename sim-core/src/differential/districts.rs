//! The districts that a difference has reached, and the rounds in which threads share them out.

use std::sync::Mutex;

use rustc_hash::FxHashMap;
use tidewarp_system::lock;

use super::Effort;
use super::difference::Step;
use super::district::{Counted, District, Task};
use crate::{Error, Model, Time};

pub(super) struct Districts<M: Model> {
    all: Vec<District<M>>,
    /// The time of each one's next message. It is kept apart, since every round looks through all.
    earliest: Vec<Time>,
    places: FxHashMap<u32, usize>,
    /// The places of those that have worked in the last round.
    due: Vec<usize>,
}

impl<M: Model> Districts<M> {
    pub fn new() -> Self {
        let (all, earliest, places, due) = Default::default();
        Self { all, earliest, places, due }
    }

    pub fn iter(&self) -> impl Iterator<Item = &District<M>> {
        self.all.iter()
    }

    fn place_of(&mut self, number: u32) -> usize {
        *self.places.entry(number).or_insert_with(|| {
            self.all.push(District::new(number));
            self.earliest.push(Time::NEVER);
            self.all.len() - 1
        })
    }

    /// One of them, which is made if the difference has not reached it yet.
    pub fn numbered(&mut self, number: u32) -> &mut District<M> {
        let place = self.place_of(number);
        &mut self.all[place]
    }

    pub fn deliver(&mut self, task: &Task<M>, counted @ (message, _): Counted<M>) {
        let place = self.place_of(task.district_of(message.lp));
        self.earliest[place] = self.earliest[place].min(message.time);
        self.all[place].receive(counted);
    }

    /// The time of the first message in any.
    pub fn earliest(&self) -> Time {
        self.earliest.iter().copied().fold(Time::NEVER, Time::min)
    }

    /// Has some `threads` do `work` in each district that has a message before a `limit`, or without one in all.
    /// It then delivers their mail, and adds to the `effort`.
    pub fn round(
        &mut self,
        (task, effort): (&Task<M>, &mut Effort),
        (limit, threads): (Option<Time>, usize),
        work: &(dyn Fn(&mut District<M>) -> Result<(), Error> + Sync),
    ) -> Result<(), Error> {
        let is_due = |&place: &usize| limit.is_none_or(|limit| self.earliest[place] < limit);
        let mut due = std::mem::take(&mut self.due);
        due.clear();
        due.extend((0..self.all.len()).filter(is_due));
        let work = |district: &mut District<M>| district.failure = work(district).err();
        if threads.min(due.len()) > 1 {
            let all = self.all.iter_mut().enumerate();
            let left = Mutex::new(all.filter(|(place, _)| is_due(place)));
            // Threads start from both ends, so that a district mostly stays in one core's cache.
            let next = |thread: usize| match thread % 2 {
                0 => lock(&left).next(),
                _ => lock(&left).next_back(),
            };
            on_threads(threads, &|thread| {
                std::iter::from_fn(|| next(thread)).for_each(|(_, district)| work(district))
            });
        } else {
            due.iter().for_each(|&place| work(&mut self.all[place]));
        }
        for &place in &due {
            let district = &mut self.all[place];
            district.failure.take().map_or(Ok(()), Err)?;
            *effort += std::mem::take(&mut district.effort);
            self.earliest[place] = district.earliest();
            let mut mail = std::mem::take(&mut district.mail);
            mail.drain(..).for_each(|counted| self.deliver(task, counted));
            self.all[place].mail = mail;
        }
        self.due = due;
        Ok(())
    }

    /// Puts them in the order of their LPs, and drops those in which nothing is left.
    pub fn tidy(&mut self) {
        let is_idle = |district: &District<M>| {
            district.earliest() == Time::NEVER
                && district.awake.is_empty()
                && district.in_scope.is_empty()
        };
        self.all.retain(|district| !is_idle(district) || !district.step.is_empty());
        self.all.sort_by_cached_key(|district| district.number);
        self.earliest = self.all.iter().map(District::earliest).collect();
        self.places = self.all.iter().map(|district| district.number).zip(0..).collect();
    }

    /// Moves how they differ, once they are closed, into the step of their iteration.
    pub fn gather(&mut self, step: &mut Step<M>) {
        self.tidy();
        step.events.reserve_exact(self.iter().map(|district| district.step.events.len()).sum());
        for district in &mut self.all {
            let own = std::mem::replace(&mut district.step, Step::new(0));
            step.tally += own.tally;
            step.events.extend(own.events);
            step.outputs.extend(own.outputs);
            step.states.extend(own.states);
            step.summary.extend(own.summary);
        }
        // Within an instant only one district's outputs can depend on each other, and they keep their order.
        step.outputs.sort_by_key(|(emitted, _)| emitted.time);
    }
}

/// Calls `work` with the number of each of some threads of the pool that this thread belongs to.
fn on_threads(threads: usize, work: &(dyn Fn(usize) + Sync)) {
    rayon::scope(|scope| {
        (1..threads).for_each(|thread| scope.spawn(move |_| work(thread)));
        work(0);
    });
}
