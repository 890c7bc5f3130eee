//! How much longer vehicles take on each link after a change, worked out from what differs: the summary, or
//! at simple junctions the events.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use tidewarp_sim_core::runtime::{Message, Sum};

use super::turn_sums::TurnSum;
use crate::model::Source;
use crate::{Error, Event, LinkRef, Traffic};

/// What a change does to one link over the whole run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LinkChange {
    /// How much more time vehicles spend on it than they would at its unchanged free speed.
    pub delay_ms: i64,
    /// How many more drive it.
    pub volume: i64,
}

/// Gathers the events that a changed run has more or less often than its base.
pub struct LinkChanges<'a> {
    /// The base's model and the changed one, which has all the base's links and perhaps more.
    models: [&'a Traffic; 2],
    links: FxHashMap<LinkRef, LinkChange>,
}

impl<'a> LinkChanges<'a> {
    /// With no event counted yet.
    pub fn between(base: &'a Traffic, changed: &'a Traffic) -> Self {
        Self { models: [base, changed], links: FxHashMap::default() }
    }

    /// Counts an event that the changed run has `more` times more.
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
        }
        Ok(())
    }

    /// The links that differ.
    pub fn finish(self) -> BTreeMap<LinkRef, LinkChange> {
        self.links.into_iter().filter(|(_, change)| *change != LinkChange::default()).collect()
    }
}
