//! A SUMO network's junctions as `netconvert` has designed them: connections from lane to lane, the lanes
//! within junctions, and the `request` rows that say who gives way.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use tidewarp_traffic::input::{Design, Designer, Gaps, Lane, Movement, Site};
use tidewarp_traffic::{Classes, Light, Network, Signal};

use super::driving::{self, DEFAULT_CAR, Foe, Line};
use super::lanes;
use super::programs::Programs;
use crate::JunctionDefaults;
use crate::junctions::{Manoeuvre, Passage, fork_exclusive_lanes};
use crate::xml::Element;

/// SUMO's default, for a driver who must give way.
const VISIBILITY_M: f64 = 4.5;

/// One lane's way to one lane of another edge.
#[derive(Debug)]
pub(super) struct Connection {
    /// As places among the edges, and then among the links.
    pub ends: [u32; 2],
    pub lanes: [usize; 2],
    pub barred: Classes,
    /// Its signal, and its place in that one's states.
    pub head: Option<(String, usize)>,
    /// The first of its lanes within the junction.
    via: Option<String>,
    state: u8,
    direction: u8,
    visibility_m: f64,
}

impl Connection {
    pub fn read(element: &Element, ends: [u32; 2]) -> Result<Self, String> {
        let [from, to] = ["fromLane", "toLane"].map(|key| element.maybe(key, Element::parse));
        let letter =
            |key| element.optional(key).map(|text| text.and_then(|text| text.bytes().next()));
        Ok(Self {
            ends,
            lanes: [from?.unwrap_or(0), to?.unwrap_or(0)],
            barred: lanes::barred(element)?,
            head: element.optional("tl")?.map(String::from).zip(element.parse("linkIndex").ok()),
            via: element.optional("via")?.map(String::from),
            state: letter("state")?.unwrap_or(b'M'),
            direction: letter("dir")?.unwrap_or(b's'),
            visibility_m: element
                .maybe("visibility", Element::number)?
                .filter(|&m| m >= 0.0)
                .unwrap_or(VISIBILITY_M),
        })
    }

    /// The same between two links.
    pub fn between(self, ends: [u32; 2], barred: Classes) -> Self {
        Self { ends, barred, ..self }
    }
}

/// What a `<junction>` says of who gives way.
#[derive(Default)]
pub(super) struct Logic {
    /// The lanes that reach it, in the order in which their connections are numbered.
    pub lanes: String,
    /// For each connection, a 1 for each that it gives way to, from the last to the first.
    pub responses: BTreeMap<usize, String>,
}

/// The lanes within junctions.
#[derive(Default)]
pub(super) struct Insides {
    pub lanes: FxHashMap<String, lanes::Lane>,
    /// The second part of those that have a place to wait half way.
    pub onward: FxHashMap<String, String>,
}

/// A connection that road vehicles take.
#[derive(Debug)]
struct Way {
    connection: Connection,
    signal: Option<Signal>,
    /// Places among its junction's ways.
    yields_to: Vec<usize>,
    /// The length of each of its parts within the junction, and the least of their speeds.
    parts_m: [f64; 2],
    speed: f64,
}

#[derive(Debug)]
pub(super) struct AsBuilt {
    /// Those of each junction.
    ways: Vec<Vec<Way>>,
    /// For each link, whether some way from it has a signal or must give way.
    controlled: Vec<bool>,
    defaults: JunctionDefaults,
}

impl AsBuilt {
    /// `numbered` has each junction's connections in SUMO's order, with nothing for those off the roads.
    pub fn new(
        network: &Network,
        numbered: Vec<(Logic, Vec<Option<Connection>>)>,
        (insides, programs): (&Insides, &Programs),
        defaults: &JunctionDefaults,
    ) -> Self {
        let of_junction = |(logic, connections): (Logic, Vec<Option<Connection>>)| {
            let numbers: Vec<_> =
                (0..connections.len()).filter(|&number| connections[number].is_some()).collect();
            let way = |(connection, number): (Connection, &usize)| {
                let response = logic.responses.get(number).map_or(&[][..], String::as_bytes);
                let is_foe =
                    |&place: &usize| response.iter().rev().nth(numbers[place]) == Some(&b'1');
                Way::new(connection, (0..numbers.len()).filter(is_foe).collect(), insides, programs)
            };
            connections.into_iter().flatten().zip(&numbers).map(way).collect::<Vec<_>>()
        };
        let (ways, mut controlled) = (
            Vec::from_iter(numbered.into_iter().map(of_junction)),
            vec![false; network.links.len()],
        );
        for way in ways.iter().flatten() {
            let is_held = way.signal.is_some()
                || !way.yields_to.is_empty() && way.connection.direction != b't';
            controlled[way.connection.ends[0] as usize] |= is_held;
        }
        Self { ways, controlled, defaults: defaults.clone() }
    }

