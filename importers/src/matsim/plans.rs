//! A MATSim population, in versions 4 to 6 of its format: the selected plan of each person.

use std::path::Path;

use super::facilities::{self, Facilities};
use super::legs::Planner;
use super::{Plane, Setting};
use crate::Error;
use crate::error::OddTrips;
use crate::ids::Ids;
use crate::xml::{self, Element, Tag};
use tidewarp_traffic::{Demand, Network, Warnings, clock};

pub(super) struct Activity {
    pub link: Option<String>,
    pub point: Option<[f64; 2]>,
    pub end_s: Option<f64>,
    pub duration_s: Option<f64>,
}

pub(super) struct Leg {
    /// How many activities come before it.
    pub after: usize,
    pub line: u64,
    pub mode: String,
    pub departure_s: Option<f64>,
    pub travel_s: Option<f64>,
    /// The links on which its route says that it starts and ends.
    pub ends: [Option<String>; 2],
    /// The ids of its links, or in version 4 of its nodes.
    pub route: String,
    /// The vehicle that its route names.
    pub vehicle: Option<String>,
}

#[derive(Default)]
pub(super) struct Plan {
    pub activities: Vec<Activity>,
    pub legs: Vec<Leg>,
    selected: bool,
}

#[derive(Default)]
struct Person {
    id: String,
    /// The last that is selected, or else the first.
    chosen: Option<Plan>,
    open: Plan,
    /// Routes of other types say nothing of roads.
    route_is_on_roads: bool,
    /// The first thing that is wrong with them, and its line.
    fault: Option<(u64, String)>,
}

pub(crate) fn read(
    path: &Path,
    network: &Network,
    setting: &Setting,
    warnings: &mut Warnings,
) -> Result<Demand, Error> {
    let (mut planner, mut odd) = (Planner::on(network, setting), OddTrips::of(path));
    let facilities = setting
        .facilities
        .as_ref()
        .map(|(file, system)| facilities::read(file, system, network, warnings));
    let (facilities, mut plane) =
        (facilities.transpose()?.unwrap_or_default(), Plane::new(&setting.system, network));
    let (mut person, mut ids) = (Person::default(), Ids::default());
    xml::read(path, |tag| {
        plane.see(&tag, warnings)?;
        match tag {
            Tag::Open(root) if root.depth == 0 => {
                planner.routes_name_nodes = root.name() == "plans"
            }
            Tag::Open(element) if element.name() == "person" => {
                person = Person { id: element.text("id")?.into(), ..Person::default() };
                person.fault =
                    ids.add("person", &person.id).err().map(|cause| (element.line, cause));
            }
            Tag::Open(element) => {
                let fault = person.open(&element, &plane, &facilities).err();
                person.fault = person.fault.take().or(fault.map(|cause| (element.line, cause)));
            }
            Tag::Close("route", text) if person.route_is_on_roads => {
                person.open.legs.last_mut().into_iter().for_each(|leg| leg.route = text.into());
            }
            Tag::Close("plan", _) => {
                let plan = std::mem::take(&mut person.open);
                let example = || format!("one of person `{}`", person.id);
                warnings.add_many(
                    "plans left out as not selected",
                    person.chosen.is_some().into(),
                    example,
                );
                if plan.selected || person.chosen.is_none() {
                    person.chosen = Some(plan);
                }
            }
            Tag::Close("person", _) => match person.fault.take() {
                Some((line, cause)) => odd.fault(line, cause),
                None => planner.add(
                    &person.id,
                    &person.chosen.take().unwrap_or_default(),
                    &mut odd,
                    warnings,
                ),
            },
            Tag::Close(..) => {}
        }
        Ok(())
    })?;
    odd.finish("legs and persons", warnings).map(|()| planner.demand)
}

impl Person {
    fn open(
        &mut self,
        element: &Element,
        plane: &Plane,
        facilities: &Facilities,
    ) -> Result<(), String> {
        let (plan, owned) =
            (&mut self.open, |key| element.optional(key).map(|text| text.map(String::from)));
        match element.name() {
            "plan" => plan.selected = element.is("selected", "yes")?,
            "act" | "activity" => {
                let facility = element.optional("facility")?.and_then(|id| facilities.get(&*id));
                let (link, point) = facility.cloned().unwrap_or_default();
                plan.activities.push(Activity {
                    link: owned("link")?.or(link),
                    point: plane.point(element)?.or(point),
                    end_s: time(element, "end_time")?,
                    duration_s: time(element, "max_dur")?.or(time(element, "dur")?),
                })
            }
            "leg" => plan.legs.push(Leg {
                after: plan.activities.len(),
                line: element.line,
                mode: element.text("mode")?.into(),
                departure_s: time(element, "dep_time")?,
                travel_s: time(element, "trav_time")?,
                ends: [None, None],
                route: String::new(),
                vehicle: None,
            }),
            "route" => {
                let leg = plan.legs.last_mut().ok_or("a <route> must be in a <leg>")?;
                leg.ends = [owned("start_link")?, owned("end_link")?];
                leg.vehicle = owned("vehicleRefId")?;
                leg.travel_s = leg.travel_s.or(time(element, "trav_time")?);
                self.route_is_on_roads =
                    element.optional("type")?.is_none_or(|kind| kind == "links");
            }
            _ => {}
        }
        Ok(())
    }
}

fn time(element: &Element, key: &str) -> Result<Option<f64>, String> {
    let text = element.optional(key)?.filter(|text| !["undefined", ""].contains(&&**text));
    text.map(|text| clock::parse_seconds(&text)).transpose()
}
