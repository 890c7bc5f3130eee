//! SUMO's files of routes and its additional files: vehicles, trips and flows.

use std::path::PathBuf;
use std::sync::Arc;

use tidewarp_sim_core::Random;
use xxhash_rust::xxh3::xxh3_64;

use super::departures::{self, time};
use super::routes::{Definitions, Itinerary, NO_WAY, Path, Way, Weighted, reweighted, weights};
use super::stops::{Halt, PLACES, Places};
use super::types::{Own, Types};
use super::{Setting, includes, unread};
use crate::Error;
use crate::error::OddTrips;
use crate::ids::Ids;
use crate::limits::{BYTES_A_NAMED_TRIP, check_memory};
use crate::xml::{Element, Tag};
use tidewarp_traffic::{Demand, Network, Trip, VehicleType, Warnings, clock};

/// Elements that are read elsewhere, or that only group others.
const HARMLESS: [&str; 4] = ["tlLogic", "WAUT", "wautJunction", "location"];
const OFF_ROAD: &str =
    "vehicles and flows dropped because they are not of the road, such as trams and bicycles";
const ODD: &str = "vehicles, flows and routes";
const TRIGGERS: [&str; 3] = ["triggered", "containerTriggered", "split"];
/// No distribution needs more routes, and references could otherwise double them line by line.
const MOST_ROUTES: usize = 100_000;

/// A vehicle, trip or flow that is being read.
struct Open {
    id: String,
    line: u64,
    is_flow: bool,
    departures_s: Vec<f64>,
    itinerary: Itinerary,
    kind: String,
    own: Own,
    halts: Vec<Halt>,
    /// Why it is dropped, if it is.
    dropped: Option<&'static str>,
    random: Random,
}

struct Reader<'a> {
    definitions: Definitions<'a>,
    setting: &'a Setting,
    seed: u64,
    types: Types,
    places: Places,
    /// When flows begin and end, unless they say.
    span_s: (f64, Option<f64>),
    vehicle: Option<Open>,
    /// The open route: its id, what it stands for, and its stops so far.
    route: Option<(Option<String>, Weighted<Path>, Vec<Halt>)>,
    distribution: Option<(Option<String>, Weighted<Path>)>,
    district: String,
    /// The name of the open element that is not modelled. What is in it is of its own, such as a calibrator's flows.
    passed_over: Option<String>,
    odd: OddTrips,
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
    let (places, route, vehicle, distribution, district, ids, demand) = Default::default();
    let mut reader = Reader {
        definitions: Definitions::of(network, setting),
        types: Types::new().map_err(Error::Invalid)?,
        span_s: (setting.begin_s, setting.end_s),
        setting,
        seed,
        places,
        route,
        vehicle,
        distribution,
        district,
        passed_over: None,
        odd: OddTrips::of(&files[0]),
        ids,
        demand,
        warnings,
    };
    let own = files.iter().filter(|file| !setting.additional.contains(file));
    for file in setting.additional.iter().chain(own) {
        includes::read(file, &mut |file, tag| {
            reader.odd.turn_to(file);
            match tag {
                Tag::Open(element) => reader
                    .open(&element, || format!("in {}, line {}", file.display(), element.line)),
                Tag::Close(name, _) => reader.close(name),
            }
        })?;
    }
    match setting.ignores_route_errors {
        true => reader.odd.warn(ODD, reader.warnings),
        false => reader.odd.finish(ODD, reader.warnings)?,
    }
    reader.demand.keeps_ends = [true; 2];
    let Some(scale) = setting.scale.filter(|&scale| scale != 1.0) else { return Ok(reader.demand) };
    reader
        .warnings
        .remark(format!("the demand is multiplied by the configuration's scale, {scale}"));
    Ok(reader.demand.scaled(scale)?)
}

