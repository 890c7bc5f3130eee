//! The zones between which a trip goes.

use rustc_hash::{FxHashMap, FxHashSet};
use tidewarp_sim_core::Lp;

use super::{DIRECTORY, Scenario};
use crate::network::Zone;
use crate::{Error, LinkRef, TripRow};

/// Each zone with its id. Its junctions have the numbers of their LPs.
type ZonePage = Vec<(Box<str>, Zone)>;

/// A scenario's zones. Where it has none, each junction is one.
pub struct Zones<'a> {
    scenario: &'a Scenario,
    ids: FxHashSet<Box<str>>,
    of_junctions: FxHashMap<Lp, Box<str>>,
}

impl Scenario {
    pub(super) fn zone_page(&self) -> Result<ZonePage, Error> {
        if self.outline.has_zones { self.read(DIRECTORY, 5) } else { Ok(Vec::new()) }
    }

    /// Reads its zones.
    pub fn zones(&self) -> Result<Zones<'_>, Error> {
        let (mut ids, mut of_junctions) = (FxHashSet::default(), FxHashMap::default());
        for (id, zone) in self.zone_page()?.into_iter().rev() {
            of_junctions
                .extend(zone.junctions.into_iter().map(|junction| (Lp(junction), id.clone())));
            ids.insert(id);
        }
        Ok(Zones { scenario: self, ids, of_junctions })
    }

    /// The links that leave the junctions of the zone with an id, if there is one.
    pub fn links_in_zone(&self, id: &str) -> Result<Vec<LinkRef>, Error> {
        let zones = self.zone_page()?.into_iter().filter(|(own, _)| **own == *id);
        let exits = zones.flat_map(|(_, zone)| zone.junctions).map(|at| self.exits_of(Lp(at)));
        Ok(exits.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
    }

    /// The ids of the junctions at which a trip starts and ends.
    pub fn ends_of(&self, trip: &TripRow) -> Result<[&str; 2], Error> {
        Ok([&self.junction(trip.ends[0])?.id, &self.junction(trip.ends[1])?.id])
    }
}

impl Zones<'_> {
    /// Whether the scenario has any of its own.
    pub fn exist(&self) -> bool {
        !self.ids.is_empty()
    }

    /// Those of a trip's origin and destination, if both lie in one.
    pub fn of<'a>(&'a self, trip: &'a TripRow) -> Result<Option<[&'a str; 2]>, Error> {
        if !self.exist() {
            return self.scenario.ends_of(trip).map(Some);
        }
        Ok(self.between(&trip.id, trip.ends))
    }

    /// Those of a trip with an id and two ends, in a scenario that has some.
    pub(crate) fn between<'a>(&'a self, id: &str, ends: [Lp; 2]) -> Option<[&'a str; 2]> {
        // A trip of an OD table is named for its zones. Its junctions may lie in others, where a zone has no street.
        let named = id.rsplit_once('#').and_then(|(pair, _)| pair.split_once('>'));
        let named = named.and_then(|(from, to)| self.ids.get(from).zip(self.ids.get(to)));
        let [from, to] = ends.map(|end| self.of_junctions.get(&end));
        named.or(from.zip(to)).map(|(from, to)| [&**from, &**to])
    }
}
