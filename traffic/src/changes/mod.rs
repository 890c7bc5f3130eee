//! Changes to a scenario: as users ask for them, and as runs record them.

mod demand;
mod describe;
mod request;
mod resolve;
mod schemes;
mod select;
mod streets;
mod trip_file;
mod windows;

use std::ops::Range;

pub use request::{ChangeRequest, Several, Text, When};
pub use resolve::Resolver;
use serde::{Deserialize, Serialize};
pub use trip_file::TripFile;

use crate::scenario::alterations::{AddedLink, SignalPlan};
use crate::scenario::roads::LinkRef;
use crate::scenario::trips::TripRequest;
use crate::{Classes, Error, Traffic};

/// A change, checked and in the scenario's own numbers. Routes are the exits to take in turn.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs, reason = "the variants explain their fields")]
pub enum Edit {
    /// Something happens to some links for a while. A window that never ends ends at `u32::MAX`.
    Links { links: Vec<LinkRef>, window_ms: Range<u32>, effect: Effect },
    /// A new trip, which gets the next free number.
    AddTrip {
        id: String,
        #[serde(rename = "wish")]
        request: TripRequest,
        route: Vec<u8>,
    },
    /// A trip does not run.
    RemoveTrip { trip: u32 },
    /// A trip leaves at another time.
    RetimeTrip { trip: u32, departure_ms: u32 },
    /// A trip takes another route.
    RerouteTrip { trip: u32, route: Vec<u8> },
    /// A new road, in one direction or in both.
    AddLinks(Vec<AddedLink>),
    /// For a while, some classes may not leave a link by one of the exits at its head.
    BanTurn { from: LinkRef, to: LinkRef, window_ms: Range<u32>, classes: Classes },
    /// A signal is timed anew, or is off.
    Signal(SignalPlan),
    /// The trips that leave in a window are multiplied: some do not run, or some are copied.
    Demand { factor: f64, window_ms: Range<u32>, removed: Vec<u32>, copies: Vec<TripCopy> },
    /// Drivers have chosen these routes.
    Routes(Vec<(u32, Exits)>),
    /// Every trip leaves a little sooner or later, by a draw that follows from this number.
    Repeat(u32),
    /// The trips of a file, which get the next free numbers.
    AddTrips { file: String, trips: Vec<NewTrip> },
}

/// A trip that a file adds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NewTrip {
    pub(crate) id: String,
    pub(crate) request: TripRequest,
    pub(crate) route: Exits,
    /// Whether the file has given that.
    pub(crate) is_given: bool,
    /// That of its vehicle, among the scenario's.
    pub(crate) type_number: u16,
}

/// A new trip that is like another.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TripCopy {
    pub(crate) of: u32,
    pub(crate) id: String,
    pub(crate) departure_ms: u32,
    pub(crate) route: Exits,
}

/// A route that is stored as text, with a letter for each exit. A manifest may have a million, and would take tens of
/// bytes of memory for each number of a list.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Exits(String);

impl Exits {
    /// From the exits to take in turn.
    pub fn new(exits: &[u8]) -> Self {
        Self(exits.iter().map(|&exit| char::from(exit.wrapping_add(b'0'))).collect())
    }

    pub(crate) fn to_vec(&self) -> Vec<u8> {
        self.0.chars().map(|letter| (letter as u8).wrapping_sub(b'0')).collect()
    }
}

impl Traffic {
    /// From when until when any of some edits is in force, which lead from one model to another.
    pub fn span_of(models: [&Self; 2], edits: &[Edit]) -> Result<Option<Range<u32>>, Error> {
        let mut spans = Vec::new();
        for edit in edits {
            match *edit {
                Edit::Links { ref window_ms, .. }
                | Edit::BanTurn { ref window_ms, .. }
                | Edit::Demand { ref window_ms, .. }
                | Edit::Signal(SignalPlan { ref window_ms, .. }) => spans.push(window_ms.clone()),
                Edit::AddLinks(_) | Edit::Routes(_) | Edit::Repeat(_) => spans.push(0..u32::MAX),
                Edit::AddTrip { request, .. } => {
                    spans.push(request.departure_ms..request.departure_ms)
                }
                Edit::AddTrips { ref trips, .. } => spans.extend(
                    trips.iter().map(|trip| trip.request.departure_ms..trip.request.departure_ms),
                ),
                Edit::RemoveTrip { trip }
                | Edit::RetimeTrip { trip, .. }
                | Edit::RerouteTrip { trip, .. } => {
                    for model in models {
                        spans.extend(
                            model
                                .request_if_any(trip)?
                                .map(|wish| wish.departure_ms..wish.departure_ms),
                        );
                    }
                }
            }
        }
        Ok(spans.into_iter().reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)))
    }
}

impl Edit {
    /// Whether it is made to roads that there are, and to no trip.
    pub fn is_road_work(&self) -> bool {
        matches!(self, Self::Links { .. } | Self::BanTurn { .. } | Self::Signal(_))
    }

    /// What it is, if it acts only through the choice of routes.
    pub fn needs_choice(&self) -> Option<&'static str> {
        match self {
            Self::AddLinks(_) => Some("a new link"),
            Self::Links { effect: Effect::Toll { .. }, .. } => Some("a toll"),
            _ => None,
        }
    }

    /// Whether it lets a link that there is be driven in less time.
    pub fn is_speeding(&self) -> bool {
        matches!(self, Self::Links { effect, .. } if effect.speed().is_some_and(|factor| factor > 1.0))
    }

    /// What keeps drivers off the links that it adds, if it adds any.
    pub fn closing_added_links(&self) -> Option<Self> {
        let Self::AddLinks(added) = self else { return None };
        let (links, effect) =
            (added.iter().map(|added| added.link).collect(), Effect::Close { planned: false });
        Some(Self::Links { links, window_ms: 0..u32::MAX, effect })
    }
}

/// What happens to a link.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs, reason = "the variants explain their fields")]
pub enum Effect {
    /// No vehicle enters it. Those on it drive on.
    Close {
        /// Whether drivers know of it when they set out.
        planned: bool,
    },
    /// Its speed is multiplied.
    Speed(f64),
    /// Its capacity is multiplied.
    Capacity(f64),
    /// It is closed to some classes only.
    CloseTo { planned: bool, classes: Classes },
    /// The speed of some classes is multiplied.
    SpeedOf { factor: f64, classes: Classes },
    /// It has so many lanes, each with the capacity and the room that one had.
    Lanes(u8),
    /// Some classes pay an `amount` to enter it, which they mind as much as losing `ms`.
    Toll { amount: f64, ms: u32, classes: Classes },
    /// It is closed to some classes, except for the trips that start or end within the links of its edit.
    AccessOnly { planned: bool, classes: Classes },
}

impl Effect {
    /// Whom it concerns.
    pub(crate) fn classes(self) -> Classes {
        match self {
            Self::CloseTo { classes, .. }
            | Self::SpeedOf { classes, .. }
            | Self::AccessOnly { classes, .. }
            | Self::Toll { classes, .. } => classes,
            _ => Classes::ALL,
        }
    }

    fn speed(self) -> Option<f64> {
        if let Self::Speed(factor) | Self::SpeedOf { factor, .. } = self {
            Some(factor)
        } else {
            None
        }
    }
}