impl Reader<'_> {
    fn open(&mut self, element: &Element, place: impl Fn() -> String) -> Result<(), String> {
        if self.passed_over.is_some() && !["vType", "route"].contains(&element.name()) {
            return Ok(());
        }
        let is_of_a_trip = self.vehicle.is_some()
            || ["vehicle", "trip", "flow", "route"].contains(&element.name());
        match self.read(element, place) {
            Err(cause) if is_of_a_trip => {
                self.vehicle = None;
                self.odd.fault(element.line, cause);
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn read(&mut self, element: &Element, place: impl Fn() -> String) -> Result<(), String> {
        unread::attributes(element, &place, self.warnings)?;
        match element.name() {
            "vehicle" | "trip" | "flow" => self.vehicle = Some(self.open_vehicle(element)?),
            "route" => self.add_route(element)?,
            "routeDistribution" => self.open_distribution(element)?,
            "interval" => {
                let (begin_s, end_s) = (element.maybe("begin", time)?, element.maybe("end", time)?);
                self.span_s =
                    (begin_s.unwrap_or(self.setting.begin_s), end_s.or(self.setting.end_s));
            }
            "vTypeDistribution" => self.types.open_distribution(element)?,
            "vType" => self.types.add(element)?,
            name if PLACES.contains(&name) => self.places.add(element, &self.definitions)?,
            "stop" if self.route.is_some() || self.vehicle.is_some() => {
                if element
                    .optional("triggered")?
                    .is_some_and(|what| !["false", "0"].contains(&&*what))
                {
                    self.warnings
                        .add("stops that do not wait for their passengers or loads", place);
                }
                let halts = self
                    .route
                    .as_mut()
                    .map(|route| &mut route.2)
                    .or(self.vehicle.as_mut().map(|open| &mut open.halts));
                let halt = self.places.halt(element, &self.definitions)?;
                halts.into_iter().for_each(|halts| halts.extend(halt));
            }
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
            name if element.depth == 1 && !HARMLESS.contains(&name) => {
                self.warnings.add(&format!("<{name}> elements, which are not modelled"), place);
                self.passed_over = Some(name.into());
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
        let kind = element.optional("type")?.unwrap_or("DEFAULT_VEHTYPE".into()).trim().to_owned();
        if !self.types.knows(&kind) {
            self.warnings.add(
                "vehicles and flows of a type that is not defined, taken for the default",
                || format!("`{id}`"),
            );
        }
        let dropped = if !self.types.drives(&kind) {
            Some(OFF_ROAD)
        } else {
            TRIGGERS
                .contains(&&*start)
                .then_some("vehicles and flows dropped because they wait for a passenger or a load")
        };
        let departures_s = match &*start {
            _ if dropped.is_some() => Vec::new(),
            _ if is_flow => {
                let warn = |what: &str| self.warnings.add(what, || format!("`{id}`"));
                departures::of_flow(element, (self.span_s, self.setting.end_s), warn, &mut random)?
            }
            "now" | "begin" => vec![self.setting.begin_s],
            _ => vec![time(element, "depart")?],
        };
        Ok(Open {
            itinerary: self.definitions.itinerary(element, self.types.class(&kind))?,
            own: Own::read(element)?,
            halts: Vec::new(),
            kind,
            id,
            line: element.line,
            is_flow,
            departures_s,
            dropped,
            random,
        })
    }

    fn open_distribution(&mut self, element: &Element) -> Result<(), String> {
        let [ids, list] = ["routes", "probabilities"].map(|key| element.optional(key));
        let (ids, list) = (ids?.unwrap_or_default(), list?.unwrap_or_default());
        let mut weights = weights(&list);
        self.distribution = Some((element.optional("id")?.map(String::from), Vec::new()));
        for id in ids.split_whitespace() {
            let weight = weights.next().unwrap_or(Ok(1.0))?;
            self.keep(None, reweighted(self.definitions.named(id)?, weight))?;
        }
        Ok(())
    }

    fn add_route(&mut self, route: &Element) -> Result<(), String> {
        let routes = self.definitions.route(route)?;
        self.route = Some((route.optional("id")?.map(String::from), routes, Vec::new()));
        Ok(())
    }

    fn close_route(&mut self) -> Result<(), String> {
        let Some((id, mut routes, halts)) = self.route.take() else { return Ok(()) };
        match &mut self.vehicle {
            // The times of a vehicle's own route count from the start, as its own do.
            Some(vehicle) if self.distribution.is_none() => vehicle.halts.extend(halts),
            _ if halts.is_empty() => {}
            _ => routes.iter_mut().for_each(|((_, own), _)| *own = halts[..].into()),
        }
        self.keep(id, routes)
    }

    /// Gives routes to whatever is open, and keeps them under their id.
    fn keep(&mut self, id: Option<String>, routes: Weighted<Path>) -> Result<(), String> {
        self.definitions.routes.extend(id.map(|id| (id, reweighted(&routes, 1.0))));
        match (&mut self.distribution, &mut self.vehicle) {
            (Some((_, all)), _) if all.len() + routes.len() > MOST_ROUTES => {
                return Err(format!("a distribution may have {MOST_ROUTES} routes at most"));
            }
            (Some((_, all)), _) => all.extend(routes),
            (None, Some(vehicle)) => {
                vehicle.itinerary = Itinerary::Routes(reweighted(&routes, 1.0))
            }
            (None, None) => {}
        }
        Ok(())
    }

    fn close(&mut self, name: &str) -> Result<(), String> {
        self.passed_over.take_if(|own| own == name);
        match name {
            "vehicle" | "trip" | "flow" => {
                if let Some(open) = self.vehicle.take() {
                    let (line, outcome) = (open.line, self.send(open));
                    self.odd.note(line, outcome);
                }
            }
            "routeDistribution" => {
                self.distribution.take().map_or(Ok(()), |(id, routes)| self.keep(id, routes))?
            }
            "route" => self.close_route()?,
            "vTypeDistribution" => self.types.close_distribution(),
            "interval" => self.span_s = (self.setting.begin_s, self.setting.end_s),
            _ => {}
        }
        Ok(())
    }

    fn send(&mut self, mut open: Open) -> Result<(), String> {
        if let Some(why) = open.dropped {
            self.warnings.add(why, || format!("`{}`", open.id));
            return Ok(());
        }
        if matches!(&open.itinerary, Itinerary::Trip { ends, .. } if ends.iter().any(Option::is_none))
            && open.halts.is_empty()
        {
            return Err(format!("`{}` {NO_WAY}", open.id));
        }
        self.demand.check_room(open.departures_s.len() as f64)?;
        let simulated = self.setting.begin_s..self.setting.end_s.unwrap_or(f64::INFINITY);
        // Types have a stream of their own, so that routes do not depend on them.
        let mut random = Random::new(!self.seed, xxh3_64(open.id.as_bytes()));
        for (number, &departure_s) in open.departures_s.iter().enumerate() {
            let id = if open.is_flow { format!("{}.{number}", open.id) } else { open.id.clone() };
            let mut warn = |what| self.warnings.add(what, || format!("`{id}`"));
            let way = self.definitions.draw(&open.itinerary, &open.halts, &mut open.random)?;
            match (way, self.types.draw(&open.kind, open.own, &mut random)?) {
                _ if !simulated.contains(&departure_s) => warn(
                    "vehicles dropped because they leave before the configuration's begin or after its end",
                ),
                (_, None) => warn(OFF_ROAD),
                (None, _) => warn("vehicles dropped because their way is not all on roads"),
                (Some(way), Some(kind)) => {
                    open.is_flow.then(|| self.ids.add("vehicle", &id)).transpose()?;
                    // A route's times count from each departure, and a flow's are those of its first vehicle.
                    let of_route = way.halts.iter().map(|halt| halt.later(departure_s));
                    let own = open
                        .halts
                        .iter()
                        .map(|halt| halt.later(departure_s - open.departures_s[0]));
                    self.add(&id, departure_s, &way, kind, of_route.chain(own).collect())?;
                }
            }
        }
        Ok(())
    }

    /// Adds some `copies` of a vehicle. Those of `a` are `a~1`, `a~2` and so on.
    fn add(
        &mut self,
        id: &str,
        departure_s: f64,
        way: &Way,
        (vehicle, copies): (VehicleType, u64),
        halts: Vec<Halt>,
    ) -> Result<(), String> {
        let ([origin, destination], departure_ms) = (way.ends, clock::to_ms(departure_s)?);
        let stops = halts.into_iter().map(|halt| halt.by(&vehicle, self.definitions.network));
        let stops = Some(stops.collect::<Result<Arc<[_]>, _>>()?).filter(|stops| !stops.is_empty());
        let type_number = self.demand.type_number(vehicle)?;
        self.demand.check_room(copies as f64)?;
        check_memory(copies as f64, "trips", BYTES_A_NAMED_TRIP)
            .map_err(|error| error.to_string())?;
        for copy in 0..copies {
            let id = if copy == 0 { id.into() } else { format!("{id}~{copy}") };
            self.demand.add(id, Trip { origin, destination, departure_ms }, way.route.clone());
            self.demand.set_vehicle(type_number, stops.clone());
        }
        Ok(())
    }
}
