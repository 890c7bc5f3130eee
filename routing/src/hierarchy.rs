//! A contraction hierarchy of `fast_paths`, laid out for the cache, and the search for a path in it.
//!
//! Which of two equally short paths a search finds depends on its every detail, and stored scenarios must be
//! reproducible. So this one answers only where a single path is the shortest, and leaves ties to the library.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use fast_paths::FastGraph;
use serde::Deserialize;

const NONE: u32 = u32::MAX;

/// In place of the edge that has reached a node: two have, equally well.
const TIED: u32 = u32::MAX - 1;

/// The search from the start climbs along edges, and the one from the goals against them.
const FORWARD: usize = 0;
const BACKWARD: usize = 1;

/// The library shows its graph only to a serialiser. These are its fields, in their order.
#[derive(Deserialize)]
struct Contracted {
    nodes: usize,
    ranks: Vec<u32>,
    /// For each side: its edges, and where those of each rank begin.
    sides: [(Vec<ContractedEdge>, Vec<u32>); 2],
}

#[derive(Deserialize)]
#[serde(from = "[u64; 5]")]
struct ContractedEdge {
    lower: u32,
    higher: u32,
    weight: u32,
    /// For a shortcut: its first half among the backward edges, and its second among the forward ones.
    halves: [u32; 2],
}

impl From<[u64; 5]> for ContractedEdge {
    fn from(fields: [u64; 5]) -> Self {
        let [lower, higher, weight, first, second] =
            fields.map(|field| field.try_into().unwrap_or(NONE));
        Self { lower, higher, weight, halves: [first, second] }
    }
}

/// What a search reads of an edge.
#[derive(Clone, Copy, Default)]
struct Edge {
    higher: u32,
    weight: u32,
}

/// What only a path that has been found needs of it.
#[derive(Clone, Copy)]
enum Makeup {
    /// So many exits, where they take no more room than a shortcut's halves.
    Exits(u8, [u8; FEW_EXITS]),
    Shortcut([u32; 2]),
}

const FEW_EXITS: usize = 10;

impl Makeup {
    fn of_exit(exit: u8) -> Self {
        Self::Exits(1, [exit; FEW_EXITS])
    }

    /// The exits of one edge and then another, if they are few.
    fn join(self, next: Self) -> Option<Self> {
        let (Self::Exits(count, mut exits), Self::Exits(more, others)) = (self, next) else {
            return None;
        };
        exits.get_mut(count.into()..(count + more).into())?.copy_from_slice(&others[..more.into()]);
        Some(Self::Exits(count + more, exits))
    }
}

pub(crate) struct Hierarchy {
    /// The number of each vertex as a node, and the other way round.
    nodes: Vec<u32>,
    vertices: Vec<u32>,
    /// Where the edges of each node begin: first its forward ones, then its backward ones.
    starts: Vec<u32>,
    edges: Vec<Edge>,
    /// For each edge: its lower node, and what it stands for.
    details: Vec<(u32, Makeup)>,
}

/// Room for one search at a time.
pub(crate) struct Scratch {
    sides: [Side; 2],
}

struct Side {
    distances: Vec<u32>,
    /// The edge that has reached each node.
    parents: Vec<u32>,
    reached: Vec<u32>,
    /// A distance above a node, in one number.
    queue: BinaryHeap<Reverse<u64>>,
}

impl Side {
    #[inline(always)]
    fn reach(&mut self, node: u32, distance: u32, edge: u32) {
        let known = &mut self.distances[node as usize];
        if distance == *known {
            self.parents[node as usize] = TIED;
        } else if distance < *known {
            (*known, self.parents[node as usize]) = (distance, edge);
            self.reached.push(node);
            self.queue.push(Reverse(u64::from(distance) << 32 | u64::from(node)));
        }
    }

    fn clear(&mut self) {
        self.reached.drain(..).for_each(|node| self.distances[node as usize] = NONE);
        self.queue.clear();
    }

    #[inline(always)]
    fn nearest(&self) -> u64 {
        self.queue.peek().map_or(u64::MAX, |&Reverse(key)| key)
    }
}

