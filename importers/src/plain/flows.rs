//! How many trips go from each zone to each other, and the whole trips that stand for those numbers.

use std::ops::Range;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use tidewarp_sim_core::Random;
use xxhash_rust::xxh3::xxh3_64;

use super::places::{Place, Places};
use crate::error::OddTrips;
use crate::limits::{BYTES_A_NAMED_TRIP, check_memory};
use crate::{DemandOptions, Error, Imported, Profile};
use tidewarp_traffic::input::{Rounding, Route, Zone};
use tidewarp_traffic::{Demand, Network, Trip, VehicleClass, Warnings};

const DAY_MS: u32 = 86_400_000;

/// A part of the demand: a class of vehicle in a period.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Segment {
    /// Without it, the options say when its trips leave.
    pub window_ms: Option<Range<u32>>,
    pub class: VehicleClass,
}

/// One cell. A matrix has millions, so it names all else by number.
struct Flow {
    ends: [u32; 2],
    segment: u32,
    line: u32,
    volume: f64,
}

#[derive(Default)]
pub(crate) struct Flows {
    flows: Vec<Flow>,
    places: FxHashMap<Box<str>, u32>,
    segments: FxHashMap<Segment, u32>,
    /// Each table, with the first of its flows.
    tables: Vec<(PathBuf, usize)>,
    /// Whether a table says that its ids are nodes'.
    by_node: bool,
    /// The name of a period or a sheet that has no hours.
    pub(super) unknown_period: Option<String>,
}

impl Flows {
    /// The flows that follow are those of another table.
    pub fn begin(&mut self, table: &Path, by_node: bool) {
        self.tables.push((table.into(), self.flows.len()));
        self.by_node |= by_node;
    }

    pub fn has_tables(&self) -> bool {
        !self.tables.is_empty()
    }

    /// The number of a zone or a node.
    pub fn place(&mut self, id: &str) -> u32 {
        let next = self.places.len() as u32;
        self.places
            .get(id)
            .copied()
            .unwrap_or_else(|| *self.places.entry(id.into()).or_insert(next))
    }

    pub fn segment(&mut self, segment: Segment) -> u32 {
        let next = self.segments.len() as u32;
        *self.segments.entry(segment).or_insert(next)
    }

    pub fn add(&mut self, ends: [u32; 2], segment: u32, volume: f64, line: u64) {
        self.flows.extend((volume > 0.0).then_some(Flow {
            ends,
            segment,
            line: line as u32,
            volume,
        }));
    }

    /// Whole trips with times. The order of the rows makes no difference.
    pub fn trips(
        mut self,
        imported: &Imported,
        options: &DemandOptions,
        warnings: &mut Warnings,
    ) -> Result<Demand, Error> {
        let places = self.find_places(&imported.network, warnings)?;
        let segments = self.order_segments();
        let untimed_ms = self.timing(&segments, options, warnings)?;
        let total = self.flows.iter().map(|flow| flow.volume).sum::<f64>() * options.scale;
        let mut demand = Demand::default();
        demand.check_room(total).map_err(|cause| Error::file(&self.tables[0].0, cause))?;
        check_memory(total, "trips", BYTES_A_NAMED_TRIP)?;
        let types = segments
            .iter()
            .map(|segment| demand.type_number(imported.defaults.vehicle(segment.class)));
        let types: Vec<_> = types.collect::<Result<_, _>>().map_err(Error::Invalid)?;

        let key = |flow: &Flow| (flow.ends, flow.segment, flow.volume.to_bits(), flow.line);
        self.flows.par_sort_unstable_by_key(key);
        // Each segment keeps its own total.
        let (mut roundings, mut within) =
            (Vec::from_iter(segments.iter().map(|_| Rounding::default())), Rounding::default());
        for cells in self.flows.chunk_by(|a, b| a.ends == b.ends) {
            let [(from, origins), (to, destinations)] =
                cells[0].ends.map(|place| &places[place as usize]);
            let (mut drawn, mut number) = (None, 0);
            for rows in cells.chunk_by(|a, b| a.segment == b.segment) {
                let (segment, line) = (rows[0].segment as usize, rows[0].line);
                let volume = rows.iter().map(|flow| flow.volume).sum::<f64>() * options.scale;
                if rows.len() > 1 {
                    warnings.add("pairs of zones in several rows, which are added up", || {
                        format!("in line {line}")
                    });
                }
                if from == to && !(origins.is_area && origins.ends.len() > 1) {
                    let what = "trips dropped because they stay within their zone";
                    warnings.add_many(what, within.take(volume), || format!("in `{from}`"));
                    continue;
                }
                let count = roundings[segment].take(volume);
                for place in 0..count {
                    let (pair, random) = drawn.get_or_insert_with(|| {
                        let pair = format!("{from}>{to}");
                        let random = Random::new(options.seed, xxh3_64(pair.as_bytes()));
                        (pair, random)
                    });
                    let [origin, destination] = draw_ends([origins, destinations], random);
                    let share = (place as f64 + random.uniform()) / count as f64;
                    let departure_ms = segments[segment]
                        .window_ms
                        .as_ref()
                        .map_or_else(|| untimed_ms(share), |ms| within_window(ms, share));
                    number += 1;
                    demand.add(
                        format!("{pair}#{number}"),
                        Trip { origin, destination, departure_ms },
                        Route::Fastest,
                    );
                    demand.set_vehicle(types[segment], None);
                }
            }
        }
        Ok(demand)
    }

