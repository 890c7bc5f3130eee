//! What an exported scenario has that GMNS has no columns for: who gives way to whom, each signal's lights, bans over
//! several links, and types of vehicle. With it, the folder gives the scenario's results to the bit.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tidewarp_traffic::input::{Blueprint, Input, Zone};
use tidewarp_traffic::{
    Classes, Coordinates, Green, Network, Stop, VehicleClass, VehicleType, Warnings,
};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::{Error, JunctionOptions, source};

pub(super) const FILE: &str = "tidewarp.json";
const FORMAT: u32 = 1;

/// Its content names junctions and links by their rows, and is trusted, so it has a checksum.
#[derive(Serialize, Deserialize)]
struct Envelope {
    format: u32,
    checksum: String,
    content: Box<RawValue>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Particulars {
    /// A hash of the rows that it is for.
    rows: String,
    coordinates: Coordinates,
    credit: Option<String>,
    shard_size: Option<u32>,
    shard_lengths: Option<Vec<u32>>,
    links: Vec<LinkParticulars>,
    bans: Vec<Vec<u32>>,
    class_bans: Vec<(Vec<u32>, Classes)>,
    blueprint: Option<Blueprint>,
    other_names: BTreeMap<i64, Vec<Box<str>>>,
    zones: BTreeMap<Box<str>, Zone>,
    fleet: Fleet,
}

#[derive(Serialize, Deserialize)]
struct LinkParticulars {
    green: Option<Green>,
    own_lane: Classes,
    is_ring: bool,
    is_access_only: bool,
    barred: Classes,
    way: Option<i64>,
}

/// The vehicles of an exported scenario's trips.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Fleet {
    /// JSON has no infinity, so these have the greatest number for it.
    types: Vec<VehicleType>,
    /// The type and the halts of each trip that is no car which never halts, by its id.
    trips: BTreeMap<Box<str>, (u16, Vec<Stop>)>,
    /// Whether all are cars.
    pub has_simple_junctions: bool,
}

fn with_limits(mut vehicle: VehicleType, [old, new]: [f32; 2]) -> VehicleType {
    let limits = vehicle
        .sets_out
        .iter_mut()
        .map(|start| &mut start.acceleration)
        .chain([&mut vehicle.top_speed]);
    limits.filter(|limit| **limit == old).for_each(|limit| *limit = new);
    vehicle
}

impl Fleet {
    /// That of a trip, if its class is still the same. It makes the halts that are on its route.
    pub fn of(
        &self,
        id: &str,
        class: VehicleClass,
        route: &[u32],
    ) -> Option<(VehicleType, Option<Arc<[Stop]>>)> {
        let (number, stops) = self.trips.get(id)?;
        let vehicle = with_limits(self.types[usize::from(*number)], [f32::MAX, f32::INFINITY]);
        let stops: Arc<[_]> =
            stops.iter().copied().filter(|stop| route.contains(&stop.link)).collect();
        (vehicle.class == class).then_some((vehicle, Some(stops).filter(|stops| !stops.is_empty())))
    }
}

/// A hash of all that the design of junctions rests on. Speeds, lengths, capacities and names may be edited.
fn hash_of_rows(network: &Network) -> String {
    let mut hash = Xxh3::new();
    hash.update(&(network.junctions.len() as u32).to_le_bytes());
    for link in &network.links {
        hash.update(
            [link.from, link.to, link.road.lanes.into()].map(u32::to_le_bytes).as_flattened(),
        );
    }
    format!("{:016x}", hash.digest())
}

fn checksum(content: &RawValue) -> String {
    format!("{:016x}", xxh3_64(content.get().as_bytes()))
}

impl Particulars {
    /// The file for a scenario.
    pub fn written(
        Input { network, blueprint, demand, .. }: &Input,
    ) -> serde_json::Result<Vec<u8>> {
        let links = network.links.iter().map(|link| LinkParticulars {
            green: link.green,
            own_lane: link.access.own_lane,
            is_ring: link.roundabout,
            is_access_only: link.kind.is_access_only,
            barred: link.access.barred,
            way: link.label.way,
        });
        let trips = demand
            .ids
            .iter()
            .zip(0..)
            .map(|(id, place)| (id, (demand.type_of(place), demand.stops_of(place).to_vec())));
        let trips = trips.filter(|(_, (number, stops))| *number != 0 || !stops.is_empty());
        let content = serde_json::value::to_raw_value(&Self {
            rows: hash_of_rows(network),
            coordinates: network.coordinates,
            credit: network.credit.clone(),
            shard_size: network.shard_size,
            shard_lengths: network.shard_lengths.clone(),
            links: links.collect(),
            bans: network.bans.clone(),
            class_bans: network.class_bans.clone(),
            blueprint: blueprint.clone(),
            other_names: network.other_names.clone(),
            zones: network.zones.clone(),
            fleet: Fleet {
                types: demand
                    .types()
                    .map(|vehicle| with_limits(vehicle, [f32::INFINITY, f32::MAX]))
                    .collect(),
                trips: trips.map(|(id, vehicle)| (id.clone(), vehicle)).collect(),
                has_simple_junctions: blueprint.is_none(),
            },
        })?;
        serde_json::to_vec(&Envelope { format: FORMAT, checksum: checksum(&content), content })
    }

    pub fn read(path: &Path) -> Result<Self, Error> {
        let refusal = |cause: &dyn std::fmt::Display| {
            Error::file(
                path,
                format!("{cause}; remove it, and the junctions are designed from the tables"),
            )
        };
        let envelope: Envelope =
            serde_json::from_slice(&source::read(path)?).map_err(|error| refusal(&error))?;
        if envelope.format > FORMAT {
            return Err(refusal(&format!(
                "it is of format {}, from a newer Tidewarp",
                envelope.format
            )));
        } else if envelope.checksum != checksum(&envelope.content) {
            return Err(refusal(&"it has been altered"));
        }
        serde_json::from_str(envelope.content.get()).map_err(|error| refusal(&error))
    }

    /// Gives a network all of it, and returns the vehicles, unless it no longer fits or the options ask for another design.
    pub fn apply(
        self,
        network: &mut Network,
        options: &JunctionOptions,
        warnings: &mut Warnings,
    ) -> Option<Fleet> {
        (network.credit, network.other_names) = (self.credit, self.other_names);
        let redesigns = options.no_signals
            || options.drive_on.is_some()
            || options.simple && self.blueprint.is_some();
        if self.rows != hash_of_rows(network) || redesigns {
            let cause = if redesigns {
                "the options ask for other junctions"
            } else {
                "the nodes, the links or their lanes are no longer those that it was written with"
            };
            warnings.remark(format!(
                "{FILE} is not used, since {cause}; junctions are designed from the tables"
            ));
            return None;
        }
        warnings.remark(format!(
            "junctions, bans, zones and vehicles are those of {FILE}, whatever movement.csv, `ctrl_type`, `allowed_uses` and `zone_id` say; remove it to use those"
        ));
        for (link, own) in network.links.iter_mut().zip(self.links) {
            (link.green, link.roundabout, link.label.way) = (own.green, own.is_ring, own.way);
            (link.access.own_lane, link.access.barred) = (own.own_lane, own.barred);
            link.kind.is_access_only = own.is_access_only;
        }
        if network.projection.is_none() {
            network.coordinates = self.coordinates;
        }
        network.zones = self.zones;
        (network.shard_size, network.shard_lengths) = (self.shard_size, self.shard_lengths);
        (network.bans, network.class_bans, network.rules) =
            (self.bans, self.class_bans, self.blueprint.map(Into::into));
        Some(self.fleet)
    }
}