impl Hierarchy {
    /// `exit` names the link that an edge of the original graph stands for, from its two vertices.
    pub fn of(graph: &FastGraph, exit: impl Fn([u32; 2]) -> u8) -> Self {
        let Contracted { nodes: count, ranks, sides } = postcard::to_stdvec(graph)
            .and_then(|bytes| postcard::from_bytes(&bytes))
            .expect("the library's graph has the same fields");
        // All searches meet among the few highest nodes, which thus share cache lines. Lower ones lie beside their neighbours.
        let mut vertices = Vec::from_iter(0..count as u32);
        vertices.sort_by_key(|&vertex| (count as u32 - ranks[vertex as usize]).ilog2());
        let mut nodes = vec![0; count];
        vertices.iter().zip(0..).for_each(|(&vertex, node)| nodes[vertex as usize] = node);

        // Where each of the library's edges goes.
        let mut places = sides.each_ref().map(|(edges, _)| vec![0; edges.len()]);
        let (mut starts, mut next) = (vec![0], 0);
        for rank in vertices.iter().map(|&vertex| ranks[vertex as usize] as usize) {
            for ((_, firsts), places) in sides.iter().zip(&mut places) {
                for place in &mut places[firsts[rank] as usize..firsts[rank + 1] as usize] {
                    (*place, next) = (next, next + 1);
                }
                starts.push(next);
            }
        }
        let mut edges = vec![Edge::default(); next as usize];
        let mut details = vec![(0, Makeup::of_exit(0)); next as usize];
        for side in [FORWARD, BACKWARD] {
            for (edge, &place) in sides[side].0.iter().zip(&places[side]) {
                let &ContractedEdge { lower, higher, weight, halves } = edge;
                let makeup = match halves {
                    [NONE, _] if side == FORWARD => Makeup::of_exit(exit([lower, higher])),
                    [NONE, _] => Makeup::of_exit(exit([higher, lower])),
                    [first, second] => Makeup::Shortcut([
                        places[BACKWARD][first as usize],
                        places[FORWARD][second as usize],
                    ]),
                };
                edges[place as usize] = Edge { higher: nodes[higher as usize], weight };
                details[place as usize] = (nodes[lower as usize], makeup);
            }
        }
        // A shortcut's halves belong to a lower node, so they are joined before it is.
        for vertex in graph.get_node_ordering() {
            let node = nodes[vertex] as usize;
            for place in starts[2 * node] as usize..starts[2 * node + 2] as usize {
                if let shortcut @ Makeup::Shortcut(halves) = details[place].1 {
                    let [first, second] = halves.map(|half| details[half as usize].1);
                    details[place].1 = first.join(second).unwrap_or(shortcut);
                }
            }
        }
        Self { nodes, vertices, starts, edges, details }
    }

    pub fn scratch(&self) -> Scratch {
        let side = |_| Side {
            distances: vec![NONE; self.nodes.len()],
            parents: vec![0; self.nodes.len()],
            reached: Vec::new(),
            queue: BinaryHeap::new(),
        };
        Scratch { sides: std::array::from_fn(side) }
    }

    #[inline(always)]
    fn edges_of(&self, node: u32, side: usize) -> Range<usize> {
        let place = 2 * node as usize + side;
        self.starts[place] as usize..self.starts[place + 1] as usize
    }

    /// Appends the exits of the one shortest path from a vertex to any of some others, and returns the one that it
    /// ends at. It does nothing if there are several such paths, or none whose length fits in 32 bits.
    pub fn only_shortest_path(
        &self,
        scratch: &mut Scratch,
        (start, goals): (u32, &[u32]),
        exits: &mut Vec<u8>,
    ) -> Option<u32> {
        for (side, ends) in scratch.sides.iter_mut().zip([&[start][..], goals]) {
            side.clear();
            ends.iter().for_each(|&end| side.reach(self.nodes[end as usize], 0, NONE));
        }
        let top = self.meet(scratch)?;
        let (_, ascent) = self.descend(&scratch.sides[FORWARD], top)?;
        let (goal, descent) = self.descend(&scratch.sides[BACKWARD], top)?;
        ascent.into_iter().rev().chain(descent).for_each(|edge| self.unpack(edge, exits));
        Some(self.vertices[goal as usize])
    }

    /// The end from which one side has reached a node, and the edges down to there, unless it has had a choice.
    fn descend(&self, side: &Side, mut node: u32) -> Option<(u32, Vec<u32>)> {
        let mut edges = Vec::with_capacity(16);
        loop {
            match side.parents[node as usize] {
                NONE => return Some((node, edges)),
                TIED => return None,
                edge => {
                    edges.push(edge);
                    node = self.details[edge as usize].0;
                }
            }
        }
    }

