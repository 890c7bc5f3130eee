//! Turns the legs of a plan into trips. As in MATSim, a leg starts at the head of its first link, which
//! lets it out at that link's capacity, and drives the whole of its last.
//!
//! Departures are fixed before the run, so a leg that follows an activity of some duration leaves
//! that long after the leg before is expected to arrive.

use std::cell::OnceCell;

use rustc_hash::FxHashMap;

use super::plans::{Activity, Leg, Plan};
use super::{Ending, ROAD_MODES, Setting};
use crate::error::OddTrips;
use crate::ids::{Ids, check_route};
use crate::nearest::NearestLink;
use tidewarp_traffic::input::Adjacency;
use tidewarp_traffic::input::Route;
use tidewarp_traffic::{
    Demand, Network, SettingOut, Trip, VehicleClass, VehicleType, Warnings, clock,
};

/// A leg with neither a route nor a time is this much longer than the straight line.
const DETOUR: f64 = 1.3;

fn assumed_kph(mode: &str) -> f64 {
    match mode {
        _ if mode.ends_with("walk") => 3.0,
        "bike" => 15.0,
        _ => 40.0,
    }
}

pub(super) struct Planner<'a> {
    network: &'a Network,
    setting: &'a Setting,
    links: Ids,
    nodes: Ids,
    exits: Adjacency,
    /// With the junctions that can be reached from each other.
    nearest: OnceCell<(NearestLink, Vec<u32>)>,
    /// The numbers of the types of vehicle so far, by the headway that they set out with.
    types: FxHashMap<u32, Vec<(VehicleType, u16)>>,
    pub routes_name_nodes: bool,
    pub demand: Demand,
}

impl<'a> Planner<'a> {
    pub fn on(network: &'a Network, setting: &'a Setting) -> Self {
        let (links, nodes) = (Ids::of_links(network), Ids::of_junctions(network));
        let (nearest, types, routes_name_nodes) = Default::default();
        let mut demand = Demand::default();
        (demand.keeps_ends, demand.has_persons) = ([false, true], true);
        Self {
            network,
            setting,
            links,
            nodes,
            exits: network.exits(),
            nearest,
            types,
            routes_name_nodes,
            demand,
        }
    }

    /// Adds the trips `person#1`, `person#2` and so on, counting legs of all modes.
    pub fn add(&mut self, person: &str, plan: &Plan, odd: &mut OddTrips, warnings: &mut Warnings) {
        let mut arrival_s = 0.0;
        for (leg, number) in plan.legs.iter().zip(1..) {
            let id = format!("{person}#{number}");
            let Some([from, to, ..]) = plan.activities.get(leg.after.wrapping_sub(1)..) else {
                return odd.fault(leg.line, "a leg needs an activity before it and one after");
            };
            let mut warn = |what: &str| warnings.add(what, || format!("leg `{id}`"));
            let (departure_s, estimated) = match (from.end_s, from.duration_s, leg.departure_s) {
                (Some(end_s), Some(duration_s), _)
                    if self.setting.ending == Ending::AtEarlier
                        && arrival_s + duration_s < end_s =>
                {
                    (arrival_s + duration_s, number > 1)
                }
                (Some(end_s), ..) => (end_s.max(arrival_s), arrival_s > end_s),
                (None, Some(duration_s), _) => (arrival_s + duration_s, number > 1),
                (None, None, Some(departure_s)) => (departure_s, false),
                (None, None, None) if number > 1 => (arrival_s, true),
                (None, None, None) => {
                    return warn("plans left out because their first activity never ends");
                }
            };
            let mut driving_s = None;
            if ROAD_MODES.contains(&leg.mode.as_str()) {
                let vehicle = self.setting.vehicles.of(person, &leg.mode, leg.vehicle.as_deref());
                let added = self.add_trip((&id, vehicle), leg, [from, to], departure_s);
                driving_s = odd.note(leg.line, added).flatten();
                if estimated {
                    warn("legs timed from the expected arrival of the leg before");
                }
            } else {
                warn(&format!("legs by `{}`, which is not modelled", leg.mode));
            }
            let straight_s =
                || Some(3.6 * DETOUR * self.distance_m(from, to)? / assumed_kph(&leg.mode));
            arrival_s = departure_s + leg.travel_s.or(driving_s).or_else(straight_s).unwrap_or(0.0);
        }
    }

    fn distance_m(&self, from: &Activity, to: &Activity) -> Option<f64> {
        let point = |activity: &Activity| {
            let link = activity.link.as_ref().and_then(|id| self.links.get(id));
            activity.point.or(link.map(|link| self.network.point(self.network.link(link).to)))
        };
        Some(self.network.coordinates.distance(point(from)?, point(to)?))
    }

