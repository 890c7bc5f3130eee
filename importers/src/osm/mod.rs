//! OpenStreetMap extracts. The file is streamed twice, for its roads and then for their nodes, so
//! it need not be sorted and memory follows the roads alone.

mod classes;
mod elements;
mod nodes;
mod restrictions;
mod speeds;
mod streets;
mod tags;

use std::path::Path;

use self::elements::{Element, Wanted, for_each_element};
use self::nodes::{Node, Nodes};
use self::restrictions::Restriction;
use self::streets::Way;
use self::tags::{Mark, Verdict};
use super::format::Format;
use super::{Imported, LengthUnit, SpeedUnit, Units};
use crate::Error;
use crate::limits::{BYTES_A_NODE_OF_A_WAY, check_memory};
use tidewarp_traffic::Warnings;
use tidewarp_traffic::input::is_on_globe;

pub(super) const NAME: &str = "OpenStreetMap";

pub(super) fn read(
    path: &Path,
    format: Format,
    classes: Option<&Path>,
    warnings: &mut Warnings,
) -> Result<Imported, Error> {
    let classes = classes::read(classes)?;
    let (mut ways, mut restrictions, mut all_ways) = (Vec::new(), Vec::new(), 0u64);
    let mut mentions = Vec::new();
    for_each_element(path, format, Wanted::WaysAndRelations, |element| match element {
        Element::Node { .. } => {}
        Element::Way { id, nodes, tags } => {
            all_ways += 1;
            let mut warn = |what: &str| warnings.add(what, || format!("way {id}"));
            match tags.judge(&classes, &mut warn) {
                Verdict::Road(street) => {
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
        Element::Relation { id, members, tags } => match Restriction::of(id, members, &tags) {
            Ok(restriction) => restrictions.extend(restriction),
            Err(why) => warnings.add(why, || format!("relation {id}")),
        },
    })?;
    if ways.is_empty() {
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

    check_memory(mentions.len() as f64, "nodes of roads", BYTES_A_NODE_OF_A_WAY)?;
    let mut nodes = Nodes::named(mentions);
    for_each_element(path, format, Wanted::Nodes, |element| {
        let Element::Node { id, point, mark } = element else { return };
        let node = Node { point, signal: mark == Some(Mark::Signal) };
        let on_road = is_on_globe(point) && nodes.set(id, node);
        let what = match mark {
            Some(Mark::BusStop) => "bus stops, which are not modelled",
            Some(Mark::Barrier) if on_road => "barriers on roads, which cars pass",
            Some(Mark::Sign) if on_road => "stop and give-way signs, which are not modelled",
            _ => return,
        };
        warnings.add(what, || format!("node {id}"));
    })?;
    let mut network = streets::connect(&ways, &nodes, warnings);
    restrictions::apply(&restrictions, &mut network, warnings);
    network.credit = Some("© OpenStreetMap contributors");
    let units =
        Units { length: Some(LengthUnit::M), speed: Some(SpeedUnit::KPH), ..Units::default() };
    Ok(Imported::new(network, NAME, units))
}
