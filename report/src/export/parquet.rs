//! Tables as Parquet, and those with shapes as GeoParquet.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::parser::parse_message_type;
use serde_json::json;

use super::shapes::well_known_bytes;
use super::sheet::{Cell, Fault, Kind, Row, Rows, Sheet};

const GROUP_ROWS: usize = 1 << 17;

impl From<ParquetError> for Fault {
    fn from(error: ParquetError) -> Self {
        Self::Writing(io::Error::other(error))
    }
}

pub(super) fn write(sheet: &Sheet, rows: Rows, out: &mut (dyn Write + Send)) -> Result<(), Fault> {
    let field = |&(name, kind): &(&str, Kind)| match kind {
        Kind::Text => format!("optional binary {name} (UTF8);"),
        Kind::Whole => format!("optional int64 {name};"),
        Kind::Real => format!("optional double {name};"),
    };
    let shape = sheet.has_shape_column.then(|| "optional binary geometry;".into());
    let fields: String = sheet.columns.iter().map(field).chain(shape).collect();
    let schema = Arc::new(parse_message_type(&format!("message table {{ {fields} }}"))?);
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY);
    let properties =
        properties.set_key_value_metadata(sheet.has_shape_column.then(|| vec![geo(sheet)])).build();
    let mut file = SerializedFileWriter::new(out, schema, Arc::new(properties))?;
    loop {
        let slim = |row: Row| Row {
            links: if sheet.has_shape_column { row.links } else { Vec::new() },
            ..row
        };
        let batch: Vec<_> =
            (&mut *rows).take(GROUP_ROWS).map(|row| row.map(slim)).collect::<Result<_, _>>()?;
        if batch.is_empty() {
            return Ok(file.close().map(drop)?);
        }
        let mut group = file.next_row_group()?;
        for (place, (_, kind)) in sheet.columns.iter().enumerate() {
            let Some(column) = group.next_column()? else { break };
            let cells = batch.iter().map(|row| &row.cells[place]);
            match kind {
                Kind::Text => fill::<ByteArrayType>(column, cells.map(Cell::bytes)),
                Kind::Whole => fill::<Int64Type>(column, cells.map(Cell::whole)),
                Kind::Real => fill::<DoubleType>(column, cells.map(Cell::double)),
            }?;
        }
        if let Some(column) = group.next_column()? {
            let shape = |row: &Row| {
                Ok(sheet.shapes.line(&row.links)?.map(|line| well_known_bytes(&line).into()))
            };
            fill::<ByteArrayType>(
                column,
                batch.iter().map(shape).collect::<Result<Vec<_>, Fault>>()?.into_iter(),
            )?;
        }
        group.close()?;
    }
}

/// What makes a file GeoParquet. Without a `crs` its shapes are in longitude and latitude, and with none they are nowhere.
fn geo(sheet: &Sheet) -> KeyValue {
    let mut column = json!({ "encoding": "WKB", "geometry_types": ["LineString"] });
    if !sheet.shapes.are_degrees() {
        column["crs"] = ().into();
    }
    KeyValue::new("geo".into(), json!({ "version": "1.0.0", "primary_column": "geometry", "columns": { "geometry": column } }).to_string())
}

fn fill<T: DataType>(
    mut column: SerializedColumnWriter,
    cells: impl Iterator<Item = Option<T::T>> + Clone,
) -> Result<(), ParquetError> {
    let present: Vec<_> = cells.clone().map(|cell| i16::from(cell.is_some())).collect();
    column.typed::<T>().write_batch(&cells.flatten().collect::<Vec<_>>(), Some(&present), None)?;
    column.close()
}

impl Cell {
    fn bytes(&self) -> Option<ByteArray> {
        if let Self::Text(text) = self { Some(text.as_str().into()) } else { None }
    }

    fn whole(&self) -> Option<i64> {
        if let Self::Whole(number) = *self { Some(number) } else { None }
    }

    fn double(&self) -> Option<f64> {
        if let Self::Real(number) = *self { Some(number) } else { None }
    }
}
