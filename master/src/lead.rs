//! The loop of a run: arrange the workers, have them run an iteration, and go on until it is over.

use std::sync::atomic::{AtomicBool, Ordering};

use tidewarp_protocol::control::{Advance, Arrange, Finish, Finished};
use tidewarp_protocol::{Order, Report};
use tidewarp_sim_core::{Digest, Shape, Tally, Time};

use crate::placement::Placement;
use crate::{Crew, Error, Schedule};

/// What a master needs to know of a run.
pub struct Plan<'a> {
    /// The model's outline.
    pub shape: Shape,
    /// How many workers it has when.
    pub schedule: Schedule,
    /// The threads of each worker, given how many workers there are.
    pub threads: &'a dyn Fn(usize) -> usize,
    /// Set to stop the run at the next chance.
    pub interrupted: &'a AtomicBool,
}

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
pub struct Status {
    /// All before this time is committed.
    pub now: Time,
    /// The workers that it has.
    pub workers: usize,
}

/// What came of a run.
#[derive(Default)]
pub struct Outcome {
    /// The events of each iteration that was run.
    pub iterations: Vec<Tally>,
    /// Each worker's last report.
    pub finished: Vec<Finished>,
    /// The seconds that each worker was alive.
    pub lives_s: Vec<f64>,
    /// The most workers at one time.
    pub peak_workers: usize,
    /// How often a shard moved from one worker to another.
    pub shards_migrated: u64,
}

/// Runs a simulation to its end, and dismisses the crew.
pub fn lead(
    crew: &mut dyn Crew,
    plan: &Plan,
    watch: &mut dyn FnMut(Status),
) -> Result<Outcome, Error> {
    let (mut outcome, mut placement) =
        (Outcome::default(), Placement::new(plan.shape.shard_count()));
    for iteration in 0.. {
        if plan.interrupted.load(Ordering::Relaxed) {
            return Err(Error::Interrupted);
        }
        let span = plan.shape.span_of(iteration);
        let workers = plan.schedule.at(span.start);
        if let Some(moved) = placement.update(workers) {
            arrange(crew, &placement.owners, workers, (plan.threads)(workers))?;
            retire(crew, workers, &mut outcome)?;
            outcome.shards_migrated += moved;
            outcome.peak_workers = outcome.peak_workers.max(workers);
        }

        let (mut tally, mut next, mut loads) = (Tally::default(), Time::NEVER, Vec::new());
        for report in crew.order(0, &|_| Order::Advance(Advance { iteration }))? {
            let Report::Advanced(report) = report else { return Err(Error::OutOfTurn) };
            tally += Tally { events: report.events.iter().sum(), digest: Digest(report.digest) };
            next = next.min(Time(report.next));
            loads.extend(report.shards.into_iter().zip(report.events));
        }
        placement.observe(loads.into_iter());
        outcome.iterations.push(tally);
        watch(Status { now: span.end, workers });
        if plan.shape.ends_with(iteration, tally.events, next) {
            break;
        }
    }
    retire(crew, 0, &mut outcome)?;
    Ok(outcome)
}

/// Hires the workers that are missing, and has all hand their shards to the new owners.
fn arrange(
    crew: &mut dyn Crew,
    owners: &[u16],
    workers: usize,
    threads: usize,
) -> Result<(), Error> {
    let present = crew.addresses().len();
    if workers > present {
        crew.hire(workers - present)?;
    }
    let order = Arrange {
        addresses: crew.addresses(),
        rank: 0,
        staying: workers as u32,
        owners: owners.iter().map(|&owner| owner.into()).collect(),
        first: present == 0,
        threads: threads as u32,
    };
    crew.order(0, &|rank| Order::Arrange(Arrange { rank: rank as u32, ..order.clone() })).map(drop)
}

/// Has the workers from rank `first` on write out what they hold, and ends them.
fn retire(crew: &mut dyn Crew, first: usize, outcome: &mut Outcome) -> Result<(), Error> {
    for report in crew.order(first, &|_| Order::Finish(Finish {}))? {
        let Report::Finished(finished) = report else { return Err(Error::OutOfTurn) };
        outcome.finished.push(finished);
    }
    outcome.lives_s.extend(crew.dismiss(first));
    Ok(())
}
