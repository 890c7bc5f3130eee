//! Which worker owns which shard. Neighbouring shards have neighbouring ids, so a worker should own
//! few, long runs of them.

use std::collections::BTreeMap;

use tidewarp_sim_core::runtime::split;

use crate::workers::Worker;

/// At a constant count, shards move only if that would shorten the busiest worker's work by more
/// than this share.
const WORTH_MOVING: f64 = 0.03;

/// Loads that differ from the mean by less than this share are level.
const LEVEL: f64 = 0.005;

fn sums(loads: &[f64], owners: &[Worker]) -> BTreeMap<Worker, f64> {
    let mut sums = BTreeMap::new();
    owners.iter().zip(loads).for_each(|(&owner, load)| *sums.entry(owner).or_default() += load);
    sums
}

pub(crate) fn is_worth_moving(loads: &[f64], owners: &[Worker], proposed: &[Worker]) -> bool {
    let busiest = |owners| sums(loads, owners).into_values().fold(0.0, f64::max);
    busiest(proposed) < busiest(owners) * (1.0 - WORTH_MOVING)
}

/// Shares the shards out evenly among `workers`. Shards move only from those who have too much or
/// must go, to those who have too little. With no `owners` yet, each gets one run.
pub(crate) fn place(loads: &[f64], owners: &[Worker], workers: &[Worker]) -> Vec<Worker> {
    let mut owners = match owners {
        [] => split(loads, workers.len()).into_iter().map(|n| workers[usize::from(n)]).collect(),
        owners => owners.to_vec(),
    };
    let share = loads.iter().sum::<f64>() / workers.len() as f64;
    let mut sums = sums(loads, &owners);
    workers.iter().for_each(|&worker| _ = sums.entry(worker).or_default());
    loop {
        let by_sum = |a: &&Worker, b: &&Worker| sums[a].total_cmp(&sums[b]);
        let leaver = owners.iter().find(|owner| !workers.contains(owner));
        let (Some(&from), Some(&to)) =
            (leaver.or(workers.iter().max_by(by_sum)), workers.iter().min_by(by_sum))
        else {
            return owners;
        };
        let (must, gap) = (leaver.is_some(), sums[&from] - sums[&to]);
        let excess = if must { sums[&from] } else { sums[&from] - share };
        if !must && excess <= LEVEL * share {
            return owners;
        }
        let limit = if must { f64::INFINITY } else { gap * (1.0 - LEVEL) };
        let piece = piece(loads, &owners, (from, to), excess.min(share - sums[&to]), limit);
        if piece.is_empty() {
            return owners;
        }
        for shard in piece {
            owners[shard] = to;
            sums.entry(from).and_modify(|sum| *sum -= loads[shard]);
            sums.entry(to).and_modify(|sum| *sum += loads[shard]);
        }
    }
}

/// Shards from one end of a run of `from`'s, which weigh about `wanted` and less than `limit`. It
/// takes an end that touches a run of `to`'s if it can, and else the shortest run, to mend splinters.
/// If no end is light enough, it takes a single shard.
fn piece(
    loads: &[f64],
    owners: &[Worker],
    (from, to): (Worker, Worker),
    wanted: f64,
    limit: f64,
) -> Vec<usize> {
    let (mut ends, mut start) = (Vec::new(), 0usize);
    for run in owners.chunk_by(PartialEq::eq) {
        let shards = start..start + run.len();
        if run[0] == from {
            let apart = |shard: usize| owners.get(shard) != Some(&to);
            ends.push((apart(start.wrapping_sub(1)), run.len(), Vec::from_iter(shards.clone())));
            ends.push((apart(shards.end), run.len(), shards.clone().rev().collect()));
        }
        start = shards.end;
    }
    let end = ends.into_iter().filter(|(.., shards)| loads[shards[0]] < limit).min();
    let Some((.., mut shards)) = end else {
        let light = (0..owners.len()).filter(|&s| owners[s] == from && loads[s] < limit);
        let miss = |shard: &usize| (loads[*shard] - limit / 2.0).abs();
        return Vec::from_iter(light.min_by(|a, b| miss(a).total_cmp(&miss(b))));
    };
    let mut taken = 0.0;
    let fits = |&&shard: &&usize| {
        let first = taken == 0.0;
        taken += loads[shard];
        first || taken - loads[shard] / 2.0 <= wanted && taken < limit
    };
    shards.truncate(shards.iter().take_while(fits).count());
    shards
}

/// The owners after `count` of the shards that differ from a `goal` have moved. All pairs of workers
/// move the same share of theirs, so that all are relieved together.
pub(crate) fn stage(owners: &[Worker], goal: &[Worker], count: usize) -> Vec<Worker> {
    let mut pairs = BTreeMap::<_, Vec<usize>>::new();
    for shard in (0..owners.len()).filter(|&shard| owners[shard] != goal[shard]) {
        pairs.entry((owners[shard], goal[shard])).or_default().push(shard);
    }
    let turns = pairs.values().flat_map(|shards| {
        shards.iter().enumerate().map(|(nth, &shard)| (nth * owners.len() / shards.len(), shard))
    });
    let (mut turns, mut owners) = (Vec::from_iter(turns), owners.to_vec());
    turns.sort_unstable();
    turns.into_iter().take(count).for_each(|(_, shard)| owners[shard] = goal[shard]);
    owners
}
