//! The product of the factors that are in force on a link, as windows open and close.

use std::collections::BTreeSet;

/// Up to this many are multiplied in the order of their changes, on which stored runs' rounding
/// depends. More would take time that grows with their square, and come from a tree of products.
const FEW: usize = 64;

pub(super) struct Factors {
    in_force: BTreeSet<usize>,
    /// The leaves are in the second half. Each place `n` before is the product of `2n` and `2n + 1`.
    tree: Vec<f64>,
}

impl Factors {
    /// With none of `count` changes in force.
    pub fn new(count: usize) -> Self {
        Self { in_force: BTreeSet::new(), tree: vec![1.0; 2 * count] }
    }

    /// Puts one change's factor in force, or takes it out.
    pub fn set(&mut self, change: usize, factor: Option<f64>) {
        let mut place = self.tree.len() / 2 + change;
        match factor {
            Some(_) => self.in_force.insert(place),
            None => self.in_force.remove(&place),
        };
        self.tree[place] = factor.unwrap_or(1.0);
        while place > 1 {
            place /= 2;
            // Infinity times zero would be no number. Any road is at its limits long before these.
            self.tree[place] =
                (self.tree[2 * place] * self.tree[2 * place + 1]).clamp(1e-150, 1e150);
        }
    }

    pub fn product(&self) -> f64 {
        match self.in_force.len() {
            ..=FEW => self.in_force.iter().map(|&place| self.tree[place]).product(),
            _ => self.tree[1],
        }
    }
}
