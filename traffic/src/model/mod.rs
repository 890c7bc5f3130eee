//! The link-queue model. A junction is an LP: it holds the queues at the heads of its approaches,
//! and counts the room left on its exits.
//!
//! A scenario's junctions all have rules, which `lanes` applies, or are all simple, as in `crossing` and
//! `queues`. Both read changes through `view`, which `settings` describes to what-ifs.

mod access;
mod bans;
mod crossing;
mod detour;
mod epochs;
mod events;
mod factors;
mod forecast;
mod keys;
mod lanes;
mod prediction;
mod queues;
mod routes;
mod settings;
mod state;
mod time_variant;
mod trip_ends;
mod view;

use std::borrow::Cow;
use std::sync::Arc;

pub(crate) use events::{Detour, Source};
pub use events::{Event, Output};
use rustc_hash::FxHashSet;
use tidewarp_sim_core::runtime::{Count, Observation, prefetch};
use tidewarp_sim_core::{Cause, Context, Inputs, Lp, Model, Outlook, Shape, Time};

pub(crate) use self::bans::Bans;
use self::crossing::Crossing;
use self::epochs::Epochs;
use self::keys::Keys;
use self::lanes::Junction;
use self::routes::Routes;
use self::state::State;
pub(crate) use self::time_variant::{Period, TimeVariantLink, TimeVariantLinks};
use crate::changes::Effect;
use crate::scenario::ITERATION_MS;
use crate::scenario::alterations::Alterations;
use crate::{Edit, Error, Scenario};

/// Times are kept in 32 bits. A run that is still going at this time is stopped, which leaves room
/// for the longest delay that can be added to it.
const END_OF_TIME_MS: u64 = u32::MAX as u64 - 300_000_000;

/// Road traffic in a scenario, with changes made to it. Ticks are milliseconds.
pub struct Traffic {
    pub(crate) scenario: Arc<Scenario>,
    pub(crate) variant_links: TimeVariantLinks,
    pub(crate) bans: Bans,
    pub(crate) routes: Routes,
    epochs: Epochs,
    keys: Keys,
    has_rules: bool,
    slot_ms: Option<u32>,
    counting_period: Option<u32>,
}

impl Traffic {
    /// Goes up whenever the model would handle an event differently, since history that an older
    /// version wrote then cannot answer what-ifs.
    pub const VERSION: u32 = 3;

    /// The scenario with `edits` made to it, in order.
    pub fn new(scenario: Arc<Scenario>, edits: &[Edit]) -> Result<Self, Error> {
        Self::recorded_by(Self::VERSION, scenario, edits)
    }

    /// The same, for reading a run that some version of the model made.
    pub fn recorded_by(
        version: u32,
        scenario: Arc<Scenario>,
        edits: &[Edit],
    ) -> Result<Self, Error> {
        let edits = &match scenario.changes()? {
            [] => Cow::Borrowed(edits),
            built_in => Cow::Owned([built_in, edits].concat()),
        };
        let scenario = scenario.altered(Alterations::default().and(&**edits));
        let (variant_links, mut keys) =
            (TimeVariantLinks::new(&scenario, edits)?, Keys::new(version == 1));
        let (routes, bans) = (Routes::new(&scenario, edits, &mut keys)?, Bans::new(edits));
        Ok(Self {
            epochs: Epochs::new(&scenario, (&variant_links, &bans), &mut keys),
            counting_period: crate::results::counting_period(&scenario.outline, &variant_links),
            bans,
            routes,
            variant_links,
            keys,
            has_rules: scenario.outline.has_rules(),
            slot_ms: scenario.outline.slot_ms,
            scenario,
        })
    }

    /// The oldest version that is sure to record the same for its `edits`: in a full run, or in a
    /// what-if. Version 1 let keys collide and a low capacity outlast its window, and its what-ifs
    /// missed queues that were already standing. Version 3 has added junction rules, and layers of routes.
    pub fn version_for(&self, edits: &[Edit], is_what_if: bool) -> u32 {
        let meets_queues = |edit: &Edit| {
            matches!(
                edit,
                Edit::RetimeTrip { .. } | Edit::Links { effect: Effect::Capacity(_), .. }
            )
        };
        let differs =
            self.keys.have_moved || self.variant_links.all().any(TimeVariantLink::recovers);
        match self.has_rules || self.scenario.outline.is_assigned() {
            true => 3,
            false if differs || is_what_if && edits.iter().any(meets_queues) => 2,
            false => 1,
        }
    }

    /// Whether any link is ever closed, or any turn banned by a change.
    pub fn has_barriers(&self) -> bool {
        !self.epochs.is_empty()
    }

    /// The scenario that the changes are made to.
    pub fn scenario(&self) -> &Arc<Scenario> {
        &self.scenario
    }

    /// Makes one more edit to its trips or its pages, to check the next against.
    pub(crate) fn note_edit(&mut self, edit: &Edit) -> Result<(), Error> {
        if matches!(edit, Edit::AddLinks(_) | Edit::Signal(_)) {
            self.scenario = self.scenario.altered(self.scenario.alterations.clone().and([edit]));
        }
        self.routes.apply(&self.scenario, edit, &mut self.keys)
    }

    /// Drops what neither of two models of one scenario has used since the last call.
    pub fn trim_with(&mut self, other: &mut Self) {
        if !Arc::ptr_eq(&self.scenario, &other.scenario) {
            self.trim();
            return other.trim();
        }
        // Pages can be dropped only while nobody else holds their scenario.
        other.scenario = Arc::new(self.scenario.emptied());
        self.trim();
        other.scenario = Arc::clone(&self.scenario);
        other.trim();
    }
}

