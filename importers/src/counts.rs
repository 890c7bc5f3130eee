//! A table of the vehicles that have been counted on some links.

use std::ops::Range;
use std::path::Path;

use tidewarp_traffic::Warnings;

use crate::table::{Column, Names, Row, Table, Windows};
use crate::{Error, Periods};

const COUNT: Names = &["count", "volume", "observed", "obs_volume", "flow", "vehicles"];
const LINK: Names = &["link_id", "link", "edge_id", "edge"];
const PLACE: [Names; 3] = [
    &["lon", "lng", "longitude", "x_coord", "x"],
    &["lat", "latitude", "y_coord", "y"],
    &["bearing", "heading", "direction"],
];
const COMPASS: [[&str; 2]; 8] = [
    ["n", "north"],
    ["ne", "northeast"],
    ["e", "east"],
    ["se", "southeast"],
    ["s", "south"],
    ["sw", "southwest"],
    ["w", "west"],
    ["nw", "northwest"],
];

/// Where vehicles were counted.
#[derive(Clone, Debug, PartialEq)]
pub enum CountSite {
    /// On the link of an id, and perhaps only the direction that leaves some node.
    Link(String, Option<String>),
    /// At a longitude and latitude, and those that were heading so many degrees clockwise from north.
    Place([f64; 2], f64),
}

/// One row.
#[derive(Clone, Debug)]
pub struct Count {
    /// The name of its site, which may be empty.
    pub name: String,
    /// Where that is.
    pub site: CountSite,
    /// Without it, the count is of the whole day.
    pub window_ms: Option<Range<u32>>,
    /// How many were counted.
    pub vehicles: f64,
    /// In its file.
    pub line: u64,
}

/// Reads a table, or the first sheet of a workbook that is one.
pub fn read_counts(path: &Path, warnings: &mut Warnings) -> Result<Vec<Count>, Error> {
    let (table, _) =
        Table::open_as(path, &[&[LINK, COUNT], &[PLACE[0], PLACE[1], PLACE[2], COUNT]])?;
    let [count, link, tail, name] =
        [COUNT, LINK, &["from_node_id"], &["site", "site_id", "station", "count_id", "id", "name"]]
            .map(|names| table.column(names));
    let ([lon, lat, bearing], periods) =
        (PLACE.map(|names| table.column(names)), Periods::default());
    let (windows, mut counts) = (Windows::of(&table, &[], &periods, warnings)?, Vec::new());
    table.read_rows(|row| {
        let is_placed = row.optional(link).or(row.optional(lat)).is_some();
        if row.is_total() && (!is_placed || row.optional(link).is_some_and(crate::table::is_total))
        {
            return Ok(());
        }
        let Some(vehicles) = row.maybe(count, Row::amount)? else {
            warnings.add("counts left out because they are empty", || format!("line {}", row.line));
            return Ok(());
        };
        let site = match row.optional(link) {
            None if lon.exists() => CountSite::Place(
                [row.coordinate(lon)?, row.coordinate(lat)?],
                degrees(row, bearing)?,
            ),
            _ => CountSite::Link(row.text(link)?.into(), row.optional(tail).map(String::from)),
        };
        let unknown = |windows: &Windows| {
            format!("`{}` is no period; write such as 7:00-9:00", windows.cells(row)[0])
        };
        let window_ms = windows.as_ref().filter(|windows| windows.cells(row) != [""; 2]);
        let window_ms = window_ms
            .map(|windows| windows.read(row)?.ok_or_else(|| unknown(windows)))
            .transpose()?;
        counts.push(Count {
            name: row.optional(name).unwrap_or_default().into(),
            site,
            window_ms,
            vehicles,
            line: row.line,
        });
        Ok(())
    })?;
    table.warn_of_unread(&["to_node_id", "name", "street"], warnings);
    if counts.is_empty() { Err(Error::file(path, "it has no counts")) } else { Ok(counts) }
}

/// A bearing in degrees, or as a point of the compass such as `NE`, `SB` or `westbound`.
fn degrees(row: &Row, column: Column) -> Result<f64, String> {
    let word = row.text(column)?.to_lowercase().replace(['-', ' '], "");
    let word = word.trim_end_matches("bound").trim_end_matches('b');
    match COMPASS.iter().position(|names| names.contains(&word)) {
        Some(point) => Ok(45.0 * point as f64),
        None => word
            .trim_end_matches('°')
            .parse()
            .ok()
            .filter(|n: &f64| word.ends_with('°') && n.is_finite())
            .map_or_else(|| row.number(column), Ok),
    }
}
