//! The trips that people wish to make.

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

/// A list of trips: either all made up, or all with the user's own ids.
#[derive(Clone, Debug, Default)]
pub struct Demand {
    pub(crate) trips: Vec<Trip>,
    /// Empty if the trips are made up; they are then numbered as the scenario orders them.
    pub(crate) ids: Vec<Box<str>>,
    /// As long as `ids`. A trip whose route is empty takes the fastest.
    pub(crate) routes: Vec<Box<[u32]>>,
}

impl Demand {
    /// Adds a trip with an id, and with a `route` of links unless that is empty.
    pub fn push(&mut self, id: impl Into<Box<str>>, trip: Trip, route: Vec<u32>) {
        self.trips.push(trip);
        self.ids.push(id.into());
        self.routes.push(route.into());
    }
}
