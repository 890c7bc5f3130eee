//! Demand in plain tables: trip lists, tables of origins and destinations, and hourly profiles.

mod flows;
mod trip_list;

use std::path::Path;

pub(super) use self::flows::Flows;
use super::table::Table;
use crate::JunctionDefaults;
use crate::{Error, Profile};
use tidewarp_traffic::clock::LATEST_HOURS;
use tidewarp_traffic::{Demand, Network, Warnings};

/// What a file of demand holds.
pub(super) enum Listed {
    Trips(Demand),
    Flows(Flows),
}

impl From<Demand> for Listed {
    fn from(trips: Demand) -> Self {
        Self::Trips(trips)
    }
}

/// Reads a table in whichever form its header shows.
pub(super) fn read_table(
    path: &Path,
    network: &Network,
    defaults: &JunctionDefaults,
    warnings: &mut Warnings,
) -> Result<Listed, Error> {
    let mut table = Table::unparsed(path)?;
    match table.find_columns(&[trip_list::BY_NODE, trip_list::BY_PLACE, flows::COLUMNS]) {
        Ok(0) => trip_list::by_node(&table, network, defaults, warnings).map(Listed::Trips),
        Ok(1) => trip_list::by_place(path, &table, network, defaults, warnings).map(Listed::Trips),
        Ok(_) => Flows::from_rows(&table, warnings).map(Listed::Flows),
        Err(_) if table.find_header(|table| flows::is_matrix(table, network)) => {
            Flows::from_matrix(&table).map(Listed::Flows)
        }
        Err(error) => Err(error),
    }
}

/// Reads a table of `hour` and `share`, with a row for each hour that has departures.
pub fn read_profile(path: &Path) -> Result<Profile, Error> {
    let columns: &[&[_]] = &[&["hour", "time"], &["share", "weight", "share_wards_general"]];
    let table = Table::open(path, columns)?;
    let ([hour, share], mut weights) = (table.required(), vec![None; 24]);
    table.read_rows(|row| {
        let hour = match row.text(hour)?.contains(':') {
            true => f64::from(row.time_ms(hour)?) / 3.6e6,
            false => row.amount(hour)?,
        };
        if hour.fract() != 0.0 || hour >= f64::from(LATEST_HOURS) {
            return Err(format!("an hour must be whole and below {LATEST_HOURS}, not {hour}"));
        }
        weights.resize(weights.len().max(hour as usize + 1), None);
        match weights[hour as usize].replace(row.share(share)?) {
            Some(_) => Err(format!("hour {hour} appears twice")),
            None => Ok(()),
        }
    })?;
    Ok(Profile::hourly(weights.into_iter().map(Option::unwrap_or_default).collect()))
}
