//! Zones as polygons, and the junctions over which their trips are spread.

use std::collections::BTreeMap;
use std::path::Path;

use rayon::prelude::*;
use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};
use tidewarp_traffic::input::Zone;
use tidewarp_traffic::{Area, Network, Warnings};

use crate::Error;
use crate::ids::without_fraction;
use crate::made_up::trip_ends;
use crate::nearest::Nearest;
use crate::polygons::Layer;

/// The fields that are taken for a zone's id, in this order and in any letter case.
const ID_FIELDS: [&str; 11] = [
    "zone_id",
    "zoneid",
    "zone",
    "zone_no",
    "zone_code",
    "taz",
    "taz_id",
    "id",
    "no",
    "code",
    "name",
];

/// Gives a network the zones of a file, in place of its own. `field` is the attribute that holds their ids.
pub fn read_zones(
    path: &Path,
    field: Option<&str>,
    network: &mut Network,
    warnings: &mut Warnings,
) -> Result<(), Error> {
    let layer = Layer::read(path, warnings)?;
    let field = id_field(&layer, field).map_err(|cause| Error::file(path, cause))?;
    let (areas, mut named) =
        (layer.areas_on(network).map_err(|cause| Error::file(path, cause))?, Vec::new());
    for ((feature, area), number) in layer.features.iter().zip(areas).zip(1..) {
        let id = feature
            .fields
            .iter()
            .find(|own| own.0 == field)
            .map(|own| without_fraction(own.1.trim()));
        match id.filter(|id| !id.is_empty()).zip(area) {
            Some((id, area)) => named.push((id.into(), area)),
            None => warnings.add(
                &format!("features of the zones left out because they lack a polygon or `{field}`"),
                || format!("number {number}"),
            ),
        }
    }
    if !network.zones.is_empty() {
        warnings.remark(format!(
            "the network's own zones are left out, since {} gives others",
            path.display()
        ));
    }
    network.zones = place(named, network, warnings);
    if network.zones.values().all(|zone| zone.junctions.is_empty()) {
        let remedy = if network.globe().is_some() {
            "check its coordinate system"
        } else {
            "the network names no coordinate system, so give the zones in its own coordinates"
        };
        return Err(Error::file(
            path,
            format!("no junction of the network lies in any of its zones; {remedy}"),
        ));
    }
    Ok(())
}

fn id_field<'a>(layer: &'a Layer, named: Option<&str>) -> Result<&'a str, String> {
    let mut fields = Vec::new();
    for (name, _) in layer.features.iter().flat_map(|feature| &feature.fields) {
        fields.extend((!fields.contains(&name.as_str())).then_some(name.as_str()));
    }
    let find = |wanted: &str| fields.iter().copied().find(|name| name.eq_ignore_ascii_case(wanted));
    // Every GeoPackage numbers its features.
    let own = Vec::from_iter(fields.iter().copied().filter(|&name| name != "fid"));
    let only = own.first().copied().filter(|_| own.len() == 1);
    let list = if fields.is_empty() {
        "it has no fields".into()
    } else {
        format!("its fields are {}", fields.join(", "))
    };
    match named {
        Some(name) => find(name).ok_or_else(|| format!("it has no field `{name}`; {list}")),
        None => ID_FIELDS.into_iter().find_map(find).or(only).ok_or_else(|| {
            format!("say with --zone-field which field holds the zones' ids; {list}")
        }),
    }
}

/// The zones of some areas. Those that share an id are one.
pub(crate) fn place(
    areas: Vec<(Box<str>, Area)>,
    network: &Network,
    warnings: &mut Warnings,
) -> BTreeMap<Box<str>, Zone> {
    let points = network
        .junctions
        .iter()
        .zip(0..)
        .map(|(junction, place)| GeomWithData::new(junction.point, place));
    let tree = RTree::bulk_load(points.collect());
    let within = |(_, area): &(_, Area)| {
        let [low, high] = area.bounds();
        let near = tree.locate_in_envelope(AABB::from_corners(low, high));
        Vec::from_iter(
            near.filter(|junction| area.contains(*junction.geom())).map(|junction| junction.data),
        )
    };
    let mut zones = BTreeMap::<Box<str>, Zone>::new();
    for ((id, _), junctions) in
        areas.iter().zip(areas.par_iter().map(within).collect::<Vec<Vec<u32>>>())
    {
        zones.entry(id.clone()).or_default().junctions.extend(junctions);
    }
    let (ends, nearest) =
        (trip_ends(network).ok(), std::cell::LazyCell::new(|| Nearest::on_map(network)));
    for (id, area) in &areas {
        let Some(zone) = zones.get_mut(id).filter(|zone| !zone.is_area) else { continue };
        zone.junctions.sort_unstable();
        zone.junctions.dedup();
        let is_end =
            |junction: &u32| ends.as_ref().is_none_or(|ends| ends.binary_search(junction).is_ok());
        (zone.ends, zone.is_area) = (zone.junctions.iter().copied().filter(is_end).collect(), true);
        if zone.ends.is_empty() {
            let [low, high] = area.bounds();
            zone.ends.extend(
                nearest.to([0, 1].map(|axis| low[axis].midpoint(high[axis]))).map(|near| near.0),
            );
            warnings.add(
                "zones with no connected street, whose trips start and end at the nearest junction",
                || format!("`{id}`"),
            );
        }
    }
    zones
}
