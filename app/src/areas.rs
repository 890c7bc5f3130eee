//! Puts the polygons of the maps that a file of changes names in the place of their names, so that the changes
//! mean the same on any computer.

use std::ops::Range;
use std::path::Path;

use tidewarp_importers::read_polygons;
use tidewarp_study::Error;
use toml::de::{DeTable, DeValue};

const KEYS: [&str; 3] = ["area", "from_area", "to_area"];

/// The text of the file at a path, with its areas. Every line keeps its number.
pub(crate) fn inlined(mut text: String, path: &Path) -> Result<String, Error> {
    let mut names = Vec::new();
    // A fault in the TOML is left for whoever reads the changes to report.
    if let Ok(table) = DeTable::parse(&text) {
        find_names(&DeValue::Table(table.into_inner()), &mut names);
    }
    names.sort_by_key(|(span, _)| span.start);
    for (span, name) in names.into_iter().rev() {
        let line = text[..span.start].matches('\n').count() + 1;
        let polygons = read_polygons(&path.with_file_name("").join(name))
            .map_err(|cause| Error::Input(format!("{}, line {line}: {cause}", path.display())))?;
        text.replace_range(span, &serde_json::to_string(&polygons)?);
    }
    Ok(text)
}

fn find_names(value: &DeValue, names: &mut Vec<(Range<usize>, String)>) {
    for item in value.as_array().into_iter().flatten() {
        find_names(item.get_ref(), names);
    }
    for (key, value) in value.as_table().into_iter().flatten() {
        let name = value
            .get_ref()
            .as_str()
            .filter(|_| KEYS.contains(&&*key.get_ref().trim().to_lowercase()));
        names.extend(name.map(|name| (value.span(), name.into())));
        find_names(value.get_ref(), names);
    }
}
