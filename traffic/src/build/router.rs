//! The fastest routes at free flow, by contraction hierarchies.

use std::sync::Mutex;

use fast_paths::{FastGraph, InputGraph, PathCalculator};

use super::layout::Layout;
use crate::Trip;

pub(super) struct Router<'a> {
    layout: &'a Layout<'a>,
    graph: FastGraph,
    calculators: Vec<Mutex<PathCalculator>>,
}

impl<'a> Router<'a> {
    pub fn new(layout: &'a Layout<'a>) -> Self {
        let mut input = InputGraph::new();
        for link in layout.network.links.iter().filter(|link| link.from != link.to) {
            let weight = (link.road.exact_time() >> 10).max(1) as usize;
            input.add_edge(layout.lp(link.from).0 as usize, layout.lp(link.to).0 as usize, weight);
        }
        input.freeze();
        let graph = fast_paths::prepare(&input);
        let calculators = (0..rayon::current_num_threads())
            .map(|_| Mutex::new(fast_paths::create_calculator(&graph)))
            .collect();
        Self { layout, graph, calculators }
    }

    pub fn route(&self, trip: Trip) -> Option<Vec<u8>> {
        let layout = self.layout;
        if trip.origin == trip.destination {
            return Some(Vec::new());
        }
        let ends = [trip.origin, trip.destination].map(|j| layout.lp(j).0 as usize);
        if ends[0].max(ends[1]) >= self.graph.get_num_nodes() {
            return None;
        }
        let path = self.calculators[rayon::current_thread_index().unwrap_or(0)]
            .lock()
            .ok()?
            .calc_path(&self.graph, ends[0], ends[1])?;
        let mut at = trip.origin;
        path.get_nodes()[1..]
            .iter()
            .map(|&next| {
                let links = layout
                    .exits
                    .of(at)
                    .iter()
                    .filter(|&&l| layout.lp(layout.network.link(l).to).0 as usize == next);
                let &link = links.min_by_key(|&&l| layout.network.link(l).road.exact_time())?;
                at = layout.network.link(link).to;
                Some(layout.exit(link))
            })
            .collect()
    }
}
