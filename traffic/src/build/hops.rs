//! The links as a route passes them. What is wanted of each lies together, beside that of its neighbours, so
//! following a route costs one cache miss a link at most.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::layout::Layout;
use crate::Length;
use crate::road::Extent;

struct Hop {
    /// Where the exits of its head begin.
    onward: u32,
    length: Length,
    travel_ms: u32,
    /// The same, rounded up.
    slowest_ms: u32,
    volume: AtomicU32,
}

pub(super) struct Hops<'a> {
    layout: &'a Layout<'a>,
    /// Where the exits of each junction begin.
    firsts: Vec<u32>,
    hops: Vec<Hop>,
}

impl<'a> Hops<'a> {
    pub fn of(layout: &'a Layout<'a>) -> Self {
        let junctions = || layout.shards.iter().flatten().copied();
        let (mut firsts, mut next) = (vec![0; layout.network.junctions.len()], 0);
        for junction in junctions() {
            firsts[junction as usize] = next;
            next += layout.exits.of(junction).len() as u32;
        }
        let hop = |&place: &u32| {
            let link = layout.network.link(place);
            Hop {
                onward: firsts[link.to as usize],
                length: link.road.length,
                travel_ms: layout.travel_ms(place),
                slowest_ms: link.road.travel_ms(u16::MAX),
                volume: AtomicU32::new(0),
            }
        };
        let hops = junctions().flat_map(|junction| layout.exits.of(junction)).map(hop).collect();
        Self { layout, firsts, hops }
    }

    /// Counts a vehicle on each link of a route. It returns the longest that the route takes at free flow, and its extent.
    pub fn drive(&self, origin: u32, exits: &[u8]) -> (u32, Extent) {
        let mut first = self.firsts[origin as usize];
        let (mut slowest_ms, mut extent) = (0u32, Extent::default());
        for &exit in exits {
            let hop = &self.hops[first as usize + usize::from(exit)];
            hop.volume.fetch_add(1, Relaxed);
            slowest_ms = slowest_ms.saturating_add(hop.slowest_ms);
            extent += Extent::of(hop.length, hop.travel_ms);
            first = hop.onward;
        }
        (slowest_ms, extent)
    }

    /// The vehicles on each link since the last call, in the network's order.
    pub fn take_volumes(&mut self) -> impl Iterator<Item = u32> {
        let Self { layout, firsts, hops } = self;
        layout.network.links.iter().zip(0..).map(|(link, place)| {
            let hop = firsts[link.from as usize] as usize + usize::from(layout.exit(place));
            std::mem::take(hops[hop].volume.get_mut())
        })
    }
}
