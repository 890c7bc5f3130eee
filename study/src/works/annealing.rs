//! The programmes that look best, if a programme costs what its works do alone and in pairs.
//!
//! It is simulated annealing, from fixed seeds. A limit may be broken on the way, at a price that rises for as long as it is.

use std::collections::BTreeMap;

use tidewarp_sim_core::Random;

use super::file::{Work, Works};
use super::limits::{Limits, Load};

/// The slot of each work, in order.
pub(super) type Choice = Vec<usize>;

/// How many programmes are kept.
const KEPT: usize = 256;

const RESTARTS: u64 = 4;
const STEPS_A_SLOT: usize = 500;
const STEPS: [usize; 2] = [10_000, 200_000];

/// The temperature falls by this factor, since a night's delay may be a thousandth of the peak's.
const COOLING: f64 = 1e-5;

/// The share of the steps in which two works trade places, which is the only move that a full timetable allows.
const TRADES: f64 = 0.3;

/// What is known of the slots' costs. A pair that it does not list has no clash.
pub(super) struct Costs {
    pub alone: Vec<f64>,
    /// For each slot, the others that it clashes with, and by how much.
    pub clashes: Vec<Vec<(usize, f64)>>,
}

impl Costs {
    /// What a slot's clashes with the others of a choice come to.
    fn clash_within(&self, works: &Works, slot: usize, choice: &[usize]) -> f64 {
        let chosen = self.clashes[slot]
            .iter()
            .filter(|&&(other, _)| choice[works.slots[other].work] == other);
        chosen.map(|&(_, clash)| clash).sum()
    }

    pub fn of(&self, works: &Works, choice: &[usize]) -> f64 {
        choice
            .iter()
            .map(|&slot| self.alone[slot] + self.clash_within(works, slot, choice) / 2.0)
            .sum()
    }

    /// About the most that one move changes.
    fn scale(&self) -> f64 {
        let sizes = self.alone.iter().chain(self.clashes.iter().flatten().map(|(_, clash)| clash));
        sizes.fold(1.0, |most, size| size.abs().max(most))
    }
}

struct Walk<'a> {
    works: &'a Works,
    costs: &'a Costs,
    choice: Choice,
    cost: f64,
    load: Load<'a>,
}

impl Walk<'_> {
    /// Moves a work to a slot, and returns the one that it had.
    fn take(&mut self, slot: usize) -> usize {
        let old = std::mem::replace(&mut self.choice[self.works.slots[slot].work], slot);
        for (slot, more) in [(old, -1), (slot, 1)] {
            let own =
                self.costs.alone[slot] + self.costs.clash_within(self.works, slot, &self.choice);
            self.cost += more as f64 * own;
            self.load.add(slot, more);
        }
        old
    }

    /// Makes a move, and returns the slots that undo it, in turn.
    fn step(&mut self, random: &mut Random) -> [Option<usize>; 2] {
        let Works { all, slots, .. } = self.works;
        let old = self.take(random.below(slots.len() as u64) as usize);
        let other = all[random.below(all.len() as u64) as usize].slots.clone();
        let nearest = || other.min_by_key(|&slot| slots[slot].start_s.abs_diff(slots[old].start_s));
        [random.chance(TRADES).then(nearest).flatten().map(|slot| self.take(slot)), Some(old)]
    }
}

/// Shows `visit` each programme within the limits that it comes upon, with its cost, until that says it has enough.
fn anneal(
    works: &Works,
    limits: &Limits,
    costs: &Costs,
    mut visit: impl FnMut(&Choice, f64) -> bool,
) {
    let (steps, scale) =
        ((STEPS_A_SLOT * works.slots.len()).clamp(STEPS[0], STEPS[1]), costs.scale());
    // Each system's own `pow` and `log` round in their own way, and could find another programme.
    let cooling = libm::pow(COOLING, 1.0 / steps as f64);
    for restart in 0..RESTARTS {
        let random = &mut Random::new(restart, 0);
        let any = works
            .all
            .iter()
            .map(|work| work.slots.start + random.below(work.slots.len() as u64) as usize);
        let choice = Vec::from_iter(any);
        let mut walk = Walk {
            works,
            costs,
            cost: costs.of(works, &choice),
            load: limits.load_of(&choice),
            choice,
        };
        let (mut temperature, mut price) = (scale, scale);
        for _ in 0..steps {
            let (cost, excess) = (walk.cost, walk.load.excess);
            let undoing = walk.step(random);
            if walk.load.excess == 0 && visit(&walk.choice, walk.cost) {
                return;
            }
            let rise = walk.cost - cost + price * (walk.load.excess - excess) as f64;
            if rise > temperature * -libm::log(1.0 - random.uniform()) {
                undoing.into_iter().flatten().for_each(|slot| _ = walk.take(slot));
            }
            temperature *= cooling;
            price = (price * if walk.load.excess > 0 { 1.002 } else { 0.998 })
                .clamp(temperature, 1e3 * scale);
        }
    }
}

/// Some programme within the limits, if it finds any.
pub(super) fn any_within(works: &Works, limits: &Limits) -> Option<Choice> {
    let (count, mut found) = (works.slots.len(), None);
    let free = Costs { alone: vec![0.0; count], clashes: vec![Vec::new(); count] };
    anneal(works, limits, &free, |choice, _| {
        found = Some(choice.clone());
        true
    });
    found
}

/// The cheapest that it finds, in order.
pub(super) fn cheapest(works: &Works, limits: &Limits, costs: &Costs) -> Vec<Choice> {
    let ranked = |kept: &mut BTreeMap<Choice, f64>| {
        let mut all = Vec::from_iter(std::mem::take(kept));
        all.sort_by(|a, b| a.1.total_cmp(&b.1));
        all.truncate(KEPT);
        all
    };
    let (mut kept, mut bar) = (BTreeMap::new(), f64::INFINITY);
    anneal(works, limits, costs, |choice, cost| {
        if cost < bar && !kept.contains_key(choice) {
            kept.insert(choice.clone(), costs.of(works, choice));
        }
        if kept.len() >= 2 * KEPT {
            let best = ranked(&mut kept);
            (bar, kept) = (best[KEPT - 1].1, best.into_iter().collect());
        }
        false
    });
    ranked(&mut kept).into_iter().map(|(choice, _)| choice).collect()
}

/// Each work in turn at its cheapest start that is still free, unless one then has none.
pub(super) fn first_come(works: &Works, limits: &Limits, costs: &Costs) -> Option<Choice> {
    let mut load = limits.load_of(&[]);
    let choose = |work: &Work| {
        let free = work.slots.clone().filter(|&slot| load.has_room_for(slot));
        let slot = free.min_by(|&a, &b| costs.alone[a].total_cmp(&costs.alone[b]))?;
        load.add(slot, 1);
        Some(slot)
    };
    works.all.iter().map(choose).collect()
}
