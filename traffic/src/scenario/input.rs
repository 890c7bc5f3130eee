//! A scenario, or a part of it, as the network and the demand that would make it again.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use tidewarp_sim_core::Lp;

use super::roads::LinkRef;
use super::rules::{CAR_ROOM, NONE, OwnRules};
use super::trips::{Itinerary, PAGE_TRIPS};
use super::{ITINERARIES, RULES, Scenario};
use crate::demand::Route;
use crate::design::{Blueprint, Design, Gaps, Lane, Movement, Pocket, Times};
use crate::network::Access;
use crate::road::JAM_SPACING;
use crate::turns::Vertex;
use crate::{Classes, Demand, Error, Link, Network, Trip};

/// What a scenario is made from.
pub struct Input {
    /// Without its rules.
    pub network: Network,
    /// Those, unless its junctions are simple.
    pub blueprint: Option<Blueprint>,
    /// Its trips.
    pub demand: Demand,
    /// How many of the scenario's have been cut short, at either end.
    pub trips_cut: u64,
}

/// The places that the junctions and links which are kept have in the new network.
struct Kept<'a> {
    scenario: &'a Scenario,
    junctions: FxHashMap<Lp, u32>,
    links: FxHashMap<LinkRef, u32>,
}

impl Scenario {
    /// All of it, with every trip's route. Built again, it gives the same results.
    pub fn as_input(&self) -> Result<Input, Error> {
        let mut input = self.input_where(&|_| true, true)?;
        let lengths =
            (0..self.outline.shards()).map(|shard| Ok(self.junctions_of(shard)?.count() as u32));
        input.network.shard_lengths = Some(lengths.collect::<Result<_, Error>>()?);
        input.network.shard_size = Some(1 << self.outline.shard_bits);
        Ok(input)
    }

    /// The links between the junctions that are `inside`. Each stretch that a trip drives on those is a trip, which
    /// starts when it would get there on empty roads.
    pub fn clipped(&self, inside: &dyn Fn([f64; 2]) -> bool) -> Result<Input, Error> {
        self.input_where(inside, false)
    }

    /// Its network with its rules, on which other trips can be routed. Each junction has its exits in the same order.
    pub fn network(&self) -> Result<Network, Error> {
        let (network, blueprint, _) = self.network_where(&|_| true)?;
        Ok(Network { rules: blueprint.map(Into::into), ..network })
    }

    fn input_where(
        &self,
        inside: &dyn Fn([f64; 2]) -> bool,
        gives_routes: bool,
    ) -> Result<Input, Error> {
        let (network, blueprint, kept) = self.network_where(inside)?;
        let (demand, trips_cut) = kept.demand(&network, gives_routes)?;
        Ok(Input { network, blueprint, demand, trips_cut })
    }

    fn network_where(
        &self,
        inside: &dyn Fn([f64; 2]) -> bool,
    ) -> Result<(Network, Option<Blueprint>, Kept<'_>), Error> {
        let mut network = Network {
            coordinates: self.outline.coordinates,
            projection: self.outline.projection.clone(),
            credit: self.outline.credit.clone(),
            other_names: self.other_names()?,
            ..Network::default()
        };
        let mut kept =
            Kept { scenario: self, junctions: Default::default(), links: Default::default() };
        for lp in self.all_junctions()? {
            let junction = self.junction(lp)?;
            if inside(junction.point) {
                kept.junctions.insert(lp, network.junctions.len() as u32);
                network.junctions.push(junction.clone());
            }
        }
        kept.add_links(&mut network)?;
        kept.add_bans(&mut network)?;
        for (id, zone) in self.zone_page()? {
            network.zones.insert(id, zone.renumbered(|lp| kept.junctions.get(&Lp(lp)).copied()));
        }
        let blueprint = kept.blueprint(&mut network)?;
        Ok((network, blueprint, kept))
    }

    /// Every link, in an order that gives each junction its exits and its approaches as it has them. Ties on the road
    /// are broken by those.
    fn links_in_input_order(&self) -> Result<Vec<LinkRef>, Error> {
        let all = self.all_links()?;
        let (mut awaited, mut order) = (FxHashMap::default(), Vec::with_capacity(all.len()));
        for &link in &all {
            match u8::from(link.exit > 0) + u8::from(self.exit(link)?.approach > 0) {
                0 => order.push(link),
                before => drop(awaited.insert(link, before)),
            }
        }
        let mut done = 0;
        while let Some(&link) = order.get(done) {
            let exit = self.exit(link)?;
            let next_approach =
                self.arms(exit.to)?.approaches().get(usize::from(exit.approach) + 1);
            let next_exit = LinkRef { exit: link.exit + 1, ..link };
            for next in next_approach.map(|approach| approach.link()).into_iter().chain([next_exit])
            {
                let Some(before) = awaited.get_mut(&next) else { continue };
                *before -= 1;
                order.extend((*before == 0).then_some(next));
            }
            done += 1;
        }
        Ok(order)
    }
}

