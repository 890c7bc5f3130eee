//! `link.csv`. It is read twice: for the medians that settle its units, and then for its links.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::geometry::{self, Shapes};
use super::nodes::Nodes;
use super::scale::Typical;
use super::uses::Uses;
use crate::Error;
use crate::table::{Column, Row, Table};
use crate::units::median;
use crate::{CapacityPer, Units};
use tidewarp_traffic::input::LinkKind;
use tidewarp_traffic::{Coordinates, Globe, Length, Link, Road, Speed, Warnings};

const DEFAULT_CAPACITY_PER_LANE: f64 = 1800.0;
const DEFAULT_KPH: f64 = 50.0;

struct Reader<'a> {
    nodes: &'a Nodes,
    globe: Option<Globe>,
    ends: [Column; 2],
    directed: Column,
    /// DTALite's column for that. In GMNS itself it only says which way the geometry runs.
    direction: Column,
}

pub(super) fn read(
    path: &Path,
    nodes: &Nodes,
    shapes: &Shapes,
    uses: &Uses,
    (named, is_exported): (Units, bool),
    warnings: &mut Warnings,
) -> Result<(Vec<Link>, Units), Error> {
    let table = Table::open(path, &[&["from_node_id"], &["to_node_id"]])?;
    let [from, to] = table.required();
    let [id, length, speed] =
        [&["link_id"], &["length"], &["free_speed"]].map(|names| table.column(names));
    let [lanes, capacity, name, allowed, line, line_id, toll, directed, direction] = [
        &["lanes"],
        &["capacity"],
        &["name"],
        &["allowed_uses"],
        &["geometry"],
        &["geometry_id"],
        &["toll"],
        &["directed"],
        &["dir_flag"],
    ]
    .map(|names| table.column(names));
    let road_class = table.column(&["facility_type", "link_type_name"]);
    let reader =
        Reader { nodes, globe: nodes.network.globe(), ends: [from, to], directed, direction };
    let (mut typical, counted_per) = reader.survey(&table, [length, speed, lanes, capacity]);
    if is_exported {
        // Its unit is certain, however its lengths agree with its map.
        typical.map_m = None;
    }
    if !length.exists() || !speed.exists() {
        // They may be there under other names.
        table.warn_of_unread(&[], warnings);
    }
    let length_unit =
        typical.length_unit(named.length, warnings).map_err(|cause| Error::file(path, cause))?;
    let speed_unit = typical.speed_unit(named.speed, length_unit, warnings);
    let capacity_per = named.capacity_per.unwrap_or(counted_per);

    let (mut links, mut ids) = (Vec::new(), FxHashMap::default());
    let onto = nodes.system.onto(&nodes.network);
    table.read_rows(|row| {
        let ends = [row.text(from)?, row.text(to)?];
        let id = &*unique_id(id.exists().then(|| row.text(id)).transpose()?, ends, &mut ids)?;
        let mut warn = |what: &str| warnings.add(what, || format!("link `{id}`"));
        let Some(barred) = uses.barred(row.optional(allowed)) else {
            warn("links left out because cars may not use them");
            return Ok(());
        };
        let [from, to] = reader.ends(row)?;
        let mut given = |column, unit: f64, otherwise: &str| {
            // Models write 0 for what they do not know, or do not limit.
            let value = row.maybe(column, Row::amount)?.filter(|&value| value > 0.0).map(|value| value * unit);
            if value.is_none() {
                warn(otherwise);
            }
            Ok::<_, String>(value)
        };
        let lanes = given(lanes, 1.0, "links with no lanes, given 1")?.unwrap_or(1.0);
        let counted = if capacity_per == CapacityPer::Lane { lanes } else { 1.0 };
        let capacity =
            given(capacity, counted, "links with no capacity, given 1800 for each lane")?;
        let kph = given(speed, speed_unit.kph, "links with no speed, given 50 km/h")?;
        let length_m = row.maybe(length, Row::amount)?.map(|length| length * length_unit.metres);

        let text = row.optional(line).or_else(|| Some(&**shapes.get(row.optional(line_id)?)?));
        let bends =
            text.map(|text| geometry::bends(text, [from, to].map(|end| nodes.network.point(end)), &onto));
        if bends == Some(None) {
            warn("links drawn straight because their geometry is no line in WKT");
        }
        if row.number(toll).is_ok_and(|toll| toll > 0.0) {
            warn("tolls, which are not modelled");
        }
        let bends = bends.flatten().unwrap_or_default();
        let length_m = match (length_m, nodes.network.coordinates) {
            (Some(length_m), _) => length_m,
            (None, Coordinates::Absent) => return Err("`length` is empty, and there is no map to measure it on".into()),
            (None, _) => {
                warn("links with no length, measured on the map");
                reader.map_m([from, to], &bends).unwrap_or_else(|| {
                    warn("links measured on a map that names no coordinate system, taken to be in metres");
                    length_of(Coordinates::Plane, &reader.line([from, to], &bends))
                })
            }
        };
        let road = Road::new(
            Length::checked(length_m)?,
            Speed::from_kph(kph.unwrap_or(DEFAULT_KPH)),
            lanes.round() as u8,
            capacity.unwrap_or(lanes * DEFAULT_CAPACITY_PER_LANE),
        );
        let mut link = Link::new(id, from, to, road);
        link.access.barred = barred;
        link.kind = LinkKind::of(row.optional(road_class).unwrap_or_default());
        (link.label.street, link.label.bends) =
            (row.optional(name).unwrap_or_default().into(), bends);
        let [forward, backward] = reader.directions(row)?;
        let back = backward.then(|| link.reversed());
        links.extend(forward.then_some(link).into_iter().chain(back));
        Ok(())
    })?;
    let (length, speed) = (Some(length_unit), Some(speed_unit));
    Ok((links, Units { length, speed, time: None, capacity_per: Some(capacity_per) }))
}

