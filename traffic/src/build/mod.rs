//! Turns a network and its demand into the tables of a scenario.

mod given_routes;
mod hops;
mod layout;
mod load;
mod metis_random;
mod network_tables;
mod partition;
mod rule_tables;
mod sections;
mod trip_tables;

pub use self::layout::Layout;
pub(crate) use self::sections::Piece;
use crate::error::shortened;
use crate::limits::NAME_BYTES;
use crate::scenario::ids::Entry;
use crate::scenario::{DIRECTORY, IDS, write_page};
use crate::{Demand, Error, Network, Outline, TableWriter, Trip, VehicleClass, Warnings};

/// About how many names share a bucket of the index.
const BUCKET_NAMES: usize = 1024;

/// Finds the routes that trips are stored with. Several threads of rayon's pool ask at once.
pub trait Router: Sync {
    /// The exits to take in turn, if the destination can be reached by way of some links.
    fn route(&self, trip: Trip, class: VehicleClass, via: &[u32]) -> Option<Vec<u8>>;
}

/// Routes the trips and writes the tables. It tells `routed` how many trips it has done so far, and of
/// how many.
pub fn build(
    (layout, router): (&Layout, &dyn Router),
    demand: &Demand,
    tables: &mut dyn TableWriter,
    warnings: &mut Warnings,
    routed: &mut dyn FnMut(u64, u64),
) -> Result<Outline, Error> {
    let network = layout.network;
    check_names(network, demand)?;
    let mut names = Vec::new();
    let bounds = network_tables::write(layout, tables, &mut names)?;
    let trips = trip_tables::write((layout, router), demand, tables, &mut names, warnings, routed)?;
    write_page(tables, DIRECTORY, 0, &trips.directory)?;
    write_page(tables, DIRECTORY, 1, &bounds)?;
    write_page(tables, DIRECTORY, 2, &layout.turns)?;
    // Signals are timed for the routes, so the rules come after the trips.
    let mut write_rules =
        |rules| rule_tables::write(layout, (rules, &trips.peak_volumes), demand, tables);
    let rules = network.rules.as_ref().map(&mut write_rules).transpose()?;
    network_tables::write_zones_and_names(layout, tables)?;
    Ok(Outline {
        junctions: network.junctions.len() as u32,
        links: network.links.len() as u32,
        trips: trips.count,
        traversals: trips.traversals,
        free_flow_ms: trips.free_flow_ms,
        planned: Some(trips.planned),
        coordinates: network.coordinates,
        credit: network.credit.clone(),
        projection: network.projection.clone(),
        has_bans: network.has_bans(),
        lps: (layout.shards.len() as u32) << layout.shard_bits,
        shard_bits: layout.shard_bits,
        lookahead_ms: rules.map_or_else(|| layout.lookahead_ms(), |(_, lookahead_ms)| lookahead_ms),
        last_departure_ms: trips.last_departure_ms,
        longest_trip_ms: trips.longest_ms,
        trips_have_ids: !demand.ids.is_empty(),
        rules: rules.map(|(outline, _)| outline),
        has_link_kinds: network.has_link_kinds(),
        has_zones: !network.zones.is_empty(),
        has_other_names: !network.other_names.is_empty(),
        has_itineraries: Some(demand.has_itineraries()),
        has_persons: demand.has_persons,
        layer: None,
        slot_ms: None,
        id_buckets: write_index(names, tables)?,
    })
}

/// A name that long is the rest of a file, which a stray quote has swallowed.
fn check_names(network: &Network, demand: &Demand) -> Result<(), Error> {
    let labels = network.links.iter().flat_map(|link| [&link.label.id, &link.label.street]);
    let mut names =
        labels.chain(network.junctions.iter().map(|junction| &junction.id)).chain(&demand.ids);
    names.find(|name| name.len() > NAME_BYTES).map_or(Ok(()), |name| {
        let (start, size) = (String::from_iter(name.chars().take(40)), name.len());
        Err(Error::Invalid(shortened(format!(
            "the id or name that begins `{start}` has {size} bytes, over the limit of {NAME_BYTES}; check its quotes"
        ))))
    })
}

/// Writes the index of names, and returns its number of buckets.
fn write_index(names: Vec<Entry>, tables: &mut dyn TableWriter) -> Result<u32, Error> {
    let count = names.len() / BUCKET_NAMES + 1;
    let mut buckets = vec![Vec::new(); count];
    names.into_iter().for_each(|entry| buckets[entry.hash as usize % count].push(entry));
    for (page, bucket) in buckets.iter().enumerate() {
        write_page(tables, IDS, page, bucket)?;
    }
    Ok(count as u32)
}
