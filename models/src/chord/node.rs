//! What a node of the ring knows, and what it searches for.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::Lp;

/// One node. It has no successor until it has joined.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Node {
    pub(super) successor: Option<Lp>,
    pub(super) predecessor: Option<Lp>,
    /// The owners of the keys half, a quarter, an eighth and so on of the way round.
    pub(super) fingers: Vec<Lp>,
    pub(super) store: BTreeMap<u64, u32>,
}

/// What a search is for, which also decides its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Purpose {
    /// The first successor of a node that joins.
    Successor,
    /// This finger.
    Finger(u8),
    /// The put or get with this number.
    Query(u32),
}

/// A search for the owner of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Search {
    pub(super) origin: Lp,
    pub(super) purpose: Purpose,
    pub(super) hops: u16,
}
