//! A table with one trip in each row.

use std::path::Path;

use rustc_hash::FxHashMap;

use crate::ids::Ids;
use crate::nearest::Nearest;
use crate::table::{Names, Row, Table};
use crate::{Error, JunctionDefaults};
use tidewarp_traffic::input::is_on_globe;
use tidewarp_traffic::input::split_route;
use tidewarp_traffic::{Demand, Network, Trip, Warnings};

const ID: Names = &["trip_id", "agent_id", "id"];
const DEPARTURE: Names = &["departure_time", "departure_s", "departure"];
const CLASS: Names = &["vehicle_class"];

pub(super) const BY_NODE: &[Names] = &[ID, &["o_node_id"], &["d_node_id"], DEPARTURE];
pub(super) const BY_PLACE: &[Names] = &[
    ID,
    &["o_lon", "o_lng", "o_longitude", "origin_lon", "origin_longitude", "from_lon", "o_x_coord"],
    &["o_lat", "o_latitude", "origin_lat", "origin_latitude", "from_lat", "o_y_coord"],
    &[
        "d_lon",
        "d_lng",
        "d_longitude",
        "dest_lon",
        "destination_lon",
        "destination_longitude",
        "to_lon",
        "d_x_coord",
    ],
    &[
        "d_lat",
        "d_latitude",
        "dest_lat",
        "destination_lat",
        "destination_latitude",
        "to_lat",
        "d_y_coord",
    ],
    DEPARTURE,
];

/// A place further than this from every junction is off the map.
const REACH_M: f64 = 2000.0;
const OFF_THE_MAP: &str = "trips dropped because an end is over 2 km from every junction";

/// The link ids of a route that joins them with `;`.
pub(super) fn by_node(
    table: &Table,
    network: &Network,
    defaults: &JunctionDefaults,
    warnings: &mut Warnings,
) -> Result<Demand, Error> {
    let [_, origin, destination, _] = table.required();
    let (sequence, nodes) = (table.column(&["link_sequence"]), Ids::of_junctions(network));
    // The two directions of a street may share an id, so a link is known by its tail too.
    let links: FxHashMap<_, _> =
        network.links.iter().map(|link| (link.id(), link.from)).zip(0..).collect();
    let name = |junction: u32| &network.junctions[junction as usize].id;
    read(table, defaults, warnings, |row| {
        let ends =
            [nodes.find("node", row.text(origin)?)?, nodes.find("node", row.text(destination)?)?];
        let (mut at, mut route) = (ends[0], Vec::new());
        for id in split_route(row.optional(sequence).unwrap_or_default()) {
            let broken = || format!("the route breaks: no link `{id}` leaves node `{}`", name(at));
            let link = *links.get(&(id, at)).ok_or_else(broken)?;
            route.push(link);
            at = network.link(link).to;
        }
        if !route.is_empty() && at != ends[1] {
            return Err(format!(
                "the route ends at node `{}`, not at `{}`",
                name(at),
                name(ends[1])
            ));
        }
        Ok(Some((ends, route)))
    })
}

pub(super) fn by_place(
    path: &Path,
    table: &Table,
    network: &Network,
    defaults: &JunctionDefaults,
    warnings: &mut Warnings,
) -> Result<Demand, Error> {
    let nowhere = "it gives longitudes and latitudes, but the network names no coordinate system";
    let nearest = Nearest::on_globe(network).ok_or_else(|| Error::file(path, nowhere))?;
    let ([_, o_lon, o_lat, d_lon, d_lat], mut any_rows) = (table.required(), false);
    let demand = read(table, defaults, warnings, |row| {
        any_rows = true;
        let end =
            |longitude, latitude| match [row.coordinate(longitude)?, row.coordinate(latitude)?] {
                point if is_on_globe(point) => {
                    Ok(nearest.to(point).filter(|near| near.1 <= REACH_M))
                }
                [x, y] => Err(format!("{x}, {y} is no longitude and latitude; are they swapped?")),
            };
        let ends = end(o_lon, o_lat)?.zip(end(d_lon, d_lat)?);
        Ok(ends.map(|(origin, destination)| ([origin.0, destination.0], Vec::new())))
    })?;
    if any_rows && demand.trips.is_empty() {
        return Err(Error::file(
            path,
            "no trip is on the map; are longitude and latitude swapped?",
        ));
    }
    Ok(demand)
}

/// `itinerary` gives a row's ends and route, unless it is off the map.
fn read(
    table: &Table,
    defaults: &JunctionDefaults,
    warnings: &mut Warnings,
    mut itinerary: impl FnMut(&Row) -> Result<Option<([u32; 2], Vec<u32>)>, String>,
) -> Result<Demand, Error> {
    let [id, departure, class] = [ID, DEPARTURE, CLASS].map(|names| table.column(names));
    let (mut demand, mut ids) = (Demand::default(), Ids::default());
    table.read_rows(|row| {
        let (id, itinerary, departure_ms) =
            (row.text(id)?, itinerary(row)?, row.time_ms(departure)?);
        let example = || format!("trip `{id}`");
        ids.add("trip", id)?;
        let Some(([origin, destination], route)) = itinerary else {
            warnings.add(OFF_THE_MAP, example);
            return Ok(());
        };
        if origin == destination && route.is_empty() {
            warnings.add("trips that end where they start, and so take no time", example);
        }
        let class = row.optional(class).map(str::parse).transpose()?.unwrap_or_default();
        let type_number = demand.type_number(defaults.vehicle(class))?;
        demand.push(id, Trip { origin, destination, departure_ms }, route);
        demand.set_vehicle(type_number, None);
        Ok(())
    })?;
    Ok(demand)
}
