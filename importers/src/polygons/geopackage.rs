//! A GeoPackage, of which the first layer of polygons is read.

use std::error::Error as Cause;
use std::path::Path;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};
use tidewarp_traffic::Warnings;

use super::{Feature, Layer, Polygon, of_geometry};
use crate::Error;
use crate::crs::System;

/// Each layer's table and column, and its system by code if EPSG has it. Layers of polygons come first.
const LAYERS: &str = "SELECT table_name, column_name,
        CASE WHEN upper(organization) = 'EPSG' THEN 'EPSG:' || organization_coordsys_id ELSE definition END,
        geometry_type_name LIKE '%POLYGON' OR geometry_type_name LIKE '%SURFACE' AS has_polygons
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)
    ORDER BY has_polygons DESC, geometry_type_name <> 'GEOMETRY', gpkg_geometry_columns.rowid";

pub(super) fn read(path: &Path, warnings: &mut Warnings) -> Result<Layer, Error> {
    layer(path, warnings).map_err(|error| {
        Error::file(path, format!("it is no GeoPackage that can be read: {error}"))
    })
}

fn layer(path: &Path, warnings: &mut Warnings) -> Result<Layer, Box<dyn Cause>> {
    let package = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    let mut layers = package.prepare(LAYERS)?;
    let layers = layers.query_map([], |row| row.try_into())?;
    let layers: Vec<(String, String, Option<String>, bool)> = layers.collect::<Result<_, _>>()?;
    let [(table, column, name, _), others @ ..] = &layers[..] else {
        return Err("it has no layer".into());
    };
    for (other, ..) in others.iter().filter(|other| other.3) {
        warnings.add(&format!("layers of polygons that are not read, as `{table}` is"), || {
            format!("`{other}`")
        });
    }
    let name = name.as_ref().filter(|name| *name != "undefined" && !name.contains("Undefined"));
    let system = name.map_or(System::Unknown, |name| System::read(name, [0.0; 2], warnings));

    let mut query =
        package.prepare(&format!("SELECT * FROM \"{}\"", table.replace('"', "\"\"")))?;
    let names = Vec::from_iter(query.column_names().map(String::from));
    let (mut rows, mut features) = (query.query([])?, Vec::new());
    while let Some(row) = rows.next()? {
        let (mut fields, mut polygons) = (Vec::new(), Vec::new());
        for (place, name) in names.iter().enumerate() {
            match row.get_ref(place)? {
                ValueRef::Blob(blob) if name.eq_ignore_ascii_case(column) => {
                    polygons = of_blob(blob)?
                }
                ValueRef::Integer(number) => fields.push((name.clone(), number.to_string())),
                ValueRef::Real(number) => fields.push((name.clone(), number.to_string())),
                ValueRef::Text(text) => {
                    fields.push((name.clone(), String::from_utf8_lossy(text).into()))
                }
                ValueRef::Blob(_) | ValueRef::Null => {}
            }
        }
        features.push(Feature { fields, polygons });
    }
    Ok(Layer { features, system })
}

/// Well-known bytes follow a header, whose flags say how many numbers its box has.
fn of_blob(blob: &[u8]) -> Result<Vec<Polygon>, Box<dyn Cause>> {
    let numbers = blob.get(3).and_then(|flags| [0, 4, 6, 6, 8].get(usize::from(flags >> 1 & 7)));
    let shape =
        numbers.and_then(|numbers| blob.get(8 + 8 * numbers..)).ok_or("a shape is cut short")?;
    Ok(of_geometry(&wkb::reader::read_wkb(shape)?))
}
