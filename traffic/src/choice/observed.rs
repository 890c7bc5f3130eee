//! A run's summary, in the numbers of a turn graph.

use tidewarp_sim_core::runtime::Sum;

use super::TurnGraph;
use crate::Error;
use crate::results::TurnSum;

/// Some vehicles that came to one turn in one slot of time, and took it in one iteration.
#[derive(Clone, Copy)]
pub struct Observed {
    /// The link that they left, unless they set out here.
    pub from: Option<u32>,
    /// The link that they took, unless they left the road.
    pub to: Option<u32>,
    /// When they came, counted in slots from the start.
    pub slot: u32,
    /// When they went.
    pub iteration: u32,
    /// How many they were.
    pub volume: u32,
    /// The time that all took to the head of their next link.
    pub total_ms: i64,
}

impl TurnGraph {
    /// What a sum of some iteration stands for. Those who halt at a stop tell nothing of what others take, so their
    /// drive counts as a lone driver's.
    pub fn observed(&self, sum: &Sum, iteration: u32, slot_ms: u32) -> Result<Observed, Error> {
        let turn = TurnSum::of(sum, iteration);
        let [from, to] =
            [turn.left(&self.scenario)?, turn.exit].map(|link| link.map(|link| self.number(link)));
        let unhalted_ms = to
            .filter(|_| turn.halts)
            .map(|to| turn.volume * i64::from(self.links[to as usize].travel_ms));
        Ok(Observed {
            from,
            to,
            slot: turn.arrived_ms / slot_ms + turn.slot,
            iteration,
            volume: turn.volume as u32,
            total_ms: turn.waiting_ms + unhalted_ms.unwrap_or(turn.driving_ms),
        })
    }
}
