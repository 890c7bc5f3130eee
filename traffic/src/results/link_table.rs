//! One row for each link and interval in which it had traffic, worked out from a run's summary or history.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use tidewarp_sim_core::runtime::{Block, Message, Past, Sum};
use tidewarp_sim_core::{Emitted, Model, Simulation};

use super::turn_sums::TurnSum;
use crate::model::Source;
use crate::scenario::ITERATION_MS;
use crate::scenario::roads::LinkRef;
use crate::{Error, Event, Output, Traffic};

/// The vehicles that reached the head of a link in one interval.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Usage {
    /// The interval's number.
    pub interval: u32,
    /// How many vehicles.
    pub volume: u32,
    /// The time that they all took to get there.
    pub driving_ms: u64,
    /// The time that they all waited there.
    pub waiting_ms: u64,
}

impl Usage {
    /// The mean time from entering the link to leaving it, if any vehicle did.
    pub fn travel_time_s(self) -> Option<f64> {
        (self.volume > 0)
            .then(|| (self.driving_ms + self.waiting_ms) as f64 / 1e3 / f64::from(self.volume))
    }
}

#[derive(Default)]
struct Flow {
    /// When the vehicles whose room is held reached the head.
    held_ms: VecDeque<u32>,
    /// Where only some trips count: when each of those reached the head, and how many others did after it in the
    /// same instant.
    chosen: Vec<(u32, u32)>,
    intervals: Vec<Usage>,
}

/// The traffic on every link over time.
pub struct LinkTable<'a> {
    traffic: &'a Traffic,
    interval_ms: u32,
    flows: FxHashMap<LinkRef, Flow>,
    /// For each trip, whether it counts. Without this all do.
    chosen: Option<Vec<bool>>,
}

impl<'a> LinkTable<'a> {
    /// A table to add a run's summary to, if its runs keep one and the intervals are whole iterations.
    pub fn for_summary(traffic: &'a Traffic, interval_ms: u32) -> Option<Self> {
        let fits = traffic.scenario.outline.slot_ms().is_some()
            && interval_ms.is_multiple_of(ITERATION_MS);
        fits.then(|| Self::empty(traffic, interval_ms))
    }

    fn empty(traffic: &'a Traffic, interval_ms: u32) -> Self {
        Self { traffic, interval_ms: interval_ms.max(1), flows: FxHashMap::default(), chosen: None }
    }

    /// Adds one of an iteration's sums. What a what-if takes away must come after its base's.
    pub fn add_sum(&mut self, sum: &Sum, iteration: u32) -> Result<(), Error> {
        self.add_turn(TurnSum::of(sum, iteration))
    }

    fn add_turn(&mut self, turn: TurnSum) -> Result<(), Error> {
        if let Some(link) = turn.left(&self.traffic.scenario)?.filter(|_| turn.waiting_ms != 0) {
            self.change(link, turn.arrived_ms, |usage| {
                usage.waiting_ms = usage.waiting_ms.wrapping_add_signed(turn.waiting_ms);
            });
        }
        if let Some(link) = turn.exit {
            self.change(link, turn.arrives_ms, |usage| {
                usage.volume = usage.volume.wrapping_add_signed(turn.volume as i32);
                usage.driving_ms = usage.driving_ms.wrapping_add_signed(turn.driving_ms);
            });
        }
        Ok(())
    }

    fn change(&mut self, link: LinkRef, ms: u32, change: impl FnOnce(&mut Usage)) {
        let (intervals, interval) =
            (&mut self.flows.entry(link).or_default().intervals, ms / self.interval_ms);
        let blank = Usage { interval, ..Usage::default() };
        let place = intervals
            .binary_search_by_key(&interval, |usage| usage.interval)
            .unwrap_or_else(|place| {
                intervals.insert(place, blank);
                place
            });
        change(&mut intervals[place]);
        if intervals[place] == blank {
            intervals.remove(place);
        }
    }

    /// Reads all of a run's history, which serves any interval. Where runs keep a summary it is replayed. At a simple
    /// junction, vehicles leave a link in the order in which they came, and news of both reaches its tail a
    /// fixed time later, so the two can be paired. It counts only the `chosen` trips, by their numbers, if any are given.
    pub fn from_history(
        simulation: &'a Simulation<Traffic>,
        past: &impl Past<Traffic>,
        interval_ms: u32,
        chosen: Option<Vec<bool>>,
    ) -> Result<Self, Error> {
        let traffic = simulation.model();
        let mut table = Self { chosen, ..Self::empty(traffic, interval_ms) };
        for iteration in 0..past.iterations() {
            let blocks = traffic.shape().shards().map(|shard| past.block(iteration, shard));
            let blocks = blocks
                .collect::<Result<Vec<_>, _>>()
                .map_err(|error| Error::Tables(error.into()))?;
            if traffic.scenario.outline.slot_ms().is_some() {
                blocks.iter().try_for_each(|block| table.replay(simulation, block))?;
                continue;
            }
            let events = || blocks.iter().flat_map(|block| block.events());
            events().try_for_each(|message| table.note_arrival(message))?;
            events().try_for_each(|message| table.note_room(message))?;
        }
        Ok(table)
    }

