//! Exact what-ifs that re-simulate only what differs, after Hanai et al., "Exact-Differential
//! Simulation".
//!
//! An LP that a change reaches wakes as twins: one replays the baseline, the other runs the changed
//! inputs. Only the difference of what they send travels on. When their states agree again the LP
//! sleeps, so the work follows the size of the difference.

mod difference;
mod search;
mod twins;

use std::ops::Range;
use std::sync::Arc;

pub use difference::{Difference, Step};

use self::search::Search;
use crate::history::Block;
use crate::message::Message;
use crate::units::Shard;
use crate::{Error, Lp, Model, Simulation, Time};

/// The history of a finished run.
pub trait Past<M: Model> {
    /// How many iterations it has. The last has no events.
    fn iterations(&self) -> u32;

    /// One block. Past the last iteration, the last one's.
    fn block(&self, iteration: u32, shard: Shard) -> Result<Arc<Block<M>>, Error>;

    /// Whether a plain run can start from the opening of this iteration.
    fn is_checkpoint(&self, iteration: u32) -> bool;
}

/// All the ways in which a changed simulation differs from its base.
pub struct Change<E> {
    /// Where and when the two may handle the same event in the same state differently.
    pub scope: Vec<(Lp, Range<Time>)>,
    /// Inputs that only the changed simulation has.
    pub added: Vec<Message<E>>,
    /// Inputs that only the base has.
    pub removed: Vec<Message<E>>,
}

impl<E> Default for Change<E> {
    fn default() -> Self {
        Self { scope: Vec::new(), added: Vec::new(), removed: Vec::new() }
    }
}

impl<E: Copy + Ord> Change<E> {
    /// The inputs in which two simulations differ, found by going through all.
    pub(crate) fn of_inputs<M: Model<Event = E>>(
        base: &Simulation<M>,
        changed: &Simulation<M>,
    ) -> Result<Self, Error> {
        let (mut change, shape) = (Self::default(), &base.shape);
        let until = shape.inputs_until.max(changed.shape.inputs_until).min(shape.end);
        for iteration in (0..).take_while(|&iteration| shape.span_of(iteration).start < until) {
            let (mut inputs, mut counted) = (Vec::new(), Vec::new());
            for (simulation, count) in [(base, -1), (changed, 1)] {
                shape
                    .shards()
                    .try_for_each(|shard| simulation.inputs(shard, iteration, &mut inputs))?;
                counted.extend(inputs.drain(..).map(|input| (input, count)));
            }
            for (input, more) in difference::net(counted) {
                let list = if more > 0 { &mut change.added } else { &mut change.removed };
                list.extend(std::iter::repeat_n(input, more.unsigned_abs() as usize));
            }
        }
        Ok(change)
    }
}

/// The work that a what-if has done.
#[derive(Clone, Copy, Debug, Default)]
pub struct Effort {
    /// The iteration that it has reached.
    pub iteration: u32,
    /// Events handled on the changed side.
    pub reprocessed: u64,
    /// Baseline events handled again, to wake an LP or to keep its twin in step.
    pub replayed: u64,
    /// Events in the blocks of history that it opened.
    pub unpacked: u64,
}

/// What [`differ`] found.
pub struct Answer<M: Model> {
    /// How the changed run differs from the base.
    pub difference: Difference<M>,
    /// If it gave up: the checkpoint from which a plain run must go on. The difference holds up to
    /// the opening of that iteration.
    pub resume_from: Option<u32>,
    /// What it took.
    pub effort: Effort,
}

/// Works out how a run of `changed` differs from `past`, the run of `base`. Now and then it asks
/// whether to `give_up`.
pub fn differ<M: Model>(
    base: &Simulation<M>,
    changed: &Simulation<M>,
    change: Change<M::Event>,
    past: &impl Past<M>,
    mut give_up: impl FnMut(&Effort) -> bool,
) -> Result<Answer<M>, Error> {
    let mut search = Search::new(base, changed, change, past);
    let mut difference = Difference { iterations: past.iterations(), steps: Vec::new() };
    let mut iteration = 0;
    loop {
        let mut step = search.open(iteration)?;
        let finished = search.run(&mut step, &mut give_up)?;
        let had_events = !step.events.is_empty();
        difference.push(step);
        if !finished {
            let checkpoint = (1..=iteration).rfind(|&i| past.is_checkpoint(i)).unwrap_or(0);
            difference.cut_at(checkpoint);
            return Ok(Answer { difference, resume_from: Some(checkpoint), effort: search.effort });
        }
        iteration += 1;
        if !had_events && search.is_settled(iteration) {
            difference.iterations = difference.iterations.max(iteration);
            return Ok(Answer { difference, resume_from: None, effort: search.effort });
        }
    }
}

#[cfg(test)]
mod tests;
