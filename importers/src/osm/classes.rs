//! What each class of road is like, where its tags do not say.

use std::path::Path;

use rustc_hash::FxHashMap;

use crate::Error;
use crate::ids::Ids;
use crate::table::{Row, Table};

#[derive(Clone, Copy)]
pub(super) struct Class {
    pub kph: f64,
    /// In each direction.
    pub lanes: u8,
    /// Vehicles an hour.
    pub capacity_per_lane: f64,
}

const DEFAULTS: [(&str, f64, u8, f64); 13] = [
    ("motorway", 80.0, 2, 2000.0),
    ("motorway_link", 50.0, 1, 1800.0),
    ("trunk", 60.0, 2, 1800.0),
    ("trunk_link", 40.0, 1, 1800.0),
    ("primary", 50.0, 2, 1800.0),
    ("primary_link", 40.0, 1, 1800.0),
    ("secondary", 40.0, 1, 1800.0),
    ("secondary_link", 30.0, 1, 1800.0),
    ("tertiary", 30.0, 1, 1600.0),
    ("tertiary_link", 30.0, 1, 1600.0),
    ("unclassified", 20.0, 1, 1200.0),
    ("residential", 20.0, 1, 1200.0),
    ("living_street", 10.0, 1, 600.0),
];

/// A road's right of way: by its class, and above all if it is signed as a priority road. A slip road gives way
/// to any but the least roads.
pub(super) fn rank(highway: &str, has_priority: bool) -> u32 {
    let rank = match highway {
        "motorway" => 7,
        "trunk" => 6,
        "primary" => 5,
        "secondary" => 4,
        "tertiary" => 3,
        "living_street" | "service" | "track" => 0,
        _ if highway.ends_with("_link") => 2,
        _ => 1,
    };
    rank + 8 * u32::from(has_priority)
}

/// By the value of `highway`.
pub(super) type Classes = FxHashMap<String, Class>;

/// The defaults, changed by a table. A class that only the table names is added.
pub(super) fn read(path: Option<&Path>) -> Result<Classes, Error> {
    let class = |(name, kph, lanes, capacity_per_lane): (&str, _, _, _)| {
        (name.to_owned(), Class { kph, lanes, capacity_per_lane })
    };
    let mut classes: Classes = DEFAULTS.into_iter().map(class).collect();
    let Some(path) = path else { return Ok(classes) };
    let table = Table::open(path, &[&["highway"], &["speed_kph"], &["lanes"], &["capacity"]])?;
    let ([highway, speed, lanes, capacity], mut seen) = (table.required(), Ids::default());
    table.read_rows(|row| {
        let name = row.text(highway)?.to_lowercase();
        seen.add("class", &name)?;
        let known = classes.get(&name).copied();
        let value = |column, of: fn(Class) -> f64| match known {
            Some(known) => Ok(row.maybe(column, Row::positive)?.unwrap_or(of(known))),
            None => row
                .positive(column)
                .map_err(|cause| format!("{cause}, and `{name}` has no defaults")),
        };
        let class = Class {
            kph: value(speed, |class| class.kph)?,
            lanes: (value(lanes, |class| class.lanes.into())?.round() as u8).max(1),
            capacity_per_lane: value(capacity, |class| class.capacity_per_lane)?,
        };
        classes.insert(name, class);
        Ok(())
    })?;
    Ok(classes)
}
