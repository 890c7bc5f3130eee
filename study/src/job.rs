//! What a master tells a new worker to work on.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tidewarp_protocol::control::{Done, Loaded};
use tidewarp_protocol::{Blame, Failure, Host, Mesh, Order, Report};
use tidewarp_sim_core::{Lp, Model, Synchronisation};
use tidewarp_store::{Folder, Layer, Location, StoredRun, StoredScenario};
use tidewarp_system::random_name;
use tidewarp_worker::{Setup, ShardHost};

use crate::sweep::{CACHE_BYTES, Manner, SweepHost};
use crate::{Baseline, Error, Experiment, Plugin};

/// A worker's job.
#[derive(Serialize, Deserialize)]
pub struct Job {
    /// The name of the model.
    pub model: String,
    model_version: u32,
    work: Work,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Work {
    Run(RunJob),
    /// `bases` are the other folders of the run's chain. No `threads` stands for all cores.
    Sweep {
        run: Location,
        bases: Vec<String>,
        id: String,
        threads: usize,
        manner: Manner,
    },
    /// Nothing of the model's: the worker waits for the tasks that come between the runs of a series.
    Tasks,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RunJob {
    /// Where the scenario is, and its checksum.
    scenario: (Location, String),
    changes: Vec<Value>,
    sync: Synchronisation,
    history: bool,
    events_per_s: Option<f64>,
    attempt: String,
    /// Nowhere while the workers are only being timed.
    out: Option<Location>,
    /// What is laid over the scenario. It lies where the run writes.
    layer: Option<Layer>,
}

impl RunJob {
    pub fn new(
        scenario: &StoredScenario,
        changes: Vec<Value>,
        sync: Synchronisation,
        history: bool,
        events_per_s: Option<f64>,
    ) -> Self {
        let scenario = (scenario.folder().location(), scenario.id().into());
        let attempt = random_name()[..8].into();
        Self { scenario, changes, sync, history, events_per_s, attempt, out: None, layer: None }
    }

    /// With a run's folder to write to, or none.
    pub fn writing(self, out: Option<&Folder>) -> Self {
        Self { out: out.map(Folder::location), ..self }
    }

    /// The same job with other changes, under a name of its own.
    pub fn with_changes(&self, changes: Vec<Value>) -> Self {
        Self { changes, attempt: random_name()[..8].into(), ..self.clone() }
    }

    pub fn with_layer(self, layer: &Layer) -> Self {
        Self { layer: Some(layer.clone()), ..self }
    }

    pub fn host<P: Plugin>(
        &self,
        Experiment { simulation, .. }: Experiment<P>,
        mesh: Option<Arc<dyn Mesh>>,
    ) -> Result<ShardHost<P::Model, P::Totals>, Error> {
        let Self { sync, history, events_per_s, attempt, out, .. } = self.clone();
        let out = out.as_ref().map(Folder::open).transpose()?;
        let preload =
            |model: &P::Model, shard| P::preload(model, Lp(model.shape().lps_of(shard).start));
        let setup = Setup { simulation, sync, history, out, attempt, mesh, events_per_s, preload };
        Ok(ShardHost::new(setup, P::count))
    }
}

impl Job {
    pub(crate) fn encode<P: Plugin>(work: Work) -> Result<String, Error> {
        Ok(serde_json::to_string(&Self { model: P::NAME.into(), model_version: P::VERSION, work })?)
    }

    /// Whether its tasks are those of whoever leads a [`Series`](crate::Series), and not the model's.
    pub fn is_between_runs(&self) -> bool {
        matches!(self.work, Work::Tasks)
    }

    /// A host for the job, which reaches other workers through `mesh`, if there are any.
    pub fn host<P: Plugin>(self, mesh: Option<Arc<dyn Mesh>>) -> Result<Box<dyn Host>, Error> {
        if self.model_version != P::VERSION {
            let fault = "a worker has another version of the model; run the same Tidewarp on all";
            return Err(Error::Input(fault.into()));
        }
        let unshared = |error: &dyn std::fmt::Display| {
            Error::Input(format!(
                "a worker does not see what the master sees, and needs the same files at the same \
                 path: {error}"
            ))
        };
        let open = |location: &Location| Folder::open(location).map_err(|error| unshared(&error));
        match self.work {
            Work::Run(job) => {
                let mut scenario = StoredScenario::open(open(&job.scenario.0)?)?;
                if scenario.id() != job.scenario.1 {
                    return Err(unshared(&format!("{} is another scenario", job.scenario.0)));
                }
                if let (Some(out), Some(layer)) =
                    (job.out.as_ref().map(open).transpose()?, &job.layer)
                {
                    scenario = scenario.with_layer(&out, layer)?;
                }
                Ok(Box::new(
                    job.host(Experiment::<P>::open(&Arc::new(scenario), &job.changes)?, mesh)?,
                ))
            }
            Work::Tasks => Ok(Box::new(Idle)),
            Work::Sweep { run: location, bases, id, threads, manner } => {
                let run = StoredRun::open(open(&location)?, &bases)?;
                if !run.stands_for(&id) {
                    return Err(unshared(&format!("{location} is another run")));
                }
                let threads = if threads == 0 { tidewarp_system::cores() } else { threads };
                let baseline = Baseline::<P>::trusted(&run, CACHE_BYTES)?;
                Ok(Box::new(SweepHost::new(baseline, threads, manner)))
            }
        }
    }
}

/// Holds nothing.
struct Idle;

impl Host for Idle {
    fn obey(&mut self, order: Order) -> Result<Report, Failure> {
        match order {
            Order::Load(_) => Ok(Report::Loaded(Loaded::default())),
            Order::Reset(_) => Ok(Report::Done(Done::default())),
            _ => Err(Failure::new(Blame::Worker, "a worker got an order between two runs")),
        }
    }
}

pub(crate) type Hosting = fn(Job, Option<Arc<dyn Mesh>>) -> Result<Box<dyn Host>, Error>;

/// The master's own process as the worker, which opens each job as any other would.
pub(crate) struct OwnHost {
    open: Hosting,
    host: Option<Box<dyn Host>>,
}

impl OwnHost {
    pub fn new(open: Hosting) -> Self {
        Self { open, host: None }
    }
}

impl Host for OwnHost {
    fn obey(&mut self, order: Order) -> Result<Report, Failure> {
        if let Order::Load(load) = &order {
            self.host = None;
            self.host =
                Some((self.open)(serde_json::from_str(&load.job).map_err(Error::from)?, None)?);
        }
        self.host
            .as_mut()
            .ok_or_else(|| Failure::new(Blame::Worker, "an order came before its job"))?
            .obey(order)
    }
}
