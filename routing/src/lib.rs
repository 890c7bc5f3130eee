//! Finds the routes that trips take.
//!
//! The road model stores a route with each trip, and asks a [`Router`] for those that the input leaves
//! open. `free_flow` is the one for empty roads, and searches a `hierarchy`. Detours round a closure are the model's own, since its
//! handler must be able to find them by itself.
//!
//! The rest chooses routes on busy roads. `estimate` turns a run's summary into a table of `times`, `prices` says
//! what a route costs on that, and `search` finds the cheapest, guided by `potentials` or `landmarks`. `gap` measures how far drivers
//! are from those. `rerouting` moves some, and `queues` makes each move pay for what it adds.
//! `adapting` moves only those whom a change concerns.

mod adapting;
mod estimate;
mod free_flow;
mod gap;
mod hierarchy;
mod landmarks;
mod potentials;
mod prices;
mod queues;
mod rerouting;
mod search;
mod times;

use std::collections::BTreeMap;

use tidewarp_traffic::input::{self, Layout, Router};
use tidewarp_traffic::{
    Demand, Error, Network, Outline, TableWriter, Trip, VehicleClass, Warnings,
};

pub use self::adapting::{Adaptation, BaseTimes, Settled};
pub use self::estimate::SummaryReader;
use self::free_flow::FreeFlow;
pub use self::gap::{Gap, Queueing};
pub use self::prices::{Price, Prices};
pub use self::rerouting::{Proposal, Rerouting, Strategy};
pub use self::search::TimeDependentRouter;
pub use self::times::TimeTable;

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
    // Contracting a large network takes long, so it is done only for classes that need it, and once for all
    // that may drive the same roads.
    let (needed, mut routers) = (demand.classes_to_route(), ByClass(&layout, Vec::new()));
    for class in VehicleClass::all().filter(|&class| needed.has(class)) {
        if routers.of(class).is_none() {
            routers.1.push(FreeFlow::new(&layout, class));
        }
    }
    let by_class = VehicleClass::all().map(|class| (class, routers.of(class))).collect();
    input::build((&layout, &Chosen(by_class)), demand, tables, warnings, routed)
}

struct ByClass<'a>(&'a Layout<'a>, Vec<FreeFlow<'a>>);

impl<'a> ByClass<'a> {
    fn of(&self, class: VehicleClass) -> Option<&FreeFlow<'a>> {
        self.1.iter().find(|router| self.0.treats_alike([router.class, class]))
    }
}

/// The router of each class, if it has one.
struct Chosen<'a>(BTreeMap<VehicleClass, Option<&'a FreeFlow<'a>>>);

impl Router for Chosen<'_> {
    fn route(&self, trip: Trip, class: VehicleClass, via: &[u32]) -> Option<Vec<u8>> {
        self.0[&class]?.route(trip, via)
    }
}
