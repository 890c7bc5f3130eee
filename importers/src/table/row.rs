//! One row of a table, and the values in its cells.

use std::borrow::Cow;
use std::cell::OnceCell;

use csv::StringRecord;
use unicode_normalization::UnicodeNormalization;

use super::{Column, Table};
use crate::crs::sane;
use crate::limits::{LINE_BYTES, MIB};
use tidewarp_traffic::clock;

/// Whether the mark between two runs of digits could part the thousands.
pub(super) fn could_be_thousands(whole: &str, fraction: &str) -> bool {
    let whole = whole.trim_start_matches('-');
    fraction.len() == 3 && matches!(whole.len(), 1..=3) && !whole.starts_with('0')
}

/// Whether a cell or a header is one of the words that spreadsheets and people put before a sum.
pub(crate) fn is_total(text: &str) -> bool {
    const WORDS: [&str; 12] = [
        "total", "totals", "sum", "all", "totaal", "totale", "summe", "gesamt", "合計", "総計",
        "小計", "計",
    ];
    let mut words = text.split(|letter: char| !letter.is_alphanumeric()).take(3);
    words.any(|word| WORDS.iter().any(|known| known.eq_ignore_ascii_case(word)))
}

pub(crate) struct Row<'a> {
    pub(super) cells: StringRecord,
    pub(super) table: &'a Table,
    pub line: u64,
    /// Set if a cell is read from a column whose name the header has twice.
    pub(super) ambiguity: OnceCell<String>,
}

impl Row<'_> {
    /// Cells past the header's end mean that the others may have shifted, and a cell that holds
    /// whole rows means that a quote has swallowed them.
    pub(super) fn check_shape(&self) -> Result<(), String> {
        if self.cells.iter().any(|cell| cell.len() as u64 > LINE_BYTES) {
            return Err(format!(
                "a quoted cell is over the limit of {} MiB; check its quotes",
                LINE_BYTES / MIB
            ));
        }
        let delimiters = |cell: &str| cell.matches(char::from(self.table.delimiter)).count();
        let holds_row = |cell: &str| delimiters(cell) + 1 >= self.table.headers.len();
        if self.cells.iter().any(|cell| cell.contains('\n') && holds_row(cell)) {
            return Err("a quote opens in this row and is not closed in it".into());
        }
        match self
            .cells
            .iter()
            .skip(self.table.headers.len())
            .map(str::trim)
            .find(|cell| !cell.is_empty())
        {
            Some(extra) => Err(format!(
                "the row has more cells than the header, such as `{extra}`; put quotes round values \
                 that hold `{}`",
                char::from(self.table.delimiter)
            )),
            None => Ok(()),
        }
    }

    pub fn optional(&self, column: Column) -> Option<&str> {
        if column.twice {
            self.ambiguity.get_or_init(|| format!("two columns are `{}`; remove one", column.name));
        }
        let cell = self.cells.get(column.place?)?.trim();
        // A space before the opening quote hides it from the CSV reader.
        let cell = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).unwrap_or(cell);
        Some(tidewarp_system::unguarded(cell)).filter(|cell| !cell.is_empty())
    }

    /// Whether it is a row of totals, as its first cell says.
    pub fn is_total(&self) -> bool {
        self.cells.iter().map(str::trim).find(|cell| !cell.is_empty()).is_some_and(is_total)
    }

    pub fn text(&self, column: Column) -> Result<&str, String> {
        self.optional(column).ok_or_else(|| format!("`{}` is empty", column.name))
    }

    /// What `read` makes of a cell, unless it is empty or says that it has no value.
    pub fn maybe<T>(
        &self,
        column: Column,
        read: impl FnOnce(&Self, Column) -> Result<T, String>,
    ) -> Result<Option<T>, String> {
        let cell = self.optional(column).filter(|cell| !["NULL", "null", "NA", "-"].contains(cell));
        cell.map(|_| read(self, column)).transpose()
    }

    /// A cell with any decimal comma made a point. The rest of the table says what 1,800 means.
    pub(super) fn decimal(&self, column: Column) -> Result<Cow<'_, str>, String> {
        // Full-width digits are digits, and a space that does not break parts the thousands.
        let cell = match self.text(column)? {
            cell if cell.is_ascii() => Cow::from(cell),
            cell => cell.chars().filter(|c| !['\u{a0}', '\u{202f}'].contains(c)).nfkc().collect(),
        };
        let Some((whole, fraction)) = cell.split_once([',', '.']) else {
            return Ok(cell);
        };
        if could_be_thousands(whole, fraction)
            && (cell.contains(',') || self.table.delimiter == b';')
            && cell.contains(',') != self.table.has_decimal_commas()
        {
            let (name, mark) = (column.name, if cell.contains(',') { '.' } else { ',' });
            return Err(format!(
                "`{name}` is `{cell}`, which is ambiguous; write {whole}{fraction} or {whole}{mark}{fraction}"
            ));
        }
        Ok(if cell.contains(',') { format!("{whole}.{fraction}").into() } else { cell })
    }

    pub fn time_ms(&self, column: Column) -> Result<u32, String> {
        clock::parse_seconds(&self.decimal(column)?).and_then(clock::to_ms)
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

    /// An amount that may be written as a percentage.
    pub fn share(&self, column: Column) -> Result<f64, String> {
        let percent = self.text(column)?.strip_suffix('%').map(|n| n.trim().replace(',', "."));
        match percent.and_then(|number| number.parse::<f64>().ok()) {
            Some(percent @ 0.0..=100.0) => Ok(percent / 100.0),
            _ => self.amount(column),
        }
    }

    pub fn coordinate(&self, column: Column) -> Result<f64, String> {
        sane(self.number(column)?)
    }

    pub fn amount(&self, column: Column) -> Result<f64, String> {
        match self.number(column)? {
            number if number >= 0.0 => Ok(number),
            number => Err(format!("`{}` must not be negative, as {number} is", column.name)),
        }
    }

    pub fn positive(&self, column: Column) -> Result<f64, String> {
        match self.number(column)? {
            number if number > 0.0 => Ok(number),
            number => Err(format!("`{}` must be above 0, not {number}", column.name)),
        }
    }
}
