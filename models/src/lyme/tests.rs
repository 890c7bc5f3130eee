use std::collections::{HashMap, HashSet};

use tidewarp_sim_core::{Emitted, Simulation};

use super::*;

const LYME: Lyme = Lyme { cells: 2500, days: 180 };

fn season() -> Vec<Emitted<Sighting>> {
    Simulation::new(LYME).check().unwrap().outputs
}

#[test]
fn every_mouse_dies_or_survives_once_and_as_often_as_its_rate_says() {
    let (mut alive, mut released, mut survived) = (HashSet::new(), 0.0, 0.0);
    for sighting in season() {
        match sighting.output {
            Sighting::Released(mouse) => released += f64::from(alive.insert(mouse)),
            Sighting::Died(mouse) => assert!(alive.remove(&mouse)),
            Sighting::Survived(mouse) => {
                assert!(alive.remove(&mouse));
                survived += 1.0;
            }
            Sighting::Infected(mouse) | Sighting::Shed { mouse, .. } => {
                assert!(alive.contains(&mouse))
            }
        }
    }
    assert!(alive.is_empty());
    assert!(
        (survived / released - (-0.005f64 * 180.0).exp()).abs() < 0.05,
        "{survived} of {released}"
    );
}

#[test]
fn infection_spreads_both_ways_and_only_from_where_it_is() {
    let (mut carriers, mut infectious_from, mut beyond_focus) = (HashSet::new(), HashMap::new(), 0);
    for sighting in season() {
        match sighting.output {
            Sighting::Infected(mouse) => {
                if !LYME.is_in_focus(sighting.lp) {
                    assert!(infectious_from[&sighting.lp] <= sighting.time);
                    beyond_focus += 1;
                }
                carriers.insert(mouse);
            }
            Sighting::Shed { mouse, .. } => {
                assert!(carriers.contains(&mouse));
                infectious_from.entry(sighting.lp).or_insert(sighting.time + MOULT);
            }
            _ => {}
        }
    }
    assert!(beyond_focus > 0 && carriers.len() < 300, "{beyond_focus} of {}", carriers.len());
}
