//! An unsorted list of messages that knows its earliest.

use crate::message::Message;
use crate::{Lp, Time};

/// A large bucket is kept in chunks of this many messages. Growing then copies nothing, and the
/// chunks that one bucket frees fit the next.
const CHUNK: usize = 256;

pub(super) struct Bucket<E> {
    pub earliest: Time,
    last: Vec<Message<E>>,
    full: Vec<Vec<Message<E>>>,
}

impl<E> Default for Bucket<E> {
    fn default() -> Self {
        Self { earliest: Time::NEVER, last: Vec::new(), full: Vec::new() }
    }
}

impl<E: Copy> Bucket<E> {
    pub fn len(&self) -> usize {
        self.full.len() * CHUNK + self.last.len()
    }

    pub fn messages(&self) -> impl Iterator<Item = &Message<E>> + Clone {
        self.full.iter().flatten().chain(&self.last)
    }

    #[inline(always)]
    pub fn push(&mut self, message: Message<E>) {
        if self.last.len() == CHUNK {
            self.add_chunk();
        }
        self.earliest = self.earliest.min(message.time);
        self.last.push(message);
    }

    #[cold]
    fn add_chunk(&mut self) {
        self.full.push(std::mem::replace(&mut self.last, Vec::with_capacity(CHUNK)));
    }

    pub fn append(&mut self, mut other: Self) {
        self.earliest = self.earliest.min(other.earliest);
        self.full.append(&mut other.full);
        other.last.into_iter().for_each(|message| self.push(message));
    }

    pub fn drain(&mut self) -> impl Iterator<Item = Message<E>> + use<E> {
        let Self { last, full, .. } = std::mem::take(self);
        full.into_iter().flatten().chain(last)
    }

    /// Hands `sink` the messages of the LPs that are `leaving`. Chunks with none are not copied.
    pub fn extract(&mut self, leaving: &impl Fn(Lp) -> bool, sink: &mut impl FnMut(Message<E>)) {
        let Self { last, full, .. } = std::mem::take(self);
        for chunk in full.into_iter().chain([last]) {
            if chunk.len() == CHUNK && !chunk.iter().any(|message| leaving(message.lp)) {
                self.earliest = chunk.iter().map(|m| m.time).fold(self.earliest, Time::min);
                self.full.push(chunk);
            } else {
                chunk.into_iter().for_each(|m| if leaving(m.lp) { sink(m) } else { self.push(m) });
            }
        }
    }
}
