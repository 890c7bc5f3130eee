//! Fixed-time plans for signals whose timings the input does not give.

use rustc_hash::FxHashMap;
use tidewarp_sim_core::Random;

use tidewarp_traffic::{Green, Link, Network, Warnings};

const CYCLE_S: f64 = 90.0;
/// The time that each phase loses to amber and all-red.
const LOST_S: f64 = 4.0;
/// No phase gets less of the green than this. With no side road, pedestrians get it.
const LEAST_SHARE: f64 = 0.25;
/// Signals that are joined by links shorter than this belong to one crossing.
pub(crate) const CROSSING_M: f64 = 40.0;

/// Plans the signals of an import, and says so.
pub(crate) fn assume(network: &mut Network, signalled: &[bool], warnings: &mut Warnings) {
    plan(network, signalled);
    for link in network.links.iter().filter(|link| link.green.is_some()) {
        let what = "approaches to signals, given a default two-phase plan";
        warnings.add(what, || format!("link `{}`", link.id()));
    }
}

/// Gives each crossing among the `signalled` junctions a plan of two phases: one for the axis of
/// its biggest approach, and one for the rest. Green is shared by capacity. Links within a crossing
/// have no signal, so that its junctions work as one.
pub(crate) fn plan(network: &mut Network, signalled: &[bool]) {
    let has_signal = |junction: u32| signalled[junction as usize];
    let inside = |link: &Link| has_signal(link.from) && link.road.length.m() < CROSSING_M;
    let mut leaders: Vec<u32> = (0..signalled.len() as u32).collect();
    for link in network.links.iter().filter(|link| has_signal(link.to) && inside(link)) {
        let ends = [link.from, link.to].map(|junction| leader(&mut leaders, junction));
        leaders[ends[0].max(ends[1]) as usize] = ends[0].min(ends[1]);
    }
    let mut crossings = FxHashMap::<u32, Vec<usize>>::default();
    for (place, link) in network.links.iter().enumerate() {
        if has_signal(link.to) && !inside(link) {
            crossings.entry(leader(&mut leaders, link.to)).or_default().push(place);
        }
    }
    for (crossing, approaches) in crossings {
        let offset_s = Random::new(0, crossing.into()).below(CYCLE_S as u64) as f64;
        for (place, green) in time_crossing(network, &approaches, offset_s) {
            network.links[place].green = Some(green);
        }
    }
}

/// The lowest junction of a crossing, by union-find.
fn leader(leaders: &mut [u32], mut junction: u32) -> u32 {
    while leaders[junction as usize] != junction {
        leaders[junction as usize] = leaders[leaders[junction as usize] as usize];
        junction = leaders[junction as usize];
    }
    junction
}

fn time_crossing(network: &Network, approaches: &[usize], offset_s: f64) -> Vec<(usize, Green)> {
    let heading = |place: usize| {
        let link = &network.links[place];
        let before = link.label.bends.last().copied().unwrap_or(network.point(link.from));
        network.coordinates.step(before, network.point(link.to))
    };
    let headway_ms = |place: &usize| network.links[*place].road.headway_ms;
    let Some([x, y]) = approaches.iter().copied().min_by_key(headway_ms).map(heading) else {
        return Vec::new();
    };
    let (main, side): (Vec<usize>, Vec<usize>) = approaches.iter().partition(|&&place| {
        let [u, v] = heading(place);
        (x * u + y * v).abs() >= (x * v - y * u).abs()
    });
    let capacity =
        |phase: &[usize]| phase.iter().map(headway_ms).min().map_or(0.0, |ms| 1.0 / f64::from(ms));
    let share = capacity(&main) / (capacity(&main) + capacity(&side));
    let main_s = (CYCLE_S * share.min(1.0 - LEAST_SHARE)).round();
    let first = Green::new(CYCLE_S, offset_s, main_s - LOST_S);
    let second = Green::new(CYCLE_S, offset_s + main_s, CYCLE_S - main_s - LOST_S);
    let main = main.into_iter().map(|place| (place, first));
    main.chain(side.into_iter().map(|place| (place, second))).collect()
}
