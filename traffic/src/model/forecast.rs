//! The events that each shard will have in each iteration, from departure times and routes alone.
//!
//! A vehicle costs one event on a link that it drives straight through, and three more if it has to
//! wait at its head. How likely that is, and for how long, follows from the link's flow by Webster's
//! formulas ("Traffic Signal Settings"). Spillback and changes to the scenario are left out.

use rustc_hash::FxHashMap;
use tidewarp_sim_core::Lp;

use super::Traffic;
use crate::Error;
use crate::scenario::ITERATION_MS;
use crate::scenario::roads::{Approach, LinkRef};
use crate::scenario::trips::{PAGE_TRIPS, TripRequest};

/// Trips are sampled so that their routes have about this many links together.
const SAMPLE_LINKS: u64 = 4_000_000;

/// A link whose demand is nearer to its capacity than this is taken to be this near.
const MOST_SATURATION: f32 = 0.9;

/// `Held`, `Wake` and `Room`.
const EVENTS_OF_A_WAIT: f32 = 3.0;

/// Trips that stand for all.
#[derive(Default)]
struct Sample {
    trips: Vec<(TripRequest, Vec<u8>)>,
    /// For each window of departures, the links of all its trips and of the sampled ones.
    links: Vec<[f32; 2]>,
}

impl Sample {
    /// How many trips one stands for. Each window's sum is then exact.
    fn weight(&self, request: &TripRequest) -> f32 {
        let [all, sampled] = self.links[request.key().0 as usize];
        all / sampled
    }
}

/// The chance that a vehicle has to wait at the head of a link, and its mean wait in milliseconds.
fn waiting(approach: &Approach, vehicles_per_ms: f32) -> (f32, f32) {
    let (cycle_ms, green) = approach.green.map_or((0.0, 1.0), |green| green.cycle_ms_and_share());
    let headway_ms = approach.headway_ms as f32;
    let saturation = (vehicles_per_ms * headway_ms / green).min(MOST_SATURATION);
    let stopped = (1.0 - green) / (1.0 - saturation * green);
    let uniform_ms = stopped * (1.0 - green) * cycle_ms / 2.0;
    let random_ms = saturation * headway_ms / green / (2.0 * (1.0 - saturation));
    (stopped + (1.0 - stopped) * saturation, uniform_ms + random_ms)
}

impl Traffic {
    /// For each iteration, each shard's events. The last iteration has none.
    pub fn forecast(&self) -> Result<Vec<Vec<f32>>, Error> {
        let (scenario, sample) = (&self.scenario, self.sample()?);
        let mut volumes = FxHashMap::<LinkRef, f32>::default();
        for (request, turns) in &sample.trips {
            for link in scenario.follow(request.origin, turns.iter().copied()) {
                *volumes.entry(link?).or_default() += sample.weight(request);
            }
        }
        // Every link is taken to follow the whole city's rhythm, as it was over the last hour.
        let all: f32 = sample.links.iter().map(|links| links[0]).sum();
        let share_per_ms = |window: usize| {
            let recent = &sample.links[window.saturating_sub(5)..=window];
            recent.iter().map(|links| links[0]).sum::<f32>()
                / (recent.len() as f32 * all * ITERATION_MS as f32)
        };

        let blank = vec![0.0; scenario.outline.shards() as usize];
        let mut rows = Vec::new();
        let mut add = |ms: f32, junction: Lp, events: f32| {
            let iteration = (ms / ITERATION_MS as f32) as usize;
            if iteration >= rows.len() {
                rows.resize(iteration + 1, blank.clone());
            }
            rows[iteration][(junction.0 >> scenario.outline.shard_bits) as usize] += events;
        };
        for (request, turns) in &sample.trips {
            let (weight, rate) = (sample.weight(request), share_per_ms(request.key().0 as usize));
            let mut ms = request.departure_ms as f32;
            add(ms, request.origin, weight);
            for link in scenario.follow(request.origin, turns.iter().copied()) {
                let link = link?;
                let exit = scenario.exit(link)?;
                let approach = scenario.arms(exit.to)?.approach(exit.approach);
                let (chance, wait_ms) = waiting(approach, volumes[&link] * rate);
                ms += exit.travel_ms as f32;
                add(ms, exit.to, weight * (1.0 + chance));
                // With junction rules, only a long queue is told upstream.
                let told = if self.has_rules { 0.0 } else { EVENTS_OF_A_WAIT - 1.0 };
                add(ms, link.from, weight * chance * told);
                ms += wait_ms;
            }
        }
        rows.push(blank);
        Ok(rows)
    }

    fn sample(&self) -> Result<Sample, Error> {
        let (outline, mut sample) = (&self.scenario.outline, Sample::default());
        let stride = (outline.traversals / SAMPLE_LINKS + 1) as u32;
        sample.links.resize((outline.last_departure_ms / ITERATION_MS + 1) as usize, [0.0; 2]);
        for first in (0..outline.trips).step_by(PAGE_TRIPS as usize) {
            let page = self.scenario.read_trips(first / PAGE_TRIPS)?;
            for trip in first..outline.trips.min(first + PAGE_TRIPS) {
                let plan = page.plan(trip - first);
                let [all, sampled] = &mut sample.links[plan.request().key().0 as usize];
                *all += f32::from(plan.links()) + 1.0;
                if trip.is_multiple_of(stride) || *sampled == 0.0 {
                    *sampled += f32::from(plan.links()) + 1.0;
                    sample.trips.push((plan.request(), plan.turns().collect()));
                }
            }
        }
        Ok(sample)
    }

    /// Loads the roads of the shard that holds a junction, ahead of need.
    pub fn preload(&self, junction: Lp) {
        // If they cannot be read, the first vehicle that needs them says so.
        let _ = self.scenario.arms(junction);
    }
}
