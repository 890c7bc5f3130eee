//! Workers on a simulated clock, who fail as a seed says. A shard's state is a hash of all its
//! iterations, so one that is skipped, repeated or run from the wrong state changes the digest.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use serde_json::json;
use tidewarp_protocol::control::{Advance, Advanced, Arrange, Done, Loaded, Saved};
use tidewarp_protocol::{Blame, Failure, Order, Received, Report};
use tidewarp_provisioner::Charge;
use tidewarp_provisioner::Error::{Full, Unavailable};
use tidewarp_sim_core::runtime::Statistics;
use tidewarp_sim_core::{Random, Time};

use crate::workers::{Backend, Fate, Worker, WorkerEvent};

pub const SHARDS: u32 = 64;
pub const ITERATIONS: u32 = 48;
pub const EVENTS_PER_S: f64 = 1000.0;
pub const BOOT_S: f64 = 5.0;

/// Quiet, then five times as busy, then quiet again.
pub fn events(iteration: u32, shard: u32) -> u64 {
    let rate = match iteration {
        ITERATIONS.. => 0,
        16..32 => 500,
        _ => 100,
    };
    rate * u64::from(2 + shard % 3) / 3
}

pub fn next_state(state: u64, iteration: u32, shard: u32) -> u64 {
    Random::new(state ^ u64::from(iteration), shard.into()).below(u64::MAX)
}

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    Kill,
    /// It stops answering pings, and later comes back to finish its order.
    Freeze,
    /// It answers pings, and nothing else.
    Hang,
    /// It is told to leave, and is killed two minutes later.
    Notice,
    /// Its next order fails as if its peers had gone.
    Cut,
    /// The next machine does not start.
    Miss,
    /// Its model fails.
    Panic,
}

#[derive(Default)]
struct Process {
    shards: BTreeMap<u32, u64>,
    roster: Vec<Worker>,
    order: Option<(u64, Order)>,
    /// The iterations and shards that it has committed and not saved, and their events.
    unsaved: (Vec<(u32, u32)>, u64),
    fault: Option<Fault>,
}

enum Due {
    WorkerEvent(Worker, WorkerEvent),
    Fault(Option<Worker>, Fault),
}

/// What outlives a master.
#[derive(Default)]
pub struct World {
    pub now_s: f64,
    /// How many times as slow as [`EVENTS_PER_S`] the workers are, less one.
    pub slower: f64,
    /// The most machines at one time, until some time.
    pub quota: Option<(usize, f64)>,
    refused: Vec<Worker>,
    /// By name: the iterations and shards of a pack of history, or the shards and states of another.
    pub history: BTreeMap<String, Vec<(u32, u32)>>,
    snapshots: BTreeMap<String, BTreeMap<u32, u64>>,
    /// When each iteration was last opened.
    pub opened_s: BTreeMap<u32, f64>,
    processes: BTreeMap<Worker, Process>,
    agenda: Vec<(f64, Due)>,
    misses: u32,
}

pub struct Simulated(pub Rc<RefCell<World>>);

fn packs(table: &str, name: &str) -> String {
    let pack =
        json!({ "name": name, "first": 0, "last": 0, "blocks": 0, "bytes": 0, "checksum": 0 });
    json!({ table: [pack] }).to_string()
}

pub fn names(packs: &serde_json::Value) -> Vec<String> {
    let lists = packs.as_object().unwrap().values().flat_map(|list| list.as_array().unwrap());
    lists.map(|pack| pack["name"].as_str().unwrap().into()).collect()
}

impl World {
    pub fn plan_fault(&mut self, at_s: f64, fault: Fault) {
        self.agenda.push((at_s, Due::Fault(None, fault)));
    }

    pub fn machines(&self) -> usize {
        self.processes.len()
    }

    fn post(&mut self, delay_s: f64, worker: Worker, event: WorkerEvent) {
        self.agenda.push((self.now_s + delay_s, Due::WorkerEvent(worker, event)));
    }

    fn report(&mut self, delay_s: f64, worker: Worker, serial: u64, report: Report) {
        self.post(delay_s, worker, WorkerEvent::Received(Received::Report(serial, report)));
    }

