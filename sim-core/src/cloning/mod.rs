//! Many branches of one simulation in one run, after Peschlow et al., "Logical Process based
//! Sequential Simulation Cloning".
//!
//! An LP is a container of clones, each of which serves a set of branches, and every event carries the
//! set that it happens in. A clone splits when its branches get different events or treat one
//! differently, and clones merge when their states agree again.

mod classes;
mod container;
mod futures;
mod separate;
mod sets;
mod shared;

use self::shared::Shared;
use crate::settings::Settings;
use crate::{Error, Model, Simulation, Tally};

/// One branch, and how it differs from the base that all have in common.
pub struct Branch<'a, M: Model> {
    /// What it runs. Its seeds may differ from the base's anywhere, but it must
    /// [forget](Model::forget) as the base does.
    pub simulation: &'a Simulation<M>,
    /// How its model departs from the base's. No name may mean something else in another branch.
    pub settings: &'a Settings<M::Event>,
}

/// Sums over a run's outputs, whose order must not matter.
pub trait Sums: Clone + Default + Send + Sync {
    /// Adds other sums.
    fn merge(&mut self, other: Self);
}

/// Counts an output.
type Count<'a, M, S> = &'a (dyn Fn(&mut S, &<M as Model>::Output) + Sync);

/// What some events come to.
#[derive(Clone, Default)]
pub struct Account<S> {
    /// The events.
    pub tally: Tally,
    /// Their outputs.
    pub sums: S,
}

/// What [`run_branches`] found.
pub struct Branched<S> {
    /// For each branch, what its own full run would give.
    pub accounts: Vec<Account<S>>,
    /// How many events were handled for all together.
    pub executed: u64,
    /// Whether the branches ended as separate runs.
    pub fell_back: bool,
}

/// How branches are run.
#[derive(Clone, Copy)]
pub struct Sharing<'a> {
    /// Shared work is done on one thread. Separate runs use this many.
    pub threads: usize,
    /// The work that is shared between two checks of whether that pays. With none, nothing is.
    pub patience: u64,
    /// Whether every branch also handles each event by itself, to prove that it may share it.
    pub checks: bool,
    /// Is told the share of the work that is done, and may stop it.
    pub watch: &'a (dyn Fn(f64) -> Result<(), Error> + Sync),
}

impl Sharing<'_> {
    /// Some hundredths of a second of work.
    pub const PATIENCE: u64 = 1 << 18;
}

/// Runs branches together for as long as that beats running them apart, and from then on apart, until they meet again.
pub fn run_branches<M: Model, S: Sums>(
    base: &Simulation<M>,
    branches: &[Branch<M>],
    count: Count<M, S>,
    sharing: Sharing,
) -> Result<Branched<S>, Error> {
    let mut shared = Shared::start(base, branches, count, sharing.checks)?;
    let stopped_in =
        shared.run(Sharing { threads: sharing.threads.min(branches.len()), ..sharing })?;
    let mut all = Branched {
        accounts: shared.settle(),
        executed: shared.executed,
        fell_back: stopped_in.is_some(),
    };
    if let Some(iteration) = stopped_in {
        let (rests, executed) = separate::run(&shared, (branches, count), iteration, sharing)?;
        all.executed += executed;
        all.accounts.iter_mut().zip(rests).for_each(|(account, rest)| account.add(rest));
    }
    Ok(all)
}

impl<S: Sums> Account<S> {
    fn add(&mut self, other: Self) {
        self.tally += other.tally;
        self.sums.merge(other.sums);
    }
}

#[cfg(test)]
mod tests;
