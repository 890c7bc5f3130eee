//! What a way's tags say about driving on it.

use crate::Speed;
use crate::import::SpeedUnit;

/// For each class of road: its speed in km/h, its lanes in each direction, and the vehicles an hour
/// that a lane discharges. The first two count only where the tags do not give them.
const CLASSES: [(&str, f64, u8, f64); 13] = [
    ("motorway", 80.0, 2, 2000.0),
    ("motorway_link", 50.0, 1, 1800.0),
    ("trunk", 60.0, 2, 1800.0),
    ("trunk_link", 40.0, 1, 1800.0),
    ("primary", 50.0, 2, 1800.0),
    ("primary_link", 40.0, 1, 1800.0),
    ("secondary", 40.0, 1, 1800.0),
    ("secondary_link", 30.0, 1, 1800.0),
    ("tertiary", 30.0, 1, 1600.0),
    ("tertiary_link", 30.0, 1, 1600.0),
    ("unclassified", 20.0, 1, 1200.0),
    ("residential", 20.0, 1, 1200.0),
    ("living_street", 10.0, 1, 600.0),
];

/// From the most to the least specific.
const ACCESS_KEYS: [&str; 4] = ["motorcar", "motor_vehicle", "vehicle", "access"];
const NO_ACCESS: [&str; 8] =
    ["no", "private", "agricultural", "forestry", "emergency", "military", "psv", "bus"];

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
    fn get(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(other, _)| *other == key).map(|(_, value)| value.trim())
    }

    /// It tells `assumed` of each default that it falls back on.
    pub fn judge(&self, assumed: &mut dyn FnMut(&str)) -> Verdict {
        let highway = self.get("highway").unwrap_or_default();
        let Some(&(_, kph, lanes, capacity_per_lane)) =
            CLASSES.iter().find(|class| class.0 == highway)
        else {
            return match highway {
                "service" | "track" => Verdict::LeftOut("service roads and tracks left out"),
                "road" | "yes" => Verdict::LeftOut("roads of unknown class left out"),
                _ => Verdict::NoRoad,
            };
        };
        if self.get("area") == Some("yes") {
            return Verdict::NoRoad;
        }
        if ACCESS_KEYS
            .iter()
            .find_map(|key| self.get(key))
            .is_some_and(|access| NO_ACCESS.contains(&access))
        {
            return Verdict::LeftOut("roads left out because cars may not use them");
        }
        let implied = highway == "motorway"
            || matches!(self.get("junction"), Some("roundabout" | "circular"));
        let open = match self.get("oneway") {
            Some("yes" | "true" | "1") => [true, false],
            Some("-1" | "reverse") => [false, true],
            Some("no" | "false" | "0" | "alternating") => [true, true],
            Some("reversible") => {
                return Verdict::LeftOut(
                    "roads left out because their direction changes with the hour",
                );
            }
            _ => [true, !implied],
        };

        let sides =
            [0, 1].map(|side| open[side].then(|| (self.speed_kph(side), self.lanes(side, open))));
        if sides.iter().flatten().any(|side| side.0.is_none()) {
            assumed("roads with no usable `maxspeed`, given their class's");
        }
        if sides.iter().flatten().any(|side| side.1.is_none()) {
            assumed("roads with no usable `lanes`, given their class's");
        }
        let or_default = |(speed, count): (Option<f64>, Option<u8>)| {
            (Speed::from_kph(speed.unwrap_or(kph)), count.unwrap_or(lanes))
        };
        Verdict::Road(Street {
            name: self.get("name").or(self.get("ref")).unwrap_or_default().into(),
            expressway: highway.starts_with("motorway"),
            capacity_per_lane,
            directions: sides.map(|side| side.map(or_default)),
        })
    }

    fn speed_kph(&self, side: usize) -> Option<f64> {
        let text =
            self.get(["maxspeed:forward", "maxspeed:backward"][side]).or(self.get("maxspeed"))?;
        let text = text.split(';').next()?.trim();
        // A zone such as `DE:zone30` ends in its number, and anything else begins with it.
        let text = text.rsplit(':').next()?.trim_start_matches("zone");
        let (number, unit) = text
            .split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
        let unit = if unit.is_empty() { SpeedUnit::KPH } else { unit.parse().ok()? };
        number
            .parse()
            .ok()
            .map(|number: f64| number * unit.kph)
            .filter(|kph| (1.0..=300.0).contains(kph))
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
        let share = |all: f64| match count(keys[1 - side]) {
            _ if open != [true, true] => all,
            Some(opposite) => all - opposite,
            None => all / 2.0,
        };
        count(keys[side]).or(count("lanes").map(share)).map(|lanes| (lanes as u8).max(1))
    }
}
