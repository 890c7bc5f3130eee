//! The trips that people wish to make.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::limits::{BYTES_A_NAMED_TRIP, MOST_TYPES, TRIPS, check_memory};
use crate::{Classes, Error, Stop, VehicleClass, VehicleType};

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
    /// Whether the first and the last link of a given route are where its trip starts and ends, and so belong
    /// to any other route for it too.
    pub keeps_ends: [bool; 2],
    /// Whether its ids are such as `ann#2`, the second trip of a person's day.
    pub has_persons: bool,
    /// The types of vehicle after the default car, which is number 0.
    types: Vec<VehicleType>,
    /// The number of each trip's type. It may end early too.
    numbers: Vec<u16>,
    /// The halts of some trips, in order.
    stops: FxHashMap<u32, Arc<[Stop]>>,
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

    /// The number of a type of vehicle, which it gets now if it is new.
    pub fn type_number(&mut self, vehicle: VehicleType) -> Result<u16, String> {
        let number =
            self.types().position(|known| known == vehicle).unwrap_or(self.types.len() + 1);
        if number >= MOST_TYPES {
            return Err(format!("there are over {MOST_TYPES} different types of vehicle"));
        }
        self.types.extend((number > self.types.len()).then_some(vehicle));
        Ok(number as u16)
    }

    /// Gives the trip that was added last a type of vehicle and its halts.
    pub fn set_vehicle(&mut self, type_number: u16, stops: Option<Arc<[Stop]>>) {
        let place = self.trips.len() - 1;
        if type_number != 0 {
            self.numbers.resize(place, 0);
            self.numbers.push(type_number);
        }
        self.stops.extend(stops.map(|stops| (place as u32, stops)));
    }

    /// Makes every vehicle a car that never halts, and says whether any was not.
    pub fn make_all_cars(&mut self) -> bool {
        let differed = !self.numbers.is_empty() || !self.stops.is_empty();
        (self.types, self.numbers, self.stops) = Default::default();
        differed
    }

    /// Its types of vehicle, by number.
    pub fn types(&self) -> impl Iterator<Item = VehicleType> {
        [VehicleType::default()].into_iter().chain(self.types.iter().copied())
    }

    /// The number of a trip's type of vehicle.
    pub fn type_of(&self, place: u32) -> u16 {
        self.numbers.get(place as usize).copied().unwrap_or(0)
    }

    /// Its class.
    pub fn class_of(&self, place: u32) -> VehicleClass {
        let place = usize::from(self.type_of(place)).checked_sub(1);
        place.map_or(VehicleClass::CAR, |place| self.types[place].class)
    }

    /// Its halts.
    pub fn stops_of(&self, place: u32) -> &[Stop] {
        self.stops.get(&place).map_or(&[], AsRef::as_ref)
    }

    /// Fails if so many `more` trips would pass the limit.
    pub fn check_room(&self, more: f64) -> Result<(), String> {
        if self.trips.len() as f64 + more <= TRIPS as f64 {
            return Ok(());
        }
        Err(format!("that makes over {TRIPS} trips, which is the most that a scenario holds"))
    }

    /// The classes of the trips that have no route of their own.
    pub fn classes_to_route(&self) -> Classes {
        let places = (0..self.trips.len() as u32)
            .filter(|&place| !matches!(self.route(place), Route::Given(_)));
        places.map(|place| self.class_of(place)).collect()
    }

    /// Whether the input says anything of any trip's way.
    pub(crate) fn has_itineraries(&self) -> bool {
        !self.routes.is_empty() || !self.stops.is_empty()
    }

    /// What the input says of a trip's way.
    pub fn route(&self, place: u32) -> &Route {
        self.routes.get(place as usize).unwrap_or(&Route::Fastest)
    }

    /// Adds the trips of another, and gives each the id that `rename` makes of its own.
    pub fn append(
        &mut self,
        other: &Self,
        mut rename: impl FnMut(&str) -> String,
    ) -> Result<(), String> {
        self.check_room(other.trips.len() as f64)?;
        let numbers = other.types().map(|vehicle| self.type_number(vehicle));
        let numbers: Vec<_> = numbers.collect::<Result<_, _>>()?;
        for ((id, &trip), place) in other.ids.iter().zip(&other.trips).zip(0..) {
            self.add(rename(id), trip, other.route(place).clone());
            self.set_vehicle(
                numbers[usize::from(other.type_of(place))],
                other.stops.get(&place).cloned(),
            );
        }
        self.keeps_ends = [0, 1].map(|end| self.keeps_ends[end] || other.keeps_ends[end]);
        self.has_persons |= other.has_persons;
        Ok(())
    }

    /// An even sample of the trips, or more of them. The copies of `a` are `a~1`, `a~2` and so on.
    pub fn scaled(self, factor: f64) -> Result<Self, Error> {
        if factor == 1.0 {
            return Ok(self);
        }
        let mut scaled = Self {
            types: self.types.clone(),
            keeps_ends: self.keeps_ends,
            has_persons: self.has_persons,
            ..Self::default()
        };
        let mut rounding = Rounding::default();
        let count = self.trips.len() as f64 * factor;
        scaled.check_room(count).map_err(|cause| {
            Error::Invalid(format!("the demand is multiplied by {factor}; {cause}"))
        })?;
        check_memory(count, "trips", BYTES_A_NAMED_TRIP)?;
        for ((id, &trip), place) in self.ids.iter().zip(&self.trips).zip(0..) {
            for copy in 0..rounding.take(factor) {
                let id = if copy == 0 { id.clone() } else { format!("{id}~{copy}").into() };
                scaled.add(id, trip, self.route(place).clone());
                scaled.set_vehicle(self.type_of(place), self.stops.get(&place).cloned());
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
