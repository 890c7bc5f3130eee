//! Who may enter a closure that lets in those who start or end within it.

use std::collections::BTreeSet;

use tidewarp_sim_core::Lp;

use super::keys::hash_of_value;
use crate::turns::Vertex;
use crate::{Error, LinkRef, Scenario, VehicleClass};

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
        let turns = scenario.turns()?;
        // A street for buses only is no way out for the others.
        let is_open = |link: &LinkRef, head: Lp| {
            !closed.contains(link)
                && turns.step(Vertex(link.from.0), link.exit, head.0, VehicleClass::CAR).is_some()
        };
        let open = |from: Lp, forwards: bool| {
            let arms = scenario.arms(from)?;
            let exits = arms
                .exits()
                .iter()
                .zip(0..=u8::MAX)
                .map(|(road, exit)| (LinkRef { from, exit }, road.to));
            let approaches = arms.approaches().iter().map(|road| (road.link(), road.from));
            let steps = exits.filter(|_| forwards).chain(approaches.filter(|_| !forwards));
            Ok(Vec::from_iter(
                steps
                    .filter(|(link, next)| is_open(link, if forwards { *next } else { from }))
                    .map(|step| step.1),
            ))
        };
        // First what cannot be left, and then what cannot be reached. A one-way street makes those differ.
        let mut within = ends.clone();
        for forwards in [true, false] {
            let (mut suspects, mut tried) = (Vec::from_iter(ends.iter().copied()), ends.clone());
            while let Some(suspect) = suspects.pop() {
                if is_enclosed(suspect, (&ends, most), |at| open(at, forwards))? {
                    within.insert(suspect);
                    let neighbours = [open(suspect, true)?, open(suspect, false)?].concat();
                    suspects.extend(neighbours.into_iter().filter(|&next| tried.insert(next)));
                }
            }
        }
        let junctions = Vec::from_iter(within);
        Ok(Self { hash: hash_of_value(&junctions)?, junctions })
    }

    pub fn holds_either(&self, ends: [Lp; 2]) -> bool {
        ends.iter().any(|end| self.junctions.binary_search(end).is_ok())
    }
}

/// Whether the steps that are `open` lead from a junction to no more than so many, apart from the `ends` of closed links.
fn is_enclosed(
    start: Lp,
    (ends, most): (&BTreeSet<Lp>, usize),
    open: impl Fn(Lp) -> Result<Vec<Lp>, Error>,
) -> Result<bool, Error> {
    let (mut seen, mut frontier, mut count) = (BTreeSet::from([start]), vec![start], 0);
    while let Some(junction) = frontier.pop() {
        count += usize::from(!ends.contains(&junction));
        if count > most {
            return Ok(false);
        }
        frontier.extend(open(junction)?.into_iter().filter(|&next| seen.insert(next)));
    }
    Ok(true)
}
