//! Checks a requested change, and turns the user's names in it into the scenario's numbers.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use tidewarp_sim_core::Lp;

use super::request::{ChangeRequest, Route, Text};
use super::windows::ms;
use super::{Edit, Effect};
use crate::scenario::ids::{Kind, unknown};

use crate::scenario::trips::{MOST_LINKS, TripRequest};
use crate::{Classes, Error, Scenario, Traffic, VehicleClass};

/// Past these, a road's speed or capacity could not be told from none at all, or from no limit.
const FACTORS: std::ops::RangeInclusive<f64> = 1e-4..=1e4;

pub(super) fn invalid<T>(message: impl Into<String>) -> Result<T, Error> {
    Err(Error::Invalid(message.into()))
}

impl ChangeRequest {
    /// The edits that this means, if it is made to a scenario after some `earlier` ones.
    pub fn resolve(&self, scenario: &Arc<Scenario>, earlier: &[Edit]) -> Result<Vec<Edit>, Error> {
        Resolver::new(scenario, earlier)?.resolve(self, &mut Vec::new())
    }

    /// The value of a key that this kind of change must have.
    pub(super) fn needs<'a, T>(&self, key: &str, value: &'a Option<T>) -> Result<&'a T, Error> {
        value
            .as_ref()
            .ok_or_else(|| Error::Invalid(format!("a `{}` change needs `{key}`", self.kind)))
    }

    pub(super) fn takes_only(&self, keys: &[&str]) -> Result<(), Error> {
        match self.keys().find(|key| !keys.contains(key)) {
            None => Ok(()),
            Some(key) => invalid(format!(
                "a `{}` change takes no `{key}`, only {}",
                self.kind,
                keys.join(", ")
            )),
        }
    }

    pub(super) fn classes(&self) -> Result<Classes, Error> {
        let Some(names) = &self.vehicle_class else { return Ok(Classes::ALL) };
        let class = |name: &String| name.trim().parse::<VehicleClass>().map_err(Error::Invalid);
        names.names("vehicle_class")?.iter().map(class).collect()
    }

    fn positive_factor(&self) -> Result<f64, Error> {
        match *self.needs("factor", &self.factor)? {
            factor if FACTORS.contains(&factor) => Ok(factor),
            factor if factor > *FACTORS.end() => invalid(format!(
                "`factor` may be at most {}, not {factor:e}; it multiplies what the link has",
                FACTORS.end()
            )),
            factor => invalid(format!(
                "`factor` must be a positive number from {} on, not {factor}; to stop all traffic, use kind = \"close\"",
                FACTORS.start()
            )),
        }
    }
}

/// Checks changes in turn, each against the scenario as those before have left it.
pub struct Resolver {
    /// With the edits to its trips so far. Of those to the network it has only the ones that alter its pages.
    pub(super) traffic: Traffic,
    /// The last trip that has been added under each id.
    added: FxHashMap<String, u32>,
}

impl Resolver {
    /// For the changes that come after some `earlier` edits.
    pub fn new(scenario: &Arc<Scenario>, earlier: &[Edit]) -> Result<Self, Error> {
        let alters =
            |edit: &&Edit| matches!(edit, Edit::AddLinks(_) | Edit::Signal(_) | Edit::Repeat(_));
        let traffic = Traffic::new(
            Arc::clone(scenario),
            &Vec::from_iter(earlier.iter().filter(alters).cloned()),
        )?;
        let mut resolver = Self { traffic, added: FxHashMap::default() };
        resolver.index_added(0);
        earlier
            .iter()
            .filter(|edit| !alters(edit))
            .try_for_each(|edit| resolver.note(edit))
            .map(|()| resolver)
    }

