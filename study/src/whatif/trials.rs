//! The days that are tried while drivers adapt to a change. Each is a what-if on the base, of which only the summary is
//! kept, and only in memory.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use tidewarp_sim_core::runtime::{Options, ShardRecord, Snapshot, Step, Sum, decode, encode};
use tidewarp_sim_core::{Model, Shape};
use tidewarp_system::lock;

use super::baseline::Record;
use super::plain_run::PlainRun;
use super::sink::Sink;
use super::{BaseModel, ChangedRun, Checks};
use crate::{Adapted, Error, Experiment, Headline, Plugin, Progress, Session};

/// Sums by iteration and shard, as blocks that take a fifth of the room.
#[derive(Default)]
pub struct Summaries(BTreeMap<(u32, u32), Vec<u8>>);

impl Summaries {
    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Those of some shards in one iteration, by LP and key.
    pub fn of(&self, iteration: u32, shards: Range<u32>) -> Result<Vec<Sum>, Error> {
        let mut sums = Vec::new();
        for (_, block) in self.0.range((iteration, shards.start)..(iteration, shards.end)) {
            sums.extend(decode::<Sum>(block)?);
        }
        Ok(sums)
    }

    /// Takes one iteration's, by LP, in place of any that it has from then on.
    fn put(&mut self, shape: &Shape, iteration: u32, sums: &[Sum]) -> Result<(), Error> {
        self.0.split_off(&(iteration, 0));
        for own in sums.chunk_by(|a, b| shape.shard_of(a.lp) == shape.shard_of(b.lp)) {
            self.0.insert((iteration, shape.shard_of(own[0].lp).0), encode(own)?);
        }
        Ok(())
    }
}

/// A base and a changed model, for whoever settles the routes around the change.
pub struct Trials<'a, P: Plugin> {
    /// What was run.
    pub base: &'a Experiment<P>,
    /// What is asked about, with the base's routes.
    pub changed: &'a Experiment<P>,
    /// What may be used.
    pub threads: usize,
    record: &'a Record<P>,
    /// The base's own summary, if its run has kept none.
    rerun: Option<Arc<Summaries>>,
    session: Session<'a>,
}

/// Keeps how the summary of some iterations differs from the base's.
struct Differences<'a, P: Plugin> {
    trials: &'a Trials<'a, P>,
    iterations: Range<u32>,
    /// Whether the day must go on after those.
    is_whole: bool,
    found: Summaries,
}

impl<P: Plugin> Sink<P::Model> for Differences<'_, P> {
    fn differs(&mut self, step: &Step<P::Model>) -> Result<(), Error> {
        let is_wanted = self.iterations.contains(&step.iteration);
        self.found.put(
            self.trials.shape(),
            step.iteration,
            if is_wanted { &step.summary } else { &[] },
        )
    }

    fn holds(&mut self, iteration: u32, records: Vec<ShardRecord>) -> Result<(), Error> {
        let (shape, mut sums) = (self.trials.shape(), Vec::new());
        if self.iterations.contains(&iteration) {
            sums.extend(
                self.trials
                    .base_sums(iteration, 0..shape.shard_count() as u32)?
                    .into_iter()
                    .map(|sum| -sum),
            );
            for record in &records {
                sums.extend(decode::<Sum>(&record.summary)?);
            }
        }
        self.found.put(shape, iteration, &Sum::net(sums))
    }

    fn end(&self) -> u32 {
        if self.is_whole { u32::MAX } else { self.iterations.end }
    }
}

/// Keeps a run's own summary.
impl<M: Model> Sink<M> for Summaries {
    fn holds(&mut self, iteration: u32, records: Vec<ShardRecord>) -> Result<(), Error> {
        self.0.extend(
            records.into_iter().map(|record| ((iteration, record.shard.0), record.summary)),
        );
        Ok(())
    }
}

