//! Tables, which a report holds as HTML and the served page builds from JSON.

use maud::{Markup, Render, html};
use serde::Serialize;

/// Some text, which may lead to one of a map's [places](super::atlas::Places).
#[derive(Clone, Default, Serialize)]
pub(super) struct Cell {
    pub text: String,
    pub place: Option<usize>,
}

impl<Text: Into<String>> From<Text> for Cell {
    fn from(text: Text) -> Self {
        Self { text: text.into(), place: None }
    }
}

impl Render for Cell {
    fn render(&self) -> Markup {
        match self.place {
            Some(place) => html! { a href="#map" data-place=(place) { (self.text) } },
            None => self.text.render(),
        }
    }
}

#[derive(Serialize)]
pub(super) struct Table {
    title: &'static str,
    headings: Vec<String>,
    /// So many columns hold text, and the others numbers.
    texts: usize,
    rows: Vec<Vec<Cell>>,
}

/// A table whose first `texts` columns hold text. A column with nothing in it, like the streets of a network that names
/// none, is left out.
pub(super) fn table<const N: usize>(
    headings: [&str; N],
    texts: usize,
    rows: impl IntoIterator<Item = [impl Into<Cell>; N]>,
) -> Table {
    let rows = Vec::from_iter(rows.into_iter().map(|row| row.map(Into::<Cell>::into)));
    let is_filled = |&column: &usize| rows.iter().any(|row| !row[column].text.is_empty());
    let columns = Vec::from_iter((0..N).filter(is_filled));
    Table {
        title: "",
        headings: columns.iter().map(|&column| headings[column].into()).collect(),
        texts: columns.partition_point(|&column| column < texts),
        rows: rows.iter().map(|row| columns.iter().map(|&at| row[at].clone()).collect()).collect(),
    }
}

impl Table {
    pub fn titled(self, title: &'static str) -> Self {
        Self { title, ..self }
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }
}

impl Render for Table {
    fn render(&self) -> Markup {
        html! {
            div {
                @if !self.title.is_empty() { h2 { (self.title) } }
                @if self.is_empty() { p { "None." } }
                div.scroll { table {
                    thead { tr { @for (column, heading) in self.headings.iter().enumerate() {
                        th.number[column >= self.texts] scope="col" { (heading) }
                    } } }
                    tbody { @for row in &self.rows { tr { @for (column, cell) in row.iter().enumerate() {
                        td.number[column >= self.texts] { (cell) }
                    } } } }
                } }
            }
        }
    }
}
