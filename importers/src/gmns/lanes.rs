//! The lanes at the heads of links: `lane.csv` says who may use them, and `segment.csv` how long pockets are.
//!
//! Lanes are numbered from 1 at the left. Pockets are -1, -2 and so on to the left of that, and follow the last
//! number on the right.

use std::collections::BTreeMap;
use std::path::Path;

use rustc_hash::FxHashMap;
use tidewarp_traffic::{Classes, Network, VehicleClass, Warnings};

use super::LinksById;
use super::movements::{MOST_LANES, Movements, lane_number};
use super::uses::Uses;
use crate::junctions::{Marking, Serves};
use crate::table::{Row, Table};
use crate::{Error, LengthUnit};

/// A pocket that no segment measures holds five cars.
const USUAL_POCKET_M: f64 = 40.0;

/// A segment that ends within this of a link's head reaches the junction.
const NEAR_HEAD_M: f64 = 30.0;

#[derive(Default)]
pub(super) struct Lanes {
    /// For some links, who may not use each lane, or nothing if it is no lane for any.
    barred: BTreeMap<u32, BTreeMap<i32, Option<Classes>>>,
    /// The length of the pockets on the left and on the right.
    pockets_m: FxHashMap<u32, [Option<f64>; 2]>,
}

impl Lanes {
    pub fn read_lanes(&mut self, path: &Path, network: &Network, uses: &Uses) -> Result<(), Error> {
        let table = Table::open(path, &[&["link_id"], &["lane_num"]])?;
        let ([link, number], allowed, named) =
            (table.required(), table.column(&["allowed_uses"]), LinksById::of(network));
        table.read_rows(|row| {
            for &link in named.get(row.text(link)?) {
                self.barred
                    .entry(link)
                    .or_default()
                    .insert(lane_number(row, number)?, uses.barred(row.optional(allowed)));
            }
            Ok(())
        })
    }

    /// Distances along a link are in some `unit`.
    pub fn read_segments(
        &mut self,
        path: &Path,
        network: &Network,
        unit: LengthUnit,
        warnings: &mut Warnings,
    ) -> Result<(), Error> {
        let table =
            Table::open(path, &[&["link_id"], &["ref_node_id"], &["start_lr"], &["end_lr"]])?;
        let ([link, reference, start, end], named) = (table.required(), LinksById::of(network));
        let [left, right, capacity, speed] =
            [&["l_lanes_added"], &["r_lanes_added"], &["capacity"], &["free_speed"]]
                .map(|names| table.column(names));
        table.read_rows(|row| {
            let (span_m, mut is_used) =
                ([row.number(start)?, row.number(end)?].map(|at| at * unit.metres), false);
            for &place in named.get(row.text(link)?) {
                let link = network.link(place);
                let from_tail = *network.junctions[link.to as usize].id != *row.text(reference)?;
                let [one, other] =
                    span_m.map(|at_m| if from_tail { link.road.length.m() - at_m } else { at_m });
                for (side, added) in
                    [left, right].into_iter().enumerate().filter(|_| one.min(other) < NEAR_HEAD_M)
                {
                    if row.maybe(added, Row::number)?.is_some_and(|added| added > 0.0) {
                        self.pockets_m.entry(place).or_default()[side] = Some((one - other).abs());
                        is_used = true;
                    }
                }
            }
            if !is_used || row.optional(capacity).or(row.optional(speed)).is_some() {
                let what =
                    "segments of which only a pocket at the junction is read, if they have one";
                warnings.add(what, || format!("in line {}", row.line));
            }
            Ok(())
        })
    }

    /// The lanes of each link of which anything is known. Lanes that cars may not use leave its road.
    pub fn markings(
        &self,
        network: &mut Network,
        movements: &Movements,
    ) -> FxHashMap<u32, Vec<Marking>> {
        let mut markings = FxHashMap::default();
        let reserves = |lanes: &BTreeMap<i32, Option<Classes>>| {
            lanes.values().flatten().any(|&barred| barred != Classes::NONE)
        };
        let reserved =
            self.barred.iter().filter(|(_, lanes)| reserves(lanes)).map(|(link, _)| link);
        for &link in movements.lanes.keys().chain(self.pockets_m.keys()).chain(reserved) {
            markings
                .entry(link)
                .or_insert_with(|| self.of_link(network, link, movements.lanes.get(&link)));
        }
        markings.retain(|_, lanes| !lanes.is_empty());
        for (&link, lanes) in &markings {
            let (link, whole) = (&mut network.links[link as usize], || {
                lanes.iter().filter(|lane| lane.pocket_m.is_none())
            });
            let general = whole().filter(|lane| !lane.barred.has(VehicleClass::CAR)).count() as u8;
            let own = whole()
                .filter(|lane| lane.barred.has(VehicleClass::CAR))
                .fold(Classes::NONE, |all, lane| all | !lane.barred);
            if general > 0 && own != Classes::NONE {
                let share = f64::from(general) / f64::from(link.road.lanes);
                (link.road, link.access.own_lane) = (link.road.scaled(1.0, share), own);
                link.road.lanes = general;
            }
        }
        markings
    }

    fn of_link(
        &self,
        network: &Network,
        link: u32,
        served: Option<&BTreeMap<i32, Vec<u32>>>,
    ) -> Vec<Marking> {
        let whole = i32::from(network.link(link).road.lanes).min(MOST_LANES as i32);
        let (pockets_m, listed) =
            (self.pockets_m.get(&link).copied().unwrap_or_default(), self.barred.get(&link));
        let measured = [-1, whole + 1]
            .into_iter()
            .zip(pockets_m)
            .filter(|(_, length)| length.is_some() && served.is_none());
        let named = served
            .into_iter()
            .flat_map(BTreeMap::keys)
            .chain(listed.into_iter().flat_map(BTreeMap::keys))
            .copied();
        let mut numbers: Vec<_> = (1..=whole)
            .chain(named)
            .chain(measured.map(|(number, _)| number))
            .filter(|&number| number != 0)
            .collect();
        numbers.sort_unstable();
        numbers.dedup();
        let marking = |number: i32| {
            let own = listed.and_then(|lanes| lanes.get(&number));
            let is_pocket = number < 0 || number > whole && own.is_none();
            let pocket_m =
                is_pocket.then(|| pockets_m[usize::from(number > 0)].unwrap_or(USUAL_POCKET_M));
            let serves = match served.and_then(|lanes| lanes.get(&number)) {
                Some(exits) => Serves::Exits(exits.clone()),
                None if is_pocket => Serves::Arrows(vec![if number < 0 { 90.0 } else { -90.0 }]),
                None if served.is_none() && pockets_m != [None; 2] => {
                    let turns = [(1, 90.0), (whole, -90.0)].into_iter().zip(pockets_m);
                    let shared =
                        turns.filter(|&((lane, _), pocket_m)| lane == number && pocket_m.is_none());
                    Serves::Arrows(shared.map(|((_, angle), _)| angle).chain([0.0]).collect())
                }
                None => Serves::Unmarked,
            };
            Some(Marking { serves, barred: own.copied().unwrap_or(Some(Classes::NONE))?, pocket_m })
        };
        numbers.into_iter().filter_map(marking).collect()
    }
}
