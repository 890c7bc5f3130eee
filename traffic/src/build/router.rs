//! The fastest routes at free flow that hold no ban, by contraction hierarchies.

use std::sync::{Mutex, PoisonError};

use fast_paths::{FastGraph, InputGraph, PathCalculator};

use super::layout::Layout;
use crate::Trip;
use crate::turns::Spot;

/// Its nodes are spots, numbered as LPs are, whose order keeps neighbours near each other in memory.
pub(super) struct Router<'a> {
    layout: &'a Layout<'a>,
    graph: FastGraph,
    /// One for each of rayon's threads.
    calculators: Vec<Mutex<PathCalculator>>,
}

/// The beginning of a route.
struct Walk {
    junction: u32,
    spot: Spot,
    exits: Vec<u8>,
}

impl<'a> Router<'a> {
    pub fn new(layout: &'a Layout<'a>) -> Self {
        let mut input = InputGraph::new();
        for (link, place) in layout.network.links.iter().zip(0..) {
            for from in layout.turns.spots_at(layout.lp(link.from).0) {
                if let Some(to) = layout.step(from, place).filter(|&to| to != from) {
                    // In 64ths of a millisecond.
                    let weight = (link.road.exact_time() >> 10).max(1);
                    input.add_edge(from.0 as usize, to.0 as usize, weight as usize);
                }
            }
        }
        input.freeze();
        let graph = fast_paths::prepare(&input);
        let calculator = |_| Mutex::new(fast_paths::create_calculator(&graph));
        let calculators = (0..rayon::current_num_threads()).map(calculator).collect();
        Self { layout, graph, calculators }
    }

    /// The exits to take in turn, if the destination can be reached by way of some links.
    pub fn route(&self, trip: Trip, via: &[u32]) -> Option<Vec<u8>> {
        let layout = self.layout;
        let spots_at = |junction| layout.turns.spots_at(layout.lp(junction).0);
        let spot = Spot(layout.lp(trip.origin).0);
        let mut walk = Walk { junction: trip.origin, spot, exits: Vec::new() };
        for &link in via {
            let spots = spots_at(layout.network.link(link).from);
            // A link that is barred to cars is still driven by a trip that names it.
            let barred = spots.clone().all(|spot| layout.step(spot, link).is_none());
            self.lead(
                &mut walk,
                spots.filter(|&spot| barred || layout.step(spot, link).is_some()),
            )?;
            self.take(&mut walk, link);
        }
        self.lead(&mut walk, spots_at(trip.destination))?;
        Some(walk.exits)
    }

    fn take(&self, walk: &mut Walk, link: u32) {
        walk.junction = self.layout.network.link(link).to;
        let plain = Spot(self.layout.lp(walk.junction).0);
        walk.spot = self.layout.step(walk.spot, link).unwrap_or(plain);
        walk.exits.push(self.layout.exit(link));
    }

    /// Goes on to the nearest of some spots.
    fn lead(&self, walk: &mut Walk, goals: impl Iterator<Item = Spot> + Clone) -> Option<()> {
        if goals.clone().any(|goal| goal == walk.spot) {
            return Some(());
        }
        let node =
            |Spot(spot)| Some((spot as usize, 0)).filter(|n| n.0 < self.graph.get_num_nodes());
        let calculator = &self.calculators[rayon::current_thread_index().unwrap_or(0)];
        let mut calculator = calculator.lock().unwrap_or_else(PoisonError::into_inner);
        let path = calculator.calc_path_multiple_sources_and_targets(
            &self.graph,
            vec![node(walk.spot)?],
            Some(Vec::from_iter(goals.filter_map(node))).filter(|goals| !goals.is_empty())?,
        )?;
        let Layout { network, exits, .. } = self.layout;
        for &next in &path.get_nodes()[1..] {
            let leads_on =
                |&&link: &&u32| self.layout.step(walk.spot, link) == Some(Spot(next as u32));
            let parallel = exits.of(walk.junction).iter().filter(leads_on);
            let &fastest = parallel.min_by_key(|&&link| network.link(link).road.exact_time())?;
            self.take(walk, fastest);
        }
        Some(())
    }
}
