//! A run beside another, or beside what has been counted on the street.

mod counts;
mod runs;

pub use counts::{CountComparison, CountFit, SiteFit};
pub use runs::{By, LinkDifference, RunComparison, RunDifference, TripDifference};

/// An answer names so many of the worst.
const WORST: usize = 10;

/// Those of some things that are furthest from zero, and not at it. Of two as far, the earlier comes first.
fn worst<T: Clone>(all: &[T], size: impl Fn(&T) -> f64) -> Vec<T> {
    let mut sized = Vec::from_iter(all.iter().filter(|one| size(one) != 0.0));
    sized.sort_by(|a, b| size(b).abs().total_cmp(&size(a).abs()));
    sized.into_iter().take(WORST).cloned().collect()
}
