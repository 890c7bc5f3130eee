//! What a junction can know of the changes to its scenario. The rules of the model read them through
//! this alone, and each question notes its topic.
//!
//! `settings.rs` lists the answers that differ from the plain scenario's, under the same topics. A
//! what-if handles an event again only if it has asked about a topic on which two such lists differ.

use tidewarp_sim_core::Lp;
use tidewarp_sim_core::runtime::Topics;

use super::Traffic;
use super::events::{Output, Source, Vehicle, Way};
use super::time_variant::TimeVariantLink;
use crate::road::{Extent, scaled_ms};
use crate::scenario::roads::{Arms, LinkRef};
use crate::scenario::{ITERATION_MS, rules};
use crate::{Error, Green, Stop, VehicleClass, VehicleType};

/// What a junction can ask about.
#[derive(Clone, Copy)]
pub(super) enum Topic {
    /// Whether an exit may be taken, how many it holds, and how long it takes.
    Exit(u8),
    /// How fast an approach discharges.
    Approach(u8),
    /// When a trip wished to leave.
    Departure(u32),
    /// The route on which a trip sets out.
    FirstRoute(u32),
    /// The ways round a closure, and when a link next opens.
    Detours,
    /// Its links, lanes and signals, which every event reads.
    Layout,
}

impl From<Topic> for Topics {
    #[inline(always)]
    fn from(topic: Topic) -> Self {
        Self::one(match topic {
            Topic::Exit(exit) => u32::from(exit) % 16,
            Topic::Approach(approach) => 16 + u32::from(approach) % 16,
            Topic::Departure(trip) => 32 + trip % Topic::KINDS_OF_DEPARTURE,
            Topic::FirstRoute(trip) => 48 + trip % 8,
            Topic::Detours => 56,
            Topic::Layout => 57,
        })
    }
}

impl Topic {
    const KINDS_OF_DEPARTURE: u32 = 16;

    /// The departure of any trip.
    pub fn departures() -> Topics {
        let each = (0..Self::KINDS_OF_DEPARTURE).map(|trip| Self::Departure(trip).into());
        each.fold(Topics::default(), |all, one| all | one)
    }
}

/// The scenario and its changes, from one junction at one time.
pub(super) struct View<'a> {
    traffic: &'a Traffic,
    junction: Lp,
    now_ms: u32,
    /// Its links as the scenario has them.
    pub arms: Arms<'a>,
    /// What has been asked so far.
    pub read: Topics,
}

impl<'a> View<'a> {
    #[inline(always)]
    pub fn new(traffic: &'a Traffic, junction: Lp, now_ms: u32) -> Result<Self, Error> {
        let arms = traffic.scenario.arms(junction)?;
        Ok(Self { traffic, junction, now_ms, arms, read: Topic::Layout.into() })
    }

