//! What a scenario's manifest says of it.

use serde::{Deserialize, Serialize};

use super::ITERATION_MS;
use crate::coordinates::Projection;
use crate::road::Extent;
use crate::{Coordinates, Globe};

/// What is known of a scenario without reading its tables.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outline {
    /// The number of junctions.
    pub junctions: u32,
    /// The number of links.
    pub links: u32,
    /// The number of trips.
    pub trips: u32,
    /// The links on all their routes.
    pub traversals: u64,
    /// The time that all those take at free flow.
    pub free_flow_ms: u64,
    /// What the network's points mean.
    pub coordinates: Coordinates,
    /// Whom its maps must credit.
    pub credit: Option<String>,
    /// Whether its trips' ids are such as `ann#2`, the second of a person's day.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_persons: bool,
    pub(crate) projection: Option<Projection>,
    pub(crate) has_bans: bool,
    /// Junctions are LPs. Shards are equally wide in ids, so some ids stand for no junction.
    pub(crate) lps: u32,
    pub(crate) shard_bits: u32,
    /// The least time in which one shard can affect another.
    pub(crate) lookahead_ms: u32,
    pub(crate) last_departure_ms: u32,
    /// No trip takes longer at free flow.
    pub(crate) longest_trip_ms: u32,
    pub(crate) trips_have_ids: bool,
    pub(crate) id_buckets: u32,
    /// All its trips' routes together. Format 1 did not record that, and its runs do not report how they depart from it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) planned: Option<Extent>,
    /// Nothing if its junctions are simple.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) rules: Option<RuleOutline>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) has_link_kinds: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) has_zones: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) has_other_names: bool,
    /// Format 1 did not record which routes its input gave.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) has_itineraries: Option<bool>,
    /// Nothing if its trips have the routes that they were imported with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) layer: Option<LayerOutline>,
    /// Once it is assigned, runs keep summaries whatever their junctions, and in slots of this length.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) slot_ms: Option<u32>,
}

/// What is known of a layer of routes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LayerOutline {
    pub has_changes: bool,
    /// Whether the routes that its input gave have been held.
    #[serde(default)]
    pub keeps_given: bool,
}

/// What is known of a scenario's junction rules and vehicles likewise.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RuleOutline {
    /// Whether any trip is not made by a car that never halts.
    pub has_vehicles: bool,
    /// No vehicle drives faster than this many times a road's speed.
    pub fastest: f32,
    /// No headway behind a vehicle is longer than this many of its link's.
    pub longest_headway: f32,
    /// Those of its [`Rules`](crate::design::Rules).
    #[serde(default)]
    pub storage_factor: Option<f64>,
    #[serde(default)]
    pub parks_on_link: bool,
}

impl RuleOutline {
    /// The least time that any vehicle takes over a link of some free-flow time.
    #[inline(always)]
    pub fn quickest_ms(self, travel_ms: u32) -> u32 {
        ((f64::from(travel_ms) / f64::from(self.fastest)) as u32).max(1)
    }
}

impl Outline {
    /// What gives the longitude and latitude of its points, if it is known where they are.
    pub fn globe(&self) -> Option<Globe> {
        Globe::of(self.coordinates, self.projection.as_ref())
    }

    /// Whether its junctions have lanes and priorities.
    #[inline(always)]
    pub fn has_rules(&self) -> bool {
        self.rules.is_some()
    }

    /// No trip takes longer at free flow.
    pub fn longest_trip_ms(&self) -> u32 {
        self.longest_trip_ms
    }

    /// A trip's time on empty roads without signals.
    pub fn mean_free_flow_s(&self) -> f64 {
        self.free_flow_ms as f64 / 1000.0 / f64::from(self.trips.max(1))
    }

    /// When its last trip wishes to leave.
    pub fn last_departure_ms(&self) -> u32 {
        self.last_departure_ms
    }

    /// Whether its routes come from an assignment.
    pub fn is_assigned(&self) -> bool {
        self.layer.is_some()
    }

    /// Whether it can tell the routes and `via` links that its input gave from those that were found for it.
    pub fn knows_given_routes(&self) -> bool {
        self.has_itineraries.is_some() || !self.trips_have_ids
    }

    /// Whether its assignment has held the routes that its input gave.
    pub fn keeps_given_routes(&self) -> bool {
        self.layer.is_some_and(|layer| layer.keeps_given)
    }

    /// The length of the slots of its runs' summaries, if they keep any.
    pub fn slot_ms(&self) -> Option<u32> {
        self.slot_ms.or(self.rules.map(|_| ITERATION_MS))
    }

    /// The slots that routes are chosen on. Short ones show a queue's ups and downs, but have too many sums for a
    /// large day.
    pub fn slot_for_choice_ms(&self) -> u32 {
        self.slot_ms.unwrap_or(if self.traversals <= 100_000_000 { 60_000 } else { ITERATION_MS })
    }

    #[inline(always)]
    pub(crate) fn has_vehicles(&self) -> bool {
        self.rules.is_some_and(|rules| rules.has_vehicles)
    }

    pub(crate) fn quickest_ms(&self, travel_ms: u32) -> u32 {
        self.rules.map_or(travel_ms, |rules| rules.quickest_ms(travel_ms))
    }

    pub(crate) fn shards(&self) -> u32 {
        self.lps.div_ceil(1 << self.shard_bits)
    }
}
