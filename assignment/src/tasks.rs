//! A worker's part in the work between two runs.
//!
//! A task says all that it depends on, so any worker can do any, also one that has only just joined. What a worker
//! keeps from one to the next only saves time.

use serde::{Deserialize, Serialize};
use tidewarp_protocol::{Failure, Host, Order, Report};
use tidewarp_routing::{Proposal, Strategy};
use tidewarp_store::{Folder, Location, StoredScenario};
use tidewarp_study::{Error, Job, SeriesRun};

use crate::choosing::{Chooser, Day, Part, Rounds, Sample, Times};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Task {
    pub source: Location,
    pub out: Location,
    /// Zero stands for all its cores.
    pub threads: usize,
    pub run: SeriesRun,
    pub part: Part,
    pub work: Work,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Work {
    /// Its result is a gap.
    Gap(Sample),
    /// Its result is proposals for a `round`. All those for the one before come with it.
    Propose { strategy: Strategy, round: u32, before: Vec<Proposal> },
}

/// A worker's host that also does an assignment's tasks, and keeps its network from one pass to the next.
pub struct RoutingHost<H> {
    host: H,
    is_between_runs: bool,
    chooser: Option<Chooser>,
    /// With what it was made from.
    day: Option<((SeriesRun, Times), Day)>,
    rounds: Option<Rounds>,
}

impl<H> RoutingHost<H> {
    /// One that leaves all other orders to some host.
    pub fn around(host: H) -> Self {
        Self { host, is_between_runs: false, chooser: None, day: None, rounds: None }
    }

    fn answer(&mut self, task: &str) -> Result<String, Error> {
        let Task { source, out, threads, run, part, work } = serde_json::from_str(task)?;
        let chooser = match &mut self.chooser {
            Some(chooser) => chooser,
            none => {
                let threads = if threads == 0 { tidewarp_system::cores() } else { threads };
                none.insert(Chooser::new(
                    &StoredScenario::open(Folder::open(&source)?)?,
                    &Folder::open(&out)?,
                    &run.layer,
                    threads,
                )?)
            }
        };
        let wanted = match work {
            Work::Gap(_) => (run, Times::Measured),
            Work::Propose { strategy, .. } => (run, Times::of(strategy)),
        };
        self.day.take_if(|(kept, _)| *kept != wanted);
        let (_, day) = match &mut self.day {
            Some(kept) => kept,
            none => {
                let day = chooser.day(&wanted.0, wanted.1)?;
                none.insert((wanted, day))
            }
        };
        let (strategy, round, before) = match work {
            Work::Gap(sample) => {
                return Ok(serde_json::to_string(&chooser.gap(day, sample, part)?)?);
            }
            Work::Propose { strategy, round, before } => (strategy, round, before),
        };
        self.rounds.take_if(|rounds| rounds.strategy != strategy);
        let rounds = self.rounds.get_or_insert_with(|| Rounds::new(chooser, strategy));
        while rounds.open(day)? && rounds.settled < round {
            // Rounds that it has missed, it works out alone.
            let own =
                (rounds.settled + 1 < round).then(|| rounds.propose(chooser, day, Part::WHOLE));
            rounds.settle(chooser, day, own.as_ref().unwrap_or(&before), |_, _| {});
        }
        Ok(serde_json::to_string(&rounds.propose(chooser, day, part))?)
    }
}

impl<H: Host> Host for RoutingHost<H> {
    fn obey(&mut self, order: Order) -> Result<Report, Failure> {
        match &order {
            Order::Task(task) if self.is_between_runs => {
                return Ok(Report::Result(self.answer(task)?));
            }
            Order::Load(load) => {
                self.is_between_runs =
                    serde_json::from_str(&load.job).is_ok_and(|job: Job| job.is_between_runs());
                (self.day, self.rounds) = (None, None);
            }
            _ => {}
        }
        self.host.obey(order)
    }
}
