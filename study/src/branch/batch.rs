//! Some branches that run together. Every event carries a bit for each of them, and each has a model
//! of its own, so a bound on a batch is a bound on the memory however many branches there are.

use tidewarp_sim_core::runtime::{Account, Branch, Names, Settings, Sharing, Sums, run_branches};

use super::unchanged::Unchanged;
use crate::plugin::{Event, Output};
use crate::{Error, Experiment, Plugin};

/// With twice as many, each operation on a set of branches costs twice as much, so little is gained.
const MOST_BRANCHES: usize = 1024;
const MOST_SETTINGS: usize = 1 << 19;

/// A model's totals, and the ticks that trips have lost against no change.
pub(super) struct Totals<P: Plugin>(pub P::Totals, pub i64);

impl<P: Plugin> Clone for Totals<P> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), self.1)
    }
}

impl<P: Plugin> Default for Totals<P> {
    fn default() -> Self {
        Self(P::Totals::default(), 0)
    }
}

impl<P: Plugin> Sums for Totals<P> {
    fn merge(&mut self, other: Self) {
        P::merge(&mut self.0, other.0);
        self.1 += other.1;
    }
}

/// What the branches so far have come to.
pub(super) struct Results<P: Plugin> {
    /// In the order of the branches.
    pub accounts: Vec<Account<Totals<P>>>,
    pub executed: u64,
    pub fell_back: bool,
}

pub(super) struct Batch<P: Plugin> {
    branches: Vec<(Experiment<P>, Settings<Event<P>>)>,
    settings: usize,
}

impl<P: Plugin> Batch<P> {
    pub fn new() -> Self {
        Self { branches: Vec::new(), settings: 0 }
    }

    pub fn push(&mut self, branch: Experiment<P>) -> Result<(), Error> {
        let settings = branch.settings()?;
        self.settings += settings.local.len() + settings.inputs.len() + settings.names.len();
        self.branches.push((branch, settings));
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.branches.len()
    }

    pub fn is_full(&self) -> bool {
        self.len() >= MOST_BRANCHES || self.settings >= MOST_SETTINGS
    }

    /// Runs its branches, and adds them to the `results`.
    pub fn run(
        self,
        (base, unchanged): (&Experiment<P>, &Unchanged),
        sharing: Sharing,
        results: &mut Results<P>,
    ) -> Result<(), Error> {
        let count = |totals: &mut Totals<P>, output: &Output<P>| {
            P::count(&mut totals.0, output, 1);
            totals.1 += P::arrival(output).and_then(|arrival| unchanged.loss(arrival)).unwrap_or(0);
        };
        let first = results.accounts.len();
        results.accounts.resize(first + self.len(), Account::default());
        for family in self.families() {
            let branches = family.iter().map(|&place| &self.branches[place]);
            let branches = branches
                .map(|(branch, settings)| Branch { simulation: &branch.simulation, settings });
            let found = run_branches(&base.simulation, &Vec::from_iter(branches), &count, sharing)?;
            results.executed += found.executed;
            results.fell_back |= found.fell_back;
            for (place, mut account) in family.into_iter().zip(found.accounts) {
                self.branches[place].0.account_for(&account.sums.0)?;
                P::merge(
                    &mut account.sums.0,
                    P::planned(self.branches[place].0.simulation.model())?,
                );
                results.accounts[first + place] = account;
            }
        }
        Ok(())
    }

    /// Branches can share events only if the names in those mean the same to all of them.
    fn families(&self) -> impl Iterator<Item = Vec<usize>> {
        let mut families: Vec<(Names, Vec<usize>)> = Vec::new();
        for (place, (_, settings)) in self.branches.iter().enumerate() {
            let family = families
                .iter_mut()
                .position(|(names, _)| names.admit(settings))
                .unwrap_or_else(|| {
                    let mut names = Names::default();
                    names.admit(settings);
                    families.push((names, Vec::new()));
                    families.len() - 1
                });
            families[family].1.push(place);
        }
        families.into_iter().map(|(_, members)| members)
    }
}
