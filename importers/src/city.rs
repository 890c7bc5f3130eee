//! A synthetic city: a street grid with a hierarchy of collectors, arterials and expressways.

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::Random;

use crate::junctions::{Control, Controls};
use crate::limits::{BYTES_A_GENERATED_JUNCTION, check_memory};
use crate::{Error, JunctionOptions, MadeUpTrips, Profile, Side, signals};
use tidewarp_traffic::input::LinkKind;
use tidewarp_traffic::{Junction, Length, Link, Network, Road, Speed, Warnings};

/// Three streets in eight are two-way and the rest one-way, which gives the 2.7 links a junction
/// that Tokyo's map has. These are the places of the two-way ones in each run of 24.
const TWO_WAY: [usize; 9] = [0, 3, 6, 9, 12, 15, 17, 19, 21];
const ARTERIAL_EVERY: usize = 12;
/// An expressway runs above every eighth arterial, with ramps where other arterials cross it.
const EXPRESSWAY_EVERY: usize = 96;
const BLOCK_M: std::ops::Range<f64> = 70.0..110.0;
/// Junctions lie up to this far off the grid, so that few routes tie.
const SCATTER_M: f64 = 4.0;
const RAMP_M: f64 = 250.0;
const MOST_JUNCTIONS: u32 = 20_000_000;

/// A city of a known size. The real networks and trips that these stand in for are not public.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Preset {
    /// All Tokyo for a day, as in chapter 5 of Hanai's thesis.
    Tokyo,
    /// Central Tokyo for three hours, as in Hanai et al., "Exact-Differential Simulation".
    TokyoCentre,
    /// The same streets with junction rules, and a day of trips that are drawn to their centre.
    TokyoCommute,
}

impl Preset {
    /// The number of junctions.
    pub fn junctions(self) -> u32 {
        match self {
            Self::Tokyo => 770_000,
            Self::TokyoCentre | Self::TokyoCommute => 161_000,
        }
    }

    /// Whether it has junction rules without being asked.
    pub fn has_junction_rules(self) -> bool {
        self == Self::TokyoCommute
    }

