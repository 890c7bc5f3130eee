//! Where each vehicle is going: by its stored route, by one that a change gave it, or by a detour.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, RwLock};

use rustc_hash::FxHashMap;
use tidewarp_sim_core::Lp;
use tidewarp_system::{lock, unpoisoned};

use super::Traffic;
use super::detour::Search;
use super::events::{Detour, Output, Vehicle};
use super::keys::Keys;
use crate::scenario::roads::LinkRef;
use crate::scenario::trips::TripRequest;
use crate::turns::Vertex;
use crate::{Edit, Error, Scenario, VehicleClass};

/// Searches are kept for this many junctions, since all who meet a closure start from the same one.
const SEARCHES_KEPT: usize = 8;

/// More detours than this are forgotten between iterations. They can be found again.
const DETOURS_KEPT: usize = 1 << 16;

/// A trip that edits have added or made to differ from the scenario's.
#[derive(Clone, PartialEq)]
pub(crate) struct EditedTrip {
    /// Nothing if it has been added.
    pub stored: Option<TripRequest>,
    /// Nothing if it has been removed.
    pub request: Option<TripRequest>,
    /// Its route, if that is not the scenario's.
    pub route: Option<Detour>,
}

type Route = Arc<[u8]>;

#[derive(Default)]
pub(crate) struct Routes {
    edited: BTreeMap<u32, EditedTrip>,
    /// The edited trips that still run, in the order of stored trips.
    leaving: Vec<(u32, TripRequest)>,
    /// The ids of added trips, which are numbered after the scenario's own.
    pub added_ids: Vec<String>,
    given: FxHashMap<Detour, Route>,
    /// Caches, which change no result: the route of each detour to each destination, if it has one.
    found: RwLock<FxHashMap<(Detour, VehicleClass, Lp), Option<Route>>>,
    searches: Mutex<Vec<((Detour, VehicleClass), Search)>>,
}

impl Routes {
    pub fn new(scenario: &Scenario, edits: &[Edit], keys: &mut Keys) -> Result<Self, Error> {
        let mut routes = Self::default();
        edits.iter().try_for_each(|edit| routes.apply(scenario, edit, keys))?;
        let leaving = routes.edited().filter_map(|(trip, edited)| Some((trip, edited.request?)));
        routes.leaving = leaving.collect();
        routes.leaving.sort_by_key(|(_, request)| request.key());
        Ok(routes)
    }

    /// Makes one more edit. That is enough to check the next against, but not to run.
    pub fn apply(
        &mut self,
        scenario: &Scenario,
        edit: &Edit,
        keys: &mut Keys,
    ) -> Result<(), Error> {
        match edit {
            Edit::Links { .. } => {}
            Edit::AddTrip { id, request, route } => {
                let trip = scenario.outline.trips + self.added_ids.len() as u32;
                let route = Some(self.give(request.origin, route, keys));
                self.added_ids.push(id.clone());
                self.edited
                    .insert(trip, EditedTrip { stored: None, request: Some(*request), route });
            }
            &Edit::RemoveTrip { trip } => self.edit(scenario, trip)?.request = None,
            &Edit::RetimeTrip { trip, departure_ms } => {
                let request = &mut self.edit(scenario, trip)?.request;
                *request = request.map(|request| TripRequest { departure_ms, ..request });
            }
            Edit::RerouteTrip { trip, route } => {
                let is_stored = *trip < scenario.outline.trips
                    && scenario.plan(*trip)?.turns().eq(route.iter().copied());
                let request = self.edit(scenario, *trip)?.request.filter(|_| !is_stored);
                let detour = request.map(|request| self.give(request.origin, route, keys));
                self.edit(scenario, *trip)?.route = detour;
            }
        }
        Ok(())
    }

    fn give(&mut self, from: Lp, route: &[u8], keys: &mut Keys) -> Detour {
        let detour = Detour { from: Vertex(from.0), key: keys.of_route(from.0, route) };
        self.given.insert(detour, route.into());
        detour
    }

    fn edit(&mut self, scenario: &Scenario, trip: u32) -> Result<&mut EditedTrip, Error> {
        let plan = (trip < scenario.outline.trips).then(|| scenario.plan(trip)).transpose()?;
        let stored = plan.map(|plan| plan.request());
        Ok(self.edited.entry(trip).or_insert(EditedTrip { stored, request: stored, route: None }))
    }

    pub fn is_edited(&self, trip: u32) -> bool {
        self.edited.contains_key(&trip)
    }

    pub fn edited(&self) -> impl Iterator<Item = (u32, &EditedTrip)> {
        self.edited.iter().map(|(&trip, edited)| (trip, edited))
    }

