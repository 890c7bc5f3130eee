//! The times of the turns from one link, or of the wait to enter one.
//!
//! Beyond a lone driver's, a turn takes what it usually does where there is no queue; the queue on its link, which is a
//! mean over some minutes unless a slot stands out from that; and how the turn differs from its link in those minutes.

use std::ops::{Add, Range};

use rustc_hash::FxHashMap;
use tidewarp_traffic::choice::{GraphLink, ITERATION_MS, TurnGraph};

use super::Cell;
use crate::queues::{demand_behind, headway_ms};
use crate::times::{Flow, Profile};

/// Means are over this long, or at a signal this long, which evens a few of its cycles out.
const SPANS_MS: [u32; 2] = [180_000, 300_000];
/// A mean stands out from luck if it is this many standard errors off.
const DEVIATIONS: f32 = 2.0;
/// Within a slot, the wait in a queue varies by about this share.
const QUEUE_LUCK: f32 = 0.15;
/// What a lone driver expects weighs as much as this many who have been seen.
const PRIOR_VEHICLES: f32 = 4.0;
/// A link with a longer wait is taken to have passed all that it could.
const STANDING_MS: f32 = 30_000.0;
/// But no fewer than one in this time.
const LONGEST_HEADWAY_MS: f32 = 30_000.0;
/// Below this share of its capacity, a link's load is not kept.
const LIGHT: f32 = 0.25;

/// Some vehicles, and what they took beyond what has been explained so far.
#[derive(Clone, Copy, Default)]
struct Seen {
    volume: f32,
    excess_ms: f32,
}

impl Add for Seen {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { volume: self.volume + other.volume, excess_ms: self.excess_ms + other.excess_ms }
    }
}

impl Seen {
    fn less(self, each_ms: f32) -> Self {
        Self { excess_ms: self.excess_ms - self.volume * each_ms, ..self }
    }

    /// The part of their mean that is not luck, given its standard error (Breiman's non-negative garrote).
    fn beyond(self, error_ms: f32) -> f32 {
        let (mean_ms, noise) =
            (self.excess_ms / self.volume.max(1.0), (DEVIATIONS * error_ms).powi(2));
        if mean_ms * mean_ms > noise { mean_ms - noise / mean_ms } else { 0.0 }
    }

    /// The same, if each has a luck of his own.
    fn beyond_luck(self, luck_ms: f32) -> f32 {
        self.beyond(luck_ms / self.volume.max(1.0).sqrt())
    }
}

pub(super) struct Line<'a> {
    graph: &'a TurnGraph,
    slot_ms: u32,
    /// What its means are taken over.
    span_ms: u32,
    cells: &'a [Cell],
    /// Nothing if it is the wait to enter.
    link: Option<u32>,
    turns: Range<u32>,
    /// That of the link, or of the one to enter.
    headway_ms: f32,
    /// By turn, the standard deviation of one driver's time where there is no queue.
    luck_ms: Vec<f32>,
    /// The first slot in which anyone came.
    first: u32,
    /// By turn, and then by slot from that on.
    seen: Vec<Vec<Seen>>,
}

/// What has been found of one line.
pub(super) struct Estimate {
    /// Each turn, with what it usually takes beyond a lone driver, and what it does besides by slot.
    pub turns: Vec<(u32, f32, Profile<i32>)>,
    pub flow: Option<(u32, Profile<Flow>)>,
}

impl<'a> Line<'a> {
    /// From its cells, and the waits for a gap that some turns expect.
    pub fn of(
        graph: &'a TurnGraph,
        slot_ms: u32,
        cells: &'a [Cell],
        gaps_ms: &FxHashMap<u32, f32>,
    ) -> Option<Self> {
        let (&Cell { line, turn, .. }, slots) =
            (cells.first()?, cells.iter().map(|cell| cell.slot));
        let (first, last) = (slots.clone().min()?, slots.max()?);
        let link = graph.links.get(line as usize);
        let turns = link.map_or(turn..turn + 1, GraphLink::turns);
        let headway_ms = link.unwrap_or_else(|| &graph.links[turn as usize]).headway_ms;
        let gap_ms = |turn| gaps_ms.get(&turn).copied().unwrap_or(0.0);
        // Even with no signal, it is luck whether one comes just before another vehicle or just after.
        let luck_ms = turns
            .clone()
            .map(|turn| headway_ms / 2.0 + graph.turns[turn as usize].luck_ms + gap_ms(turn))
            .collect();
        let mut seen = vec![vec![Seen::default(); (last - first + 1) as usize]; turns.len()];
        for &Cell { turn, slot, volume, excess_ms, .. } in
            cells.iter().filter(|cell| cell.volume > 0.0)
        {
            let sum = &mut seen[(turn - turns.start) as usize][(slot - first) as usize];
            *sum = *sum + Seen { volume, excess_ms }.less(gap_ms(turn));
        }
        let has_signal = turns.clone().any(|turn| graph.turns[turn as usize].luck_ms > 0.0);
        Some(Self {
            graph,
            slot_ms,
            span_ms: SPANS_MS[usize::from(has_signal)],
            cells,
            link: link.map(|_| line),
            turns,
            headway_ms,
            luck_ms,
            first,
            seen,
        })
    }

    pub fn estimate(mut self) -> Estimate {
        let usual_ms = self.take_usual();
        let queue = self.queue();
        let turn = |((turn, usual_ms), place)| (turn, usual_ms, self.profile(place, &queue));
        Estimate {
            turns: self.turns.clone().zip(usual_ms).zip(0..).map(turn).collect(),
            flow: self.link.map(|link| (link, self.flow(link, &queue))),
        }
    }

