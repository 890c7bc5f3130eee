//! Where a thread's messages go: into its own future, or into the mail for another thread.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::calendar::Calendar;
use super::round::Mail;
use super::sorter::Grouping;
use crate::message::Message;
use crate::{Shape, Time};

pub(super) struct Future<E> {
    pub calendar: Calendar<E>,
    /// Messages that fall within the bucket being handled, but came after it was sorted.
    late: BinaryHeap<Reverse<(usize, Message<E>)>>,
    /// Where that bucket ends, or zero between buckets.
    bucket_end: Time,
    grouping: Grouping,
    shard_bits: u32,
    /// For each shard, its place in `outboxes`.
    pub addresses: Vec<u16>,
    /// This thread's own address.
    pub home: u16,
    pub outboxes: Vec<Mail<E>>,
    /// The earliest message put in the mail since it was last collected.
    pub earliest_mailed: Time,
}

impl<E: Copy + Ord> Future<E> {
    pub fn new(shape: &Shape, home: u16) -> Self {
        Self {
            calendar: Calendar::new(shape),
            late: BinaryHeap::new(),
            bucket_end: Time::ZERO,
            grouping: Grouping::ALL_TOGETHER,
            shard_bits: shape.shard_bits,
            addresses: Vec::new(),
            home,
            outboxes: Vec::new(),
            earliest_mailed: Time::NEVER,
        }
    }

    pub fn enter_bucket(&mut self, end: Time, grouping: Grouping) {
        (self.bucket_end, self.grouping) = (end, grouping);
    }

    pub fn leave_bucket(&mut self) {
        self.bucket_end = Time::ZERO;
    }

    /// The first late message, if it comes before `next`, the next of the sorted bucket.
    #[inline(always)]
    pub fn peek_late(&self, next: Option<&Message<E>>) -> Option<&Message<E>> {
        let Reverse((group, late)) = self.late.peek()?;
        next.is_none_or(|next| (self.grouping.of(next), next) > (*group, late)).then_some(late)
    }

    /// Takes that message.
    #[inline(always)]
    pub fn pop_late(&mut self, next: Option<&Message<E>>) -> Option<Message<E>> {
        self.peek_late(next)?;
        self.late.pop().map(|Reverse((_, late))| late)
    }

    #[inline(always)]
    pub fn send(&mut self, message: Message<E>) {
        match self.outbox_for(&message) {
            None => self.keep(message),
            Some(outbox) => outbox.messages.push(message),
        }
    }

    /// Adds a message for one of this thread's own LPs.
    #[inline(always)]
    pub fn keep(&mut self, message: Message<E>) {
        if message.time < self.bucket_end {
            self.late.push(Reverse((self.grouping.of(&message), message)));
        } else {
            self.calendar.push(message);
        }
    }

    /// The mail that a message must be put in, unless its LP is this thread's own.
    #[inline(always)]
    pub fn outbox_for(&mut self, message: &Message<E>) -> Option<&mut Mail<E>> {
        let address = self.addresses[(message.lp.0 >> self.shard_bits) as usize];
        if address == self.home {
            return None;
        }
        self.earliest_mailed = self.earliest_mailed.min(message.time);
        Some(&mut self.outboxes[usize::from(address)])
    }
}
