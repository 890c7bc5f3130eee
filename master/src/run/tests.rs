//! The master's logic, against simulated workers.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::AtomicBool;

use serde_json::json;
use tidewarp_provisioner::{Price, Terms, Usd};
use tidewarp_sim_core::runtime::Tally;
use tidewarp_sim_core::{Random, Shape, Time};

use super::simulated::*;
use crate::planning::Curve;
use crate::workers::Fate;
use crate::*;

const MODES: [Migration; 3] = [Migration::Sync, Migration::Async, Migration::Staged];
const FAULTS: [Fault; 6] =
    [Fault::Kill, Fault::Freeze, Fault::Hang, Fault::Notice, Fault::Cut, Fault::Miss];

/// A run's folder, and how its next attempt is to go.
#[derive(Default)]
struct Bench {
    world: Rc<RefCell<World>>,
    kept: Checkpoint,
    ledger: Ledger,
    budget: Option<Usd>,
    turn_s: Option<f64>,
    /// The store fails at this checkpoint, counted from 1.
    full_at: u32,
}

fn forecast() -> Forecast {
    let row = |iteration| (0..SHARDS).map(|shard| events(iteration, shard) as f32).collect();
    Forecast::new((0..=ITERATIONS).map(row).collect(), ITERATIONS + 1)
}

fn scheduled(steps: &[(u32, usize)]) -> Autoscaler {
    Autoscaler::scheduled(forecast(), SHARDS as usize, Schedule::of(steps.iter().copied()))
}

fn planning(target: Target) -> (Autoscaler, Estimate) {
    let seconds = |workers| vec![1e5 / EVENTS_PER_S / workers as f64];
    let fleet = (1..=16).map(|workers| Curve {
        workers,
        cores: None,
        events: vec![1e5],
        seconds: seconds(workers),
    });
    let table = Saturation::new(fleet.collect(), BOOT_S, 0.3);
    let auto = PlanSettings { table, policy: Policy::Cheapest, target, minimum_s: 0.0, most: 16 };
    Autoscaler::planning(forecast(), SHARDS as usize, auto, 0, 0.0)
}

impl Bench {
    /// Workers cost a dollar a second.
    fn with_team<T>(&mut self, work: impl FnOnce(&mut Self, &mut Fleet) -> T) -> T {
        let interrupted = &AtomicBool::new(false);
        let controls = Controls {
            interrupted,
            tell: &|_| {},
            keep: &|_| {},
            show_cost: Box::new(|_| {}),
            budget: self.budget,
        };
        let terms = Terms::own(Price::given(3600.0), MOST_WORKERS, false);
        let terms = Terms { start_timeout: std::time::Duration::from_secs(600), ..terms };
        let backend = Box::new(Simulated(self.world.clone()));
        let mut fleet = Fleet::new(backend, terms, self.ledger.clone(), controls);
        let outcome = work(self, &mut fleet);
        self.ledger = fleet.shut_down();
        assert_eq!(self.world.borrow().machines(), 0, "nothing is left running");
        outcome
    }

    fn attempt(&mut self, autoscaler: Autoscaler, migration: Migration) -> Result<(), Error> {
        let done = self.with_team(|bench, fleet| {
            let (from, turn_s) = (bench.kept.clone(), bench.turn_s);
            let mut keep = |checkpoint: &Checkpoint| {
                bench.full_at = bench.full_at.wrapping_sub(1);
                if bench.full_at == 0 {
                    return Err(tidewarp_store::Error::Busy("the disk".into()));
                }
                bench.kept = checkpoint.clone();
                Ok(())
            };
            let settings = RunSettings {
                shape: Shape::new(SHARDS, Time(1)).shard_size(1),
                autoscaler,
                migration,
                threads: &|_| 1,
                turn_s,
                checkpoint_every_s: None,
                merge: |a, b| Ok(json!(a.as_u64().unwrap() + b.as_u64().unwrap())),
                keep: &mut keep,
                watch: &mut |_| {},
            };
            coordinate(fleet, settings, from)
        })?;
        self.assert_whole(&done);
        Ok(())
    }