impl Kept<'_> {
    fn add_links(&mut self, network: &mut Network) -> Result<(), Error> {
        let (scenario, mut kinds) = (self.scenario, self.scenario.link_kinds()?);
        for link in scenario.links_in_input_order()? {
            let exit = scenario.exit(link)?;
            let (Some(&from), Some(&to)) =
                (self.junctions.get(&link.from), self.junctions.get(&exit.to))
            else {
                continue;
            };
            self.links.insert(link, network.links.len() as u32);
            let kind = kinds.remove(&link).unwrap_or_default();
            network.links.push(Link {
                green: scenario.arms(exit.to)?.approach(exit.approach).green,
                expressway: kind.road_class.starts_with("motorway"),
                kind,
                label: scenario.label(link)?.clone(),
                ..Link::new("", from, to, scenario.road(link)?)
            });
        }
        Ok(())
    }

    /// Walks the automaton of bans breadth first, which reaches each vertex by the way that it stands for.
    fn add_bans(&self, network: &mut Network) -> Result<(), Error> {
        let (scenario, turns) = (self.scenario, self.scenario.turns()?);
        let mut starts = Vec::from_iter(self.junctions.keys().map(|lp| Vertex(lp.0)));
        starts.sort_unstable();
        let mut open = VecDeque::from_iter(starts.into_iter().map(|start| (start, Vec::new())));
        let mut seen = vec![false; turns.vertices() as usize];
        while let Some((vertex, way)) = open.pop_front() {
            for link in scenario.exits_of(Lp(turns.junction(vertex)))? {
                let Some(&place) = self.links.get(&link) else { continue };
                let head = scenario.exit(link)?.to.0;
                let (next, banned) = turns.step_of_all(vertex, link.exit, head);
                let (_, on_link) = turns.step_of_all(Vertex(link.from.0), link.exit, head);
                let longer = || [&way[..], &[place]].concat();
                match banned {
                    _ if !way.is_empty() && banned == on_link => {}
                    Classes::ALL => network.bans.push(longer()),
                    _ if way.is_empty() => network.links[place as usize].access.barred = banned,
                    _ => network.ban(longer(), banned & !on_link),
                }
                if next.0 != head && !std::mem::replace(&mut seen[next.0 as usize], true) {
                    open.push_back((next, longer()));
                }
            }
        }
        Ok(())
    }

    /// Also gives the links what only the rules know of them.
    fn blueprint(&self, network: &mut Network) -> Result<Option<Blueprint>, Error> {
        let scenario = self.scenario;
        let Some(outline) = scenario.outline.rules else { return Ok(None) };
        let mut blueprint = Blueprint {
            designs: Vec::new(),
            goes_on: vec![false; network.links.len()],
            storage_factor: outline.storage_factor.unwrap_or(1.0),
            parks_on_link: outline.parks_on_link,
        };
        for shard in 0..scenario.outline.shards() {
            let page = scenario.alter_rules(shard, scenario.read(RULES, shard)?)?.take_apart();
            let junctions = scenario.junctions_of(shard)?.zip(page);
            for (lp, rules) in junctions.filter(|(lp, _)| self.junctions.contains_key(lp)) {
                let place = |link| self.links.get(&link).copied();
                let exits = Vec::from_iter(scenario.exits_of(lp)?.map(place));
                let approaches = scenario.arms(lp)?.approaches().iter();
                let approaches = Vec::from_iter(approaches.map(|approach| place(approach.link())));
                for (exit, place) in rules.exits.iter().zip(&exits) {
                    let Some(link) = place.map(|place| &mut network.links[place as usize]) else {
                        continue;
                    };
                    (link.access, link.roundabout) =
                        (Access { own_lane: exit.own_lane, ..link.access }, exit.is_ring);
                }
                for ((approach, _), place) in rules.approaches.iter().zip(&approaches) {
                    place.inspect(|&place| {
                        blueprint.goes_on[place as usize] = approach.is_mid_street
                    });
                }
                blueprint.designs.push(rules.design(&approaches, &exits));
            }
        }
        Ok(Some(blueprint))
    }

    /// Also counts the trips that are cut. Unless it `gives_routes`, only those that their input gave are kept.
    fn demand(&self, network: &Network, gives_routes: bool) -> Result<(Demand, u64), Error> {
        let (scenario, mut demand, mut cut) = (self.scenario, Demand::default(), 0);
        demand.has_persons = scenario.outline.has_persons;
        for page in 0..scenario.outline.trips.div_ceil(PAGE_TRIPS) {
            let trips = scenario.read_trips(page)?;
            let itineraries: Vec<Itinerary> = match scenario.outline.has_itineraries {
                Some(true) => scenario.read(ITINERARIES, page)?,
                _ => Vec::new(),
            };
            for place in 0..trips.len() {
                let (plan, id) = (trips.plan(place), scenario.trip_id(page * PAGE_TRIPS + place)?);
                let request = plan.request();
                let route: Vec<_> =
                    scenario.follow(request.origin, plan.turns()).collect::<Result<_, _>>()?;
                let vehicle = *scenario.type_numbered(plan.type_number())?;
                let type_number = demand.type_number(vehicle).map_err(Error::Invalid)?;
                if let Some(&end) = self.junctions.get(&request.origin).filter(|_| route.is_empty())
                {
                    let trip =
                        Trip { origin: end, destination: end, departure_ms: request.departure_ms };
                    demand.add(&*id, trip, Route::Fastest);
                    demand.set_vehicle(type_number, None);
                }
                let is_bound = |own: &Itinerary| own.is_given || !own.via.is_empty();
                let is_given =
                    gives_routes || itineraries.get(place as usize).is_some_and(is_bound);
                let is_kept = |link: &LinkRef| self.links.contains_key(link);
                let (mut driven, mut pieces) = (0, 0);
                for stretch in route.chunk_by(|a, b| is_kept(a) == is_kept(b)) {
                    let steps = driven..driven + stretch.len();
                    driven = steps.end;
                    let links: Arc<[u32]> =
                        stretch.iter().filter_map(|link| self.links.get(link).copied()).collect();
                    let (Some(&first), Some(&last)) = (links.first(), links.last()) else {
                        continue;
                    };
                    let before_ms = scenario.extent(&route[..steps.start])?.ms as u32;
                    let trip = Trip {
                        origin: network.link(first).from,
                        destination: network.link(last).to,
                        departure_ms: request.departure_ms.saturating_add(before_ms),
                    };
                    pieces += 1;
                    cut += u64::from(pieces == 1 && stretch.len() < route.len());
                    let id = if pieces == 1 { id.clone() } else { format!("{id}/{pieces}") };
                    let stops =
                        plan.stops().iter().filter(|stop| steps.contains(&stop.step.into()));
                    let stops: Arc<[_]> = stops
                        .map(|stop| stop.stop.on(links[usize::from(stop.step) - steps.start]))
                        .collect();
                    demand.add(
                        id,
                        trip,
                        if is_given { Route::Given(links) } else { Route::Fastest },
                    );
                    demand.set_vehicle(type_number, Some(stops).filter(|stops| !stops.is_empty()));
                }
            }
        }
        Ok((demand, cut))
    }
}

