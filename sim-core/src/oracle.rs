//! The plainest executor: one binary heap, one event at a time. It defines the right answer.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::context::Effects;
use crate::executor::{Commit, Executor, Options, Statistics};
use crate::fields::check_flat;
use crate::history::{Journal, Packer};
use crate::message::Message;
use crate::shard::{LiveShard, decode, encode};
use crate::snapshot::{Snapshot, save};
use crate::units::Shard;
use crate::{Error, Model, Shape, Simulation, Tally, Time};

/// Runs a whole simulation in the order of its events.
pub struct Oracle<M: Model> {
    shards: Vec<LiveShard<M>>,
    future: BinaryHeap<Reverse<Message<M::Event>>>,
    checks: bool,
}

impl<M: Model> Oracle<M> {
    /// An oracle before the first iteration.
    pub fn new(shape: &Shape) -> Self {
        let shards = shape.shards().map(|id| LiveShard::new(shape, id, Vec::new())).collect();
        Self { shards, future: BinaryHeap::new(), checks: false }
    }

    /// Takes shards over, between iterations.
    pub fn admit(&mut self, shape: &Shape, snapshots: Vec<Snapshot<M>>) {
        for Snapshot { shard, states, in_flight } in snapshots {
            self.shards[shard.index()] = LiveShard::new(shape, shard, states);
            self.future.extend(in_flight.into_iter().map(Reverse));
        }
    }

    /// Its shards for [`Snapshot::decode`], between iterations.
    pub fn save(&self, shape: &Shape) -> Result<Vec<(Shard, Vec<u8>)>, Error> {
        save(shape, self.shards.iter(), self.future.iter().map(|Reverse(message)| message))
    }

    /// Makes it roll every event back and handle it again.
    pub(crate) fn checking(self) -> Self {
        Self { checks: true, ..self }
    }

    fn next_time(&self) -> Time {
        self.future.peek().map_or(Time::NEVER, |Reverse(message)| message.time)
    }
}

impl<M: Model> Executor<M> for Oracle<M> {
    fn advance(
        &mut self,
        sim: &Simulation<M>,
        iteration: u32,
        options: Options,
    ) -> Result<Commit, Error> {
        let (shape, span) = (&sim.shape, sim.shape.span_of(iteration));
        let (mut effects, mut journal) = (Effects::default(), Journal::new(shape));
        if options.checkpoint {
            for &Reverse(message) in &self.future {
                self.shards[shape.shard_of(message.lp).index()].note_in_flight(message);
            }
        }
        for shard in &mut self.shards {
            if iteration == 0 {
                shard.start(sim, &mut effects)?;
            }
            shard.open(&sim.model, span.start, options)?;
            sim.inputs(shard.id, iteration, &mut effects.sends)?;
            self.future.extend(effects.sends.drain(..).map(Reverse));
        }

        while self.next_time() < span.end
            && let Some(Reverse(message)) = self.future.pop()
        {
            let shard = &mut self.shards[shape.shard_of(message.lp).index()];
            let execute = if self.checks { execute_twice } else { Simulation::execute };
            let tally = execute(sim, shard.state(message.lp), &message, &mut effects)?;
            shard.commit(&message, tally, &mut journal);
            shard.release(message.time, message.lp, effects.outputs.drain(..));
            self.future.extend(effects.sends.drain(..).map(Reverse));
        }

        let (mut records, mut packer) = (Vec::new(), Packer::default());
        for shard in &mut self.shards {
            records.extend(shard.close(shape, iteration, &mut journal, &mut packer)?);
        }
        Ok(Commit { records, next: self.next_time(), statistics: Statistics::default() })
    }
}

/// Handles an event, rolls it back through the stored form of its state, and handles it again.
fn execute_twice<M: Model>(
    sim: &Simulation<M>,
    state: &mut M::State,
    message: &Message<M::Event>,
    effects: &mut Effects<M>,
) -> Result<Tally, Error> {
    let fault = |rule: &str| Error::Model {
        lp: message.lp,
        time: message.time,
        cause: format!("on {:?}, {rule}", message.event).into(),
    };
    check_flat(&message.event).map_err(|error| fault(&error.to_string()))?;
    let mut restored = state.clone();
    sim.model.forget(&mut restored, message.time);
    let Some(mut restored) = decode(&encode(&[&restored])?)?.pop().filter(|copy| *copy == restored)
    else {
        return Err(fault("its state changes when it is stored and read back"));
    };
    let mut again = Effects::default();
    let tally = sim.execute(state, message, effects)?;
    sim.execute(&mut restored, message, &mut again)?;

    if !sim.do_the_same(message.time, [(state, effects), (&restored, &again)]) {
        return Err(fault(
            "it did something else after a rollback: the handler relies on more than its \
             arguments, or `forget` erases something that matters",
        ));
    }
    Ok(tally)
}
