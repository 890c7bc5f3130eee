//! What a map shows of the traffic on each link: its volume, speed and queue in each step of time.

use rayon::prelude::*;
use tidewarp_sim_core::runtime::{Counter, Past, Shard, read_counts};
use tidewarp_sim_core::{self as core, Model};
use tidewarp_store::Counts;
use tidewarp_study::Error;
use tidewarp_traffic::{LinkCounts, LinkRef, Road, Totals, Traffic, Usage};

use super::readings::Reading;
use crate::{Results, sort};

/// The time slider has at most this many steps, each as long as one of these.
const MOST_STEPS: u32 = 32;
const STEPS_S: [u32; 10] =
    [ITERATION_S, 600, 900, 1800, 3600, 7200, 14_400, 43_200, 86_400, 172_800];
const ITERATION_S: u32 = 300;

/// No signal holds vehicles for so long, on average.
const JAMMED_WAIT_MS: u64 = 180_000;

/// The history of a run with fewer events is read in about a second, so what is made of it is not cached.
const WORTH_CACHING: u64 = 20_000_000;

/// Links go by their places in [`Scenario::all_links`](tidewarp_traffic::Scenario::all_links).
#[derive(Default)]
pub(crate) struct LinkTraffic {
    /// Empty, like the rest, if the traffic is not known.
    volumes: Vec<u32>,
    /// How long vehicles wait on each.
    waits_s: Vec<f32>,
    /// For each step and link.
    readings: Vec<Vec<Reading>>,
    pub steps: Vec<Step>,
}

/// All links together, in one step of time.
#[derive(Clone, Copy, Default)]
pub(crate) struct Step {
    /// The vehicles that reach the end of some link.
    traversals: u64,
    /// The time that they spend on the road, the part of that in queues, and the part of that on links that are jammed.
    pub spent_ms: u64,
    pub waiting_ms: u64,
    pub jammed_ms: u64,
}

/// How long the steps of a run's map are. Each is a whole number of the periods that it has counted.
pub(super) fn step_s(results: &Results) -> u32 {
    let period_s = results.traffic().counting_period().unwrap_or(1) * ITERATION_S;
    let fits = |step_s: &u32| {
        step_s.is_multiple_of(period_s)
            && (results.iterations() * ITERATION_S).div_ceil(*step_s) <= MOST_STEPS
    };
    STEPS_S.into_iter().find(fits).unwrap_or(STEPS_S[9])
}

impl LinkTraffic {
    pub fn of(results: &Results, links: &[LinkRef]) -> Result<Self, Error> {
        let Some(period) = results.traffic().counting_period() else {
            return Self::of_table(results, links);
        };
        let run = results.run();
        if run.has_counts() {
            let kept = Self::of_counts(results, links, period, &|number| run.counts(number))?;
            // A run that an older version began has the counts of only a part.
            let totals: Totals = serde_json::from_value(run.manifest.totals.clone())?;
            if kept.steps.iter().map(|step| step.traversals).sum::<u64>()
                == totals.traversals as u64
            {
                return Ok(kept);
            }
        }
        Self::of_counts(results, links, period, &|number| {
            let iterations = number * period..results.iterations().min((number + 1) * period);
            let count = || count_history(results, iterations.clone());
            match run.manifest.tally().events >= WORTH_CACHING {
                true => run.cached_counts(iterations.clone(), count),
                false => {
                    Ok(count()?.into_iter().map(|(shard, block)| (shard, block.into())).collect())
                }
            }
        })
    }

    fn of_counts(
        results: &Results,
        links: &[LinkRef],
        period: u32,
        counts_of: &dyn Fn(u32) -> Result<Counts, core::Error>,
    ) -> Result<Self, Error> {
        let (shape, step_s) = (results.traffic().shape(), step_s(results));
        let (mut traffic, roads) = (Self::default(), roads(results, links)?);
        let mut sums = LinkCounts::new(results.scenario()).map_err(sort)?;
        let periods = Vec::from_iter(0..results.iterations().div_ceil(period));
        for (periods, step) in periods.chunks((step_s / ITERATION_S / period) as usize).zip(0..) {
            for &number in periods {
                for (shard, blocks) in counts_of(number)? {
                    read_counts(&shape, (shard, &blocks), |junction, count| {
                        sums.add(junction, count)
                    })?;
                }
            }
            traffic.add_step(sums.close(step, step_s), &roads, step_s);
        }
        Ok(traffic.trimmed())
    }

