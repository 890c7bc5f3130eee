//! Moves drivers to better routes, in order of departure.
//!
//! It goes in rounds. First any number of threads and workers *propose* routes for a round's drivers, all on the same
//! times. Then the proposals are *settled* one by one: each is priced again on what the moves before it have
//! left, and taken if it still pays. So the result does not depend on who searched.

use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tidewarp_sim_core::Random;
use tidewarp_traffic::choice::{Driver, Freedom, TurnGraph};

use crate::queues::Queues;
use crate::search::{Query, TimeDependentRouter, WHIM_MS};
use crate::times::TimeTable;

/// How hasty a search may be.
const HASTE: Range<f32> = 0.4..0.9;

/// All that decides who moves, besides the times.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Strategy {
    /// The assignment's seed.
    pub seed: u64,
    /// The number of the pass that these routes are for.
    pub pass: u32,
    /// Whether routes that the input gave stay as they are.
    pub keeps_given: bool,
    /// The share of drivers who look for a better route.
    pub share: f64,
    /// If they are too many to all look in one pass, and so take turns: the shares of such passes before, added up.
    pub turns_taken: Option<f64>,
    /// Whether they may miss their best for a shorter search.
    pub is_hasty: bool,
    /// How many vehicles each who moves counts as in the queues. More makes for smaller steps.
    pub caution: f32,
    /// A driver moves only to save this share of his cost.
    pub band: f32,
    /// Whether a driver whose input gave no route takes one that is just as good, if it suits his whim.
    pub spreads_ties: bool,
    /// Whether the times are those of empty roads, which every driver then fills, whether he moves or not.
    pub reloads: bool,
}

/// A route for one of a round's drivers.
#[derive(Clone, Serialize, Deserialize)]
pub struct Proposal {
    /// His place in the round.
    pub place: u32,
    /// The exits to take in turn.
    pub route: Vec<u8>,
}

/// The moves of one pass, as far as they have come.
pub struct Rerouting {
    strategy: Strategy,
    queues: Queues,
}

impl Strategy {
    /// Whether a trip's driver looks for a better route.
    pub fn looks(&self, trip: u32) -> bool {
        let Some(taken) = self.turns_taken else { return self.random(trip).chance(self.share) };
        let turn = Self { pass: 0, ..*self }.random(trip).uniform();
        (turn - taken).rem_euclid(1.0) < self.share || self.share >= 1.0
    }

    fn random(&self, subject: u32) -> Random {
        Random::new(self.seed ^ u64::from(self.pass) << 32, subject.into())
    }

    /// The cost below which a route is better for a driver than his own.
    fn bound_ms(&self, driver: &Driver, own_ms: u32) -> u32 {
        match self.spreads_ties && driver.freedom == Freedom::Open {
            true => own_ms.saturating_add(WHIM_MS * driver.route.len() as u32 + 1),
            false => own_ms.saturating_sub(WHIM_MS + (self.band * own_ms as f32) as u32),
        }
    }
}

impl Rerouting {
    /// Before the first round.
    pub fn new(graph: &TurnGraph, strategy: Strategy) -> Self {
        Self { strategy, queues: Queues::new(graph, strategy.caution) }
    }

    /// Better routes for those of a round's drivers who are `wanted`, by their places.
    pub fn propose(
        &self,
        router: &TimeDependentRouter,
        (graph, table): (&TurnGraph, &TimeTable),
        round: &[Driver],
        wanted: impl Fn(u32) -> bool + Sync,
    ) -> Vec<Proposal> {
        let (strategy, prices) = (&self.strategy, self.queues.prices((graph, table)));
        let propose = |(place, driver): (usize, &Driver)| {
            if !wanted(place as u32)
                || !driver.is_free(strategy.keeps_given)
                || !strategy.looks(driver.trip)
            {
                return None;
            }
            let bound_ms = strategy.bound_ms(driver, prices.route(driver, &driver.route).cost_ms);
            let whims = Some(Random::new(strategy.seed, driver.trip.into()).bits());
            // It differs from pass to pass, so that no route is missed for good.
            let haste = HASTE.start
                + (HASTE.end - HASTE.start) * strategy.random(!driver.trip).uniform() as f32;
            let haste = if strategy.is_hasty { haste } else { 0.0 };
            let route = router
                .search(&Query { whims, haste, ..Query::exact(prices, driver, bound_ms) })
                .0?;
            (route != driver.route).then_some(Proposal { place: place as u32, route })
        };
        // Neighbours search the same streets, which are then in the cache.
        let mut drivers = Vec::from_iter(round.iter().enumerate());
        drivers.sort_unstable_by_key(|(_, driver)| driver.ends[0]);
        let mut proposals: Vec<_> = drivers.into_par_iter().filter_map(propose).collect();
        proposals.sort_unstable_by_key(|proposal| proposal.place);
        proposals
    }

    /// Goes through all proposals for a round, in order, and shows `moved` each trip that takes its own.
    pub fn settle(
        &mut self,
        times: (&TurnGraph, &TimeTable),
        round: &[Driver],
        proposals: &[Proposal],
        mut moved: impl FnMut(u32, &[u8]),
    ) {
        let (mut proposals, mut arrivals) = (proposals.iter().peekable(), [Vec::new(), Vec::new()]);
        for (driver, place) in round.iter().zip(0..) {
            let proposal = proposals.next_if(|proposal| proposal.place == place);
            if proposal.is_none() && !self.strategy.reloads {
                continue;
            }
            let ([old, new], prices) = (&mut arrivals, self.queues.prices(times));
            let cost_ms =
                |route: &[u8], arrivals: &mut _| prices.trace(driver, route, arrivals).cost_ms;
            let bound_ms = self.strategy.bound_ms(driver, cost_ms(&driver.route, old));
            let taken = proposal.filter(|proposal| cost_ms(&proposal.route, new) < bound_ms);
            taken.inspect(|proposal| moved(driver.trip, &proposal.route));
            let [less, more]: [&[_]; 2] = match (taken.is_some(), self.strategy.reloads) {
                (true, true) => [&[], new],
                (true, false) => [old, new],
                (false, true) => [&[], old],
                (false, false) => continue,
            };
            self.queues.shift(times, driver.departure_ms, [less, more]);
        }
    }
}
