//! Each branch on an engine of its own, side by side, from where they stopped sharing.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use super::futures::{Futures, Prospect, meetings};
use super::shared::Shared;
use super::{Account, Branch, Count, Sharing, Sums};
use crate::engine::Engine;
use crate::executor::{Executor, Options};
use crate::panics::describe;
use crate::shard::decode;
use crate::snapshot::Snapshot;
use crate::{Emitted, Error, Model, Simulation};

/// What each branch does from the midst of an iteration on, and how many events were handled for all.
pub(super) fn run<M: Model, S: Sums>(
    shared: &Shared<M, S>,
    (branches, count): (&[Branch<M>], Count<M, S>),
    first: u32,
    Sharing { threads, patience, checks, watch }: Sharing,
) -> Result<(Vec<Account<S>>, u64), Error> {
    let (taken, executed, futures) = (AtomicUsize::new(0), AtomicU64::new(0), Futures::default());
    // Runs some iterations, and returns the shards as they are then, unless the branch has ended.
    let run_leg = |sim: &Simulation<M>,
                   shards: Vec<Snapshot<M>>,
                   iterations: Range<u32>,
                   account: &mut Account<S>| {
        let mut engine =
            Engine::new(&sim.shape, sim.shape.best_synchronisation(), threads / branches.len())?;
        engine.admit(shards);
        for iteration in iterations {
            watch(taken.load(Relaxed).saturating_sub(threads) as f64 / branches.len() as f64)?;
            let options = Options { midway: iteration == first, ..Options::default() };
            let commit = engine.advance(sim, iteration, options)?;
            account.tally += commit.tally();
            executed.fetch_add(commit.tally().events, Relaxed);
            for record in &commit.records {
                decode::<Emitted<M::Output>>(&record.outputs)?
                    .iter()
                    .for_each(|e| count(&mut account.sums, &e.output));
            }
            if sim.shape.ends_with(iteration, commit.tally().events, commit.next) {
                return Ok(None);
            }
        }
        Ok::<_, Error>(Some(Vec::from_iter(engine.into_snapshots())))
    };
    let finish = |number: usize| {
        let (branch, mut shards) = (&branches[number], shared.snapshots(number));
        let (mut legs, mut start, mut prospect) = (Vec::new(), first, None);
        for end in meetings(first).take_while(|_| patience > 0).chain([u32::MAX]) {
            // When it checks, every branch runs to its end, which shows whether those that met went on alike.
            if let Some(rest) = prospect.filter(|_| !checks).and_then(|known| futures.get(known)) {
                legs.push((None, rest));
                break;
            }
            let mut account = Account::default();
            let after = run_leg(branch.simulation, shards, start..end, &mut account)?;
            legs.push((prospect, account));
            let Some(after) = after else { break };
            (shards, start) = (after, end);
            let now = branch.simulation.shape.span_of(start).start;
            prospect = Some(Prospect::of(branch, &mut shards, now)?);
        }
        Ok((number, futures.settle(legs)?))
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
    Ok((accounts.into_iter().map(|(_, account)| account).collect(), executed.into_inner()))
}
