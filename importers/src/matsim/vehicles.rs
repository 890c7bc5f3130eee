//! MATSim's types of vehicle, and which one a leg drives.

use std::path::Path;

use rustc_hash::FxHashMap;
use tidewarp_traffic::{VehicleClass, VehicleType};

use crate::Error;
use crate::xml::{self, Element, Tag};

/// What a configuration's `vehiclesSource` makes of its file of vehicles.
#[derive(Default)]
pub(crate) struct Vehicles {
    types: FxHashMap<String, VehicleType>,
    /// The type of each vehicle, if legs drive those and not their mode's.
    fleet: FxHashMap<String, String>,
}

impl Vehicles {
    /// Reads a file, with or without its single vehicles.
    pub(super) fn read(path: &Path, has_fleet: bool) -> Result<Self, Error> {
        let (mut vehicles, mut open) = (Self::default(), String::new());
        xml::read(path, |tag| {
            let Tag::Open(element) = tag else { return Ok(()) };
            let amount = |key| element.positive(key).map(|amount| amount as f32);
            match (element.name(), vehicles.types.get_mut(&open)) {
                ("vehicleType", _) => {
                    open = element.text("id")?.into();
                    vehicles.types.insert(open.clone(), VehicleType::default());
                }
                ("vehicle", _) if has_fleet => vehicles.add(&element)?,
                ("maximumVelocity", Some(kind))
                    if !element.text("meterPerSecond")?.to_lowercase().starts_with("inf") =>
                {
                    kind.top_speed = amount("meterPerSecond")?;
                }
                ("passengerCarEquivalents", Some(kind)) => {
                    kind.size = element.amount("pce")? as f32;
                    kind.headway *= kind.size;
                }
                ("flowEfficiencyFactor", Some(kind)) => kind.headway /= amount("factor")?,
                _ => {}
            }
            Ok(())
        })?;
        Ok(vehicles)
    }

    fn add(&mut self, vehicle: &Element) -> Result<(), String> {
        let kind = vehicle.text("type")?.into_owned();
        if !self.types.contains_key(&kind) {
            return Err(format!("there is no vehicleType `{kind}` before this"));
        }
        self.fleet.insert(vehicle.text("id")?.into(), kind);
        Ok(())
    }

    /// That of a leg by some mode, whose route may name its vehicle. MATSim calls a person's own vehicle by the
    /// person's id, with or without the mode.
    pub(super) fn of(&self, person: &str, mode: &str, named: Option<&str>) -> VehicleType {
        let own = || self.fleet.get(&format!("{person}_{mode}")).or(self.fleet.get(person));
        let kind = if self.fleet.is_empty() {
            None
        } else {
            named.and_then(|id| self.fleet.get(id)).or_else(own)
        };
        let kind = self.types.get(kind.map_or(mode, String::as_str)).copied().unwrap_or_default();
        VehicleType { class: mode.parse().unwrap_or(VehicleClass::CAR), ..kind }
    }
}
