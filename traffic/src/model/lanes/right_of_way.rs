//! Signals, and giving way.
//!
//! A driver looks ahead for a gap, which a junction cannot: it does not know who is coming. So a vehicle goes
//! once the critical gap has passed *since* the last that had the way. Against random arrivals that gives the
//! same capacity (Harders) and the same delay (Adams).

use super::state::Timer;
use super::{Head, Junction};
use crate::design::LONGEST_GAP_S;
use crate::model::events::{Source, Vehicle};
use crate::road::scaled_ms;
use crate::scenario::rules::{Movement, NONE};
use crate::{Error, Light};

const MEMORY_MS: u32 = LONGEST_GAP_S as u32 * 1000;

/// A driver who has been first for this long forces a way in, as SUMO's do when their patience has run out.
const PATIENCE_MS: u32 = 180_000;

/// A vehicle that has waited this long for room creeps over the junction, and lets others in.
const CREEPING_MS: u32 = 500;

/// A longer wait for headways is that of a queue, and no longer a chance bunching of arrivals.
const BUNCHING_MS: u32 = 20_000;

impl Junction<'_, '_> {
    /// If a vehicle may go now, whether it does so in a gap. If not, when to look again.
    #[inline(always)]
    pub(super) fn right_of_way(&self, head: &Head, movement: &Movement) -> Result<bool, u32> {
        let signal = self.rules.signal(movement);
        let (light, until_ms) =
            signal.map_or((Light::Permitted, u32::MAX), |signal| signal.at(self.now_ms));
        match (light, signal) {
            (Light::Permitted, _) if movement.yields_to != 0 => {
                let critical_ms = u32::from(movement.critical_ms)
                    .saturating_add_signed((head.kind.extra_gap_s * 1000.0) as i32);
                let passed_ms =
                    self.state.last_mark(movement.yields_to, self.now_ms).map(|ms| ms - MEMORY_MS);
                let gap_ms = passed_ms.map_or(0, |ms| ms + critical_ms.min(MEMORY_MS));
                match gap_ms.min(head.first_since_ms + PATIENCE_MS) {
                    ms if ms <= self.now_ms => Ok(true),
                    ms => Err(ms.min(until_ms)),
                }
            }
            (Light::Clearing, _) if head.is_halted => Ok(true),
            (Light::Red | Light::Clearing, Some(signal)) => {
                // The first of a queue crosses half a headway into the green, the middle of its slot, so that
                // delays are those of a steady flow.
                let ([opens_ms, changes_ms], source) =
                    (signal.next_green(until_ms), head.waiting.vehicle.source);
                let (Source::Approach(approach) | Source::Insertion(approach)) = source;
                let headway_ms =
                    scaled_ms(self.rules.approach(approach).headway_ms, movement.headway);
                Err(opens_ms.saturating_add(headway_ms.min(changes_ms - opens_ms) / 2))
            }
            _ => Ok(false),
        }
    }

    /// Lets the headway that the next of a queue must wait run only while a vehicle's turn has green, and says
    /// whether a red comes between.
    pub(super) fn carry_headway_over_red(
        &mut self,
        line: Source,
        vehicle: &Vehicle,
    ) -> Result<bool, Error> {
        let (Source::Approach(approach), Source::Approach(lane)) = (vehicle.source, line) else {
            return Ok(false);
        };
        let turn = self.view.turn(vehicle)?;
        let own =
            self.rules.movements(approach).iter().find(|m| m.lane == lane && Some(m.exit) == turn);
        if let Some(signal) = own.and_then(|movement| self.rules.signal(movement))
            && let Some(free_ms) = self.state.timer(Timer::Headway(line), self.now_ms)
            && let later_ms = signal.after_red(self.now_ms, free_ms)
            && later_ms > free_ms
        {
            self.state.set(Timer::Headway(line), later_ms, self.now_ms);
            return Ok(true);
        }
        Ok(false)
    }

    /// Closes the gap for a vehicle that has come, and waits only for a headway. Manuals measure their gaps in
    /// real traffic for use with random arrivals, so the bunching that headways add must not count again.
    #[inline(always)]
    pub(super) fn announce(&mut self, movement: &Movement) {
        let is_green =
            || self.rules.signal(movement).is_none_or(|signal| signal.at(self.now_ms).0.is_green());
        if movement.mark != NONE && is_green() {
            self.state.set(Timer::Mark(movement.mark), self.now_ms + MEMORY_MS, self.now_ms);
        }
    }

    /// Closes the gap behind a vehicle that crosses, unless that was done as it came.
    #[inline(always)]
    pub(super) fn mark_crossing(&mut self, head: &Head, movement: &Movement) {
        let waited_ms = self.now_ms - head.waiting.arrived_ms;
        let was_announced = !head.is_halted && (1..BUNCHING_MS).contains(&waited_ms);
        let creeps =
            head.blocked_since_ms.is_some_and(|since_ms| self.now_ms - since_ms >= CREEPING_MS);
        if movement.mark != NONE && !was_announced && !creeps {
            self.state.set(Timer::Mark(movement.mark), self.now_ms + MEMORY_MS, self.now_ms);
        }
    }
}
