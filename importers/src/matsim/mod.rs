//! Scenarios of MATSim: a network, the plans of a population, and a configuration that names both.

mod config;
mod facilities;
mod legs;
mod network;
mod plans;
mod vehicles;

use std::path::{Path, PathBuf};

use self::config::Config;
pub(super) use self::plans::read as read_plans;
use self::vehicles::Vehicles;
use super::Imported;
use super::xml::{Element, Tag};
use crate::crs::System;
use crate::{Error, JunctionOptions};
use tidewarp_traffic::{Network, Warnings};

/// The modes that drive on the roads.
const ROAD_MODES: [&str; 5] = ["car", "taxi", "truck", "freight", "motorcycle"];

/// What reading plans needs to know besides the network.
#[derive(Default)]
pub(crate) struct Setting {
    vehicles: Vehicles,
    /// That of the plans, unless they name their own.
    system: System,
    /// Their file, and likewise its system.
    facilities: Option<(PathBuf, System)>,
    ending: Ending,
}

/// When an activity ends that has both a duration and an end time.
#[derive(Clone, Copy, Default, PartialEq)]
enum Ending {
    #[default]
    AtEndTime,
    AtEarlier,
}

pub(super) fn read_network(
    path: &Path,
    options: &JunctionOptions,
    warnings: &mut Warnings,
) -> Result<Imported, Error> {
    network::read(path, System::Unknown, options, warnings)
}

pub(super) fn read_configuration(
    path: &Path,
    options: &JunctionOptions,
    warnings: &mut Warnings,
) -> Result<Imported, Error> {
    let config = Config::read(path)?;
    let scenarios =
        config.any("coordinateSystem").map_or(System::Unknown, |name| read_system(name, warnings));
    let [networks, plans, facilities] = ["network", "plans", "facilities"].map(|module| {
        config.get(module, "inputCRS").map_or(scenarios.clone(), |name| read_system(name, warnings))
    });
    let file = config
        .file("inputNetworkFile")
        .ok_or_else(|| Error::file(path, "it names no inputNetworkFile"))?;
    let mut imported = network::read(&file, networks, options, warnings)?;
    config.warn(warnings);
    let (flow, storage) =
        (config.factor("flowCapacityFactor")?, config.factor("storageCapacityFactor")?);
    if flow != 1.0 {
        warnings.remark(format!("capacities are multiplied by the flowCapacityFactor, {flow}"));
        imported.network.links.iter_mut().for_each(|link| link.road = link.road.scaled(1.0, flow));
    }
    match &mut imported.network.rules {
        Some(rules) => rules.storage_factor *= storage,
        None if storage != 1.0 => {
            warnings.remark("the configuration's storageCapacityFactor is not modelled")
        }
        None => {}
    }
    // Without a source, MATSim gives every leg its default vehicle.
    let source = config.any("vehiclesSource").unwrap_or_default();
    let vehicles = config
        .file("vehiclesFile")
        .filter(|_| !options.simple && source.ends_with("romVehiclesData"));
    let vehicles =
        vehicles.map(|file| Vehicles::read(&file, source == "fromVehiclesData")).transpose()?;
    let is_earlier =
        config.any("activityDurationInterpretation") == Some("minOfDurationAndEndTime");
    let matsim = Setting {
        vehicles: vehicles.unwrap_or_default(),
        system: plans,
        facilities: config.file("inputFacilitiesFile").map(|file| (file, facilities)),
        ending: if is_earlier { Ending::AtEarlier } else { Ending::AtEndTime },
    };
    Ok(Imported { own_demand: Vec::from_iter(config.file("inputPlansFile")), matsim, ..imported })
}

type Conversion = Box<dyn Fn([f64; 2]) -> Option<[f64; 2]>>;

/// Turns the points of a file, which may name its system among its first attributes, into those of the network.
struct Plane<'a> {
    network: &'a Network,
    onto: Conversion,
    is_in_name: bool,
}

impl<'a> Plane<'a> {
    fn new(system: &System, network: &'a Network) -> Self {
        Self { network, onto: Box::new(system.onto(network)), is_in_name: false }
    }

    /// It must be shown every tag.
    fn see(&mut self, tag: &Tag, warnings: &mut Warnings) -> Result<(), String> {
        match tag {
            Tag::Open(element) if element.depth == 2 && element.name() == "attribute" => {
                self.is_in_name = element.is("name", "coordinateReferenceSystem")?
            }
            Tag::Close("attribute", name) if std::mem::take(&mut self.is_in_name) => {
                let system = read_system(name, warnings);
                if system != System::Unknown && self.network.globe().is_none() {
                    warnings.remark(format!("points in {name} are taken as they are, since the network names no coordinate system"));
                }
                self.onto = Box::new(system.onto(self.network));
            }
            _ => {}
        }
        Ok(())
    }

    fn point(&self, element: &Element) -> Result<Option<[f64; 2]>, String> {
        Ok(element.maybe("x", |element, x| element.point([x, "y"]))?.and_then(&self.onto))
    }
}

/// MATSim's name for a plane that is nowhere is Atlantis.
fn read_system(name: &str, warnings: &mut Warnings) -> System {
    if name == "Atlantis" { System::Unknown } else { System::read(name, [0.0; 2], warnings) }
}
