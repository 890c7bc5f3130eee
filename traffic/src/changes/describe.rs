//! Changes and what they can be made to, in words and on the map.

use std::ops::Range;

use tidewarp_sim_core::runtime::format_clock;

use super::{Edit, Effect};
use crate::scenario::alterations::SignalPlan;
use crate::{Classes, Error, LinkRef, Traffic, VehicleClass};

pub(super) fn clock(ms: u32) -> String {
    format_clock(u64::from(ms) / 1000)
}

pub(super) fn during(window_ms: &Range<u32>) -> String {
    match window_ms.end {
        u32::MAX => format!("from {} on", clock(window_ms.start)),
        end_ms => format!("from {} until {}", clock(window_ms.start), clock(end_ms)),
    }
}

fn for_whom(classes: Classes) -> String {
    let names = Vec::from_iter(
        VehicleClass::all().filter(|&class| classes.has(class)).map(VehicleClass::name),
    );
    if classes == Classes::ALL {
        String::new()
    } else {
        format!(", for {} only", names.join(" and "))
    }
}

fn action(effect: Effect) -> String {
    match effect {
        Effect::Close { planned: true } | Effect::CloseTo { planned: true, .. } => {
            "closed, as drivers know beforehand,".into()
        }
        Effect::Close { .. } | Effect::CloseTo { .. } => "closed".into(),
        Effect::AccessOnly { planned: true, .. } => {
            "closed except for access, as drivers know beforehand,".into()
        }
        Effect::AccessOnly { .. } => "closed except for access".into(),
        Effect::Speed(factor) | Effect::SpeedOf { factor, .. } => {
            format!("at {factor} times the speed")
        }
        Effect::Capacity(factor) => format!("at {factor} times the capacity"),
        Effect::Lanes(1) => "with one lane".into(),
        Effect::Lanes(lanes) => format!("with {lanes} lanes"),
        Effect::Toll { amount, ms, .. } => {
            format!("with a toll of {amount}, worth {} s,", ms / 1000)
        }
    }
}

impl Traffic {
    /// What one of its edits does, and the links that it concerns: those that it changes, or a route.
    pub fn describe(&self, edit: &Edit) -> Result<(String, Vec<LinkRef>), Error> {
        let (trip, action) = match *edit {
            Edit::Links { ref links, ref window_ms, effect } => {
                let (which, action) = (self.name_links(edit, links)?, action(effect));
                let words =
                    format!("{which} {action} {}{}", during(window_ms), for_whom(effect.classes()));
                return Ok((words, links.clone()));
            }
            Edit::AddLinks(ref added) => {
                let (links, road) =
                    (Vec::from_iter(added.iter().map(|added| added.link)), added[0].road);
                let [from, to] = self.scenario.street(links[0])?.ends.map(|end| &end.id);
                let words = format!(
                    "Link {} added from {from} to {to}{}: {:.0} m at {:.0} km/h",
                    added[0].id,
                    if links.len() > 1 { " and back" } else { "" },
                    road.length.m(),
                    road.speed.kph()
                );
                return Ok((words, links));
            }
            Edit::BanTurn { from, to, ref window_ms, classes } => {
                let (left, taken) = (self.scenario.street(from)?.id, self.scenario.street(to)?.id);
                let words = format!(
                    "No turn from link {left} to link {taken} {}{}",
                    during(window_ms),
                    for_whom(classes)
                );
                return Ok((words, vec![from, to]));
            }
            Edit::Signal(SignalPlan { junction, ref window_ms, ref greens }) => {
                let (arms, id) =
                    (self.scenario.arms(junction)?, &self.scenario.junction(junction)?.id);
                let green = greens.first().and_then(|green| green.1);
                let state = green.map_or("off".into(), |green| {
                    format!("with a cycle of {} s", green.seconds()[0])
                });
                let links = greens.iter().map(|green| arms.approach(green.0).link()).collect();
                return Ok((
                    format!("The signal at junction {id} {state} {}", during(window_ms)),
                    links,
                ));
            }
            Edit::Demand { factor, ref window_ms, ref removed, ref copies } => {
                let (count, more) =
                    if factor < 1.0 { (removed.len(), "fewer") } else { (copies.len(), "more") };
                let words =
                    format!("Demand times {factor} {}: {count} {more} trips", during(window_ms));
                return Ok((words, Vec::new()));
            }
            Edit::Routes(ref routes) => {
                return Ok((
                    format!("Drivers who have taken another route: {}", routes.len()),
                    Vec::new(),
                ));
            }
            Edit::AddTrips { ref file, ref trips } => {
                return Ok((format!("Trips added from {file}: {}", trips.len()), Vec::new()));
            }
            Edit::Repeat(number) => return Ok((format!("Repeat {}", number + 1), Vec::new())),
            Edit::AddTrip { ref id, request, ref route } => {
                let links = self
                    .scenario
                    .follow(request.origin, route.iter().copied())
                    .collect::<Result<_, _>>()?;
                return Ok((
                    format!("Trip {id} added, leaving at {}", clock(request.departure_ms)),
                    links,
                ));
            }
            Edit::RemoveTrip { trip } => (trip, "removed".into()),
            Edit::RetimeTrip { trip, departure_ms } => {
                (trip, format!("leaving at {}", clock(departure_ms)))
            }
            Edit::RerouteTrip { trip, .. } => (trip, "on another route".into()),
        };
        Ok((format!("Trip {} {action}", self.trip_id(trip)?), self.planned_links(trip)?))
    }

