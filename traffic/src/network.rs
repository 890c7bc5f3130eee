//! A road network as importers and generators make it, before it is partitioned.

use serde::{Deserialize, Serialize};

use crate::{Green, Road};

const EARTH_RADIUS_M: f64 = 6_371_008.8;

/// What the points of a network mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Coordinates {
    /// Longitude and latitude.
    Degrees,
    /// East and north on a plane, in any one unit.
    #[default]
    Plane,
}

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
    /// The signal at its head.
    pub green: Option<Green>,
    /// Made-up trips neither start nor end on an expressway.
    pub expressway: bool,
    pub(crate) label: Label,
}

/// What people know a link by.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Label {
    pub id: Box<str>,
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
        Self { from, to, road, green: None, expressway: false, label }
    }

    /// The user's id.
    pub fn id(&self) -> &str {
        &self.label.id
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
}

impl Coordinates {
    /// The step east and north from one point to another nearby: in metres for degrees, and
    /// otherwise in the plane's unit.
    pub(crate) fn step(self, from: [f64; 2], to: [f64; 2]) -> [f64; 2] {
        let [east, north] = [to[0] - from[0], to[1] - from[1]];
        if self == Self::Plane {
            return [east, north];
        }
        let east = (east - 360.0 * (east / 360.0).round())
            * libm::cos((from[1] + north / 2.0).to_radians());
        [east, north].map(|degrees| degrees.to_radians() * EARTH_RADIUS_M)
    }

    pub(crate) fn distance(self, from: [f64; 2], to: [f64; 2]) -> f64 {
        let [east, north] = self.step(from, to);
        (east * east + north * north).sqrt()
    }
}

/// For each junction, some of the links, in the network's order.
pub(crate) struct Adjacency {
    starts: Vec<u32>,
    links: Vec<u32>,
}

impl Adjacency {
    fn new(network: &Network, end: impl Fn(&Link) -> u32) -> Self {
        let mut links: Vec<u32> = (0..network.links.len() as u32).collect();
        links.sort_by_key(|&link| end(&network.links[link as usize]));
        let mut starts = vec![0; network.junctions.len() + 1];
        network.links.iter().for_each(|link| starts[end(link) as usize + 1] += 1);
        (1..starts.len()).for_each(|junction| starts[junction] += starts[junction - 1]);
        Self { starts, links }
    }

    pub fn of(&self, junction: u32) -> &[u32] {
        let junction = junction as usize;
        &self.links[self.starts[junction] as usize..self.starts[junction + 1] as usize]
    }
}

impl Network {
    pub(crate) fn link(&self, link: u32) -> &Link {
        &self.links[link as usize]
    }

    pub(crate) fn point(&self, junction: u32) -> [f64; 2] {
        self.junctions[junction as usize].point
    }

    /// The links that leave each junction.
    pub(crate) fn exits(&self) -> Adjacency {
        Adjacency::new(self, |link| link.from)
    }

    /// The links that reach each junction.
    pub(crate) fn approaches(&self) -> Adjacency {
        Adjacency::new(self, |link| link.to)
    }

    /// Takes all signals away.
    pub fn remove_signals(&mut self) {
        self.links.iter_mut().for_each(|link| link.green = None);
    }

    /// The junctions of the largest part in which each can be reached from every other, in order.
    pub(crate) fn largest_connected_part(&self) -> Vec<u32> {
        // Kosaraju's algorithm: order by finishing time, then flood against the links.
        let (exits, approaches) = (self.exits(), self.approaches());
        let mut seen = vec![false; self.junctions.len()];
        let (mut finished, mut path) = (Vec::new(), Vec::new());
        for root in 0..self.junctions.len() as u32 {
            let mut next = Some(root);
            while next.is_some() || !path.is_empty() {
                if let Some(junction) = next.take()
                    && !std::mem::replace(&mut seen[junction as usize], true)
                {
                    path.push((junction, exits.of(junction).iter()));
                } else if let Some((_, onward)) = path.last_mut() {
                    next = onward.next().map(|&link| self.link(link).to);
                    finished.extend(path.pop_if(|_| next.is_none()).map(|(junction, _)| junction));
                }
            }
        }
        let mut largest = Vec::new();
        for &root in finished.iter().rev() {
            let (mut part, mut frontier) = (Vec::new(), vec![root]);
            while let Some(junction) = frontier.pop() {
                if std::mem::take(&mut seen[junction as usize]) {
                    part.push(junction);
                    frontier
                        .extend(approaches.of(junction).iter().map(|&link| self.link(link).from));
                }
            }
            largest = std::cmp::max_by_key(part, largest, Vec::len);
        }
        largest.sort_unstable();
        largest
    }
}
