//! Where each junction and link of a network goes in a scenario.

use tidewarp_sim_core::Lp;

use super::partition::partition;
use crate::limits::{BYTES_A_LINK, check_memory};
use crate::network::Adjacency;
use crate::scenario::ITERATION_MS;
use crate::scenario::roads::LinkRef;
use crate::turns::{Turns, Vertex};
use crate::{Error, Network, VehicleClass};

/// A network that has been partitioned. It is also the graph that routers search.
pub struct Layout<'a> {
    /// What has been laid out.
    pub network: &'a Network,
    /// The links that leave each junction.
    pub exits: Adjacency,
    pub(super) approaches: Adjacency,
    pub(super) shard_bits: u32,
    /// The junctions of each shard.
    pub(super) shards: Vec<Vec<u32>>,
    /// In the numbers of LPs.
    pub(super) turns: Turns,
    lps: Vec<Lp>,
    /// For each link, which exit of its tail and which approach of its head it is.
    ports: Vec<(u8, u8)>,
}

impl<'a> Layout<'a> {
    /// Partitions a network.
    pub fn of(network: &'a Network) -> Result<Self, Error> {
        check_memory(network.links.len() as f64, "links", BYTES_A_LINK)?;
        if network.links.is_empty() {
            return Err(Error::Invalid("the network has no link that a car can drive on".into()));
        }
        let (exits, approaches) = (network.exits(), network.approaches());
        let mut ports = vec![(0, 0); network.links.len()];
        for (junction, place) in network.junctions.iter().zip(0..) {
            if exits.of(place).len().max(approaches.of(place).len()) > usize::from(u8::MAX) {
                return Err(Error::Invalid(format!(
                    "more than 255 links leave or reach junction `{}`; split it in two",
                    junction.id
                )));
            }
            exits
                .of(place)
                .iter()
                .zip(0..=u8::MAX)
                .for_each(|(&link, n)| ports[link as usize].0 = n);
            approaches
                .of(place)
                .iter()
                .zip(0..=u8::MAX)
                .for_each(|(&link, n)| ports[link as usize].1 = n);
        }

        let shard_bits =
            network.shard_size.unwrap_or(network.junctions.len() as u32 / 64).max(1).ilog2().min(8);
        let mut in_order = 0..;
        let shards = match &network.shard_lengths {
            Some(lengths) => lengths
                .iter()
                .map(|&length| in_order.by_ref().take(length as usize).collect())
                .collect(),
            None => partition(network, 1 << shard_bits)?,
        };
        let mut lps = vec![Lp(0); network.junctions.len()];
        for (junctions, shard) in shards.iter().zip(0u32..) {
            junctions
                .iter()
                .zip(shard << shard_bits..)
                .for_each(|(&j, lp)| lps[j as usize] = Lp(lp));
        }
        let lp_count = (shards.len() as u32) << shard_bits;
        let turns = Turns::new(network, &exits, lp_count, |junction| lps[junction as usize].0);
        Ok(Self { network, exits, approaches, shard_bits, shards, turns, lps, ports })
    }

    pub(super) fn lp(&self, junction: u32) -> Lp {
        self.lps[junction as usize]
    }

    /// Where a driver is who starts at a junction.
    pub fn start_at(&self, junction: u32) -> Vertex {
        Vertex(self.lp(junction).0)
    }

    /// Everywhere that a driver can be at a junction.
    pub fn vertices_at(&self, junction: u32) -> impl Iterator<Item = Vertex> + Clone + use<> {
        self.turns.vertices_at(self.lp(junction).0)
    }

    /// Which exit of its tail a link is.
    pub fn exit(&self, link: u32) -> u8 {
        self.ports[link as usize].0
    }

    pub(super) fn approach(&self, link: u32) -> u8 {
        self.ports[link as usize].1
    }

    pub(super) fn link_ref(&self, link: u32) -> LinkRef {
        LinkRef { from: self.lp(self.network.link(link).from), exit: self.exit(link) }
    }

    pub(super) fn travel_ms(&self, link: u32) -> u32 {
        self.network.link(link).road.travel_ms(self.link_ref(link).dither())
    }

    /// Where a link leads from a vertex at its tail, unless it is banned there to a class.
    pub fn step(&self, from: Vertex, link: u32, class: VehicleClass) -> Option<Vertex> {
        self.turns.step(from, self.exit(link), self.lp(self.network.link(link).to).0, class)
    }

    /// Whether the same turns are banned to two classes.
    pub fn treats_alike(&self, [one, other]: [VehicleClass; 2]) -> bool {
        self.turns.barred.values().all(|barred| barred.has(one) == barred.has(other))
    }

    /// Whether two junctions are in different shards.
    pub(super) fn is_cut(&self, [one, other]: [u32; 2]) -> bool {
        (self.lp(one).0 ^ self.lp(other).0) >> self.shard_bits != 0
    }

    /// The links of a route from `origin`.
    pub(super) fn follow(&self, mut origin: u32, route: &[u8]) -> impl Iterator<Item = u32> {
        route.iter().map(move |&exit| {
            let link = self.exits.of(origin)[usize::from(exit)];
            origin = self.network.link(link).to;
            link
        })
    }

    /// The least time that a vehicle or its room takes over a link between two shards.
    pub(super) fn lookahead_ms(&self) -> u32 {
        let cut = self.network.links.iter().filter(|link| self.is_cut([link.from, link.to]));
        cut.map(|link| link.road.travel_ms(0).min(link.road.wave_ms())).fold(ITERATION_MS, u32::min)
    }
}