/// A link's own id, which only its other direction may share, or else one such as `3-12` that is made of its ends.
fn unique_id(
    own: Option<&str>,
    [from, to]: [&str; 2],
    ids: &mut FxHashMap<String, Option<[String; 2]>>,
) -> Result<String, String> {
    let mut made = [format!("{from}-{to}")]
        .into_iter()
        .chain((2u32..).map(|count| format!("{from}-{to}#{count}")));
    let id =
        own.map(String::from).or_else(|| made.find(|id| !ids.contains_key(id))).unwrap_or_default();
    match ids.insert(id.clone(), None) {
        None => drop(ids.insert(id.clone(), Some([to, from].map(String::from)))),
        Some(Some(back)) if back == [from, to] => {}
        Some(_) => return Err(format!("link `{id}` appears twice; ids must be unique")),
    }
    Ok(id)
}

fn length_of(coordinates: Coordinates, line: &[[f64; 2]]) -> f64 {
    line.windows(2).map(|pair| coordinates.distance(pair[0], pair[1])).sum()
}

impl Reader<'_> {
    fn ends(&self, row: &Row) -> Result<[u32; 2], String> {
        let [from, to] = self.ends.map(|end| self.nodes.ids.find("node", row.text(end)?));
        Ok([from?, to?])
    }

    fn line(&self, ends: [u32; 2], bends: &[[f64; 2]]) -> Vec<[f64; 2]> {
        let [tail, head] = ends.map(|end| self.nodes.network.point(end));
        [&[tail], bends, &[head]].concat()
    }

    fn map_m(&self, ends: [u32; 2], bends: &[[f64; 2]]) -> Option<f64> {
        let globe = self.globe.as_ref()?;
        let line: Option<Vec<_>> =
            self.line(ends, bends).into_iter().map(|point| globe.degrees(point)).collect();
        Some(length_of(Coordinates::Degrees, &line?))
    }

    /// Faulty rows are passed over here, and reported by the second reading. DTALite's `VDF_cap1` is
    /// always a whole link's, so where `capacity` equals it on several lanes, that is too. Only osm2gmns copies a lane's there.
    fn survey(&self, table: &Table, columns: [Column; 4]) -> (Typical, CapacityPer) {
        let whole_link = table.column(&["VDF_cap1"]);
        let is_from_osm = table.column(&["osm_way_id", "from_biway"]).exists();
        let (mut links, mut votes) = (Vec::new(), 0i64);
        let _ = table.read_rows(|row| {
            let [length, speed, lanes, capacity] =
                columns.map(|c| row.number(c).unwrap_or(f64::NAN));
            links.push([length, speed, self.map_m(self.ends(row)?, &[]).unwrap_or(0.0) / length]);
            if lanes > 1.0 && whole_link.exists() && !is_from_osm {
                votes += if row.number(whole_link)? == capacity { 1 } else { -1 };
            }
            Ok(())
        });
        let [length, speed, map_m] = [0, 1, 2].map(|at| median(links.iter().map(|link| link[at])));
        (
            Typical { length, speed, map_m },
            if votes > 0 { CapacityPer::Link } else { CapacityPer::Lane },
        )
    }

    /// A link is one-way unless it says otherwise. Both directions of a two-way link have its id.
    fn directions(&self, row: &Row) -> Result<[bool; 2], String> {
        let column = if self.directed.exists() { self.directed } else { self.direction };
        match row.optional(column).map(str::to_lowercase).as_deref() {
            None | Some("true" | "t" | "yes" | "y" | "1" | "1.0") => Ok([true, false]),
            Some("false" | "f" | "no" | "n" | "0" | "0.0") => Ok([true, true]),
            Some("2") if !self.directed.exists() => Ok([true, true]),
            Some("-1") if !self.directed.exists() => Ok([false, true]),
            Some(other) => {
                Err(format!("a link must be `directed` or not: true or false, not `{other}`"))
            }
        }
    }
}
