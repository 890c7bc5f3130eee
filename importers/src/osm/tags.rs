//! What tags say about driving.

use super::classes::Classes;
use super::speeds;
use tidewarp_traffic::Speed;

/// The names for a car, from the most to the least specific.
const MODES: [&str; 3] = ["motorcar", "motor_vehicle", "vehicle"];
const NO_ACCESS: [&str; 9] =
    ["no", "private", "agricultural", "forestry", "emergency", "military", "psv", "bus", "taxi"];
const SIDES: [&str; 2] = ["forward", "backward"];
/// Keys that name the zone which sets a road's limit.
const ZONE_KEYS: [&str; 4] = ["maxspeed:type", "zone:maxspeed", "source:maxspeed", "zone:traffic"];
const BARRIERS: [&str; 6] = ["bollard", "block", "gate", "lift_gate", "chain", "bus_trap"];

/// What a node is, besides a point.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Signal,
    Sign,
    Barrier,
    BusStop,
}

impl Mark {
    pub fn of<'a>(mut tags: impl Iterator<Item = (&'a str, &'a str)>) -> Option<Self> {
        tags.find_map(|tag| match tag {
            ("highway", "traffic_signals") => Some(Self::Signal),
            ("highway", "stop" | "give_way") => Some(Self::Sign),
            ("highway", "bus_stop") => Some(Self::BusStop),
            ("barrier", kind) if BARRIERS.contains(&kind) => Some(Self::Barrier),
            _ => None,
        })
    }
}

pub(super) enum Verdict {
    Road(Street),
    /// A road that is not imported, and why.
    LeftOut(&'static str),
    NoRoad,
}

pub(super) struct Street {
    pub name: Box<str>,
    pub expressway: bool,
    pub capacity_per_lane: f64,
    /// The speed and lanes along the way and against it, where cars may drive so.
    pub directions: [Option<(Speed, u8)>; 2],
}

pub(super) struct Tags<'a>(pub &'a [(&'a str, &'a str)]);

impl Tags<'_> {
    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(other, _)| *other == key).map(|(_, value)| value.trim())
    }

    pub fn first(&self, keys: &[&str]) -> Option<&str> {
        keys.iter().find_map(|key| self.get(key))
    }

    /// The value of `first:second`.
    fn joined(&self, first: &str, second: &str) -> Option<&str> {
        let fits = |key: &str| key.split_once(':') == Some((first, second));
        self.0.iter().find(|(key, _)| fits(key)).map(|(_, value)| value.trim())
    }

    fn admits_cars(&self, side: usize) -> bool {
        let mut keys = MODES.into_iter().chain(["access"]);
        let access = keys.find_map(|key| self.joined(key, SIDES[side]).or(self.get(key)));
        access.is_none_or(|list| !list.split(';').all(|who| NO_ACCESS.contains(&who.trim())))
    }

    /// It tells `assumed` of each default that it falls back on.
    pub fn judge(&self, classes: &Classes, assumed: &mut dyn FnMut(&str)) -> Verdict {
        let Some(highway) = self.get("highway") else { return Verdict::NoRoad };
        let Some(class) = classes.get(highway).filter(|_| self.get("area") != Some("yes")) else {
            return Verdict::LeftOut(match highway {
                "service" | "track" => "service roads and tracks left out",
                "road" | "yes" => "roads of unknown class left out",
                _ => "paths, squares and other ways that are no roads for cars, left out",
            });
        };
        let implied = highway.starts_with("motorway")
            || matches!(self.get("junction"), Some("roundabout" | "circular"));
        let oneway =
            MODES.iter().find_map(|mode| self.joined("oneway", mode)).or(self.get("oneway"));
        let laid = match oneway.map(str::to_lowercase).as_deref() {
            Some("yes" | "true" | "1") => [true, false],
            Some("-1" | "reverse") => [false, true],
            Some("no" | "false" | "0" | "alternating") => [true, true],
            Some("reversible") => {
                return Verdict::LeftOut(
                    "roads left out because their direction changes with the hour",
                );
            }
            Some(_) => {
                assumed("roads whose `oneway` is not understood, and so ignored");
                [true, !implied]
            }
            None => [true, !implied],
        };
        let open = [0, 1].map(|side| laid[side] && self.admits_cars(side));
        if open == [false, false] {
            return Verdict::LeftOut("roads left out because cars may not use them");
        }
        if self.0.iter().any(|(key, _)| key.ends_with(":conditional")) {
            assumed("roads with rules that hold only at times, which are ignored");
        }

        let sides =
            [0, 1].map(|side| open[side].then(|| (self.speed_kph(side), self.lanes(side, laid))));
        if sides.iter().flatten().any(|side| side.0.is_none()) {
            assumed("roads with no usable `maxspeed`, given their class's");
        }
        if sides.iter().flatten().any(|side| side.1.is_none()) {
            assumed("roads with no usable `lanes`, given their class's");
        }
        let or_default = |(speed, count): (Option<f64>, Option<u8>)| {
            (Speed::from_kph(speed.unwrap_or(class.kph)), count.unwrap_or(class.lanes))
        };
        Verdict::Road(Street {
            name: self.get("name").or(self.get("ref")).unwrap_or_default().into(),
            expressway: highway.starts_with("motorway"),
            capacity_per_lane: class.capacity_per_lane,
            directions: sides.map(|side| side.map(or_default)),
        })
    }

    fn speed_kph(&self, side: usize) -> Option<f64> {
        let limits = self.joined("maxspeed", SIDES[side]).into_iter().chain(self.get("maxspeed"));
        limits.chain(ZONE_KEYS.iter().filter_map(|key| self.get(key))).find_map(speeds::kph)
    }

    fn lanes(&self, side: usize, open: [bool; 2]) -> Option<u8> {
        let count = |key| {
            self.get(key)?
                .split(';')
                .next()?
                .parse()
                .ok()
                .filter(|n: &f64| (0.5..=30.0).contains(n))
        };
        let keys = ["lanes:forward", "lanes:backward"];
        let middle = count("lanes:both_ways").unwrap_or(0.0);
        let share = |all: f64| match count(keys[1 - side]) {
            _ if open != [true, true] => all,
            Some(opposite) => all - middle - opposite,
            None => (all - middle) / 2.0,
        };
        count(keys[side]).or(count("lanes").map(share)).map(|lanes| (lanes as u8).max(1))
    }
}
