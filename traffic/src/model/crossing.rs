//! How vehicles cross a simple junction. Stored scenarios keep their results, so these rules are frozen.
//!
//! A vehicle crosses when it is first in its queue, a headway has passed since the one before, its
//! signal is green, and its next link is open and has room.

use tidewarp_sim_core::{Context, Time};

use super::Traffic;
use super::events::{Event, Output, Source, Vehicle};
use super::queues::{Queue, Queues};
use super::trip_ends::{self, Diversion};
use super::view::View;
use crate::scenario::rules::NONE;
use crate::{Error, VehicleClass};

/// A vehicle that has waited this long for room is pushed on, which is what ends a gridlock.
pub(super) const STUCK_MS: u32 = 300_000;

/// What came of a vehicle's attempt to cross.
enum Attempt {
    /// By an exit, to whose head it has this long.
    Gone(u8, u32),
    NotBefore(u32),
    /// This exit is full.
    Blocked(u8),
}

/// The same as [`Crossing::handle`], with a report of every vehicle's wait.
#[inline(never)]
pub(super) fn handle_timed(
    traffic: &Traffic,
    queues: &mut Queues,
    event: Event,
    cx: &mut Context<Traffic>,
) -> Result<(), Error> {
    Crossing::<true>::handle(traffic, queues, event, cx)
}

/// One event at one junction. Only an assigned scenario is `TIMED`, so that no other pays for it.
pub(super) struct Crossing<'a, 'b, const TIMED: bool> {
    view: View<'a>,
    queues: &'a mut Queues,
    cx: &'a mut Context<'b, Traffic>,
    now_ms: u32,
}

impl<'a, 'b, const TIMED: bool> Crossing<'a, 'b, TIMED> {
    #[inline(always)]
    pub fn handle(
        traffic: &'a Traffic,
        queues: &'a mut Queues,
        event: Event,
        cx: &'a mut Context<'b, Traffic>,
    ) -> Result<(), Error> {
        let now_ms = cx.now().0 as u32;
        let mut crossing = Self { view: View::new(traffic, cx.lp(), now_ms)?, queues, now_ms, cx };
        match event {
            Event::Held(exit) => crossing.queues.port(exit).held += 1,
            Event::Room(exit) => crossing.regain(exit)?,
            Event::Wake(source) => crossing.wake(source)?,
            Event::Arrive(vehicle) => crossing.arrive(vehicle)?,
            Event::Depart(trip) => crossing.depart(trip)?,
            Event::Occupy { .. } => return Err(super::other_kind()),
        }
        if !crossing.queues.waiting.is_empty() {
            crossing.watch_for_room();
        }
        crossing.cx.depend_on(crossing.view.read);
        Ok(())
    }

    #[inline(never)]
    fn depart(&mut self, trip: u32) -> Result<(), Error> {
        let vehicle = trip_ends::depart(&mut self.view, self.cx, trip)?;
        self.arrive(vehicle)
    }

    #[inline(always)]
    fn arrive(&mut self, mut vehicle: Vehicle) -> Result<(), Error> {
        self.view.look_ahead(&mut vehicle)?;
        let source = vehicle.source;
        let place = match self.queues.find(source) {
            Ok(place) => {
                self.queues.waiting[place].behind.push_back(vehicle);
                place
            }
            Err(place) => match self.attempt(&mut vehicle, false)? {
                Attempt::Gone(exit, driving_ms) => {
                    if TIMED {
                        self.cx.output(self.view.crossed(
                            &vehicle,
                            self.now_ms,
                            (exit, driving_ms),
                        ));
                    }
                    return Ok(());
                }
                attempt => {
                    self.queues.open(place, vehicle);
                    self.hold(place, attempt);
                    place
                }
            },
        };
        if TIMED {
            self.queues.waiting[place].arrivals_ms.push_back(self.now_ms);
        }
        // Upstream counts on this room coming back on time, unless it is told otherwise.
        self.tell_upstream(source, Event::Held);
        Ok(())
    }

    fn regain(&mut self, exit: u8) -> Result<(), Error> {
        // Speculation can free room that was never held; it is then rolled back.
        let port = self.queues.port(exit);
        port.held = port.held.saturating_sub(1);
        self.fill(exit)
    }

    #[inline(never)]
    fn wake(&mut self, source: Source) -> Result<(), Error> {
        // Room that has come back goes to whoever has waited longest, which may be another queue.
        if let Some(exit) =
            self.queues.find(source).ok().and_then(|q| self.queues.waiting[q].blocked_on)
        {
            self.fill(exit)?;
        }
        self.queues.find(source).map_or(Ok(()), |place| self.serve(place))
    }

    /// Gives the room on an exit to those who have waited for it longest.
    #[inline(never)]
    fn fill(&mut self, exit: u8) -> Result<(), Error> {
        while self.has_room(exit) {
            let queues = self.queues.waiting.iter().enumerate();
            let blocked = queues.filter(|(_, queue)| queue.blocked_on == Some(exit));
            let Some((place, _)) = blocked.min_by_key(|(_, queue)| queue.blocked_since_ms) else {
                break;
            };
            self.serve(place)?;
        }
        Ok(())
    }

