//! All branches on one thread, each event handled once for all that have it alike.

use std::collections::BTreeMap;

use super::classes::Classes;
use super::container::Container;
use super::sets::{Set, Sets};
use super::{Account, Branch, Count, Sharing, Sums};
use crate::context::Effects;
use crate::engine::{Agenda, Turn};
use crate::message::Message;
use crate::snapshot::Snapshot;
use crate::{Error, Lp, Model, Shape, Simulation, Time};

/// What things cost, in halves of an event of a separate run: an event that needs no other clone,
/// and one that does.
const SIMPLE_COST: u64 = 3;
const SPLIT_COST: u64 = 8;

/// The share of the separate runs' cost that may be lost before sharing is given up.
const MOST_LOSS: f64 = 0.05;

/// Sets that are no longer in use are dropped when there are this many more than were left last time.
const SPARE_SETS: usize = 1 << 17;

pub(super) struct Shared<'a, M: Model, S> {
    base: &'a Simulation<M>,
    branches: &'a [Branch<'a, M>],
    /// One that holds for all branches.
    shape: Shape,
    containers: Vec<Container<M>>,
    classes: Classes<'a, M>,
    checks: bool,
    agenda: Agenda<(M::Event, Set)>,
    /// For the base's inputs that some branches lack, those branches.
    removed: BTreeMap<Message<M::Event>, Vec<usize>>,
    /// For the inputs that the base lacks, the branches that have them.
    added: BTreeMap<Message<M::Event>, Vec<usize>>,
    books: Accounts<'a, M, S>,
    pub executed: u64,
}

/// What has been done for whom.
struct Accounts<'a, M: Model, S> {
    count: Count<'a, M, S>,
    sets: Sets,
    live_sets: usize,
    by_set: Vec<Account<S>>,
    by_branch: Vec<Account<S>>,
    effects: Effects<M>,
    /// Since the last check: the work, and what separate runs would have needed.
    cost: u64,
    separate_cost: u64,
    /// What separate runs would have needed up to that check, and how much more sharing has lately cost.
    all_separate_cost: u64,
    deficit: u64,
}

fn within<E>(Message { time, depth, lp, event }: Message<E>, set: Set) -> Message<(E, Set)> {
    Message { time, depth, lp, event: (event, set) }
}

fn plain<E: Copy>(&Message { time, depth, lp, event }: &Message<(E, Set)>) -> Message<E> {
    Message { time, depth, lp, event: event.0 }
}

impl<M: Model, S: Sums> Accounts<'_, M, S> {
    /// Books what a handler has just done in a set of branches, and sends its events on.
    #[inline]
    fn post(&mut self, set: Set, agenda: &mut Agenda<(M::Event, Set)>) -> &mut Account<S> {
        if self.by_set.len() <= set.0 as usize {
            self.by_set.resize(self.sets.len(), Account::default());
        }
        let account = &mut self.by_set[set.0 as usize];
        let is_kept = |output: &&M::Output| M::observation(output, Time::ZERO).is_none();
        self.effects
            .outputs
            .iter()
            .filter(is_kept)
            .for_each(|output| (self.count)(&mut account.sums, output));
        self.effects.sends.iter().for_each(|&send| agenda.push(within(send, set)));
        self.effects.clear();
        self.separate_cost += 2 * self.sets.count(set);
        account
    }

    /// Whether to stop sharing, with a share of the run `done`. Branches that part for a while often
    /// meet again, so a loss is borne until it is a fair part of what separate runs would still cost.
    fn has_lost(&mut self, threads: usize, done: f64) -> bool {
        let [cost, separate] = [&mut self.cost, &mut self.separate_cost].map(std::mem::take);
        self.all_separate_cost += separate;
        self.deficit = (self.deficit + cost * threads as u64).saturating_sub(separate);
        let to_come = self.all_separate_cost as f64 * (1.0 / done.max(0.01) - 1.0).max(0.0);
        self.deficit as f64 > MOST_LOSS * to_come
    }

    fn settle(&mut self) {
        for (account, set) in self.by_set.drain(..).zip((0..).map(Set)) {
            let is_used = set == Set::ALL || account.tally.events > 0;
            let branches = self.sets.members(set).filter(|_| is_used);
            branches.for_each(|branch| self.by_branch[branch].add(account.clone()));
        }
    }
}

