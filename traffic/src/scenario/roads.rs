//! A shard's part of the network. Each link is stored at both its ends, so that a junction never
//! needs another shard's page.

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::Lp;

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
#[derive(Clone, Copy)]
pub(crate) struct Exit {
    pub to: Lp,
    /// Which of that junction's approaches it is.
    pub approach: u8,
    pub travel_ms: u32,
    pub wave_ms: u32,
    pub storage: u32,
}

/// A link as the junction at its head sees it.
#[derive(Clone, Copy, Serialize, Deserialize)]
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

pub(super) struct RoadPage {
    /// Where each junction's exits and approaches begin, and where the last one's end.
    starts: Box<[(u16, u16)]>,
    exits: Box<[Exit]>,
    approaches: Box<[Approach]>,
    roads: Box<[Road]>,
}

/// The links of one junction.
#[derive(Clone, Copy)]
pub(crate) struct Arms<'a> {
    pub exits: &'a [Exit],
    pub approaches: &'a [Approach],
    page: &'a RoadPage,
    first_exit: usize,
}

impl Arms<'_> {
    pub fn road(&self, exit: u8) -> Option<Road> {
        let exit = usize::from(exit);
        (exit < self.exits.len()).then(|| self.page.roads[self.first_exit + exit])
    }
}

impl RoadPage {
    pub fn new(first: Lp, stored: StoredRoads) -> Self {
        let mut starts = vec![(0, 0)];
        let mut exits = Vec::with_capacity(stored.exits.len());
        let mut stored_exits = stored.exits.iter();
        for (from, &(exit_count, approach_count)) in (first.0..).map(Lp).zip(&stored.degrees) {
            for (exit, &(to, approach, road)) in (0..exit_count).zip(&mut stored_exits) {
                let travel_ms = road.travel_ms(LinkRef { from, exit }.dither());
                exits.push(Exit {
                    to,
                    approach,
                    travel_ms,
                    wave_ms: road.wave_ms(),
                    storage: road.storage(),
                });
            }
            starts
                .push((exits.len() as u16, starts[starts.len() - 1].1 + u16::from(approach_count)));
        }
        Self {
            starts: starts.into(),
            exits: exits.into(),
            approaches: stored.approaches.into(),
            roads: stored.exits.iter().map(|&(.., road)| road).collect(),
        }
    }

    #[inline(always)]
    pub fn arms(&self, place: usize) -> Arms<'_> {
        let (start, end) = (self.starts[place], self.starts[place + 1]);
        Arms {
            exits: &self.exits[start.0.into()..end.0.into()],
            approaches: &self.approaches[start.1.into()..end.1.into()],
            page: self,
            first_exit: start.0.into(),
        }
    }
}