    #[inline(always)]
    fn ask(&mut self, topic: Topic) -> &'a Traffic {
        self.read |= topic.into();
        self.traffic
    }

    #[inline(always)]
    fn exit(&mut self, exit: u8, class: VehicleClass) -> Option<&'a TimeVariantLink> {
        let link = LinkRef { from: self.junction, exit };
        self.ask(Topic::Exit(exit)).variant_links.for_class(link, class)
    }

    #[inline(always)]
    fn approach(&mut self, approach: u8) -> Option<&'a TimeVariantLink> {
        let links = &self.ask(Topic::Approach(approach)).variant_links;
        // Looking the link up would cost a cache miss, even in a run without changes.
        if links.is_empty() { None } else { links.of(self.arms.approach(approach).link()) }
    }

    /// Whether an exit is closed to a vehicle, or the turn into it is banned.
    #[inline(always)]
    pub fn is_barred(
        &mut self,
        vehicle: &Vehicle,
        class: VehicleClass,
        exit: u8,
    ) -> Result<bool, Error> {
        // Where a trip starts and ends has no topic, because its number is a name for that.
        let is_closed = match self.exit(exit, class) {
            Some(variant) => {
                variant.is_closed_to(&self.traffic.permits(vehicle.trip)?, self.now_ms)
            }
            None => false,
        };
        if is_closed || self.traffic.bans.is_empty() {
            return Ok(is_closed);
        }
        let to = LinkRef { from: self.junction, exit };
        let lifted = |from| self.traffic.bans.lifted_ms([from, to], class, self.now_ms);
        Ok(self.came_by(vehicle)?.and_then(lifted).is_some())
    }

    /// The link that has brought a vehicle here, also if it has since pulled over.
    #[cold]
    fn came_by(&self, vehicle: &Vehicle) -> Result<Option<LinkRef>, Error> {
        match (vehicle.source, usize::from(vehicle.step).checked_sub(1)) {
            (Source::Approach(approach), _) => Ok(Some(self.arms.approach(approach).link())),
            (_, Some(last)) => {
                Ok(self.traffic.links_of(vehicle.trip, vehicle.detour())?.get(last).copied())
            }
            (_, None) => Ok(None),
        }
    }

    #[inline(always)]
    pub fn storage(&mut self, exit: u8) -> u16 {
        let changed = self
            .exit(exit, VehicleClass::CAR)
            .map(|variant| variant.at(self.now_ms).road.storage());
        changed.unwrap_or(self.arms.exit(exit).storage)
    }

    /// The time to the head of an exit for a vehicle that enters now.
    #[inline(always)]
    pub fn travel_ms(&mut self, exit: u8, class: VehicleClass, plain_ms: u32) -> u32 {
        self.exit(exit, class).map_or(plain_ms, |variant| variant.travel_ms(self.now_ms))
    }

    /// When an approach may let the next vehicle go, after one that leaves now.
    #[inline(always)]
    pub fn free_at_ms(&mut self, approach: u8) -> u32 {
        let changed = self.approach(approach).map(|variant| variant.free_at_ms(self.now_ms, 1.0));
        changed.unwrap_or(self.now_ms + self.arms.approach(approach).headway_ms)
    }

    /// The same for a lane whose headway is `scale` times its link's. Where a street merely goes on, its
    /// link's capacity counts only while a change has lowered it.
    #[inline(always)]
    pub fn lane_free_at_ms(&mut self, (approach, road): (u8, &rules::Approach), scale: f32) -> u32 {
        let now_ms = self.now_ms;
        match self.approach(approach) {
            Some(variant)
                if !road.is_mid_street || variant.at(now_ms).road.headway_ms > road.headway_ms =>
            {
                variant.free_at_ms(now_ms, scale)
            }
            _ if road.is_mid_street => now_ms,
            _ => now_ms + scaled_ms(road.headway_ms, scale),
        }
    }

    /// The room on an exit's section.
    #[inline(always)]
    pub fn room(&mut self, exit: u8, road: &rules::Exit) -> u32 {
        let links = &self.ask(Topic::Exit(exit)).variant_links;
        let link = LinkRef { from: self.junction, exit };
        if links.is_empty() { road.room } else { links.room(link, road.room, self.now_ms) }
    }

    /// How a trip's vehicle drives. It has no topic, because the number of a trip is a name for that too.
    #[inline(always)]
    pub fn type_of(&self, trip: u32) -> Result<&'a VehicleType, Error> {
        self.traffic.type_of(trip)
    }

    #[inline(always)]
    pub fn has_vehicles(&self) -> bool {
        self.traffic.scenario.outline.has_vehicles()
    }

    /// The report of a vehicle that crosses now.
    #[inline(always)]
    pub fn crossed(
        &self,
        vehicle: &Vehicle,
        arrived_ms: u32,
        (exit, driving_ms): (u8, u32),
    ) -> Output {
        let halts = || self.stops(vehicle, exit).is_ok_and(|mut stops| stops.next().is_some());
        Output::Crossed {
            trip: vehicle.trip,
            approach: if let Source::Approach(approach) = vehicle.source {
                approach
            } else {
                rules::NONE
            },
            exit,
            slot: self
                .traffic
                .slot_ms
                .map_or(0, |slot_ms| (arrived_ms % ITERATION_MS / slot_ms) as u8),
            halts: self.has_vehicles() && halts(),
            waited_ms: self.now_ms - arrived_ms,
            driving_ms,
        }
    }

    /// No vehicle takes more room.
    #[inline(always)]
    pub fn largest_size(&self) -> u8 {
        if self.has_vehicles() { u8::MAX } else { rules::CAR_ROOM as u8 }
    }

    /// No vehicle takes less time over a link that takes a car `travel_ms`.
    pub fn quickest_ms(&self, travel_ms: u32) -> u32 {
        self.traffic.scenario.outline.quickest_ms(travel_ms)
    }

    /// The halts that a vehicle makes on an exit. Off its stored route, it makes any that it comes to.
    pub fn stops(
        &self,
        vehicle: &Vehicle,
        exit: u8,
    ) -> Result<impl Iterator<Item = Stop<LinkRef>> + use<'a>, Error> {
        let (scenario, link) = (&self.traffic.scenario, LinkRef { from: self.junction, exit });
        let all = if vehicle.trip < scenario.outline.trips {
            scenario.plan(vehicle.trip)?.stops()
        } else {
            &[]
        };
        let step = Some(vehicle.step).filter(|_| vehicle.detour().is_none());
        let here = all.iter().filter(move |stored| {
            step.map_or(stored.stop.link == link, |step| stored.step == step)
        });
        Ok(here.map(|stored| stored.stop))
    }

    /// The first time from `ready_ms` on at which a simple junction's signal lets a vehicle leave an approach.
    #[inline(always)]
    pub fn next_green_ms(&mut self, approach: u8, ready_ms: u32) -> u32 {
        match self.arms.approach(approach).green {
            designed if !self.traffic.scenario.alterations.signals.is_empty() => {
                self.next_retimed_ms(approach, designed, ready_ms)
            }
            Some(green) => self.next_ms_of(approach, green, ready_ms),
            None => ready_ms,
        }
    }

    #[cold]
    fn next_retimed_ms(&mut self, approach: u8, designed: Option<Green>, mut ms: u32) -> u32 {
        loop {
            let (green, until_ms) =
                self.traffic.scenario.alterations.green_at((self.junction, approach), designed, ms);
            match green.map_or(ms, |green| self.next_ms_of(approach, green, ms)) {
                crossing_ms if crossing_ms < until_ms => return crossing_ms,
                _ => ms = until_ms,
            }
        }
    }

    #[inline(always)]
    fn next_ms_of(&mut self, approach: u8, green: Green, ready_ms: u32) -> u32 {
        match self.approach(approach) {
            Some(variant) => variant.next_green_ms(green, self.now_ms, ready_ms),
            None => green.next(ready_ms, self.arms.approach(approach).headway_ms),
        }
    }

    /// The time since a trip wished to leave. Only its two ends may ask, and a junction at which it
    /// has pulled off the road.
    #[inline(never)]
    pub fn since_departure_ms(&mut self, trip: u32) -> Result<u32, Error> {
        let request = self.ask(Topic::Departure(trip)).request(trip)?;
        Ok(self.now_ms.saturating_sub(request.departure_ms))
    }

    /// Puts a vehicle that leaves now on its first route, and reports any that is not the stored one.
    pub fn set_out(
        &mut self,
        vehicle: &mut Vehicle,
        mut report: impl FnMut(Output),
    ) -> Result<(), Error> {
        let traffic = self.ask(Topic::FirstRoute(vehicle.trip));
        if let Some(detour) = traffic.given_route(vehicle.trip) {
            traffic.divert(vehicle, detour, &mut report)?;
        }
        if let Some(detour) = traffic.planned_detour(vehicle)? {
            traffic.divert(vehicle, detour, &mut report)?;
        }
        Ok(())
    }

    /// Puts a vehicle whose exit is barred on the fastest open route, reports that, and says whether there is one.
    pub fn divert(
        &mut self,
        vehicle: &mut Vehicle,
        mut report: impl FnMut(Output),
    ) -> Result<bool, Error> {
        let traffic = self.ask(Topic::Detours);
        let detour = traffic.open_detour((vehicle, self.came_by(vehicle)?), self.now_ms)?;
        detour
            .map_or(Ok(false), |detour| traffic.divert(vehicle, detour, &mut report).map(|()| true))
    }

    /// Whether a trip ends on its last link, and does not leave it by the junction.
    pub fn parks_on_link(&self) -> bool {
        self.traffic.scenario.outline.rules.is_some_and(|rules| rules.parks_on_link)
    }

    /// Whether runs report how trips depart from their planned routes.
    pub fn reports_extents(&self) -> bool {
        self.traffic.scenario.outline.planned.is_some()
    }

    /// What is left of a vehicle's route.
    pub fn extent_ahead(&self, vehicle: &Vehicle) -> Result<Extent, Error> {
        self.traffic.extent_ahead(vehicle)
    }

    /// When some closed link next opens. Only a junction with a closed exit may ask.
    pub fn next_opening_ms(&mut self) -> Option<u32> {
        self.ask(Topic::Detours).epochs.next_opening_ms(self.now_ms)
    }

    /// The exit that a vehicle takes next, or nothing at its destination. It has no topic, because a
    /// vehicle carries the name of its route, which means the same under any changes.
    #[inline(always)]
    pub fn turn(&self, vehicle: &Vehicle) -> Result<Option<u8>, Error> {
        self.traffic.turn(vehicle)
    }

    /// Gives a vehicle the next turns of its stored route, if it has used up those that it had.
    #[inline(always)]
    pub fn look_ahead(&self, vehicle: &mut Vehicle) -> Result<(), Error> {
        if let Way::Stored(turns) = &mut vehicle.way
            && turns.first().is_none()
        {
            *turns = self.traffic.scenario.plan(vehicle.trip)?.next_turns(vehicle.step);
        }
        Ok(())
    }
}
