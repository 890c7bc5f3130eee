//! Networks in the General Modeling Network Specification, or in DTALite's dialect of it: a folder
//! of tables.

mod geometry;
mod lanes;
mod links;
mod movements;
mod nodes;
mod particulars;
mod scale;
mod timings;
mod uses;
mod write;
mod zones;

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use self::lanes::Lanes;
use self::movements::Movements;
pub(super) use self::particulars::Fleet;
use self::particulars::Particulars;
use self::uses::Uses;
pub use self::write::gmns_files;
use super::table::Table;
use super::{Imported, LengthUnit, NetworkOptions, Units, source};
use crate::crs::{System, locate};
use crate::ids::in_any_spelling;
use crate::junctions::{Control, Controls};
use crate::{Error, signals};
use tidewarp_traffic::{Network, Warnings};

/// Tables of the specification that would change the traffic, and are not read.
const NOT_MODELLED: [&str; 10] = [
    "agent.csv",
    "input_agent.csv",
    "demand_file_list.csv",
    "departure_time_profile.csv",
    "lane_tod.csv",
    "link_tod.csv",
    "movement_tod.csv",
    "segment_lane.csv",
    "segment_tod.csv",
    "settings.csv",
];
/// Those that only junction rules use.
const FOR_RULES: [&str; 3] = ["lane.csv", "segment.csv", "signal_timing_plan.csv"];

/// Links by their ids. The two directions of a street may share one.
struct LinksById(FxHashMap<Box<str>, Vec<u32>>);

impl LinksById {
    fn of(network: &Network) -> Self {
        let mut named = FxHashMap::<_, Vec<u32>>::default();
        network
            .links
            .iter()
            .zip(0..)
            .for_each(|(link, at)| named.entry(link.id().into()).or_default().push(at));
        Self(named)
    }

    fn get(&self, id: &str) -> &[u32] {
        in_any_spelling(id, |id| self.0.get(id)).map_or(&[], Vec::as_slice)
    }
}

/// A folder's tables, whatever the letter case of their names.
struct Tables<'a>(&'a Path, Vec<(String, PathBuf)>);

impl Tables<'_> {
    fn optional(&self, name: &str) -> Option<&Path> {
        let plural = name.replace(".csv", "s.csv");
        let named = |name: &str| self.1.iter().find(|file| file.0 == name);
        named(name).or_else(|| named(&plural)).map(|(_, path)| path.as_path())
    }

    fn required(&self, name: &str) -> PathBuf {
        self.optional(name).map_or_else(|| self.0.join(name), PathBuf::from)
    }
}

