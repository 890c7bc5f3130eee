//! A scenario's trips in order of departure, with all that their choice of route depends on.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use tidewarp_sim_core::Lp;

use super::TurnGraph;
use crate::scenario::trips::{Itinerary, PAGE_TRIPS, Plan};
use crate::scenario::{ITERATION_MS, ITINERARIES};
use crate::{Error, Traffic, VehicleClass};

/// One trip.
#[derive(Clone)]
pub struct Driver {
    /// Its number.
    pub trip: u32,
    /// The junctions at which it starts and ends.
    pub ends: [u32; 2],
    /// When it wishes to leave.
    pub departure_ms: u32,
    /// Where it may drive.
    pub class: VehicleClass,
    /// In metres a second.
    pub top_speed: f32,
    /// The exits that it now takes in turn.
    pub route: Vec<u8>,
    /// The links that any route for it must drive, in turn.
    pub via: Vec<u32>,
    /// Whether it may take another.
    pub freedom: Freedom,
}

impl Driver {
    /// Whether he may take another route at all.
    pub fn is_free(&self, keeps_given: bool) -> bool {
        self.freedom == Freedom::Open || self.freedom == Freedom::Given && !keeps_given
    }
}

/// How far a trip's route is its own choice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Freedom {
    /// Its input left it open.
    Open,
    /// Its input gave one to start from.
    Given,
    /// It is a bus, or was given a tour, which a faster route would simply leave out.
    Fixed,
}

/// Lists trips, and keeps no page of them for longer than it needs.
pub struct Drivers {
    graph: Arc<TurnGraph>,
    traffic: Traffic,
}

impl Drivers {
    /// Those of a model with the network of a graph.
    pub fn of(traffic: Traffic, graph: &Arc<TurnGraph>) -> Self {
        Self { graph: Arc::clone(graph), traffic }
    }

    /// How many they are.
    pub fn count(&self) -> u32 {
        self.traffic.departures()
    }

    /// The number of iterations in which any may leave.
    pub fn windows(&self) -> u32 {
        self.traffic.last_departure_ms() / ITERATION_MS + 1
    }

    /// The `wanted` trips among those that leave in one iteration, in order of departure.
    pub fn leaving(&self, window: u32, wanted: impl Fn(u32) -> bool) -> Result<Vec<Driver>, Error> {
        let Traffic { scenario, routes, .. } = &self.traffic;
        let stored = scenario.first_trip_from(window, Lp(0))?
            ..scenario.first_trip_from(window + 1, Lp(0))?;
        let edited = routes.edited_leaving(window, Lp(0)..Lp(u32::MAX)).map(|(trip, _)| trip);
        let mut trips = Vec::from_iter(
            stored
                .filter(|&trip| !routes.is_edited(trip))
                .chain(edited)
                .filter(|&trip| wanted(trip)),
        );
        // A copy is read from the page of its pattern.
        let pattern = |trip: u32| routes.pattern_of(scenario, trip);
        trips.sort_unstable_by_key(|&trip| pattern(trip));
        let (page_of, mut drivers) =
            (|trip| pattern(trip).map(|of| of / PAGE_TRIPS), Vec::with_capacity(trips.len()));
        for trips in trips.chunk_by(|&a, &b| page_of(a) == page_of(b)) {
            let page = page_of(trips[0]).map(|number| scenario.read_trips(number)).transpose()?;
            let itineraries = match page_of(trips[0])
                .filter(|_| scenario.outline.has_itineraries == Some(true))
            {
                Some(number) => scenario.read::<Vec<Itinerary>>(ITINERARIES, number)?,
                None => Vec::new(),
            };
            for &trip in trips {
                let place = pattern(trip).unwrap_or(0) % PAGE_TRIPS;
                let plan = page.as_ref().map(|page| page.plan(place));
                drivers.push(self.driver(trip, plan, itineraries.get(place as usize))?);
            }
        }
        drivers.sort_unstable_by_key(|driver| (driver.departure_ms, driver.trip));
        Ok(drivers)
    }

    fn driver(
        &self,
        trip: u32,
        plan: Option<Plan>,
        itinerary: Option<&Itinerary>,
    ) -> Result<Driver, Error> {
        let Traffic { scenario, routes, .. } = &self.traffic;
        let request = match plan.filter(|_| !routes.is_edited(trip)) {
            Some(plan) => plan.request(),
            None => self.traffic.request(trip)?,
        };
        let kind = plan.map_or_else(
            || self.traffic.type_of(trip),
            |plan| scenario.type_numbered(plan.type_number()),
        )?;
        let stored = || plan.map_or(Vec::new(), |plan| plan.turns().collect());
        let route = self.traffic.given_exits(trip).map_or_else(stored, Vec::from);
        let ends = [request.origin.0, request.destination.0];
        let via = Vec::from_iter(
            itinerary
                .iter()
                .flat_map(|itinerary| &itinerary.via)
                .map(|&link| self.graph.number(link)),
        );
        let is_given =
            routes.is_given(trip) || itinerary.is_some_and(|itinerary| itinerary.is_given);
        let is_tour = || {
            let mut seen = FxHashSet::default();
            ends[0] == ends[1] || !self.graph.follow(ends[0], &route).all(|link| seen.insert(link))
        };
        let freedom = match is_given {
            _ if kind.class == VehicleClass::BUS || route.is_empty() => Freedom::Fixed,
            true if is_tour() => Freedom::Fixed,
            true => Freedom::Given,
            false => Freedom::Open,
        };
        Ok(Driver {
            trip,
            ends,
            departure_ms: request.departure_ms,
            class: kind.class,
            top_speed: kind.top_speed,
            route,
            via,
            freedom,
        })
    }
}
