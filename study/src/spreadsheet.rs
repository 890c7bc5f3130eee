//! Tables as CSV that is safe to open in a spreadsheet.

use std::borrow::Cow;

use crate::Error;

/// A header and rows as the bytes of a file.
pub(crate) fn to_csv(mut lines: impl Iterator<Item = Vec<String>>) -> Result<Vec<u8>, Error> {
    let (mut bytes, unwritable) =
        (Vec::new(), |error| Error::Other(format!("a table cannot be written: {error}")));
    let mut csv = csv::Writer::from_writer(&mut bytes);
    lines.try_for_each(|line| csv.write_record(line)).map_err(unwritable)?;
    drop(csv);
    Ok(bytes)
}

/// Text for a cell of CSV. What a spreadsheet would take for a formula gets a `'` in front; a plain
/// number, such as the id `-12`, is none.
pub fn inert(text: &str) -> Cow<'_, str> {
    let digits = text.strip_prefix('-').unwrap_or(text);
    let is_number = digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    let starts = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    let is_formula = text.trim_start().starts_with(starts) || text.starts_with(['\t', '\r']);
    if is_formula && !is_number { format!("'{text}").into() } else { text.into() }
}
