//! The time that each turn takes, by the time of day at which a driver comes to it.

use tidewarp_traffic::choice::TurnGraph;

/// Values for a run of slots. Outside it they are all the default.
#[derive(Default)]
pub(crate) struct Profile<T> {
    pub first: u32,
    pub values: Box<[T]>,
}

impl<T: Copy + Default> Profile<T> {
    #[inline]
    pub fn at(&self, slot: u32) -> T {
        self.values.get(slot.wrapping_sub(self.first) as usize).copied().unwrap_or_default()
    }
}

/// What a turn takes.
#[derive(Clone, Copy)]
pub(crate) struct TurnTime {
    /// Where there is no queue.
    pub usual_ms: u32,
    /// Which profile says how much more it is in the middle of each slot. The first is empty.
    pub profile: u32,
}

/// How loaded a link's head was in one slot.
#[derive(Clone, Copy, Default)]
pub(crate) struct Flow {
    /// The vehicles that wished to pass: those that stood there, and those that came.
    pub demand: f32,
    /// The time between two that did, if a queue has shown it to be longer than usual.
    pub headway_ms: f32,
}

/// The times of one run.
pub struct TimeTable {
    pub(crate) slot_ms: u32,
    pub(crate) turns: Vec<TurnTime>,
    pub(crate) profiles: Vec<Profile<i32>>,
    /// By link.
    pub(crate) flows: Vec<Profile<Flow>>,
}

impl TimeTable {
    /// Those of empty roads.
    pub fn empty(graph: &TurnGraph, slot_ms: u32) -> Self {
        Self {
            slot_ms,
            turns: graph
                .turns
                .iter()
                .map(|turn| TurnTime { usual_ms: turn.ms, profile: 0 })
                .collect(),
            profiles: vec![Profile::default()],
            flows: graph.links.iter().map(|_| Profile::default()).collect(),
        }
    }

    /// The time to the head of a turn's exit. It runs straight from the middle of one slot to that of the next.
    #[inline]
    pub(crate) fn ms(&self, turn: u32, now_ms: u32) -> i64 {
        let TurnTime { usual_ms, profile } = self.turns[turn as usize];
        if profile == 0 {
            return usual_ms.into();
        }
        let (profile, ms) =
            (&self.profiles[profile as usize], now_ms.saturating_sub(self.slot_ms / 2));
        let (slot, into_ms) = (ms / self.slot_ms, i64::from(ms % self.slot_ms));
        let [before, after] = [slot, slot + 1].map(|slot| i64::from(profile.at(slot)));
        i64::from(usual_ms) + before + ((after - before) * into_ms).div_euclid(self.slot_ms.into())
    }
}
