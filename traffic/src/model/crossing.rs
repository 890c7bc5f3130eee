//! How vehicles cross a junction: the rules of the model.
//!
//! A vehicle crosses when it is first in its queue, a headway has passed since the one before, its
//! signal is green, and its next link is open and has room.

use tidewarp_sim_core::{Context, Time};

use super::Traffic;
use super::events::{Event, Output, Source, Vehicle};
use super::state::{Queue, Queues};
use crate::Error;
use crate::scenario::roads::{Arms, LinkRef};

/// A vehicle that has waited this long for room is pushed on, which is what ends a gridlock.
const STUCK_MS: u32 = 300_000;

/// What came of a vehicle's attempt to cross.
enum Attempt {
    Gone,
    NotBefore(u32),
    /// This exit is full.
    Blocked(u8),
}

/// One event at one junction.
pub(super) struct Crossing<'a, 'b> {
    traffic: &'a Traffic,
    arms: Arms<'a>,
    queues: &'a mut Queues,
    cx: &'a mut Context<'b, Traffic>,
    now_ms: u32,
}

impl<'a, 'b> Crossing<'a, 'b> {
    #[inline(always)]
    pub fn handle(
        traffic: &'a Traffic,
        queues: &'a mut Queues,
        event: Event,
        cx: &'a mut Context<'b, Traffic>,
    ) -> Result<(), Error> {
        let arms = traffic.scenario.arms(cx.lp())?;
        let mut crossing = Self { traffic, arms, queues, now_ms: cx.now().0 as u32, cx };
        match event {
            Event::Held(exit) => crossing.queues.port(exit).held += 1,
            Event::Room(exit) => crossing.regain(exit)?,
            Event::Wake(source) => crossing.wake(source)?,
            Event::Arrive(vehicle) => crossing.arrive(vehicle)?,
            Event::Depart(trip) => crossing.depart(trip)?,
        }
        if !crossing.queues.waiting.is_empty() {
            crossing.watch_for_room();
        }
        Ok(())
    }

    #[inline(never)]
    fn depart(&mut self, trip: u32) -> Result<(), Error> {
        let mut vehicle = Vehicle { source: Source::Kerb(0), trip, step: 0, detour: None };
        if let Some(detour) = self.traffic.given_route(trip) {
            self.cx.output(self.traffic.divert(&mut vehicle, detour)?);
        }
        if let Some(detour) = self.traffic.planned_detour(&vehicle)? {
            self.cx.output(self.traffic.divert(&mut vehicle, detour)?);
        }
        vehicle.source = Source::Kerb(self.traffic.turn(&vehicle)?.unwrap_or(u8::MAX));
        self.arrive(vehicle)
    }

