//! Puts the polygons of the GeoJSON files that a file of changes names in the place of their names, so that the changes
//! mean the same on any computer.

use std::ops::Range;
use std::path::Path;

use serde_json::Value;
use tidewarp_study::Error;
use toml::de::{DeTable, DeValue};

use crate::files::read_text;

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
        let polygons = polygons_in(&path.with_file_name("").join(name))
            .map_err(|cause| Error::Input(format!("{}, line {line}: {cause}", path.display())))?;
        text.replace_range(span, &polygons.to_string());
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

/// As the coordinates of one MultiPolygon.
fn polygons_in(path: &Path) -> Result<Value, String> {
    let (text, name) = (read_text(path).map_err(|error| error.to_string())?, path.display());
    let json: Value =
        serde_json::from_str(&text).map_err(|error| format!("{name} is not GeoJSON: {error}"))?;
    let mut polygons = Vec::new();
    gather(&json, &mut polygons)
        .map_err(|error| format!("{name} has a polygon with faulty coordinates: {error}"))?;
    if polygons.is_empty() {
        return Err(format!("{name} holds no Polygon or MultiPolygon"));
    }
    // A height is of no interest.
    polygons.iter_mut().flatten().flatten().for_each(|point| point.truncate(2));
    Ok(polygons.into())
}

fn gather(json: &Value, polygons: &mut Vec<Vec<Vec<Vec<f64>>>>) -> serde_json::Result<()> {
    match json["type"].as_str() {
        Some("Polygon") => polygons.push(serde_json::from_value(json["coordinates"].clone())?),
        Some("MultiPolygon") => {
            polygons.append(&mut serde_json::from_value(json["coordinates"].clone())?)
        }
        Some("Feature") => gather(&json["geometry"], polygons)?,
        _ => {
            for part in ["features", "geometries"]
                .into_iter()
                .filter_map(|key| json[key].as_array())
                .flatten()
            {
                gather(part, polygons)?;
            }
        }
    }
    Ok(())
}