    fn replay(
        &mut self,
        simulation: &Simulation<Traffic>,
        block: &Block<Traffic>,
    ) -> Result<(), Error> {
        let mut turns = Vec::new();
        let note = |seen: Emitted<Output>| {
            let turn = TurnSum::of_one(&seen.output, seen.lp, seen.time);
            turns.extend(turn.filter(|_| self.counts(seen.output.trip())));
        };
        simulation.replay(block, note).map_err(|error| Error::Tables(error.into()))?;
        turns.into_iter().try_for_each(|turn| self.add_turn(turn))
    }

    fn counts(&self, trip: u32) -> bool {
        self.chosen.as_ref().is_none_or(|chosen| chosen.get(trip as usize) == Some(&true))
    }

    fn note_arrival(&mut self, message: &Message<Event>) -> Result<(), Error> {
        if let Event::Arrive(vehicle) = message.event
            && let Source::Approach(approach) = vehicle.source
        {
            let link = self.traffic.scenario.arms(message.lp)?.approach(approach).link();
            let (arrival_ms, counts) = (message.time.0 as u32, self.counts(vehicle.trip));
            let Flow { intervals, chosen, .. } = self.flows.entry(link).or_default();
            if self.chosen.is_some() {
                let together = chosen.iter_mut().rev().take_while(|(ms, _)| *ms == arrival_ms);
                together.for_each(|(_, after)| *after += 1);
                chosen.extend(counts.then_some((arrival_ms, 0)));
            }
            if !counts {
                return Ok(());
            }
            let number = arrival_ms / self.interval_ms;
            let mut interval = intervals.pop_if(|last| last.interval == number).unwrap_or_default();
            interval.volume += 1;
            interval.driving_ms += u64::from(match self.traffic.variant_links.of(link) {
                Some(variant) => variant.travel_ms_before(arrival_ms),
                None => self.traffic.scenario.exit(link)?.travel_ms,
            });
            intervals.push(Usage { interval: number, ..interval });
        }
        Ok(())
    }

    fn note_room(&mut self, message: &Message<Event>) -> Result<(), Error> {
        let (Event::Held(exit) | Event::Room(exit)) = message.event else { return Ok(()) };
        let link = LinkRef { from: message.lp, exit };
        let at_head_ms = message.time.0 as u32 - self.traffic.scenario.exit(link)?.wave_ms;
        let flow = self.flows.entry(link).or_default();
        if let Event::Held(_) = message.event {
            flow.held_ms.push_back(at_head_ms);
            return Ok(());
        }
        let unpaired =
            || Error::Invalid("the run's history has a vehicle leave an empty link".into());
        let arrival_ms = flow.held_ms.pop_front().ok_or_else(unpaired)?;
        if self.chosen.is_some() {
            // Of those who came in one instant, it is the last who had to wait.
            let after = flow.held_ms.iter().take_while(|&&ms| ms == arrival_ms).count() as u32;
            let since = flow.chosen.partition_point(|&(ms, _)| ms < arrival_ms);
            let mut together = flow.chosen[since..].iter().take_while(|(ms, _)| *ms == arrival_ms);
            if !together.any(|&(_, others)| others == after) {
                return Ok(());
            }
        }
        let interval =
            flow.intervals.iter_mut().rfind(|i| i.interval == arrival_ms / self.interval_ms);
        interval.ok_or_else(unpaired)?.waiting_ms += u64::from(at_head_ms - arrival_ms);
        Ok(())
    }

    /// How long its intervals are.
    pub fn interval_s(&self) -> u32 {
        self.interval_ms / 1000
    }

    /// Each link and interval with traffic, in no order.
    pub fn used(&self) -> impl Iterator<Item = (LinkRef, u32)> {
        let flows = self.flows.iter();
        flows.flat_map(|(&link, flow)| {
            flow.intervals.iter().map(move |usage| (link, usage.interval))
        })
    }

    /// The intervals in which a link has traffic, in order.
    pub fn of(&self, link: LinkRef) -> &[Usage] {
        self.flows.get(&link).map_or(&[], |flow| &flow.intervals)
    }

    /// The traffic on a link in one interval.
    pub fn usage(&self, link: LinkRef, interval: u32) -> Usage {
        let place = self.of(link).binary_search_by_key(&interval, |usage| usage.interval);
        place.map_or(Usage { interval, ..Usage::default() }, |place| self.of(link)[place])
    }
}
