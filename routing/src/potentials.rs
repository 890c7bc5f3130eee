//! Lower bounds on the cost from any junction to one target, from a contraction hierarchy of empty roads or from
//! landmarks.
//!
//! The former are exact at free flow, and so hold for any slower times. Each is worked out only when a search asks for
//! it (Strasser and Zeitz, "A Fast and Tight Heuristic for A* in Road Networks"). For large days a second hierarchy has the
//! mean waits at junctions too, and gives estimates that are no bounds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use fast_paths::{FastGraph32, InputGraph};
use tidewarp_traffic::choice::TurnGraph;

use crate::landmarks::Landmarks;
use crate::prices::link_surcharge_ms;

/// No junction leads to the target.
pub(crate) const UNREACHABLE: u32 = u32::MAX - 1;
const UNKNOWN: u32 = u32::MAX;

/// A dearer link counts as this much, which is still a lower bound, so that sums fit in 32 bits.
const DEAREST_MS: u32 = 3_600_000;

/// The table for a top of this many nodes takes 64 MiB.
const LARGEST_TOP: usize = 4095;

/// What a link costs at the very least.
pub(crate) fn least_cost_ms(graph: &TurnGraph, link: u32) -> u32 {
    (graph.least_ms(link) + link_surcharge_ms(&graph.links[link as usize])).min(DEAREST_MS)
}

/// What a lone driver expects a link to cost, with the wait at its head for the quickest of its turns.
pub(crate) fn lone_cost_ms(graph: &TurnGraph, link: u32) -> u32 {
    let from = &graph.links[link as usize];
    let waits_ms = graph.exits_of(from.ends[1]).zip(from.turns()).map(|(exit, turn)| {
        graph.turns[turn as usize].ms.saturating_sub(graph.links[exit as usize].travel_ms)
    });
    least_cost_ms(graph, link).saturating_add(waits_ms.min().unwrap_or(0)).min(DEAREST_MS)
}

/// Where bounds come from.
pub(crate) enum Guide {
    Hierarchy(Hierarchy),
    Landmarks(Landmarks),
}

/// Some edges of each junction.
pub(crate) struct Edges {
    starts: Vec<u32>,
    /// The other end, and the cost.
    edges: Vec<[u32; 2]>,
}

impl Edges {
    /// From edges in any order, each with its junction.
    pub fn sorted(junctions: u32, all: impl Iterator<Item = (u32, [u32; 2])>) -> Self {
        let (mut all, mut starts) = (Vec::from_iter(all), vec![0; junctions as usize + 1]);
        all.sort_by_key(|&(junction, _)| junction);
        all.iter().for_each(|&(junction, _)| starts[junction as usize + 1] += 1);
        (1..starts.len()).for_each(|junction| starts[junction] += starts[junction - 1]);
        Self { starts, edges: all.into_iter().map(|(_, edge)| edge).collect() }
    }

    pub fn junctions(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn of(&self, junction: u32) -> &[[u32; 2]] {
        &self.edges
            [self.starts[junction as usize] as usize..self.starts[junction as usize + 1] as usize]
    }
}

/// Each junction's edges to more important ones. It knows no bans, which can only make routes dearer.
///
/// Its nodes are junctions in classes of importance, each twice as large as the one before, and within a class beside
/// their neighbours. The first few classes are the *top*. All searches meet there, and it has the most edges by far, so
/// its costs are looked up in a table (Arz, Luxen and Sanders, "Transit Node Routing Reconsidered").
pub(crate) struct Hierarchy {
    nodes: Vec<u32>,
    leaving: Edges,
    reaching: Edges,
    /// How many nodes the top has.
    top: u32,
    /// For each of them, the cost to it from each.
    across_ms: Vec<u32>,
}

impl Hierarchy {
    /// Contracts a network in which each link has some cost.
    pub fn of(graph: &TurnGraph, cost_ms: impl Fn(u32) -> u32) -> Self {
        let mut input = InputGraph::new();
        for (link, number) in
            graph.links.iter().zip(0..).filter(|(link, _)| link.ends[0] != link.ends[1])
        {
            input.add_edge(link.ends[0] as usize, link.ends[1] as usize, cost_ms(number) as usize);
        }
        input.freeze();
        let contracted = FastGraph32::new(&fast_paths::prepare(&input));
        let FastGraph32 {
            ranks, edges_fwd, edges_bwd, first_edge_ids_fwd, first_edge_ids_bwd, ..
        } = &contracted;
        // The library's graph ends with the last junction that has a link.
        let rank = |junction: u32| ranks.get(junction as usize).map(|&rank| rank as usize);
        let mut junctions = Vec::from_iter(0..graph.junction_count());
        junctions.sort_by_key(|&at| rank(at).map_or(u32::MAX, |rank| (ranks.len() - rank).ilog2()));
        let mut nodes = vec![0; junctions.len()];
        junctions.iter().zip(0..).for_each(|(&junction, node)| nodes[junction as usize] = node);
        let upward = |firsts: &[u32], edge: &dyn Fn(usize) -> [u32; 2]| {
            let mut upward = Edges { starts: vec![0], edges: Vec::new() };
            for &junction in &junctions {
                let own = rank(junction)
                    .map_or(0..0, |rank| firsts[rank] as usize..firsts[rank + 1] as usize);
                upward.edges.extend(own.map(edge).map(|[at, ms]| [nodes[at as usize], ms]));
                upward.starts.push(upward.edges.len() as u32);
            }
            upward
        };
        let leaving =
            upward(first_edge_ids_fwd, &|at| [edges_fwd[at].adj_node, edges_fwd[at].weight]);
        let reaching =
            upward(first_edge_ids_bwd, &|at| [edges_bwd[at].adj_node, edges_bwd[at].weight]);
        Self { nodes, leaving, reaching, top: 0, across_ms: Vec::new() }.with_top(ranks.len())
    }

