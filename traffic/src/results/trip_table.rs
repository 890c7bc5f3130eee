//! One row for each trip of a run.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use tidewarp_sim_core::{Emitted, Lp};

use crate::model::Detour;
use crate::road::scaled_ms;
use crate::{Error, LinkRef, Output, Traffic, VehicleClass};

/// How a trip went.
#[derive(Clone, Debug, PartialEq)]
pub struct TripRow {
    /// Its place in the scenario, which is the same in every what-if.
    pub number: u32,
    /// The user's id.
    pub id: String,
    /// That of its vehicle.
    pub class: VehicleClass,
    /// When it wished to leave.
    pub departure_ms: u32,
    /// From then to its arrival, or nothing if it was stranded.
    pub travel_ms: Option<u32>,
    /// The time that the links which it drove take its vehicle when they are empty, junctions and halts aside.
    /// Changes of speed count only if they last for the whole run.
    pub free_flow_ms: u64,
    /// Their length.
    pub distance_mm: u64,
    /// Whether it completed or was stranded. Only an approximate run loses trips.
    pub ended: bool,
    /// Whether it was ever stuck and pushed on.
    pub released: bool,
    /// The part of its travel time that it waited for room on its first link.
    pub entry_wait_ms: u32,
    /// The links that it drove.
    pub links: Vec<LinkRef>,
    pub(crate) ends: [Lp; 2],
}

impl TripRow {
    /// Its travel time, unless it was stranded.
    pub fn travel_s(&self) -> Option<f64> {
        self.travel_ms.map(|ms| f64::from(ms) / 1e3)
    }
}

impl Traffic {
    /// If an output ends a trip: when that wished to leave, and its travel time unless it is stranded.
    pub fn times_of(&self, emitted: &Emitted<Output>) -> Result<Option<(u32, Option<u32>)>, Error> {
        Ok(match emitted.output {
            Output::Completed { travel_ms, .. } => {
                Some((emitted.time.0 as u32 - travel_ms, Some(travel_ms)))
            }
            Output::Stranded { trip, .. } => Some((self.request(trip)?.departure_ms, None)),
            _ => None,
        })
    }
}

#[derive(Clone, Copy, Default)]
struct Ending {
    travel_ms: Option<u32>,
    entry_wait_ms: u32,
    links: u16,
    ended: bool,
    released: bool,
}

/// Gathers the outputs of a run into rows.
pub struct TripTable<'a> {
    traffic: &'a Traffic,
    endings: Vec<Ending>,
    /// For each diverted trip: after how many links it left each route, and for which.
    diversions: FxHashMap<u32, Vec<(u16, Detour)>>,
}

impl<'a> TripTable<'a> {
    /// A table that has seen no output yet.
    pub fn new(traffic: &'a Traffic) -> Self {
        let endings = vec![Ending::default(); traffic.trip_count() as usize];
        Self { traffic, endings, diversions: FxHashMap::default() }
    }

    /// Takes in an output. They must come in order of time.
    pub fn add(&mut self, output: &Output) {
        let ending = &mut self.endings[output.trip() as usize];
        match *output {
            Output::Completed { links, travel_ms, .. } => {
                (ending.links, ending.travel_ms, ending.ended) = (links, Some(travel_ms), true);
            }
            Output::Stranded { links, .. } => (ending.links, ending.ended) = (links, true),
            Output::Diverted { trip, links, detour, .. } => {
                self.diversions.entry(trip).or_default().push((links, detour));
            }
            Output::Crossed { .. }
            | Output::Detoured { .. }
            | Output::PulledOver { .. }
            | Output::Abandoned { .. } => {}
            Output::Released { .. } => ending.released = true,
            Output::Entered { trip, waited_ms } => {
                let diversions = self.diversions.get(&trip).into_iter().flatten();
                if diversions.map(|&(links, _)| links).all(|driven| driven == 0) {
                    ending.entry_wait_ms = waited_ms;
                }
            }
        }
    }

    /// The rows, by the departure that the scenario gives each trip. Added trips come last.
    pub fn rows(&self) -> Result<impl Iterator<Item = Result<TripRow, Error>>, Error> {
        let scenario = &self.traffic.scenario;
        let mut order = Vec::with_capacity(self.endings.len());
        for trip in 0..scenario.outline.trips {
            order.push((scenario.plan(trip)?.request().departure_ms, trip));
        }
        order.sort_unstable();
        let added = scenario.outline.trips..self.traffic.trip_count();
        let trips = order.into_iter().map(|(_, trip)| trip).chain(added);
        Ok(trips.filter_map(|trip| self.row(trip).transpose()))
    }

    /// Of the trips that drive any of some links: how many drive each link up to there, and how many after.
    pub fn through(&self, via: &[LinkRef]) -> Result<FxHashMap<LinkRef, [u32; 2]>, Error> {
        let route_if_via = |trip| {
            let links = self.driven(trip)?;
            Ok(links.iter().position(|link| via.contains(link)).map(|place| (place, links)))
        };
        let trips = (0..self.traffic.trip_count()).into_par_iter();
        let routes = trips.filter_map(|trip| route_if_via(trip).transpose());
        let mut flows = FxHashMap::<_, [u32; 2]>::default();
        for (place, links) in routes.collect::<Result<Vec<_>, Error>>()? {
            for (step, link) in links.into_iter().enumerate() {
                flows.entry(link).or_default()[usize::from(step > place)] += 1;
            }
        }
        Ok(flows)
    }

    fn driven(&self, trip: u32) -> Result<Vec<LinkRef>, Error> {
        let (diversions, mut links) = (self.diversions.get(&trip), Vec::new());
        let last = self.endings[trip as usize].links;
        for (route, driven) in legs(diversions.map_or(&[], Vec::as_slice), last) {
            links.extend(self.traffic.links_of(trip, route)?.into_iter().take(driven.into()));
        }
        Ok(links)
    }

    /// The row of one trip, unless the run has no such trip.
    pub fn row(&self, trip: u32) -> Result<Option<TripRow>, Error> {
        let Traffic { scenario, variant_links, .. } = self.traffic;
        let Some(&Ending { travel_ms, entry_wait_ms, ended, released, .. }) =
            self.endings.get(trip as usize)
        else {
            return Ok(None);
        };
        let Some(request) = self.traffic.request_if_any(trip)? else { return Ok(None) };
        let vehicle = self.traffic.type_of(trip)?;
        let mut row = TripRow {
            number: trip,
            class: vehicle.class,
            id: self.traffic.trip_id(trip)?,
            departure_ms: request.departure_ms,
            travel_ms,
            free_flow_ms: 0,
            distance_mm: 0,
            ended,
            released,
            entry_wait_ms,
            links: self.driven(trip)?,
            ends: [request.origin, request.destination],
        };
        for &link in &row.links {
            let road = variant_links
                .for_class(link, vehicle.class)
                .map_or(scenario.road(link)?, |t| t.lasting_road());
            let speed = (road.speed.kph() / 3.6) as f32;
            let pace = speed / vehicle.speed_on(speed, None);
            row.free_flow_ms += u64::from(scaled_ms(road.travel_ms(link.dither()), pace));
            row.distance_mm += u64::from(road.length.mm);
        }
        Ok(Some(row))
    }
}

/// Each route that a trip was on, with the number of its links that it drove.
fn legs(diversions: &[(u16, Detour)], last: u16) -> impl Iterator<Item = (Option<Detour>, u16)> {
    let routes = [None].into_iter().chain(diversions.iter().map(|&(_, detour)| Some(detour)));
    routes.zip(diversions.iter().map(|&(links, _)| links).chain([last]))
}
