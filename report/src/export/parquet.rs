//! Tables as Parquet.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::parser::parse_message_type;

use super::{Cell, Column, Fault, Kind, Rows};

const GROUP_ROWS: usize = 1 << 17;

impl From<ParquetError> for Fault {
    fn from(error: ParquetError) -> Self {
        Self::Writing(io::Error::other(error))
    }
}

pub(super) fn write(
    columns: &[Column],
    rows: Rows,
    out: &mut (dyn Write + Send),
) -> Result<(), Fault> {
    let field = |&(name, kind): &Column| match kind {
        Kind::Text => format!("optional binary {name} (UTF8);"),
        Kind::Whole => format!("optional int64 {name};"),
        Kind::Real => format!("optional double {name};"),
    };
    let fields: String = columns.iter().map(field).collect();
    let schema = Arc::new(parse_message_type(&format!("message table {{ {fields} }}"))?);
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut file = SerializedFileWriter::new(out, schema, Arc::new(properties))?;
    loop {
        let batch = (&mut *rows).take(GROUP_ROWS).map(|row| row.map(|row| row.cells));
        let batch: Vec<_> = batch.collect::<Result<_, _>>()?;
        if batch.is_empty() {
            return Ok(file.close().map(drop)?);
        }
        let mut group = file.next_row_group()?;
        for (place, (_, kind)) in columns.iter().enumerate() {
            let Some(column) = group.next_column()? else { break };
            let cells = batch.iter().map(|cells| &cells[place]);
            match kind {
                Kind::Text => fill::<ByteArrayType>(column, cells.map(Cell::bytes)),
                Kind::Whole => fill::<Int64Type>(column, cells.map(Cell::whole)),
                Kind::Real => fill::<DoubleType>(column, cells.map(Cell::double)),
            }?;
        }
        group.close()?;
    }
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
