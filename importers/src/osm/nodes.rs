//! The nodes that roads name, which are all that is kept of a file's nodes.

use rayon::prelude::*;

use super::marks::Mark;

#[derive(Clone, Copy)]
pub(super) struct Node {
    pub point: [f64; 2],
    pub mark: Option<Mark>,
}

pub(super) struct Nodes {
    /// In order.
    pub ids: Vec<i64>,
    /// Those that the file holds.
    pub nodes: Vec<Option<Node>>,
    /// For each time that a way names a node, its place in those.
    pub places: Vec<u32>,
    /// Where the last search ended. Files are mostly sorted, so the next can begin there.
    last: usize,
}

impl Nodes {
    /// Sorting finds all places at once. A search for each would miss the cache at every step.
    pub fn named(mentions: Vec<i64>) -> Self {
        let mut sorted: Vec<(i64, usize)> = mentions.into_iter().zip(0..).collect();
        sorted.par_sort_unstable_by_key(|&(id, _)| id);
        let (mut ids, mut places) = (Vec::new(), vec![0; sorted.len()]);
        for same in sorted.chunk_by(|a, b| a.0 == b.0) {
            same.iter().for_each(|&(_, mention)| places[mention] = ids.len() as u32);
            ids.push(same[0].0);
        }
        drop(sorted);
        Self { nodes: vec![None; ids.len()], ids, places, last: 0 }
    }

    /// Keeps a node, and says so, if a way names it.
    pub fn set(&mut self, id: i64, node: Node) -> bool {
        let near = self.last.saturating_sub(1)..(self.last + 2).min(self.ids.len());
        let is_near =
            matches!(self.ids[near.clone()], [first, .., last] if (first..=last).contains(&id));
        let span = if is_near { near } else { 0..self.ids.len() };
        self.last = span.start + self.ids[span].partition_point(|&other| other < id);
        let is_named = self.ids.get(self.last) == Some(&id);
        if is_named {
            let known = &mut self.nodes[self.last];
            *known = Some(Node { mark: node.mark.or(known.and_then(|known| known.mark)), ..node });
        }
        is_named
    }
}