    /// Every shard's every iteration has been run from the right state, and is stored once.
    fn assert_whole(&self, done: &Checkpoint) {
        let all = || (0..=ITERATIONS).flat_map(|i| (0..SHARDS).map(move |shard| (i, shard)));
        let (mut states, mut expected) = ([0; SHARDS as usize], Tally::default());
        for (iteration, shard) in all() {
            let state = &mut states[shard as usize];
            *state = next_state(*state, iteration, shard);
            expected += Tally {
                events: events(iteration, shard),
                digest: tidewarp_sim_core::Digest(*state),
            };
        }
        assert_eq!(done.iterations.iter().copied().sum::<Tally>(), expected);
        assert_eq!(done.totals, Some(json!(expected.events)));
        let history = &self.world.borrow().history;
        let mut stored =
            Vec::from_iter(names(&json!(done.packs)).iter().flat_map(|n| history[n].clone()));
        stored.sort_unstable();
        assert!(stored.into_iter().eq(all()));
    }

    fn fates(&self, fate: Fate) -> usize {
        self.ledger.lives.iter().filter(|life| life.fate == fate).count()
    }
}

#[test]
fn hundreds_of_random_fault_schedules_end_in_the_one_answer() {
    let (mut recoveries, mut attempts, mut drained) = (0, 0, 0);
    for seed in 0..500 {
        let (mut random, mut bench) = (Random::new(seed, 0), Bench::default());
        let mut below = |bound: u32| random.below(bound.into()) as u32;
        for _ in 0..below(9) {
            let at_s = f64::from(below(300_000)) / 1000.0;
            bench.world.borrow_mut().plan_fault(at_s, FAULTS[below(6) as usize]);
        }
        bench.full_at = below(12);
        let finished = (0..6).any(|_| {
            let steps =
                [0, 1 + below(20), 21 + below(20), 41].map(|at| (at, 1 + below(6) as usize));
            let auto = below(4) == 0;
            bench.turn_s = auto.then_some(6.0);
            let autoscaler = if auto { planning(Target::Pace(6.0)).0 } else { scheduled(&steps) };
            match bench.attempt(autoscaler, MODES[below(3) as usize]) {
                Err(Error::Store(_) | Error::Hopeless { .. } | Error::Provision(_)) => false,
                outcome => outcome.map(|()| true).unwrap_or_else(|e| panic!("seed {seed}: {e}")),
            }
        });
        assert!(finished && bench.fates(Fate::Unknown) == 0, "seed {seed}");
        recoveries += bench.ledger.recoveries;
        attempts += bench.ledger.attempts;
        drained += bench.fates(Fate::Drained);
    }
    assert!(
        recoveries > 500 && attempts > 600 && drained > 100,
        "{recoveries} {attempts} {drained}"
    );
}

#[test]
fn a_worker_that_gives_notice_is_replaced_without_a_recovery() {
    for (workers, migration) in [1, 3].into_iter().flat_map(|n| MODES.map(|mode| (n, mode))) {
        let mut bench = Bench::default();
        bench.world.borrow_mut().plan_fault(20.0, Fault::Notice);
        bench.attempt(scheduled(&[(0, workers)]), migration).unwrap();
        assert_eq!((bench.ledger.recoveries, bench.fates(Fate::Drained)), (0, 1));
    }
}

#[test]
fn a_failing_model_is_not_tried_again() {
    let mut bench = Bench::default();
    bench.world.borrow_mut().plan_fault(20.0, Fault::Panic);
    let error = bench.attempt(scheduled(&[(0, 3)]), Migration::Staged).unwrap_err();
    assert_eq!((error.to_string().as_str(), bench.ledger.recoveries), ("the model failed", 0));
}

#[test]
fn machines_that_keep_dying_or_never_come_are_not_replaced_for_ever() {
    for (fault, every_s) in [(Fault::Kill, 9.0), (Fault::Miss, 1.0)] {
        let mut bench = Bench::default();
        (1..500).for_each(|n| bench.world.borrow_mut().plan_fault(every_s * f64::from(n), fault));
        bench.world.borrow_mut().plan_fault(8.0, Fault::Kill);
        let error = bench.attempt(scheduled(&[(0, 1)]), Migration::Staged).unwrap_err();
        assert!(matches!(error, Error::Hopeless { .. } | Error::Provision(_)), "{error}");
        assert!(bench.ledger.lives.len() <= 6, "{fault:?}: {}", bench.ledger.lives.len());
    }
}

