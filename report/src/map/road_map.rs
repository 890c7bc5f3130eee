//! All roads of a scenario, the major ones first, from which maps take what they have room for.

use std::cmp::Reverse;
use std::sync::Arc;

use rayon::prelude::*;
use serde::Serialize;
use serde_json::{Value, json};
use tidewarp_study::Error;
use tidewarp_traffic::{Coordinates, LinkRef, Scenario, Street};

use super::plane::Plane;
use super::traffic::{self, LinkTraffic};
use super::{Legend, room};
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
    traffic: LinkTraffic,
    pub step_s: u32,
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
    volumes: Vec<u32>,
    /// A digit for each step of time: the class of its speed.
    speeds: Vec<String>,
    /// Whether minor roads have been left out.
    partial: bool,
}

fn join(a: Bounds, b: Bounds) -> Bounds {
    [a[0].min(b[0]), a[1].min(b[1]), a[2].max(b[2]), a[3].max(b[3])]
}

impl RoadMap {
    /// The roads without their traffic.
    pub fn of(results: &Results) -> Result<Self, Error> {
        let road_map = Self::of_scenario(Arc::clone(results.scenario()))?;
        Ok(Self { step_s: traffic::step_s(results), ..road_map })
    }

    /// The same for a scenario that need not have been run.
    pub fn of_scenario(scenario: Arc<Scenario>) -> Result<Self, Error> {
        let links = scenario.all_links().map_err(sort)?;
        Self::of_links(scenario, &links)
    }

    fn of_links(scenario: Arc<Scenario>, links: &[LinkRef]) -> Result<Self, Error> {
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
        Ok(Self { scenario, plane, entries, traffic: LinkTraffic::default(), step_s: 0 })
    }

    /// The roads with their traffic, if the run has kept that and there is a map to show it on.
    pub fn with_traffic(results: &Results) -> Result<Self, Error> {
        let scenario = results.scenario();
        if !results.has_links() || scenario.outline().coordinates == Coordinates::Absent {
            return Self::of(results);
        }
        let links = scenario.all_links().map_err(sort)?;
        let (road_map, traffic) = rayon::join(
            || Self::of_links(Arc::clone(scenario), &links),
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
        }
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

    /// What a page must know before it draws any road.
    pub fn frame(&self) -> Value {
        json!({
            "bounds": self.heart(),
            "unit_m": self.plane.unit_m,
            "credit": self.scenario.outline().credit,
            "step_s": self.step_s,
            "activity": self.traffic.activity,
            "legend": Legend::of_speeds(),
        })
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
        Ok(Roads {
            volumes: chosen.iter().map(|entry| self.traffic.volume(entry.place as usize)).collect(),
            speeds: chosen.iter().map(|entry| self.traffic.speeds(entry.place as usize)).collect(),
            partial,
            ..self.shapes(chosen.iter().map(|entry| entry.link))?
        })
    }

    /// Some links, without their traffic.
    pub fn shapes(&self, links: impl Iterator<Item = LinkRef>) -> Result<Roads, Error> {
        let (mut roads, mut last) = (Roads::default(), [0, 0]);
        for link in links {
            let street = self.street(link)?;
            roads.ids.push(street.id.into());
            roads.names.push(street.name.into());
            roads.lanes.push(street.road.lanes);
            roads.sizes.push(street.line().count() as u32);
            for point in street.line().map(|point| self.plane.place(point)) {
                roads.points.extend([0, 1].map(|axis| point[axis] - last[axis]));
                last = point;
            }
        }
        Ok(roads)
    }

    /// The busiest link of each street whose name holds some text, after any link with that id.
    pub fn search(&self, text: &str, most: usize) -> Result<Roads, Error> {
        let (wanted, mut found) = (text.trim().to_lowercase(), Vec::new());
        for entry in &self.entries {
            let Street { id, name, .. } = self.street(entry.link)?;
            let is_id = id == text.trim();
            if is_id || !name.is_empty() && name.to_lowercase().contains(&wanted) {
                found.push((
                    !is_id,
                    name,
                    Reverse(self.traffic.volume(entry.place as usize)),
                    entry.link,
                ));
            }
        }
        found.sort_unstable();
        found.dedup_by_key(|&mut (by_name, name, ..)| (by_name, name));
        found.sort_by_key(|&(by_name, _, volume, _)| (by_name, volume));
        self.shapes(found.into_iter().take(most).map(|(.., link)| link))
    }
}
