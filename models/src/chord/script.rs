//! All that is fixed before the ring runs: who has which id, who joins when, and who asks what.

use tidewarp_sim_core::{Lp, Random, Time};

use super::PERIOD;
use super::node::{Purpose, Search};

const FOUNDERS: u32 = 30;
/// While nodes join, the ring doubles in this time.
const DOUBLING_MS: f64 = 100_000.0;
/// The periods that it gets to settle, besides one for each finger.
const SETTLING_PERIODS: u64 = 10;
/// Puts take this long, and so do gets and the pause after each.
const PHASE_MS: u64 = 60_000;

/// Ids and keys are hashes, the same under every seed. These keep their streams apart.
const IDS: u64 = 1;
const KEYS: u64 = 2;
const CHOICES: u64 = 3;

#[derive(Debug, Default)]
pub(super) struct Script {
    /// Each node's id and its place in the order of joining, by id.
    nodes: Vec<(u64, u32)>,
    founders: Vec<Lp>,
    /// Nearer fingers than these would all be the successor.
    pub fingers: u8,
    settled: Time,
    puts: u32,
}

fn joining_time(rank: u32) -> Time {
    Time((DOUBLING_MS * libm::log2(f64::from(rank + 1) / f64::from(FOUNDERS))) as u64)
}

impl Script {
    pub fn new(count: u32, queries: u32) -> Self {
        let mut nodes: Vec<_> =
            (0..count).map(|rank| (Random::new(IDS, rank.into()).bits(), rank)).collect();
        nodes.sort_unstable();
        let founders = (0..count).filter(|&lp| nodes[lp as usize].1 < FOUNDERS).map(Lp).collect();
        let fingers = count.ilog2() as u8 + 3;
        let settled =
            joining_time(count) + Time((SETTLING_PERIODS + u64::from(fingers)) * PERIOD.0);
        Self { nodes, founders, fingers, settled, puts: queries.div_ceil(2) }
    }

    pub fn id(&self, node: Lp) -> u64 {
        self.nodes[node.0 as usize].0
    }

    pub fn owner_of(&self, key: u64) -> Lp {
        Lp((self.nodes.partition_point(|&(id, _)| id < key) % self.nodes.len()) as u32)
    }

    pub fn joining_time(&self, node: Lp) -> Time {
        joining_time(self.nodes[node.0 as usize].1)
    }

    /// The founders before and after a node, if it is one.
    pub fn founding_neighbours(&self, node: Lp) -> Option<[Lp; 2]> {
        let (place, count) = (self.founders.binary_search(&node).ok()?, self.founders.len());
        Some([count - 1, 1].map(|step| self.founders[(place + step) % count]))
    }

    pub fn any_founder(&self, random: &mut Random) -> Lp {
        self.founders[random.below(self.founders.len() as u64) as usize]
    }

    /// The query itself if it is a put, and otherwise the put whose value it gets.
    pub fn put_of(&self, query: u32) -> u32 {
        if query < self.puts {
            query
        } else {
            Random::new(CHOICES, query.into()).below(self.puts.into()) as u32
        }
    }

    pub fn key_of(&self, Search { origin, purpose, .. }: Search) -> u64 {
        match purpose {
            Purpose::Successor => self.id(origin),
            Purpose::Finger(finger) => self.id(origin).wrapping_add(1 << (63 - finger)),
            Purpose::Query(query) => Random::new(KEYS, self.put_of(query).into()).bits(),
        }
    }

    pub fn time_of(&self, query: u32) -> Time {
        let (phase, place) = (u64::from(query / self.puts), u64::from(query % self.puts));
        self.settled + Time(2 * phase * PHASE_MS + place * PHASE_MS / u64::from(self.puts))
    }

    pub fn end(&self) -> Time {
        self.settled + Time(4 * PHASE_MS)
    }
}
