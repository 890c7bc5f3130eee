//! Finds junctions, links and trips by the user's names for them, reading one bucket of an index.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::Lp;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::roads::LinkRef;
use super::{DIRECTORY, IDS, Scenario};
use crate::Error;
use crate::network::Label;

/// What a name is the name of. The numbers are stored.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Junction = 0,
    Link = 1,
    Way = 2,
    Street = 3,
    Trip = 4,
}

impl Kind {
    pub const OF_LINKS: [Self; 3] = [Self::Link, Self::Way, Self::Street];

    /// Street names match in any letter case.
    fn normal(self, name: &str) -> String {
        if self == Self::Street { name.trim().to_lowercase() } else { name.into() }
    }

    /// A link's name of this kind, if it has one.
    pub fn name(self, label: &Label) -> Option<String> {
        match self {
            Self::Way => label.way.map(|way| way.to_string()),
            Self::Street => (!label.street.is_empty()).then(|| label.street.to_string()),
            _ => Some(label.id.to_string()),
        }
    }

    pub fn hash(self, name: &str) -> u32 {
        xxh3_64_with_seed(self.normal(name).as_bytes(), self as u64) as u32
    }
}

/// An entry of the index. It holds only a hash of the name, so a match must be checked.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub hash: u32,
    pub kind: u8,
    /// An LP or a trip.
    pub place: u32,
    /// For a link, which exit of that LP.
    pub exit: u8,
}

impl Scenario {
    fn entries(&self, kind: Kind, name: &str) -> Result<Vec<Entry>, Error> {
        let hash = kind.hash(name);
        let mut bucket: Vec<Entry> = self.read(IDS, hash % self.outline.id_buckets)?;
        bucket.retain(|entry| (entry.hash, entry.kind) == (hash, kind as u8));
        Ok(bucket)
    }

    pub(crate) fn find_junction(&self, id: &str) -> Result<Lp, Error> {
        for entry in self.entries(Kind::Junction, id)? {
            if &*self.junction(Lp(entry.place))?.id == id {
                return Ok(Lp(entry.place));
            }
        }
        let ids = self.all_junctions()?.into_iter().map(|lp| Ok(self.junction(lp)?.id.to_string()));
        Err(unknown("junction", id, ids))
    }

    /// The links with an id, a way id or a street name, if there are any.
    pub(crate) fn links_named(&self, kind: Kind, name: &str) -> Result<Vec<LinkRef>, Error> {
        let added =
            self.alterations.links.iter().filter(|added| kind == Kind::Link && added.id == name);
        let mut links = Vec::from_iter(added.map(|added| added.link));
        for entry in self.entries(kind, name)? {
            let link = LinkRef { from: Lp(entry.place), exit: entry.exit };
            let its_name = kind.name(self.label(link)?);
            links
                .extend(its_name.filter(|its| kind.normal(its) == kind.normal(name)).map(|_| link));
        }
        if kind == Kind::Street {
            let name = kind.normal(name);
            for (way, others) in self.other_names()? {
                if others.iter().any(|other| kind.normal(other) == name) {
                    let mut more = self.links_named(Kind::Way, &way.to_string())?;
                    more.retain(|link| !links.contains(link));
                    links.extend(more);
                }
            }
        }
        Ok(links)
    }

    /// The further names of some ways.
    pub fn other_names(&self) -> Result<BTreeMap<i64, Vec<Box<str>>>, Error> {
        if self.outline.has_other_names { self.read(DIRECTORY, 6) } else { Ok(BTreeMap::new()) }
    }

    /// The links that have an id, which both directions of a street may share.
    pub fn links_with_id(&self, id: &str) -> Result<Vec<LinkRef>, Error> {
        self.find_links(Kind::Link, tidewarp_system::unguarded(id))
    }

    /// The same, but nothing is no error.
    pub fn any_links_with_id(&self, id: &str) -> Result<Vec<LinkRef>, Error> {
        self.links_named(Kind::Link, id)
    }

    /// The links with a name, of which there is at least one.
    pub(crate) fn find_links(&self, kind: Kind, name: &str) -> Result<Vec<LinkRef>, Error> {
        let links = self.links_named(kind, name)?;
        if !links.is_empty() {
            return Ok(links);
        }
        let names = self.all_links()?.into_iter();
        let names =
            names.filter_map(|link| self.label(link).map(|label| kind.name(label)).transpose());
        let noun = match kind {
            Kind::Way => "way",
            Kind::Street => "street",
            _ => "link",
        };
        let others = if kind == Kind::Street { self.other_names()? } else { BTreeMap::new() };
        let others = others.into_values().flatten().map(|other| Ok(other.into()));
        Err(unknown(noun, name, names.chain(others)))
    }

    /// One of the scenario's own trips, if it has this id.
    pub(crate) fn find_trip(&self, id: &str) -> Result<Option<u32>, Error> {
        let candidates = if self.outline.trips_have_ids {
            self.entries(Kind::Trip, id)?.iter().map(|entry| entry.place).collect()
        } else {
            Vec::from_iter(id.parse().ok().filter(|&trip| trip < self.outline.trips))
        };
        for trip in candidates {
            if self.trip_id(trip)? == id {
                return Ok(Some(trip));
            }
        }
        Ok(None)
    }
}

/// The error for a name that nothing has, with the closest of the `known` names.
pub(crate) fn unknown(
    noun: &str,
    name: &str,
    known: impl Iterator<Item = Result<String, Error>>,
) -> Error {
    const SUGGESTIONS: usize = 3;
    let mut closest: Vec<(usize, String)> = Vec::new();
    for known in known {
        let known = match known {
            Ok(known) => known,
            Err(error) => return error,
        };
        // A name that holds what was asked for is close, however long it is.
        let (asked, lower) = (name.to_lowercase(), known.to_lowercase());
        let distance = if lower.contains(&asked) { 0 } else { strsim::levenshtein(&asked, &lower) };
        let candidate = (distance * 1000 + known.len().abs_diff(name.len()), known);
        if let Err(place @ ..SUGGESTIONS) = closest.binary_search(&candidate) {
            closest.insert(place, candidate);
            closest.truncate(SUGGESTIONS);
        }
    }
    let closest: Vec<_> = closest.iter().map(|(_, known)| format!("`{known}`")).collect();
    Error::Invalid(match closest.is_empty() {
        true => format!("there is no {noun} `{name}`; this scenario has none"),
        false => format!("there is no {noun} `{name}`; the closest are {}", closest.join(", ")),
    })
}
