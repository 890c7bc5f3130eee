//! How a junction is laid out and controlled, as an importer tells it. `build` asks for one junction at a
//! time, so that a large network's are never all in memory.

use std::fmt::Debug;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::network::Adjacency;
use crate::{Classes, Network, Signal};

/// The longest gap that a turn can need. A junction remembers a crossing for this long.
pub const LONGEST_GAP_S: f64 = 15.0;

/// What gives a network's junctions their lanes, priorities and signals.
pub trait Designer: Debug + Send + Sync {
    /// The design of one junction.
    fn design(&self, site: &Site, junction: u32) -> Design;

    /// Whether a sign or a signal stands at the head of a link, even if the street merely goes on there.
    fn controls(&self, link: u32) -> bool;
}

/// Junctions at which nobody gives way, and each link has one queue.
#[derive(Debug)]
pub struct Uncontrolled;

impl Designer for Uncontrolled {
    fn design(&self, _: &Site, _: u32) -> Design {
        Design::default()
    }

    fn controls(&self, _: u32) -> bool {
        false
    }
}

/// Junctions that have been designed before.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Blueprint {
    /// For each junction.
    pub designs: Vec<Design>,
    /// For each link, whether its street merely goes on at its head.
    pub goes_on: Vec<bool>,
    /// As in [`Rules`].
    pub storage_factor: f64,
    /// Likewise.
    pub parks_on_link: bool,
}

impl Designer for Blueprint {
    fn design(&self, _: &Site, junction: u32) -> Design {
        self.designs[junction as usize].clone()
    }

    fn controls(&self, link: u32) -> bool {
        !self.goes_on[link as usize]
    }
}

impl From<Blueprint> for Rules {
    fn from(blueprint: Blueprint) -> Self {
        let Blueprint { storage_factor, parks_on_link, .. } = blueprint;
        Self { designer: Arc::new(blueprint), storage_factor, parks_on_link }
    }
}

/// A network's junction rules.
#[derive(Clone, Debug)]
pub struct Rules {
    /// What designs its junctions.
    pub designer: Arc<dyn Designer>,
    /// What the room on every link is multiplied by, when the trips are a sample.
    pub storage_factor: f64,
    /// Whether a trip ends on its last link, as in MATSim, and so takes none of that link's outflow.
    pub parks_on_link: bool,
}

impl Rules {
    /// Those of a designer, for all trips.
    pub fn by(designer: impl Designer + 'static) -> Self {
        Self { designer: Arc::new(designer), storage_factor: 1.0, parks_on_link: false }
    }
}

/// What a designer may know.
pub struct Site<'a> {
    /// The whole network.
    pub network: &'a Network,
    /// The links that leave each junction.
    pub exits: &'a Adjacency,
    /// Those that reach it.
    pub approaches: &'a Adjacency,
    /// For each link, the vehicles that the routes bring it in its busiest hour.
    pub peak_volumes: &'a [u32],
    /// For each link, the length of the street between two junctions that it is a piece of.
    pub section_m: &'a dyn Fn(u32) -> f64,
}

/// One junction. An approach that has no lane here gets one, from which every turn is free.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Design {
    /// The lanes of all its approaches.
    pub lanes: Vec<Lane>,
    /// The ways across it.
    pub movements: Vec<Movement>,
}

/// A place in which vehicles queue, first in, first out.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Lane {
    /// The approach that it is part of.
    pub link: u32,
    /// Its capacity, over the link's.
    pub share: f64,
    /// Who may not use it.
    pub barred: Classes,
    /// What lies upstream, if it holds only so many.
    pub pocket: Option<Pocket>,
}

impl Lane {
    /// One that is open to all, and runs the whole way.
    pub fn new(link: u32, share: f64) -> Self {
        Self { link, share, barred: Classes::NONE, pocket: None }
    }
}

/// The last stretch of a lane, where the road has fanned out. Those who find it full wait before the fork,
/// and hold up all behind them.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Pocket {
    /// The lane before the fork, as a place in [`Design::lanes`]. It has no movements of its own.
    pub feeder: usize,
    /// From there to the stop line.
    pub length_m: f64,
}

/// The way from one lane to one exit.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Movement {
    /// A place in [`Design::lanes`].
    pub lane: usize,
    /// The link that it leads to.
    pub exit: u32,
    /// Who may not take it, besides those whom its lane bars.
    pub barred: Classes,
    /// Without one, it is always permitted.
    pub signal: Option<Signal>,
    /// The movements that it gives way to while it is permitted, as places in [`Design::movements`].
    pub yields_to: Vec<usize>,
    /// What it then needs.
    pub gaps: Gaps,
    /// Its capacity, over its lane's, if that is not 1.
    pub capacity_factor: Option<f64>,
    /// What it takes.
    pub times: Times,
}

/// What a driver who gives way needs, in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Gaps {
    /// Since the last vehicle that had the way.
    pub critical_s: f64,
    /// Since the last of the own lane.
    pub follow_up_s: f64,
}

/// The seconds that a movement adds to those of its links, for a car.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Times {
    /// The way across, and any penalty.
    pub crossing_s: f64,
    /// Lost in slowing for it and getting back to speed.
    pub slowing_s: f64,
    /// Lost in place of that by one who starts from a queue.
    pub starting_s: f64,
}
