//! How a second run differs from a first. Their scenarios may be other ones, so links and trips are matched by id.

use std::collections::BTreeMap;
use std::io::Write;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tidewarp_study::Error;
use tidewarp_traffic::clock::LATEST_HOURS;
use tidewarp_traffic::{LinkRef, Scenario};

use super::worst;
use crate::export::sheet::Kind::{Real, Text, Whole};
use crate::export::sheet::{Cell, Column, Row, Sheet};
use crate::export::{Style, Written};
use crate::{Results, sort};

/// The figures of a run that are compared.
const TOTALS: [&str; 6] = [
    "trips_completed",
    "trips_stranded",
    "mean_travel_time_s",
    "vehicle_km",
    "vehicle_hours",
    "delay_hours",
];

const LINK_COLUMNS: [Column; 10] = [
    ("link_id", Text),
    ("from_node_id", Text),
    ("to_node_id", Text),
    ("name", Text),
    ("base_volume", Whole),
    ("volume", Whole),
    ("delta_volume", Whole),
    ("base_travel_time_s", Real),
    ("travel_time_s", Real),
    ("delta_travel_time_s", Real),
];
const TRIP_COLUMNS: [Column; 7] = [
    ("trip_id", Text),
    ("base_travel_time_s", Real),
    ("travel_time_s", Real),
    ("delta_travel_time_s", Real),
    ("base_distance_m", Real),
    ("distance_m", Real),
    ("delta_distance_m", Real),
];

/// What the rows of a comparison's table are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum By {
    /// Each link with traffic in either run.
    #[default]
    Link,
    /// Each trip of either.
    Trip,
}

/// A link's day in the first run and in the second.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LinkDifference {
    /// Its id.
    pub link_id: String,
    /// Those of its tail and its head.
    pub node_ids: [String; 2],
    /// Its street.
    pub name: String,
    /// The vehicles that drove it.
    pub volumes: [u64; 2],
    /// Their mean time on it.
    pub travel_times_s: [Option<f64>; 2],
    /// In the second run's network.
    #[serde(skip)]
    pub(crate) link: Option<LinkRef>,
}

impl LinkDifference {
    /// The second volume less the first.
    pub fn delta_volume(&self) -> i64 {
        self.volumes[1] as i64 - self.volumes[0] as i64
    }
}

/// A trip in the first run and in the second.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TripDifference {
    /// Its id.
    pub trip_id: String,
    /// Nothing where it did not arrive.
    pub travel_times_s: [Option<f64>; 2],
    /// Nothing where the run has no such trip.
    pub distances_m: [Option<f64>; 2],
}

impl TripDifference {
    /// The time that it loses in the second, if it arrives in both.
    pub fn delta_travel_time_s(&self) -> Option<f64> {
        delta(self.travel_times_s)
    }
}

fn delta([first, second]: [Option<f64>; 2]) -> Option<f64> {
    Some(second? - first?)
}

/// The difference in sum. Each `delta` is the second run's figure less the first's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RunDifference {
    /// The totals of the first run.
    pub first: Map<String, Value>,
    /// Those of the second.
    pub second: Map<String, Value>,
    /// Those that both have.
    pub trips_matched: usize,
    /// The rest.
    pub trips_only_in_first: usize,
    /// Likewise.
    pub trips_only_in_second: usize,
    /// Of the matched, those with another time or distance.
    pub trips_changed: usize,
    /// Of those that arrive in both.
    pub trips_slower: usize,
    /// Likewise.
    pub trips_faster: usize,
    /// Over those.
    pub delta_travel_time_s: f64,
    /// Those with another volume.
    pub links_changed: usize,
    /// Those whose time differs most.
    pub worst_trips: Vec<TripDifference>,
    /// Those whose volume does.
    pub worst_links: Vec<LinkDifference>,
    /// The file that has been written.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub out: Option<String>,
    /// What its reader should know.
    pub warnings: Vec<String>,
    /// For each total that both runs have, such as `delta_vehicle_km`.
    #[serde(flatten)]
    pub deltas: Map<String, Value>,
}

/// Two runs side by side.
pub struct RunComparison<'a> {
    /// In sum.
    pub difference: RunDifference,
    pub(crate) links: Vec<LinkDifference>,
    trips: Vec<TripDifference>,
    scenario: &'a Scenario,
}

fn trips_of(runs: [&Results; 2]) -> Result<Vec<TripDifference>, Error> {
    let mut trips = BTreeMap::<String, TripDifference>::new();
    for (side, run) in runs.into_iter().enumerate() {
        for row in run.trips()?.rows().map_err(sort)? {
            let row = row.map_err(sort)?;
            let (travel_s, trip) = (row.travel_s(), trips.entry(row.id).or_default());
            (trip.travel_times_s[side], trip.distances_m[side]) =
                (travel_s, Some(row.distance_mm as f64 / 1e3));
        }
    }
    Ok(trips.into_iter().map(|(trip_id, trip)| TripDifference { trip_id, ..trip }).collect())
}

