//! Finds the routes that trips take.
//!
//! The road model stores a route with each trip, and asks a [`Router`] for those that the input leaves
//! open. `free_flow` is the one for empty roads. Detours round a closure are the model's own, since its
//! handler must be able to find them by itself.

mod free_flow;

use tidewarp_traffic::input::{self, Layout, Router};
use tidewarp_traffic::{Demand, Error, Network, Outline, TableWriter, Trip, Warnings};

use self::free_flow::FreeFlow;

/// Writes the tables of a scenario in which trips take the fastest routes at free flow. It tells
/// `routed` how many trips it has done so far, and of how many.
pub fn build(
    network: &Network,
    demand: &Demand,
    tables: &mut dyn TableWriter,
    warnings: &mut Warnings,
    routed: &mut dyn FnMut(u64, u64),
) -> Result<Outline, Error> {
    let layout = Layout::of(network)?;
    // Contracting a large network takes long, which trips that all bring their routes can do without.
    let router = IfNeeded(demand.needs_routing().then(|| FreeFlow::new(&layout)));
    input::build((&layout, &router), demand, tables, warnings, routed)
}

struct IfNeeded<'a>(Option<FreeFlow<'a>>);

impl Router for IfNeeded<'_> {
    fn route(&self, trip: Trip, via: &[u32]) -> Option<Vec<u8>> {
        self.0.as_ref()?.route(trip, via)
    }
}
