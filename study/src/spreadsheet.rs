//! Keeps the user's ids and names from running as formulas when a table is opened in a spreadsheet.

use std::borrow::Cow;

/// Text for a cell of CSV. What a spreadsheet would take for a formula gets a `'` in front; a plain
/// number, such as the id `-12`, is none.
pub fn inert(text: &str) -> Cow<'_, str> {
    let digits = text.strip_prefix('-').unwrap_or(text);
    let is_number = digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    let starts = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    let is_formula = text.trim_start().starts_with(starts) || text.starts_with(['\t', '\r']);
    if is_formula && !is_number { format!("'{text}").into() } else { text.into() }
}
