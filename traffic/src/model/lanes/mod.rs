//! How vehicles cross a junction that has rules.
//!
//! A vehicle that reaches the junction takes a lane (`choice`). It crosses when it is first there, a headway
//! has passed, it has the way (`right_of_way`), and its exit has `room`. `driving` then works out when it
//! reaches the next junction. This file moves the queues, which `state` keeps. Nothing here looks beyond the
//! junction's own state, so the lookahead and exact what-ifs are as with simple junctions.

mod choice;
mod driving;
mod right_of_way;
mod room;
mod state;

use tidewarp_sim_core::{Context, Time};

pub use self::state::Lanes;
use self::state::{Queue, Timer, Waiting};
use super::Traffic;
use super::events::{Event, Source, Vehicle};
use super::trip_ends::{self, Diversion};
use super::view::View;
use crate::road::scaled_ms;
use crate::scenario::rules::{CAR_ROOM, JunctionRules, Movement, NONE};
use crate::{Error, VehicleType};

/// What came of a vehicle's attempt to cross.
#[derive(Clone, Copy)]
enum Attempt {
    Gone,
    /// It is too close behind the one before, until this time.
    Follows(u32),
    /// It has a red light or no gap, and may try again at this time.
    Halts(u32),
    /// This exit is full.
    Blocked(u8),
}

/// The first vehicle of a lane, with what it has been through there.
#[derive(Clone, Copy)]
struct Head<'a> {
    waiting: Waiting,
    kind: &'a VehicleType,
    line: Source,
    /// Since when it has been first.
    first_since_ms: u32,
    blocked_since_ms: Option<u32>,
    /// Whether its queue has come to a standstill.
    is_halted: bool,
    /// Whether the room on its exit has been given to it.
    has_room: bool,
}

/// One event at one junction.
pub(super) struct Junction<'a, 'b> {
    view: View<'a>,
    rules: JunctionRules<'a>,
    state: &'a mut Lanes,
    cx: &'a mut Context<'b, Traffic>,
    now_ms: u32,
}

/// The room that a vehicle takes.
#[inline(always)]
fn size(kind: &VehicleType) -> u8 {
    ((kind.size * CAR_ROOM as f32 + 0.5) as u8).max(1)
}

impl<'a, 'b> Junction<'a, 'b> {
    #[inline(never)]
    pub fn handle(
        traffic: &'a Traffic,
        state: &'a mut Lanes,
        event: Event,
        cx: &'a mut Context<'b, Traffic>,
    ) -> Result<(), Error> {
        let (now_ms, rules) = (cx.now().0 as u32, traffic.scenario.rules(cx.lp())?);
        let mut junction =
            Self { view: View::new(traffic, cx.lp(), now_ms)?, rules, state, cx, now_ms };
        match event {
            Event::Arrive(vehicle) => junction.arrive(vehicle)?,
            Event::Depart(trip) => {
                let vehicle = trip_ends::depart(&mut junction.view, junction.cx, trip)?;
                junction.arrive(vehicle)?;
            }
            Event::Wake(_) => junction.wake()?,
            Event::Occupy { exit, room } => junction.state.occupy(exit, room),
            Event::Held(_) | Event::Room(_) => return Err(super::other_kind()),
        }
        if junction.state.queues.iter().any(|queue| queue.blocked_on.is_some()) {
            junction.share_room()?;
        }
        junction.cx.depend_on(junction.view.read);
        Ok(())
    }

