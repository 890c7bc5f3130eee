//! Tables as people and spreadsheets save them.

mod row;
mod times;
mod workbook;

use std::cell::{OnceCell, RefCell};
use std::path::{Path, PathBuf};

use csv::{ReaderBuilder, StringRecord};

use self::row::could_be_thousands;
pub(super) use self::row::{Row, is_total};
pub use self::times::Periods;
pub(super) use self::times::{Times, Windows, window_in};
use super::{source, text};
use crate::Error;
use crate::error::Problems;
use tidewarp_traffic::Warnings;
use tidewarp_traffic::input::shortened;

/// The header may follow this many lines of title.
const TITLE_LINES: usize = 20;

/// The names that one column may have. The first is the one that messages use.
pub(super) type Names = &'static [&'static str];

#[derive(Clone, Copy)]
pub(super) struct Column {
    name: &'static str,
    /// Nothing if the table lacks it, in which case all its cells are empty.
    place: Option<usize>,
    twice: bool,
}

impl Column {
    pub fn at(place: usize, name: &'static str) -> Self {
        Self { name, place: Some(place), twice: false }
    }

    pub fn exists(self) -> bool {
        self.place.is_some()
    }
}

pub(super) struct Table {
    /// As messages name it.
    pub path: PathBuf,
    /// The name of its sheet, if it is in a workbook.
    pub sheet: Option<String>,
    text: String,
    /// Where the header begins in `text`, and how many lines come before it.
    start: (usize, u64),
    delimiter: u8,
    headers: StringRecord,
    required: &'static [Names],
    decimal_commas: OnceCell<bool>,
    /// The places of the columns that have been asked for.
    asked: RefCell<Vec<usize>>,
}

