//! `node.csv`: junctions, their controls, and zones.

use std::path::Path;

use crate::Error;
use crate::ids::{Ids, without_fraction};
use crate::junctions::Control;
use crate::table::Table;
use tidewarp_traffic::{Junction, Network, Warnings};

#[derive(Default)]
pub(super) struct Nodes {
    /// Without links.
    pub network: Network,
    pub ids: Ids,
    pub controls: Vec<Control>,
    pub centroids: Vec<u32>,
}

pub(super) fn read(path: &Path, warnings: &mut Warnings) -> Result<Nodes, Error> {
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
        let place = nodes.controls.len() as u32;
        let point = match (row.optional(x), row.optional(y)) {
            (None, None) => [f64::NAN; 2],
            _ => [row.coordinate(x)?, row.coordinate(y)?],
        };
        nodes.network.junctions.push(Junction { id: id.into(), point });
        let control = row.optional(control).map_or(Some(Control::None), super::movements::control);
        if control.is_none() {
            warnings.add("nodes whose ctrl_type is not understood, and so ignored", || {
                format!("node `{id}`")
            });
        }
        nodes.controls.push(control.unwrap_or_default());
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
