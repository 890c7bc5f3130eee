//! What junctions send each other, and what they report.

use std::num::NonZeroU32;

use serde::{Deserialize, Serialize, Serializer};

use crate::road::Extent;
use crate::scenario::next_turns::NextTurns;
use crate::turns::Vertex;

/// Something that happens at a junction. At one instant, room is settled before it is asked for,
/// and those who have waited go before those who come.
///
/// A junction expects the room that a vehicle takes to come back as if it had driven straight
/// through, and is told only when it has not. Most links thus cost one event and not two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Event {
    /// The room that is due back along this exit now is not coming: its vehicle had to wait.
    Held(u8),
    /// Room that was held has come back along this exit.
    Room(u8),
    /// The first vehicle of a queue may be able to go.
    Wake(Source),
    /// A vehicle reaches the junction.
    Arrive(Vehicle),
    /// A trip wishes to start here.
    Depart(u32),
    /// With junction rules, in place of `Held` and `Room`: those who wait on a section hold this much more
    /// of its room, or less.
    #[allow(missing_docs, reason = "the variant explains its fields")]
    Occupy { exit: u8, room: i32 },
}

/// Which queue of a junction a vehicle is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Source {
    /// At the head of this approach. A junction with rules has a queue for each lane, which its number names.
    Approach(u8),
    /// Off the road, waiting to enter this exit.
    Insertion(u8),
}

/// A trip under way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Vehicle {
    pub(crate) source: Source,
    pub(crate) trip: u32,
    /// The links that it has entered on its present route.
    pub(crate) step: u16,
    #[serde(rename = "detour")]
    pub(crate) way: Way,
}

/// A vehicle's present route. It is hashed and stored as its detour, if it has one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(from = "Option<Detour>")]
pub(crate) enum Way {
    /// The one that the scenario has for its trip.
    Stored(NextTurns),
    Detour(Detour),
}

impl Vehicle {
    /// Its present route, if that is not the one stored in the scenario.
    #[inline(always)]
    pub(crate) fn detour(&self) -> Option<Detour> {
        self.way.detour()
    }

    /// Its next exit, if it carries that.
    #[inline(always)]
    pub(super) fn known_turn(&self) -> Option<u8> {
        if let Way::Stored(turns) = self.way { turns.first() } else { None }
    }

    /// As it comes to the next junction, by an approach of that.
    #[inline(always)]
    pub(super) fn onward(&self, approach: u8) -> Self {
        let way =
            if let Way::Stored(turns) = self.way { Way::Stored(turns.rest()) } else { self.way };
        Self { source: Source::Approach(approach), trip: self.trip, step: self.step + 1, way }
    }
}

impl Way {
    #[inline(always)]
    fn detour(self) -> Option<Detour> {
        if let Self::Detour(detour) = self { Some(detour) } else { None }
    }
}

impl From<Option<Detour>> for Way {
    #[inline(always)]
    fn from(detour: Option<Detour>) -> Self {
        detour.map_or(Self::Stored(NextTurns::default()), Self::Detour)
    }
}

impl Serialize for Way {
    #[inline(always)]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.detour().serialize(serializer)
    }
}

/// Names a route to a trip's destination by what decides it, so that the name means the same in
/// every process and in every what-if.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Detour {
    pub(crate) from: Vertex,
    /// A hash of the road conditions under which it is the fastest, or of the route that a user gave.
    pub(crate) key: NonZeroU32,
}

/// What happens to a trip. `links` counts those that it drove on the route that it was on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the variants explain their fields")]
pub enum Output {
    /// It reached its destination, this long after it wished to leave.
    Completed { trip: u32, links: u16, travel_ms: u32 },
    /// It met a closure with no way round that never ends.
    Stranded { trip: u32, links: u16 },
    /// It changed to a route that is `extra_mm` longer than the rest of the old one.
    Diverted { trip: u32, links: u16, detour: Detour, extra_mm: i64 },
    /// It was stuck, and was pushed onto a full link.
    Released { trip: u32 },
    /// It got onto the first link of a route this long after it wished to leave.
    Entered { trip: u32, waited_ms: u32 },
    /// With junction rules, or once routes are assigned: it left an approach after a wait at its head, and will
    /// reach the head of an exit after a drive. One of the two is 255 where it gets on or off the road. It came in
    /// some `slot` of an iteration, and its drive may be lengthened by a halt. These are summed, and not kept.
    Crossed {
        trip: u32,
        approach: u8,
        exit: u8,
        slot: u8,
        halts: bool,
        waited_ms: u32,
        driving_ms: u32,
    },
    // A scenario of format 1 has none of the rest, so that its stored runs still hold all that a new one would.
    /// The route that it has just changed to takes `extra_ms` more at free flow.
    Detoured { trip: u32, extra_ms: i64 },
    /// It has no way round a closure, and waits off the road for this long.
    PulledOver { trip: u32, wait_ms: u32 },
    /// It is about to be stranded, short of the `rest` of its route. The time that it has spent counts as part of
    /// that, since no arrival will report it.
    Abandoned { trip: u32, rest: Extent },
}

impl Output {
    pub(crate) fn trip(&self) -> u32 {
        let (Self::Completed { trip, .. }
        | Self::Stranded { trip, .. }
        | Self::Diverted { trip, .. }
        | Self::Entered { trip, .. }
        | Self::Crossed { trip, .. }
        | Self::Detoured { trip, .. }
        | Self::PulledOver { trip, .. }
        | Self::Abandoned { trip, .. }
        | Self::Released { trip }) = self;
        *trip
    }
}

const _: () = assert!(size_of::<Event>() == 16, "two messages should fit in a cache line");
