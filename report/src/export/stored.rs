//! The tables that sweeps, programmes and branches keep as CSV, in any other format.

use std::io::Write;

use csv::StringRecord;
use tidewarp_study::Error;
use tidewarp_system::unguarded;

use super::sheet::{Cell, Kind, Row, Sheet, Style, Written};

/// These hold text, even where all of it is digits.
const TEXTS: [&str; 9] =
    ["id", "digest", "status", "name", "options", "work", "start", "other_work", "other_start"];

/// The other columns of branches are a model's own measures, so only their cells say what they are.
fn kind_of<'a>(name: &str, cells: impl Iterator<Item = &'a str> + Clone) -> Kind {
    let mut cells = cells.filter(|cell| !cell.is_empty());
    let has_unit = name == "gap" || name.ends_with("_s") || name.ends_with("_m");
    if TEXTS.contains(&name) || cells.clone().any(|cell| cell.parse::<f64>().is_err()) {
        Kind::Text
    } else if has_unit || cells.any(|cell| cell.parse::<i64>().is_err()) {
        Kind::Real
    } else {
        Kind::Whole
    }
}

fn cell(text: &str, kind: Kind) -> Cell {
    match kind {
        _ if text.is_empty() => Cell::Empty,
        Kind::Text => Cell::Text(unguarded(text).into()),
        Kind::Whole => text.parse().map_or(Cell::Empty, Cell::Whole),
        Kind::Real => text.parse().map_or(Cell::Empty, Cell::Real),
    }
}

/// Writes the table that a file of this name holds.
pub fn write_stored(
    (file, content): (&'static str, &[u8]),
    style: Style,
    out: &mut (dyn Write + Send),
) -> Result<Written, Error> {
    let damaged = |cause: csv::Error| Error::Input(format!("{file} cannot be read: {cause}"));
    let mut reader = csv::Reader::from_reader(content);
    let header = reader.headers().map_err(damaged)?.clone();
    let records: Vec<_> = reader.records().collect::<Result<_, _>>().map_err(damaged)?;
    let columns =
        Vec::from_iter(header.iter().enumerate().map(|(place, name)| {
            (name, kind_of(name, records.iter().map(|record| &record[place])))
        }));
    let row = |record: &StringRecord| {
        let cells = record.iter().zip(&columns).map(|(text, &(_, kind))| cell(text, kind));
        Ok(Row { cells: cells.collect(), links: Vec::new() })
    };
    let sheet = Sheet::new(file.trim_end_matches(".csv"), columns.clone(), None);
    sheet.write(&mut records.iter().map(row), style, out)
}