    /// The edits that the next change means. It adds to the `warnings` what may not be as the user thinks.
    pub fn resolve(
        &mut self,
        request: &ChangeRequest,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Edit>, Error> {
        // A file's window says when its trips leave, and has been obeyed as it was read.
        if request.kind == "add-trips" {
            let edit = self.add_trips(request, warnings)?;
            return self.note(&edit).map(|()| vec![edit]);
        }
        let (mut edits, mut fault) = (Vec::new(), None);
        for part in request.unwrapped(&self.traffic)? {
            match self.edit(&part) {
                Ok(edit) => self.note(&edit).map(|()| edits.push(edit))?,
                // One half of a night may have no trips to multiply.
                Err(error @ Error::Invalid(_)) if request.kind == "demand" => fault = Some(error),
                Err(error) => return Err(error),
            }
        }
        if let Some(Edit::Links { links, .. }) = edits.first() {
            warnings.extend(self.doubts_about(request, links)?);
        }
        fault.filter(|_| edits.is_empty()).map_or(Ok(edits), Err)
    }

    fn note(&mut self, edit: &Edit) -> Result<(), Error> {
        let known = self.traffic.routes.added.len();
        self.traffic.note_edit(edit).map(|()| self.index_added(known))
    }

    /// Notes the ids of the added trips from the `first` on.
    fn index_added(&mut self, first: usize) {
        let ids = self.traffic.routes.added[first..].iter().map(|added| added.id.clone());
        self.added.extend(ids.zip(self.traffic.scenario.outline.trips + first as u32..));
    }

    fn edit(&self, request: &ChangeRequest) -> Result<Edit, Error> {
        let trip = |keys: &[&str]| {
            request.takes_only(keys)?;
            let id = request.needs("trip", &request.trip)?.to_string();
            self.find_trip(&id)?.ok_or_else(|| self.unknown_trip(&id))
        };
        match request.kind.as_str() {
            "close" => {
                let planned = request.planned.unwrap_or(false);
                let effect = match request.classes()? {
                    classes if request.access == Some(true) => {
                        Effect::AccessOnly { planned, classes }
                    }
                    Classes::ALL => Effect::Close { planned },
                    classes => Effect::CloseTo { planned, classes },
                };
                self.edit_links(request, &["planned", "access", "vehicle_class"], effect)
            }
            "speed" => {
                let effect = match (request.positive_factor()?, request.classes()?) {
                    (factor, Classes::ALL) => Effect::Speed(factor),
                    (factor, classes) => Effect::SpeedOf { factor, classes },
                };
                self.edit_links(request, &["factor", "vehicle_class"], effect)
            }
            "capacity" => {
                self.edit_links(request, &["factor"], Effect::Capacity(request.positive_factor()?))
            }
            "lanes" => self.set_lanes(request),
            "toll" => self.charge(request),
            "add-link" => self.add_link(request),
            "ban-turn" => self.ban_turn(request),
            "signal" => self.retime_signal(request),
            "demand" => self.scale_demand(request),
            "add-trip" => self.add_trip(request),
            "remove-trip" => Ok(Edit::RemoveTrip { trip: trip(&["trip"])? }),
            "retime-trip" => Ok(Edit::RetimeTrip {
                trip: trip(&["trip", "departure"])?,
                departure_ms: ms(request.needs("departure", &request.departure)?)?,
            }),
            "reroute-trip" => {
                let trip = trip(&["trip", "route"])?;
                let route = self
                    .turns(request.needs("route", &request.route)?, self.traffic.request(trip)?)?;
                Ok(Edit::RerouteTrip { trip, route })
            }
            other => invalid(format!(
                "there is no kind of change `{other}`; there are close, speed, capacity, lanes, toll, add-link, \
                 ban-turn, signal, demand, add-trips, add-trip, remove-trip, retime-trip, reroute-trip and reseed"
            )),
        }
    }

    pub(super) fn junction_named(&self, id: &Text) -> Result<Lp, Error> {
        self.traffic.scenario.find_junction(&id.to_string())
    }

    fn add_trip(&self, request: &ChangeRequest) -> Result<Edit, Error> {
        request.takes_only(&["trip", "origin", "destination", "departure", "route"])?;
        let id = request.needs("trip", &request.trip)?.to_string();
        if self.find_trip(&id)?.is_some() {
            return invalid(format!("there is a trip `{id}` already; give the new one another id"));
        }
        let trip = TripRequest {
            origin: self.junction_named(request.needs("origin", &request.origin)?)?,
            destination: self
                .junction_named(request.needs("destination", &request.destination)?)?,
            departure_ms: ms(request.needs("departure", &request.departure)?)?,
        };
        let route = match &request.route {
            Some(route) => self.turns(route, trip)?,
            None => match self.traffic.fastest_route(trip)? {
                Some(route) => route,
                None => {
                    return invalid(format!("no route leads to the destination of trip `{id}`"));
                }
            },
        };
        Ok(Edit::AddTrip { id, request: trip, route })
    }

    /// The trip that runs under an id.
    pub(super) fn find_trip(&self, id: &str) -> Result<Option<u32>, Error> {
        for trip in
            self.added.get(id).copied().into_iter().chain(self.traffic.scenario.find_trip(id)?)
        {
            if self.traffic.request_if_any(trip)?.is_some() {
                return Ok(Some(trip));
            }
        }
        Ok(None)
    }

    fn unknown_trip(&self, id: &str) -> Error {
        let removed = self.traffic.routes.edited().filter(|(_, edited)| edited.request.is_none());
        if removed
            .map(|(trip, _)| self.traffic.trip_id(trip))
            .any(|gone| gone.is_ok_and(|gone| gone == id))
        {
            return Error::Invalid(format!("trip `{id}` has been removed by an earlier change"));
        }
        unknown("trip", id, (0..self.traffic.trip_count()).map(|trip| self.traffic.trip_id(trip)))
    }

    /// The exits of a route, which must lead from a trip's origin to its destination.
    fn turns(&self, route: &Route, request: TripRequest) -> Result<Vec<u8>, Error> {
        let (mut at, mut turns) = (request.origin, Vec::new());
        let name = |junction| self.traffic.scenario.junction(junction).map(|junction| &junction.id);
        for id in route.ids() {
            let links = self.traffic.scenario.find_links(Kind::Link, &id)?;
            let Some(&link) = links.iter().find(|link| link.from == at) else {
                return invalid(format!(
                    "the route breaks: link `{id}` does not leave junction `{}`",
                    name(at)?
                ));
            };
            turns.push(link.exit);
            at = self.traffic.scenario.exit(link)?.to;
        }
        if at != request.destination {
            let (end, destination) = (name(at)?, name(request.destination)?);
            return invalid(format!(
                "the route ends at junction `{end}`, but the trip at `{destination}`"
            ));
        }
        if turns.len() > MOST_LINKS {
            return invalid(format!("a route may have at most {MOST_LINKS} links"));
        }
        Ok(turns)
    }
}
