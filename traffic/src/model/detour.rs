//! The fastest open routes from one junction, found while the simulation runs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::{FxHashMap, FxHashSet};
use tidewarp_sim_core::Lp;

use super::Traffic;
use crate::scenario::roads::LinkRef;
use crate::scenario::trips::MOST_LINKS;
use crate::turns::{Turns, Vertex};
use crate::{Error, VehicleClass};

/// A closure that cuts off up to this many junctions is found without searching the whole city.
const POCKET: usize = 64;

/// Vertices are labelled in pages, so that a short search touches little memory.
const PAGE: usize = 256;

#[derive(Clone, Copy)]
struct Reached {
    ms: u32,
    /// The vertex and its exit from which it is reached soonest.
    from: Vertex,
    exit: u8,
    settled: bool,
}

const UNREACHED: Reached = Reached { ms: u32::MAX, from: Vertex(0), exit: 0, settled: false };

/// Dijkstra's search, which goes on only as far as each new destination needs. It settles vertices in
/// one fixed order, so a route does not depend on what was asked before.
pub(super) struct Search {
    from: Vertex,
    class: VehicleClass,
    /// The time whose closures and speeds count.
    at_ms: u32,
    pages: Vec<Option<Box<[Reached; PAGE]>>>,
    /// Milliseconds in the high half, and the vertex in the low.
    frontier: BinaryHeap<Reverse<u64>>,
    /// The junctions that were first settled at some other vertex than their own.
    arrivals: FxHashMap<Lp, Vertex>,
}

impl Search {
    pub fn new(from: Vertex, class: VehicleClass, at_ms: u32) -> Self {
        let (pages, frontier, arrivals) = Default::default();
        let mut search = Self { from, class, at_ms, pages, frontier, arrivals };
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
        let mut vertex = loop {
            if let Some(vertex) = self.arrival(destination) {
                break vertex;
            }
            let Some(Reverse(next)) = self.frontier.pop() else { return Ok(None) };
            self.settle(traffic, turns, Vertex(next as u32))?;
        };
        let mut exits = Vec::new();
        while vertex != self.from {
            let Reached { from, exit, .. } = *self.label(vertex);
            exits.push(exit);
            vertex = from;
        }
        exits.reverse();
        Ok((exits.len() <= MOST_LINKS).then_some(exits))
    }

    /// The vertex at which a junction is reached soonest, if that is known yet.
    fn arrival(&mut self, junction: Lp) -> Option<Vertex> {
        let own = Some(Vertex(junction.0)).filter(|&own| self.label(own).settled);
        self.arrivals.get(&junction).copied().or(own)
    }

    fn settle(&mut self, traffic: &Traffic, turns: &Turns, from: Vertex) -> Result<(), Error> {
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
            let Some(next) = turns.step(from, exit, road.to.0, self.class) else { continue };
            let travel_ms = match traffic.variant_links.at(link, self.at_ms) {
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
    fn reach(&mut self, vertex: Vertex, reached: Reached) {
        let label = self.label(vertex);
        if reached.ms < label.ms {
            *label = reached;
            self.frontier.push(Reverse(u64::from(reached.ms) << 32 | u64::from(vertex.0)));
        }
    }

    #[inline]
    fn label(&mut self, vertex: Vertex) -> &mut Reached {
        let (page, place) = (vertex.0 as usize / PAGE, vertex.0 as usize % PAGE);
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
                    .filter(|road| !traffic.variant_links.is_closed(road.link(), self.at_ms));
                frontier.extend(open.map(|road| road.from));
            }
        }
        Ok(true)
    }
}