impl<'a, M: Model, S: Sums> Shared<'a, M, S> {
    /// Sets all LPs up, which is the same in every branch.
    pub fn start(
        base: &'a Simulation<M>,
        branches: &'a [Branch<'a, M>],
        count: Count<'a, M, S>,
        checks: bool,
    ) -> Result<Self, Error> {
        let shape =
            branches.iter().map(|branch| branch.simulation.shape).fold(base.shape, |all, own| {
                Shape {
                    lookahead: all.lookahead.min(own.lookahead),
                    inputs_until: all.inputs_until.max(own.inputs_until),
                    ..all
                }
            });
        let (sets, by_branch) =
            (Sets::new(branches.len()), vec![Account::default(); branches.len()]);
        let (by_set, effects, containers, removed, added) = Default::default();
        let (live_sets, cost, separate_cost, all_separate_cost, deficit) = Default::default();
        let books = Accounts {
            count,
            sets,
            live_sets,
            by_set,
            by_branch,
            effects,
            cost,
            separate_cost,
            all_separate_cost,
            deficit,
        };
        let (classes, agenda) = (Classes::new(shape.lps, branches), Agenda::new(&shape));
        let mut shared = Self {
            base,
            branches,
            shape,
            containers,
            classes,
            checks,
            agenda,
            removed,
            added,
            books,
            executed: 0,
        };
        for lp in (0..shape.lps).map(Lp) {
            let mut state = M::State::default();
            base.start(lp, &mut state, &mut shared.books.effects)?;
            shared.books.post(Set::ALL, &mut shared.agenda);
            shared.containers.push(Container::new(state));
        }
        for (number, branch) in branches.iter().enumerate() {
            for &(input, more) in &branch.settings.inputs {
                match more {
                    ..0 => {
                        shared.removed.entry(input).or_default().extend((more..0).map(|_| number))
                    }
                    _ => shared.added.entry(input).or_default().extend((0..more).map(|_| number)),
                }
            }
        }
        Ok(shared)
    }

    /// Runs to the end, or returns the iteration in which sharing stopped paying.
    pub fn run(
        &mut self,
        Sharing { threads, patience, watch, .. }: Sharing,
    ) -> Result<Option<u32>, Error> {
        let mut turn = Turn::default();
        for iteration in 0.. {
            let (span, before) = (self.shape.span_of(iteration), self.executed);
            self.agenda.open(span.start);
            self.take_inputs(iteration)?;
            loop {
                if self.books.cost >= patience {
                    let now = self.agenda.earliest().min(span.end);
                    let done = now.0 as f64 / self.shape.horizon().0.max(1) as f64;
                    if patience == 0 || self.books.has_lost(threads, done) {
                        return Ok(Some(iteration));
                    }
                    watch(done)?;
                    self.drop_spare_sets();
                }
                if !self.agenda.begin(&mut turn, span.end) {
                    break;
                }
                self.run_turn(&mut turn)?;
            }
            for container in &mut self.containers {
                container.merge(&self.base.model, span.end, &mut self.books.sets)?;
            }
            if self.shape.ends_with(iteration, self.executed - before, self.agenda.earliest()) {
                break;
            }
        }
        Ok(None)
    }

    fn take_inputs(&mut self, iteration: u32) -> Result<(), Error> {
        let (mut inputs, sets) = (Vec::new(), &mut self.books.sets);
        self.shape
            .shards()
            .try_for_each(|shard| self.base.inputs(shard, iteration, &mut inputs))?;
        for input in inputs {
            let mut lacking = self.removed.get_mut(&input).map(std::mem::take).unwrap_or_default();
            // A branch that lacks an input twice lacks its next copy too.
            let mut last = None;
            let again: Vec<_> = lacking
                .extract_if(.., |&mut branch| last.replace(branch) == Some(branch))
                .collect();
            self.removed.extend((!again.is_empty()).then_some((input, again)));
            let set = sets
                .of(lacking.into_iter())
                .map_or(Some(Set::ALL), |set| sets.without(Set::ALL, set));
            set.into_iter().for_each(|set| self.agenda.push(within(input, set)));
        }
        let end = self.shape.span_of(iteration).end.min(self.shape.end);
        while let Some(next) = self.added.first_entry().filter(|next| next.key().time < end) {
            let (input, branches) = next.remove_entry();
            let each = branches.into_iter().filter_map(|branch| sets.of(branch..=branch));
            each.for_each(|set| self.agenda.push(within(input, set)));
        }
        Ok(())
    }

    /// Events that have parted in some branches and met again go on as one.
    fn run_turn(&mut self, turn: &mut Turn<(M::Event, Set)>) -> Result<(), Error> {
        let mut sets = Vec::new();
        while let Some(first) = self.agenda.next_if(turn, |_| true) {
            let message = plain(&first);
            while let Some(same) = self.agenda.next_if(turn, |other| plain(other) == message) {
                sets.push(same.event.1);
            }
            if sets.is_empty() {
                self.handle(&message, first.event.1)?;
                continue;
            }
            sets.push(first.event.1);
            self.books.sets.unite(&mut sets);
            sets.drain(..).try_for_each(|set| self.handle(&message, set))?;
        }
        Ok(())
    }

    #[inline(always)]
    fn handle(&mut self, message: &Message<M::Event>, set: Set) -> Result<(), Error> {
        let Self { branches, books, agenda, executed, classes, checks, .. } = self;
        let (lp, now) = (message.lp, message.time);
        let are_alike = classes.are_alike(lp, now, &mut books.sets) && !*checks;
        let container = &mut self.containers[lp.0 as usize];
        let mut book = |tally, set: Set, books: &mut Accounts<M, S>| {
            books.post(set, agenda).tally += tally;
            *executed += 1;
        };
        if are_alike && let Some(state) = container.shared_state(set) {
            let simulation = branches[books.sets.first(set)].simulation;
            books.cost += SIMPLE_COST;
            book(simulation.execute(state, message, &mut books.effects)?, set, books);
            return Ok(());
        }
        for place in 0..container.clones.len() {
            books.cost += 1;
            let mut left = books.sets.common(container.clones[place].0, set);
            while let Some(reached) = left {
                let first = books.sets.first(reached);
                let simulation = branches[first].simulation;
                books.cost += SPLIT_COST;
                if are_alike {
                    let state = container.split(place, reached, &mut books.sets);
                    book(simulation.execute(state, message, &mut books.effects)?, reached, books);
                    break;
                }
                // Which branches do as the first is known only once its handler has asked what it needs.
                let mut state = container.clones[place].1.clone();
                let tally = simulation.execute(&mut state, message, &mut books.effects)?;
                let class = classes.of(first, (lp, now), books.effects.read, &mut books.sets);
                let part = books.sets.common(reached, class).expect("both hold the first");
                if *checks {
                    let others = books.sets.members(part).map(|other| branches[other].simulation);
                    check(others, &container.clones[place].1, message, (&state, &books.effects))?;
                }
                if size_of::<M::State>() > 0 {
                    container.replace(place, part, state, &mut books.sets);
                }
                book(tally, part, books);
                left = books.sets.without(reached, part);
            }
        }
        if container.is_worth_merging() {
            container.merge(&self.base.model, now, &mut books.sets)?;
        }
        Ok(())
    }

    fn drop_spare_sets(&mut self) {
        if self.books.sets.len() > 2 * self.books.live_sets + SPARE_SETS {
            self.books.settle();
            let old = std::mem::replace(&mut self.books.sets, Sets::new(self.branches.len()));
            let mut adopt = |set: &mut Set| *set = self.books.sets.adopt(&old, *set);
            self.containers.iter_mut().flat_map(|c| &mut c.clones).for_each(|(set, _)| adopt(set));
            self.agenda.alter(|(_, set)| adopt(set));
            self.classes.forget();
            self.books.live_sets = self.books.sets.len();
        }
    }

    /// What each branch has done so far.
    pub fn settle(&mut self) -> Vec<Account<S>> {
        self.books.settle();
        std::mem::take(&mut self.books.by_branch)
    }

    /// The shards of one branch, as they are now.
    pub fn snapshots(&self, branch: usize) -> Vec<Snapshot<M>> {
        let mut snapshots: Vec<_> = self.shape.shards().map(Snapshot::fresh).collect();
        let has = |set| self.books.sets.has(set, branch);
        for (container, lp) in self.containers.iter().zip((0..).map(Lp)) {
            let state = container.clones.iter().find(|clone| has(clone.0));
            snapshots[self.shape.shard_of(lp).index()]
                .states
                .extend(state.map(|clone| (lp, clone.1.clone())));
        }
        for message in self.agenda.messages().filter(|message| has(message.event.1)) {
            snapshots[self.shape.shard_of(message.lp).index()].in_flight.push(plain(message));
        }
        snapshots
    }
}

/// Fails unless each of some branches does with an event what has been `done` for all of them.
fn check<'a, M: Model + 'a>(
    mut branches: impl Iterator<Item = &'a Simulation<M>>,
    before: &M::State,
    message: &Message<M::Event>,
    done: (&M::State, &Effects<M>),
) -> Result<(), Error> {
    branches.try_for_each(|branch| {
        let (mut state, mut own) = (before.clone(), Effects::default());
        branch.execute(&mut state, message, &mut own)?;
        if branch.do_the_same(message.time, [(&state, &own), done]) {
            return Ok(());
        }
        let cause = format!("on {:?} two branches with the same settings differ", message.event);
        Err(Error::Model { lp: message.lp, time: message.time, cause: cause.into() })
    })
}
