//! A page of trips. A route is the exit to take at each junction, in as few bits as the page needs.

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::Lp;
use tidewarp_sim_core::runtime::prefetch;

use super::ITERATION_MS;
use super::next_turns::NextTurns;
use super::roads::LinkRef;
use crate::Stop;

pub(crate) const PAGE_TRIPS: u32 = 256;

/// A vehicle counts the links that it has driven in 16 bits.
pub const MOST_LINKS: usize = u16::MAX as usize;

/// Where and when a trip goes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TripRequest {
    pub(crate) origin: Lp,
    pub(crate) destination: Lp,
    pub(crate) departure_ms: u32,
}

impl TripRequest {
    /// What stored trips are ordered by.
    pub(crate) fn key(&self) -> (u32, Lp) {
        (self.departure_ms / ITERATION_MS, self.origin)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredTrips {
    pub routes: StoredRoutes,
    pub requests: Box<[TripRequest]>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredRoutes {
    /// 1, 2, 4 or 8.
    turn_bits: u8,
    /// Where each route begins, counted in turns, and where the last ends.
    starts: Box<[u32]>,
    turns: Box<[u8]>,
}

/// What a trip's input says of its way.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Itinerary {
    /// Whether it gives the whole route.
    pub is_given: bool,
    /// The links that any route for it must drive, in turn.
    pub via: Vec<LinkRef>,
}

/// The vehicles of a page's trips.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct StoredVehicles {
    /// The number of each one's type. It may end early: the rest are cars.
    pub types: Vec<u16>,
    /// In order of trips and then of their routes.
    pub stops: Vec<StoredStop>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct StoredStop {
    /// The trip's place in its page.
    pub trip: u8,
    /// The links of its stored route before the one that this is on.
    pub step: u16,
    pub stop: Stop<LinkRef>,
}

/// A page as it is used.
pub(crate) struct TripPage {
    heads: Box<[Head]>,
    turn_bits: u8,
    turns: Box<[u8]>,
    /// Apart, so that the page itself fits in a cache line.
    stops: Box<Stops>,
}

struct Stops(Box<[StoredStop]>);

/// All of a trip but its turns and stops.
#[derive(Clone, Copy)]
struct Head {
    request: TripRequest,
    links: u16,
    type_number: u16,
    /// Where it begins among the turns of its page.
    start: u32,
}

/// One trip of a page.
#[derive(Clone, Copy)]
pub(crate) struct Plan<'a> {
    page: &'a TripPage,
    place: usize,
}

impl StoredTrips {
    pub fn new(trips: &[(TripRequest, Vec<u8>)]) -> Self {
        let requests = trips.iter().map(|&(request, _)| request).collect();
        Self { routes: StoredRoutes::new(trips.iter().map(|(_, route)| &route[..])), requests }
    }
}

impl StoredRoutes {
    pub fn new<'a>(routes: impl Iterator<Item = &'a [u8]> + Clone) -> Self {
        let all_turns = || routes.clone().flatten().copied();
        let highest = all_turns().max().unwrap_or(0).max(1);
        let turn_bits = (highest.ilog2() as usize + 1).next_power_of_two();
        let mut starts = vec![0];
        routes.clone().for_each(|route| starts.push(starts[starts.len() - 1] + route.len() as u32));
        let mut turns = vec![0; (starts[starts.len() - 1] as usize * turn_bits).div_ceil(8)];
        for (bit, turn) in (0..).step_by(turn_bits).zip(all_turns()) {
            turns[bit / 8] |= turn << (bit % 8);
        }
        Self { turn_bits: turn_bits as u8, starts: starts.into(), turns: turns.into() }
    }
}