    fn strike(&mut self, victim: Option<Worker>, fault: Fault) {
        let any = self.processes.keys().nth(self.now_s.to_bits() as usize % self.machines().max(1));
        let Some(worker) = victim.or(any.copied()).filter(|w| self.processes.contains_key(w))
        else {
            return;
        };
        let lost = || WorkerEvent::Received(Received::Lost("gone".into()));
        match fault {
            Fault::Miss => return self.misses += 1,
            Fault::Notice => {
                self.agenda.push((self.now_s + 120.0, Due::Fault(Some(worker), Fault::Kill)));
                return self.report(0.0, worker, 0, Report::Leaving("notice".into()));
            }
            Fault::Kill => {
                self.agenda
                    .retain(|(_, due)| !matches!(due, Due::WorkerEvent(w, _) if *w == worker));
                self.post(0.1, worker, lost());
            }
            Fault::Freeze => {
                for (at_s, due) in &mut self.agenda {
                    *at_s += if matches!(due, Due::WorkerEvent(w, _) if *w == worker) {
                        30.0
                    } else {
                        0.0
                    };
                }
                self.post(20.0, worker, lost());
            }
            Fault::Hang | Fault::Cut | Fault::Panic => {}
        }
        self.processes.entry(worker).and_modify(|process| process.fault = Some(fault));
    }

    fn obey(&mut self, worker: Worker, serial: u64, order: Order) {
        let name = format!("{}-{serial}", worker.0);
        let process = self.processes.get_mut(&worker).expect("orders go to workers who were hired");
        let report = match (order, process.fault) {
            (_, Some(Fault::Kill | Fault::Freeze | Fault::Hang)) => return,
            (Order::Advance(_), Some(Fault::Panic)) => {
                Report::Failure(Failure::new(Blame::Worker, "the model failed"))
            }
            (Order::Advance(_) | Order::Arrange(_), Some(Fault::Cut)) => {
                process.fault = None;
                Report::Failure(Failure::new(Blame::Peer, "cut off"))
            }
            (Order::Load(_), _) => Report::Loaded(Loaded::default()),
            (Order::Reset(_), fault) => {
                *process = Process { fault, ..Process::default() };
                Report::Done(Done::default())
            }
            (Order::Task(task), _) if task.contains("endless") => return,
            (Order::Task(task), _) => {
                return self.report(3.0, worker, serial, Report::Result(task));
            }
            (Order::Save(save), _) => {
                let (committed, events) = std::mem::take(&mut process.unsaved);
                self.snapshots.insert(name.clone(), process.shards.clone());
                self.history.insert(name.clone(), committed);
                Report::Saved(Saved {
                    packs: packs("history", &name),
                    snapshots: if save.snapshots { packs("snapshots", &name) } else { "{}".into() },
                    totals: events.to_string(),
                    statistics: json!(Statistics::default()).to_string(),
                    peak_memory_bytes: 0,
                })
            }
            (order, _) => {
                if let Order::Arrange(Arrange { roster: Some(roster), .. }) = &order {
                    process.roster = roster.members.iter().map(|m| Worker(m.worker)).collect();
                }
                process.order = Some((serial, order.clone()));
                let roster = process.roster.clone();
                let has_it = |w| self.processes.get(w)?.order.as_ref().filter(|o| o.0 == serial);
                if roster.iter().all(|worker| has_it(worker).is_some()) {
                    self.obey_together(&roster, serial, order);
                }
                return;
            }
        };
        self.report(0.2, worker, serial, report);
    }

