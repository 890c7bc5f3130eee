//! The tables of trips and of links, as CSV, Parquet or GeoJSON.

mod links;
mod parquet;
mod text;
mod trips;

use std::io::{self, Write};

use serde::{Deserialize, Serialize};
use tidewarp_study::Error;
use tidewarp_traffic::{Coordinates, LinkRef};

use crate::Results;

/// Which table.
#[derive(Clone, Copy)]
pub enum Subject {
    /// A row for each trip.
    Trips,
    /// A row for each link and interval with traffic.
    Links {
        /// How long an interval is.
        interval_s: u32,
    },
}

/// How it is written.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    /// Text, with a header.
    Csv,
    /// Typed columns.
    Parquet,
    /// A feature with a line for each row.
    GeoJson,
}

/// What was written.
#[derive(Default)]
pub struct Written {
    /// How many rows.
    pub rows: u64,
    /// What its reader should know.
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy)]
enum Kind {
    Text,
    Whole,
    Real,
}

type Column = (&'static str, Kind);

enum Cell {
    Text(String),
    Whole(i64),
    /// To three decimals, so that all formats agree.
    Real(f64),
    Empty,
}

impl Cell {
    fn real(number: impl Into<Option<f64>>) -> Self {
        // Adding zero turns -0 into 0.
        number.into().map_or(Self::Empty, |number| Self::Real((number * 1e3).round() / 1e3 + 0.0))
    }
}

struct Row {
    cells: Vec<Cell>,
    /// Its place on the map.
    links: Vec<LinkRef>,
}

enum Fault {
    Reading(Error),
    Writing(io::Error),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Writing(error)
    }
}

impl From<tidewarp_traffic::Error> for Fault {
    fn from(error: tidewarp_traffic::Error) -> Self {
        Self::Reading(crate::sort(error))
    }
}

type Rows<'a> = &'a mut dyn Iterator<Item = Result<Row, tidewarp_traffic::Error>>;

/// Writes a table. Given the `base` of a what-if, it adds the differences from that.
pub fn write(
    results: &Results,
    base: Option<&Results>,
    subject: Subject,
    format: Format,
    out: &mut (dyn Write + Send),
) -> Result<Written, Error> {
    let (mut written, scenario) = (Written::default(), results.traffic().scenario());
    let mut deliver = |columns: Vec<Column>, rows: Rows| {
        let rows = &mut rows.inspect(|_| written.rows += 1);
        match format {
            Format::Csv => text::csv(&columns, rows, out),
            Format::GeoJson => text::geojson(&columns, rows, scenario, out),
            Format::Parquet => parquet::write(&columns, rows, out),
        }
    };
    let outcome = match subject {
        Subject::Trips => {
            let (table, base) = (results.trips()?, base.map(Results::trips).transpose()?);
            let mut rows = trips::rows(&table, base.as_ref()).map_err(crate::sort)?;
            deliver(trips::columns(base.is_some()), &mut rows)
        }
        Subject::Links { interval_s } => {
            let (table, base) =
                (results.links(interval_s)?, base.map(|base| base.links(interval_s)));
            let base = base.transpose()?;
            deliver(
                links::columns(base.is_some()),
                &mut links::rows(&table, base.as_ref(), scenario),
            )
        }
    };
    if results.run().manifest.approximate {
        written
            .warnings
            .push("the run is approximate, and may have lost trips between its spans".into());
    }
    if format == Format::GeoJson && scenario.outline().globe().is_none() {
        written.warnings.push(match scenario.outline().coordinates {
            Coordinates::Absent => {
                "the network has no coordinates, so the features have no geometry".into()
            }
            _ => "the network names no coordinate system, so its points are written as they are, \
                  not as longitude and latitude"
                .into(),
        });
    }
    match outcome {
        Err(Fault::Reading(error)) => Err(error),
        // A reader that has gone, such as `head`, has all that it wants.
        Err(Fault::Writing(error)) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::Other(format!("the table cannot be written: {error}")))
        }
        _ => Ok(written),
    }
}
