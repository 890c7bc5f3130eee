//! The fastest open routes from one junction, found while the simulation runs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;
use tidewarp_sim_core::Lp;

use super::Traffic;
use crate::Error;
use crate::scenario::roads::LinkRef;
use crate::scenario::trips::MOST_LINKS;

/// A closure that cuts off up to this many junctions is found without searching the whole city.
const POCKET: usize = 64;

/// Junctions are labelled in pages, so that a short search touches little memory.
const PAGE: usize = 256;

#[derive(Clone, Copy)]
struct Reached {
    ms: u32,
    /// The approach by which it is reached soonest.
    approach: u8,
    settled: bool,
}

/// Dijkstra's search, which goes on only as far as each new destination needs. It settles junctions
/// in one fixed order, so a route does not depend on what was asked before.
pub(super) struct Search {
    from: Lp,
    /// The time whose closures and speeds count.
    at_ms: u32,
    pages: Vec<Option<Box<[Reached; PAGE]>>>,
    /// Milliseconds in the high half, and the junction in the low.
    frontier: BinaryHeap<Reverse<u64>>,
}

impl Search {
    pub fn new(traffic: &Traffic, from: Lp, at_ms: u32) -> Self {
        let pages = vec![None; (traffic.scenario.outline.lps as usize).div_ceil(PAGE)];
        let mut search = Self { from, at_ms, pages, frontier: BinaryHeap::new() };
        search.reach(from, 0, 0);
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
        while !self.label(destination).settled {
            let Some(Reverse(next)) = self.frontier.pop() else { return Ok(None) };
            self.settle(traffic, Lp(next as u32))?;
        }
        let (mut junction, mut exits) = (destination, Vec::new());
        while junction != self.from {
            let approach = traffic.scenario.arms(junction)?.approach(self.label(junction).approach);
            exits.push(approach.exit);
            junction = approach.from;
        }
        exits.reverse();
        Ok((exits.len() <= MOST_LINKS).then_some(exits))
    }

    fn settle(&mut self, traffic: &Traffic, from: Lp) -> Result<(), Error> {
        let label = self.label(from);
        if std::mem::replace(&mut label.settled, true) {
            return Ok(());
        }
        let ms = label.ms;
        for (road, exit) in traffic.scenario.arms(from)?.exits().iter().zip(0..=u8::MAX) {
            let link = LinkRef { from, exit };
            let travel_ms = match traffic.timetables.at(link, self.at_ms) {
                Some(period) if period.closed => continue,
                Some(period) => period.road.travel_ms(link.dither()),
                None => road.travel_ms,
            };
            self.reach(road.to, ms.saturating_add(travel_ms), road.approach);
        }
        Ok(())
    }

    #[inline]
    fn reach(&mut self, junction: Lp, ms: u32, approach: u8) {
        let label = self.label(junction);
        if ms < label.ms {
            (label.ms, label.approach) = (ms, approach);
            self.frontier.push(Reverse(u64::from(ms) << 32 | u64::from(junction.0)));
        }
    }

    #[inline]
    fn label(&mut self, junction: Lp) -> &mut Reached {
        let unreached = || Box::new([Reached { ms: u32::MAX, approach: 0, settled: false }; PAGE]);
        let junction = junction.0 as usize;
        &mut self.pages[junction / PAGE].get_or_insert_with(unreached)[junction % PAGE]
    }

    /// Whether only a few junctions lead to a destination, and the start is not among them.
    fn is_cut_off(&self, traffic: &Traffic, destination: Lp) -> Result<bool, Error> {
        let (mut seen, mut frontier) = (FxHashSet::default(), vec![destination]);
        while let Some(junction) = frontier.pop() {
            if junction == self.from || seen.len() > POCKET {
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
