//! All roads of a scenario, the major ones first, from which maps take what they have room for.

use std::cmp::Reverse;
use std::sync::Arc;

use rayon::prelude::*;
use serde::Serialize;
use serde_json::{Value, json};
use tidewarp_importers::Side;
use tidewarp_store::StoredScenario;
use tidewarp_study::Error;
use tidewarp_traffic::{Coordinates, LinkRef, Scenario, Street};

use super::plane::Plane;
use super::traffic::{self, LinkTraffic};
use super::{Background, Legend, readings, room};
use crate::words::duration;
use crate::{Results, sort};

/// The plane is fitted to about this many links.
const SAMPLE: usize = 10_000;

/// West, south, east and north.
pub type Bounds = [i32; 4];

struct Entry {
    link: LinkRef,
    /// A major road carries many vehicles far in an hour.
    rank: u32,
    bounds: Bounds,
    /// Its place among all links.
    place: u32,
}

pub(crate) struct RoadMap {
    scenario: Arc<Scenario>,
    plane: Plane,
    entries: Vec<Entry>,
    pub traffic: LinkTraffic,
    pub step_s: u32,
    /// How its scenario was made.
    origin: Value,
}

/// Some links, as columns.
#[derive(Default, Serialize)]
pub struct Roads {
    ids: Vec<String>,
    names: Vec<String>,
    lanes: Vec<u8>,
    /// How many points each has.
    sizes: Vec<u32>,
    /// The steps east and north from each point to the next, through all links.
    points: Vec<i32>,
    /// 1 for a link with no other direction.
    one_way: Vec<u8>,
    /// The traffic in each step of time, as [`readings::as_text`] gives it.
    speeds: Vec<String>,
    queues: Vec<String>,
    volumes: Vec<String>,
    /// Whether minor roads have been left out.
    partial: bool,
}

fn join(a: Bounds, b: Bounds) -> Bounds {
    [a[0].min(b[0]), a[1].min(b[1]), a[2].max(b[2]), a[3].max(b[3])]
}

impl RoadMap {
    /// The roads without their traffic.
    pub fn of(results: &Results) -> Result<Self, Error> {
        let road_map = Self::of_scenario(Arc::clone(results.scenario()), &results.run().scenario)?;
        Ok(Self { step_s: traffic::step_s(results), ..road_map })
    }

    /// The same for a scenario that need not have been run.
    pub fn of_scenario(scenario: Arc<Scenario>, stored: &StoredScenario) -> Result<Self, Error> {
        let links = scenario.all_links().map_err(sort)?;
        Self::of_links(scenario, stored, &links)
    }

    fn of_links(
        scenario: Arc<Scenario>,
        stored: &StoredScenario,
        links: &[LinkRef],
    ) -> Result<Self, Error> {
        let sample =
            links.iter().step_by(links.len() / SAMPLE + 1).map(|&link| scenario.street(link));
        let plane = Plane::of(
            scenario.outline().coordinates,
            &sample.collect::<Result<Vec<_>, _>>().map_err(sort)?,
        );
        let entry = |(place, &link): (usize, &LinkRef)| {
            let street = scenario.street(link).map_err(sort)?;
            let corners = street.line().map(|point| plane.place(point)).map(|[x, y]| [x, y, x, y]);
            Ok(Entry {
                link,
                rank: (street.road.speed.kph() * 1e4 / f64::from(street.road.headway_ms)) as u32,
                bounds: corners.reduce(join).unwrap_or_default(),
                place: place as u32,
            })
        };
        let mut entries: Vec<_> =
            links.par_iter().enumerate().map(entry).collect::<Result<_, Error>>()?;
        entries.sort_by_key(|entry| Reverse(entry.rank));
        let origin = stored.origin().cloned().unwrap_or_default();
        Ok(Self { scenario, plane, entries, traffic: LinkTraffic::default(), step_s: 0, origin })
    }

    /// The roads with their traffic, if the run has kept that.
    pub fn with_traffic(results: &Results) -> Result<Self, Error> {
        let scenario = results.scenario();
        if !results.has_links() {
            return Self::of(results);
        }
        let links = scenario.all_links().map_err(sort)?;
        let (road_map, traffic) = rayon::join(
            || Self::of_links(Arc::clone(scenario), &results.run().scenario, &links),
            || LinkTraffic::of(results, &links),
        );
        Ok(Self { traffic: traffic?, step_s: traffic::step_s(results), ..road_map? })
    }

    /// One that can only draw shapes, on the same plane, of a scenario with more links.
    pub fn on(&self, scenario: &Arc<Scenario>) -> Self {
        let (scenario, plane) = (Arc::clone(scenario), self.plane.clone());
        Self {
            scenario,
            plane,
            entries: Vec::new(),
            traffic: LinkTraffic::default(),
            step_s: self.step_s,
            origin: Value::Null,
        }
    }

    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    pub fn has_map(&self) -> bool {
        self.scenario.outline().coordinates != Coordinates::Absent
    }

