//! The time that each turn takes, by the time of day at which a driver comes to it.

use std::sync::Arc;

use tidewarp_traffic::choice::TurnGraph;

/// Values for a run of slots. Outside it they are all the default.
#[derive(Clone, Default)]
pub(crate) struct Profile<T> {
    pub first: u32,
    pub values: Arc<[T]>,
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
#[derive(Clone)]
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

    /// The same without its queues.
    pub fn calm(mut self) -> Self {
        self.turns.iter_mut().for_each(|turn| turn.profile = 0);
        self.profiles.truncate(1);
        self.flows.fill(Profile::default());
        self
    }

    /// The same on another graph with the same links, whose signals may be timed otherwise.
    pub(crate) fn moved(&self, from: &TurnGraph, to: &TurnGraph) -> Self {
        let mut table = self.clone();
        for (time, (was, is)) in table.turns.iter_mut().zip(from.turns.iter().zip(&to.turns)) {
            time.usual_ms = time.usual_ms.saturating_add(is.ms).saturating_sub(was.ms);
        }
        table
    }

    /// The most by which a turn is quicker than in another table, as a mean over some time.
    pub(crate) fn relief_ms(&self, other: &Self, turn: u32, span_ms: u32) -> i64 {
        let [is, was] = [self, other].map(|table| table.turns[turn as usize]);
        let (new, old) =
            (&self.profiles[is.profile as usize], &other.profiles[was.profile as usize]);
        let slots = (span_ms / self.slot_ms).max(1);
        let less_ms = |slot| i64::from(old.at(slot) - new.at(slot));
        let firsts =
            (old.first..old.first + old.values.len() as u32).step_by(slots.div_ceil(2) as usize);
        let most_ms =
            firsts.map(|first| (first..first + slots).map(less_ms).sum::<i64>()).fold(0, i64::max);
        i64::from(was.usual_ms) - i64::from(is.usual_ms) + most_ms / i64::from(slots)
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
