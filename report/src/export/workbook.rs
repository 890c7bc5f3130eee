//! Tables as an Excel workbook of one sheet. Its cells have types, so no text is taken for a number or a formula.

use std::io::{self, Write};

use rust_xlsxwriter::{Format, Workbook, XlsxError};

use super::sheet::{Cell, Fault, Rows, Sheet};

impl From<XlsxError> for Fault {
    fn from(error: XlsxError) -> Self {
        let unfit = |limit| {
            Self::Unfit(format!(
                "a workbook holds {limit}; pick fewer rows, or write .csv or .parquet"
            ))
        };
        match error {
            XlsxError::RowColumnLimitError => unfit("1,048,575 rows at most"),
            XlsxError::MaxStringLengthExceeded => unfit("32,767 letters in a cell at most"),
            XlsxError::IoError(error) => Self::Writing(error),
            error => Self::Writing(io::Error::other(error)),
        }
    }
}

pub(super) fn write(sheet: &Sheet, rows: Rows, out: &mut (dyn Write + Send)) -> Result<(), Fault> {
    let (mut workbook, bold) = (Workbook::new(), Format::new().set_bold());
    let cells = workbook
        .add_worksheet_with_constant_memory()?
        .set_name(sheet.name)?
        .set_freeze_panes(1, 0)?;
    for ((name, _), column) in sheet.columns.iter().zip(0..) {
        cells
            .set_column_width(column, name.len().max(10) as f64 + 2.0)?
            .write_string_with_format(0, column, *name, &bold)?;
    }
    for (row, line) in rows.zip(1..) {
        for (cell, column) in row?.cells.into_iter().zip(0..) {
            match cell {
                Cell::Text(text) => cells.write_string(line, column, text)?,
                Cell::Whole(number) => cells.write_number(line, column, number as f64)?,
                Cell::Real(number) => cells.write_number(line, column, number)?,
                Cell::Empty => continue,
            };
        }
    }
    Ok(workbook.save_to_writer(out)?)
}
