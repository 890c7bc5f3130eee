//! A shard's part of the network. Each link is stored at both its ends, so that a junction never
//! needs another shard's page.

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::Lp;
use tidewarp_sim_core::runtime::prefetch;

use crate::{Green, Road};

/// A link, as one of the exits of the junction at its tail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct LinkRef {
    pub(crate) from: Lp,
    pub(crate) exit: u8,
}

impl LinkRef {
    /// Golden-ratio steps spread the rounding of neighbouring links evenly.
    pub(crate) fn dither(self) -> u16 {
        (self.from.0.wrapping_add(u32::from(self.exit) * 7).wrapping_mul(0x9E37_79B9) >> 16) as u16
    }
}

/// A link as the junction at its tail sees it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Exit {
    pub to: Lp,
    /// Which of that junction's approaches it is.
    pub approach: u8,
    pub travel_ms: u32,
    pub wave_ms: u32,
    pub storage: u16,
}

/// A link as the junction at its head sees it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Approach {
    pub from: Lp,
    /// Which of that junction's exits it is.
    pub exit: u8,
    pub green: Option<Green>,
    pub headway_ms: u32,
    pub wave_ms: u32,
}

impl Approach {
    #[inline(always)]
    pub fn link(&self) -> LinkRef {
        LinkRef { from: self.from, exit: self.exit }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct StoredRoads {
    /// For each LP of the shard, how many exits and approaches it has.
    pub degrees: Vec<(u8, u8)>,
    /// The head, the approach and the road of each exit.
    pub exits: Vec<(Lp, u8, Road)>,
    pub approaches: Vec<Approach>,
}

/// A page as it is used. Every junction has as many places as the one with most arms needs, so
/// finding its links costs no cache miss of its own.
pub(super) struct RoadPage {
    stride: usize,
    exits: Box<[Exit]>,
    approaches: Box<[Approach]>,
    /// Apart, so that the page itself fits in a cache line.
    rest: Box<Rest>,
}

/// What few crossings need.
struct Rest {
    /// For each junction: its number of exits and of approaches, and where its roads begin.
    degrees: Box<[(u8, u8, u16)]>,
    roads: Box<[Road]>,
}

/// The links of one junction.
#[derive(Clone, Copy)]
pub(crate) struct Arms<'a> {
    page: &'a RoadPage,
    place: usize,
}

impl<'a> Arms<'a> {
    #[inline(always)]
    fn index(self, port: u8) -> usize {
        self.place * self.page.stride + usize::from(port)
    }

    /// One of the exits that it has.
    #[inline(always)]
    pub fn exit(self, exit: u8) -> &'a Exit {
        &self.page.exits[self.index(exit)]
    }

    /// One of the approaches that it has.
    #[inline(always)]
    pub fn approach(self, approach: u8) -> &'a Approach {
        &self.page.approaches[self.index(approach)]
    }

    pub fn exits(self) -> &'a [Exit] {
        &self.page.exits[self.index(0)..self.index(self.page.rest.degrees[self.place].0)]
    }

    pub fn approaches(self) -> &'a [Approach] {
        &self.page.approaches[self.index(0)..self.index(self.page.rest.degrees[self.place].1)]
    }

    pub fn road(self, exit: u8) -> Option<Road> {
        let (exits, _, first) = self.page.rest.degrees[self.place];
        (exit < exits).then(|| self.page.rest.roads[usize::from(first) + usize::from(exit)])
    }

    #[inline(always)]
    pub fn prefetch(self, approach: u8, exit: Option<u8>) {
        let (first, last) = exit.map_or((0, 3), |exit| (exit, exit));
        self.page
            .exits
            .get(self.index(first)..self.index(last) + 1)
            .inspect(|&exits| prefetch(exits));
        self.page.approaches.get(self.index(approach)).inspect(|&approach| prefetch(approach));
    }
}

impl RoadPage {
    pub fn new(first: Lp, stored: StoredRoads) -> Self {
        let most_arms =
            stored.degrees.iter().map(|&(exits, approaches)| exits.max(approaches)).max();
        let (stride, junctions) = (usize::from(most_arms.unwrap_or(0)), stored.degrees.len());
        let mut page = Self {
            stride,
            exits: vec![Exit::default(); stride * junctions].into(),
            approaches: vec![Approach::default(); stride * junctions].into(),
            rest: Box::new(Rest {
                degrees: vec![(0, 0, 0); junctions].into(),
                roads: stored.exits.iter().map(|&(.., road)| road).collect(),
            }),
        };
        let (mut exits, mut approaches) = (stored.exits.iter(), stored.approaches.iter());
        for (place, &(exit_count, approach_count)) in stored.degrees.iter().enumerate() {
            page.rest.degrees[place] =
                (exit_count, approach_count, (stored.exits.len() - exits.len()) as u16);
            for (exit, &(to, approach, road)) in (0..exit_count).zip(&mut exits) {
                let dither = LinkRef { from: Lp(first.0 + place as u32), exit }.dither();
                let (travel_ms, wave_ms, storage) =
                    (road.travel_ms(dither), road.wave_ms(), road.storage());
                page.exits[place * stride + usize::from(exit)] =
                    Exit { to, approach, travel_ms, wave_ms, storage };
            }
            for (port, &approach) in (0..usize::from(approach_count)).zip(&mut approaches) {
                page.approaches[place * stride + port] = approach;
            }
        }
        page
    }

    #[inline(always)]
    pub fn arms(&self, place: usize) -> Arms<'_> {
        Arms { page: self, place }
    }
}
