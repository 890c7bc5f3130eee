//! Which span each thread takes next. The first that does not count yet always comes first.

use std::collections::BTreeMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};

use tidewarp_system::{lock, unpoisoned};

use super::global_state::GlobalState;
use super::{Attempt, Matches};
use crate::Model;

/// Each thread may be this many spans ahead of the truth, which bounds the memory.
const AHEAD: usize = 4;

pub(super) enum Task<M: Model, D> {
    Guess(u32),
    Judge(u32, Attempt<M, D>),
}

pub(super) struct Board<M: Model, D> {
    state: Mutex<State<M, D>>,
    changed: Condvar,
    ahead: u32,
}

struct State<M: Model, D> {
    /// The first span that nobody has begun.
    next: u32,
    /// The first that does not count yet, and how it truly opens.
    frontier: u32,
    truth: Arc<GlobalState<M>>,
    parked: BTreeMap<u32, Attempt<M, D>>,
    matches: Matches,
    abandoned: bool,
}

impl<M: Model, D> Board<M, D> {
    pub fn new(spans: u32, threads: usize, opening: GlobalState<M>) -> Self {
        let (truth, matches) = (Arc::new(opening), Matches { spans, ..Matches::default() });
        let state = State {
            next: 0,
            frontier: 0,
            truth,
            parked: BTreeMap::new(),
            matches,
            abandoned: false,
        };
        Self {
            state: Mutex::new(state),
            changed: Condvar::new(),
            ahead: (AHEAD * threads.max(1)) as u32,
        }
    }

    fn lock(&self) -> MutexGuard<'_, State<M, D>> {
        lock(&self.state)
    }

    /// Waits for a task, unless all is over.
    pub fn next_task(&self) -> Option<Task<M, D>> {
        let mut state = self.lock();
        while state.frontier < state.matches.spans && !state.abandoned {
            let (frontier, next) = (state.frontier, state.next);
            if let Some(attempt) = state.parked.remove(&frontier) {
                return Some(Task::Judge(frontier, attempt));
            }
            if next < state.matches.spans && next - frontier < self.ahead {
                state.next += 1;
                return Some(Task::Guess(next));
            }
            state = unpoisoned(self.changed.wait(state));
        }
        None
    }

    pub fn truth_for(&self, span: u32) -> Option<Arc<GlobalState<M>>> {
        Some(self.lock())
            .filter(|state| state.frontier == span)
            .map(|state| Arc::clone(&state.truth))
    }

    pub fn park(&self, span: u32, attempt: Attempt<M, D>) {
        self.lock().parked.insert(span, attempt);
    }

    /// Moves the frontier past a span. The `verdict` is nothing if it ran again, and otherwise the
    /// deviation that was accepted, if any.
    pub fn advance(&self, closing: GlobalState<M>, verdict: Option<Option<f64>>) {
        let mut state = self.lock();
        (state.frontier, state.truth) = (state.frontier + 1, Arc::new(closing));
        let matches = &mut state.matches;
        matches.spans_rejected += u32::from(verdict.is_none());
        if let Some(Some(deviation)) = verdict {
            matches.spans_inexact += 1;
            matches.total_deviation += deviation;
            matches.largest_deviation = matches.largest_deviation.max(deviation);
        }
        self.changed.notify_all();
    }

    pub fn abandon(&self) {
        self.lock().abandoned = true;
        self.changed.notify_all();
    }

    pub fn is_abandoned(&self) -> bool {
        self.lock().abandoned
    }

    pub fn matches(&self) -> Matches {
        self.lock().matches
    }
}
