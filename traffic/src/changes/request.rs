//! One `[[change]]` of a changes file, as the user wrote it.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::clock;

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
            Self::Quoted(text) => text.fmt(f),
            Self::Number(number) => number.fmt(f),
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
    pub link: Option<Text>,
    pub junction: Option<Text>,
    pub way: Option<Text>,
    pub street: Option<Text>,
    pub near: Option<[f64; 2]>,
    pub factor: Option<f64>,
    pub planned: Option<bool>,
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
            ("near", self.near.is_some()),
            ("factor", self.factor.is_some()),
            ("planned", self.planned.is_some()),
            ("from", self.from.is_some()),
            ("until", self.until.is_some()),
            ("trip", self.trip.is_some()),
            ("origin", self.origin.is_some()),
            ("destination", self.destination.is_some()),
            ("departure", self.departure.is_some()),
            ("route", self.route.is_some()),
        ];
        keys.into_iter().filter_map(|(key, given)| given.then_some(key))
    }
}
