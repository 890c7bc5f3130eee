//! A scenario as the tables of GMNS, with its trips and their routes.

use std::collections::BTreeSet;
use std::io::{self, Write};

use rustc_hash::FxHashMap;
use tidewarp_system::Guard;
use tidewarp_traffic::input::{Input, Route};
use tidewarp_traffic::{Classes, Coordinates, Network, VehicleClass};

use super::particulars::{self, Particulars};

pub(super) const TRIPS: &str = "trips.csv";

/// What writes one file.
type Writer = fn(&Input, &mut Guard, &mut dyn Write) -> io::Result<()>;

/// The name of each file, with what writes it. The one that shows the folder to be an export comes first.
pub fn gmns_files() -> [(&'static str, Writer); 6] {
    [
        (particulars::FILE, |input, _, out| out.write_all(&Particulars::written(input)?)),
        ("config.csv", config),
        ("node.csv", nodes),
        ("link.csv", links),
        ("movement.csv", movements),
        (TRIPS, trips),
    ]
}

fn table<const N: usize>(
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
    guard: &mut Guard,
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut csv = csv::Writer::from_writer(out);
    csv.write_record(header)?;
    for row in rows {
        csv.write_record(
            header.into_iter().zip(row).map(|(column, text)| guard.cell(column, text)),
        )?;
    }
    csv.flush()
}

/// A point as its coordinate system has it.
fn placed(network: &Network, point: [f64; 2]) -> [String; 2] {
    let offset = network.projection.as_ref().map_or([0.0; 2], |own| own.offset);
    [0, 1].map(|axis| {
        if network.coordinates == Coordinates::Absent {
            String::new()
        } else {
            (point[axis] - offset[axis]).to_string()
        }
    })
}

/// The names of the classes that are not barred, or nothing for all.
fn uses(barred: Classes) -> String {
    let admitted =
        VehicleClass::all().filter(|&class| barred != Classes::NONE && !barred.has(class));
    Vec::from_iter(
        admitted.map(|class| if class == VehicleClass::CAR { "auto" } else { class.name() }),
    )
    .join(",")
}

fn config(Input { network, .. }: &Input, _: &mut Guard, out: &mut dyn Write) -> io::Result<()> {
    let degrees = if network.coordinates == Coordinates::Degrees { "EPSG:4326" } else { "" };
    let crs = network.projection.as_ref().map_or(degrees, |own| &own.definition);
    let header = [
        "dataset_name",
        "short_length",
        "long_length",
        "speed",
        "crs",
        "geometry_field_format",
        "version_number",
        "id_type",
    ];
    let row = [
        network.credit.as_deref().unwrap_or("Tidewarp"),
        "meter",
        "meter",
        "kph",
        crs,
        "wkt",
        "0.96",
        "string",
    ];
    // A definition begins with `+`, and is of no use with an apostrophe.
    table(header, [row.map(String::from)].into_iter(), &mut Guard::new(true), out)
}

/// Whom each turn is banned to.
fn banned_turns(network: &Network) -> FxHashMap<[u32; 2], Classes> {
    let bans = network
        .class_bans
        .iter()
        .map(|(ban, classes)| (ban, *classes))
        .chain(network.bans.iter().map(|ban| (ban, Classes::ALL)));
    bans.filter_map(|(ban, classes)| Some((ban[..].try_into().ok()?, classes))).collect()
}

fn nodes(
    Input { network, blueprint, .. }: &Input,
    guard: &mut Guard,
    out: &mut dyn Write,
) -> io::Result<()> {
    let zones = network
        .zones
        .iter()
        .rev()
        .flat_map(|(id, zone)| zone.junctions.iter().map(move |&node| (node, &**id)));
    let (zones, banned) = (FxHashMap::from_iter(zones), banned_turns(network));
    // A zone whose trips start at only some of its nodes has those for its centroids.
    let centroids =
        network.zones.values().filter(|zone| !zone.is_area && zone.ends != zone.junctions);
    let centroids = BTreeSet::from_iter(centroids.flat_map(|zone| &zone.ends));
    let (exits, approaches) = (network.exits(), network.approaches());
    let rows = network.junctions.iter().zip(0..).map(|(junction, node)| {
        let movements = || blueprint.iter().flat_map(|own| &own.designs[node as usize].movements);
        let has_green = blueprint.is_none()
            && approaches.of(node).iter().any(|&link| network.link(link).green.is_some());
        let control = match () {
            _ if has_green || movements().any(|movement| movement.signal.is_some()) => "signal",
            _ if movements().any(|movement| !movement.yields_to.is_empty()) => "yield",
            _ => "none",
        };
        let mut turns = approaches
            .of(node)
            .iter()
            .flat_map(|&from| exits.of(node).iter().map(move |&to| [from, to]))
            .peekable();
        let is_centroid = centroids.contains(&node)
            || turns.peek().is_some() && turns.all(|turn| banned.get(&turn) == Some(&Classes::ALL));
        let ([x, y], kind) =
            (placed(network, junction.point), if is_centroid { "centroid" } else { "" });
        [&*junction.id, &x, &y, kind, control, zones.get(&node).unwrap_or(&"")].map(String::from)
    });
    table(["node_id", "x_coord", "y_coord", "node_type", "ctrl_type", "zone_id"], rows, guard, out)
}

fn links(Input { network, .. }: &Input, guard: &mut Guard, out: &mut dyn Write) -> io::Result<()> {
    let rows = network.links.iter().map(|link| {
        let ([tail, head], road) =
            ([link.from, link.to].map(|end| &network.junctions[end as usize]), link.road);
        let line = [&[tail.point], &*link.label.bends, &[head.point]].concat();
        let line = Vec::from_iter(line.into_iter().map(|point| placed(network, point).join(" ")))
            .join(", ");
        [
            link.id().into(),
            link.label.street.to_string(),
            tail.id.to_string(),
            head.id.to_string(),
            "true".into(),
            road.length.m().to_string(),
            link.kind.road_class.to_string(),
            road.lane_capacity().to_string(),
            road.speed.kph().to_string(),
            road.lanes.to_string(),
            uses(link.access.barred),
            if network.coordinates == Coordinates::Absent {
                String::new()
            } else {
                format!("LINESTRING ({line})")
            },
        ]
    });
    let header = [
        "link_id",
        "name",
        "from_node_id",
        "to_node_id",
        "directed",
        "length",
        "facility_type",
        "capacity",
        "free_speed",
        "lanes",
        "allowed_uses",
        "geometry",
    ];
    table(header, rows, guard, out)
}

fn movements(
    Input { network, .. }: &Input,
    guard: &mut Guard,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (exits, banned) = (network.exits(), banned_turns(network));
    let turns = network
        .links
        .iter()
        .zip(0..)
        .flat_map(|(link, from)| exits.of(link.to).iter().map(move |&to| [from, to]));
    let allowed = turns
        .map(|turn| (turn, banned.get(&turn).copied().unwrap_or_default()))
        .filter(|&(_, barred)| barred != Classes::ALL);
    let rows = allowed.zip(1u64..).map(|((turn, barred), number)| {
        let [from, to] = turn.map(|link| network.link(link));
        [
            number.to_string(),
            network.junctions[from.to as usize].id.to_string(),
            from.id().into(),
            to.id().into(),
            uses(barred),
        ]
    });
    table(["mvmt_id", "node_id", "ib_link_id", "ob_link_id", "allowed_uses"], rows, guard, out)
}

fn trips(
    Input { network, demand, .. }: &Input,
    guard: &mut Guard,
    out: &mut dyn Write,
) -> io::Result<()> {
    let rows = demand.ids.iter().zip(&demand.trips).zip(0..).map(|((id, trip), place)| {
        let route = if let Route::Given(links) = demand.route(place) { &links[..] } else { &[] };
        let [origin, destination] = [trip.origin, trip.destination]
            .map(|end| network.junctions[end as usize].id.to_string());
        [
            id.to_string(),
            origin,
            destination,
            format!("{:.3}", f64::from(trip.departure_ms) / 1e3),
            demand.class_of(place).name().into(),
            Vec::from_iter(route.iter().map(|&link| network.link(link).id())).join(";"),
        ]
    });
    table(
        ["trip_id", "o_node_id", "d_node_id", "departure_s", "vehicle_class", "link_sequence"],
        rows,
        guard,
        out,
    )
}
