//! What the ids in a table of trips stand for: all for zones, or else all for nodes.

use rustc_hash::FxHashMap;
use tidewarp_traffic::Network;
use tidewarp_traffic::input::Zone;

use crate::ids::{Ids, without_fraction};

/// A spreadsheet drops the zeros before a number, which a map of zones keeps.
fn as_number(id: &str) -> &str {
    let id = without_fraction(id);
    let digits = id.trim_start_matches('0');
    if !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()) { digits } else { id }
}

pub(super) struct Places<'a> {
    network: &'a Network,
    by_number: FxHashMap<&'a str, &'a str>,
    nodes: Ids,
}

/// A zone, or a node that stands for one, with its id as the network has it.
pub(super) type Place<'a> = (&'a str, std::borrow::Cow<'a, Zone>);

impl<'a> Places<'a> {
    pub fn of(network: &'a Network) -> Self {
        let by_number = network.zones.keys().map(|id| (as_number(id), &**id)).collect();
        Self { network, by_number, nodes: Ids::of_junctions(network) }
    }

    pub fn zone(&self, id: &str) -> Option<Place<'a>> {
        let zones = &self.network.zones;
        let (id, zone) = zones
            .get_key_value(id)
            .or_else(|| zones.get_key_value(*self.by_number.get(as_number(id))?))?;
        Some((id, std::borrow::Cow::Borrowed(zone)))
    }

    pub fn node(&self, id: &str) -> Option<Place<'a>> {
        let node = self.nodes.get(id)?;
        let id = without_fraction(&self.network.junctions[node as usize].id);
        Some((id, std::borrow::Cow::Owned(Zone::at(vec![node]))))
    }
}
