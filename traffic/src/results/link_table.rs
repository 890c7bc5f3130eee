//! One row for each link and interval in which it had traffic, worked out from a run's history.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use tidewarp_sim_core::Model;
use tidewarp_sim_core::runtime::{Message, Past};

use crate::model::Source;
use crate::scenario::roads::LinkRef;
use crate::{Error, Event, Traffic};

/// The vehicles that reached the head of a link in one interval.
#[derive(Clone, Debug, PartialEq)]
pub struct LinkRow {
    /// The user's id of the link.
    pub id: String,
    /// The ids of the junctions at its tail and head.
    pub ends: [String; 2],
    /// When the interval begins.
    pub from_s: u64,
    /// How many vehicles.
    pub volume: u32,
    /// Their mean time from entering the link to leaving it.
    pub travel_time_s: f64,
    /// The link's length over that time.
    pub speed_kph: f64,
    /// Their time spent waiting at the head, over the length of the interval.
    pub mean_queue: f64,
}

#[derive(Default)]
struct Flow {
    /// When the vehicles whose room is held reached the head.
    held_ms: VecDeque<u32>,
    intervals: Vec<Interval>,
}

#[derive(Clone, Copy, Default)]
struct Interval {
    number: u32,
    volume: u32,
    driving_ms: u64,
    waiting_ms: u64,
}

/// The traffic on every link over time.
pub struct LinkTable<'a> {
    traffic: &'a Traffic,
    interval_ms: u32,
    flows: FxHashMap<LinkRef, Flow>,
}

impl<'a> LinkTable<'a> {
    /// Reads all of a run's history. Vehicles that wait leave a link in the order in which they
    /// came, and news of both reaches its tail a fixed time later, so the two can be paired.
    pub fn new(
        traffic: &'a Traffic,
        past: &impl Past<Traffic>,
        interval_ms: u32,
    ) -> Result<Self, Error> {
        let mut table =
            Self { traffic, interval_ms: interval_ms.max(1), flows: FxHashMap::default() };
        for iteration in 0..past.iterations() {
            let blocks = traffic.shape().shards().map(|shard| past.block(iteration, shard));
            let blocks = blocks
                .collect::<Result<Vec<_>, _>>()
                .map_err(|error| Error::Tables(error.into()))?;
            let events = || blocks.iter().flat_map(|block| block.events());
            events().try_for_each(|message| table.note_arrival(message))?;
            events().try_for_each(|message| table.note_room(message))?;
        }
        Ok(table)
    }

    fn note_arrival(&mut self, message: &Message<Event>) -> Result<(), Error> {
        if let Event::Arrive(vehicle) = message.event
            && let Source::Approach(approach) = vehicle.source
        {
            let link = self.traffic.scenario.arms(message.lp)?.approach(approach).link();
            let (arrival_ms, intervals) =
                (message.time.0 as u32, &mut self.flows.entry(link).or_default().intervals);
            let number = arrival_ms / self.interval_ms;
            let mut interval = intervals.pop_if(|last| last.number == number).unwrap_or_default();
            interval.volume += 1;
            interval.driving_ms += u64::from(match self.traffic.timetables.of(link) {
                Some(timetable) => timetable.travel_ms_before(arrival_ms),
                None => self.traffic.scenario.exit(link)?.travel_ms,
            });
            intervals.push(Interval { number, ..interval });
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
        let interval =
            flow.intervals.iter_mut().rfind(|i| i.number == arrival_ms / self.interval_ms);
        interval.ok_or_else(unpaired)?.waiting_ms += u64::from(at_head_ms - arrival_ms);
        Ok(())
    }

    /// The rows, in the scenario's order of links and then by time.
    pub fn rows(&self) -> impl Iterator<Item = Result<LinkRow, Error>> {
        let mut flows: Vec<_> = self.flows.iter().collect();
        flows.sort_unstable_by_key(|&(link, _)| link);
        flows
            .into_iter()
            .flat_map(move |(&link, flow)| flow.intervals.iter().map(move |i| self.row(link, i)))
    }

    fn row(&self, link: LinkRef, interval: &Interval) -> Result<LinkRow, Error> {
        let scenario = &self.traffic.scenario;
        let id = |junction| scenario.junction(junction).map(|junction| junction.id.to_string());
        let travel_time_s = (interval.driving_ms + interval.waiting_ms) as f64
            / 1000.0
            / f64::from(interval.volume);
        Ok(LinkRow {
            id: scenario.label(link)?.id.to_string(),
            ends: [id(link.from)?, id(scenario.exit(link)?.to)?],
            from_s: u64::from(interval.number) * u64::from(self.interval_ms) / 1000,
            volume: interval.volume,
            travel_time_s,
            speed_kph: 3.6 * scenario.road(link)?.length.m() / travel_time_s,
            mean_queue: interval.waiting_ms as f64 / f64::from(self.interval_ms),
        })
    }
}