    #[inline(always)]
    fn arrive(&mut self, mut vehicle: Vehicle) -> Result<(), Error> {
        self.view.look_ahead(&mut vehicle)?;
        let (kind, turn) = (self.view.type_of(vehicle.trip)?, self.view.turn(&vehicle)?);
        let waiting = Waiting { vehicle, arrived_ms: self.now_ms };
        let (line, movement) = match vehicle.source {
            Source::Approach(approach) => {
                let movement = self.choose(approach, (vehicle.trip, kind), turn, None);
                (Source::Approach(self.way_into(movement.lane)), Some(movement))
            }
            insertion => (insertion, None),
        };
        let is_at_line = movement.is_none_or(|movement| line == Source::Approach(movement.lane));
        let place = match self.state.find(line) {
            Ok(place) => {
                self.state.queues[place].push(waiting, size(kind));
                place
            }
            Err(place) if !is_at_line => {
                self.state.queues.insert(place, Queue::new(line, waiting, size(kind), self.now_ms));
                place
            }
            Err(place) => {
                let first_since_ms = self.now_ms;
                let (blocked_since_ms, is_halted, has_room) = (None, false, false);
                let mut head = Head {
                    waiting,
                    kind,
                    line,
                    first_since_ms,
                    blocked_since_ms,
                    is_halted,
                    has_room,
                };
                let attempt = self.attempt(&mut head, turn, movement)?;
                if let Attempt::Gone = attempt {
                    return Ok(());
                }
                self.state
                    .queues
                    .insert(place, Queue::new(line, head.waiting, size(kind), self.now_ms));
                self.hold(place, attempt);
                place
            }
        };
        if let Some(movement) =
            movement.filter(|_| is_at_line && !self.state.queues[place].is_halted)
        {
            self.announce(movement);
        }
        self.tell_upstream(vehicle.source, size(kind).into());
        Ok(())
    }

    /// Serves all queues whose time has come, and first the one that has waited longest. At an all-way stop
    /// that is the rule, and elsewhere it keeps a lane's number from deciding who gets a gap.
    #[inline(always)]
    fn wake(&mut self) -> Result<(), Error> {
        loop {
            let due = self
                .state
                .queues
                .iter()
                .enumerate()
                .filter(|(_, queue)| queue.alarm_ms == Some(self.now_ms));
            let Some((place, _)) = due.min_by_key(|(_, queue)| queue.first_since_ms) else {
                return Ok(());
            };
            self.state.queues[place].alarm_ms = None;
            match self.state.queues[place].line {
                Source::Approach(lane) if self.is_feeder(place, lane) => self.feed(lane)?,
                _ => self.serve(place, false)?,
            }
        }
    }

    /// Lets go as many of a queue as can go now. The first may have been given room on its exit.
    fn serve(&mut self, place: usize, mut has_room: bool) -> Result<(), Error> {
        loop {
            let Queue { line, first: waiting, first_since_ms, blocked_since_ms, is_halted, .. } =
                self.state.queues[place];
            let (kind, turn) =
                (self.view.type_of(waiting.vehicle.trip)?, self.view.turn(&waiting.vehicle)?);
            let mut head =
                Head { waiting, kind, line, first_since_ms, blocked_since_ms, is_halted, has_room };
            let movement = self.movement_of(&head, turn);
            let attempt = self.attempt(&mut head, turn, movement)?;
            if !matches!(attempt, Attempt::Gone) {
                self.state.queues[place].first = head.waiting;
                self.hold(place, attempt);
                return Ok(());
            }
            let (load, is_empty) =
                (self.state.queues[place].load, self.state.pop(place, size(kind), self.now_ms));
            self.tell_upstream(waiting.vehicle.source, -i32::from(size(kind)));
            if let Source::Approach(lane) = line {
                self.open_pocket(waiting.vehicle.source, lane, load);
            }
            if is_empty {
                // A lane that is fed one by one is empty between two vehicles of one long queue.
                if self.is_being_fed(line) {
                    self.carry_headway_over_red(line, &waiting.vehicle)?;
                }
                return Ok(());
            }
            let next = self.state.queues[place].first.vehicle;
            self.state.queues[place].is_halted |= self.carry_headway_over_red(line, &next)?;
            has_room = false;
        }
    }

    /// Notes what the first of a queue waits for, and makes sure that it is woken in time.
    fn hold(&mut self, place: usize, attempt: Attempt) {
        let queue = &mut self.state.queues[place];
        queue.blocked_on = None;
        queue.is_halted |= !matches!(attempt, Attempt::Follows(_));
        match attempt {
            Attempt::Gone => {}
            Attempt::Follows(ms) | Attempt::Halts(ms) => self.set_alarm(place, ms),
            Attempt::Blocked(exit) => {
                queue.blocked_on = Some(exit);
                queue.blocked_since_ms.get_or_insert(self.now_ms);
            }
        }
    }