    /// The turns whose signals stay red.
    pub fn never_green(&self) -> impl Iterator<Item = [u32; 2]> {
        let is_shut = |way: &Way| way.signal.as_ref().is_some_and(|signal| !signal.opens());
        self.ways.iter().flat_map(move |ways| {
            let is_open =
                move |ends| ways.iter().any(|way| way.connection.ends == ends && !is_shut(way));
            ways.iter().map(|way| way.connection.ends).filter(move |&ends| !is_open(ends))
        })
    }

    fn movement(&self, site: &Site, ways: &[Way], way: &Way, lane: usize) -> Movement {
        let Connection { ends, barred, visibility_m, .. } = way.connection;
        let (line, [before, after]) = (way.line(site), ends.map(|link| road_speed(site, link)));
        let gaps = self.defaults.gaps_or(way.manoeuvre(line), way.gaps(site, ways, line));
        let stops = matches!(line, Line::Stop | Line::AllWayStop);
        let is_minor = way.signal.is_none()
            && matches!(way.connection.state, b'm' | b'=' | b'o')
            && line != Line::Inside;

        let entry_speed = match (stops, is_minor) {
            (true, _) => 0.0,
            (_, true) => driving::give_way_speed(visibility_m),
            _ => f64::INFINITY,
        };
        let turning_speed = if way.speed < before.min(after) {
            DEFAULT_CAR.mean_speed(way.speed)
        } else {
            way.speed
        };
        let passage = Passage {
            links: ends,
            length_m: way.parts_m[0] + way.parts_m[1],
            turning_speed,
            entry_speed,
        };
        let mut times = self.defaults.driving_or(driving::car()).times(site, passage);
        times.starting_s -= if way.signal.is_some() { driving::COUNTED_IN_GREEN_S } else { 0.0 };
        times.crossing_s += if stops { driving::STANDING_S } else { 0.0 };

        // A queue passes at the speed of the slowest place on its way.
        let least_s = if stops || is_minor { gaps.follow_up_s } else { 0.0 };
        let headway_s = DEFAULT_CAR.headway_s(way.speed.min(before).min(after)).max(least_s);
        let own = ways.iter().filter(|other| other.connection.ends[0] == ends[0]);
        let lanes = BTreeSet::from_iter(own.map(|other| other.connection.lanes[0])).len();
        let merging = if lanes < site.network.link(ends[0]).road.lanes.into() {
            driving::AFTER_LANE_DROP
        } else {
            1.0
        };
        let clearing_s = if line == Line::Inside { driving::CLEARING_S } else { 0.0 };
        Movement {
            lane,
            exit: ends[1],
            barred,
            signal: way.signal.clone().map(|signal| signal.clearing_for(clearing_s)),
            yields_to: way.yields_to.clone(),
            gaps,
            capacity_factor: Some(merging * DEFAULT_CAR.headway_s(before) / headway_s),
            times,
        }
    }
}

fn road_speed(site: &Site, link: u32) -> f64 {
    site.network.link(link).road.speed.kph() / 3.6
}

