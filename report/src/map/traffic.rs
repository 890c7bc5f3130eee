//! What a map shows of the traffic on each link: its volume, and its speed in each step of time.

use rayon::prelude::*;
use tidewarp_sim_core::runtime::{Counter, Past, Shard, read_counts};
use tidewarp_sim_core::{self as core, Model};
use tidewarp_store::Counts;
use tidewarp_study::Error;
use tidewarp_traffic::{LinkCounts, LinkRef, Totals, Traffic, Usage};

use super::Legend;
use crate::{Results, sort};

/// The time slider has at most this many steps, each as long as one of these.
const MOST_STEPS: u32 = 32;
const STEPS_S: [u32; 10] =
    [ITERATION_S, 600, 900, 1800, 3600, 7200, 14_400, 43_200, 86_400, 172_800];
const ITERATION_S: u32 = 300;

/// In place of a class of speed, a step without traffic.
const IDLE: u8 = b'.';

/// The history of a run with fewer events is read in about a second, so what is made of it is not cached.
const WORTH_CACHING: u64 = 20_000_000;

/// Links go by their places in [`Scenario::all_links`](tidewarp_traffic::Scenario::all_links).
#[derive(Default)]
pub(super) struct LinkTraffic {
    /// Empty, like the rest, if the traffic is not known.
    volumes: Vec<u32>,
    /// For each step and link, a digit: the class of its speed.
    speeds: Vec<Vec<u8>>,
    /// The vehicles that reach the end of some link in each step.
    pub activity: Vec<u64>,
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
            if kept.activity.iter().sum::<u64>() == totals.traversals as u64 {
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
        let (mut traffic, free_s) = (Self::default(), free_times_s(results, links)?);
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
            traffic.add_step(sums.close(step, step_s), &free_s);
        }
        Ok(traffic.trimmed())
    }

    fn of_table(results: &Results, links: &[LinkRef]) -> Result<Self, Error> {
        let (table, free_s) = (results.links(step_s(results))?, free_times_s(results, links)?);
        let mut rows =
            Vec::from_iter(links.iter().map(|&link| table.of(link).iter().copied().peekable()));
        let (mut traffic, last) = (Self::default(), table.used().map(|(_, step)| step).max());
        for step in (0..).take_while(|&step| Some(step) <= last) {
            let usages = rows
                .iter_mut()
                .map(|row| row.next_if(|usage| usage.interval == step).unwrap_or_default());
            traffic.add_step(usages, &free_s);
        }
        Ok(traffic.trimmed())
    }

    fn add_step(&mut self, usages: impl Iterator<Item = Usage>, free_s: &[f64]) {
        let (mut speeds, mut activity) = (Vec::with_capacity(free_s.len()), 0);
        self.volumes.resize(free_s.len(), 0);
        for ((usage, free_s), volume) in usages.zip(free_s).zip(&mut self.volumes) {
            // Where vehicles have waited and none has come, all stands still.
            let time_s = usage.travel_time_s().or((usage.waiting_ms > 0).then_some(f64::INFINITY));
            speeds
                .push(time_s.map_or(IDLE, |time_s| b'0' + Legend::class_of_speed(free_s / time_s)));
            *volume += usage.volume;
            activity += u64::from(usage.volume);
        }
        self.speeds.push(speeds);
        self.activity.push(activity);
    }

    /// Without the steps after the last vehicle.
    fn trimmed(mut self) -> Self {
        while self.activity.pop_if(|vehicles| *vehicles == 0).is_some() {
            self.speeds.pop();
        }
        self
    }

    pub fn volume(&self, link: usize) -> u32 {
        self.volumes.get(link).copied().unwrap_or(0)
    }

    /// A digit for each step, up to the last in which a link has traffic.
    pub fn speeds(&self, link: usize) -> String {
        let digits = String::from_iter(self.speeds.iter().map(|step| char::from(step[link])));
        digits.trim_end_matches(char::from(IDLE)).into()
    }
}

fn free_times_s(results: &Results, links: &[LinkRef]) -> Result<Vec<f64>, Error> {
    let roads = links.par_iter().map(|&link| results.scenario().road(link).map_err(sort));
    roads.map(|road| road.map(|road| 3.6 * road.length.m() / road.speed.kph())).collect()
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
