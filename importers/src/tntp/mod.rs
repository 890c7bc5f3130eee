//! The files of Transportation Networks for Research: links, nodes and trip tables.

mod columns;
mod links;
mod nodes;
mod scale;
mod trips;

use std::path::{Path, PathBuf};

pub(super) use self::trips::read as read_trips;
use super::{Imported, Units, read_text, source};
use crate::Error;
use tidewarp_traffic::Warnings;

pub(super) const NAME: &str = "TNTP";

/// A file, parted into its `<KEY> value` lines and the rest.
struct Document<'a> {
    metadata: Vec<(String, &'a str)>,
    /// Each line that is not empty, with its number.
    lines: Vec<(&'a str, u64)>,
}

impl<'a> Document<'a> {
    fn of(text: &'a str) -> Self {
        let mut document = Self { metadata: Vec::new(), lines: Vec::new() };
        for (line, number) in text.lines().map(str::trim).zip(1..).filter(|line| !line.0.is_empty())
        {
            match line.strip_prefix('<').and_then(|line| line.split_once('>')) {
                Some((key, value)) => {
                    document.metadata.push((key.trim().to_uppercase(), value.trim()))
                }
                None => document.lines.push((line, number)),
            }
        }
        document
    }

    fn text(&self, key: &str) -> Option<&'a str> {
        self.metadata.iter().find(|entry| entry.0 == key).map(|entry| entry.1)
    }

    fn number(&self, key: &str, path: &Path) -> Result<Option<f64>, Error> {
        let value = self.text(key).and_then(|text| fields(text).next());
        value.map(|value| amount(key, value)).transpose().map_err(|cause| Error::file(path, cause))
    }
}

/// The fields of a line, up to any comment.
fn fields(line: &str) -> impl Iterator<Item = &str> {
    let line = line.split('~').next().unwrap_or_default();
    line.split(|c: char| c.is_whitespace() || c == ';').filter(|field| !field.is_empty())
}

fn amount(name: &str, field: &str) -> Result<f64, String> {
    let number = field.parse().ok().filter(|number: &f64| number.is_finite() && *number >= 0.0);
    number.ok_or_else(|| format!("the {name} must be a number from 0 on, not `{field}`"))
}

fn node(field: &str) -> Result<u32, String> {
    let number = amount("node", field).ok().filter(|n| n.fract() == 0.0 && *n <= u32::MAX.into());
    number.map(|n| n as u32).ok_or_else(|| format!("a node must be a whole number, not `{field}`"))
}

/// The file beside a network's whose name begins as that does, and has a word after that.
fn sibling(network: &Path, word: &str) -> Option<PathBuf> {
    let name = source::plain_name(network);
    let stem = &name[..name.rfind("net")?];
    let mut files = source::files_in(source::folder_of(network)).into_iter();
    let fits = |name: &str| {
        let is_readable = [".tntp", ".txt", ".geojson"].iter().any(|ending| name.ends_with(ending));
        name.strip_prefix(stem).is_some_and(|rest| rest.starts_with(word)) && is_readable
    };
    files.find(|(name, _)| fits(name)).map(|(_, path)| path)
}

pub(super) fn read_network(
    path: &Path,
    named: Units,
    warnings: &mut Warnings,
) -> Result<Imported, Error> {
    let text = read_text(path)?;
    let (network, units) = links::read(path, &Document::of(&text), named, warnings)?;
    let own_demand = sibling(path, "trips").into_iter().collect();
    Ok(Imported { own_demand, ..Imported::new(network, NAME, units) })
}
