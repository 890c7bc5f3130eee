//! Demand in plain tables: trip lists, tables of origins and destinations, and hourly profiles.

mod flows;
mod matrices;
mod places;
mod trip_list;

use std::path::Path;

pub(super) use self::flows::Flows;
use super::table::Table;
use crate::{DemandOptions, Error, Imported, Profile};
use tidewarp_traffic::clock::LATEST_HOURS;
use tidewarp_traffic::{Demand, Warnings};

/// What some files of demand hold.
#[derive(Default)]
pub(super) struct Listed {
    pub trips: Vec<Demand>,
    pub flows: Flows,
}

/// Reads a table, or each sheet of a workbook, in whichever form its header shows.
pub(super) fn read_tables(
    path: &Path,
    (imported, options): (&Imported, &DemandOptions),
    listed: &mut Listed,
    warnings: &mut Warnings,
) -> Result<(), Error> {
    let (mut unread, mut any_read) = (Vec::new(), false);
    for mut table in Table::all_in(path, warnings)? {
        let name = matrices::Name::of(path, &table, options);
        match table.find_columns(&[
            trip_list::BY_NODE,
            trip_list::BY_PLACE,
            matrices::COLUMNS,
            trip_list::BY_ZONE,
        ]) {
            Ok(0) => listed.trips.push(trip_list::by_node(&table, imported, warnings)?),
            Ok(1) => listed.trips.push(trip_list::by_place(&table, imported, warnings)?),
            Ok(2) => matrices::read_rows(&table, (name, options), &mut listed.flows, warnings)?,
            Ok(_) => {
                listed.trips.push(trip_list::by_zone(&table, (imported, options.seed), warnings)?)
            }
            Err(_) if matrices::find_header(&mut table, &imported.network) => {
                matrices::read_matrix(&table, name, &mut listed.flows, warnings)?
            }
            Err(error) => {
                unread.push((table.sheet.unwrap_or_default(), error));
                continue;
            }
        }
        any_read = true;
    }
    if !any_read {
        return Err(unread
            .into_iter()
            .next()
            .map_or_else(|| Error::file(path, "it is empty"), |(_, error)| error));
    }
    for (sheet, _) in unread {
        warnings
            .add("sheets that hold no table of trips, and are not read", || format!("`{sheet}`"));
    }
    Ok(())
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
