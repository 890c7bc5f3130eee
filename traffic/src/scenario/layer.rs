//! A layer of routes, which takes the place of those that a scenario's trips were imported with. Nothing else
//! of a scenario depends on its routes, so the two share all other tables.

use serde::{Deserialize, Serialize};

use super::trips::{StoredRoutes, StoredTrips, StoredVehicles};

/// The page that holds the changes which are built into the scenario.
pub(crate) const CHANGES_PAGE: u32 = u32::MAX;

/// The routes of one page of trips.
#[derive(Serialize, Deserialize)]
pub(crate) struct LayerPage {
    pub routes: StoredRoutes,
    /// For each of the page's stops, the links of its new route before the one that it is on.
    pub stop_steps: Vec<u16>,
}

impl LayerPage {
    pub fn lay_over(self, trips: &mut StoredTrips, vehicles: &mut StoredVehicles) {
        trips.routes = self.routes;
        vehicles.stops.iter_mut().zip(self.stop_steps).for_each(|(stop, step)| stop.step = step);
    }
}
