//! All that the served page fetches to draw.

use std::sync::{Arc, OnceLock};

use serde_json::{Value, json};
use tidewarp_plugins::traffic::TrafficPlugin;
use tidewarp_store::StoredRun;
use tidewarp_study::{Error, Experiment, Subjects, SweepAnswer, WhatIfAnswer};
use tidewarp_traffic::{ChangeRequest, Impact};

use super::atlas::{Places, Pointer};
use super::harm::Harm;
use super::{form, sweep};
use crate::map::{Background, Bounds, Gazetteer, Overlay, RoadMap, Roads};
use crate::words::{Read, duration, hours};
use crate::{Results, sort};

/// A view has at most this many roads, so a closer one has more of the minor ones.
const MOST_ROADS: usize = 50_000;
const MOST_FOUND: usize = 12;

/// A run's page, and what that asks about the run.
pub struct Explorer {
    results: Results,
    road_map: RoadMap,
    page: String,
    gazetteer: OnceLock<Gazetteer>,
}

impl Explorer {
    /// Reads the network and the traffic on it.
    pub fn open(run: &Arc<StoredRun>, background: Option<&Background>) -> Result<Self, Error> {
        let results = Results::open(run)?;
        let road_map = RoadMap::with_traffic(&results)?;
        let page = form::page(run, &road_map, background)?.into_string();
        Ok(Self { results, road_map, page, gazetteer: OnceLock::new() })
    }

    /// The page's HTML.
    pub fn page(&self) -> &str {
        &self.page
    }

    /// The roads within some bounds, or all over.
    pub fn view(&self, bounds: Option<Bounds>) -> Result<Roads, Error> {
        self.road_map.view(bounds, MOST_ROADS)
    }

    /// Any link with some text as its id, and the streets with that in a name.
    pub fn search(&self, text: &str) -> Result<Value, Error> {
        let gazetteer = match self.gazetteer.get() {
            Some(gazetteer) => gazetteer,
            None => Gazetteer::of(&self.road_map).map(|new| self.gazetteer.get_or_init(|| new))?,
        };
        let links = self.results.scenario().any_links_with_id(text.trim()).map_err(sort)?;
        let street = links.first().map(|&link| self.road_map.street(link)).transpose()?;
        let link = street.map(|street| json!({ "link": street.id, "name": street.name }));
        Ok(link.into_iter().chain(gazetteer.search(text).take(MOST_FOUND)).collect())
    }

    /// The roads that a change would concern, and any doubts about those.
    pub fn matched(&self, change: Value) -> Result<Value, Error> {
        let request: ChangeRequest =
            serde_json::from_value(change).map_err(|error| Error::Input(error.to_string()))?;
        let (links, warnings) = self.results.matched(&request)?;
        Ok(json!({ "roads": self.road_map.shapes(links.into_iter())?, "warnings": warnings }))
    }

    /// The day of each link with an id.
    pub fn day_of(&self, id: &str) -> Result<Value, Error> {
        let (links, step_s) = (self.results.scenario().links_with_id(id), self.road_map.step_s);
        let day = links.map_err(sort)?.into_iter().map(|link| {
            let steps = self.road_map.day_of(link)?.into_iter().zip(0..).map(|((volume, kph), step)| {
                json!({ "hours": hours(step * step_s, step_s), "volume": volume, "speed_kph": kph })
            });
            Ok(Value::from_iter(steps))
        });
        day.collect()
    }

    /// Where the vehicles on the links with an id come from and go. It takes a pass over all trips.
    pub fn flows_of(&self, id: &str) -> Result<Value, Error> {
        let via = self.results.scenario().links_with_id(id).map_err(sort)?;
        let flows = self.results.trips()?.through(&via).map_err(sort)?;
        let trips = via.iter().filter_map(|link| flows.get(link)).map(|own| own[0]).sum();
        let overlay = Overlay::of_flows(&self.road_map, flows.into_iter().collect(), trips)?;
        Ok(
            json!({ "trips": trips, "overlay": overlay, "marks": self.road_map.shapes(via.into_iter())? }),
        )
    }

    /// What the page shows of a what-if on this run.
    pub fn difference(
        &self,
        what_if: &Arc<StoredRun>,
        answer: &WhatIfAnswer,
        impact: &Impact,
    ) -> Result<Value, Error> {
        let results = Results::open(what_if)?;
        let difference = results.difference_by(impact, &self.results)?;
        // The run's own map does not have the links that the changes add.
        let has_more = results.scenario().outline().links > self.results.scenario().outline().links;
        let wider = has_more.then(|| self.road_map.on(results.scenario()));
        let road_map = wider.as_ref().unwrap_or(&self.road_map);
        let pointer = Pointer { road_map, places: &Places::default() };
        Ok(json!({
            "changes": Vec::from_iter(difference.changes.iter().map(|(words, _)| words)),
            "harm": Harm::of(&results, Read(&json!(answer)), &difference, pointer)?,
            "places": pointer.data()?,
            "overlay": Overlay::of_difference(road_map, &difference)?,
            "marks": road_map.shapes(difference.marked())?,
        }))
    }

    /// What it shows of a sweep: which scenarios were tried, and the harm of the worst.
    pub fn ranking(&self, subjects: &Subjects, answer: &SweepAnswer) -> Result<Value, Error> {
        let all = subjects.count(&Experiment::<TrafficPlugin>::of(self.results.run())?)?;
        let harms = answer.worst.iter().map(|row| {
            let repeated = row.explanation.repeated.as_ref();
            let mean_s = repeated.map(|all| all.delta_travel_time_mean_s);
            let delay = duration(mean_s.unwrap_or(row.headline.delta_travel_time_s));
            match row.headline.delta_trips_stranded {
                stranded @ 1.. => format!("{stranded} stranded, and {delay}"),
                _ => delay,
            }
        });
        let tried = subjects.in_words(sweep::drawn(answer.scenarios, all).as_deref());
        Ok(json!({ "tried": tried, "harms": Vec::from_iter(harms) }))
    }
}
