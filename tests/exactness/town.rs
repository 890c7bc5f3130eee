//! Small random towns with more trips than they can carry, and all that makes queues awkward.

use std::collections::VecDeque;

use tidewarp_sim_core::Random;
use tidewarp_traffic::{Demand, Green, Junction, Length, Link, Network, Road, Speed, Trip};

use super::rules::{add_rules, add_vehicle};

pub fn pick<T: Clone>(random: &mut Random, choices: &[T]) -> T {
    choices[random.below(choices.len() as u64) as usize].clone()
}

/// A link's id is its number.
pub struct Town {
    pub network: Network,
    /// The trip `tN` is at place `N`, with the links of a route that it could take.
    pub trips: Vec<(Trip, Vec<u32>)>,
    pub demand: Demand,
}

impl Town {
    pub fn new(random: &mut Random) -> Self {
        let most = pick(random, &[3, 8, 38]);
        let junctions = 3 + random.below(most) as u32;
        let mut town =
            Self { network: Network::default(), trips: Vec::new(), demand: Demand::default() };
        town.network.shard_size = Some(pick(random, &[1, 2, 4, 16, 64]));
        for id in 0..junctions {
            town.network
                .junctions
                .push(Junction { id: id.to_string().into(), point: [id.into(), 0.0] });
        }
        // A tree joins all. Where one of its streets is one-way, the part beyond is a trap.
        for to in 1..junctions {
            let from = random.below(to.into()) as u32;
            town.add_link([from, to], random);
            if random.chance(0.9) {
                town.add_link([to, from], random);
            }
        }
        for _ in 0..random.below(2 * u64::from(junctions)) {
            let [from, to] = [(); 2].map(|()| random.below(junctions.into()) as u32);
            let other = pick(random, &town.network.links);
            town.add_link(
                pick(
                    random,
                    &[[from, to], [from, to], [from, to], [from, from], [other.from, other.to]],
                ),
                random,
            );
        }
        if random.chance(0.6) {
            add_rules(&mut town.network, random);
        }
        town.add_trips(random);
        town
    }

    fn add_link(&mut self, [from, to]: [u32; 2], random: &mut Random) {
        let length = Length::from_m(pick(random, &[1.0, 1.0, 8.0, 20.0, 60.0, 150.0, 900.0]));
        let (speed, lanes) =
            (Speed::from_kph(pick(random, &[18.0, 36.0, 50.0])), pick(random, &[1, 1, 2]));
        let road = Road::new(
            length,
            speed,
            lanes,
            pick(random, &[60.0, 120.0, 360.0, 900.0, 1800.0, 1800.0]),
        );
        let mut link = Link::new(self.network.links.len().to_string(), from, to, road);
        let cycle_s = pick(random, &[20.0, 60.0, 90.0]);
        link.green = random.chance(0.25).then(|| {
            Green::new(cycle_s, random.below(90) as f64, cycle_s * pick(random, &[0.2, 0.5]))
        });
        self.network.links.push(link);
    }

    /// A rush that spans a checkpoint. Many trips share a route, and many a departure.
    fn add_trips(&mut self, random: &mut Random) {
        let (first_ms, step_ms) = (
            pick(random, &[0, 3_300_000, 3_550_000, 3_550_000]),
            pick(random, &[1, 1000, 5000, 30_000]),
        );
        let has_vehicles = self.network.rules.is_some() && random.chance(0.6);
        for trip in 0..5 + random.below(60) {
            let (origin, route) = match self.trips.is_empty() || random.chance(0.4) {
                true => {
                    let origin = random.below(self.network.junctions.len() as u64) as u32;
                    (origin, self.wander(origin, random))
                }
                false => {
                    let (earlier, route) = pick(random, &self.trips);
                    (earlier.origin, route)
                }
            };
            let destination = self.end_of(origin, &route);
            let made = Trip {
                origin,
                destination,
                departure_ms: first_ms + step_ms * random.below(30) as u32,
            };
            let is_given = random.chance(0.7);
            self.demand.push(
                format!("t{trip}"),
                made,
                if is_given { route.clone() } else { Vec::new() },
            );
            // A class may have no route of its own, and a change must find every trip.
            if has_vehicles && is_given && !route.is_empty() {
                add_vehicle(&mut self.demand, &route, random);
            }
            self.trips.push((made, route));
        }
    }

    pub fn end_of(&self, origin: u32, route: &[u32]) -> u32 {
        route.last().map_or(origin, |&link| self.network.links[link as usize].to)
    }

    fn exits(&self, junction: u32) -> Vec<u32> {
        (0..)
            .zip(&self.network.links)
            .filter(|(_, link)| link.from == junction)
            .map(|(id, _)| id)
            .collect()
    }

    /// Some links at random, which may pass a junction many times.
    pub fn wander(&self, origin: u32, random: &mut Random) -> Vec<u32> {
        let mut route = Vec::new();
        for _ in 0..=random.below(8) {
            let exits = self.exits(self.end_of(origin, &route));
            route.extend((!exits.is_empty()).then(|| pick(random, &exits)));
        }
        route
    }

    /// The fewest links between two junctions, if any lead there.
    pub fn way(&self, from: u32, to: u32) -> Option<Vec<u32>> {
        let (mut routes, mut seen) =
            (VecDeque::from([Vec::new()]), vec![false; self.network.junctions.len()]);
        while let Some(route) = routes.pop_front() {
            let end = self.end_of(from, &route);
            if end == to {
                return Some(route);
            } else if !std::mem::replace(&mut seen[end as usize], true) {
                routes
                    .extend(self.exits(end).into_iter().map(|link| [&route[..], &[link]].concat()));
            }
        }
        None
    }
}
