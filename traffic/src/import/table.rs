//! Tables as people and spreadsheets save them.

use std::path::{Path, PathBuf};

use csv::{ReaderBuilder, StringRecord, Trim};

use super::read_text;
use crate::Error;
use crate::error::Problems;

/// The header may follow this many lines of title.
const TITLE_LINES: usize = 20;

/// The names that one column may have. The first is the one that messages use.
pub(super) type Names = &'static [&'static str];

#[derive(Clone, Copy)]
pub(super) struct Column {
    name: &'static str,
    /// Nothing if the table lacks it, in which case all its cells are empty.
    place: Option<usize>,
}

pub(super) struct Table {
    path: PathBuf,
    text: String,
    /// Where the header begins in `text`, and how many lines come before it.
    start: (usize, u64),
    delimiter: u8,
    headers: Vec<String>,
    required: &'static [Names],
}

/// Letter case, spaces and punctuation make no difference to a header.
fn plain(header: &str) -> String {
    header.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn records(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
    builder.from_reader(text.as_bytes())
}

impl Table {
    /// Opens a table, and finds the header and the delimiter that give it the `required` columns.
    pub fn open(path: &Path, required: &'static [Names]) -> Result<Self, Error> {
        let text = read_text(path)?;
        let mut table = Self {
            path: path.into(),
            text,
            start: (0, 0),
            delimiter: b',',
            headers: vec![],
            required,
        };
        let (mut offset, mut least_missing) = (0, required.to_vec());
        for (line, number) in table.text.clone().split_inclusive('\n').take(TITLE_LINES).zip(0..) {
            for delimiter in *b",;\t|" {
                let header = records(line, delimiter).into_records().next().and_then(Result::ok);
                table.headers = header.unwrap_or_default().iter().map(plain).collect();
                (table.start, table.delimiter) = ((offset, number), delimiter);
                let absent = |names: &Names| table.column(names).place.is_none();
                let missing: Vec<_> = required.iter().copied().filter(absent).collect();
                if missing.is_empty() {
                    return Ok(table);
                }
                least_missing = std::cmp::min_by_key(least_missing, missing, Vec::len);
            }
            offset += line.len();
        }
        let list =
            |columns: &[Names]| columns.iter().map(|names| names[0]).collect::<Vec<_>>().join(", ");
        let cause =
            format!("its header lacks {}; it needs {}", list(&least_missing), list(required));
        Err(Error::file(path, cause))
    }

    /// One of the columns that the table was opened with.
    pub fn required(&self, which: usize) -> Column {
        self.column(self.required[which])
    }

    pub fn column(&self, names: Names) -> Column {
        let place = |name: &&str| self.headers.iter().position(|header| *header == plain(name));
        Column { name: names[0], place: names.iter().find_map(place) }
    }

    /// Reads every row that is not empty, and reports the faults of all together.
    pub fn read_rows(&self, mut read: impl FnMut(&Row) -> Result<(), String>) -> Result<(), Error> {
        let mut problems = Problems::of(&self.path);
        let mut reader = records(&self.text[self.start.0..], self.delimiter);
        let mut row = Row { cells: StringRecord::new(), table: self };
        let mut read_next = |row: &mut Row| {
            reader.read_record(&mut row.cells).map_err(|e| Error::file(&self.path, e))
        };
        read_next(&mut row)?;
        while read_next(&mut row)? {
            if row.cells.iter().any(|cell| !cell.is_empty()) {
                let position =
                    row.cells.position().map_or((0, 0), |at| (at.byte() as usize, at.line()));
                // The reader's position is from before the empty lines that it skipped.
                let skipped = self.text.as_bytes()[self.start.0 + position.0..]
                    .iter()
                    .take_while(|&&b| b == b'\n');
                let line = self.start.1 + position.1 + skipped.count() as u64;
                problems.note(line, row.check_width().and_then(|()| read(&row)));
            }
        }
        problems.finish()
    }
}

pub(super) struct Row<'a> {
    cells: StringRecord,
    table: &'a Table,
}

impl Row<'_> {
    /// Cells past the header's end mean that the others may have shifted.
    fn check_width(&self) -> Result<(), String> {
        match self.cells.iter().skip(self.table.headers.len()).find(|cell| !cell.is_empty()) {
            Some(extra) => Err(format!(
                "the row has more cells than the header, such as `{extra}`; put quotes round values \
                 that hold `{}`",
                char::from(self.table.delimiter)
            )),
            None => Ok(()),
        }
    }

    pub fn optional(&self, column: Column) -> Option<&str> {
        let cell = self.cells.get(column.place?)?;
        // A space before the opening quote hides it from the CSV reader.
        let cell = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).unwrap_or(cell);
        Some(cell).filter(|cell| !cell.is_empty())
    }

    pub fn text(&self, column: Column) -> Result<&str, String> {
        self.optional(column).ok_or_else(|| format!("`{}` is empty", column.name))
    }

    /// A cell with any decimal comma made a point.
    pub fn decimal(&self, column: Column) -> Result<String, String> {
        let cell = self.text(column)?;
        let Some((whole, fraction)) = cell.split_once(',') else { return Ok(cell.into()) };
        // Where semicolons part the cells, commas are decimal. Elsewhere 1,800 could be either.
        let grouped = fraction.len() == 3
            && matches!(whole.trim_start_matches('-').len(), 1..=3)
            && whole != "0";
        if grouped && self.table.delimiter != b';' {
            let name = column.name;
            return Err(format!(
                "`{name}` is `{cell}`, which is ambiguous; write {whole}{fraction} or {whole}.{fraction}"
            ));
        }
        Ok(format!("{whole}.{fraction}"))
    }

    pub fn number(&self, column: Column) -> Result<f64, String> {
        let number = self.decimal(column)?.parse().ok().filter(|number: &f64| number.is_finite());
        number.ok_or_else(|| {
            format!(
                "`{}` must be a plain number, not `{}`",
                column.name,
                self.text(column).unwrap_or("")
            )
        })
    }

    pub fn positive(&self, column: Column) -> Result<f64, String> {
        match self.number(column)? {
            number if number > 0.0 => Ok(number),
            number => Err(format!("`{}` must be above 0, not {number}", column.name)),
        }
    }
}
