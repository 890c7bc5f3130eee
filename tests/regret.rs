//! What drivers really save, when each is sent alone by other routes in an exact what-if. It owes nothing to the table
//! of times but the routes that are tried, and so checks the gap.

use std::sync::Arc;

use rayon::prelude::*;

use tidewarp_plugins::traffic::TrafficPlugin;
use tidewarp_routing::{Prices, TimeDependentRouter, TimeTable};
use tidewarp_sim_core::runtime::{Change, Comparison, Found, Search};
use tidewarp_sim_core::{Random, Shape, Simulation};
use tidewarp_store::{Folder, History, StoredRun};
use tidewarp_study::Experiment;
use tidewarp_traffic::choice::{Driver, Drivers, ITERATION_MS, TurnGraph};
use tidewarp_traffic::{Edit, Output, Traffic};

use crate::sandbox::Sandbox;

const SLOT_MS: u32 = 60_000;

fn open(sandbox: &Sandbox, name: &str) -> Folder {
    Folder::open(&sandbox.path(name).to_str().unwrap().into()).unwrap()
}

fn times(run: &StoredRun, shape: &Shape, graph: &TurnGraph) -> TimeTable {
    let read = |iteration, shards| Ok(run.sums_of(shape, iteration, shards).unwrap());
    TimeTable::of_run(graph, SLOT_MS, 0..run.manifest.iterations.len() as u32, &read).unwrap()
}

/// The time that a driver takes on another route, if that is less than on his own.
fn sooner_ms(
    (day, past): (&Experiment<TrafficPlugin>, &History<Traffic>),
    (driver, own_ms): (&Driver, u32),
    route: Vec<u8>,
) -> Option<u32> {
    let (base, edits) = (
        &day.simulation,
        [day.changes(), &[Edit::RerouteTrip { trip: driver.trip, route }]].concat(),
    );
    let changed =
        &Simulation::new(Traffic::new(Arc::clone(base.model().scenario()), &edits).unwrap());
    let [was, is] = [base, changed].map(|simulation| simulation.model().settings().unwrap());
    let mut search = Search::new(Change::between((base, &was), (changed, &is)).unwrap(), false);
    // What the change does after he would have arrived is of no interest, and is most of the work.
    for _ in 0..=(driver.departure_ms + own_ms) / ITERATION_MS {
        let Found::Step(step) =
            search.advance(&Comparison { base, past, changed }, &mut |_| false).unwrap()
        else {
            break;
        };
        for (emitted, _) in step.outputs.iter().filter(|(_, more)| *more > 0) {
            if let Output::Completed { trip, travel_ms, .. } = emitted.output
                && trip == driver.trip
            {
                return Some(travel_ms).filter(|&ms| ms < own_ms);
            }
        }
    }
    None
}

/// What so many seeded drivers of a run or a what-if save, over what they spend. Each tries three routes: his best by the times of
/// that day, his best if he left two minutes later, and his best on empty roads.
pub fn regret(sandbox: &Sandbox, name: &str, count: usize) -> f64 {
    let run = StoredRun::open(open(sandbox, name), &[]).unwrap();
    let day = Experiment::<TrafficPlugin>::of(&run).unwrap();
    let base = &day.simulation;
    let graph = Arc::new(TurnGraph::of(base.model()).unwrap());
    let traffic = Traffic::new(Arc::clone(base.model().scenario()), day.changes()).unwrap();
    let (router, drivers) = (TimeDependentRouter::new(&graph), Drivers::of(traffic, &graph));
    let (busy, empty) = (times(&run, base.shape(), &graph), TimeTable::empty(&graph, SLOT_MS));
    let past = History::open(&run, base.shape(), 1 << 30);

    let mut times_ms = vec![0; drivers.count() as usize];
    for emitted in (0..run.manifest.iterations.len() as u32)
        .flat_map(|iteration| past.outputs(iteration).unwrap())
    {
        if let Output::Completed { trip, travel_ms, .. } = emitted.output {
            times_ms[trip as usize] = travel_ms;
        }
    }
    let mut random = Random::new(1, 0);
    let drawn = Vec::from_iter((0..count).map(|_| random.below(drivers.count().into()) as u32));
    let drivers = Vec::from_iter(
        (0..drivers.windows())
            .flat_map(|window| drivers.leaving(window, |trip| drawn.contains(&trip)).unwrap()),
    );
    let own_ms = |driver: &Driver| times_ms[driver.trip as usize];
    let saved_ms = |driver: &Driver| {
        let later = Driver { departure_ms: driver.departure_ms + 120_000, ..driver.clone() };
        let tries = [(&busy, driver), (&busy, &later), (&empty, driver)];
        let mut routes = Vec::from_iter(
            tries
                .into_iter()
                .filter_map(|(table, driver)| router.route(Prices::new(&graph, table), driver)),
        );
        routes.sort();
        routes.dedup();
        routes.retain(|route| *route != driver.route);
        let best_ms = routes
            .into_iter()
            .filter_map(|route| sooner_ms((&day, &past), (driver, own_ms(driver)), route))
            .min();
        best_ms.map_or(0.0, |best_ms| f64::from(own_ms(driver) - best_ms))
    };
    drivers.par_iter().map(saved_ms).sum::<f64>()
        / drivers.iter().map(own_ms).map(f64::from).sum::<f64>()
}