/// Letter case, spaces and punctuation make no difference to a header.
fn plain(header: &str) -> String {
    header.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn records(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    builder.from_reader(text.as_bytes())
}

impl Table {
    /// Opens a table, and finds the header and the delimiter that give it the `required` columns. Of a workbook it is
    /// the first sheet that has them.
    pub fn open(path: &Path, required: &'static [Names]) -> Result<Self, Error> {
        Self::open_as(path, &[required]).map(|(table, _)| table)
    }

    /// The same for the first of some forms that it has.
    pub fn open_as(path: &Path, forms: &[&'static [Names]]) -> Result<(Self, usize), Error> {
        let mut refusal = None;
        for mut table in Self::all_in(path, &mut Warnings::default())? {
            match table.find_columns(forms) {
                Ok(form) => return Ok((table, form)),
                Err(error) => refusal.get_or_insert(error),
            };
        }
        Err(refusal.unwrap_or_else(|| Error::file(path, "it is empty")))
    }

    /// The one table of a text file, or the sheets of a workbook. Their headers are yet to be found.
    pub fn all_in(path: &Path, warnings: &mut Warnings) -> Result<Vec<Self>, Error> {
        let table = |path, sheet, text| {
            let (start, headers, decimal_commas, asked) = Default::default();
            Self {
                path,
                sheet,
                text,
                start,
                delimiter: b',',
                headers,
                required: &[],
                decimal_commas,
                asked,
            }
        };
        let bytes = source::read(path)?;
        if !text::is_archive(&bytes) {
            return Ok(vec![table(path.into(), None, text::decode(path, bytes)?)]);
        }
        let sheet = |(name, text)| {
            table(format!("{}, sheet `{name}`", path.display()).into(), Some(name), text)
        };
        Ok(workbook::sheets(path, &bytes, warnings)?.into_iter().map(sheet).collect())
    }

    /// Tries each early line, with each delimiter, until one `fits` as the header.
    pub fn find_header(&mut self, mut fits: impl FnMut(&Self) -> bool) -> bool {
        let mut offset = 0;
        for (line, number) in self.text.split_inclusive('\n').take(TITLE_LINES).zip(0..) {
            for delimiter in *b",;\t|" {
                let header = records(line, delimiter).into_records().next().and_then(Result::ok);
                self.headers = header.unwrap_or_default();
                self.headers.trim();
                (self.start, self.delimiter) = ((offset, number), delimiter);
                self.asked.borrow_mut().clear();
                if fits(self) {
                    return true;
                }
            }
            offset += line.len();
        }
        false
    }

    /// Finds the first of some forms whose columns the table has.
    pub fn find_columns(&mut self, forms: &[&'static [Names]]) -> Result<usize, Error> {
        let mut nearest = (0, 0, forms[0].to_vec());
        for (place, &form) in forms.iter().enumerate() {
            let found = self.find_header(|table| {
                let absent = |names: &Names| !table.column(names).exists();
                let missing: Vec<_> = form.iter().copied().filter(absent).collect();
                let (present, is_whole) = (form.len() - missing.len(), missing.is_empty());
                if present > nearest.0 {
                    nearest = (present, place, missing);
                }
                is_whole
            });
            if found {
                self.required = form;
                return Ok(place);
            }
        }
        let list =
            |columns: &[Names]| columns.iter().map(|names| names[0]).collect::<Vec<_>>().join(", ");
        let (missing, all) = (list(&nearest.2), list(forms[nearest.1]));
        let lack = if self.text.trim().is_empty() {
            "it is empty".into()
        } else {
            format!("its header lacks {missing}")
        };
        Err(Error::file(&self.path, format!("{lack}; it needs {all}")))
    }

    pub fn headers(&self) -> impl Iterator<Item = &str> {
        self.headers.iter().map(tidewarp_system::unguarded)
    }

    /// The columns that the table was opened with.
    pub fn required<const N: usize>(&self) -> [Column; N] {
        std::array::from_fn(|which| self.column(self.required[which]))
    }

    pub fn column(&self, names: Names) -> Column {
        let find = |name: &&str| {
            let headers = self.headers().enumerate();
            let mut places =
                Vec::from_iter(headers.filter(|(_, header)| plain(header) == plain(name)));
            // A GIS leaves columns such as `length_` beside the one that is meant.
            if places.iter().any(|(_, header)| header.eq_ignore_ascii_case(name)) {
                places.retain(|(_, header)| header.eq_ignore_ascii_case(name));
            }
            Some((places.first()?.0, places.len() > 1))
        };
        let (place, twice) = names.iter().find_map(find).unzip();
        self.asked.borrow_mut().extend(place);
        Column { name: names[0], place, twice: twice == Some(true) }
    }

    /// A column's header, in lower case and without spaces or punctuation.
    pub fn header_of(&self, column: Column) -> String {
        plain(column.place.and_then(|place| self.headers.get(place)).unwrap_or_default())
    }

    /// Names the columns that nobody has asked for, unless they are known to be `harmless`.
    pub fn warn_of_unread(&self, harmless: Names, warnings: &mut Warnings) {
        let is_unread = |&(place, header): &(usize, &str)| {
            let header = plain(header);
            !self.asked.borrow().contains(&place)
                && !header.is_empty()
                && harmless.iter().all(|name| plain(name) != header)
        };
        let unread = Vec::from_iter(
            self.headers().enumerate().filter(is_unread).map(|(_, header)| format!("`{header}`")),
        );
        if !unread.is_empty() {
            warnings.remark(shortened(format!(
                "{} has columns that are not read: {}",
                self.path.display(),
                unread.join(", ")
            )));
        }
    }

    /// Whether some cell is a number whose comma can only be decimal.
    fn has_decimal_commas(&self) -> bool {
        let digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
        let shows = |cell: &str| {
            cell.trim_start_matches('-').split_once(',').is_some_and(|(whole, fraction)| {
                let is_certain = self.delimiter == b';' || !could_be_thousands(whole, fraction);
                digits(whole) && digits(fraction) && is_certain
            })
        };
        *self.decimal_commas.get_or_init(|| {
            let rows = records(&self.text[self.start.0..], self.delimiter).into_records();
            rows.flatten().any(|row| row.iter().map(str::trim).any(shows))
        })
    }

    /// Reads every row that is not empty, and reports the faults of all together.
    pub fn read_rows(&self, mut read: impl FnMut(&Row) -> Result<(), String>) -> Result<(), Error> {
        let (body, mut problems) = (&self.text[self.start.0..], Problems::of(&self.path));
        let mut reader = records(body, self.delimiter);
        let mut row =
            Row { cells: StringRecord::new(), table: self, line: 0, ambiguity: OnceCell::new() };
        let mut read_next = |row: &mut Row| {
            let more =
                reader.read_record(&mut row.cells).map_err(|e| Error::file(&self.path, e))?;
            Ok::<_, Error>(more.then(|| reader.position().byte() as usize == body.len()))
        };
        read_next(&mut row)?;
        let mut narrowest = self.headers.len();
        while let Some(is_last) = read_next(&mut row)? {
            if row.cells.iter().all(|cell| cell.trim().is_empty()) {
                continue;
            }
            let (byte, line) = row.cells.position().map_or((0, 0), |at| (at.byte(), at.line()));
            // The reader's position is from before the empty lines that it skipped.
            let skipped = body.as_bytes()[byte as usize..].iter().take_while(|&&b| b == b'\n');
            row.line = self.start.1 + line + skipped.count() as u64;
            if is_last && row.cells.len() < narrowest && !body.ends_with('\n') {
                problems.fault(row.line, "the file ends in mid-row; it has been cut short");
                break;
            }
            narrowest = narrowest.min(row.cells.len());
            let outcome = row.check_shape().and_then(|()| read(&row));
            problems.note(row.line, row.ambiguity.take().map_or(outcome, Err));
        }
        problems.finish()
    }
}
