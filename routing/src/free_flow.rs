//! The fastest routes at free flow that hold no ban, by contraction hierarchies.

use std::sync::Mutex;

use fast_paths::{FastGraph, InputGraph, PathCalculator};
use tidewarp_system::lock;
use tidewarp_traffic::input::{Layout, Vertex};
use tidewarp_traffic::{Trip, VehicleClass};

/// Its nodes are vertices, numbered as LPs are, whose order keeps neighbours near each other in memory.
pub(crate) struct FreeFlow<'a> {
    layout: &'a Layout<'a>,
    /// It serves all classes to which the same turns are banned as to this one.
    pub class: VehicleClass,
    graph: FastGraph,
    /// One for each of rayon's threads.
    calculators: Vec<Mutex<PathCalculator>>,
}

/// The beginning of a route.
struct Walk {
    junction: u32,
    vertex: Vertex,
    exits: Vec<u8>,
}

impl<'a> FreeFlow<'a> {
    pub fn new(layout: &'a Layout<'a>, class: VehicleClass) -> Self {
        let mut input = InputGraph::new();
        for (link, place) in layout.network.links.iter().zip(0..) {
            for from in layout.vertices_at(link.from) {
                if let Some(to) = layout.step(from, place, class).filter(|&to| to != from) {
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
        Self { layout, class, graph, calculators }
    }

    fn take(&self, walk: &mut Walk, link: u32) {
        walk.junction = self.layout.network.link(link).to;
        let plain = self.layout.start_at(walk.junction);
        walk.vertex = self.layout.step(walk.vertex, link, self.class).unwrap_or(plain);
        walk.exits.push(self.layout.exit(link));
    }

    /// Goes on to the nearest of some vertices.
    fn lead(&self, walk: &mut Walk, goals: impl Iterator<Item = Vertex> + Clone) -> Option<()> {
        if goals.clone().any(|goal| goal == walk.vertex) {
            return Some(());
        }
        let node = |Vertex(vertex)| {
            Some((vertex as usize, 0)).filter(|n| n.0 < self.graph.get_num_nodes())
        };
        let calculator = &self.calculators[rayon::current_thread_index().unwrap_or(0)];
        let mut calculator = lock(calculator);
        let path = calculator.calc_path_multiple_sources_and_targets(
            &self.graph,
            vec![node(walk.vertex)?],
            Some(Vec::from_iter(goals.filter_map(node))).filter(|goals| !goals.is_empty())?,
        )?;
        let Layout { network, exits, .. } = self.layout;
        for &next in &path.get_nodes()[1..] {
            let leads_on = |&&link: &&u32| {
                self.layout.step(walk.vertex, link, self.class) == Some(Vertex(next as u32))
            };
            let parallel = exits.of(walk.junction).iter().filter(leads_on);
            let &fastest = parallel.min_by_key(|&&link| network.link(link).road.exact_time())?;
            self.take(walk, fastest);
        }
        Some(())
    }

    /// The exits to take in turn, if the destination can be reached by way of some links.
    pub fn route(&self, trip: Trip, via: &[u32]) -> Option<Vec<u8>> {
        let layout = self.layout;
        let vertex = layout.start_at(trip.origin);
        let mut walk = Walk { junction: trip.origin, vertex, exits: Vec::new() };
        for &link in via {
            let vertices = layout.vertices_at(layout.network.link(link).from);
            // A link that is barred to the class is still driven by a trip that names it.
            let barred =
                vertices.clone().all(|vertex| layout.step(vertex, link, self.class).is_none());
            self.lead(
                &mut walk,
                vertices
                    .filter(|&vertex| barred || layout.step(vertex, link, self.class).is_some()),
            )?;
            self.take(&mut walk, link);
        }
        self.lead(&mut walk, layout.vertices_at(trip.destination))?;
        Some(walk.exits)
    }
}
