//! A shapefile: its shapes, with their attributes and their coordinate system in files beside them, or all in a zip.

use std::io::{Cursor, Read};
use std::path::Path;

use dbase::FieldValue;
use dbase::encoding::EncodingRs;
use encoding_rs::{Encoding, SHIFT_JIS};
use shapefile::record::traits::HasXY;
use shapefile::{PolygonRing, Shape, ShapeReader};
use tidewarp_traffic::Warnings;

use super::{Feature, Layer, Polygon};
use crate::crs::System;
use crate::limits::TEXT_BYTES;
use crate::text::{composed, encoding_of};
use crate::{Error, source};

const ENDINGS: [&str; 4] = ["shp", "dbf", "prj", "cpg"];

pub(super) fn read(path: &Path, warnings: &mut Warnings) -> Result<Layer, Error> {
    let (files, name) = (source::files_in(source::folder_of(path)), source::plain_name(path));
    let beside = |ending: &str| {
        let wanted = Path::new(&name).with_extension(ending);
        files
            .iter()
            .find(|file| wanted == Path::new(&file.0))
            .map(|file| source::read(&file.1))
            .transpose()
    };
    let [_, table, system, code_page] = ENDINGS;
    of_parts(
        path,
        [Some(source::read(path)?), beside(table)?, beside(system)?, beside(code_page)?],
        warnings,
    )
}

pub(super) fn read_zipped(path: &Path, warnings: &mut Warnings) -> Result<Layer, Error> {
    let damaged = |error: &dyn std::fmt::Display| {
        Error::file(path, format!("it is no zip that can be read: {error}"))
    };
    let mut zip =
        zip::ZipArchive::new(Cursor::new(source::read(path)?)).map_err(|error| damaged(&error))?;
    let names = Vec::from_iter((0..zip.len()).map(|place| {
        zip.by_index_raw(place)
            .map(|file| String::from_utf8_lossy(file.name_raw()).to_lowercase())
            .unwrap_or_default()
    }));
    let mut stems = names
        .iter()
        .filter(|name| !name.starts_with("__macosx"))
        .filter_map(|name| name.strip_suffix(".shp"));
    let (Some(stem), None) = (stems.next(), stems.next()) else {
        return Err(Error::file(
            path,
            "a zip must hold exactly one shapefile; unpack it, and name the .shp",
        ));
    };
    let mut parts = [const { None }; 4];
    for (part, ending) in parts.iter_mut().zip(ENDINGS) {
        let Some(place) = names.iter().position(|name| *name == format!("{stem}.{ending}")) else {
            continue;
        };
        let file = zip.by_index(place).map_err(|error| damaged(&error))?;
        file.take(TEXT_BYTES)
            .read_to_end(part.insert(Vec::new()))
            .map_err(|error| damaged(&error))?;
    }
    of_parts(path, parts, warnings)
}

fn of_parts(
    path: &Path,
    [shapes, table, system, code_page]: [Option<Vec<u8>>; 4],
    warnings: &mut Warnings,
) -> Result<Layer, Error> {
    let damaged = |error: &dyn std::fmt::Display| {
        Error::file(path, format!("it is cut short or damaged: {error}"))
    };
    let shapes =
        ShapeReader::new(Cursor::new(shapes.unwrap_or_default())).and_then(ShapeReader::read);
    let shapes = shapes.map_err(|error| damaged(&error))?;
    let records = table
        .map(|table| records(table, code_page))
        .transpose()
        .map_err(|error| damaged(&error))?;
    if records.as_ref().is_some_and(|records| records.len() != shapes.len()) {
        return Err(damaged(&"its .dbf has not one row for each shape; save it again"));
    }
    let mut records = records.into_iter().flatten();
    let feature = |shape| {
        let polygons = match shape {
            Shape::Polygon(shape) => vec![rings(shape.rings())],
            Shape::PolygonM(shape) => vec![rings(shape.rings())],
            Shape::PolygonZ(shape) => vec![rings(shape.rings())],
            _ => Vec::new(),
        };
        Feature { fields: records.next().unwrap_or_default(), polygons }
    };
    let system =
        system.map(|text| System::read(&encoding_of(&text).decode(&text).0, [0.0; 2], warnings));
    Ok(Layer {
        features: shapes.into_iter().map(feature).collect(),
        system: system.unwrap_or_default(),
    })
}

/// Outlines and holes need not be told apart: a point inside has an odd number of them round it.
fn rings<P: HasXY>(rings: &[PolygonRing<P>]) -> Polygon {
    rings
        .iter()
        .map(|ring| ring.points().iter().map(|point| [point.x(), point.y()]).collect())
        .collect()
}

fn records(
    table: Vec<u8>,
    code_page: Option<Vec<u8>>,
) -> Result<Vec<Vec<(String, String)>>, dbase::Error> {
    let named =
        code_page.and_then(|name| match name.trim_ascii().to_ascii_lowercase().as_slice() {
            b"932" | b"cp932" => Some(SHIFT_JIS),
            name => Encoding::for_label(name)
                .or_else(|| Encoding::for_label(&[b"windows-", name].concat())),
        });
    // The rows follow a header whose length is in its ninth and tenth bytes.
    let rows = table
        .get(8..10)
        .and_then(|length| table.get(usize::from(length[0]) + 256 * usize::from(length[1])..));
    let encoding = named.unwrap_or_else(|| encoding_of(rows.unwrap_or_default()));
    let mut reader = dbase::ReaderBuilder::new()
        .with_encoding(EncodingRs::from(encoding))
        .build(Cursor::new(table))?;
    let names = Vec::from_iter(reader.fields().iter().map(|field| field.name().to_owned()));
    let text = |value: &FieldValue| match value {
        FieldValue::Character(text) => text.as_deref().map(|text| composed(text.into()).into()),
        FieldValue::Numeric(number) => number.map(|number| number.to_string()),
        FieldValue::Float(number) => number.map(|number| number.to_string()),
        FieldValue::Integer(number) => Some(number.to_string()),
        FieldValue::Double(number) => Some(number.to_string()),
        _ => None,
    };
    let fields = |record: dbase::Record| {
        names.iter().filter_map(|name| Some((name.clone(), text(record.get(name)?)?))).collect()
    };
    Ok(reader.read()?.into_iter().map(fields).collect())
}
