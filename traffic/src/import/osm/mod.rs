//! OpenStreetMap extracts. The file is streamed twice, for its roads and then for their nodes, so
//! it need not be sorted and memory follows the roads alone.

mod elements;
mod streets;
mod tags;

use std::path::Path;

use self::elements::{Element, for_each_element};
use self::streets::{Node, Way};
use self::tags::{Tags, Verdict};
use crate::{Error, Network, Warnings};

pub(super) fn read(path: &Path, is_pbf: bool, warnings: &mut Warnings) -> Result<Network, Error> {
    let (mut ways, mut all_ways, mut all_nodes) = (Vec::new(), 0u64, 0u64);
    for_each_element(path, is_pbf, |element| match element {
        Element::Node { .. } => all_nodes += 1,
        Element::Way { id, nodes, tags } => {
            all_ways += 1;
            let example = || format!("way {id}");
            match Tags(tags).judge(&mut |what| warnings.add(what, example)) {
                Verdict::Road(street) => ways.push(Way { id, nodes: nodes.into(), street }),
                Verdict::LeftOut(why) => warnings.add(why, example),
                Verdict::NoRoad => {}
            }
        }
        Element::Restriction { id } => {
            warnings.add("turn restrictions, which are not modelled", || format!("relation {id}"));
        }
    })?;
    if ways.is_empty() {
        let cause = match all_ways {
            0 => format!(
                "it has {all_nodes} nodes but no ways, so there are no roads; extract it again with its ways"
            ),
            _ => format!("none of its {all_ways} ways is a road for cars"),
        };
        return Err(Error::file(path, cause));
    }
    // Merged extracts can hold a way twice.
    ways.sort_by_key(|way| way.id);
    ways.dedup_by_key(|way| way.id);

    let mut ids: Vec<i64> = ways.iter().flat_map(|way| way.nodes.iter().copied()).collect();
    ids.sort_unstable();
    ids.dedup();
    let mut nodes = vec![None; ids.len()];
    for_each_element(path, is_pbf, |element| {
        if let Element::Node { id, point, signal } = element
            && let Ok(place) = ids.binary_search(&id)
        {
            nodes[place] = Some(Node { point, signal });
        }
    })?;
    Ok(streets::connect(&ways, &ids, &nodes, warnings))
}
