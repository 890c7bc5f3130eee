//! Networks in the General Modeling Network Specification: a folder of tables.

use std::path::{Path, PathBuf};

use super::table::{Column, Row, Table};
use super::{Ids, LengthUnit, SpeedUnit, Units};
use crate::{Coordinates, Error, Junction, Length, Link, Network, Road, Speed, Warnings, signals};

const DEFAULT_CAPACITY_PER_LANE: f64 = 1800.0;

/// Uses that include cars.
const CAR_USES: [&str; 7] = ["all", "auto", "car", "sov", "hov2", "hov3+", "motor_vehicle"];

/// If half the links are longer than this, the unit is wrong.
const LONGEST_MEDIAN_M: f64 = 100_000.0;

pub(super) fn read(folder: &Path, units: Units, warnings: &mut Warnings) -> Result<Network, Error> {
    let (length, speed) = read_units(&find(folder, "config.csv"), units, warnings)?;
    let (mut network, ids, signalled) = read_nodes(&find(folder, "node.csv"))?;
    let path = find(folder, "link.csv");
    network.links = read_links(&path, &ids, length, speed, warnings)?;
    signals::plan(&mut network, &signalled);
    if let Some(first) = signalled.iter().position(|&signal| signal) {
        let id = &network.junctions[first].id;
        warnings.remark(format!("signals, such as at node `{id}`, get a default two-phase plan"));
    }
    Ok(network)
}

/// A file of the folder, in any letter case.
fn find(folder: &Path, name: &str) -> PathBuf {
    let mut entries = folder.read_dir().into_iter().flatten().flatten();
    let other = entries.find(|entry| entry.file_name().eq_ignore_ascii_case(name));
    let exact = folder.join(name);
    other.filter(|_| !exact.exists()).map_or(exact, |entry| entry.path())
}

fn read_units(
    path: &Path,
    given: Units,
    warnings: &mut Warnings,
) -> Result<(LengthUnit, SpeedUnit), Error> {
    let Units { mut length, mut speed } = given;
    if path.exists() && (length.is_none() || speed.is_none()) {
        let table = Table::open(path, &[&["long_length", "speed"]])?;
        let (long_length, speed_column) =
            (table.column(&["long_length"]), table.column(&["speed"]));
        table.read_rows(|row| {
            length =
                length.map(Ok).or_else(|| row.optional(long_length).map(str::parse)).transpose()?;
            speed =
                speed.map(Ok).or_else(|| row.optional(speed_column).map(str::parse)).transpose()?;
            Ok(())
        })?;
    }
    if length.is_none() {
        warnings
            .remark("no unit of length is given, so metres are taken; --length-unit sets another");
    }
    if speed.is_none() {
        warnings.remark("no unit of speed is given, so km/h is taken; --speed-unit sets another");
    }
    Ok((length.unwrap_or(LengthUnit::M), speed.unwrap_or(SpeedUnit::KPH)))
}

/// A network without links, the places of its junctions, and which of them have signals.
fn read_nodes(path: &Path) -> Result<(Network, Ids, Vec<bool>), Error> {
    let table = Table::open(path, &[&["node_id"], &["x_coord"], &["y_coord"]])?;
    let [id, x, y] = [0, 1, 2].map(|which| table.required(which));
    let control = table.column(&["ctrl_type", "control_type"]);
    let (mut network, mut ids, mut signalled) = (Network::default(), Ids::default(), Vec::new());
    table.read_rows(|row| {
        let junction =
            Junction { id: row.text(id)?.into(), point: [row.number(x)?, row.number(y)?] };
        ids.add("node", &junction.id)?;
        network.junctions.push(junction);
        signalled.push(
            row.optional(control).is_some_and(|kind| kind.to_lowercase().starts_with("signal")),
        );
        Ok(())
    })?;
    network.coordinates = guess_coordinates(&network.junctions);
    Ok((network, ids, signalled))
}

