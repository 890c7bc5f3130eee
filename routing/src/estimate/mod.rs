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
use tidewarp_traffic::choice::{ITERATION_MS, Observed, TurnGraph};
use tidewarp_traffic::{Error, VehicleClass};

use self::line::{Estimate, Line};
use crate::times::{Profile, TimeTable, TurnTime};

/// A lone driver forces a way in after this long.
const PATIENCE_MS: f32 = 180_000.0;

/// A thread reads the summaries of this many shards at a time, whose cells mostly stay in its cache.
const SHARDS_AT_ONCE: usize = 2;

/// Those are in hand for this many shards, which bounds the memory.
const SHARDS_IN_HAND: usize = 128;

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

/// Of some shards: the sums to add in each iteration, if any, and for each junction whether to work out its times.
type Wanted = (Vec<Vec<Sum>>, Vec<bool>);

/// What has been found of one junction.
struct Found {
    junction: u32,
    gaps_ms: FxHashMap<u32, f32>,
    lines: Vec<Estimate>,
}

impl TimeTable {
    /// The times in some iterations of a run, whose summary has slots of some length.
    pub fn of_run(
        graph: &TurnGraph,
        slot_ms: u32,
        iterations: Range<u32>,
        read: SummaryReader,
    ) -> Result<Self, Error> {
        let mut table = Self::empty(graph, slot_ms);
        table.estimate(graph, &iterations, read, &|shards| {
            Ok((Vec::new(), vec![true; graph.junctions_in(shards).len()]))
        })?;
        Ok(table)
    }

    /// Works the times out again wherever a what-if has some `differences` from the `base` that they are of, and
    /// returns those junctions.
    pub(crate) fn revise(
        &mut self,
        graph: &TurnGraph,
        iterations: &Range<u32>,
        [base, differences]: [SummaryReader; 2],
    ) -> Result<Vec<u32>, Error> {
        self.estimate(graph, iterations, base, &|shards| {
            let more = iterations.clone().map(|iteration| differences(iteration, shards.clone()));
            let (more, junctions) =
                (more.collect::<Result<Vec<_>, _>>()?, graph.junctions_in(shards));
            let mut differs = vec![false; junctions.len()];
            more.iter()
                .flatten()
                .for_each(|sum| differs[(sum.lp.0 - junctions.start) as usize] = true);
            Ok((more, differs))
        })
    }

    /// Works out the times of the junctions that are chosen, and returns those.
    fn estimate(
        &mut self,
        graph: &TurnGraph,
        iterations: &Range<u32>,
        read: SummaryReader,
        choose: &(dyn Fn(Range<u32>) -> Result<Wanted, Error> + Sync),
    ) -> Result<Vec<u32>, Error> {
        let (slot_ms, mut revised) = (self.slot_ms, Vec::new());
        let find = |shards: &[u32]| {
            let shards = shards[0]..shards[shards.len() - 1] + 1;
            let (junctions, (more, is_wanted)) =
                (graph.junctions_in(shards.clone()), choose(shards.clone())?);
            let (mut cells, mut more) = (vec![Vec::new(); junctions.len()], more.into_iter());
            let place = |sum: &Sum| (sum.lp.0 - junctions.start) as usize;
            for iteration in iterations.clone().filter(|_| is_wanted.contains(&true)) {
                let mut sums = read(iteration, shards.clone())?;
                sums.retain(|sum| is_wanted[place(sum)]);
                if let Some(more) = more.next() {
                    sums = Sum::net([sums, more].concat());
                }
                for sum in &sums {
                    cells[place(sum)].push(Cell::of(
                        graph,
                        graph.observed(sum, iteration, slot_ms)?,
                        slot_ms,
                    ));
                }
            }
            let wanted = junctions.zip(cells).zip(is_wanted).filter(|(_, is_wanted)| *is_wanted);
            wanted
                .map(|((junction, cells), _)| Found::of(graph, slot_ms, junction, cells))
                .collect()
        };
        for shards in Vec::from_iter(0..graph.shard_count()).chunks(SHARDS_IN_HAND) {
            let found: Result<Vec<Vec<Found>>, Error> =
                shards.par_chunks(SHARDS_AT_ONCE).map(find).collect();
            for found in found?.into_iter().flatten() {
                revised.push(found.junction);
                self.replace(graph, found)?;
            }
        }
        Ok(revised)
    }

    fn replace(
        &mut self,
        graph: &TurnGraph,
        Found { junction, gaps_ms, lines }: Found,
    ) -> Result<(), Error> {
        let mut forget = |turn: u32| {
            self.turns[turn as usize] =
                TurnTime { usual_ms: graph.turns[turn as usize].ms, profile: 0 }
        };
        graph.exits_of(junction).for_each(&mut forget);
        for link in graph.approaches_of(junction)? {
            graph.links[link as usize].turns().for_each(&mut forget);
            self.flows[link as usize] = Profile::default();
        }
        for (turn, wait_ms) in gaps_ms {
            self.turns[turn as usize].usual_ms += wait_ms as u32;
        }
        lines.into_iter().for_each(|line| self.add(line));
        Ok(())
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

impl Found {
    fn of(
        graph: &TurnGraph,
        slot_ms: u32,
        junction: u32,
        mut cells: Vec<Cell>,
    ) -> Result<Self, Error> {
        // The sort is stable, so sums of floats come out the same on any threads.
        cells.sort_by_key(|cell| cell.line);
        let gaps_ms = if cells.is_empty() {
            FxHashMap::default()
        } else {
            gap_waits(graph, junction, &cells)?
        };
        let lines = cells.chunk_by(|a, b| a.line == b.line);
        let lines = lines
            .filter_map(|cells| Some(Line::of(graph, slot_ms, cells, &gaps_ms)?.estimate()))
            .collect();
        Ok(Self { junction, gaps_ms, lines })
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
            && let Some(change) = graph.change(to, VehicleClass::CAR, slot * slot_ms + slot_ms / 2)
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

/// The mean wait for a gap of each turn at a junction that gives way, by Adams' formula.
fn gap_waits(
    graph: &TurnGraph,
    junction: u32,
    cells: &[Cell],
) -> Result<FxHashMap<u32, f32>, Error> {
    let (mut flows, mut waits) = (FxHashMap::<u32, [f32; 2]>::default(), FxHashMap::default());
    let give_ways = graph.give_ways(junction)?;
    flows.extend(give_ways.iter().flat_map(|minor| &minor.majors).map(|&major| (major, [0.0; 2])));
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
    for minor in &give_ways {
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
