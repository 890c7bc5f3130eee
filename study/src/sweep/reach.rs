//! Where and when a what-if differs from its base, coarsely, and so whether it can meet another.
//!
//! An LP whose state and events one change leaves alone does under both just what it does under the other. So two
//! differences that never share an LP and a time add up exactly, unless the model lets one [bear](Bearing) on the other
//! from afar.

use serde::{Deserialize, Serialize};
use tidewarp_sim_core::runtime::{Change, ShardRecord, Step};
use tidewarp_sim_core::{Lp, Model, Shape, Time};

use crate::whatif::Sink;
use crate::{Bearing, Error};

/// Neighbouring LPs share a cell, so that there are no more than this.
const MOST_CELLS: u32 = 1024;

/// A bit for each 64th of the base's iterations. The last also stands for all later times.
type Times = u64;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Reach {
    /// By cell, when it differs or may. It ends with the last cell that ever does.
    cells: Vec<Times>,
    /// The cells that the change itself is made to, and when it is in force in any.
    scope: Vec<u32>,
    in_force: Times,
    /// When it may differ anywhere.
    everywhere: Times,
    /// Whether it bears on any change that is in force with it.
    bears_afar: bool,
}

impl Reach {
    pub fn bearing(self, bearing: Bearing) -> Self {
        let everywhere = if bearing == Bearing::Always { Times::MAX } else { self.everywhere };
        Self { everywhere, bears_afar: self.bears_afar || bearing != Bearing::Nearby, ..self }
    }

    fn mark(&mut self, cell: usize, times: Times) {
        self.cells.resize(self.cells.len().max(cell + 1), 0);
        self.cells[cell] |= times;
    }

    /// That of a change on two repeats of a day.
    pub fn with(mut self, other: &Self) -> Self {
        other.cells.iter().enumerate().for_each(|(cell, &times)| self.mark(cell, times));
        self.scope.extend(&other.scope);
        self.in_force |= other.in_force;
        self.everywhere |= other.everywhere;
        Self { bears_afar: self.bears_afar || other.bears_afar, ..self }
    }

    pub fn can_meet(&self, other: &Self) -> bool {
        let mut cells = self.cells.iter().zip(&other.cells);
        self.bears_on(other)
            || other.bears_on(self)
            || cells.any(|(ours, theirs)| ours & theirs != 0)
    }

    fn bears_on(&self, other: &Self) -> bool {
        let is_reached =
            |&cell: &u32| self.cells.get(cell as usize).is_some_and(|&times| times != 0);
        let is_wide = self.everywhere != 0;
        let meanwhile = self.in_force & other.in_force != 0
            && (self.bears_afar || is_wide || other.scope.iter().any(is_reached));
        meanwhile
            || self.everywhere == Times::MAX
            || is_wide
                && other.cells.iter().fold(other.everywhere, |all, times| all | times)
                    & self.everywhere
                    != 0
    }
}

/// Notes the reach of a changed run as that is found.
pub(super) struct Surveyor {
    pub reach: Reach,
    shape: Shape,
    /// Those of the base, on its shortest repeat.
    iterations: u32,
}

impl Surveyor {
    pub fn new(shape: Shape, iterations: u32) -> Self {
        Self { reach: Reach::default(), shape, iterations: iterations.max(1) }
    }

    fn cell(&self, lp: Lp) -> u32 {
        lp.0 / self.shape.lp_count().div_ceil(MOST_CELLS)
    }

    /// A search ends with the base's history, though states may still differ then. So all that comes later counts as its
    /// last iteration.
    fn times(&self, iterations: [u32; 2]) -> Times {
        let [first, last] = iterations.map(|iteration| {
            u64::from(iteration.min(self.iterations - 1)) * u64::from(Times::BITS)
                / u64::from(self.iterations)
        });
        Times::MAX << first & Times::MAX >> (u64::from(Times::BITS) - 1 - last)
    }
}

impl<M: Model> Sink<M> for Surveyor {
    fn begins(&mut self, change: &Change<M::Event>) {
        let end = self.shape.span_of(self.iterations).end;
        for (lp, span) in change.scope() {
            let bounds =
                [span.start, span.end - Time(1)].map(|time| self.shape.iteration_at(time.min(end)));
            let (cell, times) = (self.cell(lp), self.times(bounds));
            self.reach.mark(cell as usize, times);
            self.reach.in_force |= times;
            self.reach.scope.push(cell);
        }
        self.reach.scope.dedup();
    }

    fn differs(&mut self, step: &Step<M>) -> Result<(), Error> {
        let times = self.times([step.iteration; 2]);
        for lp in step.lps() {
            self.reach.mark(self.cell(lp) as usize, times);
        }
        Ok(())
    }

    fn holds(&mut self, iteration: u32, _: Vec<ShardRecord>) -> Result<(), Error> {
        self.reach.everywhere |= Times::MAX << self.times([iteration; 2]).trailing_zeros();
        Ok(())
    }
}
