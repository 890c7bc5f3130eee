//! Which exits a driver may take, given the way that they came.
//!
//! A ban is a run of links that no route may hold: a turn, a turn by way of some links, a passage
//! through a zone, or a single link. Routers search among [`Spot`]s instead of junctions, which
//! makes their graph the automaton that matches bans (Aho and Corasick, "Efficient String Matching").

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::Network;
use crate::network::Adjacency;

/// A junction, with as much of the way there as begins some ban. Where nothing does, the spot has
/// the junction's own number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Spot(pub u32);

#[derive(Serialize, Deserialize)]
pub(crate) struct Turns {
    junctions: u32,
    /// The junction of each further spot, in order.
    further: Vec<u32>,
    /// The exits that are banned, or that lead to a further spot.
    steps: FxHashMap<(Spot, u8), Option<Spot>>,
}

impl Turns {
    /// For a network without bans.
    pub fn free(junctions: u32) -> Self {
        Self { junctions, further: Vec::new(), steps: FxHashMap::default() }
    }

    /// For a network whose junctions get a `number` below `junctions` each.
    pub fn new(
        network: &Network,
        exits: &Adjacency,
        junctions: u32,
        number: impl Fn(u32) -> u32,
    ) -> Self {
        let bans: FxHashSet<&[u32]> = network.bans.iter().map(Vec::as_slice).collect();
        let head = |way: &[u32]| network.link(way[way.len() - 1]).to;
        let mut beginnings: Vec<&[u32]> =
            bans.iter().flat_map(|ban| (1..ban.len()).map(|links| &ban[..links])).collect();
        beginnings.sort_unstable_by_key(|&way| (number(head(way)), way));
        beginnings.dedup();
        let spots: FxHashMap<_, _> =
            beginnings.iter().copied().zip((junctions..).map(Spot)).collect();

        let mut turns = Self::free(junctions);
        turns.further = beginnings.iter().map(|way| number(head(way))).collect();
        let tails = network.bans.iter().map(|ban| network.link(ban[0]).from);
        let plain = tails.map(|tail| (Spot(number(tail)), tail, &[][..]));
        let further = beginnings.iter().map(|&way| (spots[way], head(way), way));
        for (spot, junction, way) in plain.chain(further) {
            for (&link, exit) in exits.of(junction).iter().zip(0..=u8::MAX) {
                let way = [way, &[link]].concat();
                let mut endings = (0..way.len()).map(|first| &way[first..]);
                if endings.clone().any(|ending| bans.contains(ending)) {
                    turns.steps.insert((spot, exit), None);
                } else if let Some(&next) = endings.find_map(|ending| spots.get(ending)) {
                    turns.steps.insert((spot, exit), Some(next));
                }
            }
        }
        turns
    }

    pub fn spots(&self) -> u32 {
        self.junctions + self.further.len() as u32
    }

    #[inline]
    pub fn junction(&self, spot: Spot) -> u32 {
        spot.0.checked_sub(self.junctions).map_or(spot.0, |place| self.further[place as usize])
    }

    pub fn spots_at(&self, junction: u32) -> impl Iterator<Item = Spot> + Clone + use<> {
        let first =
            |junction| self.junctions + self.further.partition_point(|&at| at < junction) as u32;
        [junction].into_iter().chain(first(junction)..first(junction + 1)).map(Spot)
    }

    /// Where an exit to the junction `head` leads, unless it is banned.
    #[inline]
    pub fn step(&self, from: Spot, exit: u8, head: u32) -> Option<Spot> {
        let special = if self.steps.is_empty() { None } else { self.steps.get(&(from, exit)) };
        special.copied().unwrap_or(Some(Spot(head)))
    }
}

impl Network {
    /// Bans every passage through the junctions that stand for whole zones.
    pub(crate) fn ban_passages(&mut self, zones: impl Iterator<Item = u32>) {
        let (exits, approaches) = (self.exits(), self.approaches());
        for zone in zones {
            for &approach in approaches.of(zone) {
                self.bans.extend(exits.of(zone).iter().map(|&exit| vec![approach, exit]));
            }
        }
    }

    /// Bans every turn from some `approaches` that is not `allowed`.
    pub(crate) fn ban_turns_except(
        &mut self,
        approaches: impl Iterator<Item = u32>,
        allowed: &FxHashSet<[u32; 2]>,
    ) {
        let exits = self.exits();
        for approach in approaches {
            let turns = exits.of(self.link(approach).to).iter().map(|&exit| [approach, exit]);
            self.bans.extend(turns.filter(|turn| !allowed.contains(turn)).map(Vec::from));
        }
    }
}
