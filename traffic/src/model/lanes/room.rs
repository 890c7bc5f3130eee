//! The room on a junction's exits: who gets it, and how the junction upstream learns of a queue.

use tidewarp_sim_core::Time;

use super::{Head, Junction, size};
use crate::model::crossing::STUCK_MS;
use crate::model::events::{Event, Output, Source};
use crate::road::scaled_ms;
use crate::scenario::rules::CAR_ROOM;
use crate::{Error, VehicleType};

impl Junction<'_, '_> {
    /// Whether a vehicle may take room on its exit now. Where others wait for that, it must take its turn.
    #[inline(always)]
    pub(super) fn may_enter(&mut self, head: &Head, exit: u8) -> bool {
        let vehicle = &head.waiting.vehicle;
        if head.has_room {
            if !self.fits(vehicle.source, head.kind, exit) {
                self.cx.output(Output::Released { trip: vehicle.trip });
            }
            return true;
        }
        self.state.queues.iter().all(|queue| queue.blocked_on != Some(exit))
            && self.fits(vehicle.source, head.kind, exit)
    }

    #[inline(always)]
    fn fits(&mut self, source: Source, kind: &VehicleType, exit: u8) -> bool {
        let road = self.rules.exit(exit);
        if road.room == 0 {
            return true;
        }
        let own_lane =
            if road.own_lane.has(kind.class) { road.room / u32::from(road.lanes) } else { 0 };
        // Those who enter a ring leave a place free on it, so that those on it can always move.
        let circulates =
            matches!(source, Source::Approach(approach) if self.rules.approach(approach).is_ring);
        let needed = u32::from(size(kind)) + if road.is_ring && !circulates { CAR_ROOM } else { 0 };
        // An empty link takes a vehicle of any size.
        let most = (self.view.room(exit, road) + own_lane).saturating_sub(needed);
        self.state.takes_at_most(exit, most, self.view.largest_size(), self.now_ms)
    }

    /// Gives the room that there is to the queues that wait for it, in proportion to their capacities, and
    /// sets alarms for those who go without.
    #[inline(never)]
    pub(super) fn share_room(&mut self) -> Result<(), Error> {
        while let Some((place, exit)) = self.next_for_room()? {
            // Fair queueing: each turn puts a queue one of its own headways further ahead of its rivals.
            let (lead_ms, headway_ms) =
                (self.state.queues[place].lead_ms, self.headway_ms(place, exit));
            for rival in self.state.queues.iter_mut().filter(|queue| queue.blocked_on == Some(exit))
            {
                rival.lead_ms = rival.lead_ms.saturating_sub(lead_ms);
            }
            self.state.queues[place].lead_ms = headway_ms;
            self.serve(place, true)?;
        }
        for place in 0..self.state.queues.len() {
            // Room that comes back on time brings no event.
            let due_ms = self.state.queues[place]
                .blocked_on
                .and_then(|exit| self.state.next_due(exit, self.now_ms));
            if let Some(wake_ms) = due_ms.into_iter().chain(self.stuck_at_ms(place)).min() {
                self.set_alarm(place, wake_ms);
            }
        }
        Ok(())
    }

    /// When a queue that waits for room is pushed on. One that waits to enter holds no room, so it is no part
    /// of a gridlock, and room will come.
    fn stuck_at_ms(&self, place: usize) -> Option<u32> {
        let queue = &self.state.queues[place];
        let is_on_road = queue.blocked_on.is_some() && matches!(queue.line, Source::Approach(_));
        queue.blocked_since_ms.filter(|_| is_on_road).map(|since_ms| since_ms + STUCK_MS)
    }

    fn next_for_room(&mut self) -> Result<Option<(usize, u8)>, Error> {
        let mut best = None;
        for place in 0..self.state.queues.len() {
            let queue = &self.state.queues[place];
            let (Some(exit), vehicle) = (queue.blocked_on, queue.first.vehicle) else { continue };
            let claim = (queue.lead_ms, queue.blocked_since_ms, place, exit);
            let is_stuck = self.stuck_at_ms(place).is_some_and(|ms| ms <= self.now_ms);
            if best.is_none_or(|best| claim < best)
                && (is_stuck || self.fits(vehicle.source, self.view.type_of(vehicle.trip)?, exit))
            {
                best = Some(claim);
            }
        }
        Ok(best.map(|(.., place, exit)| (place, exit)))
    }

    /// That of a queue's lane. Those who wait to enter weigh as much as a road like their exit.
    fn headway_ms(&self, place: usize, exit: u8) -> u32 {
        let queue = &self.state.queues[place];
        match (queue.first.vehicle.source, queue.line) {
            (Source::Approach(approach), Source::Approach(lane)) => {
                scaled_ms(self.rules.approach(approach).headway_ms, self.rules.lane(lane).headway)
            }
            _ => self.rules.exit(exit).headway_ms,
        }
    }

    /// Tells the tail of a section that those who wait at the head of one of its links have just come to take
    /// `more` room. The tail counts on room coming back on time, unless it is told otherwise.
    #[inline(always)]
    pub(super) fn tell_upstream(&mut self, source: Source, more: i32) {
        let Source::Approach(approach) = source else { return };
        let road = self.rules.approach(approach);
        let queues = self.state.queues.iter().filter(|queue| queue.first.vehicle.source == source);
        let load = queues.map(|queue| queue.load).sum::<u32>() as i32;
        let told = |load: i32| if load > road.slack.into() { load } else { 0 };
        let ((tail, exit), room) = (road.gate, told(load) - told(load - more));
        if room != 0 {
            self.cx.send(tail, Time(road.news_ms.into()), Event::Occupy { exit, room });
        }
    }
}
