//! A change's delay, by the hour and the zone in which trips leave.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::Serialize;

use super::impact::WORST;
use crate::scenario::trips::PAGE_TRIPS;
use crate::{Error, Traffic};

const HOUR_MS: u32 = 3_600_000;

/// The parts of a delay. Each is of the trips that complete in both runs.
#[derive(Serialize)]
pub struct Losses {
    /// In order of time.
    losses_by_hour: Vec<Loss<Hour>>,
    /// The worst first. A scenario without zones has the few worst of its junctions.
    losses_by_zone: Vec<Loss<Origin>>,
}

#[derive(Serialize)]
struct Hour {
    from_s: u32,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Origin {
    /// It is empty for the trips that have an end in no zone.
    ZoneId(String),
    NodeId(String),
}

#[derive(Serialize)]
struct Loss<Key> {
    #[serde(flatten)]
    key: Key,
    trips: u64,
    delta_travel_time_s: f64,
}

#[derive(Clone, Copy, Default)]
struct Sum {
    trips: u64,
    ms: i64,
}

impl Sum {
    fn add(&mut self, ms: i32) {
        (self.trips, self.ms) = (self.trips + 1, self.ms + i64::from(ms));
    }

    fn of<Key>(self, key: Key) -> Loss<Key> {
        Loss { key, trips: self.trips, delta_travel_time_s: self.ms as f64 / 1000.0 }
    }
}

fn worst_first<Key>(sums: BTreeMap<Key, Sum>) -> impl Iterator<Item = (Key, Sum)> {
    let mut sums = Vec::from_iter(sums);
    sums.sort_by_key(|(_, sum)| Reverse(sum.ms));
    sums.into_iter()
}

impl Losses {
    /// From some trips of a changed model, each with its delay.
    pub(super) fn of(traffic: &Traffic, mut delays_ms: Vec<(u32, i32)>) -> Result<Self, Error> {
        let (scenario, zones) = (&traffic.scenario, traffic.scenario.zones()?);
        let (mut hours, mut by_zone, mut by_junction) =
            (BTreeMap::<_, Sum>::new(), BTreeMap::<_, Sum>::new(), BTreeMap::<_, Sum>::new());
        delays_ms.sort_unstable();
        for trips in delays_ms.chunk_by(|a, b| a.0 / PAGE_TRIPS == b.0 / PAGE_TRIPS) {
            let stored = match trips[0].0 {
                added if added >= scenario.outline.trips => Vec::new(),
                first => scenario.with_trips(first / PAGE_TRIPS, |page| {
                    (0..page.len()).map(|place| page.plan(place).request()).collect()
                })?,
            };
            for &(trip, ms) in trips {
                let request = match traffic.routes.is_edited(trip) {
                    true => traffic.request(trip)?,
                    false => stored[(trip % PAGE_TRIPS) as usize],
                };
                hours.entry(request.departure_ms / HOUR_MS).or_default().add(ms);
                if zones.exist() {
                    let ends = zones
                        .between(&traffic.trip_id(trip)?, [request.origin, request.destination]);
                    by_zone.entry(ends.map_or("", |[origin, _]| origin)).or_default().add(ms);
                } else {
                    by_junction.entry(request.origin).or_default().add(ms);
                }
            }
        }
        let by_zone = worst_first(by_zone).map(|(id, sum)| Ok(sum.of(Origin::ZoneId(id.into()))));
        let by_junction = worst_first(by_junction).take(WORST).map(|(junction, sum)| {
            Ok(sum.of(Origin::NodeId(scenario.junction(junction)?.id.to_string())))
        });
        Ok(Self {
            losses_by_hour: hours
                .into_iter()
                .map(|(hour, sum)| sum.of(Hour { from_s: 3600 * hour }))
                .collect(),
            losses_by_zone: by_zone.chain(by_junction).collect::<Result<_, Error>>()?,
        })
    }
}
