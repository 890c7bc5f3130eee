//! Lower bounds on the cost between any two junctions, from their costs to and from a few at the edge of the map
//! (Goldberg and Harrelson, "Computing the Shortest Path: A* Search Meets Graph Theory").
//!
//! They are weaker than a contraction hierarchy's, but take only a few searches to prepare. That suits a what-if, in
//! which few drivers look for a route.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;
use tidewarp_traffic::choice::TurnGraph;

use crate::potentials::{Edges, UNREACHABLE, least_cost_ms};

const LANDMARKS: usize = 8;

/// Each link at the least that it costs in any of some graphs, which have the same links.
pub(crate) struct LeastCosts {
    leaving: Edges,
    reaching: Edges,
}

impl LeastCosts {
    pub fn of(graphs: &[&TurnGraph]) -> Self {
        let least_ms =
            |link| graphs.iter().map(|graph| least_cost_ms(graph, link)).fold(u32::MAX, u32::min);
        let links = Vec::from_iter(
            graphs[0].links.iter().zip(0..).map(|(link, number)| (link.ends, least_ms(number))),
        );
        let [leaving, reaching] = [0, 1].map(|end| {
            Edges::sorted(
                graphs[0].junction_count(),
                links.iter().map(|(ends, ms)| (ends[end], [ends[1 - end], *ms])),
            )
        });
        Self { leaving, reaching }
    }

    /// The cost to each junction from the nearest of some.
    pub fn from(&self, junctions: impl IntoIterator<Item = u32>) -> Vec<u32> {
        spread(&self.leaving, junctions)
    }

    /// The cost from each junction to the nearest of some.
    pub fn to(&self, junctions: impl IntoIterator<Item = u32>) -> Vec<u32> {
        spread(&self.reaching, junctions)
    }
}

/// Dijkstra's search over the whole network.
fn spread(edges: &Edges, starts: impl IntoIterator<Item = u32>) -> Vec<u32> {
    let (mut costs_ms, mut frontier) = (vec![UNREACHABLE; edges.junctions()], BinaryHeap::new());
    for start in starts {
        costs_ms[start as usize] = 0;
        frontier.push(Reverse(u64::from(start)));
    }
    while let Some(Reverse(next)) = frontier.pop() {
        let (ms, junction) = ((next >> 32) as u32, next as u32);
        if ms > costs_ms[junction as usize] {
            continue;
        }
        for &[other, more_ms] in edges.of(junction) {
            if ms.saturating_add(more_ms) < costs_ms[other as usize] {
                costs_ms[other as usize] = ms + more_ms;
                frontier.push(Reverse(u64::from(ms + more_ms) << 32 | u64::from(other)));
            }
        }
    }
    costs_ms
}

/// A junction's costs from each landmark and to each, in one cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Costs {
    from_ms: [u32; LANDMARKS],
    to_ms: [u32; LANDMARKS],
}

pub(crate) struct Landmarks(Vec<Costs>);

impl Landmarks {
    /// Each lies as far as can be from those before.
    pub fn of(costs: &LeastCosts) -> Self {
        let junctions = 0..costs.leaving.junctions() as u32;
        // The junction with most exits is surely in the body of the network, and in no dead end.
        let mut nearest_ms =
            costs.from(junctions.clone().max_by_key(|&junction| costs.leaving.of(junction).len()));
        let (mut landmarks, mut from_ms) = (Vec::new(), Vec::new());
        for _ in 0..LANDMARKS {
            // An extract has roads that only lead out, and from there nothing can be measured.
            let is_fit = |&junction: &u32| {
                nearest_ms[junction as usize] < UNREACHABLE && costs.leaving.of(junction).len() > 1
            };
            let furthest = junctions
                .clone()
                .filter(is_fit)
                .max_by_key(|&junction| nearest_ms[junction as usize]);
            let costs_ms = costs.from(furthest);
            nearest_ms
                .iter_mut()
                .zip(&costs_ms)
                .for_each(|(least_ms, &ms)| *least_ms = ms.min(*least_ms));
            landmarks.push(furthest);
            from_ms.push(costs_ms);
        }
        let to_ms: Vec<_> = landmarks.into_par_iter().map(|landmark| costs.to(landmark)).collect();
        let column = |rows: &[Vec<u32>], junction: u32| {
            std::array::from_fn(|landmark| rows[landmark][junction as usize])
        };
        Self(
            junctions
                .map(|junction| Costs {
                    from_ms: column(&from_ms, junction),
                    to_ms: column(&to_ms, junction),
                })
                .collect(),
        )
    }

    /// By the triangle inequality.
    #[inline]
    pub fn least_ms(&self, from: u32, to: u32) -> u32 {
        let (from, to) = (&self.0[from as usize], &self.0[to as usize]);
        let bound_ms = |landmark: usize| {
            let behind_ms = to.from_ms[landmark].saturating_sub(from.from_ms[landmark]);
            behind_ms.max(from.to_ms[landmark].saturating_sub(to.to_ms[landmark]))
        };
        (0..LANDMARKS).map(bound_ms).fold(0, u32::max)
    }
}
