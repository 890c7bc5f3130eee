//! SUMO's files of routes and its additional files: vehicles, trips and flows.

use std::path::PathBuf;

use rustc_hash::FxHashSet;
use tidewarp_sim_core::Random;
use xxhash_rust::xxh3::xxh3_64;

use super::Setting;
use super::departures::{self, time};
use super::lanes::ROAD_CLASSES;
use super::routes::{Definitions, Itinerary, Links, Weighted, reweighted};
use crate::Error;
use crate::ids::Ids;
use crate::xml::{self, Element, Tag};
use tidewarp_traffic::{Demand, Network, Trip, Warnings, clock};

/// Elements that are read elsewhere, or that only group others.
const HARMLESS: [&str; 2] = ["tlLogic", "location"];
const TRIGGERS: [&str; 3] = ["triggered", "containerTriggered", "split"];
/// No distribution needs more routes, and references could otherwise double them line by line.
const MOST_ROUTES: usize = 100_000;

/// A vehicle, trip or flow that is being read.
struct Open {
    id: String,
    is_flow: bool,
    departures_s: Vec<f64>,
    itinerary: Option<Itinerary>,
    /// Why it is dropped, if it is.
    dropped: Option<&'static str>,
    random: Random,
}

struct Reader<'a> {
    definitions: Definitions<'a>,
    setting: &'a Setting,
    seed: u64,
    /// The types that are no road vehicles.
    other_modes: FxHashSet<String>,
    /// The open distribution of types, and whether any of them is a road vehicle.
    mixture: Option<(String, bool)>,
    /// When flows begin and end, unless they say.
    span_s: (f64, Option<f64>),
    vehicle: Option<Open>,
    distribution: Option<(Option<String>, Weighted<Links>)>,
    district: String,
    ids: Ids,
    demand: Demand,
    warnings: &'a mut Warnings,
}

pub(crate) fn read(
    files: &[PathBuf],
    network: &Network,
    setting: &Setting,
    seed: u64,
    warnings: &mut Warnings,
) -> Result<Demand, Error> {
    let (mixture, vehicle, distribution, district, ids, demand) = Default::default();
    let mut reader = Reader {
        definitions: Definitions::of(network, &setting.left_out),
        other_modes: ["DEFAULT_BIKETYPE", "DEFAULT_PEDTYPE", "DEFAULT_RAILTYPE"]
            .map(String::from)
            .into_iter()
            .collect(),
        span_s: (setting.begin_s, setting.end_s),
        setting,
        seed,
        mixture,
        vehicle,
        distribution,
        district,
        ids,
        demand,
        warnings,
    };
    let own = files.iter().filter(|file| !setting.additional.contains(file));
    for file in setting.additional.iter().chain(own) {
        xml::read(file, |tag| match tag {
            Tag::Open(element) => {
                reader.open(&element, || format!("in {}, line {}", file.display(), element.line))
            }
            Tag::Close(name, _) => reader.close(name),
        })?;
    }
    let Some(scale) = setting.scale.filter(|&scale| scale != 1.0) else { return Ok(reader.demand) };
    reader
        .warnings
        .remark(format!("the demand is multiplied by the configuration's scale, {scale}"));
    Ok(reader.demand.scaled(scale)?)
}

