//! Measures a saturation table on short samples of a scenario.
//!
//! A sample begins a few iterations before a quiet, a middling or a busy time, from empty shards.
//! Once the model's inputs have filled it, it is timed with fewer and fewer workers.

use std::collections::BTreeMap;

use tidewarp_sim_core::Shape;
use tidewarp_store::Packs;

use super::communicator::Communicator;
use super::{MOST_TRIES, StepError};
use crate::planning::{Curve, place};
use crate::{Autoscaler, Error, Fleet, Forecast, Saturation, Schedule};

/// The iterations that fill a sample, and those that are timed for each count.
const WARM_UP: u32 = 5;
const TIMED: u32 = 2;

/// Every count up to eight, and then half as many again each time; the largest first.
fn counts(most: usize) -> Vec<usize> {
    let next = |&count: &usize| Some(if count < 8 { count + 1 } else { count * 3 / 2 });
    let below = std::iter::successors(Some(1), next).take_while(|&count| count < most);
    let mut counts: Vec<_> = below.chain([most]).collect();
    counts.reverse();
    counts
}

/// Where samples of this `length` begin. A model without inputs can be sampled only from its start.
fn starts(forecast: &Forecast, length: u32) -> Vec<u32> {
    let last = forecast.distinct().saturating_sub(WARM_UP + length);
    let load = |start: u32| (0..length).map(|at| forecast.total(start + WARM_UP + at)).sum::<f64>();
    let busiest = (0..=last).map(load).fold(0.0, f64::max);
    let nearest = |share: f64| {
        let miss = |start: &u32| (load(*start) - share * busiest).abs();
        (0..=last).min_by(|a, b| miss(a).total_cmp(&miss(b)))
    };
    let mut starts: Vec<u32> = [0.2, 0.6, 1.0].into_iter().filter_map(nearest).collect();
    starts.dedup();
    starts
}

#[derive(Default)]
struct Measurements {
    /// For each count, events and seconds.
    points: BTreeMap<usize, Vec<(f64, f64)>>,
    migrations_s: Vec<f64>,
    events: f64,
    forecast: f64,
}

struct Calibration<'a, 'b> {
    fleet: &'a mut Fleet<'b>,
    communicator: Communicator<'a>,
    shape: Shape,
    forecast: Forecast,
    measured: Measurements,
}

/// Times a fleet that has been given a job without output, with up to `most` workers. It tells
/// `watch` how many samples it has done, and of how many.
pub fn calibrate(
    fleet: &mut Fleet,
    shape: Shape,
    forecast: &Forecast,
    most: usize,
    threads: &dyn Fn(usize) -> usize,
    watch: &dyn Fn(usize, usize),
) -> Result<Saturation, Error> {
    let mut starts = starts(forecast, TIMED * counts(most).len() as u32);
    // Past the end of the inputs, an iteration costs only what any does.
    starts.push(forecast.iterations());
    let (communicator, forecast, measured) =
        (Communicator::new(threads), forecast.clone(), Default::default());
    let mut calibration = Calibration { fleet, communicator, shape, forecast, measured };
    for (done, &start) in starts.iter().enumerate() {
        watch(done, starts.len());
        for tries in 1.. {
            calibration.communicator.reset(calibration.fleet)?;
            match calibration.sample(start, most) {
                Ok(()) => break,
                Err(StepError::Fatal(error)) => return Err(error),
                Err(StepError::Loss(_)) if tries < MOST_TRIES => {}
                Err(StepError::Loss(cause)) => return Err(Error::Hopeless { tries, cause }),
            }
        }
    }
    let Calibration { fleet, mut communicator, measured, .. } = calibration;
    communicator.reset(fleet)?;
    let boots = fleet.ledger.lives.iter().map(|life| life.times.boot_s).filter(|&s| s > 0.0);
    let fleet = measured.points.into_iter().map(|(workers, points)| curve(workers, points));
    let mut table =
        Saturation::new(fleet.collect(), median(boots.collect()), median(measured.migrations_s));
    if measured.events > 0.0 && measured.forecast > 0.0 {
        table.events_per_forecast = rounded(measured.events / measured.forecast);
    }
    Ok(table)
}

impl Calibration<'_, '_> {
    fn sample(&mut self, start: u32, most: usize) -> Result<(), StepError> {
        self.fleet.await_ready(most)?;
        let workers = Vec::from_iter(self.fleet.ready().into_iter().take(most));
        let (forecast, shards) = (self.forecast.clone(), self.shape.shard_count());
        let mut predictor = Autoscaler::scheduled(forecast, shards, Schedule::fixed(1)).predictor;
        let end = self.forecast.iterations();
        // A short run has no time to warm up, and is started again when it is over.
        let (warm_up, mut iteration) = (WARM_UP.min(end / 4), start);
        for count in counts(workers.len()) {
            let members = workers[..count].to_vec();
            if self.communicator.ranks.is_empty() || start < end && iteration + TIMED >= end {
                self.communicator.reset(self.fleet)?;
                iteration = start;
                let owners = place(&predictor.loads(iteration), &[], &members);
                self.communicator.start(self.fleet, members.clone(), owners, &Packs::default())?;
                for _ in 0..warm_up {
                    let done = self.communicator.advance(
                        self.fleet,
                        iteration,
                        self.communicator.owners.clone(),
                    )?;
                    predictor.observe(iteration, &done.events);
                    iteration += 1;
                }
            }
            let owners = place(&predictor.loads(iteration), &self.communicator.owners, &members);
            let moving_s = self.communicator.arrange(
                self.fleet,
                self.communicator.ranks.clone(),
                owners.clone(),
            )?;
            if self.communicator.ranks != members {
                let parting_s = self.communicator.arrange(self.fleet, members, owners.clone())?;
                self.measured.migrations_s.extend((start < end).then_some(moving_s + parting_s));
            }

            let mut timings = Vec::new();
            for _ in 0..TIMED {
                let done = self.communicator.advance(self.fleet, iteration, owners.clone())?;
                predictor.observe(iteration, &done.events);
                timings.push((done.tally.events as f64, done.seconds));
                if start < end {
                    self.measured.events += done.tally.events as f64;
                    self.measured.forecast += self.forecast.total(iteration);
                }
                iteration += 1;
            }
            // Whatever disturbs a measurement makes it slower, so the best one is the truest.
            let rate = |&(events, seconds): &(f64, f64)| (events + 1.0) / seconds;
            let best = timings.into_iter().max_by(|a, b| rate(a).total_cmp(&rate(b)));
            self.measured.points.entry(count).or_default().extend(best);
        }
        // Those who stood aside still hold connections, so all start the next sample afresh.
        self.communicator.ranks = workers;
        Ok(())
    }
}

fn curve(workers: usize, mut points: Vec<(f64, f64)>) -> Curve {
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points.dedup_by_key(|point| point.0);
    let (events, seconds) = points.into_iter().map(|(events, s)| (events, rounded(s))).unzip();
    Curve { workers, cores: None, events, seconds }
}

fn median(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures.get(figures.len() / 2).copied().map_or(0.0, rounded)
}

/// To four digits, for people to read.
fn rounded(figure: f64) -> f64 {
    format!("{figure:.3e}").parse().unwrap_or(figure)
}
