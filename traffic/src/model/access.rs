//! Who may enter a closure that lets in those who start or end within it.

use std::collections::BTreeSet;

use tidewarp_sim_core::Lp;

use super::keys::hash_of_value;
use crate::{Error, LinkRef, Scenario};

/// What a closure cuts off counts as within it, up to this many junctions and one in so many of the network's. More
/// is the other side of a bridge, whose traffic is no visitor's. Stored what-ifs depend on both.
const MOST_ENCLOSED: usize = 256;
const ENCLOSED_PARTS: usize = 50;

/// The junctions within a closure: those of its links, and those of any dead ends and yards behind them.
pub(crate) struct Precinct {
    junctions: Vec<Lp>,
    /// Tells it from every other.
    pub hash: u128,
}

/// The places, among a model's precincts, of those in which a trip starts or ends. Most trips have none.
pub(crate) type Permits = Vec<u32>;

impl Precinct {
    pub fn of(scenario: &Scenario, links: &[LinkRef]) -> Result<Self, Error> {
        let (closed, mut ends) = (BTreeSet::from_iter(links.iter().copied()), BTreeSet::new());
        for &link in links {
            ends.extend([link.from, scenario.exit(link)?.to]);
        }
        let most = MOST_ENCLOSED.min(scenario.outline.junctions as usize / ENCLOSED_PARTS);
        let mut within = ends.clone();
        for (&end, outwards) in ends.iter().flat_map(|end| [(end, true), (end, false)]) {
            let (mut seen, mut frontier, mut enclosed) = (BTreeSet::from([end]), vec![end], 0);
            while let Some(from) = frontier.pop().filter(|_| enclosed <= most) {
                let arms = scenario.arms(from)?;
                let exits = arms
                    .exits()
                    .iter()
                    .zip(0..=u8::MAX)
                    .map(|(road, exit)| (LinkRef { from, exit }, road.to));
                let approaches = arms.approaches().iter().map(|road| (road.link(), road.from));
                for (link, next) in
                    exits.filter(|_| outwards).chain(approaches.filter(|_| !outwards))
                {
                    if !closed.contains(&link) && seen.insert(next) {
                        enclosed += usize::from(!ends.contains(&next));
                        frontier.push(next);
                    }
                }
            }
            within.extend(seen.into_iter().filter(|_| enclosed <= most));
        }
        let junctions = Vec::from_iter(within);
        Ok(Self { hash: hash_of_value(&junctions)?, junctions })
    }

    pub fn holds_either(&self, ends: [Lp; 2]) -> bool {
        ends.iter().any(|end| self.junctions.binary_search(end).is_ok())
    }
}
