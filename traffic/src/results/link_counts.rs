//! The traffic on every link, a step of time at a time, from the counts of a run's events. It is what a map needs of
//! simple junctions, which keep no summary.
//!
//! A vehicle counts when it reaches a link's head. Its wait there counts as time passes, by the news that reaches the
//! tail: what `Held` begins, `Room` ends.

use tidewarp_sim_core::runtime::Count;
use tidewarp_sim_core::{Lp, Time};

use crate::model::{Source, TimeVariantLinks};
use crate::scenario::ITERATION_MS;
use crate::{Error, Event, Outline, Scenario, Usage};

/// A period is as many iterations as the first of these that cuts the day's departures into few enough.
const PERIODS: [u32; 5] = [1, 2, 3, 6, 12];
const MOST_PERIODS: u32 = 28;

/// Even kinds are the arrivals by an approach. Odd ones are the waits on an exit, with the times at which they begin,
/// less those at which they end.
#[inline(always)]
pub(crate) fn count(event: &Event, now: Time) -> Option<Count> {
    let (kind, events, amount) = match *event {
        Event::Arrive(vehicle) if let Source::Approach(port) = vehicle.source => {
            (2 * u16::from(port), 1, 0)
        }
        Event::Held(exit) => (2 * u16::from(exit) + 1, 1, now.0 as i64),
        Event::Room(exit) => (2 * u16::from(exit) + 1, -1, -(now.0 as i64)),
        _ => return None,
    };
    Some(Count { kind, events, amount })
}

/// Stored counts go by this, so it is frozen. They cannot tell how long a link takes whose speed changes.
pub(crate) fn counting_period(outline: &Outline, variants: &TimeVariantLinks) -> Option<u32> {
    let iterations = outline.last_departure_ms / ITERATION_MS + 1;
    let period = PERIODS.into_iter().find(|period| iterations <= MOST_PERIODS * period);
    (outline.slot_ms().is_none() && variants.with_other_speeds().next().is_none())
        .then(|| period.unwrap_or(PERIODS[4]))
}

#[derive(Clone, Copy, Default)]
struct Flow {
    travel_ms: u32,
    volume: u32,
    /// The vehicles that wait, and the sum of the times since when. For a wait that has ended, that is less its length.
    waiting: i64,
    since_ms: i64,
}

/// Adds counts up by link.
pub struct LinkCounts {
    /// In the order of [`Scenario::all_links`].
    flows: Vec<Flow>,
    /// For each LP, the place of its first exit among those, and of its first approach among `approaches`.
    firsts: Vec<[u32; 2]>,
    /// The place of each approach's link.
    approaches: Vec<u32>,
}

impl LinkCounts {
    /// Before the first step.
    pub fn new(scenario: &Scenario) -> Result<Self, Error> {
        let (mut flows, mut firsts, mut links) = (Vec::new(), Vec::new(), Vec::new());
        for junction in (0..scenario.outline.lps).map(Lp) {
            let arms = scenario.arms(junction)?;
            firsts.push([flows.len() as u32, links.len() as u32]);
            flows.extend(
                arms.exits()
                    .iter()
                    .map(|exit| Flow { travel_ms: exit.travel_ms, ..Flow::default() }),
            );
            links.extend(arms.approaches().iter().map(|approach| approach.link()));
        }
        let places =
            links.iter().map(|link| firsts[link.from.0 as usize][0] + u32::from(link.exit));
        Ok(Self { approaches: places.collect(), flows, firsts })
    }

    /// Adds one of the open step's counts.
    #[inline]
    pub fn add(&mut self, junction: Lp, Count { kind, events, amount }: Count) {
        let [exit, approach] =
            self.firsts[junction.0 as usize].map(|first| first as usize + usize::from(kind / 2));
        if kind % 2 == 0 {
            self.flows[self.approaches[approach] as usize].volume += events as u32;
        } else {
            let flow = &mut self.flows[exit];
            (flow.waiting, flow.since_ms) = (flow.waiting + events, flow.since_ms + amount);
        }
    }

    /// Ends the step of some number and length, and gives each link's traffic in it.
    pub fn close(&mut self, interval: u32, step_s: u32) -> impl Iterator<Item = Usage> {
        let end_ms = i64::from(interval + 1) * i64::from(step_s) * 1000;
        self.flows.iter_mut().map(move |flow| {
            let (volume, until_ms) = (std::mem::take(&mut flow.volume), flow.waiting * end_ms);
            // Those who still wait begin the next step with a wait of their own.
            let waiting_ms = (until_ms - std::mem::replace(&mut flow.since_ms, until_ms)) as u64;
            Usage {
                interval,
                volume,
                driving_ms: u64::from(volume) * u64::from(flow.travel_ms),
                waiting_ms,
            }
        })
    }
}
