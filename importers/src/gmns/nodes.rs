//! `node.csv`: junctions, their controls, and zones.

use std::path::Path;

use crate::Error;
use crate::crs::System;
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
    /// That of the folder's shapes.
    pub system: System,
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
            nodes
                .network
                .zones
                .entry(without_fraction(zone).into())
                .or_default()
                .junctions
                .push(place);
        }
        Ok(())
    })?;
    Ok(nodes)
}

impl Nodes {
    /// Once it has its links: adds the centroids that only their connectors show, and starts each zone's trips at its
    /// centroids if it has any.
    pub fn find_centroids(&mut self, warnings: &mut Warnings) {
        let Network { zones, links, junctions, .. } = &mut self.network;
        let mut only_connectors = vec![None; junctions.len()];
        for link in links.iter() {
            let is_connector =
                ["centroid", "connector"].iter().any(|word| link.kind.road_class.contains(word));
            for end in [link.from, link.to] {
                *only_connectors[end as usize].get_or_insert(true) &= is_connector;
            }
        }
        let mut found =
            Vec::from_iter(zones.values().flat_map(|zone| zone.junctions.iter().copied()));
        found.retain(|node| {
            only_connectors[*node as usize] == Some(true)
                && self.centroids.binary_search(node).is_err()
        });
        let what = "nodes taken for centroids, which no route passes through, because only connectors touch them";
        warnings.add_many(what, found.len() as u64, || {
            format!("node `{}`", junctions[found[0] as usize].id)
        });
        self.centroids.extend(found);
        self.centroids.sort_unstable();
        for zone in zones.values_mut() {
            let centroids = Vec::from_iter(
                zone.junctions
                    .iter()
                    .copied()
                    .filter(|node| self.centroids.binary_search(node).is_ok()),
            );
            zone.ends = if centroids.is_empty() { zone.junctions.clone() } else { centroids };
        }
    }
}
