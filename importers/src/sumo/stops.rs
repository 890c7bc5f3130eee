//! Where SUMO's vehicles halt.

use rustc_hash::FxHashMap;
use tidewarp_traffic::{Network, Stop, VehicleType, clock};

use super::departures::time;
use super::driving::car;
use super::is_true;
use super::routes::{Definitions, End};
use crate::xml::Element;

/// The elements that are places to halt at, each of which is also the attribute of a `<stop>` that names one.
pub(super) const PLACES: [&str; 5] =
    ["busStop", "trainStop", "containerStop", "chargingStation", "parkingArea"];

/// A link and the share of it that comes before the place, unless it is off the roads.
type Place = Option<(u32, f32)>;

/// A `<stop>`, whose `until` may count from a vehicle's departure.
#[derive(Clone, Copy)]
pub(super) struct Halt {
    pub link: u32,
    position: f32,
    duration_s: f64,
    until_s: Option<f64>,
    in_lane: bool,
}

#[derive(Default)]
pub(super) struct Places(FxHashMap<(bool, String), Place>);

fn place(element: &Element, definitions: &Definitions) -> Result<Place, String> {
    let lane = element.optional("lane")?;
    let edge =
        lane.as_deref().map(|lane| lane.rsplit_once('_').map_or(lane, |(edge, _)| edge).to_owned());
    let edge = edge
        .or(element.optional("edge")?.map(String::from))
        .ok_or_else(|| format!("<{}> names no place, lane or edge", element.name()))?;
    let link = if edge.starts_with(':') { End::OffRoad } else { definitions.end(&edge)? };
    let End::Edge(link) = link else { return Ok(None) };
    let length_m = definitions.network.link(link).road.length.m();
    let end_m = element.maybe("endPos", Element::number)?.unwrap_or(length_m);
    Ok(Some((
        link,
        (if end_m < 0.0 { 1.0 + end_m / length_m } else { end_m / length_m }).clamp(0.0, 1.0)
            as f32,
    )))
}

impl Places {
    pub fn add(&mut self, element: &Element, definitions: &Definitions) -> Result<(), String> {
        self.0.insert(
            (element.name() == "parkingArea", element.text("id")?.into()),
            place(element, definitions)?,
        );
        Ok(())
    }

    /// A `<stop>`, unless it is off the roads.
    pub fn halt(&self, stop: &Element, definitions: &Definitions) -> Result<Option<Halt>, String> {
        let mut named = None;
        for kind in PLACES {
            named = named.or(stop.optional(kind)?.map(|id| (kind, id.into_owned())));
        }
        let is_car_park = matches!(named, Some(("parkingArea", _)));
        let place = match named {
            Some((kind, id)) => *self
                .0
                .get(&(is_car_park, id.clone()))
                .ok_or_else(|| format!("there is no {kind} `{id}` before this"))?,
            None => place(stop, definitions)?,
        };
        let Some((link, position)) = place else { return Ok(None) };
        // SUMO writes -1 for a time that is not set.
        let given = |key| {
            if stop.number(key).is_ok_and(|s| s < 0.0) { Ok(None) } else { stop.maybe(key, time) }
        };
        let (duration_s, until_s) = (given("duration")?.unwrap_or(0.0), given("until")?);
        Ok(Some(Halt {
            link,
            position,
            duration_s,
            until_s,
            in_lane: !is_car_park && !is_true(stop, "parking")?,
        }))
    }
}

impl Halt {
    /// The same, with its `until` so much later.
    pub fn later(self, seconds: f64) -> Self {
        Self { until_s: self.until_s.map(|until_s| until_s + seconds), ..self }
    }

    /// As some vehicle makes it. One with no time is only a point to pass.
    pub fn by(self, vehicle: &VehicleType, network: &Network) -> Result<Stop, String> {
        let speed = (network.link(self.link).road.speed.kph() / 3.6).min(vehicle.top_speed.into());
        let lost_s = speed / 2.0
            * (f64::from(vehicle.sluggishness) / car().acceleration + 1.0 / car().deceleration);
        let stops = self.duration_s > 0.0 || self.until_s.is_some();
        Ok(Stop {
            link: self.link,
            position: self.position,
            dwell_ms: clock::to_ms(if stops { self.duration_s + lost_s } else { 0.0 })?,
            until_ms: clock::to_ms(self.until_s.unwrap_or(0.0))?,
            in_lane: self.in_lane,
        })
    }
}
