//! The crossings and phases of signals whose timings the input does not give, and their greens at simple
//! junctions.

use rustc_hash::FxHashMap;
use tidewarp_sim_core::Random;

use tidewarp_traffic::{Green, Network, Warnings};

pub(crate) const CYCLE_S: f64 = 90.0;
/// The time that each phase loses to amber and all-red.
pub(crate) const LOST_S: f64 = 4.0;
/// No phase gets less of the cycle than this, so that people can cross beside it. With no side road, they get it.
pub(crate) const LEAST_SHARE: f64 = 0.25;
/// Signals that are joined by links shorter than this belong to one crossing.
pub(crate) const CROSSING_M: f64 = 40.0;

/// Plans the signals of an import, and says so.
pub(crate) fn assume(network: &mut Network, signalled: &[bool], warnings: &mut Warnings) {
    plan(network, signalled);
    tell(network, warnings);
}

pub(crate) fn tell(network: &Network, warnings: &mut Warnings) {
    for link in network.links.iter().filter(|link| link.green.is_some()) {
        let what = "approaches to signals, given a default two-phase plan";
        warnings.add(what, || format!("link `{}`", link.id()));
    }
}

/// Gives each crossing among the `signalled` junctions a plan of two phases: one for the axis of
/// its biggest approach, and one for the rest. Green is shared by capacity. Links within a crossing
/// have no signal, so that its junctions work as one.
pub(crate) fn plan(network: &mut Network, signalled: &[bool]) {
    let inside = |link| {
        Some(network.link(link))
            .filter(|link| signalled[link.from as usize] && link.road.length.m() < CROSSING_M)
    };
    for (crossing, approaches) in crossings(network, signalled, |link| Some(inside(link)?.from)) {
        let offset_s = Random::new(0, crossing.into()).below(CYCLE_S as u64) as f64;
        set_greens(network, &phases(network, &approaches), offset_s);
    }
}

/// The approaches of each crossing, by its lowest junction. `joins` gives the junction of the same crossing
/// that a link comes from, if it lies within one.
pub(crate) fn crossings(
    network: &Network,
    signalled: &[bool],
    joins: impl Fn(u32) -> Option<u32>,
) -> FxHashMap<u32, Vec<u32>> {
    let ending_at_signals =
        || (0..).zip(&network.links).filter(|(_, link)| signalled[link.to as usize]);
    let mut leaders: Vec<u32> = (0..signalled.len() as u32).collect();
    for (from, to) in ending_at_signals().filter_map(|(place, link)| Some((joins(place)?, link.to)))
    {
        let ends = [from, to].map(|junction| leader(&mut leaders, junction));
        leaders[ends[0].max(ends[1]) as usize] = ends[0].min(ends[1]);
    }
    let mut crossings = FxHashMap::<u32, Vec<u32>>::default();
    for (place, link) in ending_at_signals().filter(|&(place, _)| joins(place).is_none()) {
        crossings.entry(leader(&mut leaders, link.to)).or_default().push(place);
    }
    crossings
}

/// The lowest junction of a crossing, by union-find.
fn leader(leaders: &mut [u32], mut junction: u32) -> u32 {
    while leaders[junction as usize] != junction {
        leaders[junction as usize] = leaders[leaders[junction as usize] as usize];
        junction = leaders[junction as usize];
    }
    junction
}

/// The direction in which a link reaches its head.
pub(crate) fn heading(network: &Network, link: u32) -> [f64; 2] {
    let link = network.link(link);
    let before = link.label.bends.last().copied().unwrap_or(network.point(link.from));
    network.coordinates.step(before, network.point(link.to))
}

/// The approaches along the axis of the biggest, and the rest.
pub(crate) fn phases(network: &Network, approaches: &[u32]) -> [Vec<u32>; 2] {
    let biggest = approaches.iter().min_by_key(|&&link| network.link(link).road.headway_ms);
    let [x, y] = biggest.map_or([0.0; 2], |&link| heading(network, link));
    let is_along = |&&link: &&u32| {
        let [u, v] = heading(network, link);
        (x * u + y * v).abs() >= (x * v - y * u).abs()
    };
    let (main, side) = approaches.iter().partition(is_along);
    [main, side]
}

/// The first phase's part of the cycle, by capacity.
pub(crate) fn main_s(network: &Network, phases: &[Vec<u32>; 2]) -> f64 {
    let [main, side] = phases.each_ref().map(|links| {
        let headways_ms = links.iter().map(|&link| network.link(link).road.headway_ms);
        headways_ms.min().map_or(0.0, |ms| 1.0 / f64::from(ms))
    });
    (CYCLE_S * (main / (main + side)).min(1.0 - LEAST_SHARE)).round()
}

pub(crate) fn set_greens(network: &mut Network, phases: &[Vec<u32>; 2], offset_s: f64) {
    let main_s = main_s(network, phases);
    let first = Green::new(CYCLE_S, offset_s, main_s - LOST_S);
    let second = Green::new(CYCLE_S, offset_s + main_s, CYCLE_S - main_s - LOST_S);
    for (links, green) in phases.iter().zip([first, second]) {
        links.iter().for_each(|&link| network.links[link as usize].green = Some(green));
    }
}
