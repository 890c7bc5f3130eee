//! A thread's past: the events that may still be undone, chained by LP.

use std::collections::VecDeque;
use std::ops::Range;

use crate::context::Effects;
use crate::message::Message;
use crate::{Digest, Error, Lp, Model, Tally, Time, prefetch};

type Sent<M> = Message<<M as Model>::Event>;

/// One speculative execution.
struct Entry<M: Model> {
    message: Sent<M>,
    digest: Digest,
    /// The LP's state before it, or nothing once it has been undone.
    saved: Option<M::State>,
    /// The number of the LP's entry before this one.
    previous: u64,
    /// The numbers of the messages that it sent.
    sends: Range<u64>,
    results: Results<M>,
}

/// What an execution holds back until it commits: any outputs, or the error that it ended in.
pub(super) type Results<M> = Option<Box<Result<Vec<<M as Model>::Output>, Error>>>;

pub(super) struct UndoLog<M: Model> {
    entries: VecDeque<Entry<M>>,
    /// The number of the first entry. Numbers start at 1, so 0 stands for none.
    first_entry: u64,
    sends: VecDeque<Sent<M>>,
    first_send: u64,
    /// For each LP, the number of its latest entry. Untouched pages of it take no memory.
    latest: Vec<u64>,
}

impl<M: Model> UndoLog<M> {
    pub fn new(lps: u32) -> Self {
        Self {
            entries: VecDeque::new(),
            first_entry: 1,
            sends: VecDeque::new(),
            first_send: 0,
            latest: vec![0; lps as usize],
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Starts to fetch what [`Self::latest`] reads first.
    #[inline(always)]
    pub fn prefetch(&self, lp: Lp) {
        prefetch(&self.latest[lp.0 as usize]);
    }

    /// The place in `entries` of an LP's latest event, unless that has been committed.
    #[inline]
    fn place_of_latest(&self, lp: Lp) -> Option<usize> {
        self.latest[lp.0 as usize].checked_sub(self.first_entry).map(|place| place as usize)
    }

    #[inline]
    pub fn latest(&self, lp: Lp) -> Option<&Sent<M>> {
        self.place_of_latest(lp).map(|place| &self.entries[place].message)
    }

    /// Logs an execution, and takes its outputs.
    #[inline(always)]
    pub fn push(
        &mut self,
        message: Sent<M>,
        saved: M::State,
        effects: &mut Effects<M>,
        outcome: Result<Tally, Error>,
    ) {
        let number = self.first_entry + self.entries.len() as u64;
        let first_send = self.first_send + self.sends.len() as u64;
        effects.sends.iter().for_each(|&send| self.sends.push_back(send));
        let has_results = outcome.is_err() || !effects.outputs.is_empty();
        self.entries.push_back(Entry {
            message,
            digest: outcome.as_ref().map_or(Digest::default(), |tally| tally.digest),
            saved: Some(saved),
            previous: std::mem::replace(&mut self.latest[message.lp.0 as usize], number),
            sends: first_send..first_send + effects.sends.len() as u64,
            results: has_results
                .then(|| Box::new(outcome.map(|_| std::mem::take(&mut effects.outputs)))),
        });
    }

    /// Undoes an LP's latest event: restores its `state`, and returns the event and what it sent.
    pub fn pop(
        &mut self,
        lp: Lp,
        state: &mut M::State,
    ) -> Option<(Sent<M>, impl Iterator<Item = &Sent<M>>)> {
        let place = self.place_of_latest(lp)?;
        let entry = &mut self.entries[place];
        // The entry stays as a gap: other LPs' entries follow it, and are known by their numbers.
        *state = entry.saved.take()?;
        self.latest[lp.0 as usize] = entry.previous;
        let [start, end] = [entry.sends.start, entry.sends.end].map(|n| n - self.first_send);
        Some((entry.message, self.sends.range(start as usize..end as usize)))
    }

    /// Fossil collection: removes the oldest entry that `gvt` has passed, for committing.
    #[inline(always)]
    pub fn collect(&mut self, gvt: Time) -> Option<(Sent<M>, Tally, Results<M>)> {
        loop {
            // Entries are in order of execution, not of time, so an old one may wait behind a newer one. Each
            // LP's own are in order, which is all that committing needs.
            let entry = self
                .entries
                .pop_front_if(|entry| entry.saved.is_none() || entry.message.time < gvt)?;
            self.first_entry += 1;
            self.first_send = entry.sends.end;
            entry.sends.for_each(|_| _ = self.sends.pop_front());
            if entry.saved.is_some() {
                let tally = Tally { events: 1, digest: entry.digest };
                return Some((entry.message, tally, entry.results));
            }
        }
    }
}
