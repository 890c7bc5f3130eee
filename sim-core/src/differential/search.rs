//! Follows a difference through time, visiting only the LPs and events that it reaches.
//!
//! It goes in rounds of one lookahead, as a conservative run does. In a round each shard that is awake can be followed
//! by itself, so a wide difference is shared among threads, and the rest of the model still sleeps.

use std::cmp::Reverse;
use std::sync::Arc;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::change::differing_inputs;
use super::difference::{Step, net};
use super::district::{Counted, Task, out_of_scope};
use super::districts::Districts;
use super::{Change, Comparison, Effort};
use crate::context::Effects;
use crate::{Error, Lp, Model, Synchronisation, Time};

/// Threads are woken for an iteration after one with this much work, and share a round after one with this much.
/// The unit is a visit.
const WIDE_ITERATION: u64 = 2000;
const WIDE_ROUND: u64 = 24;

/// A what-if under way. It holds one iteration at a time, however long the difference lasts.
pub struct Search<M: Model> {
    change: Change<M::Event>,
    /// Whether both models handle every event, to prove that the scope misses nothing.
    checks: bool,
    /// The differing inputs of the iterations to come, latest first.
    inputs: Vec<Counted<M>>,
    districts: Districts<M>,
    /// How the opening of the last checkpoint differs.
    checkpoint: Step<M>,
    /// Nothing once the difference has died out.
    next: Option<u32>,
    effort: Effort,
    threads: usize,
    /// It is made when it is first worth its cost.
    pool: Option<Arc<ThreadPool>>,
    /// That of the last iteration.
    work: u64,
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

type GiveUp<'a> = &'a mut (dyn FnMut(&Effort) -> bool + Send);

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
            districts: Districts::new(),
            checkpoint: Step::new(0),
            next: Some(0),
            effort: Effort::default(),
            threads: 1,
            pool: None,
            work: 0,
        }
    }

    /// It may use so many threads. What it finds does not depend on them.
    pub fn on_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// What it has taken so far.
    pub fn effort(&self) -> Effort {
        self.effort
    }

    /// Follows the difference through one more iteration. After each round it asks whether to `give_up`.
    pub fn advance(&mut self, runs: &Comparison<M>, give_up: GiveUp) -> Result<Found<M>, Error> {
        let Some(iteration) = self.next else {
            return Ok(Found::End(runs.past.iterations().max(self.effort.iteration + 1)));
        };
        let before = self.effort.work();
        let is_wide = self.threads > 1 && (self.work >= WIDE_ITERATION || self.checks);
        if is_wide && self.pool.is_none() {
            // If the system has no room for more threads, this one does their work.
            self.pool =
                ThreadPoolBuilder::new().num_threads(self.threads).build().ok().map(Arc::new);
        }
        let found = match self.pool.clone().filter(|_| is_wide) {
            Some(pool) => {
                pool.install(|| self.follow(runs, (iteration, pool.current_num_threads()), give_up))
            }
            None => self.follow(runs, (iteration, 1), give_up),
        };
        self.work = self.effort.work() - before;
        found
    }

    fn follow(
        &mut self,
        runs: &Comparison<M>,
        (iteration, threads): (u32, usize),
        give_up: GiveUp,
    ) -> Result<Found<M>, Error> {
        let shapes = [runs.base.shape, runs.changed.shape];
        // Without a lookahead to speak of, all LPs form one district, which never has to wait.
        let (district_bits, lookahead) = match shapes.map(|shape| shape.best_synchronisation())
            == [Synchronisation::Conservative; 2]
        {
            true => (shapes[0].shard_bits, shapes[0].lookahead.min(shapes[1].lookahead)),
            false => (32, Time::NEVER),
        };
        let Self { change, checks, inputs, districts, effort, .. } = self;
        let task = &Task { runs, change, checks: *checks, iteration, district_bits };
        let (end, mut step) = (shapes[0].span_of(iteration).end, Step::new(iteration));
        (effort.iteration, effort.held) = (iteration, 0);

        let is_checkpoint = runs.past.is_checkpoint(iteration);
        if is_checkpoint {
            step.in_flight =
                net(districts.iter().flat_map(|district| district.in_flight()).collect());
        }
        call_up(task, districts)?;
        districts.tidy();
        districts.round((task, effort), (None, threads), &|district| district.open(task))?;
        if is_checkpoint {
            let states =
                districts.iter().flat_map(|district| &district.step.states).cloned().collect();
            self.checkpoint =
                Step { states, in_flight: step.in_flight.clone(), ..Step::new(iteration) };
        }
        while let Some(input) = inputs.pop_if(|(message, _)| message.time < end) {
            districts.deliver(task, input);
        }

        let mut sharing = threads;
        while let earliest = districts.earliest()
            && earliest < end
        {
            let (limit, before) = ((earliest + lookahead).min(end), effort.work());
            districts.round((task, effort), (Some(limit), sharing), &|district| {
                district.run(task, limit)
            })?;
            sharing = if effort.work() - before >= WIDE_ROUND { threads } else { 1 };
            if give_up(effort) {
                return Ok(Found::GaveUp(std::mem::replace(&mut self.checkpoint, Step::new(0))));
            }
        }
        districts.round((task, effort), (None, threads), &|district| district.close(task))?;
        districts.gather(&mut step);
        // A history ends on an iteration without events, so one that has some cannot be the last.
        let is_over = step.events.is_empty() && self.is_settled(runs, iteration + 1);
        self.next = (!is_over).then_some(iteration + 1);
        Ok(Found::Step(step))
    }

    /// Whether nothing can differ from `iteration` on, but for states that no event will touch.
    fn is_settled(&self, Comparison { base, past, .. }: &Comparison<M>, iteration: u32) -> bool {
        let start = base.shape.span_of(iteration).start;
        let asleep = || self.districts.iter().all(|district| district.awake.is_empty());
        let out_of_scope = || self.change.scope.iter().all(|(_, span, _)| span.end <= start);
        self.districts.earliest() == Time::NEVER
            && self.inputs.is_empty()
            && (iteration >= past.iterations() || !self.checks && asleep() && out_of_scope())
    }
}