    /// The trips.
    pub fn trips(self) -> MadeUpTrips {
        match self {
            Self::Tokyo => MadeUpTrips::day(10_000_000),
            Self::TokyoCentre => MadeUpTrips {
                hours: 3.0,
                profile: Profile::flat(),
                mean_distance_m: 15_000.0,
                ..MadeUpTrips::day(5_000)
            },
            Self::TokyoCommute => {
                MadeUpTrips { centre_m: Some(9000.0), ..MadeUpTrips::day(3_000_000) }
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Class {
    Local,
    Collector,
    Arterial,
    Ramp,
    Expressway,
}

impl Class {
    fn name(self) -> &'static str {
        ["local", "collector", "arterial", "ramp", "expressway"][self as usize]
    }

    fn road(self, length_m: f64) -> Road {
        let (kph, lanes, per_lane) = match self {
            Self::Local => (30.0, 1, 1200.0),
            Self::Collector => (40.0, 1, 1800.0),
            Self::Arterial => (50.0, 3, 1800.0),
            Self::Ramp => (40.0, 2, 1800.0),
            Self::Expressway => (60.0, 3, 2000.0),
        };
        Road::new(
            Length::from_m(length_m),
            Speed::from_kph(kph),
            lanes,
            f64::from(lanes) * per_lane,
        )
    }
}

/// One of the parallel streets that run along an axis.
struct Street {
    position_m: f64,
    class: Class,
    /// Which way it runs, if it is one-way.
    forward: bool,
    under_expressway: bool,
}

/// The streets along one axis. An arterial runs through the middle, and the outermost are two-way,
/// so that every junction can be reached.
fn streets(count: usize, random: &mut Random) -> Vec<Street> {
    let mut position_m = 0.0;
    let street = |place: usize| {
        position_m += BLOCK_M.start + random.uniform() * (BLOCK_M.end - BLOCK_M.start);
        let from_middle = place.abs_diff(count / 2);
        let class = if from_middle.is_multiple_of(ARTERIAL_EVERY) {
            Class::Arterial
        } else if TWO_WAY.contains(&(from_middle % 24)) || place == 0 || place + 1 == count {
            Class::Collector
        } else {
            Class::Local
        };
        let under_expressway =
            from_middle.is_multiple_of(EXPRESSWAY_EVERY) && count > 2 * ARTERIAL_EVERY;
        Street { position_m, class, forward: place.is_multiple_of(2), under_expressway }
    };
    (0..count).map(street).collect()
}

/// A city with about this many junctions. Junctions and links are numbered from 0.
pub fn network(junctions: u32, seed: u64) -> Result<Network, Error> {
    if !(4..=MOST_JUNCTIONS).contains(&junctions) {
        return Err(Error::Invalid(format!("a city must have 4 to {MOST_JUNCTIONS} junctions")));
    }
    check_memory(junctions.into(), "junctions", BYTES_A_GENERATED_JUNCTION)?;
    let mut random = Random::new(seed, u64::MAX);
    // Expressways have junctions of their own, one above each that they pass.
    let on_ground = f64::from(junctions) / (1.0 + 2.0 / EXPRESSWAY_EVERY as f64);
    let width = on_ground.sqrt().round();
    let columns = streets(width as usize, &mut random);
    let rows = streets((on_ground / width).round() as usize, &mut random);

    let (mut city, mut signalled) = (Network::default(), Vec::new());
    for (row, column) in rows.iter().flat_map(|row| columns.iter().map(move |column| (row, column)))
    {
        let scatter = |position_m: f64| position_m + (2.0 * random.uniform() - 1.0) * SCATTER_M;
        add_junction(&mut city, [column.position_m, row.position_m].map(scatter));
        signalled.push(row.class > Class::Local && column.class > Class::Local);
    }
    let mut raised = rustc_hash::FxHashMap::default();
    let axes = [(&rows, &columns, columns.len(), 1), (&columns, &rows, 1, columns.len())];
    for (streets, crossing, stride, step) in axes {
        for (place, street) in streets.iter().enumerate() {
            let at = |along: usize| (place * stride + along * step) as u32;
            for along in 1..crossing.len() {
                add_street(&mut city, [at(along - 1), at(along)], street.class, street.forward);
            }
            let is_ramp = |&along: &usize| crossing[along].class == Class::Arterial;
            let ramps: Vec<_> = (0..crossing.len())
                .filter(|along| street.under_expressway && is_ramp(along))
                .collect();
            for stretch in ramps.windows(2) {
                let above = (stretch[0]..=stretch[1]).map(|along| {
                    *raised
                        .entry(at(along))
                        .or_insert_with(|| add_above(&mut city, at(along), is_ramp(&along)))
                });
                for pair in above.collect::<Vec<_>>().windows(2) {
                    add_street(&mut city, [pair[0], pair[1]], Class::Expressway, true);
                }
            }
        }
    }
    signalled.resize(city.junctions.len(), false);
    signals::plan(&mut city, &signalled);
    Ok(city)
}

/// Gives a city's junctions lanes and priorities. Its traffic keeps left, as Tokyo's does.
pub fn add_junction_rules(city: &mut Network) {
    let mut controls = Controls {
        junctions: vec![Control::Priority(None); city.junctions.len()],
        ..Controls::default()
    };
    for link in city.links.iter().filter(|link| link.green.is_some()) {
        controls.junctions[link.to as usize] = Control::Signal;
    }
    // Expressways meet each other and their ramps in interchanges. If one gave way to the other, both would lock.
    for link in city.links.iter().filter(|link| *link.kind.road_class == *Class::Expressway.name())
    {
        controls.junctions[link.to as usize] = Control::None;
    }
    controls.rank_by_size(city);
    let options = JunctionOptions { drive_on: Some(Side::Left), ..JunctionOptions::default() };
    controls.apply(city, &options, &mut Warnings::default());
}

fn add_junction(city: &mut Network, point: [f64; 2]) -> u32 {
    let junction = city.junctions.len() as u32;
    city.junctions.push(Junction { id: junction.to_string().into(), point });
    junction
}

/// Adds an expressway junction, with or without ramps to and from the one `below`.
fn add_above(city: &mut Network, below: u32, ramps: bool) -> u32 {
    let [x, y] = city.point(below);
    let above = add_junction(city, [x + 20.0, y + 30.0]);
    if ramps {
        add_street(city, [below, above], Class::Ramp, true);
    }
    above
}

fn add_street(city: &mut Network, [a, b]: [u32; 2], class: Class, forward: bool) {
    let straight_m = city.coordinates.distance(city.point(a), city.point(b));
    let road = class.road(if class == Class::Ramp { RAMP_M } else { straight_m });
    for (from, to, with_the_flow) in [(a, b, forward), (b, a, !forward)] {
        if with_the_flow || class > Class::Local {
            let link = Link::new(city.links.len().to_string(), from, to, road);
            city.links.push(Link {
                expressway: class >= Class::Ramp,
                kind: LinkKind::of(class.name()),
                ..link
            });
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_junction_of_a_city_can_be_reached() {
        for junctions in [4, 5, 9, 30, 100, 1000, 12_000] {
            let city = super::network(junctions, 3).unwrap();
            assert_eq!(city.largest_connected_part().len(), city.junctions.len(), "{junctions}");
            assert!(city.junctions.len().abs_diff(junctions as usize) <= junctions as usize / 5);
        }
    }
}
