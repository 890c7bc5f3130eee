//! `link.csv`. It is read twice: for the medians that settle its units, and then for its links.

use std::path::Path;

use super::geometry::{self, Shapes};
use super::nodes::Nodes;
use super::scale::Typical;
use super::uses::Uses;
use crate::Error;
use crate::ids::Ids;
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
    named: Units,
    warnings: &mut Warnings,
) -> Result<(Vec<Link>, Units), Error> {
    let required: &[&[_]] =
        &[&["link_id"], &["from_node_id"], &["to_node_id"], &["length"], &["free_speed"]];
    let table = Table::open(path, required)?;
    let [id, from, to, length, speed] = table.required();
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
    let (typical, counted_per) = reader.survey(&table, [length, speed, lanes, capacity]);
    let length_unit =
        typical.length_unit(named.length, warnings).map_err(|cause| Error::file(path, cause))?;
    let speed_unit = typical.speed_unit(named.speed, length_unit, warnings);
    let capacity_per = named.capacity_per.unwrap_or(counted_per);

    let (mut links, mut ids) = (Vec::new(), Ids::default());
    table.read_rows(|row| {
        let id = row.text(id)?;
        ids.add("link", id)?;
        let mut warn = |what: &str| warnings.add(what, || format!("link `{id}`"));
        let Some(barred) = uses.barred(row.optional(allowed)) else {
            warn("links left out because cars may not use them");
            return Ok(());
        };
        let [from, to] = reader.ends(row)?;
        let mut given = |column, unit: f64, otherwise: &str| {
            let value = row.maybe(column, Row::positive)?.map(|value| value * unit);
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
        let length_m =
            given(length, length_unit.metres, "links with no length, measured on the map")?;

        let text = row.optional(line).or_else(|| Some(&**shapes.get(row.optional(line_id)?)?));
        let bends =
            text.map(|text| geometry::bends(text, [from, to].map(|end| nodes.network.point(end))));
        if bends == Some(None) {
            warn("links drawn straight because their geometry is no line in WKT");
        }
        if row.number(toll).is_ok_and(|toll| toll > 0.0) {
            warn("tolls, which are not modelled");
        }
        let bends = bends.flatten().unwrap_or_default();
        let length_m =
            length_m.or_else(|| reader.map_m([from, to], &bends)).ok_or("`length` is empty")?;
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

impl Reader<'_> {
    fn ends(&self, row: &Row) -> Result<[u32; 2], String> {
        let [from, to] = self.ends.map(|end| self.nodes.ids.find("node", row.text(end)?));
        Ok([from?, to?])
    }

    fn map_m(&self, ends: [u32; 2], bends: &[[f64; 2]]) -> Option<f64> {
        let (globe, [tail, head]) =
            (self.globe.as_ref()?, ends.map(|end| self.nodes.network.point(end)));
        let points =
            [&[tail], bends, &[head]].concat().into_iter().map(|point| globe.degrees(point));
        let points: Vec<_> = points.collect::<Option<_>>()?;
        Some(points.windows(2).map(|pair| Coordinates::Degrees.distance(pair[0], pair[1])).sum())
    }

    /// Faulty rows are passed over here, and reported by the second reading. DTALite's `VDF_cap1` is
    /// always a whole link's, so where `capacity` equals it on several lanes, that is too.
    fn survey(&self, table: &Table, columns: [Column; 4]) -> (Typical, CapacityPer) {
        let whole_link = table.column(&["VDF_cap1"]);
        let (mut links, mut votes) = (Vec::new(), 0i64);
        let _ = table.read_rows(|row| {
            let [length, speed, lanes, capacity] =
                columns.map(|c| row.number(c).unwrap_or(f64::NAN));
            links.push([length, speed, self.map_m(self.ends(row)?, &[]).unwrap_or(0.0) / length]);
            if lanes > 1.0 && whole_link.exists() {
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
