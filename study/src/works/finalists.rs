//! Which programme to try whole next. Three works can do together what no two of them show.
//!
//! Each three slots are taken to add an unknown amount, which is likely to be large if two of their pairs clash much.
//! Programmes that have been tried tell about those that share three slots with them. That is a Gaussian process, and the
//! next programme is the one with the lowest confidence bound.

use super::annealing::{Choice, Costs};
use super::file::Works;

/// A programme's error is put down to this many of its triples.
const MOST_TRIPLES: usize = 64;

/// Its own noise, as a share of what those explain.
const NOISE: f64 = 0.1;

/// Programmes are tried in the order of what they would cost if they were this many standard deviations cheaper than
/// expected, and not at all if they would not be the best even at the second figure.
const HOPE: f64 = 1.5;
const LAST_HOPE: f64 = 4.0;

/// The first that are tried often have no three works at once, and so no error. That says nothing of the others, whose variances
/// are taken at this share at least.
const LEAST_UNIT: f64 = 0.25;

/// In square seconds. It keeps a division by zero away.
const LEAST_NOISE: f64 = 1.0;

struct Finalist {
    choice: Choice,
    /// In order, each with its variance.
    triples: Vec<([usize; 3], f64)>,
    expected: f64,
    variance: f64,
    noise: f64,
    /// What it shares with each that has been tried, beyond what that shares with those before: its row of a Cholesky factor.
    loadings: Vec<f64>,
    is_tried: bool,
}

pub(super) struct Finalists {
    all: Vec<Finalist>,
    /// The errors of those tried, each over its standard deviation. They give the variances their unit.
    surprises: Vec<f64>,
}

fn triples(works: &Works, costs: &Costs, choice: &Choice) -> Vec<([usize; 3], f64)> {
    let (count, mut all) = (choice.len(), Vec::new());
    let mut sizes = vec![vec![0.0; count]; count];
    for (work, &slot) in choice.iter().enumerate() {
        for &(other, clash) in
            costs.clashes[slot].iter().filter(|own| choice[works.slots[own.0].work] == own.0)
        {
            sizes[work][works.slots[other].work] = clash.abs();
        }
    }
    for (a, b) in (0..count).flat_map(|a| (a + 1..count).map(move |b| (a, b))) {
        for c in b + 1..count {
            let [ab, ac, bc]: [f64; 3] = [sizes[a][b], sizes[a][c], sizes[b][c]];
            let variance = (ab * ac).max(ab * bc).max(ac * bc);
            all.extend((variance > 0.0).then(|| ([a, b, c].map(|work| choice[work]), variance)));
        }
    }
    all.sort_by(|a, b| b.1.total_cmp(&a.1));
    all.truncate(MOST_TRIPLES);
    all.sort_by_key(|triple| triple.0);
    all
}

impl Finalists {
    pub fn new(works: &Works, costs: &Costs, choices: impl Iterator<Item = Choice>) -> Self {
        let finalist = |choice: Choice| {
            let triples = triples(works, costs, &choice);
            let (expected, variance) =
                (costs.of(works, &choice), triples.iter().map(|own| own.1).sum());
            Finalist {
                choice,
                triples,
                expected,
                variance,
                noise: 0.0,
                loadings: Vec::new(),
                is_tried: false,
            }
        };
        let mut all = Vec::from_iter(choices.map(finalist));
        // One without triples may still be off, by pairs that have been left out.
        let usual = all.iter().map(|own| own.variance).sum::<f64>() / all.len() as f64;
        all.iter_mut().for_each(|own| own.noise = NOISE * (own.variance + NOISE * usual));
        Self { all, surprises: Vec::new() }
    }

    /// Learns what one of them costs.
    pub fn learn(&mut self, choice: &Choice, cost: f64) {
        let Some(tried) = self.all.iter_mut().find(|own| own.choice == *choice) else { return };
        tried.is_tried = true;
        let deviation = (tried.variance + tried.noise + LEAST_NOISE).sqrt();
        let (triples, loadings) = (tried.triples.clone(), tried.loadings.clone());
        let surprise = (cost - tried.expected) / deviation;
        for own in &mut self.all {
            let is_shared = |triple: &&([usize; 3], f64)| {
                triples.binary_search_by_key(&triple.0, |other| other.0).is_ok()
            };
            let shared: f64 = own.triples.iter().filter(is_shared).map(|triple| triple.1).sum();
            let known: f64 = own.loadings.iter().zip(&loadings).map(|(a, b)| a * b).sum();
            let loading = (shared - known) / deviation;
            own.expected += loading * surprise;
            own.variance = (own.variance - loading * loading).max(0.0);
            own.loadings.push(loading);
        }
        self.surprises.push(surprise);
    }

    /// Those that are still to be tried and could cost less than the `best`, the most promising first.
    pub fn hopeful(&self, best: f64) -> impl Iterator<Item = &Choice> {
        let unit = self.surprises.iter().map(|surprise| surprise * surprise).sum::<f64>()
            / self.surprises.len() as f64;
        let bound = |own: &Finalist, hope: f64| {
            own.expected - hope * (unit.max(LEAST_UNIT) * (own.variance + own.noise)).sqrt()
        };
        let mut left = Vec::from_iter(
            self.all.iter().filter(|own| !own.is_tried && bound(own, LAST_HOPE) < best - 1e-4),
        );
        left.sort_by(|a, b| bound(a, HOPE).total_cmp(&bound(b, HOPE)));
        left.into_iter().map(|own| &own.choice)
    }
}
