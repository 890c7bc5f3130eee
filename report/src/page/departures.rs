//! When a run's trips leave, how long they take, and how long they wait to get onto the road.

use std::collections::BTreeMap;

use tidewarp_sim_core::Lp;
use tidewarp_study::Error;
use tidewarp_traffic::Output;

use super::atlas::Pointer;
use super::charts::{Axis, Chart};
use super::table::{Table, table};
use crate::words::{duration, grouped};
use crate::{Results, sort};

const SHORTEST_STEP_S: u32 = 300;
const WORST_ORIGINS: usize = 10;

/// A shorter wait to set out is for a gap in the traffic, and not for room.
const LONG_WAIT_MS: u32 = 60_000;

#[derive(Default)]
pub(super) struct Departures {
    /// For each five minutes: the departures, those that completed, their travel time, and their waits to set out.
    steps: Vec<[f64; 4]>,
    /// The long ones of those at each junction: how many, and how long in all.
    waits: BTreeMap<Lp, (u32, u64)>,
}

impl Departures {
    pub fn of(results: &Results) -> Result<Self, Error> {
        let mut own = Self::default();
        for iteration in 0..results.iterations() {
            for emitted in results.history().outputs(iteration)? {
                if let Output::Entered { waited_ms, .. } = emitted.output {
                    own.step(emitted.time.0 as u32 - waited_ms)[3] += f64::from(waited_ms);
                    if waited_ms >= LONG_WAIT_MS {
                        let (trips, ms) = own.waits.entry(emitted.lp).or_default();
                        (*trips, *ms) = (*trips + 1, *ms + u64::from(waited_ms));
                    }
                }
                let times = results.traffic().times_of(&emitted).map_err(sort)?;
                let Some((departure_ms, travel_ms)) = times else { continue };
                let [all, completed, sum_ms, _] = own.step(departure_ms);
                *all += 1.0;
                *completed += f64::from(travel_ms.is_some());
                *sum_ms += f64::from(travel_ms.unwrap_or(0));
            }
        }
        Ok(own)
    }

    fn step(&mut self, departure_ms: u32) -> &mut [f64; 4] {
        let step = (departure_ms / 1000 / SHORTEST_STEP_S) as usize;
        self.steps.resize(self.steps.len().max(step + 1), [0.0; 4]);
        &mut self.steps[step]
    }

    fn by(&self, step_s: u32) -> impl Iterator<Item = [f64; 4]> {
        let steps = self.steps.chunks((step_s / SHORTEST_STEP_S) as usize);
        steps.map(|some| [0, 1, 2, 3].map(|column| some.iter().map(|step| step[column]).sum()))
    }

    /// The waits to set out of those who leave in each step of some length.
    pub fn waits_ms(&self, step_s: u32) -> impl Iterator<Item = u64> {
        self.by(step_s).map(|step| step[3] as u64)
    }

    pub fn worst_origins(&self, pointer: Pointer) -> Result<Table, Error> {
        let mut waits = Vec::from_iter(&self.waits);
        waits.sort_by_key(|(_, (_, ms))| std::cmp::Reverse(*ms));
        let rows = waits.into_iter().take(WORST_ORIGINS).map(|(&from, &(trips, ms))| {
            let id = pointer.road_map.scenario().id_of(from).map_err(sort)?;
            let links = pointer.road_map.scenario().links_from(id).map_err(sort)?;
            Ok([
                pointer.to(id, links),
                grouped(trips.into()).into(),
                duration(ms as f64 / 1e3).into(),
            ])
        });
        let rows = rows.collect::<Result<Vec<_>, Error>>()?;
        Ok(table(["Junction", "Trips", "Waiting"], 1, rows)
            .titled("Waits of over a minute to set out"))
    }

    /// For a map with steps of some length.
    pub fn charts(&self, step_s: u32) -> [Chart<'static>; 2] {
        let step_s = if step_s >= 1800 { step_s / 2 } else { step_s };
        let (steps, step_s) = (Vec::from_iter(self.by(step_s)), f64::from(step_s));
        let chart = |title, value: &dyn Fn(&[f64; 4]) -> f64| Chart {
            title,
            step_s,
            axis: Axis::Clock,
            lines: vec![(title, steps.iter().map(value).collect())],
            band: None,
        };
        [
            chart("Departures an hour", &|step| step[0] * 3600.0 / step_s),
            chart("Mean trip in minutes, by departure", &|step| step[2] / step[1] / 60_000.0),
        ]
    }
}
