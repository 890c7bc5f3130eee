//! A table with one trip in each row.

use rustc_hash::FxHashMap;
use tidewarp_sim_core::Random;

use super::flows::draw_ends;
use super::matrices::{DESTINATION, ORIGIN, VOLUME};
use super::places::Places;
use crate::error::OddTrips;
use crate::ids::{Ids, in_any_spelling};
use crate::limits::{BYTES_A_NAMED_TRIP, check_memory};
use crate::nearest::Nearest;
use crate::table::{Column, Names, Row, Table, Times};
use crate::{Error, Imported};
use tidewarp_traffic::input::{Rounding, Route, is_on_globe, split_route};
use tidewarp_traffic::{Demand, Trip, VehicleClass, Warnings};

const ID: Names = &["trip_id", "agent_id", "id"];
const DEPARTURE: Names = &[
    "departure_time",
    "departure_s",
    "departure",
    "departure_time_in_min",
    "departure_min",
    "depart",
];
/// Columns that tell how a trip went, as those of an exported table do.
const RESULTS: Names =
    &["arrival_s", "travel_time_s", "free_flow_s", "distance_m", "status", "entry_wait_s"];
/// Modes that do not drive on the road.
const OFF_ROAD: [&str; 10] =
    ["walk", "foot", "bike", "bicycle", "cycle", "pt", "transit", "rail", "train", "tram"];

pub(super) const BY_NODE: &[Names] = &[&["o_node_id"], &["d_node_id"], DEPARTURE];
pub(super) const BY_ZONE: &[Names] = &[ORIGIN, DESTINATION, DEPARTURE];
pub(super) const BY_PLACE: &[Names] = &[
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

/// A row's ends and route, unless it is off the map.
type Itinerary = Option<([u32; 2], Vec<u32>)>;

/// The column that gives a row's class of vehicle.
pub(super) struct ClassColumn {
    column: Column,
    /// Whether it has Tidewarp's own name, and so must hold Tidewarp's classes.
    is_own: bool,
}

impl ClassColumn {
    pub fn of(table: &Table) -> Self {
        let column = table.column(&[
            "vehicle_class",
            "vehicle_type",
            "class",
            "vehicle",
            "mode",
            "mode_type",
            "agent_type",
        ]);
        Self { column, is_own: table.header_of(column) == "vehicleclass" }
    }

    pub fn exists(&self) -> bool {
        self.column.exists()
    }

    pub fn cell<'r>(&self, row: &'r Row) -> &'r str {
        row.optional(self.column).unwrap_or_default()
    }

    /// Nothing if the row is of no road vehicle.
    pub fn read(&self, row: &Row, warnings: &mut Warnings) -> Result<Option<VehicleClass>, String> {
        let Some(name) = row.optional(self.column) else { return Ok(Some(VehicleClass::CAR)) };
        let example = || format!("`{name}` in line {}", row.line);
        match name.parse() {
            Ok(class) => Ok(Some(class)),
            Err(_) if OFF_ROAD.iter().any(|mode| mode.eq_ignore_ascii_case(name)) => {
                warnings.add("rows left out because their mode is not modelled", example);
                Ok(None)
            }
            Err(cause) if self.is_own => Err(cause),
            Err(_) => {
                warnings.add("rows whose kind of vehicle is not known, taken for cars", example);
                Ok(Some(VehicleClass::CAR))
            }
        }
    }
}

