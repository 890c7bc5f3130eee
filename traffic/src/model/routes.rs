//! Where each vehicle is going: by its stored route, by one that a change gave it, or by a detour.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, RwLock};

use rustc_hash::FxHashMap;
use tidewarp_sim_core::Lp;
use tidewarp_system::{lock, unpoisoned};

use super::Traffic;
use super::access::Permits;
use super::detour::Search;
use super::events::{Detour, Output, Vehicle, Way};
use super::keys::Keys;
use crate::changes::{NewTrip, TripCopy};
use crate::road::Extent;
use crate::scenario::roads::LinkRef;
use crate::scenario::trips::TripRequest;
use crate::turns::Vertex;
use crate::{Edit, Error, Scenario, VehicleClass, VehicleType};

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
    /// Whether the user has given that.
    pub is_given: bool,
}

/// A trip that an edit has added.
pub(crate) struct AddedTrip {
    pub id: String,
    /// The scenario's trip that it is a copy of, whose vehicle and itinerary it has.
    pub pattern: Option<u32>,
    /// Without one, the number of its type of vehicle.
    type_number: u16,
}

type Route = Arc<[u8]>;

/// All that decides a detour but its destination.
type Searcher = (Detour, VehicleClass, Permits);

#[derive(Default)]
pub(crate) struct Routes {
    edited: BTreeMap<u32, EditedTrip>,
    /// The edited trips that still run, in the order of stored trips.
    leaving: Vec<(u32, TripRequest)>,
    /// They are numbered after the scenario's own.
    pub added: Vec<AddedTrip>,
    given: FxHashMap<Detour, Route>,
    /// Caches, which change no result: the route of each detour to each destination, if it has one.
    found: RwLock<FxHashMap<(Searcher, Lp), Option<Route>>>,
    searches: Mutex<Vec<(Searcher, Search)>>,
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
            Edit::Links { .. }
            | Edit::AddLinks(_)
            | Edit::BanTurn { .. }
            | Edit::Signal(_)
            | Edit::Repeat(_) => {}
            Edit::AddTrip { id, request, route } => {
                let added = AddedTrip { id: id.clone(), pattern: None, type_number: 0 };
                self.add(scenario, added, (*request, route, true), keys);
            }
            Edit::AddTrips { trips, .. } => {
                for &NewTrip { ref id, request, ref route, is_given, type_number } in trips {
                    let added = AddedTrip { id: id.clone(), pattern: None, type_number };
                    self.add(scenario, added, (request, &route.to_vec(), is_given), keys);
                }
            }
            &Edit::RemoveTrip { trip } => self.edit(scenario, trip)?.request = None,
            &Edit::RetimeTrip { trip, departure_ms } => {
                let departure_ms = scenario.alterations.departure_ms(trip, departure_ms);
                let request = &mut self.edit(scenario, trip)?.request;
                *request = request.map(|request| TripRequest { departure_ms, ..request });
            }
            Edit::RerouteTrip { trip, route } => {
                let edited = self.reroute(scenario, *trip, route, keys)?;
                edited.is_given = edited.route.is_some();
            }
            Edit::Routes(routes) => {
                for (trip, route) in routes {
                    self.reroute(scenario, *trip, &route.to_vec(), keys)?;
                }
            }
            Edit::Demand { removed, copies, .. } => {
                for &trip in removed {
                    self.edit(scenario, trip)?.request = None;
                }
                for &TripCopy { of, ref id, departure_ms, ref route } in copies {
                    let like = self.request(scenario, of)?.ok_or_else(|| lost(of))?;
                    let (pattern, type_number) = (
                        self.pattern_of(scenario, of),
                        self.added_as(scenario, of).map_or(0, |of| of.type_number),
                    );
                    let (added, request) = (
                        AddedTrip { id: id.clone(), pattern, type_number },
                        TripRequest { departure_ms, ..like },
                    );
                    self.add(scenario, added, (request, &route.to_vec(), pattern.is_none()), keys);
                }
            }
        }
        Ok(())
    }

    fn add(
        &mut self,
        scenario: &Scenario,
        added: AddedTrip,
        (mut request, route, is_given): (TripRequest, &[u8], bool),
        keys: &mut Keys,
    ) {
        let trip = scenario.outline.trips + self.added.len() as u32;
        request.departure_ms = scenario.alterations.departure_ms(trip, request.departure_ms);
        let route = Some(self.give(request.origin, route, keys));
        self.edited
            .insert(trip, EditedTrip { stored: None, request: Some(request), route, is_given });
        self.added.push(added);
    }

    fn reroute(
        &mut self,
        scenario: &Scenario,
        trip: u32,
        route: &[u8],
        keys: &mut Keys,
    ) -> Result<&mut EditedTrip, Error> {
        let is_stored =
            trip < scenario.outline.trips && scenario.plan(trip)?.turns().eq(route.iter().copied());
        let request = self.edit(scenario, trip)?.request.filter(|_| !is_stored);
        let detour = request.map(|request| self.give(request.origin, route, keys));
        let edited = self.edit(scenario, trip)?;
        edited.route = detour;
        Ok(edited)
    }

    fn request(&self, scenario: &Scenario, trip: u32) -> Result<Option<TripRequest>, Error> {
        match self.edited.get(&trip) {
            Some(edited) => Ok(edited.request),
            None if trip < scenario.outline.trips => Ok(Some(scenario.plan(trip)?.request())),
            None => Ok(None),
        }
    }

    #[inline(always)]
    fn added_as(&self, scenario: &Scenario, trip: u32) -> Option<&AddedTrip> {
        self.added.get(trip.checked_sub(scenario.outline.trips)? as usize)
    }

    /// The scenario's trip that has a trip's vehicle and itinerary, if any has.
    #[inline(always)]
    pub fn pattern_of(&self, scenario: &Scenario, trip: u32) -> Option<u32> {
        let added = trip.checked_sub(scenario.outline.trips);
        added.map_or(Some(trip), |added| self.added.get(added as usize)?.pattern)
    }

    /// Whether a change of the user's has given a trip its route.
    pub fn is_given(&self, trip: u32) -> bool {
        self.edited.get(&trip).is_some_and(|edited| edited.is_given)
    }

    fn give(&mut self, from: Lp, route: &[u8], keys: &mut Keys) -> Detour {
        let detour = Detour { from: Vertex(from.0), key: keys.of_route(from.0, route) };
        self.given.insert(detour, route.into());
        detour
    }

    fn edit(&mut self, scenario: &Scenario, trip: u32) -> Result<&mut EditedTrip, Error> {
        let plan = (trip < scenario.outline.trips).then(|| scenario.plan(trip)).transpose()?;
        let stored = plan.map(|plan| plan.request());
        Ok(self.edited.entry(trip).or_insert(EditedTrip {
            stored,
            request: stored,
            route: None,
            is_given: false,
        }))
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
        self.scenario.outline.trips + self.routes.added.len() as u32
    }

    /// The number of trips that leave.
    pub fn departures(&self) -> u32 {
        self.trip_count()
            - self.routes.edited().filter(|(_, trip)| trip.request.is_none()).count() as u32
    }

    pub(crate) fn trip_id(&self, trip: u32) -> Result<String, Error> {
        match trip.checked_sub(self.scenario.outline.trips) {
            Some(added) => Ok(self.routes.added[added as usize].id.clone()),
            None => self.scenario.trip_id(trip),
        }
    }

    /// Where and when a trip goes, unless it does not run.
    pub(crate) fn request_if_any(&self, trip: u32) -> Result<Option<TripRequest>, Error> {
        self.routes.request(&self.scenario, trip)
    }

    /// When the last trip leaves, or later.
    pub(crate) fn last_departure_ms(&self) -> u32 {
        let edited = self.routes.edited().filter_map(|(_, trip)| trip.request);
        edited
            .map(|request| request.departure_ms)
            .fold(self.scenario.outline.last_departure_ms, u32::max)
    }

    /// How a trip's vehicle drives.
    #[inline(always)]
    pub(crate) fn type_of(&self, trip: u32) -> Result<&VehicleType, Error> {
        match self.routes.added_as(&self.scenario, trip) {
            Some(AddedTrip { pattern: None, type_number, .. }) => {
                self.scenario.type_numbered((*type_number).into())
            }
            added => self.scenario.type_of(added.and_then(|added| added.pattern).unwrap_or(trip)),
        }
    }

    /// The closures that let a trip in.
    pub(super) fn permits(&self, trip: u32) -> Result<Permits, Error> {
        if !self.variant_links.has_precincts() {
            return Ok(Permits::new());
        }
        let TripRequest { origin, destination, .. } = self.request(trip)?;
        Ok(self.variant_links.permits([origin, destination]))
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

    /// The exits of the route on which a trip means to set out.
    pub fn exits_of(&self, trip: u32) -> Result<Vec<u8>, Error> {
        Ok(self.planned_links(trip)?.iter().map(|link| link.exit).collect())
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
        vehicle.known_turn().map_or_else(|| self.look_turn_up(vehicle), |exit| Ok(Some(exit)))
    }

    #[inline(never)]
    fn look_turn_up(&self, vehicle: &Vehicle) -> Result<Option<u8>, Error> {
        match vehicle.detour() {
            None => Ok(self.scenario.plan(vehicle.trip)?.turn(vehicle.step)),
            Some(detour) => {
                let route = self.route(vehicle.trip, detour)?.ok_or_else(|| lost(vehicle.trip))?;
                Ok(route.get(usize::from(vehicle.step)).copied())
            }
        }
    }

    /// How many links a vehicle has yet to enter.
    pub(super) fn links_ahead(&self, vehicle: &Vehicle) -> Result<usize, Error> {
        let links = match vehicle.detour() {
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

    /// What is left of a vehicle's route.
    pub(super) fn extent_ahead(&self, vehicle: &Vehicle) -> Result<Extent, Error> {
        let links = self.links_of(vehicle.trip, vehicle.detour())?;
        self.scenario.extent(links.get(vehicle.step.into()..).unwrap_or_default())
    }

    /// Puts a vehicle on a detour, and reports that.
    pub(super) fn divert(
        &self,
        vehicle: &mut Vehicle,
        detour: Detour,
        report: &mut impl FnMut(Output),
    ) -> Result<(), Error> {
        let (Vehicle { trip, step, .. }, old) = (*vehicle, self.extent_ahead(vehicle)?);
        (vehicle.step, vehicle.way) = (0, Way::Detour(detour));
        let new = self.extent_ahead(vehicle)?;
        report(Output::Diverted { trip, links: step, detour, extra_mm: new.mm - old.mm });
        if self.scenario.outline.planned.is_some() {
            report(Output::Detoured { trip, extra_ms: new.ms - old.ms });
        }
        Ok(())
    }

    /// The fastest route from where a vehicle is, among the links that are open at a time, if there
    /// is one.
    pub(super) fn open_detour(
        &self,
        (vehicle, came_by): (&Vehicle, Option<LinkRef>),
        at_ms: u32,
    ) -> Result<Option<Detour>, Error> {
        let (Vehicle { trip, step, .. }, detour) = (*vehicle, vehicle.detour());
        let (turns, class) = (self.scenario.turns()?, self.type_of(trip)?.class);
        let mut from = detour.map_or(Vertex(self.request(trip)?.origin.0), |detour| detour.from);
        for link in self.links_of(trip, detour)?.into_iter().take(step.into()) {
            let head = self.scenario.exit(link)?.to.0;
            from = turns.step(from, link.exit, head, class).unwrap_or(Vertex(head));
        }
        let detour = Detour { from, key: self.epochs.key_after(came_by, at_ms) };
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
        Search::new(self, (Vertex(request.origin.0), None), (VehicleClass::CAR, Permits::new()), 0)?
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
        let (mut ms, class) = (self.request(trip)?.departure_ms, self.type_of(trip)?.class);
        for link in self.links_of(trip, route)? {
            if let Some(variant) = self.variant_links.for_class(link, class)
                && variant.at(ms).planned
                && variant.is_closed_to(&self.permits(trip)?, ms)
            {
                return Ok(Some(ms));
            }
            ms = ms.saturating_add(self.scenario.exit(link)?.travel_ms);
        }
        Ok(None)
    }

    /// The way round that a vehicle takes from its origin, if it would meet a planned closure.
    pub(super) fn planned_detour(&self, vehicle: &Vehicle) -> Result<Option<Detour>, Error> {
        let met_ms = self.meets_planned_closure(vehicle.trip, vehicle.detour())?;
        met_ms.map_or(Ok(None), |ms| self.open_detour((vehicle, None), ms))
    }

    #[inline(never)]
    fn route(&self, trip: u32, detour: Detour) -> Result<Option<Route>, Error> {
        let Routes { given, found, searches, .. } = &self.routes;
        if let Some(route) = given.get(&detour) {
            return Ok(Some(Arc::clone(route)));
        }
        let class = self.type_of(trip)?.class;
        let key = ((detour, class, self.permits(trip)?), self.request(trip)?.destination);
        if let Some(route) = unpoisoned(found.read()).get(&key) {
            return Ok(route.clone());
        }

        let kept = || lock(searches);
        let earlier = kept().extract_if(.., |(other, _)| *other == key.0).next();
        let (at_ms, by) = self.epochs.meaning(detour.key).ok_or_else(|| lost(trip))?;
        let mut search = match earlier {
            Some((_, search)) => search,
            None => Search::new(self, (detour.from, by), (class, key.0.2.clone()), at_ms)?,
        };
        let route = search.route_to(self, key.1)?.map(Route::from);
        let mut kept = kept();
        kept.insert(0, (key.0.clone(), search));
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
