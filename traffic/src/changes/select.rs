//! Which links a change is made to.

use std::collections::BTreeSet;

use super::request::{ChangeRequest, Text};
use super::resolve::{Resolver, invalid};
use super::streets::Stretch;
use super::{Edit, Effect};
use crate::scenario::ids::{Kind, unknown};
use crate::{Error, LinkRef};

/// The keys that name links, of which a change has one at most.
const NAMES: [&str; 5] = ["link", "junction", "way", "street", "near"];

/// Those that narrow what such a key names, or else the whole network.
const FILTERS: [&str; 2] = ["area", "road_class"];

impl Resolver {
    pub(super) fn edit_links(
        &self,
        request: &ChangeRequest,
        own_keys: &[&str],
        effect: Effect,
    ) -> Result<Edit, Error> {
        request.takes_only(
            &[&NAMES[..], &["between"], &FILTERS, own_keys, &["from", "until"]].concat(),
        )?;
        Ok(Edit::Links { window_ms: request.window_ms()?, links: self.select(request)?, effect })
    }

    fn select(&self, request: &ChangeRequest) -> Result<Vec<LinkRef>, Error> {
        let mut links = self.named(request)?;
        if let Some(crossings) = &request.between {
            let Some(street) = links.filter(|_| request.street.is_some() || request.way.is_some())
            else {
                return invalid("`between` picks a part of a `street` or a `way`; name that too");
            };
            links = Some(Stretch::new(&self.traffic.scenario, street).between(crossings)?);
        }
        let in_area = request.area.as_ref().map(|area| self.traffic.scenario.links_in(area));
        let of_class =
            request.road_class.as_ref().map(|names| self.of_classes(names.names("road_class")?));
        for (key, allowed) in FILTERS.into_iter().zip([in_area, of_class]) {
            let Some(allowed) = allowed.transpose()? else { continue };
            let links = links.get_or_insert_with(|| allowed.clone());
            links.retain(|link| allowed.binary_search(link).is_ok());
            if links.is_empty() {
                return invalid(format!(
                    "`{key}` leaves none of the links that the other keys name"
                ));
            }
        }
        links.ok_or_else(ambiguous)
    }

    fn named(&self, request: &ChangeRequest) -> Result<Option<Vec<LinkRef>>, Error> {
        let scenario = &self.traffic.scenario;
        let named = |kind, name: &Text| scenario.find_links(kind, &name.to_string());
        Ok(Some(
            match (&request.link, &request.junction, &request.way, &request.street, request.near) {
                (None, None, None, None, None) => return Ok(None),
                (Some(ids), None, None, None, None) => {
                    self.listed(Kind::Link, ids.names("link")?)?
                }
                (None, Some(id), None, None, None) => {
                    scenario.exits_of(self.junction_named(id)?)?.collect()
                }
                (None, None, Some(way), None, None) => named(Kind::Way, way)?,
                (None, None, None, Some(names), point) => {
                    let links = self.listed(Kind::Street, names.names("street")?)?;
                    match point {
                        Some(point) => Stretch::new(scenario, links).piece_near(point)?,
                        None => links,
                    }
                }
                (None, None, None, None, Some(point)) => scenario.links_at(point)?,
                _ => return Err(ambiguous()),
            },
        ))
    }

    /// The links with any of some names. One that is named twice must not be slowed twice.
    fn listed(&self, kind: Kind, names: Vec<String>) -> Result<Vec<LinkRef>, Error> {
        let (mut links, mut seen) = (Vec::new(), BTreeSet::new());
        for name in names {
            let named = self.traffic.scenario.find_links(kind, &name)?;
            links.extend(named.into_iter().filter(|&link| seen.insert(link)));
        }
        Ok(links)
    }

    /// Where the `links` that a street's name has matched may be more than was meant, or less.
    pub(super) fn doubts_about(
        &self,
        request: &ChangeRequest,
        links: &[LinkRef],
    ) -> Result<Vec<String>, Error> {
        let Some(names) = &request.street else { return Ok(Vec::new()) };
        let (names, stretch) =
            (names.names("street")?, Stretch::new(&self.traffic.scenario, links.into()));
        let is_narrowed =
            request.between.is_some() || request.near.is_some() || request.area.is_some();
        let namesakes =
            if is_narrowed || names.len() > 1 { None } else { stretch.namesakes(&names[0])? };
        Ok(namesakes.into_iter().chain(stretch.variants(&names, is_narrowed)?).collect())
    }

    /// The links of some classes of road, in order.
    fn of_classes(&self, names: Vec<String>) -> Result<Vec<LinkRef>, Error> {
        let (scenario, mut links, mut known) =
            (&self.traffic.scenario, Vec::new(), BTreeSet::new());
        let names = Vec::from_iter(names.iter().map(|name| name.trim().to_lowercase()));
        for shard in 0..scenario.outline.shards() {
            for (link, kind) in scenario.kinds_in(shard)? {
                links.extend(names.iter().any(|name| **name == *kind.road_class).then_some(link));
                known.insert(kind.road_class);
            }
        }
        known.remove("");
        match names.iter().find(|name| !known.contains(name.as_str())) {
            Some(name) => {
                Err(unknown("class of road", name, known.into_iter().map(|known| Ok(known.into()))))
            }
            None => Ok(links),
        }
    }
}

fn ambiguous() -> Error {
    Error::Invalid(format!(
        "say which links with exactly one of {}; `area` and `road_class` narrow that, or stand alone, and `near` and `between` narrow a `street`",
        NAMES.join(", ")
    ))
}