    /// What each turn takes in the slots without a queue, which is then explained.
    fn take_usual(&mut self) -> Vec<f32> {
        let take = |(slots, luck_ms): (&mut Vec<Seen>, &f32)| {
            let calm = slots
                .iter()
                .copied()
                .filter(|seen| seen.excess_ms < seen.volume * DEVIATIONS * luck_ms);
            let calm = calm.fold(Seen { volume: PRIOR_VEHICLES, excess_ms: 0.0 }, Add::add);
            let usual_ms = calm.excess_ms / calm.volume;
            slots.iter_mut().for_each(|seen| *seen = seen.less(usual_ms));
            usual_ms
        };
        self.seen.iter_mut().zip(&self.luck_ms).map(take).collect()
    }

    /// Those of the minutes round a slot.
    fn around(&self, slots: &[Seen], slot: usize) -> Seen {
        let reach = (self.span_ms / self.slot_ms / 2) as usize;
        slots
            .iter()
            .take(slot + reach + 1)
            .skip(slot.saturating_sub(reach))
            .copied()
            .fold(Seen::default(), Add::add)
    }

    /// By slot: the vehicles that came, and the queue as a time.
    fn queue(&self) -> Vec<(f32, f32)> {
        let all =
            Vec::from_iter((0..self.seen[0].len()).map(|slot| {
                self.seen.iter().map(|turn| turn[slot]).fold(Seen::default(), Add::add)
            }));
        let (luck_ms, slot_ms) =
            (self.luck_ms.iter().copied().fold(0.0, f32::max), self.slot_ms as f32);
        let (mut queue, mut left_ms) = (Vec::with_capacity(all.len()), 0f32);
        for (slot, &seen) in all.iter().enumerate() {
            let mean_ms = self.around(&all, slot).beyond_luck(luck_ms);
            // Those of one slot share their luck: the same red, and the same chance bunch of arrivals.
            let own_ms =
                seen.less(mean_ms).beyond(luck_ms + self.headway_ms * seen.volume.sqrt() / 2.0);
            // Where nobody came, the queue that the last had joined still stood, and shrank with time.
            let wait_ms = if seen.volume > 0.0 { mean_ms + own_ms } else { mean_ms.max(left_ms) };
            queue.push((seen.volume, wait_ms));
            left_ms = (wait_ms - slot_ms).max(0.0);
        }
        queue.extend(
            (0..(left_ms / slot_ms).ceil() as u32)
                .map(|slots| (0.0, left_ms - slots as f32 * slot_ms)),
        );
        queue
    }

    /// A turn's times beyond its usual. Nobody gets through sooner by coming later, on which searches rely.
    fn profile(&self, place: usize, queue: &[(f32, f32)]) -> Profile<i32> {
        let unexplained = Vec::from_iter(
            self.seen[place].iter().zip(queue).map(|(seen, &(_, wait_ms))| seen.less(wait_ms)),
        );
        let (mut values, mut before, slot_ms) =
            (Vec::with_capacity(queue.len()), 0, self.slot_ms as i32);
        for (slot, &(_, wait_ms)) in queue.iter().enumerate() {
            let own_ms = self
                .around(&unexplained, slot)
                .beyond_luck(self.luck_ms[place] + QUEUE_LUCK * wait_ms.max(0.0));
            before = ((wait_ms + own_ms) as i32).max(before - slot_ms);
            values.push(before);
        }
        values.extend((1..=before / slot_ms).map(|slots| before - slots * slot_ms));
        self.trimmed(values, |&value| value != 0)
    }

    fn flow(&self, link: u32, queue: &[(f32, f32)]) -> Profile<Flow> {
        let mut passed = FxHashMap::<u32, f32>::default();
        if queue.iter().any(|&(_, wait_ms)| wait_ms > STANDING_MS) {
            self.cells
                .iter()
                .for_each(|cell| *passed.entry(cell.iteration).or_default() += cell.volume);
        }
        let flow = |(&(volume, wait_ms), slot): (&(f32, f32), u32)| {
            let now_ms = slot.saturating_mul(self.slot_ms).saturating_add(self.slot_ms / 2);
            let mut headway_ms = headway_ms(self.graph, link, now_ms);
            if wait_ms > STANDING_MS {
                let passed =
                    passed.get(&(now_ms.saturating_add(wait_ms as u32 / 2) / ITERATION_MS));
                headway_ms = headway_ms
                    .max((ITERATION_MS as f32 / passed.unwrap_or(&1.0)).min(LONGEST_HEADWAY_MS));
            }
            let capacity = self.slot_ms as f32 / headway_ms;
            let demand = volume.max(demand_behind(wait_ms.max(0.0) / headway_ms, capacity));
            if demand > LIGHT * capacity { Flow { demand, headway_ms } } else { Flow::default() }
        };
        self.trimmed(queue.iter().zip(self.first..).map(flow).collect(), |flow| flow.demand > 0.0)
    }

    /// The profile of some values by slot, without those at either end that do not count.
    fn trimmed<T: Copy + Default>(&self, values: Vec<T>, counts: fn(&T) -> bool) -> Profile<T> {
        let span = values.iter().position(counts).zip(values.iter().rposition(counts));
        span.map_or_else(Profile::default, |(start, end)| Profile {
            first: self.first + start as u32,
            values: values[start..=end].into(),
        })
    }
}