/// Points are degrees if they could be, and span no more than a region does. Hand-made networks on
/// a plane lie round the origin, which on the globe is open sea.
fn guess_coordinates(junctions: &[Junction]) -> Coordinates {
    let Some(first) = junctions.first() else { return Coordinates::Plane };
    let plausible = |&Junction { point: [x, y], .. }: &Junction| {
        let near_first = (x - first.point[0]).abs() < 10.0 && (y - first.point[1]).abs() < 10.0;
        x.abs() <= 180.0 && y.abs() <= 90.0 && near_first && x.abs().max(y.abs()) > 3.0
    };
    if junctions.iter().all(plausible) { Coordinates::Degrees } else { Coordinates::Plane }
}

fn read_links(
    path: &Path,
    nodes: &Ids,
    length_unit: LengthUnit,
    speed_unit: SpeedUnit,
    warnings: &mut Warnings,
) -> Result<Vec<Link>, Error> {
    let required: &[&[_]] =
        &[&["link_id"], &["from_node_id"], &["to_node_id"], &["length"], &["free_speed"]];
    let table = Table::open(path, required)?;
    let [id, from, to, length, speed] = [0, 1, 2, 3, 4].map(|which| table.required(which));
    let [directed, lanes, capacity, name, uses] =
        [&["directed"], &["lanes"], &["capacity"], &["name"], &["allowed_uses"]]
            .map(|n| table.column(n));

    let (mut links, mut ids, mut lengths_m) = (Vec::new(), Ids::default(), Vec::new());
    let outcome = table.read_rows(|row| {
        let id = row.text(id)?;
        let example = || format!("link `{id}`");
        ids.add("link", id)?;
        if row.optional(uses).is_some_and(|uses| !allows_cars(uses)) {
            warnings.add("links left out because cars may not use them", example);
            return Ok(());
        }
        let mut or_default = |column, what: &str, default| match row.optional(column) {
            Some(_) => row.positive(column),
            None => Ok(default).inspect(|_| {
                warnings.add(&format!("links with no {what}, given {default}"), example)
            }),
        };
        let lanes = or_default(lanes, "lanes", 1.0)?;
        let per_lane = or_default(capacity, "capacity", DEFAULT_CAPACITY_PER_LANE)?;
        let length_m = row.positive(length)? * length_unit.metres;
        lengths_m.push(length_m);
        if length_m > Length::MOST_M {
            return Err(format!("the link is {length_m:.0} m long; check --length-unit"));
        }
        let speed = Speed::from_kph(row.positive(speed)? * speed_unit.kph);
        let road =
            Road::new(Length::from_m(length_m), speed, lanes.round() as u8, lanes * per_lane);

        let [from, to] = [nodes.find("node", row.text(from)?)?, nodes.find("node", row.text(to)?)?];
        let mut link = Link::new(id, from, to, road);
        link.label.street = row.optional(name).unwrap_or_default().into();
        let back =
            (!is_directed(row, directed)?).then(|| Link { from: to, to: from, ..link.clone() });
        links.extend([link].into_iter().chain(back));
        Ok(())
    });

    lengths_m.sort_by(f64::total_cmp);
    if let Some(median_m) = lengths_m.get(lengths_m.len() / 2).filter(|&&m| m > LONGEST_MEDIAN_M)
        && length_unit.metres > 1.0
    {
        let (median_km, unit) = (median_m / 1000.0, length_unit.name);
        let likely = if length_unit == LengthUnit::MI { "ft" } else { "m" };
        let cause = format!(
            "in {unit}, half the links are over {median_km:.0} km long; try --length-unit {likely}"
        );
        return Err(Error::file(path, cause));
    }
    outcome.map(|()| links)
}

fn allows_cars(uses: &str) -> bool {
    uses.to_lowercase().split([',', ';', ' ']).any(|name| CAR_USES.contains(&name))
}

/// A link is one-way unless it says otherwise. Both directions of a two-way link have its id.
fn is_directed(row: &Row, column: Column) -> Result<bool, String> {
    match row.optional(column).map(str::to_lowercase).as_deref() {
        None | Some("true" | "t" | "yes" | "y" | "1" | "1.0") => Ok(true),
        Some("false" | "f" | "no" | "n" | "0" | "0.0") => Ok(false),
        Some(other) => Err(format!("`directed` must be true or false, not `{other}`")),
    }
}
