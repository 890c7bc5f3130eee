//! What the drivers who have been moved since a run add to its queues, or take from them.
//!
//! Without this, all who see a faster road would take it at once, and jam it. Each link's head is taken for a point
//! queue, slot by slot. One formula covers random waits below capacity and a growing queue above it (after Kimber and
//! Hollis, "Traffic Queues and Delays at Road Junctions"). Only its differences are used, so its errors mostly cancel.

use tidewarp_traffic::VehicleClass;
use tidewarp_traffic::choice::TurnGraph;

use crate::prices::Prices;
use crate::times::{Flow, TimeTable};

/// How randomly vehicles come and go. It is a half for random arrivals at even headways.
const RANDOMNESS: f32 = 0.5;

/// Less of a vehicle than this is none.
const TRACE: f32 = 0.02;

/// One who leaves a queue counts as this share of one who joins it. Others fill much of the room that he makes, and a
/// relief that is overrated keeps in the queue those who should follow him.
const RELIEF: f32 = 0.5;

/// The same on a link that is held up from further on, where the room goes to the other approaches too. That shows as a
/// headway of this many times its own.
const HELD_RELIEF: f32 = 0.25;
const HELD: f32 = 1.2;

/// A link is a bottleneck if this share of its capacity wishes to pass.
const FULL: f32 = 0.9;

/// The queue at the end of a slot in which some `demand` met some `capacity`.
fn queue_after(demand: f32, capacity: f32) -> f32 {
    let (demand, excess) = (demand.max(0.0), demand.max(0.0) - capacity);
    0.5 * (excess + (excess * excess + 4.0 * RANDOMNESS * demand).sqrt())
}

/// The demand that leaves such a queue.
pub(crate) fn demand_behind(queue: f32, capacity: f32) -> f32 {
    queue * (queue + capacity) / (queue + RANDOMNESS)
}

/// A link's headway at some time, if nothing downstream holds it up.
pub(crate) fn headway_ms(graph: &TurnGraph, link: u32, now_ms: u32) -> f32 {
    graph.links[link as usize].headway_ms
        * graph.change(link, VehicleClass::CAR, now_ms).map_or(1.0, |change| change.headway)
}

#[derive(Clone, Copy, Default)]
struct Slot {
    /// How many more come.
    added: f32,
    /// How many more are left at its end.
    left: f32,
    /// How much longer they wait.
    wait_ms: f32,
}

/// The slots of one link, from the last that no driver can still come in.
#[derive(Clone, Default)]
struct Line {
    first: u32,
    slots: Vec<Slot>,
}

pub(crate) struct Queues {
    lines: Vec<Line>,
    /// How many each driver who joins a queue counts as.
    weight: f32,
}

impl Queues {
    pub fn new(graph: &TurnGraph, weight: f32) -> Self {
        Self { lines: vec![Line::default(); graph.links.len()], weight }
    }

