use tidewarp_sim_core::Random;

use super::predictor::Predictor;
use super::problem::Problem;
use super::*;
use crate::workers::Worker;

fn table(most: usize, loads: &[f64], mut seconds: impl FnMut(f64, usize) -> f64) -> Saturation {
    let curve = |workers| {
        let seconds = loads.iter().map(|&load| seconds(load, workers)).collect();
        Curve { workers, cores: None, events: loads.into(), seconds }
    };
    Saturation::new((1..=most).map(curve).collect(), 0.0, 0.0)
}

fn problem(table: &Saturation, loads: &[f64]) -> Problem {
    Problem::new(table, MOST_WORKERS, 1.0, 0..loads.len() as u32, |at| loads[at as usize])
}

/// The thesis prints its counts, but not the curves that they were read from. These stand in for
/// them: work is shared out until each worker has so little that waiting takes as long, which comes
/// one worker later for every hundred vehicles. Measurements are off by up to 0.5%.
#[test]
fn the_rule_of_saturation_gives_table_5_5_3_of_the_thesis() {
    let loads: Vec<f64> = (4..=17).flat_map(|h| [h * 100, h * 100 + 99]).map(f64::from).collect();
    let mut noise = Random::new(1, 1);
    let measured = table(16, &loads, |vehicles, workers| {
        let useful = (workers as f64).min(6.0 + (vehicles / 100.0).floor());
        vehicles / useful * (0.995 + noise.below(100) as f64 / 10_000.0)
    });
    let rows = [(400, 499, 10), (500, 599, 11), (600, 699, 12), (700, 799, 13), (800, 899, 14)];
    for (least, most, workers) in rows.into_iter().chain([(900, 999, 15), (1000, 1700, 16)]) {
        let vehicles = [least, (least + most) / 2, most].map(f64::from);
        assert_eq!(problem(&measured, &vehicles).saturated(), [workers; 3], "{least} to {most}");
    }
}

/// The seconds and the bill of a plan, machine by machine, and whether it keeps a turn.
fn by_hand(
    table: &Saturation,
    minimum_s: f64,
    turn_s: f64,
    plan: &[(f64, usize)],
) -> (f64, f64, bool) {
    let (mut now_s, mut billed_s, mut keeps) = (table.boot_s, 0.0, true);
    let mut launched_s = std::collections::VecDeque::new();
    for &(load, workers) in plan {
        let changes = !launched_s.is_empty() && launched_s.len() != workers;
        let moving_s = if changes { table.migration_s } else { 0.0 };
        while launched_s.len() < workers {
            launched_s.push_back(now_s - table.boot_s);
        }
        while launched_s.len() > workers {
            billed_s += minimum_s.max(now_s + moving_s - launched_s.pop_front().unwrap());
        }
        let seconds = moving_s + table.seconds(load, workers);
        keeps &= seconds <= turn_s;
        now_s += seconds.max(turn_s);
    }
    billed_s += launched_s.iter().map(|launched_s| minimum_s.max(now_s - launched_s)).sum::<f64>();
    (now_s, billed_s, keeps)
}

#[test]
fn the_cheapest_plan_is_the_one_that_brute_force_finds() {
    let (mut elastic, mut refused) = (0, 0);
    for seed in 0..300 {
        let mut random = Random::new(seed, 0);
        let mut up_to = |most: f64| most * (1 + random.below(1000)) as f64 / 1000.0;
        let loads: Vec<f64> = (0..6).map(|_| up_to(100.0)).collect();
        let (floor_s, chatter_s, minimum_s) = (up_to(8.0), up_to(2.0), up_to(90.0));
        let mut table =
            table(4, &[0.0, 100.0], |load, n| floor_s + load / n as f64 + chatter_s * n as f64);
        (table.boot_s, table.migration_s) = (up_to(20.0), up_to(3.0));
        let (paced, turn_s, deadline_s) = (seed % 2 == 0, 25.0 + up_to(40.0), 100.0 + up_to(200.0));
        let target = if paced { Target::Pace(turn_s) } else { Target::Deadline(deadline_s) };
        let judge = |counts: &[usize]| {
            let plan = Vec::from_iter(loads.iter().copied().zip(counts.iter().copied()));
            let (wall_s, billed_s, keeps) =
                by_hand(&table, minimum_s, if paced { turn_s } else { 0.0 }, &plan);
            (wall_s, billed_s, if paced { keeps } else { wall_s <= deadline_s })
        };
        let all = (0..4096)
            .map(|code: usize| judge(&Vec::from_iter((0..6).map(|at| (code >> (2 * at) & 3) + 1))));
        let all: Vec<_> = all.collect();
        let cheapest_s = all.iter().filter(|plan| plan.2).map(|plan| plan.1).reduce(f64::min);

        let problem =
            Problem { minimum_s, turn_s: paced.then_some(turn_s), ..problem(&table, &loads) };
        let counts = problem.cheapest(target);
        let ((wall_s, billed_s, meets), estimate) = (judge(&counts), problem.estimate(&counts));
        assert!((estimate.billed_s - billed_s).abs() + (estimate.wall_s - wall_s).abs() < 1e-6);
        assert_eq!([meets, estimate.meets(target)], [cheapest_s.is_some(); 2], "seed {seed}");
        match cheapest_s {
            Some(cheapest_s) => assert!(billed_s < cheapest_s + 1e-6, "seed {seed}"),
            None if paced => {}
            None => assert!(all.iter().all(|plan| wall_s < plan.0 + 1e-6), "seed {seed}"),
        }
        elastic += u32::from(meets && problem.schedule(&counts).steps().len() > 1);
        refused += u32::from(!meets);
    }
    assert!(elastic > 80 && refused > 20, "{elastic} elastic, {refused} refused");
}

