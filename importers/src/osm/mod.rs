//! OpenStreetMap extracts. The file is streamed twice, for its roads and then for their nodes, so
//! it need not be sorted and memory follows the roads alone. To clip it, it is first streamed for the nodes
//! inside, and memory follows those.

mod access;
mod blobs;
mod classes;
mod elements;
mod lanes;
mod marks;
mod nodes;
mod restrictions;
mod speeds;
mod streets;
mod tags;

use std::collections::BTreeMap;
use std::path::Path;

use self::elements::{Element, Wanted, for_each_element};
use self::marks::Mark;
use self::nodes::{Node, Nodes};
use self::restrictions::Restriction;
use self::streets::Way;
use self::tags::Verdict;
use super::format::Format;
use super::{Imported, LengthUnit, NetworkOptions, Side, SpeedUnit, Units};
use crate::limits::{BYTES_A_NODE_OF_A_WAY, check_memory};
use crate::{Clip, Error, JunctionOptions};
use tidewarp_traffic::input::is_on_globe;
use tidewarp_traffic::{Coordinates, Network, Warnings};

pub(super) const NAME: &str = "OpenStreetMap";

pub(super) fn read(
    path: &Path,
    format: Format,
    options: &NetworkOptions,
    warnings: &mut Warnings,
) -> Result<Imported, Error> {
    let (classes, is_simple) =
        (classes::read(options.road_classes.as_deref())?, options.junctions.simple);
    let (mut ways, mut restrictions, mut all_ways) = (Vec::new(), Vec::new(), 0u64);
    let (mut mentions, mut other_names) = (Vec::new(), BTreeMap::new());
    let globe = Network { coordinates: Coordinates::Degrees, ..Network::default() };
    let is_inside = options.clip.as_ref().map(|clip| clip.on(&globe)).transpose()?;
    let only_inside = is_inside
        .as_ref()
        .filter(|_| options.clip.as_ref().is_some_and(|clip| !clip.needs_outside));
    let wanted = only_inside.map(|is_inside| nodes_where(path, format, is_inside)).transpose()?;
    let is_wanted =
        |node: &i64| wanted.as_ref().is_none_or(|wanted| wanted.binary_search(node).is_ok());
    for_each_element(path, format, Wanted::WaysAndRelations, |element| match element {
        Element::Node { .. } | Element::Place { .. } => {}
        Element::Way { nodes, .. } if wanted.is_some() && !nodes.iter().any(is_wanted) => {}
        Element::Way { id, nodes, tags } => {
            all_ways += 1;
            let mut warn = |what: &str| warnings.add(what, || format!("way {id}"));
            match tags.judge(&classes, is_simple, &mut warn) {
                Verdict::Road(street) => {
                    other_names.extend(
                        Some((id, tags.other_names(&street.name)))
                            .filter(|(_, names)| !names.is_empty()),
                    );
                    ways.push(Way {
                        id,
                        nodes: mentions.len()..mentions.len() + nodes.len(),
                        street,
                    });
                    mentions.extend(nodes);
                }
                Verdict::LeftOut(why) => warn(why),
                Verdict::NoRoad => {}
            }
        }
        Element::Relation { id, members, tags } => {
            match Restriction::of(id, members, &tags, is_simple) {
                Ok(restriction) => restrictions.extend(restriction),
                Err(why) => warnings.add(why, || format!("relation {id}")),
            }
        }
    })?;
    if ways.is_empty() && wanted.is_some() {
        return Err(Clip::is_empty());
    } else if ways.is_empty() {
        let cause = match all_ways {
            0 => "it has no ways, so there are no roads; extract it again with its ways".into(),
            _ => format!("none of its {all_ways} ways is a road for cars"),
        };
        return Err(Error::file(path, cause));
    }
    // Merged extracts can hold a way twice.
    ways.sort_by_key(|way| way.id);
    for twins in ways.windows(2).filter(|pair| pair[0].id == pair[1].id) {
        warnings.add("roads that appear twice, of which the first counts", || {
            format!("way {}", twins[0].id)
        });
    }
    ways.dedup_by_key(|way| way.id);
    if wanted.is_some() {
        restrictions.retain(|own: &Restriction| {
            own.from.iter().any(|id| ways.binary_search_by_key(id, |way| way.id).is_ok())
        });
    }

    check_memory(mentions.len() as f64, "nodes of roads", BYTES_A_NODE_OF_A_WAY)?;
    let mut nodes = Nodes::named(mentions);
    for_each_element(path, format, Wanted::Nodes, |element| {
        let (id, point, mark) = match element {
            Element::Node { id, point, mark } if is_wanted(&id) => (id, point, mark),
            Element::Place { id, point } if is_wanted(&id) => (id, point, None),
            _ => return,
        };
        let node = Node { point, mark };
        let on_road = is_on_globe(point) && nodes.set(id, node);
        let what = match mark {
            Some(Mark::BusStop) => "bus stops, at which no trip halts",
            Some(Mark::Barrier(_)) if on_road && is_simple => "barriers on roads, which cars pass",
            Some(Mark::Sign { .. }) if on_road && is_simple => {
                "stop and give-way signs, which are not modelled"
            }
            _ => return,
        };
        warnings.add(what, || format!("node {id}"));
    })?;
    let sample = nodes.nodes.iter().step_by(nodes.nodes.len() / 100 + 1).flatten();
    let drive_on = (!is_simple)
        .then(|| options.junctions.drive_on.or_else(|| Side::at(sample.map(|node| node.point))));
    let (mut network, controls) = streets::connect(
        &ways,
        (&nodes, is_inside.as_ref().map(|is_inside| is_inside as _)),
        drive_on.map(|side| side.unwrap_or(Side::Right)),
        warnings,
    );
    restrictions::apply(&restrictions, &mut network, warnings);
    let junctions = JunctionOptions { drive_on: drive_on.flatten(), ..options.junctions.clone() };
    let drive_on = controls.map(|controls| controls.apply(&mut network, &junctions, warnings));
    (network.credit, network.other_names) =
        (Some("© OpenStreetMap contributors".into()), other_names);
    let units =
        Units { length: Some(LengthUnit::M), speed: Some(SpeedUnit::KPH), ..Units::default() };
    Ok(Imported { drive_on, is_clipped: wanted.is_some(), ..Imported::new(network, NAME, units) })
}

/// The ids of the nodes that are in some area, in order.
fn nodes_where(
    path: &Path,
    format: Format,
    is_inside: impl Fn([f64; 2]) -> bool,
) -> Result<Vec<i64>, Error> {
    let mut ids = Vec::new();
    for_each_element(path, format, Wanted::Nodes, |element| {
        if let Element::Node { id, point, .. } | Element::Place { id, point } = element {
            ids.extend(is_inside(point).then_some(id));
        }
    })?;
    ids.sort_unstable();
    Ok(ids)
}
