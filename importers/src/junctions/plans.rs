//! Two-phase plans for signals that have no timings, with Webster's splits for the routes' volumes.

use rustc_hash::{FxHashMap, FxHashSet};
use tidewarp_traffic::input::{Gaps, Site};
use tidewarp_traffic::{Light, Network, Signal, Warnings};
use xxhash_rust::xxh3::xxh3_64;

use super::{Control, Controls};
use crate::signals::{self, CROSSING_M, CYCLE_S, LEAST_SHARE, LOST_S};

/// The Highway Capacity Manual lets two turn at the end of each permitted green.
pub(super) fn clearing_s(gaps: Gaps) -> f64 {
    gaps.follow_up_s + 0.1
}

#[derive(Debug)]
struct Crossing {
    offset_s: f64,
    /// The approaches of each phase.
    phases: [Vec<u32>; 2],
}

#[derive(Debug, Default)]
pub(super) struct Plans {
    crossings: Vec<Crossing>,
    /// The crossing and the phase of each approach.
    approaches: FxHashMap<u32, (usize, usize)>,
    /// The links that join the junctions of a crossing, and have no signal.
    inside: FxHashSet<u32>,
    /// Those whose signals the input has timed.
    timed: FxHashSet<u32>,
}

impl Plans {
    /// Also gives the links the plain greens that stand in for these in forecasts.
    pub fn new(
        network: &mut Network,
        controls: &Controls,
        continuations: &[Option<u32>],
        warnings: &mut Warnings,
    ) -> Self {
        let timed = controls
            .turns
            .iter()
            .filter(|(_, rule)| rule.signal.is_some())
            .map(|(&[link, _], _)| link);
        let mut plans = Self { timed: timed.collect(), ..Self::default() };
        let mut signalled: Vec<_> =
            controls.junctions.iter().map(|&control| control == Control::Signal).collect();
        plans.timed.iter().for_each(|&link| signalled[network.link(link).to as usize] = false);

        // The same crossing must come of a street in one link as of one in pieces.
        let mut inside = FxHashMap::default();
        for (first, link) in
            (0..).zip(&network.links).filter(|(_, link)| signalled[link.from as usize])
        {
            let onward = |&link: &u32| {
                continuations[link as usize].filter(|_| !signalled[network.link(link).to as usize])
            };
            let mut length_m = 0.0;
            for last in std::iter::successors(Some(first), onward) {
                length_m += network.link(last).road.length.m();
                if length_m >= CROSSING_M {
                    break;
                } else if signalled[network.link(last).to as usize] {
                    inside.insert(last, link.from);
                }
            }
        }
        for (_, mut approaches) in
            signals::crossings(network, &signalled, |link| inside.get(&link).copied())
        {
            let bearing = |&link: &u32| signals::heading(network, link);
            approaches.sort_by(|a, b| {
                libm::atan2(bearing(a)[0], bearing(a)[1])
                    .total_cmp(&libm::atan2(bearing(b)[0], bearing(b)[1]))
            });
            let ids = approaches
                .iter()
                .map(|&link| &network.junctions[network.link(link).to as usize].id);
            let offset_s =
                (xxh3_64(ids.min().map_or(&[], |id| id.as_bytes())) % CYCLE_S as u64) as f64;
            let phases = signals::phases(network, &approaches);
            signals::set_greens(network, &phases, offset_s);
            for (phase, links) in phases.iter().enumerate() {
                plans
                    .approaches
                    .extend(links.iter().map(|&link| (link, (plans.crossings.len(), phase))));
            }
            plans.crossings.push(Crossing { offset_s, phases });
        }
        signals::tell(network, warnings);
        Self { inside: inside.into_keys().collect(), ..plans }
    }

    pub fn has_signal(&self, link: u32) -> bool {
        self.approaches.contains_key(&link) || self.timed.contains(&link) || self.is_inside(link)
    }

    pub fn is_inside(&self, link: u32) -> bool {
        self.inside.contains(&link)
    }

    /// An approach's signal.
    pub fn signal(&self, site: &Site, link: u32) -> Option<Signal> {
        let &(crossing, phase) = self.approaches.get(&link)?;
        let Crossing { offset_s, phases } = &self.crossings[crossing];
        // Webster, "Traffic Signal Settings": green in proportion to each phase's highest ratio of flow to capacity.
        let ratio = |&link: &u32| {
            f64::from(site.peak_volumes[link as usize])
                * f64::from(site.network.link(link).road.headway_ms)
        };
        let [main, side] =
            phases.each_ref().map(|links| links.iter().map(ratio).fold(0.0, f64::max));
        let green_s = CYCLE_S - 2.0 * LOST_S;
        let least_s = (LEAST_SHARE * CYCLE_S).floor() - LOST_S;
        let main_s = match main + side > 0.0 && !phases[1].is_empty() {
            true => (green_s * main / (main + side)).round().clamp(least_s, green_s - least_s),
            false => signals::main_s(site.network, phases) - LOST_S,
        };
        let (start_s, green_s) = [(0.0, main_s), (main_s + LOST_S, green_s - main_s)][phase];
        let lights = [(Light::Permitted, green_s), (Light::Red, CYCLE_S - green_s)];
        Some(Signal::fixed(offset_s + start_s, &lights))
    }
}
