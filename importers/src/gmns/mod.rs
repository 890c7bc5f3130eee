//! Networks in the General Modeling Network Specification, or in DTALite's dialect of it: a folder
//! of tables.

mod geometry;
mod links;
mod nodes;
mod scale;
mod uses;

use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use self::uses::CarUses;
use super::table::Table;
use super::{Imported, Units, source};
use crate::crs::System;
use crate::crs::locate;
use crate::{Error, signals};
use tidewarp_traffic::{Network, Warnings};

/// Tables of the specification that would change the traffic, and are not read.
const NOT_MODELLED: [&str; 8] = [
    "lane.csv",
    "lane_tod.csv",
    "link_tod.csv",
    "movement_tod.csv",
    "segment.csv",
    "segment_tod.csv",
    "signal_timing_plan.csv",
    "settings.csv",
];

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
    given: Units,
    warnings: &mut Warnings,
) -> Result<Imported, Error> {
    let tables = Tables(folder, source::files_in(folder));
    let (units, system) = read_config(tables.optional("config.csv"), given, warnings)?;
    let mut nodes = nodes::read(&tables.required("node.csv"))?;
    locate(&mut nodes.network, system);
    let uses = CarUses::read(tables.optional("use_group.csv"))?;
    let shapes = geometry::read(tables.optional("geometry.csv"))?;
    let path = tables.required("link.csv");
    let (links, units) = links::read(&path, &nodes, &shapes, &uses, units, warnings)?;

    nodes.network.links = links;
    let nodes::Nodes { mut network, signalled, centroids, .. } = nodes;
    network.ban_passages(centroids.into_iter());
    if let Some(path) = tables.optional("movement.csv") {
        read_movements(path, &mut network, &uses, warnings)?;
    }
    signals::assume(&mut network, &signalled, warnings);
    for name in NOT_MODELLED.into_iter().filter(|name| tables.optional(name).is_some()) {
        warnings.add("tables that are not read", || name.into());
    }
    let own_demand = tables.optional("demand.csv").map(PathBuf::from).into_iter().collect();
    Ok(Imported { own_demand, ..Imported::new(network, "GMNS", units) })
}

fn read_config(
    path: Option<&Path>,
    mut units: Units,
    warnings: &mut Warnings,
) -> Result<(Units, System), Error> {
    let mut system = System::Unknown;
    let Some(path) = path else { return Ok((units, system)) };
    let table = Table::open(path, &[&["long_length", "speed", "crs", "dataset_name"]])?;
    let [length, speed, crs] = [&["long_length"], &["speed"], &["crs"]].map(|n| table.column(n));
    table.read_rows(|row| {
        if units.length.is_none() {
            units.length = row.optional(length).map(str::parse).transpose()?;
        }
        if units.speed.is_none() {
            units.speed = row.optional(speed).map(str::parse).transpose()?;
        }
        if let Some(name) = row.optional(crs) {
            system = System::read(name, [0.0; 2], warnings);
        }
        Ok(())
    })?;
    Ok((units, system))
}

/// Where an approach has movements, it has no others.
fn read_movements(
    path: &Path,
    network: &mut Network,
    uses: &CarUses,
    warnings: &mut Warnings,
) -> Result<(), Error> {
    let table = Table::open(path, &[&["ib_link_id"], &["ob_link_id"]])?;
    let ([inbound, outbound], allowed_uses) = (table.required(), table.column(&["allowed_uses"]));
    let node = table.column(&["node_id"]);
    let mut named = FxHashMap::<&str, Vec<u32>>::default();
    network.links.iter().zip(0..).for_each(|(l, at)| named.entry(l.id()).or_default().push(at));
    let (mut approaches, mut allowed) = (Vec::new(), FxHashSet::default());
    table.read_rows(|row| {
        let (Some(ins), Some(outs)) =
            (named.get(row.text(inbound)?), named.get(row.text(outbound)?))
        else {
            let what = "movements left out because a link of theirs is no road for cars";
            warnings.add(what, || format!("in line {}", row.line));
            return Ok(());
        };
        let meet = |&[first, second]: &[u32; 2]| {
            let at = network.link(first).to;
            let is_named =
                row.optional(node).is_none_or(|id| *network.junctions[at as usize].id == *id);
            at == network.link(second).from && is_named
        };
        let mut turns =
            ins.iter().flat_map(|&first| outs.iter().map(move |&second| [first, second]));
        let turn = turns.find(meet).ok_or("the movement's links do not meet at its node")?;
        approaches.push(turn[0]);
        allowed.extend(uses.admit(row.optional(allowed_uses)).then_some(turn));
        Ok(())
    })?;
    approaches.sort_unstable();
    approaches.dedup();
    network.ban_turns_except(approaches.into_iter(), &allowed);
    Ok(())
}