#[test]
fn a_budget_stops_at_a_checkpoint_before_it_is_spent_and_counts_every_attempt() {
    let mut bench = Bench::default();
    for budget in [150.0, 400.0] {
        let before = bench.kept.iteration();
        bench.budget = Some(Usd(budget));
        let error = bench.attempt(scheduled(&[(0, 4)]), Migration::Staged).unwrap_err();
        let spent = bench.ledger.spent().0;
        assert!(matches!(error, Error::Budget { .. }) && (0.5 * budget..budget).contains(&spent));
        let last_run = bench.world.borrow().opened_s.keys().last().copied().unwrap();
        assert!(bench.kept.iteration() > before && bench.kept.iteration() == last_run + 1);
    }
    bench.budget = None;
    bench.attempt(scheduled(&[(0, 2)]), Migration::Staged).unwrap();
}

#[test]
fn under_a_pace_machines_come_in_time_and_no_iteration_opens_early() {
    let (autoscaler, estimate) = planning(Target::Pace(5.0));
    let (steps, fixed) = (autoscaler.schedule().steps().len(), autoscaler.fixed_fleet().unwrap());
    let mut bench = Bench { turn_s: Some(5.0), ..Bench::default() };
    bench.attempt(autoscaler, Migration::Staged).unwrap();
    let opened_s = &bench.world.borrow().opened_s;
    assert!(opened_s.iter().all(|(&i, &at_s)| at_s >= opened_s[&0] + 5.0 * f64::from(i) - 1e-6));
    assert!(bench.ledger.pace_lag_s < 1.0, "{}", bench.ledger.pace_lag_s);
    let spent = bench.ledger.spent().0;
    assert!((spent / estimate.billed_s - 1.0).abs() < 0.1, "{spent} for {estimate:?}");
    assert!(steps <= 4 && fixed.0 == 7 && spent < 0.65 * fixed.1.billed_s, "{steps} {fixed:?}");
    assert!(bench.ledger.lives.len() <= 9, "it flaps: {}", bench.ledger.lives.len());
}

#[test]
fn slower_machines_than_the_table_says_are_made_up_for_by_replanning() {
    let (autoscaler, _) = planning(Target::Deadline(300.0));
    let planned = autoscaler.schedule().peak();
    let mut bench = Bench::default();
    bench.world.borrow_mut().slower = 0.6;
    bench.attempt(autoscaler, Migration::Staged).unwrap();
    assert!(bench.world.borrow().now_s <= 300.0, "{}", bench.world.borrow().now_s);
    assert!(bench.ledger.replans > 0 && bench.ledger.peak_workers > planned);
    assert!(bench.ledger.lives.len() <= 16, "it flaps: {}", bench.ledger.lives.len());
}

#[test]
fn calibration_finds_the_workers_true_speed() {
    let shape = Shape::new(SHARDS, Time(1)).shard_size(1);
    let measure = |_: &mut Bench, fleet: &mut Fleet| {
        calibrate(fleet, shape, &forecast(), 4, &|_| 1, &|_, _| {})
    };
    let mut bench = Bench::default();
    bench.world.borrow_mut().plan_fault(40.0, Fault::Kill);
    let table = bench.with_team(measure).unwrap();
    for (events, workers) in [(8000.0, 1), (30_000.0, 2), (30_000.0, 4)] {
        let truth_s = events / EVENTS_PER_S / workers as f64;
        assert!((table.seconds(events, workers) / truth_s - 1.0).abs() < 0.05, "{table:?}");
    }
    assert_eq!((table.boot_s, table.events_per_forecast), (BOOT_S, 1.0));
}