impl TripPage {
    pub fn new(stored: StoredTrips, vehicles: StoredVehicles) -> Self {
        let head = |((span, type_number), request): ((&[u32], u16), TripRequest)| Head {
            request,
            links: (span[1] - span[0]) as u16,
            type_number,
            start: span[0],
        };
        let types = vehicles.types.into_iter().chain(std::iter::repeat(0));
        let heads =
            stored.routes.starts.windows(2).zip(types).zip(stored.requests).map(head).collect();
        Self {
            heads,
            turn_bits: stored.routes.turn_bits,
            turns: stored.routes.turns,
            stops: Box::new(Stops(vehicles.stops.into())),
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, place: u32) {
        self.heads.get(place as usize).inspect(|&head| prefetch(head));
    }

    #[inline(always)]
    pub fn prefetch_turn(&self, place: u32, step: u16) {
        if let Some(head) = self.heads.get(place as usize) {
            let bit = (head.start as usize + usize::from(step)) * usize::from(self.turn_bits);
            self.turns.get(bit / 8..bit / 8 + 4).inspect(|&turns| prefetch(turns));
        }
    }

    #[inline(always)]
    pub fn plan(&self, place: u32) -> Plan<'_> {
        Plan { page: self, place: place as usize }
    }

    pub fn len(&self) -> u32 {
        self.heads.len() as u32
    }

    pub fn count_before(&self, window: u32, origin: Lp) -> u32 {
        self.heads.partition_point(|head| head.request.key() < (window, origin)) as u32
    }
}

impl<'a> Plan<'a> {
    #[inline(always)]
    pub fn request(self) -> TripRequest {
        self.page.heads[self.place].request
    }

    pub fn links(self) -> u16 {
        self.page.heads[self.place].links
    }

    #[inline(always)]
    pub fn type_number(self) -> usize {
        self.page.heads[self.place].type_number.into()
    }

    #[inline(always)]
    pub fn stops(self) -> &'a [StoredStop] {
        let stops = &self.page.stops.0;
        let first = |place| stops.partition_point(|stop| usize::from(stop.trip) < place);
        &stops[first(self.place)..first(self.place + 1)]
    }

    /// The exit to take after `step` links, or nothing at the destination.
    #[inline(always)]
    pub fn turn(self, step: u16) -> Option<u8> {
        self.next_turns(step).first()
    }

    /// The first few of the exits to take after `step` links.
    #[inline(always)]
    pub fn next_turns(self, step: u16) -> NextTurns {
        let TripPage { heads, turn_bits, turns, .. } = self.page;
        let Head { links, start, .. } = heads[self.place];
        let bit = (start as usize + usize::from(step)) * usize::from(*turn_bits);
        let rest = turns.get(bit / 8..).unwrap_or_default();
        let word = match rest.first_chunk() {
            Some(&word) => u64::from_le_bytes(word),
            None => rest.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        NextTurns::new(word >> (bit % 8), *turn_bits, links.saturating_sub(step))
    }

    pub fn turns(self) -> impl Iterator<Item = u8> + 'a {
        let TripPage { heads, turn_bits, turns, .. } = self.page;
        let (Head { links, start, .. }, width) = (&heads[self.place], usize::from(*turn_bits));
        let bits = (0..usize::from(*links)).map(move |step| (*start as usize + step) * width);
        bits.map_while(move |bit| Some(turns.get(bit / 8)? >> (bit % 8) & u8::MAX >> (8 - width)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_turns_that_a_vehicle_carries_are_those_of_its_route() {
        let request = TripRequest { origin: Lp(0), destination: Lp(1), departure_ms: 0 };
        for (exits, most_carried) in [(2, 29), (4, 14), (13, 7), (255, 3)] {
            let route =
                |links: u32| (0..links).map(move |step| ((links + step).pow(3) / 5 % exits) as u8);
            let trips = Vec::from_iter((0..70).map(|links| (request, route(links).collect())));
            let page = TripPage::new(StoredTrips::new(&trips), StoredVehicles::default());
            for ((_, route), place) in trips.iter().zip(0..) {
                assert_eq!(Vec::from_iter(page.plan(place).turns()), *route);
                for step in 0..route.len() + 2 {
                    let next = page.plan(place).next_turns(step as u16);
                    let carried = std::iter::successors(Some(next), |turns| Some(turns.rest()));
                    let expected = route.iter().skip(step).take(most_carried).copied().map(Some);
                    let expected = expected.chain(std::iter::repeat(None)).take(40);
                    assert!(
                        carried.map(NextTurns::first).take(40).eq(expected),
                        "{route:?} from {step}"
                    );
                }
            }
        }
    }
}