    /// Those on some times, with what the moves so far add.
    pub fn prices<'a>(&'a self, (graph, table): (&'a TurnGraph, &'a TimeTable)) -> Prices<'a> {
        Prices { graph, table, queues: Some(self) }
    }

    /// Takes a driver from the queues of one route and adds him to those of another, each given as its links and when
    /// he reaches their heads. Drivers must come in order of departure.
    pub fn shift(
        &mut self,
        times: (&TurnGraph, &TimeTable),
        departure_ms: u32,
        [less, more]: [&[(u32, u32)]; 2],
    ) {
        // Up to where two routes part, nothing changes.
        let shared = less.iter().zip(more).take_while(|(old, new)| old == new).count();
        let (graph, table) = times;
        let flow =
            |&(link, now_ms): &(u32, u32)| table.flows[link as usize].at(now_ms / table.slot_ms);
        let is_kept = |link: u32| more.iter().any(|&(other, _)| other == link);
        // One who goes round a queue and still passes the bottleneck that it stands for takes a turn there from those
        // whom he has left. They gain nothing.
        let rejoins = less.iter().rposition(|arrival| {
            let Flow { demand, headway_ms } = flow(arrival);
            demand * headway_ms >= FULL * table.slot_ms as f32 && is_kept(arrival.0)
        });
        for (place, arrival @ &(link, now_ms)) in less.iter().enumerate().skip(shared) {
            let relief = match is_kept(link) {
                false if Some(place) < rejoins => continue,
                false if flow(arrival).headway_ms > HELD * headway_ms(graph, link, now_ms) => {
                    HELD_RELIEF
                }
                _ => RELIEF,
            };
            self.add(times, link, [departure_ms, now_ms], -relief);
        }
        for &(link, now_ms) in &more[shared..] {
            self.add(times, link, [departure_ms, now_ms], 1.0);
        }
    }

    /// A slot in which so many more come, after one that has left so many more.
    fn slot(
        (graph, table): (&TurnGraph, &TimeTable),
        link: u32,
        number: u32,
        [left, added]: [f32; 2],
    ) -> Slot {
        let Flow { demand, headway_ms: shown_ms } = table.flows[link as usize].at(number);
        let headway_ms = if shown_ms > 0.0 {
            shown_ms
        } else {
            headway_ms(graph, link, number.saturating_mul(table.slot_ms))
        };
        let capacity = table.slot_ms as f32 / headway_ms;
        let more = queue_after(demand + left + added, capacity) - queue_after(demand, capacity);
        Slot {
            added,
            left: if more.abs() > TRACE { more } else { 0.0 },
            wait_ms: more * headway_ms,
        }
    }

    #[inline]
    pub fn prefetch(&self, link: u32) {
        tidewarp_sim_core::runtime::prefetch(&self.lines[link as usize]);
    }

    /// How much longer a vehicle waits that reaches a link's head at some time.
    #[inline]
    pub fn wait_ms(&self, times: (&TurnGraph, &TimeTable), link: u32, now_ms: u32) -> f32 {
        let Line { first, slots } = &self.lines[link as usize];
        let Some(&(mut last)) = slots.last() else { return 0.0 };
        let number = now_ms / times.1.slot_ms;
        if let Some(slot) = slots.get(number.saturating_sub(*first) as usize) {
            return slot.wait_ms;
        }
        for later in first + slots.len() as u32..=number {
            if last.left == 0.0 {
                return 0.0;
            }
            last = Self::slot(times, link, later, [last.left, 0.0]);
        }
        last.wait_ms
    }

    /// Counts one `more` vehicle, or one less, at a link's head. No driver who left before `since_ms` comes later.
    fn add(
        &mut self,
        times: (&TurnGraph, &TimeTable),
        link: u32,
        [since_ms, now_ms]: [u32; 2],
        more: f32,
    ) {
        let (Line { first, slots }, slot_ms) = (&mut self.lines[link as usize], times.1.slot_ms);
        let (past, number) = ((since_ms / slot_ms).saturating_sub(1), now_ms / slot_ms);
        if slots.last().is_none_or(|last| last.left == 0.0 && *first + slots.len() as u32 <= past) {
            slots.clear();
            *first = past;
        }
        while *first + slots.len() as u32 <= number {
            let (left, next) =
                (slots.last().map_or(0.0, |last| last.left), *first + slots.len() as u32);
            slots.push(if left == 0.0 {
                Slot::default()
            } else {
                Self::slot(times, link, next, [left, 0.0])
            });
        }
        slots.drain(..(past - *first) as usize);
        *first = past;
        let place = (number - past) as usize;
        slots[place].added += more * self.weight;
        for place in place..slots.len() {
            let (left, was) =
                (place.checked_sub(1).map_or(0.0, |before| slots[before].left), slots[place].left);
            slots[place] = Self::slot(times, link, past + place as u32, [left, slots[place].added]);
            if slots[place].left == was {
                break;
            }
        }
    }
}
