//! What tags say about driving.

use super::access::{modes, served_classes};
use super::classes::{self, rank};
use super::lanes::Lanes;
use super::speeds;
use tidewarp_traffic::input::LinkKind;
use tidewarp_traffic::{Classes, Speed, VehicleClass};

pub(super) const SIDES: [&str; 2] = ["forward", "backward"];
/// Keys that name the zone which sets a road's limit.
const ZONE_KEYS: [&str; 4] = ["maxspeed:type", "zone:maxspeed", "source:maxspeed", "zone:traffic"];

/// Those that give a road further names.
const NAME_KEYS: [&str; 8] = [
    "alt_name",
    "int_name",
    "loc_name",
    "nat_name",
    "official_name",
    "old_name",
    "reg_name",
    "short_name",
];

pub(super) enum Verdict {
    Road(Street),
    /// A road that is not imported, and why.
    LeftOut(&'static str),
    NoRoad,
}

pub(super) struct Street {
    pub name: Box<str>,
    pub expressway: bool,
    pub kind: LinkKind,
    pub capacity_per_lane: f64,
    pub roundabout: bool,
    /// The higher has the way.
    pub rank: u32,
    /// Those of its class.
    pub usual_lanes: u8,
    /// Along the way and against it, where anyone may drive so.
    pub directions: [Option<Direction>; 2],
}

pub(super) struct Direction {
    pub speed: Speed,
    pub lanes: Lanes,
    pub barred: Classes,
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
    pub fn joined(&self, first: &str, second: &str) -> Option<&str> {
        let fits = |key: &str| key.rsplit_once(':') == Some((first, second));
        self.0.iter().find(|(key, _)| fits(key)).map(|(_, value)| value.trim())
    }

    /// Its names besides the one that it is shown by, in any language.
    pub fn other_names(&self, shown: &str) -> Vec<Box<str>> {
        let is_name = |key: &str| {
            let (kind, language) = key.split_once(':').unwrap_or((key, ""));
            // Not `name:etymology` or `name:signed`.
            let is_language = language.split(['-', '_']).next().is_some_and(|code| code.len() <= 3);
            is_language && (kind == "name" || NAME_KEYS.contains(&kind))
                || ["name:left", "name:right"].contains(&key)
        };
        let names = self
            .0
            .iter()
            .filter(|(key, _)| is_name(key))
            .flat_map(|(_, names)| names.split(';').map(str::trim));
        let mut names =
            Vec::from_iter(names.filter(|&name| !name.is_empty() && name != shown).map(Box::from));
        names.sort_unstable();
        names.dedup();
        names
    }

    /// Who may not drive one way along it, unless it is of no use to any.
    fn barred_from(&self, side: usize, is_simple: bool) -> Option<Classes> {
        if is_simple {
            return self
                .admits(VehicleClass::CAR, Some(SIDES[side]), true)
                .unwrap_or(true)
                .then_some(Classes::NONE);
        }
        // Most ways say nothing of access, and are many.
        let is_about_access = |(key, value): &(&str, &str)| {
            *key == "maxweight"
                || !value.starts_with(|c: char| c.is_ascii_digit())
                    && !["highway", "name", "oneway", "surface"].contains(key)
        };
        let barred = if self.0.iter().any(is_about_access) {
            self.barred(Some(SIDES[side]), |_| true)
        } else {
            Classes::NONE
        };
        Some(barred).filter(|&barred| served_classes() & !barred != Classes::NONE)
    }

    /// It tells `assumed` of each default that it falls back on.
    pub fn judge(
        &self,
        classes: &classes::Classes,
        is_simple: bool,
        assumed: &mut dyn FnMut(&str),
    ) -> Verdict {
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
        let oneway = modes(VehicleClass::CAR)
            .find_map(|mode| self.joined("oneway", mode))
            .or(self.get("oneway"));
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
        let open = [0, 1].map(|side| self.barred_from(side, is_simple).filter(|_| laid[side]));
        if open == [None, None] {
            return Verdict::LeftOut("roads left out because cars may not use them");
        }
        if self.0.iter().any(|(key, _)| key.ends_with(":conditional")) {
            assumed("roads with rules that hold only at times, which are ignored");
        }

        if !is_simple
            && laid != [true, true]
            && self.first(&["oneway:bus", "oneway:psv"]) == Some("no")
        {
            assumed("one-way streets whose bus lane in the other direction is left out");
        }

        let sides = [0, 1].map(|side| {
            Some((self.speed_kph(side), self.lanes(side, laid, is_simple), open[side]?))
        });
        if sides.iter().flatten().any(|side| side.0.is_none()) {
            assumed("roads with no usable `maxspeed`, given their class's");
        }
        if sides.iter().flatten().any(|side| side.1.count.is_none()) {
            assumed("roads with no usable `lanes`, given their class's");
        }
        let direction = |(speed, lanes, barred): (Option<f64>, _, _)| Direction {
            speed: Speed::from_kph(speed.unwrap_or(class.kph)),
            lanes,
            barred,
        };
        let has_priority =
            matches!(self.get("priority_road"), Some("designated" | "yes" | "yes_unposted"));
        Verdict::Road(Street {
            name: self.get("name").or(self.get("ref")).unwrap_or_default().into(),
            kind: LinkKind { is_access_only: self.is_access_only(), ..LinkKind::of(highway) },
            expressway: highway.starts_with("motorway"),
            capacity_per_lane: class.capacity_per_lane,
            roundabout: self.get("junction") == Some("roundabout"),
            rank: rank(highway, has_priority),
            usual_lanes: class.lanes,
            directions: sides.map(|side| side.map(direction)),
        })
    }

    fn speed_kph(&self, side: usize) -> Option<f64> {
        let limits = self.joined("maxspeed", SIDES[side]).into_iter().chain(self.get("maxspeed"));
        limits.chain(ZONE_KEYS.iter().filter_map(|key| self.get(key))).find_map(speeds::kph)
    }
}
