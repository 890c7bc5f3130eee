//! `node.csv`: junctions, signals and zones.

use std::path::Path;

use crate::Error;
use crate::ids::{Ids, without_fraction};
use crate::table::Table;
use tidewarp_traffic::{Junction, Network};

#[derive(Default)]
pub(super) struct Nodes {
    /// Without links.
    pub network: Network,
    pub ids: Ids,
    pub signalled: Vec<bool>,
    pub centroids: Vec<u32>,
}

pub(super) fn read(path: &Path) -> Result<Nodes, Error> {
    let table = Table::open(path, &[&["node_id"], &["x_coord"], &["y_coord"]])?;
    let [id, x, y] = table.required();
    let [control, kind, zone] = [&["ctrl_type", "control_type"][..], &["node_type"], &["zone_id"]]
        .map(|names| table.column(names));
    let mut nodes = Nodes::default();
    table.read_rows(|row| {
        let id = row.text(id)?;
        nodes.ids.add("node", id)?;
        let says =
            |column, word| row.optional(column).is_some_and(|t| t.to_lowercase().starts_with(word));
        let place = nodes.signalled.len() as u32;
        let point = match (row.optional(x), row.optional(y)) {
            (None, None) => [f64::NAN; 2],
            _ => [row.coordinate(x)?, row.coordinate(y)?],
        };
        nodes.network.junctions.push(Junction { id: id.into(), point });
        nodes.signalled.push(says(control, "signal"));
        nodes.centroids.extend(says(kind, "centroid").then_some(place));
        if let Some(zone) = row.optional(zone) {
            nodes.network.zones.entry(without_fraction(zone).into()).or_default().push(place);
        }
        Ok(())
    })?;
    let is_centroid = |junction: &u32| nodes.centroids.binary_search(junction).is_ok();
    for zone in nodes.network.zones.values_mut().filter(|zone| zone.iter().any(is_centroid)) {
        zone.retain(is_centroid);
    }
    Ok(nodes)
}
