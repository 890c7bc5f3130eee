//! More trips, or fewer: which of them a change of demand copies or removes.

use std::ops::Range;

use tidewarp_sim_core::{Lp, Random};

use super::request::ChangeRequest;
use super::resolve::{Resolver, invalid};
use super::{Edit, Exits, TripCopy};
use crate::limits::{TRIPS, check_memory};
use crate::scenario::ITERATION_MS;
use crate::{Area, Error, VehicleClass};

/// A copy leaves up to this much sooner or later than its trip, so that the two do not drive as a pair.
const SPREAD_MS: u32 = 300_000;

/// What a copy takes in a model and in its manifest.
const BYTES_A_COPY: f64 = 1500.0;

impl Resolver {
    pub(super) fn scale_demand(&self, request: &ChangeRequest) -> Result<Edit, Error> {
        request.takes_only(&["factor", "from_area", "to_area", "seed", "from", "until"])?;
        let (factor, window_ms) =
            (*request.needs("factor", &request.factor)?, request.window_ms()?);
        if !(0.0..=1000.0).contains(&factor) {
            return invalid(format!(
                "`factor` multiplies the trips, and must lie from 0 to 1000, not {factor}"
            ));
        }
        let (mut trips, seed) = (self.trips_among(request, &window_ms)?, request.seed.unwrap_or(0));
        if trips.is_empty() {
            return invalid(
                "no trip leaves in that window, between those areas; buses do not count",
            );
        }
        // A larger share then holds every smaller one.
        trips.sort_by_cached_key(|&trip| Random::new(seed, trip.into()).bits());
        let count = ((factor - 1.0).abs() * trips.len() as f64).round() as usize;
        if factor < 1.0 {
            trips.truncate(count);
            trips.sort_unstable();
            return Ok(Edit::Demand { factor, window_ms, removed: trips, copies: Vec::new() });
        }
        let known = self.traffic.trip_count();
        if count as u64 + u64::from(known) > TRIPS {
            return invalid(format!("{count} more trips would be over the limit of {TRIPS}"));
        }
        check_memory(count as f64, "more trips", BYTES_A_COPY)?;
        let last_ms = window_ms.end.min(self.traffic.last_departure_ms().saturating_add(1));
        let copy = |(&of, number): (&u32, u32)| {
            let like_ms = self.traffic.request(of)?.departure_ms;
            let span = like_ms.saturating_sub(SPREAD_MS).max(window_ms.start)
                ..last_ms.min(like_ms + SPREAD_MS);
            let departure_ms =
                span.start + Random::new(!seed, number.into()).below(span.len() as u64) as u32;
            let route = self.traffic.exits_of(of)?;
            let id = format!("{}+{number}", self.traffic.trip_id(of)?);
            Ok(TripCopy { of, id, departure_ms, route: Exits::new(&route) })
        };
        let numbers = known - self.traffic.scenario.outline.trips + 1..;
        let copies = trips
            .iter()
            .cycle()
            .take(count)
            .zip(numbers)
            .map(copy)
            .collect::<Result<_, Error>>()?;
        Ok(Edit::Demand { factor, window_ms, removed: Vec::new(), copies })
    }

    /// The trips that a change of demand concerns. A bus keeps to its timetable.
    fn trips_among(
        &self,
        request: &ChangeRequest,
        window_ms: &Range<u32>,
    ) -> Result<Vec<u32>, Error> {
        let (traffic, scenario) = (&self.traffic, &self.traffic.scenario);
        let junctions =
            |area: &Option<Area>| area.as_ref().map(|area| scenario.junctions_in(area)).transpose();
        let (origins, destinations) =
            (junctions(&request.from_area)?, junctions(&request.to_area)?);
        let holds = |area: &Option<Vec<Lp>>, end| {
            area.as_ref().is_none_or(|all| all.binary_search(&end).is_ok())
        };
        let first = |window| scenario.first_trip_from(window, Lp(0));
        let stored =
            first(window_ms.start / ITERATION_MS)?..first(window_ms.end / ITERATION_MS + 1)?;
        let edited = traffic.routes.edited().map(|(trip, _)| trip);
        let mut trips = Vec::new();
        for trip in stored.filter(|&trip| !traffic.routes.is_edited(trip)).chain(edited) {
            if let Some(wish) = traffic.request_if_any(trip)?
                && window_ms.contains(&wish.departure_ms)
                && holds(&origins, wish.origin)
                && holds(&destinations, wish.destination)
                && traffic.type_of(trip)?.class != VehicleClass::BUS
            {
                trips.push(trip);
            }
        }
        Ok(trips)
    }
}