    /// Returns the trip's free-flow time, if its route is known.
    fn add_trip(
        &mut self,
        (id, vehicle): (&str, VehicleType),
        leg: &Leg,
        activities: [&Activity; 2],
        departure_s: f64,
    ) -> Result<Option<f64>, String> {
        let [start, end] = [0, 1].map(|side| {
            let id = leg.ends[side].as_ref().or(activities[side].link.as_ref());
            // From a link that is not for cars, MATSim sets out on the nearest that is.
            let id = id.filter(|id| self.links.has(id) || activities[side].point.is_none());
            id.map(|id| self.links.find("link for cars", id)).transpose()
        });
        let (start, end) = (start?, end?);
        let (ends, route) = match self.given_route(&leg.route, start, end)? {
            Some(links) => ([links[0], links[links.len() - 1]], Route::Given(links[1..].into())),
            None => {
                let link = |named: Option<u32>, side: usize| {
                    named.map_or_else(|| self.link_near(activities[side], vehicle.class), Ok)
                };
                let (start, end) = (link(start, 0)?, link(end, 1)?);
                ([start, end], if start == end { Route::Fastest } else { Route::Via([end].into()) })
            }
        };
        let time_s = |&link: &u32| f64::from(self.network.link(link).road.travel_ms(0)) / 1000.0;
        let driving_s = if let Route::Given(links) = &route {
            Some(links.iter().map(time_s).sum())
        } else {
            None
        };
        let ([origin, destination], departure_ms) =
            (ends.map(|link| self.network.link(link).to), clock::to_ms(departure_s)?);
        self.demand.check_room(1.0)?;
        let type_number = self.type_number(vehicle, ends[0])?;
        self.demand.add(id, Trip { origin, destination, departure_ms }, route);
        self.demand.set_vehicle(type_number, None);
        Ok(driving_s)
    }

    /// That of a vehicle which sets out from a link.
    fn type_number(&mut self, mut vehicle: VehicleType, start: u32) -> Result<u16, String> {
        let headway_ms = self.network.link(start).road.headway_ms;
        if self.network.rules.as_ref().is_some_and(|rules| rules.parks_on_link) {
            let headway_s = headway_ms as f32 / 1e3 * vehicle.headway;
            vehicle.sets_out =
                Some(SettingOut { acceleration: f32::INFINITY, headway_s, in_any_lane: false });
        }
        // A network may have thousands of capacities, and the demand would search them all.
        let known = self.types.entry(headway_ms).or_default();
        if let Some(&(_, number)) = known.iter().find(|known| known.0 == vehicle) {
            return Ok(number);
        }
        self.demand.type_number(vehicle).inspect(|&number| known.push((vehicle, number)))
    }

    /// The nearest that a class may drive, and that is no stub.
    fn link_near(&self, activity: &Activity, class: VehicleClass) -> Result<u32, String> {
        let point = activity.point.ok_or("an activity needs a link, an x and a y, or a facility that the configuration's file has")?;
        let (nearest, connected) = self
            .nearest
            .get_or_init(|| (NearestLink::of(self.network), self.network.largest_connected_part()));
        let is_open = |link| {
            let link = self.network.link(link);
            let is_connected = connected.len() < 2
                || [link.from, link.to].iter().all(|end| connected.binary_search(end).is_ok());
            is_connected && !link.access.barred.has(class)
        };
        nearest
            .to(point, false, is_open)
            .ok_or_else(|| format!("no link is open to the class {}", class.name()))
    }

    /// All links of a route, with the one on which it starts.
    fn given_route(
        &self,
        text: &str,
        start: Option<u32>,
        end: Option<u32>,
    ) -> Result<Option<Vec<u32>>, String> {
        let (ids, noun) = if self.routes_name_nodes {
            (&self.nodes, "node")
        } else {
            (&self.links, "link for cars")
        };
        let named: Vec<_> =
            text.split_whitespace().map(|id| ids.find(noun, id)).collect::<Result<_, _>>()?;
        let links = match (self.routes_name_nodes, start, end) {
            _ if named.is_empty() => return Ok(None),
            (false, ..) => named,
            (true, Some(start), Some(end)) => {
                let between = named.windows(2).map(|pair| self.link_between(pair[0], pair[1]));
                [Ok(start)].into_iter().chain(between).chain([Ok(end)]).collect::<Result<_, _>>()?
            }
            (true, ..) => return Err("a route of nodes needs activities with links".into()),
        };
        check_route(self.network, &links).map(|()| Some(links))
    }

    fn link_between(&self, from: u32, to: u32) -> Result<u32, String> {
        let link = self.exits.of(from).iter().find(|&&link| self.network.link(link).to == to);
        let [from, to] = [from, to].map(|node| &self.network.junctions[node as usize].id);
        link.copied()
            .ok_or_else(|| format!("the route breaks: no link leads from node `{from}` to `{to}`"))
    }
}
