//! A run's summary: the vehicles and times of each turn in each iteration.

use tidewarp_sim_core::runtime::{Observation, Sum};
use tidewarp_sim_core::{Lp, Time};

use crate::scenario::ITERATION_MS;
use crate::scenario::rules::NONE;
use crate::{Error, LinkRef, Output, Scenario};

/// A vehicle counts on a link in the interval in which it reaches its head. That may be before the one in
/// which it crosses, or for its next link after it, so the key says by how many.
#[inline(always)]
pub(crate) fn observation(output: &Output, now: Time) -> Option<Observation> {
    let &Output::Crossed { approach, exit, slot, halts, waited_ms, driving_ms, .. } = output else {
        return None;
    };
    let into_ms = now.0 as u32 % ITERATION_MS;
    let before = waited_ms.saturating_sub(into_ms).div_ceil(ITERATION_MS);
    let after = (into_ms + driving_ms) / ITERATION_MS;
    // Most vehicles have neither, and small keys are stored in few bytes.
    let key = u64::from(halts) << 48
        | u64::from(before) << 34
        | u64::from(after) << 23
        | u64::from(slot) << 16
        | u64::from(approach) << 8
        | u64::from(exit);
    Some(Observation { key, amounts: [waited_ms, driving_ms] })
}

/// Some vehicles that took one turn, or how many more did in a what-if.
#[derive(Clone, Copy)]
pub(crate) struct TurnSum {
    pub junction: Lp,
    pub volume: i64,
    /// The approach that they left, unless they set out here.
    pub approach: Option<u8>,
    /// When they had reached its head, to within an iteration, and all that they waited there.
    pub arrived_ms: u32,
    pub waiting_ms: i64,
    /// In an assigned scenario, which slot of that iteration it was.
    pub slot: u32,
    /// Whether they halt at a stop on their next link.
    pub halts: bool,
    /// The link that they took, unless they left the road here.
    pub exit: Option<LinkRef>,
    /// When they will reach its head, likewise, and all their time to there.
    pub arrives_ms: u32,
    pub driving_ms: i64,
}

impl TurnSum {
    /// What a sum of some iteration stands for.
    pub fn of(
        &Sum { lp, key, count, amounts: [waiting_ms, driving_ms] }: &Sum,
        iteration: u32,
    ) -> Self {
        let field = |first: u32, bits: u32| (key >> first) as u32 & ((1 << bits) - 1);
        let (before, after) = (field(34, 14), field(23, 11));
        let port = |port: u8| Some(port).filter(|&port| port != NONE);
        Self {
            junction: lp,
            volume: count,
            approach: port((key >> 8) as u8),
            arrived_ms: iteration.saturating_sub(before) * ITERATION_MS,
            slot: field(16, 7),
            halts: field(48, 1) == 1,
            waiting_ms,
            exit: port(key as u8).map(|exit| LinkRef { from: lp, exit }),
            arrives_ms: (iteration + after) * ITERATION_MS,
            driving_ms,
        }
    }

    /// One vehicle's crossing, to the millisecond.
    pub fn of_one(output: &Output, lp: Lp, now: Time) -> Option<Self> {
        let Observation { key, amounts } = observation(output, now)?;
        let turn = Self::of(&Sum { lp, key, count: 1, amounts: amounts.map(i64::from) }, 0);
        Some(Self {
            arrived_ms: now.0 as u32 - amounts[0],
            arrives_ms: now.0 as u32 + amounts[1],
            ..turn
        })
    }

    /// The link that they left.
    pub fn left(&self, scenario: &Scenario) -> Result<Option<LinkRef>, Error> {
        let link = |approach| Ok(scenario.arms(self.junction)?.approach(approach).link());
        self.approach.map(link).transpose()
    }
}
