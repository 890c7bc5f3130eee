//! One LP in all branches: its clones, each a state and the branches that have it.

use rustc_hash::FxHashMap;

use super::sets::{Set, Sets};
use crate::shard::encode;
use crate::{Error, Model, Time};

/// Up to this many clones are compared with each other after every event.
const FEW: usize = 8;

pub(super) struct Container<M: Model> {
    pub clones: Vec<(Set, M::State)>,
    /// How many there were after they were last compared.
    distinct: usize,
}

impl<M: Model> Container<M> {
    pub fn new(state: M::State) -> Self {
        Self { clones: vec![(Set::ALL, state)], distinct: 1 }
    }

    /// The state of all branches, if an event in `set` can leave that so.
    #[inline]
    pub fn shared_state(&mut self, set: Set) -> Option<&mut M::State> {
        match &mut self.clones[..] {
            [(_, state)] if set == Set::ALL || size_of::<M::State>() == 0 => Some(state),
            _ => None,
        }
    }

    /// The state of `part` of a clone's branches, which get a clone of their own if others are left.
    pub fn split(&mut self, place: usize, part: Set, sets: &mut Sets) -> &mut M::State {
        let Some(rest) = sets.without(self.clones[place].0, part) else {
            return &mut self.clones[place].1;
        };
        self.clones[place].0 = rest;
        self.clones.push((part, self.clones[place].1.clone()));
        let last = self.clones.len() - 1;
        &mut self.clones[last].1
    }

    /// Gives `part` of a clone's branches a new state.
    pub fn replace(&mut self, place: usize, part: Set, state: M::State, sets: &mut Sets) {
        match sets.without(self.clones[place].0, part) {
            None => self.clones[place].1 = state,
            Some(rest) => {
                self.clones[place].0 = rest;
                self.clones.push((part, state));
            }
        }
    }

    /// Whether comparing the clones is cheap, or due.
    pub fn is_worth_merging(&self) -> bool {
        self.clones.len() <= FEW || self.clones.len() > 2 * self.distinct
    }

    /// Makes one of all clones whose states agree from `now` on.
    pub fn merge(&mut self, model: &M, now: Time, sets: &mut Sets) -> Result<(), Error> {
        if self.clones.len() > 1 {
            let mut groups: Vec<(Vec<Set>, M::State)> = Vec::new();
            let (are_few, mut places) = (self.clones.len() <= FEW, FxHashMap::default());
            for (set, mut state) in self.clones.drain(..) {
                model.forget(&mut state, now);
                let place = match are_few {
                    true => {
                        groups.iter().position(|group| group.1 == state).unwrap_or(groups.len())
                    }
                    false => *places.entry(encode(&[&state])?).or_insert(groups.len()),
                };
                match groups.get_mut(place).filter(|group| are_few || group.1 == state) {
                    Some((others, _)) => others.push(set),
                    None => groups.push((vec![set], state)),
                }
            }
            for (mut group, state) in groups {
                if group.len() > 1 {
                    sets.unite(&mut group);
                }
                self.clones.push((group[0], state));
            }
        }
        self.distinct = self.clones.len();
        Ok(())
    }
}
