//! Finds streets by a part of any of their names, and links by their ids.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};
use tidewarp_study::Error;
use unicode_normalization::UnicodeNormalization;

use super::RoadMap;
use crate::sort;

/// The streets of a map, by the names that it shows.
pub(crate) struct Gazetteer(BTreeMap<String, Entry>);

#[derive(Default)]
struct Entry {
    /// That of its busiest link.
    volume: u32,
    other_names: BTreeSet<Box<str>>,
}

/// Without what people leave out or type otherwise: case, width, accents, spaces and hyphens.
fn folded(text: &str) -> String {
    text.nfkd().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl Gazetteer {
    pub fn of(road_map: &RoadMap) -> Result<Self, Error> {
        let mut other_names = road_map.scenario().other_names().map_err(sort)?;
        let mut streets = BTreeMap::<String, Entry>::new();
        for (link, volume) in road_map.volumes() {
            let street = road_map.street(link)?;
            if !street.name.is_empty() {
                let entry = streets.entry(street.name.into()).or_default();
                entry.volume = entry.volume.max(volume);
                let others = street.way.and_then(|way| other_names.remove(&way));
                entry.other_names.extend(others.into_iter().flatten());
            }
        }
        Ok(Self(streets))
    }

    /// The streets that have some text in a name, with that name: first those where it is all or its start, and then the busiest.
    pub fn search(&self, text: &str) -> impl Iterator<Item = Value> {
        let wanted = folded(text);
        let mut found = Vec::from_iter(self.0.iter().filter_map(|(street, entry)| {
            let names = [&**street].into_iter().chain(entry.other_names.iter().map(|name| &**name));
            let holding = names.filter(|name| !wanted.is_empty() && folded(name).contains(&wanted));
            let fit = |name| (folded(name) != wanted, !folded(name).starts_with(&wanted));
            let name = holding.min_by_key(|name| fit(name))?;
            Some((fit(name), Reverse(entry.volume), street, name))
        }));
        found.sort_unstable();
        found.into_iter().map(|(.., street, name)| json!({ "street": street, "name": name }))
    }
}