    fn of_table(results: &Results, links: &[LinkRef]) -> Result<Self, Error> {
        let (table, roads) = (results.links(step_s(results))?, roads(results, links)?);
        let mut rows =
            Vec::from_iter(links.iter().map(|&link| table.of(link).iter().copied().peekable()));
        let (mut traffic, last) = (Self::default(), table.used().map(|(_, step)| step).max());
        for step in (0..).take_while(|&step| Some(step) <= last) {
            let usages = rows
                .iter_mut()
                .map(|row| row.next_if(|usage| usage.interval == step).unwrap_or_default());
            traffic.add_step(usages, &roads, table.interval_s());
        }
        Ok(traffic.trimmed())
    }

    fn add_step(&mut self, usages: impl Iterator<Item = Usage>, roads: &[Road], step_s: u32) {
        let (mut readings, mut step) = (Vec::with_capacity(roads.len()), Step::default());
        self.volumes.resize(roads.len(), 0);
        self.waits_s.resize(roads.len(), 0.0);
        for (link, usage) in usages.enumerate() {
            readings.push(Reading::of(usage, &roads[link], step_s));
            self.volumes[link] += usage.volume;
            self.waits_s[link] += usage.waiting_ms as f32 / 1e3;
            step.traversals += u64::from(usage.volume);
            step.spent_ms += usage.driving_ms + usage.waiting_ms;
            step.waiting_ms += usage.waiting_ms;
            if usage.waiting_ms >= JAMMED_WAIT_MS * u64::from(usage.volume) {
                step.jammed_ms += usage.waiting_ms;
            }
        }
        self.readings.push(readings);
        self.steps.push(step);
    }

    /// Without the steps after the last vehicle.
    fn trimmed(mut self) -> Self {
        while self.steps.pop_if(|step| step.traversals == 0).is_some() {
            self.readings.pop();
        }
        self
    }

    /// Counts each step's queues at the origins too, which no link has.
    pub fn add_waits_to_set_out(&mut self, waits_ms: impl Iterator<Item = u64>) {
        for (step, ms) in self.steps.iter_mut().zip(waits_ms) {
            (step.spent_ms, step.waiting_ms) = (step.spent_ms + ms, step.waiting_ms + ms);
        }
    }

    /// The step in which most time is lost in queues; or if none is, the busiest.
    pub fn worst_step(&self) -> Option<usize> {
        (0..self.steps.len())
            .max_by_key(|&at| (self.steps[at].waiting_ms, self.steps[at].traversals))
    }

    pub(super) fn volume(&self, link: usize) -> u32 {
        self.volumes.get(link).copied().unwrap_or(0)
    }

    pub(super) fn wait_s(&self, link: usize) -> f64 {
        self.waits_s.get(link).copied().unwrap_or(0.0).into()
    }

    pub(super) fn day(&self, link: usize) -> impl Iterator<Item = Reading> {
        self.readings.iter().map(move |step| step[link])
    }
}

fn roads(results: &Results, links: &[LinkRef]) -> Result<Vec<Road>, Error> {
    links.par_iter().map(|&link| results.scenario().road(link).map_err(sort)).collect()
}

/// Each shard's counts in some iterations, from their history.
fn count_history(
    results: &Results,
    iterations: std::ops::Range<u32>,
) -> Result<Vec<(Shard, Vec<u8>)>, core::Error> {
    let shape = results.traffic().shape();
    let mut blocks = Vec::from_iter(shape.shards().map(|shard| (shard, Vec::new())));
    // A what-if's differences are read an iteration at a time.
    for iteration in iterations {
        blocks.par_iter_mut().try_for_each_init(Counter::default, |counter, (shard, block)| {
            counter.add_blocks(block)?;
            counter.add_events::<Traffic>(
                &shape,
                results.history().block(iteration, *shard)?.events(),
            );
            counter.take().map(|sum| *block = sum)
        })?;
    }
    Ok(blocks)
}
