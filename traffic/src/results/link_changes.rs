//! How much longer vehicles take on each link after a change, worked out from what differs: the summary, or
//! at simple junctions the events; and the outputs that tell of waits off the road.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use tidewarp_sim_core::runtime::{Message, Sum};
use tidewarp_sim_core::{Emitted, Lp};

use super::turn_sums::TurnSum;
use crate::model::Source;
use crate::{Error, Event, LinkRef, Output, Traffic};

/// What a change does to one link over the whole run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LinkChange {
    /// How much more time vehicles spend on it than they would at its unchanged free speed.
    pub delay_ms: i64,
    /// How much longer they wait off the road to enter it: at a closure, or for room as they set out.
    pub entering_ms: i64,
    /// How many more drive it.
    pub volume: i64,
}

impl LinkChange {
    /// All the time that is lost there.
    pub fn lost_ms(self) -> i64 {
        self.delay_ms + self.entering_ms
    }
}

/// Why a trip is off the road.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Wait {
    AtClosure,
    ToSetOut,
}

/// Gathers the events that a changed run has more or less often than its base.
pub struct LinkChanges<'a> {
    /// The base's model and the changed one, which has all the base's links and perhaps more.
    models: [&'a Traffic; 2],
    links: FxHashMap<LinkRef, LinkChange>,
    /// By trip and junction.
    waits_ms: FxHashMap<(u32, Lp, Wait), i64>,
    /// When the wait of each trip at a closure ends, by the junction and by whether that is in the changed run.
    openings_ms: FxHashMap<(u32, Lp, bool), i64>,
}

impl<'a> LinkChanges<'a> {
    /// With no event counted yet.
    pub fn between(base: &'a Traffic, changed: &'a Traffic) -> Self {
        let (links, waits_ms, openings_ms) = Default::default();
        Self { models: [base, changed], links, waits_ms, openings_ms }
    }

    /// Counts an event that the changed run has `more` times more. The outputs before it must have been counted.
    pub fn add(&mut self, message: &Message<Event>, more: i64) -> Result<(), Error> {
        let (traffic, now_ms) = (self.models[usize::from(more > 0)], message.time.0 as i64);
        let own = |exit| LinkRef { from: message.lp, exit };
        let (link, delay_ms, volume) = match message.event {
            Event::Held(exit) => (own(exit), -now_ms, 0),
            Event::Room(exit) => (own(exit), now_ms, 0),
            Event::Arrive(vehicle) if let Source::Approach(approach) = vehicle.source => {
                let link = traffic.scenario.arms(message.lp)?.approach(approach).link();
                let slowed = traffic.variant_links.of(link).map(|variant| {
                    i64::from(variant.travel_ms_before(now_ms as u32))
                        - i64::from(variant.plain.travel_ms(link.dither()))
                });
                // Those who have waited for a link to open then queue to get onto it, which no output tells.
                let opening = (vehicle.trip, link.from, more > 0);
                if let Some(&opened_ms) = self.openings_ms.get(&opening).filter(|&&ms| ms < now_ms)
                {
                    let travel_ms = i64::from(traffic.scenario.exit(link)?.travel_ms);
                    let queued_ms = now_ms - travel_ms - slowed.unwrap_or(0) - opened_ms;
                    let wait = (vehicle.trip, link.from, Wait::AtClosure);
                    *self.waits_ms.entry(wait).or_default() += more * queued_ms;
                    self.openings_ms.remove(&opening);
                }
                (link, slowed.unwrap_or(0), 1)
            }
            _ => return Ok(()),
        };
        let change = self.links.entry(link).or_default();
        change.delay_ms += more * delay_ms;
        change.volume += more * volume;
        Ok(())
    }

    /// Counts what the changed run adds to a sum of its base's summary.
    pub fn add_sum(&mut self, sum: &Sum) -> Result<(), Error> {
        let (turn, scenario) = (TurnSum::of(sum, 0), &self.models[1].scenario);
        if let Some(link) = turn.left(scenario)? {
            self.links.entry(link).or_default().delay_ms += turn.waiting_ms;
        }
        if let Some(link) = turn.exit {
            let (change, free_ms) =
                (self.links.entry(link).or_default(), scenario.exit(link)?.travel_ms);
            change.delay_ms += turn.driving_ms - turn.volume * i64::from(free_ms);
            change.volume += turn.volume;
            if turn.approach.is_none() {
                change.entering_ms += turn.waiting_ms;
            }
        }
        Ok(())
    }

    /// Counts an output that the changed run has `more` times more.
    pub fn add_output(&mut self, &Emitted { lp, output, time, .. }: &Emitted<Output>, more: i64) {
        let (trip, wait, ms) = match output {
            Output::PulledOver { trip, wait_ms } => {
                self.openings_ms.insert((trip, lp, more > 0), time.0 as i64 + i64::from(wait_ms));
                (trip, Wait::AtClosure, wait_ms)
            }
            Output::Entered { trip, waited_ms } => (trip, Wait::ToSetOut, waited_ms),
            _ => return,
        };
        *self.waits_ms.entry((trip, lp, wait)).or_default() += more * i64::from(ms);
    }

    /// The link that a trip waits for at a junction, unless that wait is counted in another way.
    fn awaited(&self, (trip, junction, wait): (u32, Lp, Wait)) -> Result<Option<LinkRef>, Error> {
        let traffic = self.models[usize::from(self.models[1].request_if_any(trip)?.is_some())];
        // A summary has the waits to set out. Without one, the output that tells of those includes any at a closure there.
        let is_told_on_entry = traffic.scenario.outline.slot_ms().is_none()
            && traffic.request(trip)?.origin == junction;
        if is_told_on_entry != (wait == Wait::ToSetOut) {
            return Ok(None);
        }
        let planned = traffic.planned_links(trip)?.into_iter().find(|link| link.from == junction);
        let exits = traffic.scenario.exits_of(junction)?;
        Ok(planned.or(exits.max_by_key(|&link| traffic.variant_links.of(link).is_some())))
    }

    /// The links that differ.
    pub fn finish(mut self) -> Result<BTreeMap<LinkRef, LinkChange>, Error> {
        for (wait, ms) in std::mem::take(&mut self.waits_ms) {
            if ms != 0
                && let Some(link) = self.awaited(wait)?
            {
                self.links.entry(link).or_default().entering_ms += ms;
            }
        }
        Ok(self.links.into_iter().filter(|(_, change)| *change != LinkChange::default()).collect())
    }
}
