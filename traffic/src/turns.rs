//! Which exits a driver may take, given the way that they came.
//!
//! A ban is a run of links that no route may hold: a turn, a turn by way of some links, a passage
//! through a zone, or a single link. Routers search among [`Vertex`]s instead of junctions, which
//! makes their graph the automaton that matches bans (Aho and Corasick, "Efficient String Matching").

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::network::Adjacency;
use crate::{Classes, Network, VehicleClass};

/// A junction, with as much of the way there as begins some ban. Where nothing does, the vertex has
/// the junction's own number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Vertex(pub u32);

#[derive(Serialize, Deserialize)]
pub(crate) struct Turns {
    junctions: u32,
    /// The junction of each further vertex, in order.
    further: Vec<u32>,
    /// The exits that are banned, or that lead to a further vertex.
    steps: FxHashMap<(Vertex, u8), Option<Vertex>>,
    /// The exits that are banned to some classes only. They have a page of their own.
    #[serde(skip)]
    pub barred: FxHashMap<(Vertex, u8), Classes>,
}

impl Turns {
    /// For a network without bans.
    pub fn free(junctions: u32) -> Self {
        Self {
            junctions,
            further: Vec::new(),
            steps: FxHashMap::default(),
            barred: FxHashMap::default(),
        }
    }

    /// For a network whose junctions get a `number` below `junctions` each.
    pub fn new(
        network: &Network,
        exits: &Adjacency,
        junctions: u32,
        number: impl Fn(u32) -> u32,
    ) -> Self {
        let places: Vec<_> =
            network.barred_links().map(|(link, classes)| ([link], classes)).collect();
        let mut bans = FxHashMap::<&[u32], Classes>::default();
        let for_all = network.bans.iter().map(|ban| (&ban[..], Classes::ALL));
        let for_some = network.class_bans.iter().map(|(ban, classes)| (&ban[..], *classes));
        let all_bans = for_all
            .chain(for_some)
            .chain(places.iter().map(|(link, classes)| (&link[..], *classes)));
        for (ban, classes) in all_bans.clone() {
            let banned = bans.entry(ban).or_default();
            *banned = *banned | classes;
        }
        let head = |way: &[u32]| network.link(way[way.len() - 1]).to;
        let mut beginnings: Vec<&[u32]> =
            bans.keys().flat_map(|&ban| (1..ban.len()).map(|links| &ban[..links])).collect();
        beginnings.sort_unstable_by_key(|&way| (number(head(way)), way));
        beginnings.dedup();
        let vertices: FxHashMap<_, _> =
            beginnings.iter().copied().zip((junctions..).map(Vertex)).collect();

        let mut turns = Self::free(junctions);
        turns.further = beginnings.iter().map(|way| number(head(way))).collect();
        let tails = all_bans.map(|(ban, _)| network.link(ban[0]).from);
        let plain = tails.map(|tail| (Vertex(number(tail)), tail, &[][..]));
        let further = beginnings.iter().map(|&way| (vertices[way], head(way), way));
        for (vertex, junction, way) in plain.chain(further) {
            for (&link, exit) in exits.of(junction).iter().zip(0..=u8::MAX) {
                let way = [way, &[link]].concat();
                let mut endings = (0..way.len()).map(|first| &way[first..]);
                let banned = endings.clone().filter_map(|ending| bans.get(ending));
                let banned = banned.fold(Classes::NONE, |all, &some| all | some);
                if banned == Classes::ALL {
                    turns.steps.insert((vertex, exit), None);
                    continue;
                }
                turns.barred.extend((banned != Classes::NONE).then_some(((vertex, exit), banned)));
                if let Some(&next) = endings.find_map(|ending| vertices.get(ending)) {
                    turns.steps.insert((vertex, exit), Some(next));
                }
            }
        }
        turns
    }

    pub fn vertices(&self) -> u32 {
        self.junctions + self.further.len() as u32
    }

    #[inline]
    pub fn junction(&self, vertex: Vertex) -> u32 {
        vertex.0.checked_sub(self.junctions).map_or(vertex.0, |place| self.further[place as usize])
    }

    pub fn vertices_at(&self, junction: u32) -> impl Iterator<Item = Vertex> + Clone + use<> {
        let first =
            |junction| self.junctions + self.further.partition_point(|&at| at < junction) as u32;
        [junction].into_iter().chain(first(junction)..first(junction + 1)).map(Vertex)
    }

    /// Where an exit to the junction `head` leads, and to whom it is banned.
    pub fn step_of_all(&self, from: Vertex, exit: u8, head: u32) -> (Vertex, Classes) {
        match self.steps.get(&(from, exit)) {
            Some(None) => (Vertex(head), Classes::ALL),
            next => {
                let barred = self.barred.get(&(from, exit)).copied().unwrap_or_default();
                (next.copied().flatten().unwrap_or(Vertex(head)), barred)
            }
        }
    }

    /// Where an exit to the junction `head` leads, unless it is banned to a class.
    #[inline]
    pub fn step(&self, from: Vertex, exit: u8, head: u32, class: VehicleClass) -> Option<Vertex> {
        if !self.barred.is_empty()
            && self.barred.get(&(from, exit)).is_some_and(|barred| barred.has(class))
        {
            return None;
        }
        let special = if self.steps.is_empty() { None } else { self.steps.get(&(from, exit)) };
        special.copied().unwrap_or(Some(Vertex(head)))
    }
}

impl Network {
    pub(crate) fn barred_links(&self) -> impl Iterator<Item = (u32, Classes)> {
        (0..)
            .zip(self.links.iter().map(|link| link.access.barred))
            .filter(|(_, barred)| *barred != Classes::NONE)
    }

    /// Bans a run of links to some classes.
    pub fn ban(&mut self, links: Vec<u32>, classes: Classes) {
        match classes {
            Classes::NONE => {}
            Classes::ALL => self.bans.push(links),
            _ => self.class_bans.push((links, classes)),
        }
    }

    pub(crate) fn has_bans(&self) -> bool {
        !self.bans.is_empty() || !self.class_bans.is_empty() || self.barred_links().next().is_some()
    }

    /// Bans turning round where a street is only drawn in two. Without other bans, no route would.
    pub fn ban_turning_in_mid_street(&mut self) {
        if self.bans.is_empty() && self.class_bans.is_empty() {
            return;
        }
        let exits = self.exits();
        for (link, onward) in (0..).zip(self.continuations(&exits, &self.approaches())) {
            let Some(onward) = onward else { continue };
            // For those who may not go on, the street ends here.
            let classes = !self.link(onward).access.barred;
            let back = exits.of(self.link(link).to).iter().find(|&&exit| exit != onward);
            self.class_bans.extend(back.map(|&back| (vec![link, back], classes)));
        }
    }

    /// Bans every passage through the junctions that stand for whole zones.
    pub fn ban_passages(&mut self, zones: impl Iterator<Item = u32>) {
        let (exits, approaches) = (self.exits(), self.approaches());
        for zone in zones {
            for &approach in approaches.of(zone) {
                self.bans.extend(exits.of(zone).iter().map(|&exit| vec![approach, exit]));
            }
        }
    }

    /// Bans every turn from some `approaches` that is not `allowed`.
    pub fn ban_turns_except(
        &mut self,
        approaches: impl Iterator<Item = u32>,
        allowed: &FxHashSet<[u32; 2]>,
    ) {
        let exits = self.exits();
        for approach in approaches {
            let turns = exits.of(self.link(approach).to).iter().map(|&exit| [approach, exit]);
            self.bans.extend(turns.filter(|turn| !allowed.contains(turn)).map(Vec::from));
        }
    }
}