impl Reader<'_> {
    fn open(&mut self, element: &Element, place: impl FnOnce() -> String) -> Result<(), String> {
        match element.name() {
            "vehicle" | "trip" | "flow" => self.vehicle = Some(self.open_vehicle(element)?),
            "route" => self.add_route(element)?,
            "routeDistribution" => self.open_distribution(element)?,
            "interval" => self.span_s = (time(element, "begin")?, Some(time(element, "end")?)),
            "vTypeDistribution" => {
                let members = element.optional("vTypes")?.unwrap_or_default();
                let drives = members.split_whitespace().any(|id| !self.other_modes.contains(id));
                self.mixture = Some((element.text("id")?.into(), drives));
            }
            "vType" => match element.optional("vClass")? {
                Some(class) if !ROAD_CLASSES.contains(&&*class) => {
                    self.other_modes.insert(element.text("id")?.into());
                }
                _ => self.mixture.iter_mut().for_each(|(_, drives)| *drives = true),
            },
            "taz" => {
                let edges = element.optional("edges")?.unwrap_or_default();
                let ends =
                    edges.split_whitespace().map(|edge| Ok((self.definitions.end(edge)?, 1.0)));
                let ends: Vec<_> = ends.collect::<Result<_, String>>()?;
                self.district = element.text("id")?.into();
                self.definitions.districts.insert(self.district.clone(), [ends.clone(), ends]);
            }
            name @ ("tazSource" | "tazSink") => {
                let end = (self.definitions.end(&element.text("id")?)?, element.amount("weight")?);
                let ends = self.definitions.districts.entry(self.district.clone()).or_default();
                ends[usize::from(name == "tazSink")].push(end);
            }
            "include" => {
                return Err("<include> is not followed; name the file in the configuration".into());
            }
            name if name == "stop" || element.depth == 1 && !HARMLESS.contains(&name) => {
                self.warnings.add(&format!("<{name}> elements, which are not modelled"), place);
            }
            _ => {}
        }
        Ok(())
    }

    fn open_vehicle(&mut self, element: &Element) -> Result<Open, String> {
        let (id, is_flow) = (element.text("id")?.into_owned(), element.name() == "flow");
        self.ids.add("vehicle", &id)?;
        let mut random = Random::new(self.seed, xxh3_64(id.as_bytes()));
        let start = element.optional(if is_flow { "begin" } else { "depart" })?.unwrap_or_default();
        let dropped = if element
            .optional("type")?
            .is_some_and(|kind| self.other_modes.contains(&*kind))
        {
            Some(
                "vehicles and flows dropped because they are not of the road, such as trams and bicycles",
            )
        } else {
            TRIGGERS
                .contains(&&*start)
                .then_some("vehicles and flows dropped because they wait for a passenger or a load")
        };
        let departures_s = match &*start {
            _ if dropped.is_some() => Vec::new(),
            _ if is_flow => departures::of_flow(element, self.span_s, &mut random)?,
            "now" | "begin" => vec![self.setting.begin_s],
            _ => vec![time(element, "depart")?],
        };
        if element.optional("departEdge")?.or(element.optional("arrivalEdge")?).is_some() {
            let what = "vehicles and flows that drive their whole route, despite departEdge or arrivalEdge";
            self.warnings.add(what, || format!("`{id}`"));
        }
        Ok(Open {
            itinerary: self.definitions.itinerary(element)?,
            id,
            is_flow,
            departures_s,
            dropped,
            random,
        })
    }

    fn open_distribution(&mut self, element: &Element) -> Result<(), String> {
        let [ids, weights] = ["routes", "probabilities"].map(|key| element.optional(key));
        let (ids, weights) = (ids?.unwrap_or_default(), weights?.unwrap_or_default());
        let mut weights = weights
            .split_whitespace()
            .map(|text| text.parse().ok().filter(|w| (0.0..1e18).contains(w)));
        self.distribution = Some((element.optional("id")?.map(String::from), Vec::new()));
        for id in ids.split_whitespace() {
            let weight = weights
                .next()
                .unwrap_or(Some(1.0))
                .ok_or("`probabilities` must be numbers from 0 on")?;
            self.keep(None, reweighted(self.definitions.named(id)?, weight))?;
        }
        Ok(())
    }

    fn add_route(&mut self, route: &Element) -> Result<(), String> {
        // A vehicle whose route is faulty has been reported by that.
        let routes = self.definitions.route(route).inspect_err(|_| self.vehicle = None)?;
        self.keep(route.optional("id")?.map(String::from), routes)
    }

    /// Gives routes to whatever is open, and keeps them under their id.
    fn keep(&mut self, id: Option<String>, routes: Weighted<Links>) -> Result<(), String> {
        self.definitions.routes.extend(id.map(|id| (id, reweighted(&routes, 1.0))));
        match (&mut self.distribution, &mut self.vehicle) {
            (Some((_, all)), _) if all.len() + routes.len() > MOST_ROUTES => {
                return Err(format!("a distribution may have {MOST_ROUTES} routes at most"));
            }
            (Some((_, all)), _) => all.extend(routes),
            (None, Some(vehicle)) => {
                vehicle.itinerary = Some(Itinerary::Routes(reweighted(&routes, 1.0)))
            }
            (None, None) => {}
        }
        Ok(())
    }

    fn close(&mut self, name: &str) -> Result<(), String> {
        match name {
            "vehicle" | "trip" | "flow" => {
                self.vehicle.take().map_or(Ok(()), |open| self.send(open))?
            }
            "routeDistribution" => {
                self.distribution.take().map_or(Ok(()), |(id, routes)| self.keep(id, routes))?
            }
            "vTypeDistribution" => {
                self.other_modes.extend(self.mixture.take().filter(|m| !m.1).map(|m| m.0))
            }
            "interval" => self.span_s = (self.setting.begin_s, self.setting.end_s),
            _ => {}
        }
        Ok(())
    }

    fn send(
        &mut self,
        Open { id, is_flow, departures_s, itinerary, dropped, mut random }: Open,
    ) -> Result<(), String> {
        if let Some(why) = dropped {
            self.warnings.add(why, || format!("`{id}`"));
            return Ok(());
        }
        let itinerary = itinerary.ok_or_else(|| {
            format!(
                "`{id}` needs a route, or known edges, junctions or districts to go from and to"
            )
        })?;
        self.demand.check_room(departures_s.len() as f64)?;
        let simulated = self.setting.begin_s..self.setting.end_s.unwrap_or(f64::INFINITY);
        for (number, departure_s) in departures_s.into_iter().enumerate() {
            let id = if is_flow { format!("{id}.{number}") } else { id.clone() };
            let mut warn = |what| self.warnings.add(what, || format!("`{id}`"));
            match self.definitions.draw(&itinerary, &mut random)? {
                _ if !simulated.contains(&departure_s) => warn(
                    "vehicles dropped because they leave before the configuration's begin or after its end",
                ),
                None => warn("vehicles dropped because their way is not all on roads"),
                Some(([origin, destination], route)) => {
                    let trip =
                        Trip { origin, destination, departure_ms: clock::to_ms(departure_s)? };
                    is_flow.then(|| self.ids.add("vehicle", &id)).transpose()?;
                    self.demand.add(id, trip, route);
                }
            }
        }
        Ok(())
    }
}
