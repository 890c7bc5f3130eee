//! Tables as a GeoPackage of one layer.

use std::io::{self, Write};

use rusqlite::types::Value;
use rusqlite::{Connection, params_from_iter};

use super::shapes::well_known_bytes;
use super::sheet::{Cell, Fault, Kind, Rows, Sheet};

const DEGREES: i32 = 4326;
const NOWHERE: i32 = -1;

/// What version 1.3 of the standard asks of every package. Its `application_id` spells GPKG.
const FRAME: &str = r#"
PRAGMA application_id = 1196444487; PRAGMA user_version = 10300; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
CREATE TABLE gpkg_spatial_ref_sys (srs_name TEXT NOT NULL, srs_id INTEGER PRIMARY KEY, organization TEXT NOT NULL,
    organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
INSERT INTO gpkg_spatial_ref_sys VALUES ('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', NULL),
    ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL),
    ('WGS 84', 4326, 'EPSG', 4326, 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
        || 'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]', NULL);
CREATE TABLE gpkg_contents (table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
    description TEXT DEFAULT '', last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE, srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id));
CREATE TABLE gpkg_geometry_columns (table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents(table_name),
    column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
    srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys(srs_id), z TINYINT NOT NULL, m TINYINT NOT NULL,
    PRIMARY KEY (table_name, column_name));
"#;

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        Self::Writing(io::Error::other(error))
    }
}

pub(super) fn write(sheet: &Sheet, rows: Rows, out: &mut dyn Write) -> Result<(), Fault> {
    // SQLite needs a file that it can move about in, which `out` may not be.
    let mut scratch = tempfile::NamedTempFile::with_prefix("tidewarp-")?;
    let mut package = Connection::open(scratch.path())?;
    package.execute_batch(FRAME)?;
    let transaction = package.transaction()?;
    fill(&transaction, sheet, rows)?;
    transaction.commit()?;
    package.close().map_err(|(_, error)| error)?;
    io::copy(&mut scratch, out)?;
    Ok(out.flush()?)
}

fn fill(package: &Connection, sheet: &Sheet, rows: Rows) -> Result<(), Fault> {
    let (name, has_shapes, system) = (
        sheet.name,
        sheet.shapes.exist(),
        if sheet.shapes.are_degrees() { DEGREES } else { NOWHERE },
    );
    let typed = |&(name, kind): &(&str, Kind)| match kind {
        Kind::Text => format!("{name} TEXT"),
        Kind::Whole => format!("{name} INTEGER"),
        Kind::Real => format!("{name} REAL"),
    };
    let columns = Vec::from_iter(
        has_shapes
            .then(|| "geom LINESTRING".into())
            .into_iter()
            .chain(sheet.columns.iter().map(typed)),
    );
    package.execute(
        &format!(
            "CREATE TABLE {name} (fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, {})",
            columns.join(", ")
        ),
        (),
    )?;
    let mut insert = package
        .prepare(&format!("INSERT INTO {name} VALUES (NULL{})", ", ?".repeat(columns.len())))?;
    // SQLite takes what is not a number for nothing, and `min` passes over it.
    let (mut low, mut high) = ([f64::NAN; 2], [f64::NAN; 2]);
    for row in rows {
        let row = row?;
        let line = sheet.shapes.line(&row.links)?;
        for point in line.iter().flatten() {
            (low, high) = (
                [0, 1].map(|axis| low[axis].min(point[axis])),
                [0, 1].map(|axis| high[axis].max(point[axis])),
            );
        }
        // The header's version is 0, and its flags say only that the low bytes come first.
        let shape = line.map(|line| {
            [&b"GP\0\x01"[..], &system.to_le_bytes(), &well_known_bytes(&line)].concat()
        });
        let cells = row.cells.into_iter().map(|cell| match cell {
            Cell::Text(text) => Value::Text(text),
            Cell::Whole(number) => Value::Integer(number),
            Cell::Real(number) => Value::Real(number),
            Cell::Empty => Value::Null,
        });
        insert.execute(params_from_iter(
            has_shapes.then(|| shape.map_or(Value::Null, Value::Blob)).into_iter().chain(cells),
        ))?;
    }
    let (kind, credit) = (
        if has_shapes { "features" } else { "attributes" },
        sheet.shapes.credit().unwrap_or_default(),
    );
    package.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, description, min_x, min_y, max_x, max_y, srs_id)
            VALUES (?1, ?2, ?1, ?3, ?4, ?5, ?6, ?7, ?8)",
        (name, kind, credit, low[0], low[1], high[0], high[1], has_shapes.then_some(system)),
    )?;
    if has_shapes {
        package.execute(
            "INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', 'LINESTRING', ?, 0, 0)",
            (name, system),
        )?;
    }
    Ok(())
}
