//! The trips that people wish to make.

use std::sync::Arc;

use crate::Error;
use crate::limits::{BYTES_A_NAMED_TRIP, TRIPS, check_memory};

/// One trip, between junctions given as places in [`Network::junctions`](crate::Network).
#[derive(Clone, Copy, Debug)]
pub struct Trip {
    /// Where it starts.
    pub origin: u32,
    /// Where it ends.
    pub destination: u32,
    /// When it wishes to start.
    pub departure_ms: u32,
}

/// What a trip's input says of its way.
#[derive(Clone, Debug)]
pub enum Route {
    /// Nothing: it takes the fastest.
    Fastest,
    /// The fastest that drives these links in turn.
    Via(Arc<[u32]>),
    /// Exactly these links, banned or not.
    Given(Arc<[u32]>),
}

/// A list of trips: either all made up, or all with the user's own ids.
#[derive(Clone, Debug, Default)]
pub struct Demand {
    /// In the order of their input.
    pub trips: Vec<Trip>,
    /// Empty if the trips are made up; they are then numbered as the scenario orders them.
    pub ids: Vec<Box<str>>,
    /// It may end early: the rest take the fastest.
    routes: Vec<Route>,
    /// What the input has been multiplied by, if it has.
    pub(crate) scale: Option<f64>,
}

impl Demand {
    /// Notes that these are `factor` times the trips that were asked for.
    pub fn note_scale(&mut self, factor: f64) {
        self.scale = Some(factor);
    }

    /// Adds a trip with an id, and with a `route` of links unless that is empty.
    pub fn push(&mut self, id: impl Into<Box<str>>, trip: Trip, route: Vec<u32>) {
        let route = if route.is_empty() { Route::Fastest } else { Route::Given(route.into()) };
        self.add(id, trip, route);
    }

    /// Adds a trip with an id.
    pub fn add(&mut self, id: impl Into<Box<str>>, trip: Trip, route: Route) {
        if !matches!(route, Route::Fastest) {
            self.routes.resize(self.trips.len(), Route::Fastest);
            self.routes.push(route);
        }
        self.trips.push(trip);
        self.ids.push(id.into());
    }

    /// Fails if so many `more` trips would pass the limit.
    pub fn check_room(&self, more: f64) -> Result<(), String> {
        if self.trips.len() as f64 + more <= TRIPS as f64 {
            return Ok(());
        }
        Err(format!("that makes over {TRIPS} trips, which is the most that a scenario holds"))
    }

    /// Whether any trip has no route of its own.
    pub fn needs_routing(&self) -> bool {
        (0..self.trips.len() as u32).any(|place| !matches!(self.route(place), Route::Given(_)))
    }

    pub(crate) fn route(&self, place: u32) -> &Route {
        self.routes.get(place as usize).unwrap_or(&Route::Fastest)
    }

    /// An even sample of the trips, or more of them. The copies of `a` are `a~1`, `a~2` and so on.
    pub fn scaled(self, factor: f64) -> Result<Self, Error> {
        if factor == 1.0 {
            return Ok(self);
        }
        let (mut scaled, mut rounding) = (Self::default(), Rounding::default());
        let count = self.trips.len() as f64 * factor;
        scaled.check_room(count).map_err(|cause| {
            Error::Invalid(format!("the demand is multiplied by {factor}; {cause}"))
        })?;
        check_memory(count, "trips", BYTES_A_NAMED_TRIP)?;
        for ((id, &trip), place) in self.ids.iter().zip(&self.trips).zip(0..) {
            for copy in 0..rounding.take(factor) {
                let id = if copy == 0 { id.clone() } else { format!("{id}~{copy}").into() };
                scaled.add(id, trip, self.route(place).clone());
            }
        }
        Ok(scaled)
    }
}

/// Rounds a series of amounts so that every running total stays within a half of the true one.
#[derive(Default)]
pub struct Rounding {
    exact: f64,
    rounded: u64,
}

impl Rounding {
    /// The whole number that stands for one more amount.
    pub fn take(&mut self, amount: f64) -> u64 {
        self.exact += amount;
        let before = std::mem::replace(&mut self.rounded, self.exact.round() as u64);
        self.rounded - before
    }
}

/// The ids of a route that is written as one text.
pub fn split_route(route: &str) -> impl Iterator<Item = &str> {
    route.split(';').map(str::trim).filter(|id| !id.is_empty())
}
