//! A road network as importers and generators make it, before it is partitioned.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::coordinates::Projection;
use crate::design::Rules;
use crate::{Classes, Coordinates, Globe, Green, Road};

/// A point where links meet or end.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Junction {
    /// The user's id.
    pub id: Box<str>,
    /// Where it is.
    pub point: [f64; 2],
}

/// One direction of a street, between two junctions.
#[derive(Clone, Debug)]
pub struct Link {
    /// The junction at its tail, as a place in [`Network::junctions`].
    pub from: u32,
    /// The junction at its head.
    pub to: u32,
    /// What it is made of.
    pub road: Road,
    /// The signal at its head. With junction rules it only stands in for the real one, in forecasts.
    pub green: Option<Green>,
    /// Who may drive where on it, if the network has junction rules.
    pub access: Access,
    /// Whether it is part of the ring of a roundabout.
    pub roundabout: bool,
    /// Made-up trips neither start nor end on an expressway.
    pub expressway: bool,
    /// What kind of road it is.
    pub kind: LinkKind,
    /// What people know it by.
    pub label: Label,
}

/// What a link's input says of the kind of road that it is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LinkKind {
    /// Such as OpenStreetMap's `residential`. It may be empty.
    pub road_class: Box<str>,
    /// Whether it is only for those who start or end nearby.
    pub is_access_only: bool,
}

impl LinkKind {
    /// A road of some class that is open to through traffic.
    pub fn of(road_class: &str) -> Self {
        Self { road_class: road_class.trim().to_lowercase().into(), is_access_only: false }
    }

    pub(crate) fn is_back_street(&self) -> bool {
        ["residential", "living_street", "service"].contains(&&*self.road_class)
    }
}

/// Who may use a link.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Access {
    /// Those whose routes keep off it.
    pub barred: Classes,
    /// Those who have a lane to themselves, such as buses, besides the lanes that its road counts.
    pub own_lane: Classes,
}

/// What people know a link by.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Label {
    /// The user's id.
    pub id: Box<str>,
    /// The name of its street, which may be empty.
    pub street: Box<str>,
    /// Its OpenStreetMap way.
    pub way: Option<i64>,
    /// The points between its junctions.
    pub bends: Box<[[f64; 2]]>,
}

impl Link {
    /// A straight, nameless link without a signal.
    pub fn new(id: impl Into<Box<str>>, from: u32, to: u32, road: Road) -> Self {
        let label = Label { id: id.into(), ..Label::default() };
        let (access, kind) = Default::default();
        Self {
            from,
            to,
            road,
            green: None,
            access,
            roundabout: false,
            expressway: false,
            kind,
            label,
        }
    }

    /// The same street in the other direction, with the same id.
    pub fn reversed(&self) -> Self {
        let mut back = Self { from: self.to, to: self.from, ..self.clone() };
        back.label.bends.reverse();
        back
    }

    /// The user's id.
    pub fn id(&self) -> &str {
        &self.label.id
    }
}

/// A part of the map that a table counts trips from and to.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Zone {
    /// Those that lie in it.
    pub junctions: Vec<u32>,
    /// Those at which its trips start and end.
    pub ends: Vec<u32>,
    /// Whether it is a polygon, so that a trip within it has somewhere to go.
    pub is_area: bool,
}

impl Zone {
    /// The same with other numbers for its junctions, less those that have none.
    pub(crate) fn renumbered(&self, number: impl Fn(u32) -> Option<u32>) -> Self {
        let [junctions, ends] = [&self.junctions, &self.ends]
            .map(|old| old.iter().copied().filter_map(&number).collect());
        Self { junctions, ends, ..*self }
    }

    /// One whose trips start and end at any of its junctions.
    pub fn at(junctions: Vec<u32>) -> Self {
        Self { ends: junctions.clone(), junctions, is_area: false }
    }
}

