//! Where a network's nodes are: rows of node, x and y, or points in GeoJSON.

use std::path::Path;

use serde_json::Value;

use super::{Document, fields, node};
use crate::Error;
use crate::crs::sane;
use crate::error::Problems;
use crate::ids::Ids;
use crate::read_text;
use tidewarp_traffic::input::is_sane;
use tidewarp_traffic::{Network, Warnings};

pub(super) fn place(
    path: &Path,
    network: &mut Network,
    warnings: &mut Warnings,
) -> Result<(), Error> {
    let (text, ids) = (read_text(path)?, Ids::of_junctions(network));
    let points = if text.trim_start().starts_with('{') {
        from_geojson(path, &text)
    } else {
        from_rows(path, &text)
    };
    for (id, point) in points? {
        ids.get(&id).inspect(|&place| network.junctions[place as usize].point = point);
    }
    for junction in network.junctions.iter().filter(|junction| junction.point[0].is_nan()) {
        let what = "nodes without coordinates, for lack of which there is no map";
        warnings.add(what, || format!("node {}", junction.id));
    }
    Ok(())
}

type Points = Vec<(String, [f64; 2])>;

fn from_rows(path: &Path, text: &str) -> Result<Points, Error> {
    let (mut problems, mut points, mut ids) = (Problems::of(path), Points::new(), Ids::default());
    let rows = Document::of(text)
        .lines
        .into_iter()
        .map(|(line, at)| (fields(line).collect::<Vec<_>>(), at));
    let rows = rows.filter(|(cells, _)| !cells.is_empty());
    for (cells, line) in rows.skip_while(|(cells, _)| node(cells[0]).is_err()) {
        let coordinate = |at: usize| {
            sane(
                cells
                    .get(at)
                    .and_then(|cell| cell.parse().ok())
                    .ok_or("a node needs an x and a y")?,
            )
        };
        let point = node(cells[0]).map(|number| number.to_string()).and_then(|id| {
            ids.add("node", &id)?;
            Ok((id, [coordinate(1)?, coordinate(2)?]))
        });
        points.extend(problems.note(line, point));
    }
    problems.finish().map(|()| points)
}

fn from_geojson(path: &Path, text: &str) -> Result<Points, Error> {
    let collection: Value = serde_json::from_str(text).map_err(|error| Error::file(path, error))?;
    let point = |feature: &Value| {
        let (properties, at) = (&feature["properties"], &feature["geometry"]["coordinates"]);
        let mut ids =
            ["id", "node", "node_id", "ID", "Node"].into_iter().map(|key| &properties[key]);
        let id = ids.find(|id| !id.is_null()).unwrap_or(&feature["id"]);
        let point = Some([at[0].as_f64()?, at[1].as_f64()?]).filter(|&point| is_sane(point))?;
        Some((id.as_str().map_or_else(|| id.to_string(), String::from), point))
    };
    Ok(collection["features"].as_array().into_iter().flatten().filter_map(point).collect())
}
