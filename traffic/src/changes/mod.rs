//! Changes to a scenario: as users ask for them, and as runs record them.

mod describe;
mod request;
mod resolve;

use std::ops::Range;

pub use request::{ChangeRequest, Text, When};
pub use resolve::Resolver;
use serde::{Deserialize, Serialize};

use crate::scenario::roads::LinkRef;
use crate::scenario::trips::TripRequest;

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
}

/// What happens to a link.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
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
}