/// Junctions and the links between them.
#[derive(Clone, Debug, Default)]
pub struct Network {
    /// What its points mean.
    pub coordinates: Coordinates,
    /// The junctions.
    pub junctions: Vec<Junction>,
    /// The links.
    pub links: Vec<Link>,
    /// The most junctions in a shard, a power of two up to 256. By default it follows their number.
    pub shard_size: Option<u32>,
    /// How many junctions each shard has, if they come partitioned and in order.
    pub shard_lengths: Option<Vec<u32>>,
    /// Runs of links that no route may hold, unless its input gives it.
    pub bans: Vec<Vec<u32>>,
    /// The same for some classes only.
    pub class_bans: Vec<(Vec<u32>, Classes)>,
    /// Without these it has simple junctions: one queue and one green for each link, and only cars.
    pub rules: Option<Rules>,
    /// By their ids.
    pub zones: BTreeMap<Box<str>, Zone>,
    /// The further names of some OpenStreetMap ways, such as those in other languages.
    pub other_names: BTreeMap<i64, Vec<Box<str>>>,
    /// How its plane lies on the globe, if that is known.
    pub projection: Option<Projection>,
    /// Whom its maps must credit.
    pub credit: Option<String>,
}

/// For each junction, some of the links, in the network's order.
pub struct Adjacency {
    starts: Vec<u32>,
    links: Vec<u32>,
}

impl Adjacency {
    /// Sorts `all` links under the junction at one `end` of each.
    pub fn new<T>(junctions: usize, all: &[T], end: impl Fn(&T) -> u32) -> Self {
        let mut starts = vec![0; junctions + 2];
        all.iter().for_each(|link| starts[end(link) as usize + 2] += 1);
        (1..starts.len()).for_each(|junction| starts[junction] += starts[junction - 1]);
        let mut links = vec![0; all.len()];
        for (link, place) in all.iter().zip(0..) {
            let next = &mut starts[end(link) as usize + 1];
            links[*next as usize] = place;
            *next += 1;
        }
        Self { starts, links }
    }

    /// The links of one junction.
    pub fn of(&self, junction: u32) -> &[u32] {
        let junction = junction as usize;
        &self.links[self.starts[junction] as usize..self.starts[junction + 1] as usize]
    }
}

impl Network {
    /// The link at a place in [`Self::links`].
    pub fn link(&self, link: u32) -> &Link {
        &self.links[link as usize]
    }

    /// Where a junction is.
    pub fn point(&self, junction: u32) -> [f64; 2] {
        self.junctions[junction as usize].point
    }

    /// The links that leave each junction.
    pub fn exits(&self) -> Adjacency {
        Adjacency::new(self.junctions.len(), &self.links, |link| link.from)
    }

    /// The links that reach each junction.
    pub fn approaches(&self) -> Adjacency {
        Adjacency::new(self.junctions.len(), &self.links, |link| link.to)
    }

    /// What gives its points as longitude and latitude, if anything does.
    pub fn globe(&self) -> Option<Globe> {
        Globe::of(self.coordinates, self.projection.as_ref())
    }

    /// For each link, the one on which its street goes on, if its head is no junction but only a place
    /// where the street is drawn in two.
    pub fn continuations(&self, exits: &Adjacency, approaches: &Adjacency) -> Vec<Option<u32>> {
        let onward = |link: &Link| {
            let (ins, outs) = (approaches.of(link.to), exits.of(link.to));
            let (tail, head) =
                (|&link: &u32| self.link(link).from, |&link: &u32| self.link(link).to);
            let is_mid_street = match (ins, outs) {
                ([_], [_]) => true,
                ([a, b], [c, d]) => {
                    [tail(a), tail(b)] == [head(c), head(d)]
                        || [tail(a), tail(b)] == [head(d), head(c)]
                }
                _ => false,
            };
            let is_ahead = |out: &&u32| head(out) != link.from && head(out) != link.to;
            outs.iter().find(is_ahead).copied().filter(|_| is_mid_street && link.from != link.to)
        };
        self.links.iter().map(onward).collect()
    }

    pub(crate) fn has_link_kinds(&self) -> bool {
        self.links.iter().any(|link| link.kind != LinkKind::default())
    }

    /// Takes all signals away from simple junctions.
    pub fn remove_signals(&mut self) {
        self.links.iter_mut().for_each(|link| link.green = None);
    }
}
