//! The lanes of an edge, and who may use them.

use super::driving::lane_capacity;
use crate::SpeedUnit;
use crate::xml::Element;
use tidewarp_traffic::{Classes, Length, Road, Speed, VehicleClass, input};

/// SUMO has no capacities, only drivers. Simple junctions take the usual saturation flow of a lane.
const CAPACITY_PER_LANE: f64 = 1800.0;

/// The classes that make a lane a road. Others are let on tracks and paths too.
const ORDINARY_CLASSES: [&str; 9] =
    ["passenger", "private", "taxi", "hov", "bus", "coach", "delivery", "truck", "trailer"];

/// The class of a `vClass`, if it queues on the road.
pub(super) fn road_class(name: &str) -> Option<VehicleClass> {
    name.parse()
        .ok()
        .filter(|class: &VehicleClass| name == "passenger" || name != "car" && name == class.name())
}

/// Whom the `allow` and `disallow` of a lane or a connection keep out.
pub(super) fn barred(element: &Element) -> Result<Classes, String> {
    let named = |list: &str| {
        let classes = list.split_whitespace().filter_map(road_class).collect();
        if list.split_whitespace().any(|name| name == "all") { Classes::ALL } else { classes }
    };
    let barred = match element.optional("allow")?.filter(|list| !list.trim().is_empty()) {
        Some(list) => !named(&list),
        None => named(&element.optional("disallow")?.unwrap_or_default()),
    };
    Ok(barred & ![VehicleClass::IGNORING].into_iter().collect::<Classes>())
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Ord, Eq)]
pub(super) enum Access {
    NoRoad,
    /// For buses, say, but not for cars.
    Reserved,
    Cars,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Lane {
    pub access: Access,
    pub barred: Classes,
    pub length: Length,
    pub speed: Speed,
}

impl Lane {
    pub fn read(lane: &Element) -> Result<Self, String> {
        let barred = barred(lane)?;
        let mut ordinary = ORDINARY_CLASSES.into_iter().filter_map(road_class);
        let access = match ordinary.position(|class| !barred.has(class)) {
            Some(0) => Access::Cars,
            Some(_) => Access::Reserved,
            None => Access::NoRoad,
        };
        let value = |key| if access == Access::NoRoad { Ok(1.0) } else { lane.positive(key) };
        let speed = Speed::from_kph(value("speed")? * SpeedUnit::MPS.kph);
        Ok(Self { access, barred, length: Length::checked(value("length")?)?, speed })
    }
}

/// An edge's lanes, in order. Those that count are the ones that are open to most.
#[derive(Default)]
pub(super) struct Lanes(pub Vec<Lane>);

impl Lanes {
    pub fn access(&self) -> Access {
        self.0.iter().map(|lane| lane.access).max().unwrap_or(Access::NoRoad)
    }

    pub fn access_of(&self, index: usize) -> Access {
        self.0.get(index).map_or(Access::NoRoad, |lane| lane.access)
    }

    pub fn has_reserved_lane(&self) -> bool {
        self.access() == Access::Cars && self.0.iter().any(|lane| lane.access == Access::Reserved)
    }

    pub fn road(&self, is_simple: bool) -> Option<Road> {
        let access = Some(self.access()).filter(|&access| access != Access::NoRoad)?;
        let lanes = || self.0.iter().filter(|lane| lane.access == access);
        let count = lanes().count().try_into().unwrap_or(u8::MAX);
        let (length, speed) = (lanes().map(|l| l.length).max()?, lanes().map(|l| l.speed).max()?);
        let capacity = if is_simple { CAPACITY_PER_LANE } else { lane_capacity(speed.kph() / 3.6) };
        Some(Road::new(length, speed, count, f64::from(count) * capacity))
    }

    /// Who may use none of them, and who has one besides those that count.
    pub fn who_may_use(&self) -> input::Access {
        let roads = || self.0.iter().filter(|lane| lane.access != Access::NoRoad);
        let reserved = roads().filter(|lane| lane.access < self.access());
        input::Access {
            barred: roads().fold(Classes::ALL, |all, lane| all & lane.barred),
            own_lane: reserved.fold(Classes::NONE, |all, lane| all | !lane.barred),
        }
    }
}
