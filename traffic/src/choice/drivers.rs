//! A scenario's trips in order of departure, with all that their choice of route depends on.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use tidewarp_sim_core::Lp;

use super::TurnGraph;
use crate::scenario::trips::{Itinerary, PAGE_TRIPS, TripPage, TripRequest};
use crate::scenario::{ITERATION_MS, ITINERARIES};
use crate::{Error, Scenario, Traffic, VehicleClass, VehicleType};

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
    /// Those of a scenario with the network of a graph.
    pub fn of(scenario: &Arc<Scenario>, graph: &Arc<TurnGraph>) -> Result<Self, Error> {
        Ok(Self { graph: Arc::clone(graph), traffic: Traffic::new(Arc::clone(scenario), &[])? })
    }

    /// How many they are.
    pub fn count(&self) -> u32 {
        self.traffic.departures()
    }

    /// The number of iterations in which any may leave.
    pub fn windows(&self) -> u32 {
        let edited = self.traffic.routes.edited().filter_map(|(_, trip)| trip.request);
        let last_ms = edited
            .map(|request| request.departure_ms)
            .fold(self.traffic.scenario.outline.last_departure_ms, u32::max);
        last_ms / ITERATION_MS + 1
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
        trips.sort_unstable();
        let (stored, added) =
            trips.split_at(trips.partition_point(|&trip| trip < scenario.outline.trips));
        let mut drivers = Vec::with_capacity(trips.len());
        for trips in stored.chunk_by(|a, b| a / PAGE_TRIPS == b / PAGE_TRIPS) {
            let number = trips[0] / PAGE_TRIPS;
            let itineraries = match scenario.outline.has_itineraries {
                Some(true) => scenario.read::<Vec<Itinerary>>(ITINERARIES, number)?,
                _ => Vec::new(),
            };
            let page = scenario.read_trips(number)?;
            for &trip in trips {
                drivers.push(self.stored(
                    trip,
                    &page,
                    itineraries.get((trip % PAGE_TRIPS) as usize),
                )?);
            }
        }
        for &trip in added {
            drivers.push(self.driver(
                trip,
                self.traffic.request(trip)?,
                &VehicleType::CAR,
                (Vec::new(), None),
            ));
        }
        drivers.sort_unstable_by_key(|driver| (driver.departure_ms, driver.trip));
        Ok(drivers)
    }

    fn stored(
        &self,
        trip: u32,
        page: &TripPage,
        itinerary: Option<&Itinerary>,
    ) -> Result<Driver, Error> {
        let plan = page.plan(trip % PAGE_TRIPS);
        let request = if self.traffic.routes.is_edited(trip) {
            self.traffic.request(trip)?
        } else {
            plan.request()
        };
        let kind = self.traffic.scenario.type_numbered(plan.type_number())?;
        Ok(self.driver(trip, request, kind, (plan.turns().collect(), itinerary)))
    }

    fn driver(
        &self,
        trip: u32,
        request: TripRequest,
        kind: &VehicleType,
        (stored, itinerary): (Vec<u8>, Option<&Itinerary>),
    ) -> Driver {
        let edited = self.traffic.given_exits(trip);
        let (route, ends) =
            (edited.map_or(stored, Vec::from), [request.origin.0, request.destination.0]);
        let via = Vec::from_iter(
            itinerary
                .iter()
                .flat_map(|itinerary| &itinerary.via)
                .map(|&link| self.graph.number(link)),
        );
        let is_given = edited.is_some() || itinerary.is_some_and(|itinerary| itinerary.is_given);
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
        Driver {
            trip,
            ends,
            departure_ms: request.departure_ms,
            class: kind.class,
            top_speed: kind.top_speed,
            route,
            via,
            freedom,
        }
    }
}
