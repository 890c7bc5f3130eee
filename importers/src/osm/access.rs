//! Which classes of vehicle some tags admit.

use tidewarp_traffic::{Classes, VehicleClass};

use super::tags::Tags;

const NO_ACCESS: [&str; 9] =
    ["no", "private", "agricultural", "forestry", "emergency", "military", "psv", "bus", "taxi"];

/// A limit of weight up to this many tonnes is there to keep lorries out.
const LIGHT_TONNES: f64 = 7.5;

/// The classes for which a road is kept though cars may not use it.
pub(super) fn served_classes() -> Classes {
    use VehicleClass as Class;
    [Class::CAR, Class::BUS, Class::TRUCK, Class::TAXI, Class::DELIVERY, Class::MOTORCYCLE]
        .into_iter()
        .collect()
}

/// The names for a class, from the most to the least specific.
pub(super) fn modes(class: VehicleClass) -> impl Iterator<Item = &'static str> + Clone {
    let own: &[_] = match class {
        VehicleClass::BUS => &["bus", "psv"],
        VehicleClass::COACH => &["coach", "tourist_bus"],
        VehicleClass::TAXI => &["taxi", "psv", "motorcar"],
        VehicleClass::TRUCK => &["hgv", "motorcar"],
        VehicleClass::TRAILER => &["hgv_articulated", "hgv", "motorcar"],
        VehicleClass::DELIVERY => &["delivery", "goods", "motorcar"],
        VehicleClass::MOTORCYCLE => &["motorcycle"],
        VehicleClass::HOV => &["hov", "motorcar"],
        VehicleClass::EMERGENCY => &["emergency"],
        _ => &["motorcar"],
    };
    own.iter().copied().chain(["motor_vehicle", "vehicle"])
}

impl Tags<'_> {
    /// Whether they admit a class, if they say, perhaps in one direction of a way. At simple junctions there
    /// are only cars, which then make the deliveries too.
    pub fn admits(&self, class: VehicleClass, side: Option<&str>, is_simple: bool) -> Option<bool> {
        let value = |key| side.and_then(|side| self.joined(key, side)).or(self.get(key));
        let list = modes(class).chain(["access"]).find_map(value)?;
        let is_open = |who: &str| !NO_ACCESS.contains(&who) && (is_simple || who != "delivery");
        Some(
            list.split(';')
                .map(str::trim)
                .any(|who| is_open(who) || modes(class).any(|mode| mode == who)),
        )
    }

    /// Whether they let cars in only to reach a place on the way.
    pub fn is_access_only(&self) -> bool {
        let list = modes(VehicleClass::CAR).chain(["access"]).find_map(|key| self.get(key));
        list.is_some_and(|list| {
            list.split(';')
                .any(|who| ["destination", "customers", "residents"].contains(&who.trim()))
        })
    }

    /// Those whom they keep out. The tags say `otherwise` of any that they do not name.
    pub fn barred(&self, side: Option<&str>, otherwise: impl Fn(VehicleClass) -> bool) -> Classes {
        let tonnes = self
            .get("maxweight")
            .and_then(|text| text.trim_end_matches(['t', ' ']).parse::<f64>().ok());
        let is_too_heavy = |class| {
            [VehicleClass::TRUCK, VehicleClass::TRAILER].contains(&class)
                && tonnes.is_some_and(|most| most <= LIGHT_TONNES)
        };
        let is_barred = |&class: &VehicleClass| {
            is_too_heavy(class) || !self.admits(class, side, false).unwrap_or(otherwise(class))
        };
        VehicleClass::all()
            .filter(|&class| class != VehicleClass::IGNORING)
            .filter(is_barred)
            .collect()
    }
}
