//! Text that a spreadsheet would run as a formula, and the apostrophe that keeps it from that.

use std::borrow::Cow;

/// A plain number, such as the id `-12`, is none.
fn is_formula(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text);
    let is_number = digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    let starts = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    !is_number && (text.trim_start().starts_with(starts) || text.starts_with(['\t', '\r']))
}

/// Text for a cell of CSV, with a `'` in front if it looks like a formula.
pub fn guarded(text: &str) -> Cow<'_, str> {
    if is_formula(text) { format!("'{text}").into() } else { text.into() }
}

/// The text that [`guarded`] was given.
pub fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| is_formula(text)).unwrap_or(cell)
}

/// Guards the cells of a table, and remembers whether that has altered an id.
#[derive(Default)]
pub struct Guard {
    verbatim: bool,
    altered_id: Option<String>,
}

impl Guard {
    /// One that is `verbatim` alters nothing.
    pub fn new(verbatim: bool) -> Self {
        Self { verbatim, altered_id: None }
    }

    /// Some text as it is to stand in a column.
    pub fn cell(&mut self, column: &str, text: String) -> String {
        if self.verbatim || !is_formula(&text) {
            return text;
        }
        if column.ends_with("id") || column == "link_sequence" {
            self.altered_id.get_or_insert_with(|| text.chars().take(40).collect());
        }
        format!("'{text}")
    }

    /// What those who join the table to another must know.
    pub fn warning(self) -> Option<String> {
        self.altered_id.map(|id| {
            format!(
                "ids such as `{id}` have an apostrophe in front, or a spreadsheet would take them for formulas; \
                 Tidewarp reads them back, and --verbatim leaves it out for other programs"
            )
        })
    }
}
