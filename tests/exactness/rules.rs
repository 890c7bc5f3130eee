//! Junction rules and vehicles drawn at random, with no regard for whether they make sense.

use std::sync::Arc;

use tidewarp_sim_core::Random;
use tidewarp_traffic::input::{Design, Designer, Gaps, Lane, Movement, Pocket, Rules, Site, Times};
use tidewarp_traffic::{
    Classes, Demand, Junction, Light, Network, SettingOut, Signal, Stop, VehicleClass, VehicleType,
};

use super::town::pick;

#[derive(Debug)]
struct AtRandom(u64);

fn some_classes(random: &mut Random) -> Classes {
    [VehicleClass::CAR, VehicleClass::BUS, VehicleClass::TRUCK]
        .into_iter()
        .filter(|_| random.chance(0.05))
        .collect()
}

fn signal(random: &mut Random) -> Signal {
    let mut signal = Signal::default();
    for from_s in [0.0, 3400.0, 3620.0].into_iter().take(pick(random, &[1, 1, 3])) {
        let light = |_| {
            (
                pick(random, &[Light::Red, Light::Red, Light::Permitted, Light::Protected]),
                pick(random, &[0.5, 7.0, 30.0]),
            )
        };
        let lights = Vec::from_iter((0..4).map(light));
        signal.switch(from_s, random.below(90) as f64, &lights);
    }
    signal.clearing_for(pick(random, &[0.0, 2.6]))
}

impl Designer for AtRandom {
    fn design(&self, site: &Site, junction: u32) -> Design {
        let (random, mut design) = (&mut Random::new(self.0, junction.into()), Design::default());
        let has_signals = random.chance(0.3);
        for &link in site.approaches.of(junction) {
            let (lanes, feeder) = (pick(random, &[0, 1, 1, 2, 3]), design.lanes.len());
            let pocket = (lanes > 1 && random.chance(0.7))
                .then(|| Pocket { feeder, length_m: pick(random, &[1.0, 15.0, 40.0]) });
            design.lanes.extend(pocket.map(|_| Lane::new(link, 1.0)));
            for nth in 0..lanes {
                let (lane, share) = (design.lanes.len(), pick(random, &[0.5, 1.0]));
                design.lanes.push(Lane {
                    barred: some_classes(random),
                    pocket: pocket.filter(|_| nth < 2),
                    ..Lane::new(link, share)
                });
                for &exit in site.exits.of(junction) {
                    let [crossing_s, slowing_s, starting_s] =
                        [(); 3].map(|()| pick(random, &[0.0, 0.0, 1.5, 4.0]));
                    let movement = Movement {
                        lane,
                        exit,
                        signal: has_signals.then(|| signal(random)),
                        gaps: Gaps {
                            critical_s: pick(random, &[3.0, 7.0, 15.0]),
                            follow_up_s: pick(random, &[0.0, 3.5]),
                        },
                        capacity_factor: random.chance(0.2).then_some(0.5),
                        times: Times { crossing_s, slowing_s, starting_s },
                        ..Movement::default()
                    };
                    design.movements.extend(random.chance(0.7).then_some(movement));
                }
            }
        }
        let (count, chance) = (design.movements.len(), pick(random, &[0.0, 0.3, 1.0]));
        for movement in &mut design.movements {
            movement.yields_to = (0..count).filter(|_| random.chance(chance)).collect();
        }
        design
    }

    fn controls(&self, _: u32) -> bool {
        false
    }
}

/// Gives a network rules, rings, bus lanes and bans, and draws some of its links in two.
pub fn add_rules(network: &mut Network, random: &mut Random) {
    for place in 0..network.links.len() {
        let link = &mut network.links[place];
        (link.roundabout, link.access.barred, link.access.own_lane) =
            (random.chance(0.1), some_classes(random), some_classes(random));
        if random.chance(0.25) {
            let (middle, mut second) = (network.junctions.len() as u32, link.clone());
            (link.to, second.from) = (middle, middle);
            second.label.id = network.links.len().to_string().into();
            network.links.push(second);
            network
                .junctions
                .push(Junction { id: middle.to_string().into(), point: [middle.into(), 0.0] });
        }
    }
    let exits = network.exits();
    for link in 0..network.links.len() as u32 {
        for &exit in exits.of(network.link(link).to) {
            // Cars keep their ways, so that a trip which a change adds has one.
            network.ban(
                vec![link, exit],
                some_classes(random) & !Classes::from_iter([VehicleClass::CAR]),
            );
        }
    }
    for link in &mut network.links {
        link.access.barred = link.access.barred & !Classes::from_iter([VehicleClass::CAR]);
    }
    network.rules = Some(Rules::by(AtRandom(random.below(u64::MAX))));
}

/// Gives the last trip, which has its `route` given, a type of vehicle and perhaps stops.
pub fn add_vehicle(demand: &mut Demand, route: &[u32], random: &mut Random) {
    let (car, sets_out) = (
        VehicleType::default(),
        Some(SettingOut { acceleration: 2.0, headway_s: 3.0, in_any_lane: true }),
    );
    let types = [
        car,
        VehicleType {
            speed_factor: 1.2,
            speed_spread: 0.1,
            dawdling: 0.6,
            size: 0.8,
            sets_out,
            ..car
        },
        VehicleType { class: VehicleClass::BUS, size: 2.0, headway: 2.0, sluggishness: 2.0, ..car },
        VehicleType {
            class: VehicleClass::TRUCK,
            top_speed: 4.0,
            size: 9.0,
            headway: 3.0,
            extra_gap_s: 1.0,
            ..car
        },
    ];
    let (vehicle, mut stops) = (pick(random, &types), Vec::new());
    for &link in route.iter().filter(|_| vehicle.class == VehicleClass::BUS) {
        let (dwell_ms, until_ms) = (pick(random, &[0, 20_000]), pick(random, &[0, 0, 3_650_000]));
        let stop = Stop { link, position: 0.5, dwell_ms, until_ms, in_lane: random.chance(0.5) };
        stops.extend(random.chance(0.4).then_some(stop));
    }
    let number = demand.type_number(vehicle).unwrap();
    demand.set_vehicle(number, Some(Arc::from(stops)));
}
