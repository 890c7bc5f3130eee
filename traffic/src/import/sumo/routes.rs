//! SUMO's vehicles with their routes. A trip drives the whole of its first and last edge.

use std::path::PathBuf;

use rustc_hash::FxHashMap;

use crate::import::xml::{self, Element, Tag};
use crate::import::{Ids, check_route};
use crate::{Demand, Error, Network, Trip, Warnings, clock};

/// Demand that is not read. Dropping it would make the traffic lighter than the user means.
const UNREAD_DEMAND: [&str; 3] = ["trip", "flow", "routeDistribution"];

/// Things that are no road vehicles, or that the model has no notion of.
const NOT_MODELLED: [&str; 8] = [
    "person",
    "personFlow",
    "container",
    "containerFlow",
    "stop",
    "rerouter",
    "calibrator",
    "variableSpeedSign",
];

struct Routes<'a> {
    network: &'a Network,
    links: Ids,
    named: FxHashMap<String, Vec<u32>>,
    /// The id, departure and route of the vehicle that is being read.
    vehicle: Option<(String, u32, Vec<u32>)>,
    vehicles: Ids,
    demand: Demand,
}

pub(super) fn read<'a>(
    files: impl Iterator<Item = &'a PathBuf>,
    network: &Network,
    warnings: &mut Warnings,
) -> Result<Demand, Error> {
    let links = Ids(network.links.iter().map(|link| link.id().into()).zip(0..).collect());
    let (named, vehicles, demand) = Default::default();
    let mut routes = Routes { network, links, named, vehicle: None, vehicles, demand };
    for file in files {
        xml::read(file, |tag| match tag {
            Tag::Open(element) if NOT_MODELLED.contains(&element.name()) => {
                let what = format!("<{}> elements, which are not modelled", element.name());
                warnings.add(&what, || format!("in {}", file.display()));
                Ok(())
            }
            Tag::Open(element) => routes.open(&element),
            Tag::Close("vehicle") => routes.close_vehicle(),
            Tag::Close(_) => Ok(()),
        })?;
    }
    Ok(routes.demand)
}

impl Routes<'_> {
    fn open(&mut self, element: &Element) -> Result<(), String> {
        match element.name() {
            "vehicle" => {
                let departure_ms =
                    clock::parse_seconds(&element.text("depart")?).and_then(clock::to_ms)?;
                let named = |id: &str| {
                    self.named
                        .get(id)
                        .cloned()
                        .ok_or(format!("there is no route `{id}` before this"))
                };
                let route = element.optional("route")?.map(|id| named(&id)).transpose()?;
                self.vehicle =
                    Some((element.text("id")?.into(), departure_ms, route.unwrap_or_default()));
            }
            "route" => {
                let vehicle = self.vehicle.take();
                let edges = element.text("edges")?;
                let links = edges.split_ascii_whitespace().map(|id| self.links.find("edge", id));
                let route = links.collect::<Result<Vec<_>, _>>()?;
                check_route(self.network, &route)?;
                match (vehicle, element.optional("id")?) {
                    (Some((id, departure_ms, _)), _) => {
                        self.vehicle = Some((id, departure_ms, route))
                    }
                    (None, Some(id)) => drop(self.named.insert(id.into(), route)),
                    (None, None) => {}
                }
            }
            name if UNREAD_DEMAND.contains(&name) => {
                return Err(format!(
                    "<{name}> is not read; turn it into routed vehicles with SUMO's duarouter"
                ));
            }
            _ => {}
        }
        Ok(())
    }

    fn close_vehicle(&mut self) -> Result<(), String> {
        let Some((id, departure_ms, route)) = self.vehicle.take() else { return Ok(()) };
        let (&first, &last) =
            route.first().zip(route.last()).ok_or(format!("vehicle `{id}` has no route"))?;
        let (origin, destination) = (self.network.link(first).from, self.network.link(last).to);
        self.vehicles.add("vehicle", &id)?;
        self.demand.push(id, Trip { origin, destination, departure_ms }, route);
        Ok(())
    }
}
