//! Each branch on an engine of its own, side by side, from where they stopped sharing.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::shared::Shared;
use super::{Account, Branch, Sharing, Sums};
use crate::engine::Engine;
use crate::executor::{Executor, Options};
use crate::panics::describe;
use crate::shard::decode;
use crate::{Emitted, Error, Model};

/// What each branch does from the midst of an iteration on.
pub(super) fn run<M: Model, S: Sums<M::Output>>(
    shared: &Shared<M, S>,
    branches: &[Branch<M>],
    first: u32,
    Sharing { threads, watch, .. }: Sharing,
) -> Result<Vec<Account<S>>, Error> {
    let taken = AtomicUsize::new(0);
    let finish = |number: usize| {
        let (sim, mut account) = (branches[number].simulation, Account::<S>::default());
        let mut engine =
            Engine::new(&sim.shape, sim.shape.best_synchronisation(), threads / branches.len())?;
        engine.admit(shared.snapshots(number));
        for iteration in first.. {
            watch(taken.load(Relaxed).saturating_sub(threads) as f64 / branches.len() as f64)?;
            let commit = engine.advance(
                sim,
                iteration,
                Options { midway: iteration == first, ..Options::default() },
            )?;
            account.tally += commit.tally();
            for record in &commit.records {
                decode::<Emitted<M::Output>>(&record.outputs)?
                    .iter()
                    .for_each(|e| account.sums.count(&e.output));
            }
            if sim.shape.ends_with(iteration, commit.tally().events, commit.next) {
                break;
            }
        }
        Ok((number, account))
    };
    let work = || {
        let numbers = std::iter::repeat_with(|| taken.fetch_add(1, Relaxed));
        let done: Result<Vec<_>, Error> =
            numbers.take_while(|&number| number < branches.len()).map(finish).collect();
        done.inspect_err(|_| taken.store(branches.len(), Relaxed))
    };
    let mut accounts = Vec::new();
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..threads.min(branches.len())).map(|_| scope.spawn(work)).collect();
        threads.into_iter().try_for_each(|thread| {
            thread
                .join()
                .map_err(|panic| Error::Outside(describe(panic)))?
                .map(|done| accounts.extend(done))
        })
    })?;
    accounts.sort_by_key(|&(number, _)| number);
    Ok(accounts.into_iter().map(|(_, account)| account).collect())
}
