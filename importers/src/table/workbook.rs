//! The sheets of a workbook, each as the text of a table whose lines are its rows.

use std::io::Cursor;
use std::path::Path;

use calamine::{Data, ExcelDateTime, Reader, SheetType, SheetVisible};
use tidewarp_traffic::Warnings;
use tidewarp_traffic::clock::LATEST_HOURS;

use crate::Error;
use crate::text::composed;

/// Those that are shown and not empty, with their names.
pub(super) fn sheets(
    path: &Path,
    bytes: &[u8],
    warnings: &mut Warnings,
) -> Result<Vec<(String, String)>, Error> {
    let unreadable = |error: &dyn std::fmt::Display| {
        Error::file(
            path,
            format!("it is no workbook that can be read ({error}); save the table as .xlsx or CSV"),
        )
    };
    let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes))
        .map_err(|error| unreadable(&error))?;
    let (listed, mut sheets) = (workbook.sheets_metadata().to_vec(), Vec::new());
    for sheet in listed.into_iter().filter(|sheet| sheet.typ == SheetType::WorkSheet) {
        if sheet.visible != SheetVisible::Visible {
            warnings.add("hidden sheets, which are not read", || format!("`{}`", sheet.name));
            continue;
        }
        let cells = workbook.worksheet_range(&sheet.name).map_err(|error| unreadable(&error))?;
        let Some((first_row, _)) = cells.start() else { continue };
        let mut table = csv::Writer::from_writer(vec![b'\n'; first_row as usize]);
        for row in cells.rows() {
            table.write_record(row.iter().map(text_of)).map_err(|error| unreadable(&error))?;
        }
        let text = table.into_inner().map_err(|error| unreadable(&error))?;
        sheets.push((sheet.name, composed(String::from_utf8_lossy(&text)).into()));
    }
    Ok(sheets)
}

fn text_of(cell: &Data) -> String {
    match cell {
        Data::DateTime(time) => clock(time),
        Data::DurationIso(text) => text.trim_matches(['P', 'T', 'S']).replace(['H', 'M'], ":"),
        cell => cell.to_string().replace(['\n', '\r'], " "),
    }
}

/// A spreadsheet counts days, and a time with no date is one on its first.
fn clock(time: &ExcelDateTime) -> String {
    if time.as_f64() * 24.0 <= f64::from(LATEST_HOURS) {
        let ms = (time.as_f64() * 86_400_000.0).round() as u64;
        return format!(
            "{}:{:02}:{:02}.{:03}",
            ms / 3_600_000,
            ms / 60_000 % 60,
            ms / 1000 % 60,
            ms % 1000
        );
    }
    let (year, month, day, hour, minute, second, ms) = time.to_ymd_hms_milli();
    format!("{year}-{month:02}-{day:02} {hour}:{minute:02}:{second:02}.{ms:03}")
}