fn links_of(runs: [&Results; 2]) -> Result<Vec<LinkDifference>, Error> {
    let mut links = BTreeMap::<_, LinkDifference>::new();
    for (side, run) in runs.into_iter().enumerate() {
        let (table, scenario) = (run.links(LATEST_HOURS * 3600)?, run.scenario());
        for link in scenario.all_links().map_err(sort)? {
            let (street, usage) = (scenario.street(link).map_err(sort)?, table.usage(link, 0));
            // The two directions of a street may share an id.
            let key = (street.id, &*street.ends[0].id);
            if usage.volume > 0 || links.contains_key(&key) {
                let own = links.entry(key).or_default();
                (own.link_id, own.name, own.node_ids) = (
                    street.id.into(),
                    street.name.into(),
                    street.ends.map(|end| end.id.to_string()),
                );
                (own.volumes[side], own.travel_times_s[side], own.link) =
                    (usage.volume.into(), usage.travel_time_s(), (side == 1).then_some(link));
            }
        }
    }
    Ok(links.into_values().collect())
}

impl<'a> RunComparison<'a> {
    /// Compares two runs or what-ifs.
    pub fn of(runs: [&'a Results; 2]) -> Result<Self, Error> {
        let (trips, has_links) = (trips_of(runs)?, runs.iter().all(|run| run.has_links()));
        let links = if has_links { links_of(runs)? } else { Vec::new() };
        let [first, second] = runs.map(|run| {
            let report = &run.run().manifest.report;
            Map::from_iter(
                TOTALS.into_iter().filter_map(|key| Some((key.into(), report.get(key)?.clone()))),
            )
        });
        let deltas = first.iter().filter_map(|(key, before)| {
            let after = second.get(key)?;
            let whole = after
                .as_i64()
                .zip(before.as_i64())
                .map(|(after, before)| Value::from(after - before));
            Some((
                format!("delta_{key}"),
                whole.or(delta([before, after].map(Value::as_f64)).map(Value::from))?,
            ))
        });
        let count = |holds: &dyn Fn(&TripDifference) -> bool| {
            trips.iter().filter(|trip| holds(trip)).count()
        };
        let [only_first, only_second] =
            [1, 0].map(|other| count(&|trip| trip.distances_m[other].is_none()));
        let is_changed = |trip: &TripDifference| {
            trip.travel_times_s[0] != trip.travel_times_s[1]
                || trip.distances_m[0] != trip.distances_m[1]
        };
        let (lost_s, matched) = (
            |trip: &TripDifference| trip.delta_travel_time_s().unwrap_or(0.0),
            trips.len() - only_first - only_second,
        );
        let warnings = [
            (!has_links).then_some("links are not compared, since a run kept no history"),
            (2 * matched < trips.len()).then_some(
                "most trips are in only one of the runs, so compare their totals and their links",
            ),
            runs.iter()
                .any(|run| run.run().manifest.approximate)
                .then_some("a run is approximate, and may have lost trips between its spans"),
        ];
        let difference = RunDifference {
            deltas: deltas.collect(),
            trips_matched: matched,
            trips_only_in_first: only_first,
            trips_only_in_second: only_second,
            trips_changed: count(&|trip| delta(trip.distances_m).is_some() && is_changed(trip)),
            trips_slower: count(&|trip| lost_s(trip) > 0.0),
            trips_faster: count(&|trip| lost_s(trip) < 0.0),
            // Times are whole milliseconds, which add up exactly.
            delta_travel_time_s: trips
                .iter()
                .map(|trip| (lost_s(trip) * 1e3).round() as i64)
                .sum::<i64>() as f64
                / 1e3,
            links_changed: links.iter().filter(|link| link.delta_volume() != 0).count(),
            worst_trips: worst(&trips, lost_s),
            worst_links: worst(&links, |link| link.delta_volume() as f64),
            out: None,
            warnings: warnings.into_iter().flatten().map(String::from).collect(),
            first,
            second,
        };
        Ok(Self { difference, links, trips, scenario: runs[1].scenario() })
    }

    /// Writes a row for each link or trip. The first run is its `base`.
    pub fn write(
        &self,
        by: By,
        style: Style,
        out: &mut (dyn Write + Send),
    ) -> Result<Written, Error> {
        let with_delta = |pair: [Option<f64>; 2]| [pair[0], pair[1], delta(pair)].map(Cell::real);
        if by == By::Trip {
            let mut rows = self.trips.iter().map(|trip| {
                let figures =
                    [trip.travel_times_s, trip.distances_m].into_iter().flat_map(with_delta);
                Ok(Row {
                    cells: [Cell::Text(trip.trip_id.clone())].into_iter().chain(figures).collect(),
                    links: Vec::new(),
                })
            });
            return Sheet::new("trips", TRIP_COLUMNS.into(), None).write(&mut rows, style, out);
        }
        let mut rows = self.links.iter().map(|link| {
            let names = [&link.link_id, &link.node_ids[0], &link.node_ids[1], &link.name]
                .map(|name| Cell::Text(name.clone()));
            let volumes = [link.volumes[0] as i64, link.volumes[1] as i64, link.delta_volume()]
                .map(Cell::Whole);
            let cells = names.into_iter().chain(volumes).chain(with_delta(link.travel_times_s));
            Ok(Row { cells: cells.collect(), links: Vec::from_iter(link.link) })
        });
        Sheet::new("links", LINK_COLUMNS.into(), Some(self.scenario)).write(&mut rows, style, out)
    }
}
