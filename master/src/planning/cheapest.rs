//! The cheapest plan that meets a target: a shortest path through periods and counts.
//!
//! A way to reach a count in a period is dropped when another is no slower and no dearer, whatever
//! follows. That is exact. Only where more than [`MOST_WAYS`] remain are they thinned out, evenly
//! from the fastest to the cheapest.

use super::problem::{Period, Problem, Target};

const MOST_WAYS: usize = 96;

/// A way is compared with this many of the cheapest that are no slower.
const RIVALS: usize = 6;

/// A plan up to the end of some period.
#[derive(Clone, Default)]
struct Way {
    wall_s: f64,
    billed_s: f64,
    /// Seconds that are paid for and not used yet, and the workers that have them, oldest first.
    credit: Vec<(f64, usize)>,
    /// The count in the period before, and the way to that.
    from: (usize, usize),
}

impl Way {
    fn pass(&mut self, seconds: f64, workers: usize) {
        self.wall_s += seconds;
        self.billed_s += seconds * workers as f64;
        self.credit.retain_mut(|(left_s, holders)| {
            self.billed_s -= left_s.min(seconds) * *holders as f64;
            *left_s -= seconds;
            *left_s > 0.0
        });
    }

    /// Releases the oldest of those with credit, if not even all of them can stay.
    fn keep(&mut self, mut workers: usize) {
        for (_, holders) in self.credit.iter_mut().rev() {
            *holders = workers.min(*holders);
            workers -= *holders;
        }
        self.credit.retain(|&(_, holders)| holders > 0);
    }

    /// Whether `other`, which is no faster, can never turn out cheaper.
    fn beats(&self, other: &Self) -> bool {
        let unused = other.credit.iter().map(|&(left_s, holders)| left_s * holders as f64);
        let handicap_s = if self.credit == other.credit { 0.0 } else { unused.sum() };
        self.billed_s + handicap_s <= other.billed_s + 1e-9
    }
}

impl Problem {
    /// If no plan meets the target, the one that comes closest.
    pub fn cheapest(&self, target: Target) -> Vec<usize> {
        let searched = match target {
            Target::Whenever => self.search(f64::INFINITY, f64::INFINITY, MOST_WAYS),
            Target::Deadline(seconds) => self.search(seconds, f64::INFINITY, MOST_WAYS),
            Target::Pace(seconds) => self.search(f64::INFINITY, seconds, MOST_WAYS),
        };
        // Thinning can lose the best way, but must not lose to a fixed fleet.
        let fixed = self.fixed(target).map(|(workers, _)| vec![workers; self.periods.len()]);
        let billed_s = |counts: &Vec<usize>| self.estimate(counts).billed_s;
        let best = fixed.chain(searched).min_by(|a, b| billed_s(a).total_cmp(&billed_s(b)));
        best.unwrap_or_else(|| self.closest(target))
    }

    fn closest(&self, target: Target) -> Vec<usize> {
        let Target::Pace(turn_s) = target else {
            return self.search(f64::INFINITY, f64::INFINITY, 1).unwrap_or_default();
        };
        // The slowest fixed fleet's turn can be kept, so the least that can lies below it.
        let fixed = self.fixed(Target::Whenever).map(|(_, estimate)| estimate.slowest_s);
        let mut turns_s = turn_s..fixed.fold(f64::INFINITY, f64::min);
        for _ in 0..20 {
            let middle_s = turns_s.start.midpoint(turns_s.end);
            match self.search(f64::INFINITY, middle_s, 1) {
                Some(_) => turns_s.end = middle_s,
                None => turns_s.start = middle_s,
            }
        }
        self.search(f64::INFINITY, turns_s.end, MOST_WAYS).unwrap_or_default()
    }

    /// With one way for each count, it finds the fastest plan.
    fn search(&self, deadline_s: f64, turn_s: f64, most_ways: usize) -> Option<Vec<usize>> {
        let least_s = |period: &Period| {
            self.counts.clone().map(|n| period.seconds[n].0).fold(f64::INFINITY, f64::min)
        };
        let mut rest_s: f64 = self.periods.iter().map(least_s).sum();
        let mut layers = vec![vec![Vec::new(); self.running + 1]];
        let wall_s = if self.running == 0 { self.boot_s } else { 0.0 };
        layers[0][self.running].push(Way { wall_s, ..Way::default() });
        for period in &self.periods {
            rest_s -= least_s(period);
            let (last, mut layer) = (layers.last()?, vec![Vec::new(); self.counts.end() + 1]);
            for workers in self.counts.clone() {
                let mut ways = self.ways_into(period, workers, last, turn_s);
                ways.retain(|way| way.wall_s + rest_s <= deadline_s + 1e-9);
                layer[workers] = best_of(ways, most_ways);
            }
            layers.push(layer);
        }

        let ends = layers.last()?.iter().enumerate().flat_map(|(workers, ways)| {
            let score = |way: &Way| if most_ways == 1 { way.wall_s } else { way.billed_s };
            ways.iter().enumerate().map(move |(place, way)| (score(way), (workers, place)))
        });
        let (_, mut at) = ends.min_by(|a, b| a.0.total_cmp(&b.0))?;
        let back = |layer: &Vec<Vec<Way>>| {
            let from = layer[at.0][at.1].from;
            std::mem::replace(&mut at, from).0
        };
        let mut counts: Vec<usize> = layers[1..].iter().rev().map(back).collect();
        counts.reverse();
        Some(counts)
    }

    fn ways_into(
        &self,
        period: &Period,
        workers: usize,
        last: &[Vec<Way>],
        turn_s: f64,
    ) -> Vec<Way> {
        let mut ways = Vec::new();
        for (before, earlier) in last.iter().enumerate() {
            let (moving_s, running_s, needed_s) = self.timing(period, before, workers);
            let hired = workers.saturating_sub(before);
            for (place, way) in earlier.iter().enumerate().filter(|_| needed_s <= turn_s) {
                let mut way = Way { from: (before, place), ..way.clone() };
                way.billed_s += hired as f64 * self.boot_s.max(self.minimum_s);
                if hired > 0 && self.minimum_s > self.boot_s {
                    way.credit.push((self.minimum_s - self.boot_s, hired));
                }
                way.pass(moving_s, before.max(workers));
                way.keep(workers);
                way.pass(running_s, workers);
                // Under a pace all that keep it take the same time, but for rounding.
                way.wall_s = if turn_s.is_finite() { 0.0 } else { way.wall_s };
                ways.push(way);
            }
        }
        ways
    }
}

fn best_of(mut ways: Vec<Way>, most: usize) -> Vec<Way> {
    ways.sort_by(|a, b| a.wall_s.total_cmp(&b.wall_s).then(a.billed_s.total_cmp(&b.billed_s)));
    let (mut kept, mut rivals): (Vec<Way>, Vec<usize>) = Default::default();
    for way in ways {
        if !rivals.iter().any(|&rival| kept[rival].beats(&way)) {
            let place = rivals.partition_point(|&rival| kept[rival].billed_s <= way.billed_s);
            rivals.insert(place, kept.len());
            rivals.truncate(RIVALS);
            kept.push(way);
        }
    }
    if kept.len() <= most {
        return kept;
    }
    let spread = (0..most.max(2) - 1).map(|nth| nth * kept.len() / (most.max(2) - 1));
    spread.chain([rivals[0]]).take(most).map(|place| kept[place].clone()).collect()
}
