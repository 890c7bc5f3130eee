//! Branches that run apart, and yet come to the same state. Once a closure's queues have cleared, most do, so the rest of
//! the day is run for one of them, and the others take over what that has found.

use std::sync::Mutex;

use rustc_hash::FxHashMap;
use tidewarp_system::lock;
use xxhash_rust::xxh3::xxh3_128;

use super::{Account, Branch, Sums};
use crate::shard::encode;
use crate::snapshot::Snapshot;
use crate::{Error, Model, Time};

/// A hash of all that decides what a branch does from some time on. It is as wide as those of its settings.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Prospect(u128);

impl Prospect {
    /// That of a branch with these `shards`, which it puts in the form in which equal ones are encoded alike.
    pub fn of<M: Model>(
        Branch { simulation, settings }: &Branch<M>,
        shards: &mut [Snapshot<M>],
        now: Time,
    ) -> Result<Self, Error> {
        shards.sort_unstable_by_key(|snapshot| snapshot.shard);
        for Snapshot { states, in_flight, .. } in &mut *shards {
            states.iter_mut().for_each(|(_, state)| simulation.model.forget(state, now));
            states.retain(|(_, state)| *state != M::State::default());
            in_flight.sort_unstable();
        }
        let local = settings.local.iter().filter(|setting| setting.span.end > now);
        let mut local = Vec::from_iter(
            local.map(|s| (s.lp, s.span.start.max(now), s.span.end, s.topic, s.value)),
        );
        let mut inputs =
            Vec::from_iter(settings.inputs.iter().filter(|(input, _)| input.time >= now));
        local.sort_unstable();
        inputs.sort_unstable();
        let seeds = (simulation.seed, &simulation.reseeds);
        Ok(Self(xxh3_128(&encode(&[(now, &*shards, local, inputs, seeds)])?)))
    }
}

/// The iterations at whose openings branches that have parted in the `first` are compared. They lie ever further
/// apart, so there are few in a long run, and a branch still goes at most a quarter further than it must.
pub(super) fn meetings(first: u32) -> impl Iterator<Item = u32> {
    let next = |&since: &u32| since.checked_add((since / 4).max(2));
    std::iter::successors(Some(2), next).map_while(move |since| first.checked_add(since))
}

/// What has come of each prospect, to the end of the run.
#[derive(Default)]
pub(super) struct Futures<S>(Mutex<FxHashMap<Prospect, Account<S>>>);

impl<S: Sums> Futures<S> {
    pub fn get(&self, prospect: Prospect) -> Option<Account<S>> {
        lock(&self.0).get(&prospect).cloned()
    }

    /// Adds up the `legs` of a branch, each with the prospect from which it began, and keeps what has come of those.
    pub fn settle(&self, legs: Vec<(Option<Prospect>, Account<S>)>) -> Result<Account<S>, Error> {
        let (mut known, mut rest) = (lock(&self.0), Account::default());
        for (prospect, leg) in legs.into_iter().rev() {
            rest.add(leg);
            let other = prospect.and_then(|prospect| known.insert(prospect, rest.clone()));
            if other.is_some_and(|other| other.tally != rest.tally) {
                let cause = "two branches with the same state and settings go on differently";
                return Err(Error::Outside(cause.into()));
            }
        }
        Ok(rest)
    }
}
