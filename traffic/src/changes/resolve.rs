//! Checks a requested change, and turns the user's names in it into the scenario's numbers.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use tidewarp_sim_core::Lp;

use super::request::{ChangeRequest, Route, Text, When};
use super::{Edit, Effect};
use crate::scenario::ids::{Kind, unknown};
use crate::scenario::roads::LinkRef;
use crate::scenario::trips::{MOST_LINKS, TripRequest};
use crate::{Error, Scenario, Traffic, clock};

/// The ways to say which links are meant.
const SELECTORS: [&str; 5] = ["link", "junction", "way", "street", "near"];

/// Past these, a road's speed or capacity could not be told from none at all, or from no limit.
const FACTORS: std::ops::RangeInclusive<f64> = 1e-4..=1e4;

fn invalid<T>(message: impl Into<String>) -> Result<T, Error> {
    Err(Error::Invalid(message.into()))
}

fn ms(when: &When) -> Result<u32, Error> {
    when.seconds().and_then(clock::to_ms).map_err(Error::Invalid)
}

impl ChangeRequest {
    /// The edit that this means, if it is made to a scenario after some `earlier` ones.
    pub fn resolve(&self, scenario: &Arc<Scenario>, earlier: &[Edit]) -> Result<Edit, Error> {
        Resolver::new(scenario, earlier)?.resolve(self)
    }

    /// The value of a key that this kind of change must have.
    fn needs<'a, T>(&self, key: &str, value: &'a Option<T>) -> Result<&'a T, Error> {
        value
            .as_ref()
            .ok_or_else(|| Error::Invalid(format!("a `{}` change needs `{key}`", self.kind)))
    }

    fn takes_only(&self, keys: &[&str]) -> Result<(), Error> {
        match self.keys().find(|key| !keys.contains(key)) {
            None => Ok(()),
            Some(key) => invalid(format!(
                "a `{}` change takes no `{key}`, only {}",
                self.kind,
                keys.join(", ")
            )),
        }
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
    /// With the edits to its trips so far. Nothing that is checked depends on those to links.
    traffic: Traffic,
    /// The last trip that has been added under each id.
    added: FxHashMap<String, u32>,
}

impl Resolver {
    /// For the changes that come after some `earlier` edits.
    pub fn new(scenario: &Arc<Scenario>, earlier: &[Edit]) -> Result<Self, Error> {
        let traffic = Traffic::new(Arc::clone(scenario), &[])?;
        let added =
            traffic.routes.added_ids.iter().cloned().zip(scenario.outline.trips..).collect();
        let mut resolver = Self { traffic, added };
        earlier.iter().try_for_each(|edit| resolver.note(edit)).map(|()| resolver)
    }

    /// The edit that the next change means.
    pub fn resolve(&mut self, request: &ChangeRequest) -> Result<Edit, Error> {
        let edit = self.edit(request)?;
        self.note(&edit).map(|()| edit)
    }

    fn note(&mut self, edit: &Edit) -> Result<(), Error> {
        if let Edit::AddTrip { id, .. } = edit {
            self.added.insert(id.clone(), self.traffic.trip_count());
        }
        self.traffic.note_edit(edit)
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
                self.edit_links(request, "planned", Effect::Close { planned })
            }
            "speed" => {
                self.edit_links(request, "factor", Effect::Speed(request.positive_factor()?))
            }
            "capacity" => {
                self.edit_links(request, "factor", Effect::Capacity(request.positive_factor()?))
            }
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
                "there is no kind of change `{other}`; there are close, speed, capacity, add-trip, \
                 remove-trip, retime-trip, reroute-trip and reseed"
            )),
        }
    }

    fn edit_links(
        &self,
        request: &ChangeRequest,
        own_key: &str,
        effect: Effect,
    ) -> Result<Edit, Error> {
        request.takes_only(&[&SELECTORS[..], &[own_key, "from", "until"]].concat())?;
        let from_ms = request.from.as_ref().map_or(Ok(0), ms)?;
        let until_ms = request.until.as_ref().map_or(Ok(u32::MAX), ms)?;
        if until_ms <= from_ms {
            return invalid(
                "`until` must be later than `from`; past midnight, write times such as 25:30",
            );
        }
        Ok(Edit::Links { links: self.select(request)?, window_ms: from_ms..until_ms, effect })
    }

    fn select(&self, request: &ChangeRequest) -> Result<Vec<LinkRef>, Error> {
        let scenario = &self.traffic.scenario;
        let named = |kind, name: &Text| scenario.find_links(kind, &name.to_string());
        match (&request.link, &request.junction, &request.way, &request.street, request.near) {
            (Some(id), None, None, None, None) => named(Kind::Link, id),
            (None, Some(id), None, None, None) => {
                Ok(scenario.exits_of(self.junction_named(id)?)?.collect())
            }
            (None, None, Some(way), None, None) => named(Kind::Way, way),
            (None, None, None, Some(street), None) => named(Kind::Street, street),
            (None, None, None, None, Some(point)) => scenario.links_at(point),
            _ => invalid(format!("say which links with exactly one of {}", SELECTORS.join(", "))),
        }
    }

    fn junction_named(&self, id: &Text) -> Result<Lp, Error> {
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
    fn find_trip(&self, id: &str) -> Result<Option<u32>, Error> {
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
