//! One `[[change]]` of a changes file, as the user wrote it.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::TripFile;
use crate::{Area, clock};

/// An id or a name. TOML's whole numbers count as their digits.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "an id must be text in quotes, or a whole number")]
pub enum Text {
    /// In quotes.
    Quoted(String),
    /// Without.
    Number(i64),
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            // It may have been copied from an exported table.
            Self::Quoted(text) => tidewarp_system::unguarded(text).fmt(f),
            Self::Number(number) => number.fmt(f),
        }
    }
}

/// One id or name, or a list of them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "an id must be text in quotes or a whole number, or a list of those")]
pub enum Several {
    /// By itself.
    One(Text),
    /// In brackets.
    List(Vec<Text>),
}

impl Several {
    /// The names that some key has, of which there must be one at least.
    pub fn names(&self, key: &str) -> Result<Vec<String>, crate::Error> {
        match self {
            Self::One(name) => Ok(vec![name.to_string()]),
            Self::List(names) if names.is_empty() => {
                super::resolve::invalid(format!("`{key}` is an empty list"))
            }
            Self::List(names) => Ok(names.iter().map(Text::to_string).collect()),
        }
    }
}

/// A time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "a time must be \"HH:MM\" or \"HH:MM:SS\" in quotes, or a number of seconds"
)]
pub enum When {
    /// Seconds.
    Seconds(f64),
    /// As on a clock.
    Clock(String),
}

impl When {
    /// In seconds.
    pub fn seconds(&self) -> Result<f64, String> {
        match self {
            Self::Seconds(seconds) => clock::parse_seconds(&seconds.to_string()),
            Self::Clock(text)
                if matches!(text.as_bytes(), [b'0', b'1'..=b'9', b'0'..=b'5', b'0'..=b'9']) =>
            {
                Err(format!(
                    "`{text}` would be seconds; write the time as {}:{}",
                    &text[..2],
                    &text[2..]
                ))
            }
            Self::Clock(text) => clock::parse_seconds(text),
        }
    }
}

/// A change to traffic. The manual's page on what-ifs says which keys each kind takes.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[allow(missing_docs, reason = "the fields are the keys of the file")]
pub struct ChangeRequest {
    pub kind: String,
    pub link: Option<Several>,
    pub junction: Option<Text>,
    pub way: Option<Text>,
    pub street: Option<Several>,
    pub between: Option<[Text; 2]>,
    pub near: Option<[f64; 2]>,
    pub factor: Option<f64>,
    pub planned: Option<bool>,
    pub access: Option<bool>,
    pub from: Option<When>,
    pub until: Option<When>,
    #[serde(alias = "trip_id")]
    pub trip: Option<Text>,
    #[serde(alias = "o_node_id")]
    pub origin: Option<Text>,
    #[serde(alias = "d_node_id")]
    pub destination: Option<Text>,
    #[serde(alias = "departure_time")]
    pub departure: Option<When>,
    #[serde(alias = "link_sequence")]
    pub route: Option<Route>,
    pub area: Option<Area>,
    pub road_class: Option<Several>,
    pub vehicle_class: Option<Several>,
    pub from_node: Option<Text>,
    pub to_node: Option<Text>,
    pub length_m: Option<f64>,
    pub speed_kph: Option<f64>,
    pub lanes: Option<f64>,
    pub capacity: Option<f64>,
    pub both_ways: Option<bool>,
    pub from_link: Option<Text>,
    pub to_link: Option<Text>,
    pub cycle_s: Option<f64>,
    pub offset_s: Option<f64>,
    pub green: Option<BTreeMap<String, [f64; 2]>>,
    pub off: Option<bool>,
    pub amount: Option<f64>,
    pub value_of_time: Option<f64>,
    pub from_area: Option<Area>,
    pub to_area: Option<Area>,
    pub seed: Option<u64>,
    pub file: Option<TripFile>,
    pub scale: Option<f64>,
    pub period: Option<Several>,
}

/// The ids of a route's links.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "a route must be a list of link ids, or text that joins them with `;`"
)]
pub enum Route {
    /// As a list.
    List(Vec<Text>),
    /// Joined by `;`, as in a trip list.
    Joined(String),
}

impl Route {
    pub(super) fn ids(&self) -> Vec<String> {
        match self {
            Self::List(ids) => ids.iter().map(Text::to_string).collect(),
            Self::Joined(ids) => crate::demand::split_route(ids).map(String::from).collect(),
        }
    }
}

impl ChangeRequest {
    /// The keys that have a value, besides `kind`.
    pub(super) fn keys(&self) -> impl Iterator<Item = &'static str> {
        let keys = [
            ("link", self.link.is_some()),
            ("junction", self.junction.is_some()),
            ("way", self.way.is_some()),
            ("street", self.street.is_some()),
            ("between", self.between.is_some()),
            ("near", self.near.is_some()),
            ("factor", self.factor.is_some()),
            ("planned", self.planned.is_some()),
            ("access", self.access.is_some()),
            ("from", self.from.is_some()),
            ("until", self.until.is_some()),
            ("trip", self.trip.is_some()),
            ("origin", self.origin.is_some()),
            ("destination", self.destination.is_some()),
            ("departure", self.departure.is_some()),
            ("route", self.route.is_some()),
            ("area", self.area.is_some()),
            ("road_class", self.road_class.is_some()),
            ("vehicle_class", self.vehicle_class.is_some()),
            ("from_node", self.from_node.is_some()),
            ("to_node", self.to_node.is_some()),
            ("length_m", self.length_m.is_some()),
            ("speed_kph", self.speed_kph.is_some()),
            ("lanes", self.lanes.is_some()),
            ("capacity", self.capacity.is_some()),
            ("both_ways", self.both_ways.is_some()),
            ("from_link", self.from_link.is_some()),
            ("to_link", self.to_link.is_some()),
            ("cycle_s", self.cycle_s.is_some()),
            ("offset_s", self.offset_s.is_some()),
            ("green", self.green.is_some()),
            ("off", self.off.is_some()),
            ("amount", self.amount.is_some()),
            ("value_of_time", self.value_of_time.is_some()),
            ("from_area", self.from_area.is_some()),
            ("to_area", self.to_area.is_some()),
            ("seed", self.seed.is_some()),
            ("file", self.file.is_some()),
            ("scale", self.scale.is_some()),
            ("period", self.period.is_some()),
        ];
        keys.into_iter().filter_map(|(key, given)| given.then_some(key))
    }
}
