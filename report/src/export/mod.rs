//! The tables of a run or of its network, in any format.
//!
//! `trips`, `links`, `skims`, `network` and `stored` make rows. A `sheet` takes rows to the writer of a format: `text`,
//! `parquet`, `geopackage` or `workbook`. `shapes` gives a row its line on the map.

mod geopackage;
mod links;
mod network;
mod parquet;
mod shapes;
pub(crate) mod sheet;
mod skims;
mod stored;
mod text;
mod trips;
mod workbook;

use std::io::Write;

use tidewarp_study::Error;
use tidewarp_traffic::{LinkRef, Scenario, TripRow};

use self::sheet::Sheet;
pub use self::sheet::{Format, Style, Written};
pub use self::stored::write_stored;
use crate::{Results, sort};

/// Which table.
#[derive(Clone, Copy)]
pub enum Subject {
    /// A row for each trip.
    Trips {
        /// Whether with the links that it drove.
        routes: bool,
    },
    /// A row for each link and interval with traffic.
    Links {
        /// How long an interval is.
        interval_s: u32,
    },
    /// A row for each pair of zones and interval of departure.
    Skims {
        /// Likewise.
        interval_s: u32,
    },
}

/// Which trips a table is of.
#[derive(Clone, Copy, Default)]
pub struct Selection<'a> {
    /// The ids of links that they have all driven.
    pub via: &'a [String],
    /// Whether only those that went otherwise than in the base. In a table of links it picks the rows that differ.
    pub changed: bool,
}

/// What says whether a trip has driven the links of some ids.
fn passing(
    scenario: &Scenario,
    ids: &[String],
) -> Result<impl Fn(&TripRow) -> bool + use<>, Error> {
    let named: Vec<Vec<LinkRef>> =
        ids.iter().map(|id| scenario.links_with_id(id).map_err(sort)).collect::<Result<_, _>>()?;
    Ok(move |trip: &TripRow| {
        named.iter().all(|links| links.iter().any(|link| trip.links.contains(link)))
    })
}

/// Writes a table. Given the `base` of a what-if, it adds the differences from that.
pub fn write(
    (results, base): (&Results, Option<&Results>),
    (subject, selection): (Subject, Selection),
    style: Style,
    out: &mut (dyn Write + Send),
) -> Result<Written, Error> {
    let scenario = &**results.traffic().scenario();
    let passes = passing(scenario, selection.via)?;
    let mut written = match subject {
        Subject::Trips { routes } => {
            let (table, base) = (results.trips()?, base.map(Results::trips).transpose()?);
            let sheet = Sheet::new("trips", trips::columns(base.is_some(), routes), Some(scenario));
            let picks =
                trips::Picks { passes: &passes, changed: selection.changed, routes, scenario };
            sheet.write(
                &mut trips::rows(&table, base.as_ref(), picks).map_err(sort)?,
                style,
                out,
            )?
        }
        Subject::Links { interval_s } => {
            let table_of = |run| match selection.via {
                [] => Results::links(run, interval_s),
                _ => Results::links_of(run, &passes, interval_s),
            };
            let (table, base) = (table_of(results)?, base.map(table_of).transpose()?);
            let sheet = Sheet::new("links", links::columns(base.is_some()), Some(scenario));
            sheet.write(
                &mut links::rows(&table, base.as_ref(), scenario, selection.changed),
                style,
                out,
            )?
        }
        Subject::Skims { interval_s } => {
            let (rows, warnings) =
                skims::rows(&results.trips()?, scenario, &passes, interval_s).map_err(sort)?;
            let written = Sheet::new("skims", skims::COLUMNS.into(), None).write(
                &mut rows.map(Ok),
                style,
                out,
            )?;
            Written { warnings: [warnings, written.warnings].concat(), ..written }
        }
    };
    if results.run().manifest.approximate {
        written
            .warnings
            .push("the run is approximate, and may have lost trips between its spans".into());
    }
    Ok(written)
}

/// Writes a row for each link, with its shape in any format.
pub fn write_network(
    scenario: &Scenario,
    style: Style,
    out: &mut (dyn Write + Send),
) -> Result<Written, Error> {
    let sheet = Sheet {
        has_shape_column: true,
        ..Sheet::new("network", network::COLUMNS.into(), Some(scenario))
    };
    sheet.write(&mut network::rows(scenario).map_err(sort)?, style, out)
}
