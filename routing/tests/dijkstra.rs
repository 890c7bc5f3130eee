//! The time-dependent router against a plain search, on random networks with random times.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};
use std::sync::Arc;

use tidewarp_routing::{Prices, TimeDependentRouter, TimeTable};
use tidewarp_sim_core::runtime::Sum;
use tidewarp_sim_core::{Lp, Random};
use tidewarp_traffic::choice::{Driver, Drivers, TurnGraph};
use tidewarp_traffic::{
    Demand, Junction, Length, Link, MemoryTables, Network, Road, Scenario, Speed, Traffic, Trip,
    Warnings,
};

/// One-way links, some of them parallel, and bans of two and three links. Where a driver could turn round, cost and
/// time part, and no search is sure to find the cheapest; so no link has a twin in the other direction.
fn network(random: &mut Random) -> Network {
    let (mut network, junctions) = (Network::default(), 5 + random.below(40) as u32);
    network.junctions.extend(
        (0..junctions).map(|id| Junction { id: id.to_string().into(), point: [id.into(), 0.0] }),
    );
    for _ in 0..4 * junctions {
        let [from, to] = [(); 2].map(|()| random.below(junctions.into()) as u32);
        let road = Road::new(
            Length::from_m(1.0 + 900.0 * random.uniform()),
            Speed::from_kph(36.0),
            1,
            1800.0,
        );
        if from != to && network.links.iter().all(|link| (link.to, link.from) != (from, to)) {
            network.links.push(Link::new(network.links.len().to_string(), from, to, road));
        }
    }
    let exits = network.exits();
    for _ in 0..2 * junctions {
        let mut ban = vec![random.below(network.links.len() as u64) as u32];
        for _ in 0..=random.below(2) {
            let onward = exits.of(network.link(ban[ban.len() - 1]).to);
            ban.extend(onward.get(random.below(4) as usize));
        }
        network.bans.extend((ban.len() > 1).then_some(ban));
    }
    network
}

/// A summary in which the wait at each turn rises and falls at random, by minutes.
fn times(graph: &TurnGraph, seed: u64) -> TimeTable {
    let read = |iteration: u32, shards| {
        let (mut random, mut sums) = (Random::new(seed, iteration.into()), Vec::new());
        for junction in graph.junctions_in(shards) {
            let approaches =
                graph.links.iter().filter(|link| link.ends[1] == junction).count() as u64;
            for (exit, link) in (0..).zip(graph.exits_of(junction)) {
                for (approach, slot) in (0..approaches)
                    .chain([255])
                    .flat_map(|approach| (0..5).map(move |slot| (approach, slot)))
                {
                    let amounts = [
                        (random.uniform().powi(6) * 4e6) as i64,
                        10 * i64::from(graph.links[link as usize].travel_ms),
                    ];
                    sums.push(Sum {
                        lp: Lp(junction),
                        key: slot << 16 | approach << 8 | exit,
                        count: 10,
                        amounts,
                    });
                }
            }
        }
        Ok(sums)
    };
    TimeTable::of_run(graph, 60_000, 0..8, &read).unwrap()
}

/// The least cost by Dijkstra's search over the last two links driven, which reads the bans as they are listed.
fn cheapest_ms(
    (graph, prices): (&TurnGraph, Prices),
    bans: &[Vec<u32>],
    driver: &Driver,
) -> Option<u32> {
    let (mut frontier, mut settled) =
        (BinaryHeap::from([Reverse((0, Vec::<u32>::new()))]), HashSet::new());
    let mut ends_ms = Vec::new();
    while let Some(Reverse((ms, way))) = frontier.pop() {
        let (from, now_ms) = (way.last().copied(), driver.departure_ms + ms);
        let junction = from.map_or(driver.ends[0], |link| graph.links[link as usize].ends[1]);
        if !settled.insert(way.clone()) {
            continue;
        }
        ends_ms.extend(
            (junction == driver.ends[1])
                .then(|| ms + prices.turn(driver, from, None, now_ms).cost_ms),
        );
        for link in graph.exits_of(junction) {
            let way = [&way[..], &[link]].concat();
            if !bans.iter().any(|ban| way.ends_with(ban)) {
                frontier.push(Reverse((
                    ms + prices.turn(driver, from, Some(link), now_ms).cost_ms,
                    way[way.len().saturating_sub(2)..].to_vec(),
                )));
            }
        }
    }
    ends_ms.into_iter().min()
}

#[test]
fn the_router_finds_routes_as_cheap_as_a_plain_search_does() {
    let (mut compared, mut rerouted) = (0, 0);
    for seed in 0..60 {
        let (random, mut demand, mut tables) =
            (&mut Random::new(seed, 0), Demand::default(), MemoryTables::default());
        let network = network(random);
        for id in 0..30 {
            let [origin, destination] =
                [(); 2].map(|()| random.below(network.junctions.len() as u64) as u32);
            demand.push(
                id.to_string(),
                Trip { origin, destination, departure_ms: random.below(1_500_000) as u32 },
                Vec::new(),
            );
        }
        let outline = tidewarp_routing::build(
            &network,
            &demand,
            &mut tables,
            &mut Warnings::default(),
            &mut |_, _| {},
        )
        .unwrap();
        let scenario = Arc::new(Scenario::open(outline, Box::new(tables)));
        let traffic = Traffic::new(Arc::clone(&scenario), &[]).unwrap();
        let graph = Arc::new(TurnGraph::of(&traffic).unwrap());
        let number = |link: &u32| {
            (0..)
                .find(|&number| {
                    scenario.street(graph.link_ref(number)).unwrap().id == link.to_string()
                })
                .unwrap()
        };
        let bans =
            Vec::from_iter(network.bans.iter().map(|ban| Vec::from_iter(ban.iter().map(number))));

        let (router, table, drivers) = (
            if seed % 2 == 0 {
                TimeDependentRouter::new(&graph)
            } else {
                TimeDependentRouter::by_landmarks(&[&graph])
            },
            times(&graph, seed),
            Drivers::of(traffic, &graph),
        );
        let prices = Prices::new(&graph, &table);
        for driver in (0..drivers.windows())
            .flat_map(|window| drivers.leaving(window, |_| true).unwrap())
            .filter(|driver| !driver.route.is_empty())
        {
            let route = router.route(prices, &driver).unwrap();
            let links = Vec::from_iter(graph.follow(driver.ends[0], &route));
            assert!(
                bans.iter().all(|ban| links.windows(ban.len()).all(|run| run != ban)),
                "seed {seed}"
            );
            assert_eq!(
                Some(prices.route(&driver, &route).cost_ms),
                cheapest_ms((&graph, prices), &bans, &driver),
                "seed {seed}"
            );
            (compared, rerouted) = (compared + 1, rerouted + u32::from(route != driver.route));
        }
    }
    assert!(compared > 1000 && rerouted > 200, "{rerouted} of {compared}");
}