pub(super) fn read(
    folder: &Path,
    options: &NetworkOptions,
    warnings: &mut Warnings,
) -> Result<Imported, Error> {
    let tables = Tables(folder, source::files_in(folder));
    let (is_simple, config) = (options.junctions.simple, tables.optional("config.csv"));
    let (units, short_unit, system) = read_config(config, options.units, warnings)?;
    let mut nodes = nodes::read(&tables.required("node.csv"), warnings)?;
    locate(&mut nodes.network, system.clone());
    nodes.system = system;
    let particulars = tables.optional(particulars::FILE).map(Particulars::read).transpose()?;
    let uses = Uses::read(tables.optional("use_group.csv"), is_simple)?;
    let shapes = geometry::read(tables.optional("geometry.csv"))?;
    let path = tables.required("link.csv");
    let (links, units) =
        links::read(&path, &nodes, &shapes, &uses, (units, particulars.is_some()), warnings)?;

    nodes.network.links = links;
    nodes.find_centroids(warnings);
    if let Some(path) = tables.optional("zone.csv") {
        zones::read(path, &mut nodes, warnings)?;
    }
    let nodes::Nodes { mut network, controls, centroids, .. } = nodes;
    // Only the list that Tidewarp has written is known to be one of trips.
    let trips = tables.optional(write::TRIPS).filter(|_| particulars.is_some());
    let own_demand = Vec::from_iter(tables.optional("demand.csv").or(trips).map(PathBuf::from));
    if let Some(fleet) =
        particulars.and_then(|own| own.apply(&mut network, &options.junctions, warnings))
    {
        return Ok(Imported { own_demand, fleet, ..Imported::new(network, "GMNS", units) });
    }
    network.ban_passages(centroids.into_iter());
    let signalled: Vec<_> = controls.iter().map(|&control| control == Control::Signal).collect();
    let mut controls = Controls { junctions: controls, ..Controls::default() };
    let movements = tables
        .optional("movement.csv")
        .map(|path| movements::read(path, (&mut network, &mut controls), &uses, warnings));
    let movements = movements.transpose()?.unwrap_or_default();
    let drive_on = if is_simple {
        signals::assume(&mut network, &signalled, warnings);
        None
    } else {
        // A network in miles measures along its links in feet.
        let is_imperial =
            units.length.is_some_and(|unit| [LengthUnit::MI, LengthUnit::FT].contains(&unit));
        let short_unit =
            short_unit.unwrap_or(if is_imperial { LengthUnit::FT } else { LengthUnit::M });
        read_rules(
            &tables,
            (&mut network, &mut controls),
            (&uses, &movements),
            short_unit,
            warnings,
        )?;
        Some(controls.apply(&mut network, &options.junctions, warnings))
    };
    let unread = NOT_MODELLED.into_iter().chain(FOR_RULES.into_iter().filter(|_| is_simple));
    for name in unread.filter(|name| tables.optional(name).is_some()) {
        warnings.add("tables that are not read", || name.into());
    }
    Ok(Imported { own_demand, drive_on, ..Imported::new(network, "GMNS", units) })
}

fn read_rules(
    tables: &Tables,
    (network, controls): (&mut Network, &mut Controls),
    (uses, movements): (&Uses, &Movements),
    short_unit: LengthUnit,
    warnings: &mut Warnings,
) -> Result<(), Error> {
    let mut lanes = Lanes::default();
    if let Some(path) = tables.optional("lane.csv") {
        lanes.read_lanes(path, network, uses)?;
    }
    if let Some(path) = tables.optional("segment.csv") {
        lanes.read_segments(path, network, short_unit, warnings)?;
    }
    controls.markings = lanes.markings(network, movements);
    controls.rank_by_size(network);
    let on_red = |turn| controls.turns.get(&turn).is_some_and(|rule| rule.on_red);
    let signals = timings::read(tables, &movements.turns, on_red, warnings)?;
    // A default plan has no turn on red.
    controls.turns.values_mut().for_each(|rule| rule.on_red = false);
    for (turn, signal, on_red) in signals {
        controls.junctions[network.link(turn[0]).to as usize] = Control::Signal;
        let rule = controls.turns.entry(turn).or_default();
        (rule.signal, rule.on_red) = (Some(signal), on_red);
    }
    Ok(())
}

/// Also returns the unit of distances along a link.
fn read_config(
    path: Option<&Path>,
    mut units: Units,
    warnings: &mut Warnings,
) -> Result<(Units, Option<LengthUnit>, System), Error> {
    let (mut system, mut short_unit) = (System::Unknown, None);
    let Some(path) = path else { return Ok((units, short_unit, system)) };
    let table = Table::open(path, &[&["long_length", "speed", "crs", "dataset_name"]])?;
    let [length, short, speed, crs] =
        [&["long_length"], &["short_length"], &["speed"], &["crs"]].map(|n| table.column(n));
    table.read_rows(|row| {
        if units.length.is_none() {
            units.length = row.optional(length).map(str::parse).transpose()?;
        }
        short_unit = row.optional(short).and_then(|name| name.parse().ok());
        if units.speed.is_none() {
            units.speed = row.optional(speed).map(str::parse).transpose()?;
        }
        if let Some(name) = row.optional(crs) {
            system = System::read(name, [0.0; 2], warnings);
        }
        Ok(())
    })?;
    Ok((units, short_unit, system))
}
