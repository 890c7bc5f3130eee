//! The time from one stop line to the next: across the junction, along the link, and at any halts on it.

use tidewarp_sim_core::Time;

use super::state::Timer;
use super::{Head, Junction, size};
use crate::Error;
use crate::model::events::Event;
use crate::road::{LONGEST_MS, scaled_ms};
use crate::scenario::rules::{Exit, Movement};

/// A driver is in traffic on a link that another has entered within this time. Alone, all keep their speed.
const TRAFFIC_MS: u32 = 60_000;

impl Junction<'_, '_> {
    /// Takes room on an exit, sends the vehicle to its head, and returns the time that it takes there.
    #[inline(always)]
    pub(super) fn enter(
        &mut self,
        head: &Head,
        movement: Option<&Movement>,
        exit: u8,
    ) -> Result<u32, Error> {
        let (road, vehicle) = (self.rules.exit(exit), &head.waiting.vehicle);
        let (across_ms, link_ms) = (
            self.across_ms(head, movement, road),
            self.view.travel_ms(exit, head.kind.class, road.travel_ms),
        );
        let (driving_ms, pace) = match self.view.has_vehicles() {
            true => self.drive(head, exit, [across_ms, link_ms])?,
            false => (across_ms + link_ms, 1.0),
        };
        if road.room > 0 {
            // A change of speed leaves a link's capacity alone, so its room is away no longer than usual.
            let changed_ms = (link_ms as f32 - road.travel_ms as f32) * pace;
            let away_ms = (driving_ms as f32 - changed_ms + road.onward_ms as f32 * pace) as u32;
            // The news that it has had to wait comes at the very time, and must come first.
            let due_ms = self.now_ms + away_ms.min(LONGEST_MS as u32) + road.wave_ms + 1;
            self.state.take_room(exit, size(head.kind), due_ms, self.now_ms);
        }
        let onward = vehicle.onward(road.approach);
        self.cx.send(road.to, Time(driving_ms.into()), Event::Arrive(onward));
        Ok(driving_ms)
    }

    /// The way across, and the time that slowing or starting loses.
    #[inline(always)]
    fn across_ms(&self, head: &Head, movement: Option<&Movement>, road: &Exit) -> u32 {
        let Some(movement) = movement else {
            let speed = road.speed.min(head.kind.top_speed);
            return head
                .kind
                .sets_out
                .map_or(0, |start| (500.0 * speed / start.acceleration).min(6e4) as u32);
        };
        // One that has waited only a moment has slowed, and not stopped.
        let waited_ms = if head.is_halted { self.now_ms - head.waiting.arrived_ms } else { 0 };
        let lost_ms = (u32::from(movement.slowing_ms) + waited_ms).min(movement.starting_ms.into());
        movement.crossing_ms + (lost_ms as f32 * head.kind.sluggishness) as u32
    }

    /// The time to the head for a vehicle of any type, and its time on the open road over a car's.
    fn drive(
        &mut self,
        head: &Head,
        exit: u8,
        [across_ms, link_ms]: [u32; 2],
    ) -> Result<(u32, f32), Error> {
        let (road, vehicle, kind) = (self.rules.exit(exit), &head.waiting.vehicle, head.kind);
        let mut pace = 1.0;
        if !kind.keeps_pace() {
            let driver = self.state.timer(Timer::Traffic(exit), self.now_ms).map(|_| vehicle.trip);
            let speed = road.speed * road.travel_ms as f32 / link_ms as f32;
            pace = speed / kind.speed_on(speed, driver);
        }
        if kind.heeds_traffic() {
            self.state.set(Timer::Traffic(exit), self.now_ms + TRAFFIC_MS, self.now_ms);
        }
        let own_ms = scaled_ms(link_ms, pace).max(self.view.quickest_ms(link_ms));
        let (mut arrival_ms, mut holds_lane) = (self.now_ms + across_ms + own_ms, true);
        for stop in self.view.stops(vehicle, exit)? {
            let leaves_ms = stop.until_ms.saturating_add(scaled_ms(own_ms, 1.0 - stop.position));
            arrival_ms = arrival_ms
                .saturating_add(stop.dwell_ms)
                .max(leaves_ms)
                .min(self.now_ms + 2 * LONGEST_MS as u32);
            holds_lane &= stop.in_lane;
        }
        // Nobody overtakes on a single lane. Whoever catches up follows at a headway.
        if road.lanes == 1 && holds_lane && !road.own_lane.has(kind.class) {
            if let Some(leader_ms) = self.state.timer(Timer::Leader(exit), arrival_ms) {
                let behind_ms = leader_ms.saturating_add(scaled_ms(road.headway_ms, kind.headway));
                arrival_ms = behind_ms.min(self.now_ms + 2 * LONGEST_MS as u32);
            }
            self.state.set(Timer::Leader(exit), arrival_ms, self.now_ms);
        }
        Ok((arrival_ms - self.now_ms, pace))
    }
}
