//! Trips for a network that comes without any.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use tidewarp_sim_core::Random;

use crate::limits::{BYTES_A_TRIP, check_memory};
use crate::{Error, Profile};
use tidewarp_traffic::{Demand, Network, Trip};

/// Destinations are drawn from squares this wide.
const CELL_M: f64 = 400.0;
/// After this many distances that lead off the map, any destination will do.
const ATTEMPTS: usize = 16;

/// A recipe for trips: origins spread evenly over the junctions, and destinations in any direction
/// at a distance with a gamma distribution of shape 2. In a city with a centre, one end of each is drawn to that.
#[derive(Clone, Debug)]
pub struct MadeUpTrips {
    /// How many.
    pub trips: u64,
    /// They leave between midnight and this many hours later.
    pub hours: f64,
    /// How they spread over those hours.
    pub profile: Profile,
    /// The mean straight-line distance, on a map with no edge.
    pub mean_distance_m: f64,
    /// How far from the middle of the map places of work lie on average, unless they are spread evenly. Early trips
    /// mostly go to one, and late ones mostly come from one.
    pub centre_m: Option<f64>,
    /// The same seed gives the same trips.
    pub seed: u64,
}

impl MadeUpTrips {
    /// A day in Tokyo's rhythm, with trips of a few kilometres.
    pub fn day(trips: u64) -> Self {
        Self {
            trips,
            hours: 24.0,
            profile: Profile::tokyo(),
            mean_distance_m: 4500.0,
            centre_m: None,
            seed: 1,
        }
    }

    /// Makes the trips, all within the largest connected part of a network.
    pub fn on(&self, network: &Network) -> Result<Demand, Error> {
        let departure_ms = self.profile.quantiles(self.hours)?;
        Demand::default().check_room(self.trips as f64).map_err(Error::Invalid)?;
        check_memory(self.trips as f64, "trips", BYTES_A_TRIP)?;
        let ends = trip_ends(network)?;
        let plane = Plane::of(network);
        let mut cells = FxHashMap::<[i64; 2], Vec<u32>>::default();
        ends.iter().for_each(|&end| cells.entry(cell(plane.metres(end))).or_default().push(end));

        let middle = [0, 1].map(|axis| {
            let along = || ends.iter().map(|&end| plane.metres(end)[axis]);
            along().fold(f64::MAX, f64::min).midpoint(along().fold(f64::MIN, f64::max))
        });

        // Some junction about a place, other than one that is `taken`.
        let about = |[x, y]: [f64; 2], mean_m: f64, taken: Option<u32>, random: &mut Random| {
            let mut attempt = 0;
            loop {
                let product = (1.0 - random.uniform()) * (1.0 - random.uniform());
                let distance_m = -mean_m / 2.0 * libm::log(product);
                let (north, east) = libm::sincos(random.uniform() * std::f64::consts::TAU);
                let near = cells.get(&cell([x + east * distance_m, y + north * distance_m]));
                attempt += 1;
                let choice = if attempt > ATTEMPTS { Some(&ends) } else { near };
                match choice.map(|ends| pick(ends, random)) {
                    Some(end) if Some(end) != taken => break end,
                    _ => {}
                }
            }
        };
        let trip = |number: u64| {
            let random = &mut Random::new(self.seed, number);
            let first = match self.centre_m {
                Some(centre_m) => about(middle, centre_m, None, random),
                None => pick(&ends, random),
            };
            let second = about(plane.metres(first), self.mean_distance_m, Some(first), random);
            let share = random.uniform();
            // The share that go to work falls evenly from the first departure to the last.
            let goes_to_work = self.centre_m.is_some() && random.uniform() > share;
            let [origin, destination] =
                if goes_to_work { [second, first] } else { [first, second] };
            Trip { origin, destination, departure_ms: departure_ms(share) }
        };
        let mut demand = Demand::default();
        demand.trips = (0..self.trips).into_par_iter().map(trip).collect();
        Ok(demand)
    }
}

/// The junctions at which trips may start and end.
pub(crate) fn trip_ends(network: &Network) -> Result<Vec<u32>, Error> {
    let connected = network.largest_connected_part();
    if connected.len() < 2 {
        return Err(Error::Invalid(
            "trips cannot be made up: no two junctions can be reached from each other. \
             Give a trip list with --demand"
                .into(),
        ));
    }
    let mut on_street = vec![false; network.junctions.len()];
    network.links.iter().for_each(|link| on_street[link.from as usize] |= !link.expressway);
    if network.rules.is_some() {
        // Where a street is only drawn in two there is no junction, and the trips must not depend on that.
        let onward = network.continuations(&network.exits(), &network.approaches());
        onward
            .into_iter()
            .flatten()
            .for_each(|link| on_street[network.link(link).from as usize] = false);
    }
    let ends: Vec<u32> = connected.iter().copied().filter(|&end| on_street[end as usize]).collect();
    Ok(if ends.len() < 2 { connected } else { ends })
}

fn pick(ends: &[u32], random: &mut Random) -> u32 {
    ends[random.below(ends.len() as u64) as usize]
}

fn cell(metres: [f64; 2]) -> [i64; 2] {
    metres.map(|metres| (metres / CELL_M).floor() as i64)
}

/// A network's points in metres, whatever their unit: the links' lengths give the scale.
struct Plane<'a> {
    network: &'a Network,
    metres_per_unit: f64,
}

impl<'a> Plane<'a> {
    fn of(network: &'a Network) -> Self {
        let (mut metres, mut units) = (0.0, 0.0);
        for link in &network.links {
            metres += link.road.length.m();
            units += network.coordinates.distance(network.point(link.from), network.point(link.to));
        }
        Self { network, metres_per_unit: if units > 0.0 { metres / units } else { 0.0 } }
    }

    fn metres(&self, junction: u32) -> [f64; 2] {
        let step =
            self.network.coordinates.step(self.network.point(0), self.network.point(junction));
        step.map(|units| units * self.metres_per_unit)
    }
}
