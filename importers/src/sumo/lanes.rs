//! The lanes of an edge, and who may use them.

use crate::SpeedUnit;
use crate::xml::Element;
use tidewarp_traffic::{Length, Road, Speed};

/// SUMO has no capacities, only drivers. This is the usual saturation flow of a lane.
const CAPACITY_PER_LANE: f64 = 1800.0;

/// Classes of vehicle that queue on the road.
pub(super) const ROAD_CLASSES: [&str; 18] = [
    "passenger",
    "private",
    "taxi",
    "hov",
    "bus",
    "coach",
    "delivery",
    "truck",
    "trailer",
    "emergency",
    "authority",
    "army",
    "vip",
    "motorcycle",
    "evehicle",
    "custom1",
    "custom2",
    "ignoring",
];

/// How many of those make a lane a road. Others are let on tracks and paths too.
const ORDINARY_CLASSES: usize = 9;

#[derive(Clone, Copy, PartialEq, PartialOrd, Ord, Eq)]
pub(super) enum Access {
    NoRoad,
    /// For buses, say, but not for cars.
    Reserved,
    Cars,
}

pub(super) struct Lane {
    access: Access,
    length: Length,
    speed: Speed,
}

impl Lane {
    pub fn read(lane: &Element) -> Result<Self, String> {
        let names = |list: &str, class: &str| {
            list.split_whitespace().any(|name| name == class || name == "all")
        };
        let (allowed, banned) = (lane.optional("allow")?, lane.optional("disallow")?);
        let admits = |class: &str| match allowed.as_ref().filter(|list| !list.trim().is_empty()) {
            Some(list) => names(list, class),
            None => banned.as_ref().is_none_or(|list| !names(list, class)),
        };
        let access = match ROAD_CLASSES[..ORDINARY_CLASSES].iter().position(|class| admits(class)) {
            Some(0) => Access::Cars,
            Some(_) => Access::Reserved,
            None => Access::NoRoad,
        };
        let value = |key| if access == Access::NoRoad { Ok(1.0) } else { lane.positive(key) };
        let speed = Speed::from_kph(value("speed")? * SpeedUnit::MPS.kph);
        Ok(Self { access, length: Length::checked(value("length")?)?, speed })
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

    pub fn road(&self) -> Option<Road> {
        let access = Some(self.access()).filter(|&access| access != Access::NoRoad)?;
        let lanes = || self.0.iter().filter(|lane| lane.access == access);
        let count = lanes().count().try_into().unwrap_or(u8::MAX);
        let (length, speed) = (lanes().map(|l| l.length).max()?, lanes().map(|l| l.speed).max()?);
        Some(Road::new(length, speed, count, f64::from(count) * CAPACITY_PER_LANE))
    }
}