#[test]
fn with_perfect_scaling_and_no_hurry_one_machine_is_cheapest() {
    let mut table = table(8, &[100.0], |load, workers| load / workers as f64);
    table.boot_s = 1.0;
    assert_eq!(problem(&table, &[10.0, 50.0, 10.0]).cheapest(Target::Whenever), [1, 1, 1]);
}

#[test]
fn a_table_is_interpolated_and_reads_back_as_it_was_written() {
    let mut table = table(4, &[100.0, 300.0], |load, workers| 1.0 + load / workers as f64);
    table.fleet.drain(1..3);
    let seconds = [(200.0, 1), (200.0, 2), (600.0, 4)].map(|(load, n)| table.seconds(load, n));
    assert!(
        seconds.iter().zip([201.0, 101.0, 152.0]).all(|(a, b)| (a - b).abs() < 1e-9),
        "{seconds:?}"
    );
    let text = table.to_toml();
    assert_eq!(Saturation::parse(&text), Ok(table));
    let faults = [
        ("format = 1", "format = 2", "upgrade"),
        ("boot_s", "boot", "line 6: unknown field `boot`"),
        ("101.0", "-1.0", "numbers from 0 on"),
        ("100.0", "400.0", "must rise"),
        ("workers = 4", "workers = 1", "no two"),
    ];
    for (good, bad, cause) in faults {
        let error = Saturation::parse(&text.replace(good, bad)).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn measurements_correct_a_forecast_that_is_wrong() {
    let mut predictor = Predictor::new(Forecast::new(vec![vec![1000.0, 1000.0]], 99), 2, 1.0);
    (0..20).for_each(|iteration| predictor.observe(iteration, &[3000, 1000]));
    let loads = predictor.loads(20);
    assert!(
        (predictor.total(20) / 4000.0 - 1.0).abs() < 0.03
            && (loads[0] / loads[1] - 3.0).abs() < 0.05
    );
}

#[test]
fn placement_is_even_keeps_neighbours_together_and_moves_no_more_than_it_must() {
    let mut random = Random::new(5, 5);
    let loads: Vec<f64> = (0..2000).map(|_| 1.0 + random.below(100) as f64).collect();
    let (total, mut owners, mut before) = (loads.iter().sum::<f64>(), Vec::new(), 0);
    for (first, end) in [(0, 2), (0, 3), (0, 8), (1, 8), (5, 8), (5, 11), (6, 12), (10, 12)] {
        let workers: Vec<_> = (first..end).map(Worker).collect();
        let placed = place(&loads, &owners, &workers);
        let load_of = |has: &dyn Fn(usize) -> bool| {
            (0..2000).filter(|&s| has(s)).map(|s| loads[s]).sum::<f64>()
        };
        for &worker in &workers {
            assert!(load_of(&|s| placed[s] == worker) < 1.02 * total / workers.len() as f64);
        }
        if before > 0 {
            let stayers = workers.iter().filter(|worker| owners.contains(worker)).count();
            let least = 1.0 - stayers as f64 / before.max(workers.len()) as f64;
            assert!(load_of(&|s| placed[s] != owners[s]) / total < least + 0.02);
        }
        let runs = placed.chunk_by(PartialEq::eq).count();
        assert!(runs <= 24, "{runs} runs for {} workers", workers.len());
        (owners, before) = (placed, workers.len());
    }
}

#[test]
fn at_a_constant_count_shards_move_only_when_loads_have_drifted() {
    let workers = [Worker(0), Worker(1)];
    let owners = place(&[1.0; 100], &[], &workers);
    for (morning, moves) in [(1.02, false), (1.5, true)] {
        let loads: Vec<f64> =
            (0..100).map(|shard| if shard < 50 { morning } else { 1.0 }).collect();
        assert_eq!(is_worth_moving(&loads, &owners, &place(&loads, &owners, &workers)), moves);
    }
}

#[test]
fn a_stage_relieves_all_givers_together() {
    let [owners, goal] = [[0, 0, 0, 1, 1, 1], [0, 2, 2, 2, 2, 1]].map(|owners| owners.map(Worker));
    assert_eq!(stage(&owners, &goal, 2), [0, 2, 0, 2, 1, 1].map(Worker));
}