impl OwnRules {
    /// The design that gives these rules. The arms that have no link are left out of it.
    fn design(&self, approaches: &[Option<u32>], exits: &[Option<u32>]) -> Design {
        // A lane is known to belong to an approach only by its movements, or by those of the pockets that it feeds.
        let mut links = vec![None; self.lanes.len()];
        for ((_, movements), &link) in self.approaches.iter().zip(approaches) {
            for (movement, _) in movements {
                let feeder =
                    |&lane: &u8| self.lanes[usize::from(lane)].pocket.map(|(feeder, _)| feeder);
                let lanes =
                    std::iter::successors(Some(movement.lane), feeder).take(self.lanes.len());
                lanes.for_each(|lane| links[usize::from(lane)] = link);
            }
        }
        let lane_place = |lane: u8| links[..lane.into()].iter().flatten().count();
        let lanes = self.lanes.iter().zip(&links).filter_map(|(lane, &link)| {
            // The room is rounded down again.
            let length_m = |room| (f64::from(room) + 0.5) / f64::from(CAR_ROOM) * JAM_SPACING.m();
            let pocket = lane.pocket.map(|(feeder, room)| Pocket {
                feeder: lane_place(feeder),
                length_m: length_m(room),
            });
            Some(Lane { pocket, ..Lane::new(link?, f64::from(lane.headway).recip()) })
        });
        let kept = self.movements().filter_map(|(movement, signal)| {
            let exit =
                if movement.exit == NONE { u32::MAX } else { exits[usize::from(movement.exit)]? };
            links[usize::from(movement.lane)].map(|_| (movement, signal, exit))
        });
        let (kept, seconds) = (Vec::from_iter(kept), |ms: u16| f64::from(ms) / 1e3);
        let movements = kept.iter().map(|&(own, signal, exit)| {
            let has_way = |&place: &usize| {
                kept[place].0.mark != NONE && own.yields_to >> kept[place].0.mark & 1 == 1
            };
            let lane_headway = self.lanes[usize::from(own.lane)].headway;
            Movement {
                lane: lane_place(own.lane),
                exit,
                barred: own.barred,
                signal: signal.clone(),
                yields_to: (0..kept.len()).filter(has_way).collect(),
                gaps: Gaps {
                    critical_s: seconds(own.critical_ms),
                    follow_up_s: seconds(own.follow_up_ms),
                },
                capacity_factor: (own.headway != lane_headway)
                    .then(|| f64::from(lane_headway) / f64::from(own.headway)),
                times: Times {
                    crossing_s: f64::from(own.crossing_ms) / 1e3,
                    slowing_s: seconds(own.slowing_ms),
                    starting_s: seconds(own.starting_ms),
                },
            }
        });
        Design { lanes: lanes.collect(), movements: movements.collect() }
    }
}