    /// Wakes a queue at a time, unless it will be woken sooner.
    fn set_alarm(&mut self, place: usize, wake_ms: u32) {
        // An event cannot be taken back. A wake that has been overtaken comes anyway, and finds nothing to do.
        if self.state.queues[place].alarm_ms.is_some_and(|alarm_ms| alarm_ms <= wake_ms) {
            return;
        }
        // One wake serves all who are due, such as the lanes that one green starts.
        if self.state.queues.iter().all(|queue| queue.alarm_ms != Some(wake_ms)) {
            let wake = Event::Wake(self.state.queues[place].first.vehicle.source);
            self.cx.send(self.cx.lp(), Time((wake_ms - self.now_ms).into()), wake);
        }
        self.state.queues[place].alarm_ms = Some(wake_ms);
    }

    /// Sends a vehicle on its way, if it can go now.
    #[inline(always)]
    fn attempt(
        &mut self,
        head: &mut Head,
        mut turn: Option<u8>,
        mut movement: Option<&'a Movement>,
    ) -> Result<Attempt, Error> {
        if turn.is_none() && self.view.parks_on_link() {
            let Waiting { vehicle, arrived_ms } = head.waiting;
            trip_ends::complete(&mut self.view, self.cx, &vehicle)?;
            self.cx.output(self.view.crossed(&vehicle, arrived_ms, (NONE, 0)));
            return Ok(Attempt::Gone);
        }
        if let Some(free_ms) = self.state.timer(Timer::Headway(head.line), self.now_ms) {
            return Ok(Attempt::Follows(free_ms));
        }
        if let Some(closed) = turn
            && self.view.is_barred(&head.waiting.vehicle, head.kind.class, closed)?
        {
            turn = match trip_ends::divert(
                &mut self.view,
                self.cx,
                &mut head.waiting.vehicle,
                closed,
            )? {
                Diversion::Exit(exit) => Some(exit),
                Diversion::Arrived => None,
                Diversion::PulledOver => return Ok(self.leave(head, movement, false, (NONE, 0))),
            };
            // The room that it may have been given is on the other exit.
            (head.has_room, movement) = (false, self.movement_of(head, turn));
        }
        let Some(exit) = turn else {
            trip_ends::complete(&mut self.view, self.cx, &head.waiting.vehicle)?;
            return Ok(self.leave(head, movement, false, (NONE, 0)));
        };
        let gives_way = match movement.map(|movement| self.right_of_way(head, movement)) {
            Some(Err(again_ms)) => return Ok(Attempt::Halts(again_ms)),
            Some(Ok(gives_way)) => gives_way,
            None => false,
        };
        if !self.may_enter(head, exit) {
            return Ok(Attempt::Blocked(exit));
        }
        trip_ends::report_entry(&mut self.view, self.cx, &head.waiting.vehicle)?;
        let driving_ms = self.enter(head, movement, exit)?;
        movement.inspect(|movement| self.mark_crossing(head, movement));
        Ok(self.leave(head, movement, gives_way, (exit, driving_ms)))
    }

    /// Starts the headway behind a vehicle, and counts it.
    #[inline(always)]
    fn leave(
        &mut self,
        head: &Head,
        movement: Option<&Movement>,
        gave_way: bool,
        (exit, driving_ms): (u8, u32),
    ) -> Attempt {
        let Waiting { vehicle, arrived_ms } = head.waiting;
        let free_ms = match (vehicle.source, movement) {
            (Source::Approach(approach), Some(movement)) => {
                let follow_up_ms = if gave_way {
                    f32::from(movement.follow_up_ms) * head.kind.headway
                } else {
                    0.0
                };
                let scale = movement.headway * head.kind.headway;
                let free_ms =
                    self.view.lane_free_at_ms((approach, self.rules.approach(approach)), scale);
                free_ms.max(self.now_ms + follow_up_ms as u32)
            }
            _ if let Some(start) = head.kind.sets_out.filter(|_| exit != NONE) => {
                let lanes = if start.in_any_lane { self.rules.exit(exit).lanes } else { 1 };
                self.now_ms + scaled_ms(1000, start.headway_s / f32::from(lanes))
            }
            _ => 0,
        };
        self.state.set(Timer::Headway(head.line), free_ms, self.now_ms);
        self.cx.output(self.view.crossed(&vehicle, arrived_ms, (exit, driving_ms)));
        Attempt::Gone
    }
}
