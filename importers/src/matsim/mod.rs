//! Scenarios of MATSim: a network, the plans of a population, and a configuration that names both.

mod legs;
mod network;
mod plans;
mod vehicles;

use std::path::Path;

pub(super) use self::network::read as read_network;
pub(super) use self::plans::read as read_plans;
pub(super) use self::vehicles::Vehicles;
use super::xml::{self, Tag};
use super::{Imported, source};
use crate::crs::System;
use crate::crs::locate;
use crate::{Error, JunctionOptions};
use tidewarp_traffic::Warnings;
use tidewarp_traffic::input::{Rules, Uncontrolled};

/// The modes that drive on the roads.
const ROAD_MODES: [&str; 5] = ["car", "taxi", "truck", "freight", "motorcycle"];

pub(super) fn read_configuration(
    path: &Path,
    options: &JunctionOptions,
    warnings: &mut Warnings,
) -> Result<Imported, Error> {
    let (mut network, mut plans, mut system, mut flow) = (None, None, None, 1.0);
    let (mut vehicles, mut source, mut storage_factor) = (None, String::new(), 1.0);
    xml::read(path, |tag| {
        let Tag::Open(param) = tag else { return Ok(()) };
        if param.name() != "param" || param.is("value", "null")? {
            return Ok(());
        }
        let file = || param.text("value").map(|name| source::folder_of(path).join(&*name));
        match &*param.text("name")? {
            "inputNetworkFile" => network = Some(file()?),
            "inputPlansFile" => plans = Some(file()?),
            "coordinateSystem" => system = Some(param.text("value")?.into_owned()),
            "flowCapacityFactor" => flow = param.positive("value")?,
            "vehiclesFile" => vehicles = Some(file()?),
            "vehiclesSource" => source = param.text("value")?.into_owned(),
            "storageCapacityFactor" if !options.simple || param.positive("value")? == 1.0 => {
                storage_factor = param.positive("value")?;
            }
            name @ ("storageCapacityFactor"
            | "inputChangeEventsFile"
            | "transitScheduleFile"
            | "laneDefinitionsFile"
            | "signalsystems") => {
                warnings.remark(format!("the configuration's {name} is not modelled"));
            }
            _ => {}
        }
        Ok(())
    })?;
    let network = network.ok_or_else(|| Error::file(path, "it names no inputNetworkFile"))?;
    let mut imported = read_network(&network, options, warnings)?;
    let network = &mut imported.network;
    if let Some(name) = system.filter(|_| network.projection.is_none()) {
        locate(network, read_system(&name, warnings));
    }
    if flow != 1.0 {
        warnings.remark(format!("capacities are multiplied by the flowCapacityFactor, {flow}"));
        network.links.iter_mut().for_each(|link| link.road = link.road.scaled(1.0, flow));
    }
    network.rules = (!options.simple).then(|| Rules { storage_factor, ..Rules::by(Uncontrolled) });
    // Without a source, MATSim gives every leg its default vehicle.
    let vehicles = vehicles.filter(|_| !options.simple && source.ends_with("romVehiclesData"));
    let matsim =
        vehicles.map(|file| Vehicles::read(&file, source == "fromVehiclesData")).transpose()?;
    Ok(Imported {
        own_demand: plans.into_iter().collect(),
        matsim: matsim.unwrap_or_default(),
        ..imported
    })
}

/// MATSim's name for a plane that is nowhere is Atlantis.
fn read_system(name: &str, warnings: &mut Warnings) -> System {
    if name == "Atlantis" { System::Unknown } else { System::read(name, [0.0; 2], warnings) }
}
