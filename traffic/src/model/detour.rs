//! The fastest open routes from one junction, found while the simulation runs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::{FxHashMap, FxHashSet};
use tidewarp_sim_core::Lp;

use super::Traffic;
use super::access::Permits;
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
    permits: Permits,
    /// The time whose closures and speeds count.
    at_ms: u32,
    pages: Vec<Option<Box<[Reached; PAGE]>>>,
    /// Milliseconds in the high half, and the vertex in the low.
    frontier: BinaryHeap<Reverse<u64>>,
    /// The junctions that were first settled at some other vertex than their own.
    arrivals: FxHashMap<Lp, Vertex>,
    /// The search's own vertices, after the scenario's: one of those, as it is reached by a link from which a change
    /// bans some turn.
    restricted: Vec<(Vertex, LinkRef)>,
}

impl Search {
    /// For a vehicle at a vertex, which may have come by a link that has a ban.
    pub fn new(
        traffic: &Traffic,
        (from, by): (Vertex, Option<LinkRef>),
        (class, permits): (VehicleClass, Permits),
        at_ms: u32,
    ) -> Result<Self, Error> {
        let (pages, frontier, arrivals, restricted) = Default::default();
        let mut search =
            Self { from, class, permits, at_ms, pages, frontier, arrivals, restricted };
        if let Some(link) = by {
            search.from = search.vertex_after(traffic, traffic.scenario.turns()?, from, link);
        }
        search.reach(search.from, Reached { ms: 0, ..UNREACHED });
        Ok(search)
    }

    /// The vertex that stands for having come to one of the scenario's by some link.
    #[inline]
    fn vertex_after(
        &mut self,
        traffic: &Traffic,
        turns: &Turns,
        vertex: Vertex,
        link: LinkRef,
    ) -> Vertex {
        if traffic.bans.is_empty()
            || traffic.bans.after(link, self.class, self.at_ms).next().is_none()
        {
            return vertex;
        }
        let known = self.restricted.iter().position(|&known| known == (vertex, link));
        self.restricted.extend(known.is_none().then_some((vertex, link)));
        Vertex(turns.vertices() + known.unwrap_or(self.restricted.len() - 1) as u32)
    }

    /// The reverse of that.
    #[inline]
    fn meaning(&self, turns: &Turns, vertex: Vertex) -> (Vertex, Option<LinkRef>) {
        let own =
            vertex.0.checked_sub(turns.vertices()).map(|place| self.restricted[place as usize]);
        own.map_or((vertex, None), |(vertex, link)| (vertex, Some(link)))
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
        let (ms, (vertex, by)) = (label.ms, self.meaning(turns, from));
        let junction = Lp(turns.junction(vertex));
        if from.0 != junction.0 && self.arrival(junction).is_none() {
            self.arrivals.insert(junction, from);
        }
        for (road, exit) in traffic.scenario.arms(junction)?.exits().iter().zip(0..=u8::MAX) {
            let link = LinkRef { from: junction, exit };
            let Some(next) = turns.step(vertex, exit, road.to.0, self.class) else { continue };
            if by.is_some_and(|by| {
                traffic.bans.lifted_ms([by, link], self.class, self.at_ms).is_some()
            }) {
                continue;
            }
            let travel_ms = match traffic.variant_links.for_class(link, self.class) {
                Some(variant) if variant.is_closed_to(&self.permits, self.at_ms) => continue,
                Some(variant) => variant.at(self.at_ms).road.travel_ms(link.dither()),
                None => road.travel_ms,
            };
            let next = self.vertex_after(traffic, turns, next, link);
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
        let start =
            traffic.scenario.junction_at(self.meaning(traffic.scenario.turns()?, self.from).0)?;
        let (mut seen, mut frontier) = (FxHashSet::default(), vec![destination]);
        while let Some(junction) = frontier.pop() {
            if junction == start || seen.len() > POCKET {
                return Ok(false);
            }
            if seen.insert(junction) {
                let approaches = traffic.scenario.arms(junction)?.approaches().iter();
                let open = approaches.filter(|road| {
                    traffic
                        .variant_links
                        .for_class(road.link(), self.class)
                        .is_none_or(|variant| !variant.is_closed_to(&self.permits, self.at_ms))
                });
                frontier.extend(open.map(|road| road.from));
            }
        }
        Ok(true)
    }
}
