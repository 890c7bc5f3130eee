//! Works a table of times out from a run's summary.
//!
//! A mean over a few vehicles is mostly their luck at the lights, which the next driver will not share, and a
//! turn that nobody took has no mean at all. So a turn's time is built up in steps, each of which counts as far
//! as it stands out from luck: what a lone driver expects, with his wait for a gap; and what `line` finds besides.

mod line;

use std::ops::Range;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use tidewarp_sim_core::runtime::Sum;
use tidewarp_traffic::Error;
use tidewarp_traffic::choice::{ITERATION_MS, Observed, TurnGraph};

use self::line::{Estimate, Line};
use crate::times::TimeTable;

/// A lone driver forces a way in after this long.
const PATIENCE_MS: f32 = 180_000.0;

/// Summaries are read for about this many traversals at a time.
const TRAVERSALS_AT_ONCE: u64 = 8_000_000;

/// Reads the sums of one iteration and some shards.
pub type SummaryReader<'a> = &'a (dyn Fn(u32, Range<u32>) -> Result<Vec<Sum>, Error> + Sync);

/// Those who came to one turn in one slot.
#[derive(Clone, Copy)]
struct Cell {
    /// The link that they waited on. One for each link after those stands for the wait to enter it.
    line: u32,
    slot: u32,
    turn: u32,
    iteration: u32,
    volume: f32,
    /// What they all took beyond a lone driver.
    excess_ms: f32,
}

impl TimeTable {
    /// The times of a run with so many iterations and traversals, whose summary has slots of some length.
    pub fn of_run(
        graph: &TurnGraph,
        slot_ms: u32,
        (iterations, traversals): (u32, u64),
        read: SummaryReader,
    ) -> Result<Self, Error> {
        let (mut table, shards) = (Self::empty(graph, slot_ms), Vec::from_iter(graph.shards()));
        let at_once = shards.len().div_ceil((traversals / TRAVERSALS_AT_ONCE) as usize + 1);
        for (some, first) in shards.chunks(at_once).zip((0..).step_by(at_once)) {
            let cells_of = |iteration| -> Result<Vec<Cell>, Error> {
                let sums = read(iteration, first..first + some.len() as u32)?;
                sums.iter()
                    .map(|sum| {
                        Ok(Cell::of(graph, graph.observed(sum, iteration, slot_ms)?, slot_ms))
                    })
                    .collect()
            };
            let mut cells = (0..iterations)
                .into_par_iter()
                .map(cells_of)
                .collect::<Result<Vec<_>, _>>()?
                .concat();
            // The order is total, so sums of floats come out the same on any threads.
            cells.par_sort_unstable_by_key(|cell| {
                (
                    cell.line,
                    cell.slot,
                    cell.turn,
                    cell.iteration,
                    cell.excess_ms.to_bits(),
                    cell.volume.to_bits(),
                )
            });
            let gaps_ms = gap_waits(graph, some[0].start..some[some.len() - 1].end, &cells)?;
            for (&turn, &wait_ms) in &gaps_ms {
                table.turns[turn as usize].usual_ms += wait_ms as u32;
            }
            let lines = cells.par_chunk_by(|a, b| a.line == b.line);
            Vec::from_par_iter(
                lines.filter_map(|cells| {
                    Some(Line::of(graph, slot_ms, cells, &gaps_ms)?.estimate())
                }),
            )
            .into_iter()
            .for_each(|line| table.add(line));
        }
        Ok(table)
    }

    fn add(&mut self, Estimate { turns, flow }: Estimate) {
        for (turn, usual_ms, profile) in turns {
            let time = &mut self.turns[turn as usize];
            time.usual_ms = time.usual_ms.saturating_add_signed(usual_ms as i32);
            if !profile.values.is_empty() {
                time.profile = self.profiles.len() as u32;
                self.profiles.push(profile);
            }
        }
        if let Some((link, flow)) = flow {
            self.flows[link as usize] = flow;
        }
    }
}

impl Cell {
    fn of(
        graph: &TurnGraph,
        Observed { from, to, slot, iteration, volume, total_ms }: Observed,
        slot_ms: u32,
    ) -> Self {
        let turn = graph.turn(from, to);
        let mut lone_ms = i64::from(graph.turns[turn as usize].ms);
        if let Some(to) = to
            && let Some(change) = graph.change(to, slot * slot_ms + slot_ms / 2)
        {
            lone_ms += i64::from(change.travel_ms) - i64::from(graph.links[to as usize].travel_ms);
        }
        // A trip that ends where it starts takes no turn.
        let volume = if from.is_none() && to.is_none() { 0 } else { volume };
        let (line, excess_ms) = (
            from.unwrap_or(graph.links.len() as u32 + turn),
            total_ms - i64::from(volume) * lone_ms,
        );
        Self { line, slot, turn, iteration, volume: volume as f32, excess_ms: excess_ms as f32 }
    }
}

/// The mean wait for a gap of each turn at some junctions that gives way, by Adams' formula.
fn gap_waits(
    graph: &TurnGraph,
    junctions: Range<u32>,
    cells: &[Cell],
) -> Result<FxHashMap<u32, f32>, Error> {
    let (mut flows, mut waits) = (FxHashMap::<u32, [f32; 2]>::default(), FxHashMap::default());
    let give_ways =
        junctions.map(|junction| graph.give_ways(junction)).collect::<Result<Vec<_>, _>>()?;
    flows.extend(
        give_ways.iter().flatten().flat_map(|minor| &minor.majors).map(|&major| (major, [0.0; 2])),
    );
    let mut by_iteration = FxHashMap::<(u32, u32), f32>::default();
    for cell in cells.iter().filter(|cell| flows.contains_key(&cell.turn)) {
        *by_iteration.entry((cell.turn, cell.iteration)).or_default() += cell.volume;
    }
    // The flow that its own vehicles are part of, on average, which is that of the busy hours. The sums are of
    // whole numbers, so their order does not matter.
    for ((turn, _), volume) in by_iteration {
        flows.entry(turn).and_modify(|[all, pairs]| {
            (*all, *pairs) = (*all + volume, *pairs + volume * (volume - 1.0))
        });
    }
    for minor in give_ways.iter().flatten() {
        let per_ms = |major| flows[major][1] / flows[major][0].max(1.0) / ITERATION_MS as f32;
        let (flow, gap_ms) =
            (minor.majors.iter().map(per_ms).sum::<f32>(), minor.critical_ms as f32);
        if flow > 0.0 {
            waits.insert(
                minor.turn,
                (libm::expm1f(flow * gap_ms) / flow - gap_ms).clamp(0.0, PATIENCE_MS),
            );
        }
    }
    Ok(waits)
}
