//! A thread's future without its mail, for a driver that runs all shards by itself.

use super::future::Future;
use super::sorter::{Grouping, Sorter};
use crate::message::Message;
use crate::{Shape, Time};

pub(crate) struct Agenda<E> {
    shape: Shape,
    future: Future<E>,
    sorter: Sorter<E>,
}

/// The sorted bucket that is being handled.
pub(crate) struct Turn<E> {
    buffer: Vec<Message<E>>,
    left: std::ops::Range<usize>,
}

impl<E> Default for Turn<E> {
    fn default() -> Self {
        Self { buffer: Vec::new(), left: 0..0 }
    }
}

impl<E: Copy + Ord> Agenda<E> {
    pub fn new(shape: &Shape) -> Self {
        Self { shape: *shape, future: Future::new(shape, 0), sorter: Sorter::new() }
    }

    /// Turns to the iteration that opens at `start`.
    pub fn open(&mut self, start: Time) {
        self.future.calendar.open(start);
    }

    #[inline(always)]
    pub fn push(&mut self, message: Message<E>) {
        self.future.keep(message);
    }

    /// Begins the next turn, if there are messages before `end`. It must be taken to its end before
    /// anything else is asked.
    pub fn begin(&mut self, turn: &mut Turn<E>, end: Time) -> bool {
        self.future.leave_bucket();
        let Some((bucket, span)) = self.future.calendar.take(end) else { return false };
        let groups = Grouping::within(&span, &self.shape);
        turn.left = 0..self.sorter.sort(bucket, &span, groups, &mut turn.buffer).len();
        self.future.enter_bucket(span.end, groups.0);
        true
    }

    /// Takes the turn's next message, if it is `wanted`.
    #[inline(always)]
    pub fn next_if(
        &mut self,
        turn: &mut Turn<E>,
        wanted: impl Fn(&Message<E>) -> bool,
    ) -> Option<Message<E>> {
        let sorted = turn.buffer[turn.left.clone()].first();
        if let Some(late) = self.future.peek_late(sorted) {
            return if wanted(late) { self.future.pop_late(sorted) } else { None };
        }
        sorted.copied().filter(wanted).inspect(|_| turn.left.start += 1)
    }

    pub fn earliest(&mut self) -> Time {
        self.future.calendar.earliest()
    }

    pub fn messages(&self) -> impl Iterator<Item = &Message<E>> {
        self.future.calendar.messages()
    }

    pub fn alter(&mut self, mut alter: impl FnMut(&mut E)) {
        self.future.calendar.retain(|message| {
            alter(&mut message.event);
            true
        });
    }
}