#[test]
fn every_task_of_a_queue_is_done_once_whoever_is_lost() {
    for seed in 0..100 {
        let (mut random, mut bench) = (Random::new(seed, 1), Bench::default());
        for fault in [Fault::Kill, Fault::Freeze, Fault::Notice, Fault::Miss, Fault::Hang] {
            bench.world.borrow_mut().plan_fault(random.below(40_000) as f64 / 1000.0, fault);
        }
        let (mut tasks, mut results) = (0..50, Vec::new());
        let mut next = || Some((tasks.next()?.to_string(), tasks.len()));
        let mut keep = |result: &str| {
            results.push(result.parse::<u32>().unwrap());
            Ok::<_, Error>(())
        };
        let tasks = Tasks {
            next: &mut next,
            keep: &mut keep,
            timeout_s: 10.0,
            split: &|task| vec![task.into()],
            give_up: &|_, _| None,
        };
        bench.with_team(|_, fleet| work_through(fleet, 4, tasks)).unwrap();
        results.sort_unstable();
        assert!(results.into_iter().eq(0..50) && bench.ledger.peak_workers <= 5, "seed {seed}");
    }
}

#[test]
fn a_task_that_never_ends_is_found_within_its_batch_and_given_up() {
    let (mut batches, mut results) = (["a b", "c endless d", "e"].into_iter(), Vec::new());
    let tasks = Tasks {
        next: &mut || Some((batches.next()?.into(), batches.len())),
        keep: &mut |result| {
            results.extend(result.split(' ').map(String::from));
            Ok::<_, Error>(())
        },
        timeout_s: 10.0,
        split: &|batch| batch.split(' ').map(String::from).collect(),
        give_up: &|task, _| Some(format!("{task}:failed")),
    };
    let mut bench = Bench::default();
    bench.with_team(|_, fleet| work_through(fleet, 2, tasks)).unwrap();
    results.sort_unstable();
    assert_eq!(results, ["a", "b", "c", "d", "e", "endless:failed"]);
    assert_eq!(bench.fates(Fate::Lost), 2);
}

#[test]
fn a_quota_leaves_a_run_with_fewer_workers_until_it_has_room() {
    let mut bench = Bench::default();
    bench.world.borrow_mut().quota = Some((2, 60.0));
    bench.attempt(scheduled(&[(0, 5)]), Migration::Staged).unwrap();
    let cost = bench.ledger.cost(&Terms::own(Price::given(3600.0), 5, false));
    let late = cost.workers.iter().filter(|life| life.from_s >= 60.0).count();
    assert_eq!((cost.peak_workers, cost.workers.len(), late), (5, 5, 3));
}

#[test]
fn a_run_that_has_had_workers_waits_for_room_and_a_new_one_does_not() {
    let mut bench = Bench::default();
    bench.world.borrow_mut().quota = Some((0, 200.0));
    let error = bench.attempt(scheduled(&[(0, 2)]), Migration::Staged).unwrap_err();
    assert!(error.to_string() == "no quota" && bench.world.borrow().now_s < 1.0, "{error}");

    let mut bench = Bench { full_at: 2, ..Bench::default() };
    bench.attempt(scheduled(&[(0, 1)]), Migration::Staged).unwrap_err();
    bench.world.borrow_mut().quota = Some((0, 400.0));
    bench.attempt(scheduled(&[(0, 1)]), Migration::Staged).unwrap();
}

#[test]
fn a_budget_that_is_nearly_spent_buys_no_worker() {
    let mut bench = Bench { budget: Some(Usd(150.0)), ..Bench::default() };
    bench.attempt(scheduled(&[(0, 4)]), Migration::Staged).unwrap_err();
    let (lives, spent) = (bench.ledger.lives.len(), bench.ledger.spent().0);
    bench.budget = Some(Usd(spent + BOOT_S + 2.0));
    let error = bench.attempt(scheduled(&[(0, 4)]), Migration::Staged).unwrap_err();
    assert!(matches!(error, Error::Budget { .. }) && bench.ledger.lives.len() == lives, "{error}");
}

#[test]
fn every_machine_that_a_schedule_starts_gets_work() {
    // The load rises just before the first step, and the second is after the end.
    for steps in [&[(0, 1), (18, 12), (19, 1)][..], &[(0, 8), (ITERATIONS + 2, 12)], &[(0, 100)]] {
        let mut bench = Bench::default();
        bench.attempt(scheduled(steps), Migration::Staged).unwrap();
        assert!(bench.ledger.lives.iter().all(|life| life.times.work_s > 0.0), "{steps:?}");
    }
}
