//! Tables of origins and destinations: how many trips go from each zone to each other.

use std::path::Path;

use tidewarp_sim_core::Random;
use xxhash_rust::xxh3::xxh3_64;

use crate::DemandOptions;
use crate::error::Problems;
use crate::ids::{Ids, without_fraction};
use crate::limits::{BYTES_A_NAMED_TRIP, check_memory};
use crate::table::{Column, Names, Table};
use crate::{Error, Profile};
use tidewarp_traffic::input::{Rounding, Route};
use tidewarp_traffic::{Demand, Network, Trip, Warnings};

pub(super) const COLUMNS: &[Names] = &[
    &["o_zone_id", "o_node_id", "orig_taz", "from_zone_id", "origin", "from", "o"],
    &["d_zone_id", "d_node_id", "dest_taz", "to_zone_id", "destination", "to", "d"],
    &["volume", "total", "trips", "demand", "flow", "count"],
];

/// Columns that would give the rows times of their own.
const TIMES: Names = &["time_period", "demand_period", "departure_time", "hour", "period"];

struct Flow {
    ends: [Box<str>; 2],
    volume: f64,
    line: u64,
}

#[derive(Default)]
pub(crate) struct Flows {
    flows: Vec<Flow>,
    /// Whether the table says that its ids are nodes'.
    by_node: bool,
}

/// Whether a header is a corner and then two or more zones or nodes.
pub(super) fn is_matrix(table: &Table, network: &Network) -> bool {
    let is_node = |id: &str| network.junctions.iter().any(|junction| *junction.id == *id);
    let known = |id: &&str| network.zones.contains_key(*id) || is_node(id);
    table.headers().skip(1).take(2).filter(known).count() == 2
}

impl Flows {
    pub fn add(&mut self, ends: [&str; 2], volume: f64, line: u64) {
        let ends = ends.map(|id| without_fraction(id).into());
        self.flows.extend((volume > 0.0).then_some(Flow { ends, volume, line }));
    }

    pub(super) fn from_rows(table: &Table, warnings: &mut Warnings) -> Result<Self, Error> {
        let [origin, destination, volume] = table.required();
        let has = |names| table.column(names).exists();
        let mut flows =
            Self { by_node: has(&["o_node_id"]) && !has(&["o_zone_id"]), flows: vec![] };
        table.read_rows(|row| {
            flows.add([row.text(origin)?, row.text(destination)?], row.amount(volume)?, row.line);
            Ok(())
        })?;
        if has(TIMES) {
            warnings.remark("the OD table's own times are not read; --profile sets the departures");
        }
        Ok(flows)
    }

    pub(super) fn from_matrix(table: &Table) -> Result<Self, Error> {
        let mut flows = Self::default();
        table.read_rows(|row| {
            let origin = row.text(Column::at(0, "origin"))?;
            for (place, destination) in table.headers().enumerate().skip(1) {
                let volume = row.maybe(Column::at(place, "volume"), |row, at| row.amount(at));
                let volume = volume
                    .map_err(|cause| format!("in the column of zone `{destination}`, {cause}"))?;
                flows.add([origin, destination], volume.unwrap_or(0.0), row.line);
            }
            Ok(())
        })?;
        Ok(flows)
    }

    /// Whole trips with times. The order of the rows makes no difference.
    pub fn trips(
        mut self,
        path: &Path,
        network: &Network,
        options: &DemandOptions,
        warnings: &mut Warnings,
    ) -> Result<Demand, Error> {
        let places = Places::of(&self, network, path, warnings)?;
        let departure_ms = timing(options, warnings)?;
        let total = self.flows.iter().map(|flow| flow.volume).sum::<f64>() * options.scale;
        let mut demand = Demand::default();
        demand.check_room(total).map_err(|cause| Error::file(path, cause))?;
        check_memory(total, "trips", BYTES_A_NAMED_TRIP)?;

        self.flows.sort_by(|a, b| a.ends.cmp(&b.ends).then(a.volume.total_cmp(&b.volume)));
        let (mut between, mut within) = (Rounding::default(), Rounding::default());
        for rows in self.flows.chunk_by(|a, b| a.ends == b.ends) {
            let ([from, to], line) = (&rows[0].ends, rows[0].line);
            let volume = rows.iter().map(|flow| flow.volume).sum::<f64>() * options.scale;
            let repeated = "pairs of zones in several rows, which are added up";
            warnings.add_many(repeated, (rows.len() > 1).into(), || format!("in line {line}"));
            if from == to {
                let what = "trips dropped because they stay within their zone";
                warnings.add_many(what, within.take(volume), || format!("in `{from}`"));
                continue;
            }
            let (pair, count) = (format!("{from}>{to}"), between.take(volume));
            let mut random = Random::new(options.seed, xxh3_64(pair.as_bytes()));
            let [origins, destinations] = [from, to].map(|id| places.of_zone(id));
            for number in 0..count {
                let [origin, destination] =
                    [&origins, &destinations].map(|at| at[random.below(at.len() as u64) as usize]);
                let departure_ms = departure_ms((number as f64 + random.uniform()) / count as f64);
                let id = format!("{pair}#{}", number + 1);
                demand.add(id, Trip { origin, destination, departure_ms }, Route::Fastest);
            }
        }
        Ok(demand)
    }
}

/// A table is taken for an hour's, unless it is given a day's profile.
fn timing(
    options: &DemandOptions,
    warnings: &mut Warnings,
) -> Result<impl Fn(f64) -> u32 + use<>, Error> {
    let (hours, profile) = match (options.hours, &options.profile) {
        (Some(hours), Some(profile)) => (hours, profile.clone()),
        (Some(hours), None) => (hours, Profile::usual(hours)),
        (None, Some(profile)) => (profile.hours(), profile.clone()),
        (None, None) => {
            warnings.remark(
                "the OD table has no times, so its trips leave evenly in the first hour; --hours \
                 and --profile spread them otherwise",
            );
            (1.0, Profile::flat())
        }
    };
    profile.quantiles(hours)
}

/// What a table's ids stand for: all for zones, or else all for nodes.
enum Places<'a> {
    Zones(&'a Network),
    Nodes(Ids),
}

impl<'a> Places<'a> {
    fn of(
        table: &Flows,
        network: &'a Network,
        path: &Path,
        warnings: &mut Warnings,
    ) -> Result<Self, Error> {
        let ids = || table.flows.iter().flat_map(|flow| flow.ends.iter().map(|id| (id, flow.line)));
        let unknown = |places: &Self| ids().filter(|(id, _)| places.of_zone(id).is_empty()).count();
        let (zones, nodes) = (Self::Zones(network), Self::Nodes(Ids::of_junctions(network)));
        let has_zones = !table.by_node && !network.zones.is_empty();
        let by_zone = has_zones && unknown(&zones) <= unknown(&nodes);
        if has_zones && !by_zone {
            warnings.remark("the OD table's ids are taken for nodes', since some are no zone's");
        }
        let (places, noun) = if by_zone { (zones, "zone") } else { (nodes, "node") };
        let mut problems = Problems::of(path);
        for (id, line) in ids().filter(|(id, _)| places.of_zone(id).is_empty()) {
            problems.fault(line, format!("the network has no {noun} `{id}`"));
        }
        problems.finish().map(|()| places)
    }

    fn of_zone(&self, id: &str) -> std::borrow::Cow<'a, [u32]> {
        match self {
            Self::Zones(network) => network.zones.get(id).map_or(&[][..], Vec::as_slice).into(),
            Self::Nodes(nodes) => nodes.get(id).into_iter().collect(),
        }
    }
}