    /// The edited trips that leave some junctions in one window.
    pub fn edited_leaving(
        &self,
        window: u32,
        origins: Range<Lp>,
    ) -> impl Iterator<Item = (u32, TripRequest)> {
        let place =
            |origin| self.leaving.partition_point(|(_, request)| request.key() < (window, origin));
        self.leaving[place(origins.start)..place(origins.end)].iter().copied()
    }

    pub fn trim(&mut self) {
        let found = unpoisoned(self.found.get_mut());
        if found.len() > DETOURS_KEPT {
            found.clear();
        }
    }
}

impl Traffic {
    /// The number of trips, counting those that have been added or removed.
    pub(crate) fn trip_count(&self) -> u32 {
        self.scenario.outline.trips + self.routes.added_ids.len() as u32
    }

    /// The number of trips that leave.
    pub fn departures(&self) -> u32 {
        self.trip_count()
            - self.routes.edited().filter(|(_, trip)| trip.request.is_none()).count() as u32
    }

    pub(crate) fn trip_id(&self, trip: u32) -> Result<String, Error> {
        match trip.checked_sub(self.scenario.outline.trips) {
            Some(added) => Ok(self.routes.added_ids[added as usize].clone()),
            None => self.scenario.trip_id(trip),
        }
    }

    /// Where and when a trip goes, unless it does not run.
    pub(crate) fn request_if_any(&self, trip: u32) -> Result<Option<TripRequest>, Error> {
        match self.routes.edited.get(&trip) {
            Some(edited) => Ok(edited.request),
            None if trip < self.scenario.outline.trips => {
                Ok(Some(self.scenario.plan(trip)?.request()))
            }
            None => Ok(None),
        }
    }

    pub(crate) fn request(&self, trip: u32) -> Result<TripRequest, Error> {
        self.request_if_any(trip)?.ok_or_else(|| lost(trip))
    }

    /// The route that a change has given a trip.
    pub(crate) fn planned_links(&self, trip: u32) -> Result<Vec<LinkRef>, Error> {
        match (self.given_route(trip), trip < self.scenario.outline.trips) {
            (Some(given), _) => {
                let exits = self.routes.given[&given].iter().copied();
                self.scenario.follow(Lp(given.from.0), exits).collect()
            }
            (None, true) => {
                let plan = self.scenario.plan(trip)?;
                self.scenario.follow(plan.request().origin, plan.turns()).collect()
            }
            (None, false) => Ok(Vec::new()),
        }
    }

    pub(crate) fn given_exits(&self, trip: u32) -> Option<&[u8]> {
        Some(&self.routes.given[&self.given_route(trip)?])
    }

    pub(super) fn given_route(&self, trip: u32) -> Option<Detour> {
        self.routes.edited.get(&trip)?.route
    }

    /// The exit that a vehicle takes next, or nothing at its destination.
    #[inline(always)]
    pub(super) fn turn(&self, vehicle: &Vehicle) -> Result<Option<u8>, Error> {
        match vehicle.detour {
            None => Ok(self.scenario.plan(vehicle.trip)?.turn(vehicle.step)),
            Some(detour) => {
                let route = self.route(vehicle.trip, detour)?.ok_or_else(|| lost(vehicle.trip))?;
                Ok(route.get(usize::from(vehicle.step)).copied())
            }
        }
    }

    /// How many links a vehicle has yet to enter.
    pub(super) fn links_ahead(&self, vehicle: &Vehicle) -> Result<usize, Error> {
        let links = match vehicle.detour {
            None => self.scenario.plan(vehicle.trip)?.turns().count(),
            Some(detour) => self.route(vehicle.trip, detour)?.map_or(0, |route| route.len()),
        };
        Ok(links.saturating_sub(vehicle.step.into()))
    }

    /// The links of a trip's stored route, or of one of its detours. An added trip has none stored.
    pub(crate) fn links_of(
        &self,
        trip: u32,
        detour: Option<Detour>,
    ) -> Result<Vec<LinkRef>, Error> {
        if let Some(detour) = detour {
            let route = self.route(trip, detour)?.ok_or_else(|| lost(trip))?;
            let from = self.scenario.junction_at(detour.from)?;
            return self.scenario.follow(from, route.iter().copied()).collect();
        }
        if trip >= self.scenario.outline.trips {
            return Ok(Vec::new());
        }
        let plan = self.scenario.plan(trip)?;
        self.scenario.follow(plan.request().origin, plan.turns()).collect()
    }

