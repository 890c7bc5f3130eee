//! Tables as CSV and as GeoJSON.

use std::io::{self, BufWriter, Write};

use serde_json::{Map, Value, json};
use tidewarp_system::Guard;

use super::shapes::well_known_text;
use super::sheet::{Cell, Fault, Kind, Rows, Sheet};

pub(super) fn csv(
    sheet: &Sheet,
    rows: Rows,
    guard: &mut Guard,
    out: &mut dyn Write,
) -> Result<(), Fault> {
    let failure = |error: csv::Error| match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    };
    let mut text = |(cell, (name, _)): (Cell, &(&str, Kind))| match cell {
        Cell::Text(text) => guard.cell(name, text),
        Cell::Whole(number) => number.to_string(),
        Cell::Real(number) => format!("{number:.3}"),
        Cell::Empty => String::new(),
    };
    let (mut csv, names) =
        (csv::Writer::from_writer(out), sheet.columns.iter().map(|column| column.0));
    csv.write_record(names.chain(sheet.has_shape_column.then_some("geometry"))).map_err(failure)?;
    for row in rows {
        let row = row?;
        let line = sheet.has_shape_column.then(|| sheet.shapes.line(&row.links)).transpose()?;
        let cells = row.cells.into_iter().zip(&sheet.columns).map(&mut text);
        csv.write_record(
            cells.chain(line.map(|line| line.map(well_known_text).unwrap_or_default())),
        )
        .map_err(failure)?;
    }
    Ok(csv.flush()?)
}

pub(super) fn geojson(sheet: &Sheet, rows: Rows, out: &mut dyn Write) -> Result<(), Fault> {
    let mut out = BufWriter::new(out);
    let value = |cell| match cell {
        Cell::Text(text) => Value::from(text),
        Cell::Whole(number) => number.into(),
        Cell::Real(number) => number.into(),
        Cell::Empty => Value::Null,
    };
    let credit = sheet.shapes.credit().map(|credit| format!(r#""attribution":{},"#, json!(credit)));
    write!(out, r#"{{"type":"FeatureCollection",{}"features":["#, credit.unwrap_or_default())?;
    for (number, row) in rows.enumerate() {
        let (row, names) = (row?, sheet.columns.iter().map(|column| column.0.to_owned()));
        let line = sheet.shapes.line(&row.links)?;
        let feature = json!({
            "type": "Feature",
            "properties": names.zip(row.cells.into_iter().map(value)).collect::<Map<_, _>>(),
            "geometry": line.map(|line| json!({ "type": "LineString", "coordinates": line })),
        });
        write!(out, "{}\n{feature}", if number == 0 { "" } else { "," })?;
    }
    writeln!(out, "\n]}}")?;
    Ok(out.flush()?)
}
