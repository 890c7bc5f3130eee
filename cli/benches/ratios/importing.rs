//! How the time and memory of an import grow with the extract, and with the table of trips.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use flate2::write::ZlibEncoder;
use prost::encoding::{bytes, int64, sint64, uint32};
use serde_json::json;

use crate::lab::{Bound, Lab, Outcome, row, time_ratio};

/// A street has this many nodes between two junctions, so one node in nine is a junction.
const BENDS: i64 = 4;
/// A way is this many blocks long.
const WAY_BLOCKS: i64 = 4;
const STRINGS: [&str; 4] = ["", "highway", "residential", "secondary"];

pub fn pbf(lab: &Lab) -> Outcome {
    write_grid(&lab.path("small.osm.pbf"), 500_000)?;
    write_grid(&lab.path("large.osm.pbf"), 5_000_000)?;
    let [small, large] = lab.race(3, ["import small.osm.pbf", "import large.osm.pbf"])?;
    time_ratio("Import of a PBF, 5M nodes against 500,000", &large, &small, Bound::AtMost(12.0));
    row("Its memory, in GiB", String::new(), large.memory_mib() / 1024.0, Bound::AtMost(2.0));
    // The grid is 0.82 degrees wide and 0.67 high.
    let clipped = lab.peak_mib("import large.osm.pbf --clip 139.4,35.3,139.482,35.367")?;
    let whole = lab.peak_mib("import large.osm.pbf")?;
    let measured = format!("{clipped:.0} MiB / {whole:.0} MiB");
    row("Its memory, clipped to a hundredth", measured, clipped / whole, Bound::AtMost(0.25));
    Ok(())
}

/// 2,000 zones in four periods, with a tenth of a trip in each cell, and the same with a tenth of the cells.
pub fn matrices(lab: &Lab) -> Outcome {
    let ([columns, rows], size) = ([50, 40], [0.0011, 0.0009].map(|block| block * 2.0));
    write_grid(&lab.path("city.osm.pbf"), 90_000)?;
    let zones = (0..columns * rows).map(|zone| {
        let [x, y] = [138.9999 + size[0] * f64::from(zone % columns), 34.9999 + size[1] * f64::from(zone / columns)];
        let ring = [[x, y], [x + size[0], y], [x + size[0], y + size[1]], [x, y + size[1]]];
        json!({ "type": "Feature", "id": zone, "geometry": { "type": "Polygon", "coordinates": [ring] } })
    });
    std::fs::write(
        lab.path("zones.geojson"),
        json!({ "features": Vec::from_iter(zones) }).to_string(),
    )?;
    for (name, step) in [("full.csv", 1), ("tenth.csv", 10)] {
        let mut out = BufWriter::new(File::create(lab.path(name))?);
        writeln!(out, "o_zone_id,d_zone_id,period,volume")?;
        for period in ["0700_0900", "0900_1600", "1600_1900", "1900_2300"] {
            for cell in (0..columns * rows * columns * rows).step_by(step) {
                let [from, to] =
                    [cell / (columns * rows), (cell + cell / (columns * rows)) % (columns * rows)];
                writeln!(out, "{from},{to},{period},0.{:03}", 1 + cell % 199)?;
            }
        }
        out.flush()?;
    }
    let [tenth, full] = ["tenth", "full"]
        .map(|name| format!("import city.osm.pbf --zones zones.geojson --demand {name}.csv"));
    let [tenth, full] = lab.race(3, [&tenth, &full])?;
    time_ratio("Import of 16M cells, against 1.6M", &full, &tenth, Bound::AtMost(12.0));
    row("Its memory, in GiB", String::new(), full.memory_mib() / 1024.0, Bound::AtMost(2.0));
    Ok(())
}

/// Writes a street grid of about so many nodes, in OpenStreetMap's binary format.
fn write_grid(path: &Path, nodes: i64) -> Outcome {
    let (blocks, step) = ((nodes / (1 + 2 * BENDS)).isqrt(), BENDS + 1);
    let side = blocks * step;
    let id = |x: i64, y: i64| 1 + y * side + x;
    let mut out = BufWriter::new(File::create(path)?);
    let mut header = Vec::new();
    ["OsmSchema-V0.6", "DenseNodes"]
        .into_iter()
        .for_each(|feature| nest(4, feature.into(), &mut header));
    write_blob(&mut out, "OSMHeader", header)?;

    let on_street = |&(x, y): &(i64, i64)| x % step == 0 || y % step == 0;
    let points: Vec<_> = (0..side * side).map(|n| (n % side, n / side)).filter(on_street).collect();
    for points in points.chunks(8000) {
        let (mut dense, mut group) = (Vec::new(), Vec::new());
        deltas(1, points.iter().map(|&(x, y)| id(x, y)), &mut dense);
        deltas(8, points.iter().map(|(_, y)| 350_000_000 + 1800 * y), &mut dense);
        deltas(9, points.iter().map(|(x, _)| 1_390_000_000 + 2200 * x), &mut dense);
        nest(2, dense, &mut group);
        write_block(&mut out, group)?;
    }
    let mut way_id = 0;
    for street in 0..2 * blocks {
        let (across, mut group) = (street / 2 * step, Vec::new());
        for first in (0..side - 1).step_by((WAY_BLOCKS * step) as usize) {
            let along = first..=(first + WAY_BLOCKS * step).min(side - 1);
            let mut way = Vec::new();
            way_id += 1;
            int64::encode(1, &way_id, &mut way);
            uint32::encode_packed(2, &[1], &mut way);
            uint32::encode_packed(3, &[if street % 20 < 2 { 3 } else { 2 }], &mut way);
            deltas(
                8,
                along.map(|at| if street % 2 == 0 { id(at, across) } else { id(across, at) }),
                &mut way,
            );
            nest(3, way, &mut group);
        }
        write_block(&mut out, group)?;
    }
    Ok(out.flush()?)
}

fn nest(field: u32, content: Vec<u8>, message: &mut Vec<u8>) {
    bytes::encode(field, &content, message);
}

fn deltas(field: u32, values: impl Iterator<Item = i64>, message: &mut Vec<u8>) {
    let steps = values.scan(0, |last, value| Some(value - std::mem::replace(last, value)));
    sint64::encode_packed(field, &steps.collect::<Vec<_>>(), message);
}

fn write_block(out: &mut impl Write, group: Vec<u8>) -> Outcome {
    let (mut strings, mut block) = (Vec::new(), Vec::new());
    STRINGS.into_iter().for_each(|text| nest(1, text.into(), &mut strings));
    nest(1, strings, &mut block);
    nest(2, group, &mut block);
    write_blob(out, "OSMData", block)
}

fn write_blob(out: &mut impl Write, kind: &str, content: Vec<u8>) -> Outcome {
    let mut packed = ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(&content)?;
    let (mut header, mut blob) = (Vec::new(), Vec::new());
    int64::encode(2, &(content.len() as i64), &mut blob);
    nest(3, packed.finish()?, &mut blob);
    nest(1, kind.into(), &mut header);
    int64::encode(3, &(blob.len() as i64), &mut header);
    Ok(out.write_all(&[&(header.len() as u32).to_be_bytes()[..], &header, &blob].concat())?)
}