    fn obey_together(&mut self, roster: &[Worker], serial: u64, order: Order) {
        let (mut all, mut reports, mut seconds) = (BTreeMap::new(), Vec::new(), 0.1);
        for worker in roster {
            let process = self.processes.get_mut(worker).unwrap();
            let mut report = Advanced { live_bytes: 8 << 20, ..Advanced::default() };
            if let Order::Advance(Advance { iteration, .. }) = order {
                for (&shard, state) in &mut process.shards {
                    *state = next_state(*state, iteration, shard);
                    report.digest = report.digest.wrapping_add(*state);
                    report.shards.push(shard);
                    report.events.push(events(iteration, shard));
                    process.unsaved.0.push((iteration, shard));
                    process.unsaved.1 += events(iteration, shard);
                }
                report.next = if iteration + 1 < ITERATIONS { 0 } else { Time::NEVER.0 };
                report.work_s = report.events.iter().sum::<u64>() as f64 / EVENTS_PER_S;
                seconds = f64::max(seconds, report.work_s * (1.0 + self.slower));
                self.opened_s.insert(iteration, self.now_s);
                reports.push(Report::Advanced(report));
            } else {
                reports.push(Report::Done(Done::default()));
            }
            all.extend(process.shards.clone());
        }
        if let Order::Arrange(Arrange { snapshots: Some(packs), .. }) = &order {
            assert!(all.is_empty(), "those who restore must hold nothing");
            let names = names(&serde_json::from_str(packs).unwrap());
            all.extend((0..SHARDS).filter(|_| names.is_empty()).map(|shard| (shard, 0)));
            all.extend(names.iter().flat_map(|name| self.snapshots[name].clone()));
        }
        assert_eq!(all.len(), SHARDS as usize, "every shard has an owner in the roster");
        let (Order::Arrange(Arrange { owners, .. }) | Order::Advance(Advance { owners, .. })) =
            order
        else {
            unreachable!()
        };
        for ((rank, &worker), report) in (0..).zip(roster).zip(reports) {
            if !owners.is_empty() {
                let own = all.iter().filter(|(shard, _)| owners[**shard as usize] == rank);
                self.processes.get_mut(&worker).unwrap().shards =
                    own.map(|(a, b)| (*a, *b)).collect();
            }
            self.report(seconds, worker, serial, report);
        }
    }
}

impl Backend for Simulated {
    fn now_s(&self) -> f64 {
        self.0.borrow().now_s
    }

    fn start(&mut self, worker: Worker) -> f64 {
        let mut world = self.0.borrow_mut();
        let is_full = world
            .quota
            .is_some_and(|(most, until_s)| world.now_s < until_s && world.machines() >= most);
        match is_full {
            true => world.refused.push(worker),
            false => assert!(world.processes.insert(worker, Process::default()).is_none()),
        }
        let event = match world.misses.checked_sub(1) {
            _ if is_full => WorkerEvent::Missed(Full("no quota".into())),
            Some(_) => WorkerEvent::Missed(Unavailable("no capacity".into())),
            None => WorkerEvent::Dialled { machine: String::new(), host: String::new() },
        };
        world.misses = world.misses.saturating_sub(1);
        world.post(if is_full { 0.1 } else { BOOT_S - 0.2 }, worker, event);
        world.now_s
    }

    fn send(&mut self, worker: Worker, serial: u64, order: Order) {
        self.0.borrow_mut().obey(worker, serial, order);
    }

    fn next(&mut self, until_s: f64) -> Option<(Worker, WorkerEvent)> {
        let world = &mut *self.0.borrow_mut();
        assert!(world.now_s < 1e5, "the master waits for ever");
        while let Some(first) = (0..world.agenda.len())
            .min_by(|&a, &b| world.agenda[a].0.total_cmp(&world.agenda[b].0))
            .filter(|&first| world.agenda[first].0 <= until_s)
        {
            let (at_s, due) = world.agenda.remove(first);
            world.now_s = world.now_s.max(at_s);
            match due {
                Due::WorkerEvent(worker, event) => return Some((worker, event)),
                Due::Fault(victim, fault) => world.strike(victim, fault),
            }
        }
        world.now_s = world.now_s.max(until_s);
        None
    }

    fn stop(&mut self, worker: Worker, _: Fate) {
        let mut world = self.0.borrow_mut();
        let was_refused = world.refused.extract_if(.., |other| *other == worker).count() > 0;
        assert!(
            was_refused || world.processes.remove(&worker).is_some(),
            "a worker is dismissed once"
        );
        let charge = was_refused.then_some(Charge { alive_s: 0.0, besides_s: 0.0, price: None });
        world.post(0.0, worker, WorkerEvent::Ended { charge: Ok(charge), last_words: Vec::new() });
    }
}
