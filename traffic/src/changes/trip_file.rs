//! The trips of a file of demand, as a change adds them.
//!
//! The file is read and routed where the user has it, and its trips take the place of its name. The change then means
//! the same on any computer.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::request::ChangeRequest;
use super::resolve::{Resolver, invalid};
use super::{Edit, Exits, NewTrip};
use crate::limits::TRIPS;
use crate::scenario::ITINERARIES;
use crate::scenario::trips::{Itinerary, MOST_LINKS, PAGE_TRIPS, TripRequest};
use crate::{Error, Scenario, VehicleClass, VehicleType, Warnings};

/// A trip's id, its origin's, its departure in milliseconds, its route, whether the file gave that, and the number of its
/// type of vehicle.
type Listed = (String, String, u32, Exits, bool, u16);

/// A file of trips that has been read for some scenario.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "trips that have been read; only a file of changes can name another file"
)]
pub struct TripFile {
    name: String,
    warnings: Vec<String>,
    trips: Vec<Listed>,
}

impl TripFile {
    /// The trips of one scenario that have been `routed`, for another with the same network.
    pub fn new(
        name: String,
        [routed, scenario]: [&Scenario; 2],
        mut warnings: Warnings,
    ) -> Result<Self, Error> {
        let (types, mut trips) = (scenario.vehicle_types()?, Vec::new());
        for page in 0..routed.outline.trips.div_ceil(PAGE_TRIPS) {
            let plans = routed.read_trips(page)?;
            let itineraries: Vec<Itinerary> = match routed.outline.has_itineraries {
                Some(true) => routed.read(ITINERARIES, page)?,
                _ => Vec::new(),
            };
            for place in 0..plans.len() {
                let (plan, id) = (plans.plan(place), routed.trip_id(page * PAGE_TRIPS + place)?);
                let (request, example) = (plan.request(), || format!("`{id}`"));
                let vehicle = routed.type_numbered(plan.type_number())?;
                let type_number = closest(vehicle, types, |what| warnings.add(what, example));
                if !plan.stops().is_empty() {
                    warnings.add("trips whose stops are left out", example);
                }
                let is_given = itineraries
                    .get(place as usize)
                    .is_some_and(|own| own.is_given || !own.via.is_empty());
                let (origin, route) = (
                    routed.junction(request.origin)?.id.to_string(),
                    Exits::new(&Vec::from_iter(plan.turns())),
                );
                trips.push((id, origin, request.departure_ms, route, is_given, type_number));
            }
        }
        Ok(Self { name, warnings: warnings.lines(), trips })
    }
}

/// A scenario's junctions have been laid out for its own vehicles, so an added one is of one of their `types`.
fn closest(vehicle: &VehicleType, types: &[VehicleType], mut warn: impl FnMut(&str)) -> u16 {
    let place = types.iter().position(|known| known == vehicle).unwrap_or_else(|| {
        let of_class = types.iter().position(|known| known.class == vehicle.class);
        match of_class.filter(|_| vehicle.class != VehicleClass::CAR) {
            Some(_) => warn("trips that drive as the scenario's own vehicles of their class do"),
            None => warn(
                "trips that drive as ordinary cars, since the scenario has no vehicle like theirs",
            ),
        }
        of_class.unwrap_or(0)
    });
    place as u16
}

impl Resolver {
    pub(super) fn add_trips(
        &self,
        request: &ChangeRequest,
        warnings: &mut Vec<String>,
    ) -> Result<Edit, Error> {
        request.takes_only(&["file", "from", "until", "period", "scale", "seed"])?;
        let (file, scenario) = (request.needs("file", &request.file)?, &self.traffic.scenario);
        let name = &file.name;
        if file.trips.is_empty() {
            return invalid(format!("{name} gives no trips. {}", file.warnings.join("; ")));
        } else if file.trips.len() as u64 + u64::from(self.traffic.trip_count()) > TRIPS {
            return invalid(format!("the trips of {name} would be over the limit of {TRIPS}"));
        }
        let (mut trips, mut ids, mut renamed) = (Vec::new(), HashSet::new(), Warnings::default());
        for &(ref own, ref origin, departure_ms, ref route, is_given, type_number) in &file.trips {
            let mut id = own.clone();
            while self.find_trip(&id)?.is_some() || !ids.insert(id.clone()) {
                id += "@2";
            }
            if id != *own {
                renamed.add("trips renamed because another has their id", || format!("`{id}`"));
            }
            let (origin, exits) = (scenario.find_junction(origin)?, route.to_vec());
            let destination = exits.iter().try_fold(origin, |at, &exit| {
                match scenario.arms(at)?.exits().get(usize::from(exit)) {
                    Some(road) if exits.len() <= MOST_LINKS => Ok(road.to),
                    _ => invalid(format!("the trips of {name} have been read for another network")),
                }
            })?;
            scenario.type_numbered(type_number.into())?;
            crate::clock::to_ms(f64::from(departure_ms) / 1e3).map_err(Error::Invalid)?;
            let request = TripRequest { origin, destination, departure_ms };
            trips.push(NewTrip { id, request, route: route.clone(), is_given, type_number });
        }
        let lines = file.warnings.iter().cloned().chain(renamed.lines());
        warnings.extend(lines.map(|line| format!("{name}: {line}")));
        Ok(Edit::AddTrips { file: name.clone(), trips })
    }
}
