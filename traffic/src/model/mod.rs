//! The link-queue model. A junction is an LP: it holds the queues at the heads of its approaches,
//! and counts the room left on its exits.

mod courses;
mod crossing;
mod detour;
mod events;
mod forecast;
mod scope;
mod state;
mod timetable;

use std::sync::Arc;

pub(crate) use events::{Detour, Source};
pub use events::{Event, Output};
use rustc_hash::FxHashSet;
use tidewarp_sim_core::{Cause, Context, Inputs, Lp, Model, Outlook, Shape, Time};

use self::courses::Courses;
use self::crossing::Crossing;
use self::events::Vehicle;
use self::state::Queues;
use self::timetable::Timetables;
use crate::scenario::ITERATION_MS;
use crate::{Edit, Error, Scenario};

/// Times are kept in 32 bits. A run that is still going at this time is stopped, which leaves room
/// for the longest delay that can be added to it.
const END_OF_TIME_MS: u64 = u32::MAX as u64 - 300_000_000;

/// Road traffic in a scenario, with changes made to it. Ticks are milliseconds.
pub struct Traffic {
    pub(crate) scenario: Arc<Scenario>,
    pub(crate) timetables: Timetables,
    pub(crate) courses: Courses,
}

impl Traffic {
    /// Goes up whenever the model would handle an event differently, since history that an older
    /// version wrote then cannot answer what-ifs.
    pub const VERSION: u32 = 1;

    /// The scenario with `edits` made to it, in order.
    pub fn new(scenario: Arc<Scenario>, edits: &[Edit]) -> Result<Self, Error> {
        let timetables = Timetables::new(&scenario, edits)?;
        Ok(Self { courses: Courses::new(&scenario, edits)?, timetables, scenario })
    }

    /// The scenario that the changes are made to.
    pub fn scenario(&self) -> &Arc<Scenario> {
        &self.scenario
    }

    /// What to report of a trip that gets onto the road now, if it had to wait.
    #[inline(never)]
    fn late_entry(&self, trip: u32, now_ms: u32) -> Result<Option<Output>, Error> {
        let waited_ms = now_ms.saturating_sub(self.wish(trip)?.departure_ms);
        Ok((waited_ms > 0).then_some(Output::Entered { trip, waited_ms }))
    }
}

impl Model for Traffic {
    type State = Queues;
    type Event = Event;
    type Output = Output;

    fn shape(&self) -> Shape {
        let outline = &self.scenario.outline;
        let edited = self.courses.edited().filter_map(|(_, trip)| trip.wish);
        let last_ms =
            edited.map(|wish| wish.departure_ms).fold(outline.last_departure_ms, u32::max);
        let lookahead_ms = self.timetables.quickest_between_shards(outline.shard_bits);
        Shape::new(outline.lps, Time(ITERATION_MS.into()))
            .shard_size(1 << outline.shard_bits)
            .lookahead(Time(lookahead_ms.min(outline.lookahead_ms).into()))
            .inputs_until(Time(u64::from(last_ms) + 1))
    }

    fn inputs(&self, inputs: &mut Inputs<Self>) -> Result<(), Cause> {
        let window = (inputs.span().start.0 / u64::from(ITERATION_MS)) as u32;
        let first = self.scenario.first_trip_from(window, inputs.lps().start)?;
        for trip in first..self.scenario.first_trip_from(window, inputs.lps().end)? {
            if !self.courses.is_edited(trip) {
                let wish = self.scenario.plan(trip)?.wish();
                inputs.add(wish.origin, Time(wish.departure_ms.into()), Event::Depart(trip));
            }
        }
        for (trip, wish) in self.courses.edited_leaving(window, inputs.lps()) {
            inputs.add(wish.origin, Time(wish.departure_ms.into()), Event::Depart(trip));
        }
        Ok(())
    }

    #[inline(always)]
    fn handle(&self, queues: &mut Queues, event: Event, cx: &mut Context<Self>) {
        if cx.now().0 > END_OF_TIME_MS {
            return cx
                .fail("vehicles are still queueing after 46 days; the demand is far too high");
        }
        if let Err(error) = Crossing::handle(self, queues, event, cx) {
            cx.fail(error);
        }
    }

    #[inline(always)]
    fn prefetch(&self, junction: Lp, queues: &Queues, event: &Event) {
        queues.prefetch();
        let source = match *event {
            Event::Arrive(Vehicle { source, trip, .. }) => {
                self.scenario.prefetch_route(trip);
                source
            }
            Event::Wake(source) => source,
            _ => return,
        };
        let (Source::Approach(port) | Source::Kerb(port)) = source;
        self.scenario.prefetch_arms(junction, port);
    }

    #[inline]
    fn forget(&self, queues: &mut Queues, now: Time) {
        queues.forget(now.0.try_into().unwrap_or(u32::MAX));
    }

    /// From empty roads, long enough for every trip that is under way to have left, if it is not
    /// delayed by more than its own length.
    fn warm_up(&self) -> Option<Time> {
        Some(Time(2 * u64::from(self.scenario.outline.longest_trip_ms)))
    }

    /// The vehicles at or on their way to a junction that only one of the two has there.
    fn deviation(&self, guess: Outlook<Self>, truth: Outlook<Self>) -> f64 {
        let trips = |Outlook { state, pending, .. }: Outlook<Self>| {
            let queued =
                state.waiting.iter().flat_map(|queue| queue.behind.iter().chain([&queue.first]));
            let coming = pending
                .iter()
                .filter_map(|event| if let Event::Arrive(v) = event { Some(v) } else { None });
            queued.chain(coming).map(|vehicle| vehicle.trip).collect::<FxHashSet<_>>()
        };
        trips(guess).symmetric_difference(&trips(truth)).count() as f64
    }

    fn trim(&mut self) {
        self.courses.trim();
        if let Some(scenario) = Arc::get_mut(&mut self.scenario) {
            scenario.trim();
        }
    }
}
