//! Changes and what they can be made to, in words and on the map.

use tidewarp_sim_core::runtime::format_clock;

use super::{Edit, Effect};
use crate::{Error, LinkRef, Traffic};

fn clock(ms: u32) -> String {
    format_clock(u64::from(ms) / 1000)
}

impl Traffic {
    /// What one of its edits does, and the links that it concerns: those that it changes, or a route.
    pub fn describe(&self, edit: &Edit) -> Result<(String, Vec<LinkRef>), Error> {
        let (trip, action) = match *edit {
            Edit::Links { ref links, ref window_ms, effect } => {
                let action = match effect {
                    Effect::Close { planned: true } => "closed, as drivers know beforehand,".into(),
                    Effect::Close { planned: false } => "closed".into(),
                    Effect::Speed(factor) => format!("at {factor} times the speed"),
                    Effect::Capacity(factor) => format!("at {factor} times the capacity"),
                };
                let until = if window_ms.end == u32::MAX {
                    "on".into()
                } else {
                    format!("until {}", clock(window_ms.end))
                };
                let words = format!(
                    "{} {action} from {} {until}",
                    self.name_links(edit, links)?,
                    clock(window_ms.start)
                );
                return Ok((words, links.clone()));
            }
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
        Ok(if street.is_empty() { which } else { format!("{which} ({street})") })
    }
}
