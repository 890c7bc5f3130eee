//! The fastest routes at free flow that hold no ban, by contraction hierarchies.

use std::sync::Mutex;

use fast_paths::{FastGraph, InputGraph, PathCalculator};
use tidewarp_system::lock;
use tidewarp_traffic::input::{Layout, Vertex};
use tidewarp_traffic::{Trip, VehicleClass};

use crate::hierarchy::{Hierarchy, Scratch};

/// Its nodes are vertices, numbered as LPs are, whose order keeps neighbours near each other in memory.
pub(crate) struct FreeFlow<'a> {
    layout: &'a Layout<'a>,
    /// It serves all classes to which the same turns are banned as to this one.
    pub class: VehicleClass,
    graph: FastGraph,
    hierarchy: Hierarchy,
    /// The junction at which each vertex is.
    junctions: Vec<u32>,
    /// One for each of rayon's threads. The library's calculator is large, and is made at the first tie.
    scratches: Vec<Mutex<(Scratch, Option<PathCalculator>)>>,
}

/// The beginning of a route.
struct Walk {
    junction: u32,
    vertex: Vertex,
    exits: Vec<u8>,
}

/// The link that an edge of the graph stands for: the fastest from one vertex, at a junction, to another.
fn link_between(layout: &Layout, class: VehicleClass, junction: u32, [from, to]: [u32; 2]) -> u32 {
    let leads_there = |&&link: &&u32| layout.step(Vertex(from), link, class) == Some(Vertex(to));
    let parallel = layout.exits.of(junction).iter().filter(leads_there);
    *parallel
        .min_by_key(|&&link| layout.network.link(link).road.exact_time())
        .expect("every edge was made from a link")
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
        drop(input);
        let mut junctions = vec![0; graph.get_num_nodes()];
        for junction in 0..layout.network.junctions.len() as u32 {
            for Vertex(vertex) in layout.vertices_at(junction) {
                junctions.get_mut(vertex as usize).into_iter().for_each(|at| *at = junction);
            }
        }
        let hierarchy = Hierarchy::of(&graph, |ends| {
            layout.exit(link_between(layout, class, junctions[ends[0] as usize], ends))
        });
        let scratch = |_| Mutex::new((hierarchy.scratch(), None));
        let scratches = (0..rayon::current_num_threads()).map(scratch).collect();
        Self { layout, class, graph, hierarchy, junctions, scratches }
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
        // The graph ends with the last vertex that has an edge.
        let node =
            |Vertex(vertex)| Some(vertex).filter(|_| (vertex as usize) < self.junctions.len());
        let (start, goals) = (node(walk.vertex)?, Vec::from_iter(goals.filter_map(node)));
        goals.first()?;
        let (scratch, calculator) =
            &mut *lock(&self.scratches[rayon::current_thread_index().unwrap_or(0)]);
        if let Some(goal) =
            self.hierarchy.only_shortest_path(scratch, (start, &goals), &mut walk.exits)
        {
            (walk.vertex, walk.junction) = (Vertex(goal), self.junctions[goal as usize]);
            return Some(());
        }
        let path = calculator
            .get_or_insert_with(|| fast_paths::create_calculator(&self.graph))
            .calc_path_multiple_sources_and_targets(
                &self.graph,
                vec![(start as usize, 0)],
                goals.into_iter().map(|goal| (goal as usize, 0)).collect(),
            )?;
        for &next in &path.get_nodes()[1..] {
            let ends = [walk.vertex.0, next as u32];
            self.take(walk, link_between(self.layout, self.class, walk.junction, ends));
        }
        Some(())
    }

    /// The exits to take in turn, if the destination can be reached by way of some links.
    pub fn route(&self, trip: Trip, via: &[u32]) -> Option<Vec<u8>> {
        let layout = self.layout;
        let vertex = layout.start_at(trip.origin);
        let mut walk = Walk { junction: trip.origin, vertex, exits: Vec::with_capacity(64) };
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
