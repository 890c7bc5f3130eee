//! Which lane a vehicle takes, and how it gets into a pocket.

use super::state::{Queue, Timer};
use super::{Head, Junction, size};
use crate::model::events::Source;
use crate::road::scaled_ms;
use crate::scenario::rules::{CAR_ROOM, Movement};
use crate::{Error, VehicleType};

impl<'a> Junction<'a, '_> {
    /// The movement with the shortest queue among those that serve a turn, perhaps only from one `feeder`.
    /// A vehicle that ends here, or whose given route takes a turn that no lane has, takes any lane.
    #[inline(always)]
    pub(super) fn choose(
        &self,
        approach: u8,
        (trip, kind): (u32, &VehicleType),
        turn: Option<u8>,
        feeder: Option<u8>,
    ) -> &'a Movement {
        let movements = self.rules.movements(approach);
        let misfit = |movement: &Movement| {
            let is_elsewhere = feeder.is_some() && self.feeder_of(movement.lane) != feeder;
            u8::from(is_elsewhere) << 2
                | u8::from(Some(movement.exit) != turn) << 1
                | u8::from(movement.barred.has(kind.class))
        };
        let cost = |movement: &Movement| {
            let (lane, line) = (movement.lane, Source::Approach(movement.lane));
            let before_fork = || self.feeder_of(lane).map_or(0, |feeder| self.state.load(feeder));
            let ahead = if self.state.queues.is_empty() {
                0
            } else {
                self.state.load(lane) + before_fork()
            };
            // Lanes that are all free are used alike, as capacity manuals assume.
            let habit =
                (trip ^ u32::from(lane).wrapping_mul(0x85EB_CA6B)).wrapping_mul(0x9E37_79B9);
            (ahead, self.state.timer(Timer::Headway(line), self.now_ms), habit)
        };
        let (mut best, mut least) = (&movements[0], misfit(&movements[0]));
        for movement in &movements[1..] {
            let misfit = misfit(movement);
            if misfit < least
                || misfit == least && movement.lane != best.lane && cost(movement) < cost(best)
            {
                (best, least) = (movement, misfit);
            }
        }
        best
    }

    /// The movement that the first of a lane makes. One that has been diverted turns from where it stands.
    #[inline(always)]
    pub(super) fn movement_of(&self, head: &Head, turn: Option<u8>) -> Option<&'a Movement> {
        let (Source::Approach(approach), Source::Approach(lane)) =
            (head.waiting.vehicle.source, head.line)
        else {
            return None;
        };
        let misfit = |movement: &&Movement| (Some(movement.exit) != turn, movement.lane != lane);
        self.rules.movements(approach).iter().min_by_key(misfit)
    }

    #[inline(always)]
    fn feeder_of(&self, lane: u8) -> Option<u8> {
        self.rules.lane(lane).pocket.map(|(feeder, _)| feeder)
    }

    /// Whether a queue stands before a fork, and not at the stop line.
    pub(super) fn is_feeder(&self, place: usize, lane: u8) -> bool {
        let Source::Approach(approach) = self.state.queues[place].first.vehicle.source else {
            return false;
        };
        self.rules.movements(approach).iter().all(|movement| movement.lane != lane)
    }

    /// Whether vehicles wait before the fork to a lane.
    pub(super) fn is_being_fed(&self, line: Source) -> bool {
        matches!(line, Source::Approach(lane) if self.feeder_of(lane).is_some_and(|feeder| self.state.load(feeder) > 0))
    }

    fn is_full(&self, lane: u8) -> bool {
        self.rules.lane(lane).pocket.is_some_and(|(_, room)| self.state.load(lane) >= room.into())
    }

    /// The lane itself, or the one before it if it is full or others already wait there.
    #[inline(always)]
    pub(super) fn way_into(&self, lane: u8) -> u8 {
        if self.state.queues.is_empty() {
            return lane;
        }
        self.feeder_of(lane)
            .filter(|&feeder| self.state.load(feeder) > 0 || self.is_full(lane))
            .unwrap_or(lane)
    }

    /// Wakes those who wait before a pocket, which held some `load` until one left it just now. They can move
    /// when the start has passed back through all who stood in it.
    pub(super) fn open_pocket(&mut self, source: Source, lane: u8, load: u32) {
        let (Source::Approach(approach), Some((feeder, room))) =
            (source, self.rules.lane(lane).pocket)
        else {
            return;
        };
        if load >= room.into()
            && let Ok(place) = self.state.find(Source::Approach(feeder))
        {
            let others = (u32::from(room) / CAR_ROOM).saturating_sub(1) as f32;
            let wave_ms = scaled_ms(
                self.rules.approach(approach).headway_ms,
                self.rules.lane(lane).headway * others,
            );
            self.set_alarm(place, self.now_ms + wave_ms);
        }
    }

    /// Moves the first who waits before a fork into its lane, if that has room. If not, it is woken when one
    /// leaves that lane.
    #[inline(never)]
    pub(super) fn feed(&mut self, feeder: u8) -> Result<(), Error> {
        let Ok(place) = self.state.find(Source::Approach(feeder)) else { return Ok(()) };
        let waiting = self.state.queues[place].first;
        let (vehicle, kind) = (waiting.vehicle, self.view.type_of(waiting.vehicle.trip)?);
        let Source::Approach(approach) = vehicle.source else { return Ok(()) };
        let lane = self
            .choose(approach, (vehicle.trip, kind), self.view.turn(&vehicle)?, Some(feeder))
            .lane;
        if self.is_full(lane) {
            return Ok(());
        }
        if !self.state.pop(place, size(kind), self.now_ms) {
            let scale = self.rules.lane(feeder).headway * kind.headway;
            let free_ms =
                self.view.lane_free_at_ms((approach, self.rules.approach(approach)), scale);
            self.set_alarm(place, free_ms.max(self.now_ms + 1));
        }
        match self.state.find(Source::Approach(lane)) {
            Ok(place) => self.state.queues[place].push(waiting, size(kind)),
            Err(place) => {
                let queue = Queue::new(Source::Approach(lane), waiting, size(kind), self.now_ms);
                self.state.queues.insert(place, queue);
                self.state.queues[place].is_halted = true;
                self.serve(place, false)?;
            }
        }
        Ok(())
    }
}
