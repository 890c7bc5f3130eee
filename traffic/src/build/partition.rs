//! Groups nearby junctions into shards, with METIS.
//!
//! Only the links' ends, lengths and lanes count, so a network with other speeds gets the same shards, and
//! its digests can be compared with a what-if's.

use std::cmp::Reverse;
use std::sync::Mutex;

use tidewarp_system::lock;

use crate::{Error, Network};

/// How full shards are meant to be, which leaves room for METIS's imbalance.
const FILL: f64 = 0.92;

/// METIS keeps its memory and its way out of an error in globals, which not every compiler gives each thread its own of.
static METIS: Mutex<()> = Mutex::new(());

/// Shards of at most `size` junctions. Shards that are near in the list are near on the map.
pub(super) fn partition(network: &Network, size: usize) -> Result<Vec<Vec<u32>>, Error> {
    let count = network.junctions.len();
    let mut parts = vec![0; count];
    if size >= 4 {
        let part_count = (count as f64 / (size as f64 * FILL).floor()).ceil() as i32;
        let (starts, neighbours, weights) = undirected(network);
        let failed =
            |cause: String| Error::Invalid(format!("the network cannot be partitioned: {cause}"));
        let _alone = lock(&METIS);
        metis::Graph::new(1, part_count, &starts, &neighbours)
            .map_err(|error| failed(error.to_string()))?
            .set_adjwgt(&weights)
            .set_option(metis::option::Seed(1))
            .set_option(metis::option::UFactor(8))
            .part_recursive(&mut parts)
            .map_err(|error| match error {
                metis::Error::Memory => {
                    Error::Memory("there is not enough memory to partition the network".into())
                }
                error => failed(error.to_string()),
            })?;
    }
    let mut junctions: Vec<u32> = (0..count as u32).collect();
    // Within a shard the big roads come first, so that most events touch few pages of memory.
    let mut lanes = vec![0u32; count];
    network.links.iter().for_each(|link| lanes[link.from as usize] += u32::from(link.road.lanes));
    junctions
        .sort_by_key(|&junction| (parts[junction as usize], Reverse(lanes[junction as usize])));
    let parts = junctions.chunk_by(|&a, &b| parts[a as usize] == parts[b as usize]);
    Ok(parts.flat_map(|part| part.chunks(size)).map(Vec::from).collect())
}

/// The graph in METIS's form. Short links are dear to cut, since the shortest cut is the lookahead.
fn undirected(network: &Network) -> (Vec<i32>, Vec<i32>, Vec<i32>) {
    // METIS sums weights in 32 bits.
    let heaviest = (f64::from(i32::MAX) / (4.0 * network.links.len() as f64)).min(10_000.0);
    let mut edges = Vec::with_capacity(2 * network.links.len());
    for link in network.links.iter().filter(|link| link.from != link.to) {
        let shortness = 80.0 / link.road.length.m();
        let weight = 1 + (shortness * shortness * shortness).min(heaviest) as i32;
        edges.extend([(link.from, link.to, -weight), (link.to, link.from, -weight)]);
    }
    edges.sort_unstable();
    edges.dedup_by_key(|&mut (from, to, _)| (from, to));
    let start = |junction| edges.partition_point(|&(from, ..)| from < junction) as i32;
    let starts = (0..=network.junctions.len() as u32).map(start).collect();
    let (neighbours, weights) = edges.iter().map(|&(_, to, weight)| (to as i32, -weight)).unzip();
    (starts, neighbours, weights)
}