    /// The highest node of the shortest paths, if they all have the same.
    fn meet(&self, Scratch { sides }: &mut Scratch) -> Option<u32> {
        let (mut best, mut top) = (NONE - 1, None);
        let mut is_tied = false;
        loop {
            let side = usize::from(sides[BACKWARD].nearest() < sides[FORWARD].nearest());
            let key = sides[side].nearest();
            let (distance, node) = ((key >> 32) as u32, key as u32);
            // It goes on through nodes as far away as the best, so that no tie is missed.
            if distance > best {
                return top.filter(|_| !is_tied);
            }
            let through = distance.saturating_add(sides[1 - side].distances[node as usize]);
            let own = &mut sides[side];
            own.queue.pop();
            // Stall on demand: a node that is nearer by way of a higher one is on no shortest path from here.
            let is_nearer = |edge: &Edge| {
                own.distances[edge.higher as usize].saturating_add(edge.weight) < distance
            };
            if distance > own.distances[node as usize]
                || self.edges[self.edges_of(node, 1 - side)].iter().any(is_nearer)
            {
                continue;
            }
            if through <= best {
                is_tied = through == best && (is_tied || top != Some(node));
                (best, top) = (through, Some(node));
            }
            let places = self.edges_of(node, side);
            for (edge, place) in self.edges[places.clone()].iter().zip(places) {
                let further = distance.saturating_add(edge.weight);
                if further <= best {
                    own.reach(edge.higher, further, place as u32);
                }
            }
        }
    }

    fn unpack(&self, edge: u32, exits: &mut Vec<u8>) {
        match self.details[edge as usize].1 {
            Makeup::Exits(count, few) => exits.extend_from_slice(&few[..count.into()]),
            Makeup::Shortcut(halves) => {
                halves.into_iter().for_each(|half| self.unpack(half, exits))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use fast_paths::InputGraph;
    use tidewarp_sim_core::Random;

    use super::*;

    const SIDE: u32 = 12;

    /// Of the searches on a grid with random weights and one-way streets: the share that is answered. Each answer is
    /// checked against the library's.
    fn answered(weights: Range<u64>) -> f64 {
        let (mut random, mut input) = (Random::new(1, weights.end), InputGraph::new());
        for from in 0..SIDE * SIDE {
            let neighbours = [from + 1, from + SIDE, from.wrapping_sub(1), from.wrapping_sub(SIDE)];
            for to in neighbours.into_iter().filter(|&to| to < SIDE * SIDE) {
                let weight = weights.start + random.below(weights.end - weights.start);
                if to > from || random.below(4) > 0 {
                    input.add_edge(from as usize, to as usize, weight as usize);
                }
            }
        }
        input.freeze();
        let graph = fast_paths::prepare(&input);
        let hierarchy = Hierarchy::of(&graph, |[_, to]| to as u8);
        let (mut scratch, mut calculator) =
            (hierarchy.scratch(), fast_paths::create_calculator(&graph));
        let is_answered = |_: &u32| {
            let [start, goals @ ..] = [(); 3].map(|()| random.below((SIDE * SIDE).into()) as u32);
            let mut exits = Vec::new();
            let Some(end) = hierarchy.only_shortest_path(&mut scratch, (start, &goals), &mut exits)
            else {
                assert!(exits.is_empty());
                return false;
            };
            let path = calculator.calc_path_multiple_sources_and_targets(
                &graph,
                vec![(start as usize, 0)],
                goals.map(|goal| (goal as usize, 0)).into(),
            );
            let path = path.unwrap();
            assert_eq!(Vec::from_iter(exits.into_iter().map(usize::from)), path.get_nodes()[1..]);
            assert_eq!(end as usize, path.get_target());
            true
        };
        (0..5000).filter(is_answered).count() as f64 / 5000.0
    }

    #[test]
    fn a_path_without_a_rival_is_the_librarys() {
        assert!(answered(1000..1_000_000) > 0.95);
    }

    #[test]
    fn ties_are_left_to_the_library() {
        for weights in [1..2, 1..3, 5..20] {
            assert!((0.05..0.99).contains(&answered(weights)));
        }
    }

    #[test]
    fn so_are_paths_too_long_for_32_bits() {
        assert!((0.01..0.5).contains(&answered(1 << 29..1 << 33)));
    }
}