    /// The route on which the trip with an id means to set out, if there is such a trip.
    pub fn route_of(&self, id: &str) -> Result<Vec<LinkRef>, Error> {
        let mut added = self.scenario.outline.trips..self.trip_count();
        let added = added.find(|&trip| self.trip_id(trip).is_ok_and(|own| own == id));
        added
            .or(self.scenario.find_trip(id)?)
            .map_or(Ok(Vec::new()), |trip| self.planned_links(trip))
    }

    /// Shows `visit` the id of every `link`, `junction` or `trip`. The two directions of a street
    /// that share an id show it twice.
    pub fn each_id(&self, noun: &str, visit: &mut dyn FnMut(&str)) -> Result<(), Error> {
        let scenario = &self.scenario;
        match noun {
            "link" => scenario
                .all_links()?
                .into_iter()
                .try_for_each(|link| scenario.label(link).map(|l| visit(&l.id))),
            "junction" => scenario
                .all_junctions()?
                .into_iter()
                .try_for_each(|lp| scenario.junction(lp).map(|j| visit(&j.id))),
            "trip" => {
                (0..self.trip_count()).try_for_each(|trip| match self.request_if_any(trip)? {
                    Some(_) => self.trip_id(trip).map(|id| visit(&id)),
                    None => Ok(()),
                })
            }
            _ => Err(Error::Invalid(format!(
                "traffic has links, junctions and trips, but no {noun}s"
            ))),
        }
    }

    /// The name of the first street that an edit concerns, which is empty if it has none.
    pub fn street_of(&self, edit: &Edit) -> Result<String, Error> {
        let Edit::Links { links, .. } = edit else { return Ok(String::new()) };
        let mut streets =
            links.iter().map(|&link| Ok(self.scenario.label(link)?.street.to_string()));
        streets
            .find(|street| !matches!(street, Ok(name) if name.is_empty()))
            .unwrap_or(Ok(String::new()))
    }

    fn name_links(&self, edit: &Edit, links: &[LinkRef]) -> Result<String, Error> {
        let which = match links {
            &[link] => format!("Link {}", self.scenario.street(link)?.id),
            _ => format!("{} links", links.len()),
        };
        let street = self.street_of(edit)?;
        let is_other = |&link: &LinkRef| {
            self.scenario.label(link).is_ok_and(|own| !["", &street].contains(&&*own.street))
        };
        let others = if links.iter().any(is_other) { " and others" } else { "" };
        Ok(if street.is_empty() { which } else { format!("{which} ({street}{others})") })
    }
}
