//! How much longer vehicles take on each link after a change, and in waiting off the road for it. A what-if's [`Impact`]
//! has most of that. The rest is in the outputs that differ, and at simple junctions in the arrivals by a few links.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use tidewarp_sim_core::runtime::Message;
use tidewarp_sim_core::{Emitted, Lp};

use super::Impact;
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

/// Gathers what a changed run has more or less often than its base.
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
    /// With all that an impact knows.
    pub fn between(
        base: &'a Traffic,
        changed: &'a Traffic,
        impact: &Impact,
    ) -> Result<Self, Error> {
        let (scenario, mut links) = (&changed.scenario, FxHashMap::<_, LinkChange>::default());
        let link_of = |(junction, approach)| {
            Ok::<_, Error>(scenario.arms(junction)?.approach(approach).link())
        };
        if scenario.outline.slot_ms().is_some() {
            for (&head, &[waiting_ms, _]) in &impact.summed {
                links.entry(link_of(head)?).or_default().delay_ms = waiting_ms;
            }
            for (&link, &[volume, driving_ms, entering_ms]) in &impact.entered {
                let change = links.entry(link).or_default();
                change.delay_ms += driving_ms - volume * i64::from(scenario.exit(link)?.travel_ms);
                (change.volume, change.entering_ms) = (volume, entering_ms);
            }
        } else {
            for (&link, &waiting_ms) in &impact.waiting_ms {
                links.entry(link).or_default().delay_ms = waiting_ms;
            }
            for (&head, &volume) in &impact.arrivals {
                links.entry(link_of(head)?).or_default().volume = volume;
            }
        }
        let (waits_ms, openings_ms) = Default::default();
        Ok(Self { models: [base, changed], links, waits_ms, openings_ms })
    }

    /// The junctions whose events it needs up to some time, once it has the outputs up to then.
    pub fn watched(&self, until_ms: u64) -> Result<Vec<Lp>, Error> {
        let scenario = &self.models[1].scenario;
        if scenario.outline.slot_ms().is_some() {
            return Ok(Vec::new());
        }
        let mut links = Vec::from_iter(
            self.models.iter().flat_map(|own| own.variant_links.with_other_speeds()),
        );
        for (&(_, junction, _), _) in self.openings_ms.iter().filter(|own| *own.1 < until_ms as i64)
        {
            links.extend(scenario.exits_of(junction)?);
        }
        links.into_iter().map(|link| Ok(scenario.exit(link)?.to)).collect()
    }

    /// Counts an event that the changed run has `more` times more.
    pub fn add_event(&mut self, message: &Message<Event>, more: i64) -> Result<(), Error> {
        let Event::Arrive(vehicle) = message.event else { return Ok(()) };
        let Source::Approach(approach) = vehicle.source else { return Ok(()) };
        let (traffic, now_ms) = (self.models[usize::from(more > 0)], message.time.0 as i64);
        let link = traffic.scenario.arms(message.lp)?.approach(approach).link();
        let free_ms = i64::from(traffic.scenario.exit(link)?.travel_ms);
        let variant = traffic.variant_links.of(link);
        let driving_ms = variant.map_or(free_ms, |own| own.travel_ms_before(now_ms as u32).into());
        if driving_ms != free_ms {
            self.links.entry(link).or_default().delay_ms += more * (driving_ms - free_ms);
        }
        // Those who have waited for a link to open then queue to get onto it, which no output tells.
        let opening = (vehicle.trip, link.from, more > 0);
        if let Some(&opened_ms) = self.openings_ms.get(&opening).filter(|&&ms| ms < now_ms) {
            let wait = (vehicle.trip, link.from, Wait::AtClosure);
            *self.waits_ms.entry(wait).or_default() += more * (now_ms - driving_ms - opened_ms);
            self.openings_ms.remove(&opening);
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
