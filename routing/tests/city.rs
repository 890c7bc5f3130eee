//! The shortcuts that searches take in a large network, on a grid of one-way streets with signals.

use std::sync::Arc;

use tidewarp_routing::{Gap, Prices, Rerouting, Strategy, TimeDependentRouter, TimeTable};
use tidewarp_sim_core::Random;
use tidewarp_traffic::choice::{Driver, Drivers, TurnGraph};
use tidewarp_traffic::{
    Demand, Green, Junction, Length, Link, MemoryTables, Network, Road, Scenario, Speed, Traffic,
    Trip, Warnings,
};

const SIDE: u32 = 40;
const TRIPS: u32 = 500;

const HASTY: Strategy = Strategy {
    seed: 0,
    pass: 2,
    keeps_given: false,
    share: 1.0,
    turns_taken: Some(0.0),
    is_hasty: true,
    caution: 1.0,
    band: 0.0,
    spreads_ties: false,
    reloads: false,
};

fn network(random: &mut Random) -> Network {
    let mut network = Network::default();
    for at in 0..SIDE * SIDE {
        let [x, y] = [at % SIDE, at / SIDE];
        network.junctions.push(Junction { id: at.to_string().into(), point: [x.into(), y.into()] });
        for (along, street, next) in [(x, y, at + 1), (y, x, at + SIDE)] {
            let [from, to] = if street % 2 == 0 { [at, next] } else { [next, at] };
            let length = Length::from_m(60.0 + 80.0 * random.uniform());
            let road = Road::new(length, Speed::from_kph(40.0), 1, 1800.0);
            let green = random.chance(0.3).then(|| Green::new(90.0, 0.0, 40.0));
            let link = Link { green, ..Link::new(network.links.len().to_string(), from, to, road) };
            network.links.extend((along + 1 < SIDE).then_some(link));
        }
    }
    network
}

/// Its drivers have the routes that would be fastest without the signals.
fn city() -> (Arc<TurnGraph>, TimeTable, Vec<Driver>) {
    let (random, mut demand, mut tables) =
        (&mut Random::new(1, 0), Demand::default(), MemoryTables::default());
    let network = network(random);
    for id in 0..TRIPS {
        let [origin, destination] = [(); 2].map(|()| random.below((SIDE * SIDE).into()) as u32);
        demand.push(id.to_string(), Trip { origin, destination, departure_ms: id }, Vec::new());
    }
    let warnings = &mut Warnings::default();
    let outline = tidewarp_routing::build(&network, &demand, &mut tables, warnings, &mut |_, _| {});
    let scenario = Arc::new(Scenario::open(outline.unwrap(), Box::new(tables)));
    let traffic = Traffic::new(scenario, &[]).unwrap();
    let graph = Arc::new(TurnGraph::of(&traffic).unwrap());
    let mut drivers = Drivers::of(traffic, &graph).leaving(0, |_| true).unwrap();
    drivers.retain(|driver| !driver.route.is_empty());
    let table = TimeTable::empty(&graph, 60_000);
    (graph, table, drivers)
}

#[test]
fn a_search_that_stops_climbing_at_its_bound_misses_no_saving() {
    let (graph, table, drivers) = city();
    let [by_hierarchy, by_landmarks] =
        [TimeDependentRouter::new(&graph), TimeDependentRouter::by_landmarks(&[&graph])]
            .map(|router| Gap::of(&router, Prices::new(&graph, &table), &drivers));
    assert!(by_landmarks.relative() > 0.05, "{}", by_landmarks.relative());
    assert_eq!(by_hierarchy.saved_ms, by_landmarks.saved_ms);
}

#[test]
fn one_that_expects_the_usual_waits_finds_nearly_all_among_far_fewer_nodes() {
    let (graph, table, drivers) = city();
    let (prices, router) =
        (Prices::new(&graph, &table), TimeDependentRouter::expecting_waits(&graph));
    let exact = Gap::of(&TimeDependentRouter::new(&graph), prices, &drivers);
    assert!(Gap::of(&router, prices, &drivers).effort < exact.effort / 2);

    let proposals =
        Rerouting::new(&graph, HASTY).propose(&router, (&graph, &table), &drivers, |_| true);
    assert!(proposals.is_sorted_by_key(|proposal| proposal.place));
    let mut saved_ms = 0;
    for proposal in proposals {
        let driver = &drivers[proposal.place as usize];
        let [own, new] = [&driver.route, &proposal.route].map(|route| prices.route(driver, route));
        saved_ms += u64::from(own.cost_ms - new.cost_ms);
    }
    assert!(saved_ms * 10 > exact.saved_ms * 8, "{saved_ms} of {}", exact.saved_ms);
}

#[test]
fn drivers_take_turns_to_look_in_haste() {
    let passes = [(2, 0.75, 0.5), (3, 1.25, 0.125), (4, 1.375, 0.375)]
        .map(|(pass, taken, share)| Strategy { pass, turns_taken: Some(taken), share, ..HASTY });
    for trip in 0..TRIPS {
        assert_eq!(passes.iter().filter(|pass| pass.looks(trip)).count(), 1, "trip {trip}");
    }
}
