//! A table with one trip in each row.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::Ids;
use super::table::Table;
use crate::{Demand, Error, Network, Trip, clock};

/// The link ids of a route that joins them with `;`.
pub(crate) fn split_route(route: &str) -> impl Iterator<Item = &str> {
    route.split(';').map(str::trim).filter(|id| !id.is_empty())
}

/// Reads `trip_id`, `o_node_id`, `d_node_id`, `departure_time` and an optional `link_sequence`.
pub fn read_trip_list(path: &Path, network: &Network) -> Result<Demand, Error> {
    let table =
        Table::open(path, &[&["trip_id"], &["o_node_id"], &["d_node_id"], &["departure_time"]])?;
    let [id, origin, destination, departure] = [0, 1, 2, 3].map(|which| table.required(which));
    let sequence = table.column(&["link_sequence"]);
    let nodes =
        Ids(network.junctions.iter().map(|junction| junction.id.clone()).zip(0..).collect());
    // The two directions of a street may share an id, so a link is known by its tail too.
    let links: FxHashMap<_, _> =
        network.links.iter().map(|link| (link.id(), link.from)).zip(0..).collect();
    let name = |junction: u32| &network.junctions[junction as usize].id;

    let (mut demand, mut ids) = (Demand::default(), Ids::default());
    table.read_rows(|row| {
        let trip = Trip {
            origin: nodes.find("node", row.text(origin)?)?,
            destination: nodes.find("node", row.text(destination)?)?,
            departure_ms: clock::parse_seconds(&row.decimal(departure)?).and_then(clock::to_ms)?,
        };
        let (mut at, mut route) = (trip.origin, Vec::new());
        for id in split_route(row.optional(sequence).unwrap_or_default()) {
            let broken = || format!("the route breaks: no link `{id}` leaves node `{}`", name(at));
            let link = *links.get(&(id, at)).ok_or_else(broken)?;
            route.push(link);
            at = network.link(link).to;
        }
        if !route.is_empty() && at != trip.destination {
            return Err(format!(
                "the route ends at node `{}`, not at `{}`",
                name(at),
                name(trip.destination)
            ));
        }
        ids.add("trip", row.text(id)?)?;
        demand.push(row.text(id)?, trip, route);
        Ok(())
    })?;
    Ok(demand)
}