    /// Lets go as many of a queue as can go now.
    #[inline(never)]
    fn serve(&mut self, place: usize) -> Result<(), Error> {
        loop {
            let Queue { mut first, blocked_since_ms, .. } = self.queues.waiting[place];
            let source = first.source;
            let stuck = matches!(source, Source::Approach(_))
                && blocked_since_ms.is_some_and(|since| self.now_ms >= since + STUCK_MS);
            let attempt = self.attempt(&mut first, stuck)?;
            let Attempt::Gone(exit, driving_ms) = attempt else {
                self.queues.waiting[place].first = first;
                self.hold(place, attempt);
                return Ok(());
            };
            if TIMED && let Some(arrived_ms) = self.queues.waiting[place].arrivals_ms.pop_front() {
                self.cx.output(self.view.crossed(&first, arrived_ms, (exit, driving_ms)));
            }
            self.tell_upstream(source, Event::Room);
            let queue = &mut self.queues.waiting[place];
            let Some(next) = queue.behind.pop_front() else {
                self.queues.close(place);
                return Ok(());
            };
            (queue.first, queue.blocked_since_ms) = (next, None);
        }
    }

    /// Notes what the first of a queue waits for, and makes sure that it is woken in time.
    fn hold(&mut self, place: usize, attempt: Attempt) {
        let queue = &mut self.queues.waiting[place];
        queue.blocked_on = None;
        let wake_ms = match attempt {
            Attempt::Gone(..) => return,
            Attempt::NotBefore(ms) => ms,
            Attempt::Blocked(exit) => {
                queue.blocked_on = Some(exit);
                let since = *queue.blocked_since_ms.get_or_insert(self.now_ms);
                if matches!(queue.first.source, Source::Insertion(_)) {
                    // It holds no room, so it is no part of a gridlock, and room will come.
                    return;
                }
                since + STUCK_MS
            }
        };
        self.set_alarm(place, wake_ms);
    }

    /// Room that comes back on time brings no event, so those who wait for it need an alarm.
    #[inline(never)]
    fn watch_for_room(&mut self) {
        for place in 0..self.queues.waiting.len() {
            let blocked_on = self.queues.waiting[place].blocked_on;
            if let Some(due_ms) =
                blocked_on.and_then(|exit| self.queues.next_due(exit, self.now_ms))
            {
                self.set_alarm(place, due_ms);
            }
        }
    }

    /// Wakes a queue at a time, unless it will be woken sooner.
    fn set_alarm(&mut self, place: usize, wake_ms: u32) {
        let queue = &mut self.queues.waiting[place];
        // An event cannot be taken back. A wake that has been overtaken comes anyway, and finds nothing to do.
        if queue.alarm_ms <= self.now_ms || wake_ms < queue.alarm_ms {
            queue.alarm_ms = wake_ms;
            let delay = Time((wake_ms - self.now_ms).into());
            self.cx.send(self.cx.lp(), delay, Event::Wake(queue.first.source));
        }
    }

    /// Sends the first vehicle of a queue on its way, if it can go now.
    #[inline(always)]
    fn attempt(&mut self, vehicle: &mut Vehicle, stuck: bool) -> Result<Attempt, Error> {
        let turn = self.view.turn(vehicle)?;
        if let Source::Approach(approach) = vehicle.source {
            let mut ready_ms = self.queues.port(approach).free_at_ms.max(self.now_ms);
            if turn.is_some() {
                ready_ms = self.view.next_green_ms(approach, ready_ms);
            }
            if ready_ms > self.now_ms {
                return Ok(Attempt::NotBefore(ready_ms));
            }
        }
        let Some(mut exit) = turn else { return self.complete(vehicle) };
        if self.view.is_barred(vehicle, VehicleClass::CAR, exit)? {
            exit = match trip_ends::divert(&mut self.view, self.cx, vehicle, exit)? {
                Diversion::Exit(other) => other,
                Diversion::Arrived => return self.complete(vehicle),
                Diversion::PulledOver => return Ok(self.leave(vehicle, NONE, 0)),
            };
        }
        if !self.has_room(exit) {
            if !stuck {
                return Ok(Attempt::Blocked(exit));
            }
            self.cx.output(Output::Released { trip: vehicle.trip });
        }
        trip_ends::report_entry(&mut self.view, self.cx, vehicle)?;
        let driving_ms = self.enter(vehicle, exit);
        Ok(self.leave(vehicle, exit, driving_ms))
    }

    #[inline(never)]
    fn complete(&mut self, vehicle: &Vehicle) -> Result<Attempt, Error> {
        trip_ends::complete(&mut self.view, self.cx, vehicle)?;
        Ok(self.leave(vehicle, NONE, 0))
    }

    /// Takes room on an exit, sends the vehicle to its head, and returns the time that it takes there.
    #[inline(always)]
    fn enter(&mut self, vehicle: &Vehicle, exit: u8) -> u32 {
        let road = self.view.arms.exit(exit);
        let travel_ms = self.view.travel_ms(exit, VehicleClass::CAR, road.travel_ms);
        // The room is due back when the vehicle has left the link, and the gap has travelled to its tail.
        self.queues.take_room(exit, self.now_ms + travel_ms + road.wave_ms, self.now_ms);
        let onward = vehicle.onward(road.approach);
        self.cx.send(road.to, Time(travel_ms.into()), Event::Arrive(onward));
        travel_ms
    }

    /// Starts the headway behind a vehicle.
    #[inline(always)]
    fn leave(&mut self, vehicle: &Vehicle, exit: u8, driving_ms: u32) -> Attempt {
        if let Source::Approach(approach) = vehicle.source {
            self.queues.port(approach).free_at_ms = self.view.free_at_ms(approach);
        }
        Attempt::Gone(exit, driving_ms)
    }

    /// Sends news of room back up a link, at the speed of the backward wave.
    fn tell_upstream(&mut self, source: Source, news: fn(u8) -> Event) {
        if let Source::Approach(approach) = source {
            let road = self.view.arms.approach(approach);
            self.cx.send(road.from, Time(road.wave_ms.into()), news(road.exit));
        }
    }

    #[inline(always)]
    fn has_room(&mut self, exit: u8) -> bool {
        self.queues.has_room(exit, self.view.storage(exit), self.now_ms)
    }
}
