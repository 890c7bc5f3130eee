//! The fastest open routes from one junction, found while the simulation runs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::{FxHashMap, FxHashSet};
use tidewarp_sim_core::Lp;

use super::Traffic;
use crate::Error;
use crate::scenario::roads::LinkRef;
use crate::scenario::trips::MOST_LINKS;
use crate::turns::{Spot, Turns};

/// A closure that cuts off up to this many junctions is found without searching the whole city.
const POCKET: usize = 64;

/// Spots are labelled in pages, so that a short search touches little memory.
const PAGE: usize = 256;

#[derive(Clone, Copy)]
struct Reached {
    ms: u32,
    /// The spot and its exit from which it is reached soonest.
    from: Spot,
    exit: u8,
    settled: bool,
}

const UNREACHED: Reached = Reached { ms: u32::MAX, from: Spot(0), exit: 0, settled: false };

/// Dijkstra's search, which goes on only as far as each new destination needs. It settles spots in
/// one fixed order, so a route does not depend on what was asked before.
pub(super) struct Search {
    from: Spot,
    /// The time whose closures and speeds count.
    at_ms: u32,
    pages: Vec<Option<Box<[Reached; PAGE]>>>,
    /// Milliseconds in the high half, and the spot in the low.
    frontier: BinaryHeap<Reverse<u64>>,
    /// The junctions that were first settled at some other spot than their own.
    arrivals: FxHashMap<Lp, Spot>,
}

impl Search {
    pub fn new(from: Spot, at_ms: u32) -> Self {
        let (pages, frontier, arrivals) = Default::default();
        let mut search = Self { from, at_ms, pages, frontier, arrivals };
        search.reach(from, Reached { ms: 0, ..UNREACHED });
        search
    }

    /// The exits to take to a destination, if it can be reached.
    pub fn route_to(
        &mut self,
        traffic: &Traffic,
        destination: Lp,
    ) -> Result<Option<Vec<u8>>, Error> {
        if self.is_cut_off(traffic, destination)? {
            return Ok(None);
        }
        let turns = traffic.scenario.turns()?;
        let mut spot = loop {
            if let Some(spot) = self.arrival(destination) {
                break spot;
            }
            let Some(Reverse(next)) = self.frontier.pop() else { return Ok(None) };
            self.settle(traffic, turns, Spot(next as u32))?;
        };
        let mut exits = Vec::new();
        while spot != self.from {
            let Reached { from, exit, .. } = *self.label(spot);
            exits.push(exit);
            spot = from;
        }
        exits.reverse();
        Ok((exits.len() <= MOST_LINKS).then_some(exits))
    }

    /// The spot at which a junction is reached soonest, if that is known yet.
    fn arrival(&mut self, junction: Lp) -> Option<Spot> {
        let own = Some(Spot(junction.0)).filter(|&own| self.label(own).settled);
        self.arrivals.get(&junction).copied().or(own)
    }

    fn settle(&mut self, traffic: &Traffic, turns: &Turns, from: Spot) -> Result<(), Error> {
        let label = self.label(from);
        if std::mem::replace(&mut label.settled, true) {
            return Ok(());
        }
        let (ms, junction) = (label.ms, Lp(turns.junction(from)));
        if from.0 != junction.0 && self.arrival(junction).is_none() {
            self.arrivals.insert(junction, from);
        }
        for (road, exit) in traffic.scenario.arms(junction)?.exits().iter().zip(0..=u8::MAX) {
            let link = LinkRef { from: junction, exit };
            let Some(next) = turns.step(from, exit, road.to.0) else { continue };
            let travel_ms = match traffic.timetables.at(link, self.at_ms) {
                Some(period) if period.closed => continue,
                Some(period) => period.road.travel_ms(link.dither()),
                None => road.travel_ms,
            };
            self.reach(
                next,
                Reached { ms: ms.saturating_add(travel_ms), from, exit, settled: false },
            );
        }
        Ok(())
    }

    #[inline]
    fn reach(&mut self, spot: Spot, reached: Reached) {
        let label = self.label(spot);
        if reached.ms < label.ms {
            *label = reached;
            self.frontier.push(Reverse(u64::from(reached.ms) << 32 | u64::from(spot.0)));
        }
    }

    #[inline]
    fn label(&mut self, spot: Spot) -> &mut Reached {
        let (page, place) = (spot.0 as usize / PAGE, spot.0 as usize % PAGE);
        if page >= self.pages.len() {
            self.pages.resize(page + 1, None);
        }
        &mut self.pages[page].get_or_insert_with(|| Box::new([UNREACHED; PAGE]))[place]
    }

    /// Whether only a few junctions lead to a destination, and the start is not among them.
    fn is_cut_off(&self, traffic: &Traffic, destination: Lp) -> Result<bool, Error> {
        let start = traffic.scenario.junction_at(self.from)?;
        let (mut seen, mut frontier) = (FxHashSet::default(), vec![destination]);
        while let Some(junction) = frontier.pop() {
            if junction == start || seen.len() > POCKET {
                return Ok(false);
            }
            if seen.insert(junction) {
                let approaches = traffic.scenario.arms(junction)?.approaches().iter();
                let open = approaches
                    .filter(|road| !traffic.timetables.is_closed(road.link(), self.at_ms));
                frontier.extend(open.map(|road| road.from));
            }
        }
        Ok(true)
    }
}
