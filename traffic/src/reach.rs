//! Which junctions can be reached from each other.

use crate::network::Adjacency;
use crate::turns::{Turns, Vertex};
use crate::{Network, VehicleClass};

impl Network {
    /// The junctions of the largest part in which each can be reached by car from every other, in order.
    pub fn largest_connected_part(&self) -> Vec<u32> {
        let (exits, junctions) = (self.exits(), self.junctions.len() as u32);
        let turns = Turns::new(self, &exits, junctions, |junction| junction);
        let mut steps = Vec::new();
        for junction in 0..junctions {
            for (&link, exit) in exits.of(junction).iter().zip(0..=u8::MAX) {
                let step = |vertex| {
                    Some([vertex, turns.step(vertex, exit, self.link(link).to, VehicleClass::CAR)?])
                };
                steps.extend(
                    turns.vertices_at(junction).filter_map(step).map(|ends| ends.map(|s| s.0)),
                );
            }
        }
        let vertices = largest_part(turns.vertices() as usize, &steps).into_iter();
        let mut part: Vec<_> = vertices.map(|vertex| turns.junction(Vertex(vertex))).collect();
        part.sort_unstable();
        part.dedup();
        part
    }
}

/// Kosaraju's algorithm: order by finishing time, then flood against the edges.
fn largest_part(nodes: usize, edges: &[[u32; 2]]) -> Vec<u32> {
    let [outward, inward] = [0, 1].map(|end| Adjacency::new(nodes, edges, |edge| edge[end]));
    let mut seen = vec![false; nodes];
    let (mut finished, mut path) = (Vec::new(), Vec::new());
    for root in 0..nodes as u32 {
        let mut next = Some(root);
        while next.is_some() || !path.is_empty() {
            if let Some(node) = next.take()
                && !std::mem::replace(&mut seen[node as usize], true)
            {
                path.push((node, outward.of(node).iter()));
            } else if let Some((_, onward)) = path.last_mut() {
                next = onward.next().map(|&edge| edges[edge as usize][1]);
                finished.extend(path.pop_if(|_| next.is_none()).map(|(node, _)| node));
            }
        }
    }
    let mut largest = Vec::new();
    for &root in finished.iter().rev() {
        let (mut part, mut frontier) = (Vec::new(), vec![root]);
        while let Some(node) = frontier.pop() {
            if std::mem::take(&mut seen[node as usize]) {
                part.push(node);
                frontier.extend(inward.of(node).iter().map(|&edge| edges[edge as usize][0]));
            }
        }
        largest = std::cmp::max_by_key(part, largest, Vec::len);
    }
    largest
}
