//! A block of history, unpacked.

use std::ops::Range;

use super::bits::BitReader;
use super::columns::Frames;
use super::rice_bits;
use crate::message::Message;
use crate::shard::decode;
use crate::units::Shard;
use crate::{Error, Lp, Model, Shape, Time};

/// The states that a shard's LPs had as an iteration opened, and the events that they handled in it.
pub struct Block<M: Model> {
    /// Sorted by LP. Default states may be left out.
    pub(crate) states: Vec<(Lp, M::State)>,
    /// Sorted by LP, and then in the order of execution.
    pub(crate) events: Vec<Message<M::Event>>,
}

impl<M: Model> Block<M> {
    /// Unpacks the `history` of a [`ShardRecord`](crate::runtime::ShardRecord).
    pub fn unpack(
        shape: &Shape,
        iteration: u32,
        shard: Shard,
        bytes: &[u8],
    ) -> Result<Self, Error> {
        if bytes.is_empty() {
            return Ok(Self { states: Vec::new(), events: Vec::new() });
        }
        let damaged = || Error::Misfit(format!("shard {}, iteration {iteration}", shard.0));
        let (length, rest) = bytes.split_first_chunk().ok_or_else(damaged)?;
        let (states, bits) =
            rest.split_at_checked(u32::from_le_bytes(*length) as usize).ok_or_else(damaged)?;
        let lps = shape.lps_of(shard);
        let states = decode::<(u32, M::State)>(states)?
            .into_iter()
            .map(|(offset, state)| Some((Lp(lps.clone().nth(offset as usize)?), state)))
            .collect::<Option<Box<_>>>()
            .map(Vec::from);
        let events = unpack_events::<M>(lps, shape.span_of(iteration), bits);
        Ok(Self { states: states.ok_or_else(damaged)?, events: events.ok_or_else(damaged)? })
    }

    /// All events, by LP and then in order.
    pub fn events(&self) -> &[Message<M::Event>] {
        &self.events
    }

    /// One LP's events, in order.
    pub fn events_of(&self, lp: Lp) -> &[Message<M::Event>] {
        &self.events[self.places_of(lp)]
    }

    /// Whether it has the same events as another block, and the same states in all that matters from
    /// its `opening` on.
    pub fn agrees_with(&self, other: &Self, model: &M, opening: Time) -> bool {
        let agree = |&(lp, _): &(Lp, M::State)| {
            let [mut ours, mut theirs] = [self, other].map(|block| block.state_of(lp));
            [&mut ours, &mut theirs].into_iter().for_each(|state| model.forget(state, opening));
            ours == theirs
        };
        self.events == other.events && self.states.iter().chain(&other.states).all(agree)
    }

    /// Roughly the memory that it holds.
    pub fn size_bytes(&self) -> usize {
        size_of_val(&self.states[..]) + size_of_val(&self.events[..]) + size_of::<Self>()
    }

    pub(crate) fn places_of(&self, lp: Lp) -> Range<usize> {
        let start = self.events.partition_point(|message| message.lp < lp);
        start..start + self.events[start..].partition_point(|message| message.lp == lp)
    }

    pub(crate) fn state_of(&self, lp: Lp) -> M::State {
        match self.states.binary_search_by_key(&lp, |&(lp, _)| lp) {
            Ok(place) => self.states[place].1.clone(),
            Err(_) => M::State::default(),
        }
    }
}

fn unpack_events<M: Model>(
    mut lps: Range<u32>,
    span: Range<Time>,
    bytes: &[u8],
) -> Option<Vec<Message<M::Event>>> {
    let mut bits = BitReader::new(bytes);
    let busy_lps = bits.number();
    let frames = Frames::read(&mut bits)?;
    let mut events = Vec::with_capacity(bytes.len() / 4);
    for _ in 0..busy_lps {
        let lp = Lp(lps.nth(bits.number() as usize)?);
        let count = u64::from(u32::try_from(bits.number()).ok()?) + 1;
        let width = rice_bits((span.end - span.start).0, count);
        let mut time = span.start;
        for _ in 0..count {
            time = time + Time(bits.rice(width));
            let (depth, event) = frames.take(&mut bits)?;
            events.push(Message { time, depth, lp, event });
            if bits.overran() || time >= span.end {
                return None;
            }
        }
    }
    // A cache counts a block's length, so its capacity must not be more.
    Some(events[..].into())
}
