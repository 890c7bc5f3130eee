//! Which links a change is made to.

use std::collections::BTreeSet;

use super::request::{ChangeRequest, Text};
use super::resolve::{Resolver, invalid};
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
        request.takes_only(&[&NAMES[..], &FILTERS, own_keys, &["from", "until"]].concat())?;
        Ok(Edit::Links { window_ms: request.window_ms()?, links: self.select(request)?, effect })
    }

    fn select(&self, request: &ChangeRequest) -> Result<Vec<LinkRef>, Error> {
        let mut links = self.named(request)?;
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
                    // A link that is listed twice must not be slowed twice.
                    let (mut links, mut seen) = (Vec::new(), BTreeSet::new());
                    for id in ids.names("link")?.into_iter().filter(|id| seen.insert(id.clone())) {
                        links.extend(scenario.find_links(Kind::Link, &id)?);
                    }
                    links
                }
                (None, Some(id), None, None, None) => {
                    scenario.exits_of(self.junction_named(id)?)?.collect()
                }
                (None, None, Some(way), None, None) => named(Kind::Way, way)?,
                (None, None, None, Some(street), None) => named(Kind::Street, street)?,
                (None, None, None, None, Some(point)) => scenario.links_at(point)?,
                _ => return Err(ambiguous()),
            },
        ))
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
        "say which links with exactly one of {}; `area` and `road_class` narrow that, or stand alone",
        NAMES.join(", ")
    ))
}
