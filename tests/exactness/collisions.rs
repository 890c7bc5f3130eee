//! Changes that are chosen so that two routes get the same 32-bit key.

use std::collections::HashMap;

use tidewarp_study::{Checks, Plugin};
use tidewarp_traffic::{Demand, Junction, Length, Link, Network, Road, Speed, Trip};

use super::study::Study;
use super::town::Town;
use tidewarp_plugins::traffic::TrafficPlugin;

const RUNGS: u32 = 24;
const CHECKS: Checks = Checks { scope: true, fall_back_after: None };

/// A row of junctions, each joined to the next by a short link `2n` and a long one `2n + 1`.
fn ladder() -> Study {
    let mut town =
        Town { network: Network::default(), trips: Vec::new(), demand: Demand::default() };
    town.network
        .junctions
        .extend((0..=RUNGS).map(|id| Junction { id: id.to_string().into(), point: [0.0; 2] }));
    for link in 0..2 * RUNGS {
        let metres = if link % 2 == 0 { 100.0 } else { 101.0 + f64::from(link * link) };
        let road = Road::new(Length::from_m(metres), Speed::from_kph(36.0), 1, 1800.0);
        town.network.links.push(Link::new(link.to_string(), link / 2, link / 2 + 1, road));
    }
    for trip in ["a", "b"] {
        town.demand.push(trip, Trip { origin: 0, destination: RUNGS, departure_ms: 0 }, Vec::new());
    }
    Study::of(&town, 1)
}

/// The first two numbers whose changes give one name two meanings.
fn colliding(study: &Study, changes: impl Fn(u32) -> Vec<String>) -> [u32; 2] {
    let (plain, mut seen) = (TrafficPlugin::open(study.scenario()).unwrap(), HashMap::new());
    let collides = |number| {
        let mut resolve = TrafficPlugin::resolver(&plain, &[]).unwrap();
        let table = |change: &String| {
            format!("it = {change}").parse::<toml::Table>().unwrap()["it"]
                .as_table()
                .unwrap()
                .clone()
        };
        let edits = Vec::from_iter(
            changes(number)
                .iter()
                .flat_map(|change| resolve(table(change), &mut Vec::new()).unwrap()),
        );
        let names = TrafficPlugin::with_changes(&plain, &edits).unwrap().settings().unwrap().names;
        let mut others = names.into_iter().filter_map(|(name, meaning)| {
            seen.insert(name, (meaning, number)).filter(|other| other.0 != meaning)
        });
        others.next().map(|(_, other)| [other, number])
    };
    (1..1 << 20).find_map(collides).unwrap()
}

#[test]
fn two_given_routes_with_one_key_are_each_driven() {
    let links =
        |number: u32| Vec::from_iter((0..RUNGS).map(|rung| 2 * rung + (number >> rung & 1)));
    let reroute = |trip, number| {
        format!("{{ kind = 'reroute-trip', trip = '{trip}', route = {:?} }}", links(number))
    };
    // Found by `colliding`, which takes some seconds here.
    let (study, numbers) = (ladder(), [53158, 74401]);
    let [first, second] = [reroute("a", numbers[0]) + ",", reroute("b", numbers[1]) + ","];
    assert_eq!(colliding(&study, |nth| vec![reroute("a", numbers[nth as usize % 2])]), [1, 2]);

    study.run("", "r0");
    study.what_if("r0", &first, CHECKS, "r1");
    let both = study.what_if("r1", &second, CHECKS, "r2");
    let metres = |number| {
        links(number)
            .iter()
            .map(|link| if link % 2 == 0 { 100 } else { 101 + link * link })
            .sum::<u32>()
    };
    let driven =
        study.trips("r2").into_iter().map(|trip| trip["distance_m"].parse::<f64>().unwrap() as u32);
    assert_eq!(Vec::from_iter(driven), numbers.map(metres));
    let rows = study.branch(&[&[String::new(), first], &[String::new(), second]], true);
    assert_eq!(rows[3]["digest"], both["digest"]);
}

#[test]
fn road_conditions_with_the_key_of_the_bases_are_not_taken_for_those() {
    let (study, close) = (ladder(), "{ kind = 'close', link = 0 }");
    let speed = |factor: f64| format!("{{ kind = 'speed', link = 10, factor = {factor} }}");
    let factors =
        colliding(&study, |number| vec![close.into(), speed(f64::from(number + 10) / 36_000.0)]);
    let [was, is] = factors.map(|number| f64::from(number + 10) / 36_000.0);
    study.run(&format!("{close}, {},", speed(was)), "r0");
    assert_eq!(study.what_if("r0", &(speed(is / was) + ","), CHECKS, "r1")["fell_back"], true);
}