impl Way {
    fn new(
        connection: Connection,
        mut yields_to: Vec<usize>,
        insides: &Insides,
        programs: &Programs,
    ) -> Self {
        let second = connection.via.as_ref().and_then(|first| insides.onward.get(first));
        let parts = [connection.via.as_ref(), second].map(|id| insides.lanes.get(id?));
        let off = if connection.state == b'O' { Light::Protected } else { Light::Permitted };
        let signal = connection.head.as_ref().map(|head| programs.signal(head, off));
        let has_way = signal.as_ref().is_some_and(|signal| signal.always_shows(Light::Protected));
        // At a zipper, drivers take turns, as they do for the room on any exit.
        if has_way || signal.is_none() && matches!(connection.state, b'M' | b'O' | b'Z') {
            yields_to.clear();
        }
        Self {
            signal: signal.filter(|signal| !has_way && !signal.always_shows(Light::Permitted)),
            yields_to,
            parts_m: parts.map(|part| part.map_or(0.0, |lane| lane.length.m())),
            speed: parts
                .iter()
                .flatten()
                .map(|lane| lane.speed.kph() / 3.6)
                .fold(f64::INFINITY, f64::min),
            connection,
        }
    }

    fn line(&self, site: &Site) -> Line {
        match self.connection.state {
            b'w' => Line::AllWayStop,
            b's' => Line::Stop,
            b'=' => Line::Equal,
            _ if site.network.link(self.connection.ends[1]).roundabout => Line::Roundabout,
            _ if self.parts_m[1] > 0.0 => Line::Inside,
            _ => Line::GiveWay,
        }
    }

    /// One gap must do for all foes. Most of those are on the through movements, so it is the mean of theirs.
    fn gaps(&self, site: &Site, ways: &[Self], line: Line) -> Gaps {
        let foes = || self.yields_to.iter().map(|&foe| &ways[foe]);
        let any_through = foes().any(|foe| foe.connection.direction == b's');
        let target = |way: &Self| (way.connection.ends[1], way.connection.lanes[1]);
        let foes =
            foes().filter(|foe| foe.connection.direction == b's' || !any_through).map(|foe| Foe {
                speed: foe.speed.min(road_speed(site, foe.connection.ends[0])),
                merges: target(foe) == target(self),
            });
        driving::gaps(
            line,
            self.parts_m[usize::from(line == Line::Inside)],
            &foes.collect::<Vec<_>>(),
        )
    }

    /// What a user's defaults would call it.
    fn manoeuvre(&self, line: Line) -> Manoeuvre {
        match (line, self.connection.direction) {
            _ if self.signal.is_some() => Manoeuvre::Permitted,
            (Line::AllWayStop, _) => Manoeuvre::AllWayStop,
            (Line::Roundabout, _) => Manoeuvre::Roundabout,
            (Line::Inside, _) => Manoeuvre::MajorTurn,
            (_, b's') => Manoeuvre::Straight,
            (_, b'r' | b'R') => Manoeuvre::NearSide,
            _ => Manoeuvre::FarSide,
        }
    }
}

impl Designer for AsBuilt {
    fn design(&self, site: &Site, junction: u32) -> Design {
        let (ways, mut design) = (&self.ways[junction as usize], Design::default());
        let lane_of = |way: &Way| (way.connection.ends[0], way.connection.lanes[0]);
        let mut lanes: Vec<_> = ways.iter().map(lane_of).collect();
        lanes.sort_unstable();
        lanes.dedup();
        let share = |link: u32| 1.0 / f64::from(site.network.link(link).road.lanes);
        design.lanes.extend(lanes.iter().map(|&(link, _)| Lane::new(link, share(link))));
        for way in ways {
            design.movements.push(self.movement(
                site,
                ways,
                way,
                lanes.partition_point(|&lane| lane < lane_of(way)),
            ));
        }
        for &link in site.approaches.of(junction) {
            let exits = |lane| {
                let own = ways
                    .iter()
                    .filter(|way| lane_of(way) == lane && way.connection.direction != b't');
                own.map(|way| way.connection.ends[1]).collect::<Vec<_>>()
            };
            let own = lanes.iter().enumerate().filter(|(_, lane)| lane.0 == link);
            let served: Vec<_> = own.map(|(place, &lane)| (place, exits(lane))).collect();
            fork_exclusive_lanes(&mut design, &served, (site.section_m)(link));
        }
        design
    }

    fn controls(&self, link: u32) -> bool {
        self.controlled[link as usize]
    }
}
