//! Random changes to a town. Their times are those of a run's own departures and arrivals, so that
//! windows open and close on standing queues.

use tidewarp_sim_core::Random;
use tidewarp_traffic::Trip;

use super::town::{Town, pick};

pub struct Changer<'a> {
    town: &'a Town,
    /// The trips that still run, by id.
    trips: Vec<(String, Trip, Vec<u32>)>,
    /// Changes crowd on a few links, so that they overlap.
    favourites: Vec<u32>,
    added: u32,
    pub times_ms: Vec<u64>,
}

impl<'a> Changer<'a> {
    pub fn new(town: &'a Town) -> Self {
        let trips = town
            .trips
            .iter()
            .zip(0..)
            .map(|((trip, route), n)| (format!("t{n}"), *trip, route.clone()));
        Self {
            town,
            trips: trips.collect(),
            favourites: Vec::new(),
            added: 0,
            times_ms: Vec::new(),
        }
    }

    /// A change of any kind, as an inline table.
    pub fn any(&mut self, random: &mut Random) -> String {
        // The latest trips are drawn most, so that added ones are changed again.
        let among = pick(random, &[2, self.trips.len()]).min(self.trips.len());
        let place = self.trips.len() - 1 - random.below(among as u64) as usize;
        let (id, trip, _) = self.trips[place].clone();
        match random.below(12) {
            0 if self.trips.len() > 1 => {
                format!("{{ kind = 'remove-trip', trip = '{}' }}", self.trips.remove(place).0)
            }
            1..=2 => format!(
                "{{ kind = 'retime-trip', trip = '{id}', departure = {} }}",
                self.time_s(random)
            ),
            3 => {
                let detour = self.town.wander(trip.origin, random);
                let rest = self.town.way(self.town.end_of(trip.origin, &detour), trip.destination);
                let route =
                    rest.map_or(self.trips[place].2.clone(), |rest| [detour, rest].concat());
                format!("{{ kind = 'reroute-trip', trip = '{id}', route = {route:?} }}")
            }
            _ => self.independent(random),
        }
    }

    /// A change that can be made whatever others have been.
    pub fn independent(&mut self, random: &mut Random) -> String {
        let factor = pick(random, &[0.01, 0.1, 0.5, 1.0, 2.0, 30.0]);
        let keys = match random.below(20) {
            0..=4 => "kind = 'close'".into(),
            5..=6 => "kind = 'close', planned = true".into(),
            7..=10 => format!("kind = 'speed', factor = {factor}"),
            11..=15 => format!("kind = 'capacity', factor = {}", f64::max(factor, 0.05)),
            16 => {
                return format!(
                    "{{ kind = 'reseed', lp = 0, seed = 5, from = {} }}",
                    self.time_s(random)
                );
            }
            _ => return self.add_trip(random),
        };
        let mut times_s = [(); 2].map(|()| self.time_s(random));
        times_s.sort_by(f64::total_cmp);
        let from =
            if random.chance(0.8) { format!(", from = {}", times_s[0]) } else { String::new() };
        let until = if random.chance(0.8) {
            format!(", until = {}", times_s[1] + 0.001)
        } else {
            String::new()
        };
        format!("{{ {keys}, {}{from}{until} }}", self.place(random))
    }

    fn add_trip(&mut self, random: &mut Random) -> String {
        let (like, _) = pick(random, &self.town.trips);
        let route = self.town.wander(like.origin, random);
        let trip = Trip { destination: self.town.end_of(like.origin, &route), ..like };
        let given = if random.chance(0.6) { format!(", route = {route:?}") } else { String::new() };
        let (id, Trip { origin, destination, .. }) = (format!("new{}", self.added), trip);
        self.added += 1;
        self.trips.push((id.clone(), trip, route));
        format!(
            "{{ kind = 'add-trip', trip = '{id}', origin = {origin}, destination = {destination}, departure = {}{given} }}",
            self.time_s(random)
        )
    }

    fn place(&mut self, random: &mut Random) -> String {
        if self.favourites.is_empty() || random.chance(0.6) {
            let (_, driven) = pick(random, &self.town.trips);
            let any = random.below(self.town.network.links.len() as u64) as u32;
            self.favourites.push(if driven.is_empty() || random.chance(0.1) {
                any
            } else {
                pick(random, &driven)
            });
        }
        let link = pick(random, &self.favourites);
        match random.chance(0.15) {
            true => format!("junction = {}", self.town.network.links[link as usize].from),
            false => format!("link = {link}"),
        }
    }

    fn time_s(&self, random: &mut Random) -> f64 {
        let nudge_ms = pick(random, &[0, 0, 0, -1, 1, -7_000, 40_000]);
        pick(random, &self.times_ms).saturating_add_signed(nudge_ms) as f64 / 1000.0
    }
}