/// A route is the ids of its links, or else of its nodes, joined by `;`.
pub(super) fn by_node(
    table: &Table,
    imported: &Imported,
    warnings: &mut Warnings,
) -> Result<Demand, Error> {
    let ([origin, destination, _], network) = (table.required(), &imported.network);
    let [link_ids, node_ids] =
        [&["link_sequence"], &["node_sequence"]].map(|names| table.column(names));
    let (nodes, exits) = (Ids::of_junctions(network), network.exits());
    // The two directions of a street may share an id, so a link is known by its tail too.
    let links: FxHashMap<_, _> =
        network.links.iter().map(|link| (link.id(), link.from)).zip(0..).collect();
    let name = |junction: u32| &network.junctions[junction as usize].id;
    read(table, imported, warnings, |row| {
        let ends =
            [nodes.find("node", row.text(origin)?)?, nodes.find("node", row.text(destination)?)?];
        let (mut at, mut route) = (ends[0], Vec::new());
        for id in split_route(row.optional(link_ids).unwrap_or_default()) {
            let broken = || format!("the route breaks: no link `{id}` leaves node `{}`", name(at));
            let link =
                in_any_spelling(id, |id| links.get(&(id, at)).copied()).ok_or_else(broken)?;
            route.push(link);
            at = network.link(link).to;
        }
        for id in
            split_route(row.optional(node_ids).filter(|_| route.is_empty()).unwrap_or_default())
        {
            let next = nodes.find("node", id)?;
            let broken =
                || format!("the route breaks: no link leads from node `{}` to `{id}`", name(at));
            if next != at {
                route.push(
                    *exits
                        .of(at)
                        .iter()
                        .find(|&&link| network.link(link).to == next)
                        .ok_or_else(broken)?,
                );
                at = next;
            }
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

/// Each trip starts and ends at some junction of its zones.
pub(super) fn by_zone(
    table: &Table,
    (imported, seed): (&Imported, u64),
    warnings: &mut Warnings,
) -> Result<Demand, Error> {
    let ([origin, destination, _], places) = (table.required(), Places::of(&imported.network));
    let (has_zones, mut random) = (!imported.network.zones.is_empty(), Random::new(seed, 0));
    read(table, imported, warnings, |row| {
        let end = |column| {
            let id = row.text(column)?;
            let place = if has_zones { places.zone(id) } else { places.node(id) };
            let unknown =
                || format!("the network has no {} `{id}`", if has_zones { "zone" } else { "node" });
            place.map(|place| place.1).filter(|zone| !zone.ends.is_empty()).ok_or_else(unknown)
        };
        Ok(Some((draw_ends([&*end(origin)?, &*end(destination)?], &mut random), Vec::new())))
    })
}

pub(super) fn by_place(
    table: &Table,
    imported: &Imported,
    warnings: &mut Warnings,
) -> Result<Demand, Error> {
    let nowhere = "it gives longitudes and latitudes, but the network names no coordinate system";
    let nearest =
        Nearest::on_globe(&imported.network).ok_or_else(|| Error::file(&table.path, nowhere))?;
    let ([o_lon, o_lat, d_lon, d_lat], mut any_rows) = (table.required(), false);
    let demand = read(table, imported, warnings, |row| {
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
            &table.path,
            "no trip is on the map; are longitude and latitude swapped?",
        ));
    }
    Ok(demand)
}

/// A trip with no id has its row's number. The further trips of a row `a` with a volume are `a~1`, `a~2` and so on.
fn read(
    table: &Table,
    imported: &Imported,
    warnings: &mut Warnings,
    mut itinerary: impl FnMut(&Row) -> Result<Itinerary, String>,
) -> Result<Demand, Error> {
    let [id, departure, volume] = [ID, DEPARTURE, VOLUME].map(|names| table.column(names));
    let (times, classes) =
        (Times::of(table, &[departure], false, warnings)?, ClassColumn::of(table));
    let (mut demand, mut ids, mut rounding) =
        (Demand::default(), Ids::default(), Rounding::default());
    let mut add = |row: &Row, id: &str| {
        let (itinerary, departure_ms, example) =
            (itinerary(row)?, times.ms(row, departure)?, || format!("trip `{id}`"));
        let volume = row.maybe(volume, Row::amount)?.unwrap_or(1.0);
        let Some(class) = classes.read(row, warnings)? else { return Ok(()) };
        ids.add("trip", id)?;
        let Some(([origin, destination], route)) = itinerary else {
            warnings.add(OFF_THE_MAP, example);
            return Ok(());
        };
        if origin == destination && route.is_empty() {
            warnings.add("trips that end where they start, and so take no time", example);
        }
        demand.check_room(volume)?;
        if volume > 1.0 {
            check_memory(volume, "trips", BYTES_A_NAMED_TRIP).map_err(|error| error.to_string())?;
        }
        let (vehicle, stops) = imported.vehicle(id, class, &route);
        let (type_number, route) = (
            demand.type_number(vehicle)?,
            if route.is_empty() { Route::Fastest } else { Route::Given(route.into()) },
        );
        for copy in 0..rounding.take(volume) {
            let id = if copy == 0 { id.into() } else { format!("{id}~{copy}") };
            demand.add(id, Trip { origin, destination, departure_ms }, route.clone());
            demand.set_vehicle(type_number, stops.clone());
        }
        Ok(())
    };
    let (mut odd, mut number) = (OddTrips::of(&table.path), 0u64);
    table.read_rows(|row| {
        number += 1;
        let outcome = if id.exists() {
            row.text(id).and_then(|id| add(row, id))
        } else {
            add(row, &number.to_string())
        };
        if outcome.is_ok() || !row.is_total() {
            odd.note(row.line, outcome);
        }
        Ok(())
    })?;
    odd.finish("trips", warnings)?;
    table.warn_of_unread(RESULTS, warnings);
    Ok(demand)
}
