//! A way's lanes: how many there are, which are for buses, and where their arrows point.

use tidewarp_traffic::{Classes, VehicleClass};

use super::tags::{SIDES, Tags};
use crate::Side;
use crate::junctions::{Marking, Serves};

/// The lanes of one direction, as they are tagged.
#[derive(Clone, Default)]
pub(super) struct Lanes {
    /// Bus lanes included.
    pub count: Option<u8>,
    buses: u8,
    /// Whether a bus lane is noted for this direction where traffic keeps left, and where it keeps right.
    busway: [bool; 2],
    /// From left to right: which are for buses, and the arrows of each.
    for_buses: Box<[bool]>,
    arrows: Box<[Vec<f64>]>,
}

/// Who may use a bus lane.
pub(super) fn bus_lane_classes() -> Classes {
    [VehicleClass::BUS, VehicleClass::EMERGENCY, VehicleClass::IGNORING].into_iter().collect()
}

/// In degrees to the left.
fn arrow(name: &str) -> Option<f64> {
    let names = [
        "sharp_right",
        "right",
        "slight_right",
        "through",
        "slight_left",
        "left",
        "sharp_left",
        "reverse",
    ];
    names.iter().position(|&known| known == name.trim()).map(|place| 45.0 * (place as f64 - 3.0))
}

impl Tags<'_> {
    fn count(&self, key: &str) -> Option<f64> {
        self.get(key)?.split(';').next()?.parse().ok().filter(|count| (0.5..=30.0).contains(count))
    }

    /// Those of one direction of a way that is `laid` along itself, against itself or both.
    pub fn lanes(&self, side: usize, laid: [bool; 2], is_simple: bool) -> Lanes {
        let (keys, is_two_way) = (["lanes:forward", "lanes:backward"], laid == [true, true]);
        let middle = self.count("lanes:both_ways").unwrap_or(0.0);
        let sided = |key: &str, side: usize| self.count(&format!("{key}:{}", SIDES[side]));
        let buses_against =
            || ["lanes:bus", "lanes:psv"].into_iter().find_map(|key| sided(key, 1 - side));
        let share = |all: f64| match self.count(keys[1 - side]) {
            Some(opposite) if is_two_way => all - middle - opposite,
            None if is_two_way => (all - middle) / 2.0,
            _ if is_simple => all,
            opposite => all - opposite.or_else(buses_against).unwrap_or(0.0),
        };
        let count = self
            .count(keys[side])
            .or(self.count("lanes").map(share))
            .map(|lanes| (lanes as u8).max(1));
        if is_simple
            || !self.0.iter().any(|(key, _)| {
                key.contains(":lanes") || key.starts_with("lanes:") || key.starts_with("busway")
            })
        {
            return Lanes { count, ..Lanes::default() };
        }

        let list = |key: &str| {
            self.joined(key, SIDES[side])
                .or(self.get(key).filter(|_| !is_two_way))
                .map(|list| list.split('|'))
        };
        let for_buses: Box<[_]> = list("bus:lanes")
            .or_else(|| list("psv:lanes"))
            .into_iter()
            .flatten()
            .map(|lane| lane.trim() == "designated")
            .collect();
        let counted = |key| {
            sided(key, side).or(self
                .count(key)
                .map(|all| if is_two_way { (all + 1.0 - side as f64) / 2.0 } else { all }))
        };
        let listed = for_buses.iter().filter(|&&for_buses| for_buses).count() as u8;
        let has_lane = |key| self.get(key) == Some("lane");
        let kerbs = [["busway:left", "busway:right"], ["busway:right", "busway:left"]][side];
        let either = has_lane("busway")
            || has_lane("busway:both")
            || !is_two_way && kerbs.into_iter().any(has_lane);
        Lanes {
            count,
            buses: counted("lanes:bus")
                .or_else(|| counted("lanes:psv"))
                .map_or(listed, |buses| buses as u8),
            busway: kerbs.map(|kerb| either || has_lane(kerb)),
            arrows: list("turn:lanes")
                .into_iter()
                .flatten()
                .map(|lane| lane.split(';').filter_map(arrow).collect())
                .collect(),
            for_buses,
        }
    }
}

impl Lanes {
    /// The numbers of lanes for all and for buses, given the `usual` number for all.
    pub fn split(&self, usual: u8, side: Side) -> [u8; 2] {
        let buses = self.buses.max(self.busway[usize::from(side == Side::Right)].into());
        let all = self.count.or(Some(self.arrows.len().min(30) as u8).filter(|&count| count > 0));
        // Where a single lane is counted, a bus lane has been left out of the count.
        [all.map_or(usual, |all| all.saturating_sub(buses)).max(1), buses]
    }

    /// Each lane from left to right, unless nothing is marked. It fails if the arrows are not one for each.
    pub fn markings(
        &self,
        [general, buses]: [u8; 2],
        side: Side,
    ) -> Result<Option<Vec<Marking>>, ()> {
        let all = usize::from(general + buses);
        if !self.arrows.is_empty() && self.arrows.len() != all {
            return Err(());
        }
        let marking = |lane: usize| {
            let from_kerb = if side == Side::Left { lane } else { all - 1 - lane };
            let for_buses = if self.for_buses.len() == all {
                self.for_buses[lane]
            } else {
                from_kerb < buses.into()
            };
            let serves = self.arrows.get(lane).cloned().map_or(Serves::Unmarked, Serves::Arrows);
            Marking {
                serves,
                barred: if for_buses { !bus_lane_classes() } else { Classes::NONE },
                pocket_m: None,
            }
        };
        Ok((buses > 0 || !self.arrows.is_empty()).then(|| (0..all).map(marking).collect()))
    }
}