impl<'a, P: Plugin> Trials<'a, P> {
    /// A changed experiment with the routes that drivers settle on, and how that went.
    pub(crate) fn settle(
        (base, record): (&'a Experiment<P>, &'a Record<P>),
        changed: Experiment<P>,
        threads: usize,
        session: Session<'a>,
    ) -> Result<(Experiment<P>, Adapted), Error> {
        let mut kept = lock(&record.summaries);
        if kept.is_none()
            && let Some(summed) = base.summed()?
        {
            let mut summaries = Summaries::default();
            run_plainly(summed, 0, threads, &mut summaries, session)?;
            *kept = Some(Arc::new(summaries));
        }
        let rerun = kept.clone();
        drop(kept);
        let (routes, adapted) =
            P::adapt(&Trials { base, changed: &changed, threads, record, rerun, session })?;
        Ok((routes.map(|routes| changed.and(routes)).transpose()?.unwrap_or(changed), adapted))
    }

    fn shape(&self) -> &Shape {
        self.base.simulation.shape()
    }

    /// What earlier what-ifs on the base have left.
    pub fn memo(&self) -> &P::Memo {
        &self.record.memo
    }

    /// How many iterations the base has.
    pub fn iterations(&self) -> u32 {
        self.record.history.run().manifest.iterations.len() as u32
    }

    /// The base's summary of some shards in one iteration, by LP and key.
    pub fn base_sums(&self, iteration: u32, shards: Range<u32>) -> Result<Vec<Sum>, Error> {
        match &self.rerun {
            Some(summaries) => summaries.of(iteration, shards),
            None => Ok(self.record.history.run().sums_of(self.shape(), iteration, shards)?),
        }
    }

    /// The day before anyone adapts: what it costs, whether any event differs, and how its summary of some iterations
    /// does, unless that needs a day of its own.
    pub fn first_day(
        &self,
        iterations: Range<u32>,
    ) -> Result<(Headline, bool, Option<Summaries>), Error> {
        let iterations = if self.rerun.is_some() { 0..0 } else { iterations };
        let mut sink =
            Differences { trials: self, iterations, is_whole: true, found: Summaries::default() };
        let run = self.what_if(self.changed.with(self.changed.made().clone())?, &mut sink)?;
        let differs = run.iterations != self.record.history.run().manifest.iterations;
        Ok((P::headline(&run.impact), differs, self.rerun.is_none().then_some(sink.found)))
    }

    /// How the summary of some iterations differs from the base's on a day with other routes.
    pub fn pass(
        &self,
        number: u32,
        routes: P::Change,
        iterations: Range<u32>,
    ) -> Result<Summaries, Error> {
        (self.session.show)(Progress {
            activity: "letting drivers adapt",
            done: 0,
            total: 1,
            detail: &format!("pass {number}"),
        });
        let mut sink =
            Differences { trials: self, iterations, is_whole: false, found: Summaries::default() };
        let changed = self.changed.and(routes)?;
        match changed.summed()? {
            Some(summed) => {
                run_plainly(summed, self.iterations(), self.threads, &mut sink, self.session)?
            }
            None => drop(self.what_if(changed, &mut sink)?),
        }
        Ok(sink.found)
    }

    fn what_if(
        &self,
        mut changed: Experiment<P>,
        sink: &mut dyn Sink<P::Model>,
    ) -> Result<ChangedRun<P>, Error> {
        let (base, quiet) = (
            (BaseModel::Shared(self.base), self.record),
            Session { show: &|_| {}, ..self.session },
        );
        ChangedRun::find(base, &mut changed, (self.threads, Checks::default()), sink, quiet)
    }
}

/// Gives the sink every iteration of a full run, and empty ones after its end until it has had so many.
fn run_plainly<P: Plugin>(
    mut experiment: Experiment<P>,
    least: u32,
    threads: usize,
    sink: &mut dyn Sink<P::Model>,
    session: Session,
) -> Result<(), Error> {
    let fresh = experiment.simulation.shape().shards().map(Snapshot::fresh);
    let mut run = PlainRun::new(&mut experiment.simulation, threads, 0, fresh)?;
    for iteration in 0..sink.end() {
        session.check()?;
        match run.advance(Options::default())? {
            None if iteration >= least => break,
            done => sink.holds(iteration, done.map_or(Vec::new(), |done| done.commit.records))?,
        }
    }
    Ok(())
}
