//! `zone.csv`: the zones that no node says it is in. Each has its nodes, or else its outline, or else a point.

use std::path::Path;

use tidewarp_traffic::input::Zone;
use tidewarp_traffic::{Area, Warnings};
use wkt::Wkt;

use super::nodes::Nodes;
use crate::ids::without_fraction;
use crate::nearest::Nearest;
use crate::polygons::of_geometry;
use crate::table::{Row, Table};
use crate::{Error, zones};

pub(super) fn read(path: &Path, nodes: &mut Nodes, warnings: &mut Warnings) -> Result<(), Error> {
    let Ok(table) = Table::open(path, &[&["zone_id"]]) else {
        warnings.add("tables that are not read", || "zone.csv".into());
        return Ok(());
    };
    let ([id], network) = (table.required(), &nodes.network);
    let [members, outline, x, y] = [
        &[
            "activity_nodes",
            "activity_node_vector",
            "access_node_vector",
            "centroid_node_id",
            "node_id",
        ][..],
        &["boundary", "geometry"],
        &["x_coord", "centroid_x"],
        &["y_coord", "centroid_y"],
    ]
    .map(|names| table.column(names));
    let (onto, nearest) =
        (nodes.system.onto(network), std::cell::LazyCell::new(|| Nearest::on_map(network)));
    let (mut found, mut areas) = (Vec::new(), Vec::new());
    table.read_rows(|row| {
        let id: Box<str> = without_fraction(row.text(id)?).into();
        // Collections nest, and the parser would follow them to any depth.
        let outline = row.optional(outline).filter(|text| {
            text.split('(').next().is_some_and(|kind| kind.to_uppercase().contains("POLYGON"))
        });
        let outline = outline.and_then(|text| {
            Area::new(of_geometry(&text.parse::<Wkt<f64>>().ok()?)).ok()?.mapped(&onto)
        });
        if network.zones.contains_key(&id) {
            return Ok(());
        } else if let Some(list) = row.optional(members) {
            let ids = list.split([';', ',', ' ', '[', ']']).filter(|id| !id.is_empty());
            found.push((
                id,
                Zone::at(ids.map(|node| nodes.ids.find("node", node)).collect::<Result<_, _>>()?),
            ));
        } else if let Some(area) = outline {
            areas.push((id, area));
        } else if let (None, Some(x), Some(y)) =
            (nodes.ids.get(&id), row.maybe(x, Row::coordinate)?, row.maybe(y, Row::coordinate)?)
        {
            warnings.add(
                "zones with only a point, whose trips start and end at the nearest junction",
                || format!("`{id}`"),
            );
            found.push((
                id,
                Zone::at(Vec::from_iter(
                    onto([x, y]).and_then(|point| nearest.to(point)).map(|near| near.0),
                )),
            ));
        }
        Ok(())
    })?;
    found.extend(zones::place(areas, network, warnings));
    nodes.network.zones.extend(found);
    Ok(())
}
