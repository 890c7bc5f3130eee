//! The fastest routes at free flow, by contraction hierarchies.

use std::sync::{Mutex, PoisonError};

use fast_paths::{FastGraph, InputGraph, PathCalculator};

use super::layout::Layout;
use crate::Trip;

/// Its nodes are LPs, whose order keeps neighbours near each other in memory.
pub(super) struct Router<'a> {
    layout: &'a Layout<'a>,
    graph: FastGraph,
    /// One for each of rayon's threads.
    calculators: Vec<Mutex<PathCalculator>>,
}

impl<'a> Router<'a> {
    pub fn new(layout: &'a Layout<'a>) -> Self {
        let mut input = InputGraph::new();
        for link in layout.network.links.iter().filter(|link| link.from != link.to) {
            let [from, to] = [link.from, link.to].map(|junction| layout.lp(junction).0 as usize);
            // In 64ths of a millisecond.
            input.add_edge(from, to, (link.road.exact_time() >> 10).max(1) as usize);
        }
        input.freeze();
        let graph = fast_paths::prepare(&input);
        let calculator = |_| Mutex::new(fast_paths::create_calculator(&graph));
        let calculators = (0..rayon::current_num_threads()).map(calculator).collect();
        Self { layout, graph, calculators }
    }

    /// The exits to take in turn, if the destination can be reached.
    pub fn route(&self, trip: Trip) -> Option<Vec<u8>> {
        let Layout { network, exits, .. } = self.layout;
        let node = |junction| self.layout.lp(junction).0 as usize;
        let (from, to) = (node(trip.origin), node(trip.destination));
        if from == to {
            return Some(Vec::new());
        } else if from.max(to) >= self.graph.get_num_nodes() {
            return None;
        }
        let calculator = &self.calculators[rayon::current_thread_index().unwrap_or(0)];
        let path = calculator.lock().unwrap_or_else(PoisonError::into_inner).calc_path(
            &self.graph,
            from,
            to,
        )?;

        let mut at = trip.origin;
        let exit_towards = |&next: &usize| {
            let parallel = exits.of(at).iter().filter(|&&link| node(network.link(link).to) == next);
            let &fastest = parallel.min_by_key(|&&link| network.link(link).road.exact_time())?;
            at = network.link(fastest).to;
            Some(self.layout.exit(fastest))
        };
        path.get_nodes()[1..].iter().map(exit_towards).collect()
    }
}