    /// Puts a vehicle on a detour, and returns the report of that.
    pub(super) fn divert(&self, vehicle: &mut Vehicle, detour: Detour) -> Result<Output, Error> {
        let Vehicle { trip, step, .. } = *vehicle;
        let length_mm = |detour, skip: u16| -> Result<i64, Error> {
            let links = self.links_of(trip, detour)?.into_iter().skip(skip.into());
            links.map(|link| Ok(i64::from(self.scenario.road(link)?.length.mm))).sum()
        };
        let extra_mm = length_mm(Some(detour), 0)? - length_mm(vehicle.detour, step)?;
        (vehicle.step, vehicle.detour) = (0, Some(detour));
        Ok(Output::Diverted { trip, links: step, detour, extra_mm })
    }

    /// The fastest route from where a vehicle is, among the links that are open at a time, if there
    /// is one.
    pub(super) fn open_detour(
        &self,
        vehicle: &Vehicle,
        at_ms: u32,
    ) -> Result<Option<Detour>, Error> {
        let Vehicle { trip, step, detour, .. } = *vehicle;
        let (turns, class) = (self.scenario.turns()?, self.scenario.class_of(trip)?);
        let mut from = detour.map_or(Vertex(self.request(trip)?.origin.0), |detour| detour.from);
        for link in self.links_of(trip, detour)?.into_iter().take(step.into()) {
            let head = self.scenario.exit(link)?.to.0;
            from = turns.step(from, link.exit, head, class).unwrap_or(Vertex(head));
        }
        let detour = Detour { from, key: self.epochs.key_at(at_ms) };
        if self.route(trip, detour)?.is_some() {
            return Ok(Some(detour));
        }
        // A closure in mid-street makes a dead end of it, where a driver may turn round.
        let junction = self.scenario.junction_at(from)?;
        let (arms, detour) =
            (self.scenario.arms(junction)?, Detour { from: Vertex(junction.0), ..detour });
        let may_turn = self.has_rules && arms.exits().len() == 2 && arms.approaches().len() == 2;
        Ok(if may_turn { self.route(trip, detour)?.map(|_| detour) } else { None })
    }

    /// The fastest route for a trip as the run starts, if there is one.
    pub(crate) fn fastest_route(&self, request: TripRequest) -> Result<Option<Vec<u8>>, Error> {
        Search::new(Vertex(request.origin.0), VehicleClass::CAR, 0)
            .route_to(self, request.destination)
    }

    /// When a vehicle that is setting out would, at free flow, first meet a planned closure.
    pub(super) fn meets_planned_closure(
        &self,
        trip: u32,
        route: Option<Detour>,
    ) -> Result<Option<u32>, Error> {
        if !self.variant_links.has_planned_closures {
            return Ok(None);
        }
        let mut ms = self.request(trip)?.departure_ms;
        for link in self.links_of(trip, route)? {
            if self.variant_links.at(link, ms).is_some_and(|period| period.planned) {
                return Ok(Some(ms));
            }
            ms = ms.saturating_add(self.scenario.exit(link)?.travel_ms);
        }
        Ok(None)
    }

    /// The way round that a vehicle takes from its origin, if it would meet a planned closure.
    pub(super) fn planned_detour(&self, vehicle: &Vehicle) -> Result<Option<Detour>, Error> {
        let met_ms = self.meets_planned_closure(vehicle.trip, vehicle.detour)?;
        met_ms.map_or(Ok(None), |ms| self.open_detour(vehicle, ms))
    }

    #[inline(never)]
    fn route(&self, trip: u32, detour: Detour) -> Result<Option<Route>, Error> {
        let Routes { given, found, searches, .. } = &self.routes;
        if let Some(route) = given.get(&detour) {
            return Ok(Some(Arc::clone(route)));
        }
        let class = self.scenario.class_of(trip)?;
        let key = (detour, class, self.request(trip)?.destination);
        if let Some(route) = unpoisoned(found.read()).get(&key) {
            return Ok(route.clone());
        }

        let kept = || lock(searches);
        let earlier = kept().extract_if(.., |(other, _)| *other == (detour, class)).next();
        let at_ms = self.epochs.time_of(detour.key).ok_or_else(|| lost(trip))?;
        let mut search =
            earlier.map_or_else(|| Search::new(detour.from, class, at_ms), |(_, search)| search);
        let route = search.route_to(self, key.2)?.map(Route::from);
        let mut kept = kept();
        kept.insert(0, ((detour, class), search));
        kept.truncate(SEARCHES_KEPT);
        unpoisoned(found.write()).insert(key, route.clone());
        Ok(route)
    }
}

fn lost(trip: u32) -> Error {
    Error::Invalid(format!(
        "trip number {trip} is on no route that this scenario and its changes know"
    ))
}
