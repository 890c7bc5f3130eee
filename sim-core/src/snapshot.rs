//! A shard between two iterations, on its way to another owner or to the store.

use serde::{Deserialize, Serialize};

use crate::history::Block;
use crate::message::Message;
use crate::shard::{LiveShard, decode, encode};
use crate::units::Shard;
use crate::{Error, Lp, Model, Shape, Time};

/// All that is needed to go on running a shard from the opening of an iteration.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Snapshot<M: Model> {
    pub(crate) shard: Shard,
    /// Default states may be left out.
    pub(crate) states: Vec<(Lp, M::State)>,
    pub(crate) in_flight: Vec<Message<M::Event>>,
}

impl<M: Model> Snapshot<M> {
    /// A shard before the first iteration.
    pub fn fresh(shard: Shard) -> Self {
        Self { shard, states: Vec::new(), in_flight: Vec::new() }
    }

    /// A shard as history has it at a checkpoint after the first iteration.
    pub fn restored(shard: Shard, block: &Block<M>, in_flight: Vec<Message<M::Event>>) -> Self {
        Self { shard, states: block.states.clone(), in_flight }
    }

    /// A shard that an executor has saved.
    pub fn decode(shard: Shard, bytes: &[u8]) -> Result<Self, Error> {
        let (states, in_flight) = decode(bytes)?.pop().unwrap_or_default();
        Ok(Self { shard, states, in_flight })
    }

    /// Whether a model would go on from another just as from this, at the `opening` of an iteration.
    pub fn agrees_with(mut self, mut other: Self, model: &M, opening: Time) -> bool {
        let blank = M::State::default();
        for Self { states, in_flight, .. } in [&mut self, &mut other] {
            states.iter_mut().for_each(|(_, state)| model.forget(state, opening));
            states.retain(|(_, state)| *state != blank);
            in_flight.sort_unstable();
        }
        self.in_flight == other.in_flight && self.states == other.states
    }
}

/// Encodes shards, each with those of the `pending` messages that are for it.
pub(crate) fn save<'a, M: Model + 'a>(
    shape: &Shape,
    shards: impl Iterator<Item = &'a LiveShard<M>>,
    pending: impl Iterator<Item = &'a Message<M::Event>>,
) -> Result<Vec<(Shard, Vec<u8>)>, Error> {
    let mut in_flight = vec![Vec::new(); shape.shard_count()];
    pending.for_each(|&message| in_flight[shape.shard_of(message.lp).index()].push(message));
    let encoded = |shard: &LiveShard<M>| {
        let in_flight = std::mem::take(&mut in_flight[shard.id.index()]);
        Ok((shard.id, encode(&[(shard.states(), in_flight)])?))
    };
    shards.map(encoded).collect()
}
