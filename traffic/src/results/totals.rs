//! The headline figures of a run. They are sums, so a what-if need only add its differences.

use serde::{Deserialize, Serialize};

use crate::road::Extent;
use crate::{Error, Outline, Output, Traffic};

/// Fewer trips make no jam that drivers would go round.
const MANY_TRIPS: u32 = 100;

/// What even a short trip can lose at signals.
const RED_LIGHTS_S: f64 = 60.0;

/// A run counts as gridlocked with more stuck releases than this per trip.
const GRIDLOCK: f64 = 0.01;

/// Sums over all trips.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Totals {
    /// The links driven.
    pub traversals: i64,
    /// The trips that reached their destination.
    pub trips_completed: i64,
    /// The trips that a closure stopped for good.
    pub trips_stranded: i64,
    /// How often a stuck vehicle was pushed on.
    pub stuck_releases: i64,
    /// The travel time of the completed trips.
    pub travel_ms: i64,
    /// What detours, added trips and stranding add to the routes that were planned.
    #[serde(default)]
    unplanned: Extent,
    /// Those routes. No output reports them, so they are there only once [`Traffic::planned_totals`] are added.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    planned: Option<Extent>,
}

impl Traffic {
    /// The part of a run's totals that is known before it runs.
    pub fn planned_totals(&self) -> Result<Totals, Error> {
        let Some(mut planned) = self.scenario.outline.planned else { return Ok(Totals::default()) };
        for (trip, _) in self.routes.edited().filter(|(_, trip)| trip.request.is_none()) {
            planned += self.scenario.extent(&self.links_of(trip, None)?)?.times(-1);
        }
        Ok(Totals { planned: Some(planned), ..Totals::default() })
    }
}

impl std::ops::AddAssign for Totals {
    fn add_assign(&mut self, other: Self) {
        self.traversals += other.traversals;
        self.trips_completed += other.trips_completed;
        self.trips_stranded += other.trips_stranded;
        self.stuck_releases += other.stuck_releases;
        self.travel_ms += other.travel_ms;
        self.unplanned += other.unplanned;
        self.planned = self.planned.or(other.planned);
    }
}

impl Totals {
    /// Counts an output this many times, which may be negative.
    pub fn add(&mut self, output: &Output, times: i64) {
        match *output {
            Output::Completed { links, travel_ms, .. } => {
                self.traversals += times * i64::from(links);
                self.trips_completed += times;
                self.travel_ms += times * i64::from(travel_ms);
            }
            Output::Stranded { links, .. } => {
                self.traversals += times * i64::from(links);
                self.trips_stranded += times;
            }
            Output::Diverted { links, extra_mm, .. } => {
                self.traversals += times * i64::from(links);
                self.unplanned.mm += times * extra_mm;
            }
            Output::Detoured { extra_ms, .. } => self.unplanned.ms += times * extra_ms,
            Output::Abandoned { rest, .. } => self.unplanned += rest.times(-times),
            Output::Released { .. } => self.stuck_releases += times,
            Output::Entered { .. } | Output::Crossed { .. } | Output::PulledOver { .. } => {}
        }
    }

    /// The travel time of the completed trips.
    pub fn vehicle_hours(&self) -> f64 {
        self.travel_ms as f64 / 3.6e6
    }

    /// All that was driven, if the planned routes are known.
    pub fn vehicle_km(&self) -> Option<f64> {
        self.planned.map(|planned| (planned.mm + self.unplanned.mm) as f64 / 1e6)
    }

    /// Likewise the time beyond what a car takes over those links, at their unchanged speed.
    pub fn delay_hours(&self) -> Option<f64> {
        self.planned.map(|planned| (self.travel_ms - planned.ms - self.unplanned.ms) as f64 / 3.6e6)
    }

    /// The mean over the completed trips, or zero if there are none.
    pub fn mean_travel_time_s(&self) -> f64 {
        self.travel_ms as f64 / 1000.0 / self.trips_completed.max(1) as f64
    }

    /// Whether trips take so much longer than at free flow that signals cannot explain it.
    pub fn queue_badly(&self, outline: &Outline) -> bool {
        let free_flow_s = outline.mean_free_flow_s();
        outline.trips >= MANY_TRIPS && self.mean_travel_time_s() > 2.0 * free_flow_s + RED_LIGHTS_S
    }

    /// Whether so many vehicles got stuck that small changes have large, arbitrary effects.
    pub fn is_gridlocked(&self) -> bool {
        self.stuck_releases as f64 > GRIDLOCK * (self.trips_completed + self.trips_stranded) as f64
    }
}