    #[inline(always)]
    fn arrive(&mut self, mut vehicle: Vehicle) -> Result<(), Error> {
        let source = vehicle.source;
        match self.queues.find(source) {
            Ok(place) => self.queues.waiting[place].behind.push_back(vehicle),
            Err(place) => match self.attempt(&mut vehicle, false)? {
                Attempt::Gone => return Ok(()),
                attempt => {
                    self.queues.waiting.insert(place, Queue::new(vehicle));
                    self.hold(place, attempt);
                }
            },
        }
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
            if !matches!(attempt, Attempt::Gone) {
                self.queues.waiting[place].first = first;
                self.hold(place, attempt);
                return Ok(());
            }
            self.tell_upstream(source, Event::Room);
            let queue = &mut self.queues.waiting[place];
            let Some(next) = queue.behind.pop_front() else {
                self.queues.waiting.remove(place);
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
            Attempt::Gone => return,
            Attempt::NotBefore(ms) => ms,
            Attempt::Blocked(exit) => {
                queue.blocked_on = Some(exit);
                let since = *queue.blocked_since_ms.get_or_insert(self.now_ms);
                if matches!(queue.first.source, Source::Kerb(_)) {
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
        if queue.alarm_ms <= self.now_ms || wake_ms < queue.alarm_ms {
            queue.alarm_ms = wake_ms;
            let delay = Time((wake_ms - self.now_ms).into());
            self.cx.send(self.cx.lp(), delay, Event::Wake(queue.first.source));
        }
    }

    /// Sends the first vehicle of a queue on its way, if it can go now.
    #[inline(always)]
    fn attempt(&mut self, vehicle: &mut Vehicle, stuck: bool) -> Result<Attempt, Error> {
        let turn = self.traffic.turn(vehicle)?;
        if let Source::Approach(approach) = vehicle.source {
            let mut ready_ms = self.queues.port(approach).free_at_ms.max(self.now_ms);
            if let Some(green) = self.arms.approach(approach).green
                && turn.is_some()
            {
                ready_ms = green.next(ready_ms, self.headway_ms(approach));
            }
            if ready_ms > self.now_ms {
                return Ok(Attempt::NotBefore(ready_ms));
            }
        }
        let Some(mut exit) = turn else {
            let travel_ms =
                self.now_ms.saturating_sub(self.traffic.wish(vehicle.trip)?.departure_ms);
            self.cx.output(Output::Completed {
                trip: vehicle.trip,
                links: vehicle.step,
                travel_ms,
            });
            return Ok(self.leave(vehicle));
        };
        if self.traffic.timetables.is_closed(self.link(exit), self.now_ms) {
            match self.avoid_closure(vehicle, exit)? {
                Some(other) => exit = other,
                None => return Ok(self.leave(vehicle)),
            }
        }
        if !self.has_room(exit) {
            if !stuck {
                return Ok(Attempt::Blocked(exit));
            }
            self.cx.output(Output::Released { trip: vehicle.trip });
        }
        if vehicle.step == 0 && matches!(vehicle.source, Source::Kerb(_)) {
            self.traffic
                .late_entry(vehicle.trip, self.now_ms)?
                .into_iter()
                .for_each(|late| self.cx.output(late));
        }
        self.enter(vehicle, exit);
        Ok(self.leave(vehicle))
    }

    /// Diverts a vehicle whose exit is closed, and returns its new exit. With no way round, it pulls
    /// off the road until some link opens, or for good.
    #[cold]
    fn avoid_closure(&mut self, vehicle: &mut Vehicle, exit: u8) -> Result<Option<u8>, Error> {
        if let Some(detour) = self.traffic.open_detour(vehicle, self.now_ms)? {
            self.cx.output(self.traffic.divert(vehicle, detour)?);
            return self.traffic.turn(vehicle);
        }
        match self.traffic.timetables.next_opening_ms(self.now_ms) {
            Some(opening_ms) => {
                let parked = Vehicle { source: Source::Kerb(exit), ..*vehicle };
                self.cx.send(
                    self.cx.lp(),
                    Time((opening_ms - self.now_ms).into()),
                    Event::Arrive(parked),
                );
            }
            None => self.cx.output(Output::Stranded { trip: vehicle.trip, links: vehicle.step }),
        }
        Ok(None)
    }

    /// Takes room on an exit, and sends the vehicle to its head.
    #[inline(always)]
    fn enter(&mut self, vehicle: &Vehicle, exit: u8) {
        let road = self.arms.exit(exit);
        let timetable = self.traffic.timetables.of(self.link(exit));
        let travel_ms =
            timetable.map_or(road.travel_ms, |timetable| timetable.travel_ms(self.now_ms));
        self.queues.take_room(exit, self.now_ms + travel_ms + road.wave_ms, self.now_ms);
        let onward =
            Vehicle { source: Source::Approach(road.approach), step: vehicle.step + 1, ..*vehicle };
        self.cx.send(road.to, Time(travel_ms.into()), Event::Arrive(onward));
    }

    /// Starts the headway behind a vehicle.
    #[inline(always)]
    fn leave(&mut self, vehicle: &Vehicle) -> Attempt {
        if let Source::Approach(approach) = vehicle.source {
            self.queues.port(approach).free_at_ms = self.now_ms + self.headway_ms(approach);
        }
        Attempt::Gone
    }

    /// Sends news of room back up a link, at the speed of the backward wave.
    fn tell_upstream(&mut self, source: Source, news: fn(u8) -> Event) {
        if let Source::Approach(approach) = source {
            let road = self.arms.approach(approach);
            self.cx.send(road.from, Time(road.wave_ms.into()), news(road.exit));
        }
    }

    #[inline(always)]
    fn link(&self, exit: u8) -> LinkRef {
        LinkRef { from: self.cx.lp(), exit }
    }

    #[inline(always)]
    fn has_room(&mut self, exit: u8) -> bool {
        let period = self.traffic.timetables.at(self.link(exit), self.now_ms);
        let storage = period.map_or(self.arms.exit(exit).storage, |p| p.road.storage());
        self.queues.has_room(exit, storage, self.now_ms)
    }

    #[inline(always)]
    fn headway_ms(&self, approach: u8) -> u32 {
        let road = &self.arms.approach(approach);
        let period = self.traffic.timetables.at(road.link(), self.now_ms);
        period.map_or(road.headway_ms, |period| period.road.headway_ms)
    }
}
