//! A page of trips. A route is the exit to take at each junction, in as few bits as the page needs.

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::Lp;
use tidewarp_sim_core::runtime::prefetch;

use super::ITERATION_MS;
use super::roads::LinkRef;
use crate::Stop;

pub(crate) const PAGE_TRIPS: u32 = 256;

/// The room for turns in a route's head, which fills a cache line.
pub(super) const HEAD_BYTES: usize = 56;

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

/// A page as it is used. Where a stored route begins is known only after one cache miss, and its
/// turns after a second, so each route's head also has a place that can be worked out.
pub(crate) struct TripPage {
    heads: Box<[Head]>,
    turn_bits: u8,
    turns: Box<[u8]>,
    /// Apart, so that the page itself fits in a cache line.
    rest: Box<Rest>,
}

/// What few crossings need.
struct Rest {
    requests: Box<[TripRequest]>,
    stops: Box<[StoredStop]>,
}

/// A route's length, its vehicle's type, and as many of its turns as fit.
#[repr(align(64))]
struct Head {
    links: u16,
    type_number: u16,
    /// Where it begins among the turns of its page.
    start: u32,
    turns: [u8; HEAD_BYTES],
}

/// The `index`th of some packed turns, if they go so far.
#[inline(always)]
fn unpack(turns: &[u8], index: usize, turn_bits: u8) -> Option<u8> {
    let bit = index * usize::from(turn_bits);
    Some(turns.get(bit / 8)? >> (bit % 8) & u8::MAX >> (8 - turn_bits))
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
        let head = |(span, type_number): (&[u32], u16)| {
            let bit = span[0] as usize * usize::from(stored.routes.turn_bits);
            let (rest, mut bytes) = (&stored.routes.turns[bit / 8..], [0; HEAD_BYTES + 1]);
            let length = rest.len().min(bytes.len());
            bytes[..length].copy_from_slice(&rest[..length]);
            let shifted =
                |at: usize| (u16::from_le_bytes([bytes[at], bytes[at + 1]]) >> (bit % 8)) as u8;
            Head {
                links: (span[1] - span[0]) as u16,
                type_number,
                start: span[0],
                turns: std::array::from_fn(shifted),
            }
        };
        let types = vehicles.types.into_iter().chain(std::iter::repeat(0));
        let heads = stored.routes.starts.windows(2).zip(types).map(head).collect();
        Self {
            heads,
            turn_bits: stored.routes.turn_bits,
            turns: stored.routes.turns,
            rest: Box::new(Rest { requests: stored.requests, stops: vehicles.stops.into() }),
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, place: u32) {
        self.heads.get(place as usize).inspect(|head| prefetch(&head.links));
    }

    #[inline(always)]
    pub fn prefetch_turn(&self, place: u32, step: u16) {
        let byte = |turn: usize| turn * usize::from(self.turn_bits) / 8;
        if let Some(head) =
            self.heads.get(place as usize).filter(|_| byte(step.into()) >= HEAD_BYTES)
        {
            self.turns
                .get(byte(head.start as usize + usize::from(step)))
                .inspect(|&far| prefetch(far));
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
        self.rest.requests.partition_point(|request| request.key() < (window, origin)) as u32
    }
}

impl<'a> Plan<'a> {
    #[inline(always)]
    pub fn request(self) -> TripRequest {
        self.page.rest.requests[self.place]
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
        let stops = &self.page.rest.stops;
        let first = |place| stops.partition_point(|stop| usize::from(stop.trip) < place);
        &stops[first(self.place)..first(self.place + 1)]
    }

    /// The exit to take after `step` links, or nothing at the destination.
    #[inline(always)]
    pub fn turn(self, step: u16) -> Option<u8> {
        let TripPage { heads, turn_bits, turns, .. } = self.page;
        let head = Some(&heads[self.place]).filter(|head| step < head.links)?;
        let far = || unpack(turns, head.start as usize + usize::from(step), *turn_bits);
        unpack(&head.turns, step.into(), *turn_bits).or_else(far)
    }

    pub fn turns(self) -> impl Iterator<Item = u8> + 'a {
        (0..=u16::MAX).map_while(move |step| self.turn(step))
    }
}