    /// Fills the table, which takes at most 256 bytes for each of the nodes that are `ranked`.
    fn with_top(self, ranked: usize) -> Self {
        let most = (8 * ranked.isqrt()).min(ranked).min(LARGEST_TOP);
        let top = (1 << (most + 1).ilog2()) - 1;
        let (mut potentials, mut across_ms) = (Potentials::new(top), Vec::new());
        for target in 0..top {
            potentials.climb(&self, target, UNREACHABLE);
            across_ms.extend((0..top).map(|node| potentials.by_hierarchy(&self, node)));
        }
        Self { top, across_ms, ..self }
    }
}

#[derive(Clone, Copy)]
struct Bounds {
    /// By ways that only go down the hierarchy.
    downward_ms: u32,
    /// By any way.
    least_ms: u32,
}

const BLANK: Bounds = Bounds { downward_ms: UNREACHABLE, least_ms: UNKNOWN };

/// The bounds for one target.
pub(crate) struct Potentials {
    target: u32,
    /// By node.
    bounds: Vec<Bounds>,
    touched: Vec<u32>,
    /// A cost in the high half, and a node in the low.
    frontier: BinaryHeap<Reverse<u64>>,
    /// The nodes at which ways to the target leave the top: where each one's row of the table begins, and its cost.
    descents: Vec<(usize, u32)>,
}

impl Potentials {
    pub fn new(junctions: u32) -> Self {
        let (target, touched, frontier, descents) = Default::default();
        Self { target, bounds: vec![BLANK; junctions as usize], touched, frontier, descents }
    }

    /// A bound that would be above `limit_ms` may then come out as any that is. So a short trip in a large city need
    /// not climb the whole hierarchy.
    pub fn aim_at(&mut self, guide: &Guide, target: u32, limit_ms: u32) {
        self.target = target;
        if let Guide::Hierarchy(hierarchy) = guide {
            self.climb(hierarchy, hierarchy.nodes[target as usize], limit_ms);
        }
    }

    /// Finds the ways that come down to a node, as far back as the top.
    fn climb(&mut self, hierarchy: &Hierarchy, target: u32, limit_ms: u32) {
        self.touched.drain(..).for_each(|node| self.bounds[node as usize] = BLANK);
        self.descents.clear();
        self.reach(target, 0);
        while let Some(Reverse(next)) = self.frontier.pop() {
            let (ms, node) = ((next >> 32) as u32, next as u32);
            // Stall on demand: no cheapest way comes down through a node that does better by going up.
            let is_cheaper = |&[above, more_ms]: &[u32; 2]| {
                self.bounds[above as usize].downward_ms.saturating_add(more_ms) < ms
            };
            if ms > self.bounds[node as usize].downward_ms {
                continue;
            } else if node < hierarchy.top {
                if ms < self.across_top(hierarchy, node) {
                    self.descents.push((node as usize * hierarchy.top as usize, ms));
                }
            } else if !hierarchy.leaving.of(node).iter().any(is_cheaper) {
                for &[above, more_ms] in hierarchy.reaching.of(node) {
                    if ms.saturating_add(more_ms) <= limit_ms {
                        self.reach(above, ms.saturating_add(more_ms));
                    }
                }
            }
        }
    }

    /// The cost from a node of the top, by the descents so far.
    #[inline]
    fn across_top(&self, hierarchy: &Hierarchy, node: u32) -> u32 {
        let by =
            |&(row, ms): &(usize, u32)| hierarchy.across_ms[row + node as usize].saturating_add(ms);
        self.descents.iter().map(by).fold(UNREACHABLE, u32::min)
    }

    #[inline]
    fn reach(&mut self, node: u32, ms: u32) {
        if ms < self.bounds[node as usize].downward_ms {
            self.bounds[node as usize].downward_ms = ms;
            self.touched.push(node);
            self.frontier.push(Reverse(u64::from(ms) << 32 | u64::from(node)));
        }
    }

    #[inline]
    pub fn least_ms(&mut self, guide: &Guide, junction: u32) -> u32 {
        match guide {
            Guide::Hierarchy(hierarchy) => {
                self.by_hierarchy(hierarchy, hierarchy.nodes[junction as usize])
            }
            Guide::Landmarks(landmarks) => landmarks.least_ms(junction, self.target),
        }
    }

    #[inline(always)]
    fn by_hierarchy(&mut self, hierarchy: &Hierarchy, node: u32) -> u32 {
        match self.bounds[node as usize].least_ms {
            UNKNOWN => self.work_out(hierarchy, node),
            ms => ms,
        }
    }

    fn work_out(&mut self, hierarchy: &Hierarchy, node: u32) -> u32 {
        let mut least_ms = self.bounds[node as usize].downward_ms;
        if node < hierarchy.top {
            least_ms = self.across_top(hierarchy, node);
        } else {
            for &[above, ms] in hierarchy.leaving.of(node) {
                least_ms = least_ms.min(self.by_hierarchy(hierarchy, above).saturating_add(ms));
            }
        }
        self.bounds[node as usize].least_ms = least_ms;
        self.touched.push(node);
        least_ms
    }
}
