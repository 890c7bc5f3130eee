//! Compares a stored run or what-if with a full run of its changes.

use std::sync::Arc;
use std::time::Instant;

use tidewarp_sim_core::Emitted;
use tidewarp_sim_core::runtime::{Block, Options, Past, Snapshot};
use tidewarp_store::{History, StoredRun};

use super::plain_run::PlainRun;
use crate::session::threads_each;
use crate::{Error, Experiment, Plugin, Progress, Session, VerifyAnswer};

/// How much is compared.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Depth {
    /// Every iteration's digest and outputs: all that the run reports.
    Results,
    /// The history too, from which further what-ifs would start.
    States,
}

/// Fails unless a full run on some `threads` gives all that a stored run or what-if holds, on each of its repeats.
pub fn verify<P: Plugin>(
    stored: &Arc<StoredRun>,
    &threads: &Option<usize>,
    session: Session,
) -> Result<VerifyAnswer, Error> {
    let (began, threads, manifest) = (Instant::now(), threads_each(threads, 1), &stored.manifest);
    if manifest.approximate {
        stored.require_history()?;
    }
    let depth = if manifest.has_history { Depth::States } else { Depth::Results };
    for run in [Arc::clone(stored)].into_iter().chain(stored.repeats()?) {
        let mut experiment = Experiment::<P>::of(&run)?;
        if let Some(iteration) = first_difference(&run, &mut experiment, depth, threads, session)? {
            let cause = match manifest.model_version < experiment.version(run.base.is_some()) {
                true => "It was made by an older version of the model; make it again",
                false => "This is a fault in Tidewarp or in the model; please report it",
            };
            let folder = &stored.folder;
            return Err(Error::Other(format!(
                "{folder} differs from a full run in iteration {iteration}. {cause}"
            )));
        }
    }
    let (tally, wall_s) = (manifest.tally(), began.elapsed().as_secs_f64());
    let repeats = manifest.repeats.len() + 1;
    Ok(VerifyAnswer { verified: true, events: tally.events, digest: tally.digest, repeats, wall_s })
}

/// Does the full run, and returns the first iteration in which the stored one differs from it.
pub(super) fn first_difference<P: Plugin>(
    stored: &Arc<StoredRun>,
    experiment: &mut Experiment<P>,
    depth: Depth,
    threads: usize,
    session: Session,
) -> Result<Option<u32>, Error> {
    let shape = *experiment.simulation.shape();
    let history = History::<P::Model>::open(stored, &shape, 0);
    let fresh = shape.shards().map(Snapshot::fresh);
    let mut full = PlainRun::new(&mut experiment.simulation, threads, 0, fresh)?;
    for iteration in 0.. {
        session.check()?;
        let done =
            full.advance(Options { history: depth == Depth::States, ..Options::default() })?;
        if done.is_none() && iteration >= history.iterations() {
            break;
        }
        let (tally, outputs) =
            done.as_ref().map(|done| (done.commit.tally(), &done.outputs[..])).unwrap_or_default();
        let mut is_same =
            stored.manifest.iterations.get(iteration as usize).copied().unwrap_or_default()
                == tally
                && same_outputs(&history.outputs(iteration)?, outputs);
        if let Some(done) = done.filter(|_| depth == Depth::States) {
            let mut records = done.commit.records.iter().peekable();
            for shard in shape.shards() {
                let bytes =
                    records.next_if(|record| record.shard == shard).map_or(&[][..], |r| &r.history);
                let (ours, theirs) = (
                    history.block(iteration, shard)?,
                    Block::unpack(&shape, iteration, shard, bytes)?,
                );
                is_same &= ours.agrees_with(&theirs, full.model(), shape.span_of(iteration).start);
            }
        }
        if !is_same {
            return Ok(Some(iteration));
        }
        let (done, total) = (iteration.into(), history.iterations().into());
        (session.show)(Progress { activity: "verifying by a full run", done, total, detail: "" });
    }
    Ok(None)
}

/// Both lists are in order of time and LP. Among several events of one LP at one time, a what-if
/// lists the outputs that it has added last.
fn same_outputs<O: PartialEq>(ours: &[Emitted<O>], theirs: &[Emitted<O>]) -> bool {
    let together = |a: &Emitted<O>, b: &Emitted<O>| (a.time, a.lp) == (b.time, b.lp);
    let same = |(ours, theirs): (&[Emitted<O>], &[Emitted<O>])| {
        let count = |list: &[Emitted<O>], item| list.iter().filter(|&other| other == item).count();
        ours == theirs
            || ours.len() == theirs.len()
                && ours.iter().all(|item| count(ours, item) == count(theirs, item))
    };
    ours.len() == theirs.len() && ours.chunk_by(together).zip(theirs.chunk_by(together)).all(same)
}