    pub fn street(&self, link: LinkRef) -> Result<Street<'_>, Error> {
        self.scenario.street(link).map_err(sort)
    }

    /// The bounds of all but the outermost roads, which in an extract run on far past its edge.
    fn heart(&self) -> Bounds {
        let strays = self.entries.len() / 500;
        [0, 1, 2, 3].map(|side| {
            let mut edges: Vec<_> = self.entries.iter().map(|entry| entry.bounds[side]).collect();
            let place = if side < 2 { strays } else { edges.len() - 1 - strays };
            *edges.select_nth_unstable(place).1
        })
    }

    /// Whether traffic keeps left. Where the import has not said, it does as the country does.
    fn keeps_left(&self, [west, south, east, north]: Bounds) -> bool {
        let middle = self.plane.point([west.midpoint(east), south.midpoint(north)]);
        let of_country = || Side::at(self.scenario.outline().globe()?.degrees(middle).into_iter());
        let side = self.origin["drive_on"].as_str().and_then(|side| side.parse().ok());
        self.origin["command"] == "generate city" || side.or_else(of_country) == Some(Side::Left)
    }

    /// What a page must know before it draws any road.
    pub fn frame(&self, background: Option<&Background>) -> Result<Value, Error> {
        let (bounds, outline, traffic) = (self.heart(), self.scenario.outline(), &self.traffic);
        let tiles = background.map(|tiles| tiles.over(&self.plane, outline.globe(), bounds));
        let volumes = self.entries.iter().flat_map(|entry| traffic.day(entry.place as usize));
        Ok(json!({
            "bounds": bounds,
            "unit_m": self.plane.unit_m,
            "inverse": self.plane.inverse(),
            "keeps_left": self.keeps_left(bounds),
            "credit": outline.credit,
            "tiles": tiles.transpose()?,
            "step_s": self.step_s,
            "waiting": Vec::from_iter(traffic.steps.iter().map(|step| duration(step.waiting_ms as f64 / 1e3))),
            "worst_step": traffic.worst_step(),
            "most_vehicles": volumes.map(|reading| reading.volume()).max(),
            "legend": Legend::of_speeds(),
        }))
    }

    /// Up to `most` of the roads that reach into some bounds, or of all.
    pub fn view(&self, bounds: Option<Bounds>, most: usize) -> Result<Roads, Error> {
        let meets =
            |a: Bounds, b: Bounds| a[0] <= b[2] && b[0] <= a[2] && a[1] <= b[3] && b[1] <= a[3];
        let within: Vec<_> = self
            .entries
            .iter()
            .filter(|entry| bounds.is_none_or(|bounds| meets(bounds, entry.bounds)))
            .collect();
        let partial = within.len() > most;
        let mut chosen = room::fit(within, most, |entry| entry.rank);
        // Neighbours then follow each other, which makes the steps between them small.
        chosen.sort_unstable_by_key(|entry| entry.link);
        let mut roads = Roads { partial, ..self.shapes(chosen.iter().map(|entry| entry.link))? };
        for entry in chosen {
            let [speeds, queues, volumes] =
                readings::as_text(self.traffic.day(entry.place as usize));
            roads.speeds.push(speeds);
            roads.queues.push(queues);
            roads.volumes.push(volumes);
        }
        Ok(roads)
    }

    /// Some links, without their traffic.
    pub fn shapes(&self, links: impl Iterator<Item = LinkRef>) -> Result<Roads, Error> {
        let (mut roads, mut last) = (Roads::default(), [0, 0]);
        for link in links {
            let street = self.street(link)?;
            roads.ids.push(street.id.into());
            roads.names.push(street.name.into());
            roads.lanes.push(street.road.lanes);
            roads.one_way.push(self.scenario.is_one_way(link).map_err(sort)?.into());
            roads.sizes.push(street.line().count() as u32);
            for point in street.line().map(|point| self.plane.place(point)) {
                roads.points.extend([0, 1].map(|axis| point[axis] - last[axis]));
                last = point;
            }
        }
        Ok(roads)
    }

    /// Every link, with the vehicles that drive it in the whole run.
    pub fn volumes(&self) -> impl ExactSizeIterator<Item = (LinkRef, u32)> {
        self.entries.iter().map(|entry| (entry.link, self.traffic.volume(entry.place as usize)))
    }

    /// The links on which vehicles wait longest in all, with those seconds and their vehicles.
    pub fn worst_links(&self, most: usize) -> Vec<(LinkRef, f64, u32)> {
        let waits_s = self.entries.iter().map(|entry| self.traffic.wait_s(entry.place as usize));
        let links = self.volumes().zip(waits_s).map(|((link, volume), s)| (link, s, volume));
        let mut links = Vec::from_iter(links.filter(|link| link.1 >= 1.0));
        links.sort_by(|a, b| b.1.total_cmp(&a.1));
        links.truncate(most);
        links
    }

    /// A link's vehicles in each step, and their speed in kilometres an hour.
    pub fn day_of(&self, link: LinkRef) -> Result<Vec<(u32, Option<f64>)>, Error> {
        let free_kph = self.street(link)?.road.speed.kph();
        let entries = self.entries.iter().filter(|entry| entry.link == link).take(1);
        let day = entries.flat_map(|entry| self.traffic.day(entry.place as usize));
        Ok(day.map(|step| (step.volume(), step.speed().map(|share| share * free_kph))).collect())
    }
}
