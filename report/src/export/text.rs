//! Tables as CSV and as GeoJSON.

use std::io::{self, BufWriter, Write};

use serde_json::{Map, Value, json};
use tidewarp_study::inert;
use tidewarp_traffic::{Coordinates, Scenario};

use super::{Cell, Column, Fault, Rows};

pub(super) fn csv(columns: &[Column], rows: Rows, out: &mut dyn Write) -> Result<(), Fault> {
    let failure = |error: csv::Error| match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    };
    let text = |cell: Cell| match cell {
        Cell::Text(text) => inert(&text).into_owned(),
        Cell::Whole(number) => number.to_string(),
        Cell::Real(number) => format!("{number:.3}"),
        Cell::Empty => String::new(),
    };
    let mut csv = csv::Writer::from_writer(out);
    csv.write_record(columns.iter().map(|column| column.0)).map_err(failure)?;
    for row in rows {
        csv.write_record(row?.cells.into_iter().map(text)).map_err(failure)?;
    }
    Ok(csv.flush()?)
}

pub(super) fn geojson(
    columns: &[Column],
    rows: Rows,
    scenario: &Scenario,
    out: &mut dyn Write,
) -> Result<(), Fault> {
    let (outline, mut out) = (scenario.outline(), BufWriter::new(out));
    let globe = outline.globe();
    let placed = |point| globe.as_ref().map_or(Some(point), |globe| globe.degrees(point));
    let value = |cell| match cell {
        Cell::Text(text) => Value::from(text),
        Cell::Whole(number) => number.into(),
        Cell::Real(number) => number.into(),
        Cell::Empty => Value::Null,
    };
    let credit =
        outline.credit.as_ref().map(|credit| format!(r#""attribution":{},"#, json!(credit)));
    write!(out, r#"{{"type":"FeatureCollection",{}"features":["#, credit.unwrap_or_default())?;
    for (number, row) in rows.enumerate() {
        let (row, mut line) = (row?, Vec::new());
        for &link in &row.links {
            line.pop();
            line.extend(scenario.street(link)?.line().map(placed));
        }
        let line: Option<Vec<_>> = line.into_iter().collect();
        let line = line.filter(|line| line.len() > 1 && outline.coordinates != Coordinates::Absent);
        let names = columns.iter().map(|column| column.0.to_owned());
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