    /// What the ids stand for, in order of their names. The flows get those numbers, or are dropped if an end has none.
    fn find_places<'a>(
        &mut self,
        network: &'a Network,
        warnings: &mut Warnings,
    ) -> Result<Vec<Place<'a>>, Error> {
        let (known, mut ids) = (Places::of(network), vec![""; self.places.len()]);
        self.places.iter().for_each(|(id, &number)| ids[number as usize] = id);
        let zones = Vec::from_iter(ids.iter().map(|id| known.zone(id)));
        let nodes = Vec::from_iter(ids.iter().map(|id| known.node(id)));
        let unknown = |places: &[Option<Place>]| {
            self.flows
                .iter()
                .flat_map(|flow| flow.ends)
                .filter(|&end| places[end as usize].is_none())
                .count()
        };
        let has_zones = !self.by_node && !network.zones.is_empty();
        // Whoever gives a map of zones means them, even where all their ids happen to be nodes' too.
        let are_areas = network.zones.values().any(|zone| zone.is_area);
        let by_zone = has_zones && (are_areas || unknown(&zones) <= unknown(&nodes));
        if has_zones && !by_zone {
            warnings.remark("the OD table's ids are taken for nodes', since some are no zone's");
        }
        let (found, noun) = if by_zone { (zones, "zone") } else { (nodes, "node") };

        let mut places = Vec::from_iter(
            found.iter().flatten().filter(|place| !place.1.ends.is_empty()).cloned(),
        );
        places.sort_by_key(|place| place.0);
        places.dedup_by_key(|place| place.0);
        let number = |own: &Option<Place>| {
            places.binary_search_by_key(&own.as_ref()?.0, |place| place.0).ok()
        };
        let (numbers, mut odd) =
            (Vec::from_iter(found.iter().map(number)), OddTrips::of(&self.tables[0].0));
        let (mut tables, mut lost) = (self.tables.iter().peekable(), 0.0);
        for (place, flow) in self.flows.iter_mut().enumerate() {
            while let Some((table, _)) = tables.next_if(|table| table.1 <= place) {
                odd.turn_to(table);
            }
            let [from, to] = flow.ends.map(|end| numbers[end as usize].ok_or(end));
            let ends = from.and_then(|from| Ok([from as u32, to? as u32]));
            match odd.note(
                flow.line.into(),
                ends.map_err(|end| format!("the network has no {noun} `{}`", ids[end as usize])),
            ) {
                Some(ends) => flow.ends = ends,
                None => lost += std::mem::take(&mut flow.volume),
            }
        }
        odd.finish(&format!("pairs of {noun}s, with {lost:.0} trips,"), warnings)?;
        self.flows.retain(|flow| flow.volume > 0.0);
        Ok(places)
    }

    /// The segments by time and class. The flows get those numbers.
    fn order_segments(&mut self) -> Vec<Segment> {
        let (mut segments, mut numbers) =
            (Vec::from_iter(self.segments.clone()), vec![0; self.segments.len()]);
        segments.sort_by_key(|(own, _)| {
            (own.window_ms.as_ref().map(|ms| (ms.start, ms.end)), own.class)
        });
        segments.iter().zip(0..).for_each(|((_, old), new)| numbers[*old as usize] = new);
        self.flows.iter_mut().for_each(|flow| flow.segment = numbers[flow.segment as usize]);
        segments.into_iter().map(|(segment, _)| segment).collect()
    }

    /// A table with no times is taken for an hour's, unless it is given a day's profile.
    fn timing(
        &self,
        segments: &[Segment],
        options: &DemandOptions,
        warnings: &mut Warnings,
    ) -> Result<impl Fn(f64) -> u32 + use<>, Error> {
        let is_needed = segments.iter().any(|segment| segment.window_ms.is_none());
        let window_ms = options.window_ms.clone();
        if window_ms.is_some() && !is_needed {
            warnings.remark("`from` and `until` are not used: the OD table has periods");
        }
        if let Some(name) = self.unknown_period.as_ref().filter(|_| {
            segments.len() > 1
                || self.tables.len() > 1
                || options.hours.is_none() && window_ms.is_none()
        }) {
            warnings.remark(format!("`{name}` has no hours, so its trips have no times of their own; give it some, as with --period \"{name}=7:00-9:00\""));
        }
        let (hours, profile) = match (options.hours, &options.profile) {
            (Some(hours), Some(profile)) => (hours, profile.clone()),
            (Some(hours), None) => (hours, Profile::usual(hours)),
            (None, Some(profile)) => (profile.hours(), profile.clone()),
            (None, None) => (1.0, Profile::flat()),
        };
        match (is_needed, options.hours.is_some() || options.profile.is_some()) {
            (true, false) if window_ms.is_none() => warnings.remark(
                "the OD table has no times, so its trips leave evenly in the first hour; --hours and --profile spread them otherwise",
            ),
            (false, true) => warnings.remark("--hours and --profile are not used: the OD table has periods"),
            _ => {}
        }
        let by_profile = profile.quantiles(hours)?;
        Ok(move |share: f64| match &window_ms {
            Some(window_ms) => window_ms.start + (share * window_ms.len() as f64) as u32,
            None => by_profile(share),
        })
    }
}

/// A junction of each zone. Those of a trip within one are not the same.
pub(super) fn draw_ends(zones: [&Zone; 2], random: &mut Random) -> [u32; 2] {
    loop {
        let ends = zones.map(|zone| zone.ends[random.below(zone.ends.len() as u64) as usize]);
        if ends[0] != ends[1] || !zones[0].is_area || zones.iter().all(|zone| zone.ends.len() == 1)
        {
            return ends;
        }
    }
}

/// The time by which some share of a period has passed. The night's goes on at the start of the same day.
fn within_window(window_ms: &Range<u32>, share: f64) -> u32 {
    let ms = window_ms.start + (share * f64::from(window_ms.end - window_ms.start)) as u32;
    if window_ms.start < DAY_MS && window_ms.len() <= DAY_MS as usize { ms % DAY_MS } else { ms }
}
