//! A table on its way to a file.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};
use tidewarp_study::Error;
use tidewarp_system::Guard;
use tidewarp_traffic::{LinkRef, Scenario};

use super::shapes::Shapes;
use super::{geopackage, parquet, text, workbook};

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
    /// The same in a GeoPackage.
    Gpkg,
    /// A workbook.
    Xlsx,
    /// A folder of tables, which only a network can be.
    Gmns,
}

/// A format, and what there is to choose within it.
#[derive(Clone, Copy)]
pub struct Style {
    /// The format.
    pub format: Format,
    /// Whether CSV has no apostrophe before text that looks like a formula.
    pub verbatim: bool,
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
pub(crate) enum Kind {
    Text,
    Whole,
    Real,
}

pub(crate) type Column = (&'static str, Kind);

pub(crate) enum Cell {
    Text(String),
    Whole(i64),
    /// To three decimals, so that all formats agree.
    Real(f64),
    Empty,
}

impl Cell {
    pub fn real(number: impl Into<Option<f64>>) -> Self {
        // Adding zero turns -0 into 0.
        number.into().map_or(Self::Empty, |number| Self::Real((number * 1e3).round() / 1e3 + 0.0))
    }
}

pub(crate) struct Row {
    pub cells: Vec<Cell>,
    /// Its place on the map.
    pub links: Vec<LinkRef>,
}

pub(super) enum Fault {
    Reading(Error),
    Writing(io::Error),
    /// The format cannot hold the table, for this reason.
    Unfit(String),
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

pub(crate) type Rows<'a> = &'a mut dyn Iterator<Item = Result<Row, tidewarp_traffic::Error>>;

pub(crate) struct Sheet<'a> {
    pub(super) name: &'static str,
    pub(super) columns: Vec<(&'a str, Kind)>,
    pub(super) shapes: Shapes<'a>,
    /// Whether CSV and Parquet have each row's line too, in a last column `geometry`.
    pub(super) has_shape_column: bool,
}

impl<'a> Sheet<'a> {
    /// Without a `map`, its rows are nowhere.
    pub fn new(
        name: &'static str,
        columns: Vec<(&'a str, Kind)>,
        map: Option<&'a Scenario>,
    ) -> Self {
        Self { name, columns, shapes: Shapes::of(map), has_shape_column: false }
    }

    pub fn write(
        &self,
        rows: Rows,
        style: Style,
        out: &mut (dyn Write + Send),
    ) -> Result<Written, Error> {
        let (mut written, mut guard) = (Written::default(), Guard::new(style.verbatim));
        let rows = &mut rows.inspect(|_| written.rows += 1);
        let outcome = match style.format {
            Format::Csv => text::csv(self, rows, &mut guard, out),
            Format::GeoJson => text::geojson(self, rows, out),
            Format::Parquet => parquet::write(self, rows, out),
            Format::Gpkg => geopackage::write(self, rows, out),
            Format::Xlsx => workbook::write(self, rows, out),
            Format::Gmns => {
                Err(Fault::Unfit(format!("GMNS is for a network, and not for {}", self.name)))
            }
        };
        let has_shapes = matches!(style.format, Format::GeoJson | Format::Gpkg)
            || self.has_shape_column && style.format != Format::Xlsx;
        written.warnings.extend(
            guard
                .warning()
                .into_iter()
                .chain(self.shapes.caveat().filter(|_| has_shapes).map(String::from)),
        );
        match outcome {
            Err(Fault::Reading(error)) => Err(error),
            Err(Fault::Unfit(cause)) => Err(Error::Input(cause)),
            // A reader that has gone, such as `head`, has all that it wants.
            Err(Fault::Writing(error)) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(Error::Other(format!("the table cannot be written: {error}")))
            }
            _ => Ok(written),
        }
    }
}
