//! Lower bounds on the cost from any junction to one target, from a contraction hierarchy of empty roads or from
//! landmarks.
//!
//! The former are exact at free flow, and so hold for any slower times. Each is worked out only when a search asks for
//! it (Strasser and Zeitz, "A Fast and Tight Heuristic for A* in Road Networks").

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

/// What a link costs at the very least.
pub(crate) fn least_cost_ms(graph: &TurnGraph, link: u32) -> u32 {
    (graph.least_ms(link) + link_surcharge_ms(&graph.links[link as usize])).min(DEAREST_MS)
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
pub(crate) struct Hierarchy {
    leaving: Edges,
    reaching: Edges,
}

impl Hierarchy {
    pub fn of(graph: &TurnGraph) -> Self {
        let mut input = InputGraph::new();
        for (link, number) in
            graph.links.iter().zip(0..).filter(|(link, _)| link.ends[0] != link.ends[1])
        {
            let cost_ms = least_cost_ms(graph, number);
            input.add_edge(link.ends[0] as usize, link.ends[1] as usize, cost_ms as usize);
        }
        input.freeze();
        let contracted = FastGraph32::new(&fast_paths::prepare(&input));
        let upward = |firsts: &[u32], edge: &dyn Fn(usize) -> [u32; 2]| {
            let mut upward = Edges { starts: vec![0], edges: Vec::new() };
            for junction in 0..graph.junction_count() as usize {
                let rank = contracted.ranks.get(junction).map(|&rank| rank as usize);
                let own =
                    rank.map_or(0..0, |rank| firsts[rank] as usize..firsts[rank + 1] as usize);
                upward.edges.extend(own.map(edge));
                upward.starts.push(upward.edges.len() as u32);
            }
            upward
        };
        let FastGraph32 { edges_fwd, edges_bwd, first_edge_ids_fwd, first_edge_ids_bwd, .. } =
            &contracted;
        Self {
            leaving: upward(first_edge_ids_fwd, &|at| {
                [edges_fwd[at].adj_node, edges_fwd[at].weight]
            }),
            reaching: upward(first_edge_ids_bwd, &|at| {
                [edges_bwd[at].adj_node, edges_bwd[at].weight]
            }),
        }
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
    target: Option<u32>,
    bounds: Vec<Bounds>,
    touched: Vec<u32>,
    frontier: BinaryHeap<Reverse<(u32, u32)>>,
}

impl Potentials {
    pub fn new(junctions: u32) -> Self {
        let (target, touched, frontier) = Default::default();
        Self { target, bounds: vec![BLANK; junctions as usize], touched, frontier }
    }

    pub fn aim_at(&mut self, guide: &Guide, target: u32) {
        let is_new = self.target.replace(target) != Some(target);
        let (true, Guide::Hierarchy(hierarchy)) = (is_new, guide) else { return };
        self.touched.drain(..).for_each(|junction| self.bounds[junction as usize] = BLANK);
        self.reach(target, 0);
        while let Some(Reverse((ms, junction))) = self.frontier.pop() {
            if ms == self.bounds[junction as usize].downward_ms {
                hierarchy
                    .reaching
                    .of(junction)
                    .iter()
                    .for_each(|&[above, more_ms]| self.reach(above, ms.saturating_add(more_ms)));
            }
        }
    }

    fn reach(&mut self, junction: u32, ms: u32) {
        if ms < self.bounds[junction as usize].downward_ms {
            self.bounds[junction as usize].downward_ms = ms;
            self.touched.push(junction);
            self.frontier.push(Reverse((ms, junction)));
        }
    }

    #[inline]
    pub fn least_ms(&mut self, guide: &Guide, junction: u32) -> u32 {
        match guide {
            Guide::Hierarchy(hierarchy) => self.by_hierarchy(hierarchy, junction),
            Guide::Landmarks(landmarks) => {
                landmarks.least_ms(junction, self.target.unwrap_or(junction))
            }
        }
    }

    #[inline]
    fn by_hierarchy(&mut self, hierarchy: &Hierarchy, junction: u32) -> u32 {
        match self.bounds[junction as usize].least_ms {
            UNKNOWN => self.work_out(hierarchy, junction),
            ms => ms,
        }
    }

    fn work_out(&mut self, hierarchy: &Hierarchy, junction: u32) -> u32 {
        let mut least_ms = self.bounds[junction as usize].downward_ms;
        for &[above, ms] in hierarchy.leaving.of(junction) {
            least_ms = least_ms.min(self.by_hierarchy(hierarchy, above).saturating_add(ms));
        }
        self.bounds[junction as usize].least_ms = least_ms;
        self.touched.push(junction);
        least_ms
    }
}
