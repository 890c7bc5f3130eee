//! Writes the tables of roads and labels, a page for each shard.

use super::layout::Layout;
use crate::scenario::ids::{Entry, Kind};
use crate::scenario::labels::Bounds;
use crate::scenario::roads::{Approach, LinkRef, StoredRoads};
use crate::scenario::{DIRECTORY, KINDS, LABELS, ROADS, write_page};
use crate::{Error, TableWriter};

/// Also adds the names of junctions and links to `names`, and returns the bounds of each shard.
pub(super) fn write(
    layout: &Layout,
    tables: &mut dyn TableWriter,
    names: &mut Vec<Entry>,
) -> Result<Vec<Bounds>, Error> {
    let network = layout.network;
    let (mut bounds, has_kinds) = (Vec::new(), network.has_link_kinds());
    for (page, junctions) in layout.shards.iter().enumerate() {
        write_page(tables, ROADS, page, &roads(layout, junctions))?;
        if has_kinds {
            let exits = junctions.iter().flat_map(|&junction| layout.exits.of(junction));
            write_page(
                tables,
                KINDS,
                page,
                &Vec::from_iter(exits.map(|&link| &network.link(link).kind)),
            )?;
        }
        let (mut labels, mut points) = (Vec::new(), Vec::new());
        for &place in junctions {
            let (junction, lp) = (&network.junctions[place as usize], layout.lp(place));
            let mut index = |kind: Kind, name: &str, exit| {
                names.push(Entry { hash: kind.hash(name), kind: kind as u8, place: lp.0, exit });
            };
            index(Kind::Junction, &junction.id, 0);
            points.push(junction.point);
            let exits = layout.exits.of(place).iter().map(|&link| network.link(link));
            for (link, exit) in exits.clone().zip(0..=u8::MAX) {
                for kind in Kind::OF_LINKS {
                    kind.name(&link.label).inspect(|name| index(kind, name, exit));
                }
                points.extend(link.label.bends.iter().chain([&network.point(link.to)]));
            }
            labels.push((junction, exits.map(|link| &link.label).collect::<Vec<_>>()));
        }
        write_page(tables, LABELS, page, &labels)?;
        let corner = |pick: fn(f64, f64) -> f64| {
            [0, 1].map(|axis| points.iter().map(|point| point[axis]).fold(f64::NAN, pick))
        };
        bounds.push([corner(f64::min), corner(f64::max)]);
    }
    Ok(bounds)
}

/// These follow all other pages of the directory, and are left out where there are none.
pub(super) fn write_zones_and_names(
    layout: &Layout,
    tables: &mut dyn TableWriter,
) -> Result<(), Error> {
    let network = layout.network;
    if !network.zones.is_empty() {
        let zones = network
            .zones
            .iter()
            .map(|(id, zone)| (id, zone.renumbered(|junction| Some(layout.lp(junction).0))));
        write_page(tables, DIRECTORY, 5, &Vec::from_iter(zones))?;
    }
    if !network.other_names.is_empty() {
        write_page(tables, DIRECTORY, 6, &network.other_names)?;
    }
    Ok(())
}

fn roads(layout: &Layout, junctions: &[u32]) -> StoredRoads {
    let mut page = StoredRoads::default();
    for &junction in junctions {
        let (exits, approaches) = (layout.exits.of(junction), layout.approaches.of(junction));
        page.degrees.push((exits.len() as u8, approaches.len() as u8));
        page.exits.extend(exits.iter().map(|&place| {
            let link = layout.network.link(place);
            (layout.lp(link.to), layout.approach(place), link.road)
        }));
        page.approaches.extend(approaches.iter().map(|&place| {
            let (link, LinkRef { from, exit }) =
                (layout.network.link(place), layout.link_ref(place));
            let (headway_ms, wave_ms) = (link.road.headway_ms, link.road.wave_ms());
            Approach { from, exit, green: link.green, headway_ms, wave_ms }
        }));
    }
    page.degrees.resize(1 << layout.shard_bits, (0, 0));
    page
}