/// Tells the districts which LPs the change itself concerns in an iteration.
fn call_up<M: Model>(task: &Task<M>, districts: &mut Districts<M>) -> Result<(), Error> {
    let Task { runs: Comparison { base, past, .. }, change, checks, iteration, .. } = *task;
    if iteration == 0 {
        check_inputs(task)?;
        // The first block has the states as they start, less what the base forgets at once.
        for &(lp, _) in &change.watched {
            let mut state = M::State::default();
            base.start(lp, &mut state, &mut Effects::default())?;
            districts.numbered(task.district_of(lp)).awake.push((lp, state.clone(), state));
        }
    }
    // Past the baseline's end there is no event for the two to handle differently.
    let (span, has_events) = (base.shape.span_of(iteration), iteration < past.iterations());
    let windows = change.scope.iter().filter(|_| has_events);
    let windows = windows.filter(|(_, open, _)| open.start < span.end && span.start < open.end);
    let watched = change.watched.iter().filter(|&&(_, until)| until > span.end);
    let all = (0..base.shape.lps).take_while(|_| checks && has_events).map(Lp);
    for lp in windows.map(|window| window.0).chain(watched.map(|watch| watch.0)).chain(all) {
        districts.numbered(task.district_of(lp)).in_scope.push(lp);
    }
    Ok(())
}

fn check_inputs<M: Model>(&Task { runs, change, checks, .. }: &Task<M>) -> Result<(), Error> {
    if !checks {
        return Ok(());
    }
    let declared = change.inputs.iter().map(|&(input, more)| (input, -more));
    let missed = net(declared.chain(differing_inputs(runs.base, runs.changed)?).collect());
    missed.first().map_or(Ok(()), |(input, _)| Err(out_of_scope(input, "has other inputs")))
}
