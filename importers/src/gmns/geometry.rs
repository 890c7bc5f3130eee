//! The shapes of links, in well-known text.

use std::path::Path;

use rustc_hash::FxHashMap;
use wkt::Wkt;

use crate::Error;
use crate::table::Table;
use tidewarp_traffic::Coordinates;
use tidewarp_traffic::input::is_sane;

/// The texts of `geometry.csv`, by id.
pub(super) type Shapes = FxHashMap<Box<str>, Box<str>>;

pub(super) fn read(path: Option<&Path>) -> Result<Shapes, Error> {
    let mut shapes = Shapes::default();
    let Some(path) = path else { return Ok(shapes) };
    let table = Table::open(path, &[&["geometry_id"], &["geometry"]])?;
    let [id, geometry] = table.required();
    table.read_rows(|row| {
        shapes.insert(row.text(id)?.into(), row.optional(geometry).unwrap_or_default().into());
        Ok(())
    })?;
    Ok(shapes)
}

/// The points between a link's ends, from tail to head, whichever way the line was drawn.
pub(super) fn bends(
    text: &str,
    [tail, head]: [[f64; 2]; 2],
    onto: impl Fn([f64; 2]) -> Option<[f64; 2]>,
) -> Option<Box<[[f64; 2]]>> {
    // Collections nest, and the parser would follow them to any depth.
    let kind = text.split(['(', ' ']).next()?.to_uppercase();
    let lines = match kind.ends_with("LINESTRING").then(|| text.parse::<Wkt<f64>>())?.ok()? {
        Wkt::LineString(line) => vec![line],
        Wkt::MultiLineString(lines) => lines.line_strings().to_vec(),
        _ => return None,
    };
    let mut points: Vec<_> = lines
        .iter()
        .flat_map(|line| line.coords())
        .map(|c| onto([c.x, c.y]))
        .collect::<Option<_>>()?;
    let [first, .., last] = points[..] else { return None };
    let gap = |from, to| Coordinates::Plane.distance(from, to);
    if gap(first, head) + gap(last, tail) < gap(first, tail) + gap(last, head) {
        points.reverse();
    }
    points.iter().all(|&point| is_sane(point)).then(|| points[1..points.len() - 1].into())
}