#[cold]
fn other_kind() -> Error {
    Error::Invalid("the history is of a scenario with another kind of junction".into())
}

impl Model for Traffic {
    type State = State;
    type Event = Event;
    type Output = Output;

    fn shape(&self) -> Shape {
        let (outline, last_ms) = (&self.scenario.outline, self.last_departure_ms());
        let lookahead_ms =
            outline.quickest_ms(self.variant_links.quickest_between_shards(outline.shard_bits));
        Shape::new(outline.lps, Time(ITERATION_MS.into()))
            .shard_size(1 << outline.shard_bits)
            .lookahead(Time(lookahead_ms.min(outline.lookahead_ms).into()))
            .inputs_until(Time(u64::from(last_ms) + 1))
    }

    fn inputs(&self, inputs: &mut Inputs<Self>) -> Result<(), Cause> {
        let window = (inputs.span().start.0 / u64::from(ITERATION_MS)) as u32;
        let first = self.scenario.first_trip_from(window, inputs.lps().start)?;
        for trip in first..self.scenario.first_trip_from(window, inputs.lps().end)? {
            if !self.routes.is_edited(trip) {
                let request = self.scenario.plan(trip)?.request();
                inputs.add(request.origin, Time(request.departure_ms.into()), Event::Depart(trip));
            }
        }
        for (trip, request) in self.routes.edited_leaving(window, inputs.lps()) {
            inputs.add(request.origin, Time(request.departure_ms.into()), Event::Depart(trip));
        }
        Ok(())
    }

    #[inline(always)]
    fn handle(&self, state: &mut State, event: Event, cx: &mut Context<Self>) {
        if cx.now().0 > END_OF_TIME_MS {
            return cx
                .fail("vehicles are still queueing after 46 days; the demand is far too high");
        }
        let outcome = match state {
            State::Simple(queues) if !self.has_rules => match self.slot_ms {
                None => Crossing::<false>::handle(self, queues, event, cx),
                Some(_) => crossing::handle_timed(self, queues, event, cx),
            },
            _ if self.has_rules => Junction::handle(self, state.lanes(), event, cx),
            _ => Err(other_kind()),
        };
        if let Err(error) = outcome {
            cx.fail(error);
        }
    }

    #[inline(always)]
    fn prefetch(&self, junction: Lp, state: &State, event: &Event) {
        match state {
            State::Simple(queues) => queues.prefetch(),
            State::Lanes(lanes) => lanes.prefetch(),
        }
        let (source, exit) = match *event {
            Event::Arrive(vehicle) => {
                let exit = vehicle.known_turn();
                if exit.is_none() || self.scenario.outline.has_vehicles() {
                    self.scenario.prefetch_route(vehicle.trip);
                }
                (vehicle.source, exit)
            }
            Event::Depart(trip) => {
                self.scenario.prefetch_route(trip);
                (Source::Insertion(0), None)
            }
            Event::Wake(source) => (source, None),
            Event::Room(exit) => (Source::Insertion(exit), Some(exit)),
            _ => return,
        };
        let (Source::Approach(port) | Source::Insertion(port)) = source;
        match self.has_rules {
            true => self
                .scenario
                .prefetch_rules(junction, (source == Source::Approach(port)).then_some(port)),
            false => self.scenario.prefetch_arms(junction, port, exit),
        }
    }

    #[inline(always)]
    fn prefetch_further(&self, state: &State, event: &Event) {
        match (event, state) {
            (Event::Arrive(vehicle), _) if vehicle.known_turn().is_none() => {
                self.scenario.prefetch_turn(vehicle.trip, vehicle.step);
            }
            (&Event::Depart(trip), _) => self.scenario.prefetch_turn(trip, 0),
            (Event::Wake(_) | Event::Room(_), State::Simple(queues)) => {
                queues.waiting.iter().filter_map(|queue| queue.behind.front()).for_each(prefetch);
            }
            _ => {}
        }
    }

    #[inline]
    fn forget(&self, state: &mut State, now: Time) {
        state.forget(now.0.try_into().unwrap_or(u32::MAX));
    }

    #[inline(always)]
    fn observation(output: &Output, now: Time) -> Option<Observation> {
        crate::results::observation(output, now)
    }

    fn counting_period(&self) -> Option<u32> {
        self.counting_period
    }

    #[inline(always)]
    fn count(event: &Event, now: Time) -> Option<Count> {
        crate::results::count(event, now)
    }

    /// From empty roads, long enough for every trip that is under way to have left, if it is not
    /// delayed by more than its own length.
    fn warm_up(&self) -> Option<Time> {
        Some(Time(2 * u64::from(self.scenario.outline.longest_trip_ms)))
    }

    /// The vehicles at or on their way to a junction that only one of the two has there.
    fn deviation(&self, guess: Outlook<Self>, truth: Outlook<Self>) -> f64 {
        let trips = |Outlook { state, pending, .. }: Outlook<Self>| {
            let coming = pending
                .iter()
                .filter_map(|event| if let Event::Arrive(v) = event { Some(v) } else { None });
            coming.map(|vehicle| vehicle.trip).chain(state.queued()).collect::<FxHashSet<_>>()
        };
        trips(guess).symmetric_difference(&trips(truth)).count() as f64
    }

    fn trim(&mut self) {
        self.routes.trim();
        if let Some(scenario) = Arc::get_mut(&mut self.scenario) {
            scenario.trim();
        }
    }
}
