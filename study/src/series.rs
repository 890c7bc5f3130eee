//! Runs of one scenario under one layer after another, on workers that stay up and do other tasks between them.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tidewarp_master::{
    Autoscaler, Backend, Checkpoint, Fleet, Forecast, InProcessBackend, Ledger, Migration,
    RunSettings, Saturation, Schedule, Status, Tasks, coordinate, work_through,
};

use tidewarp_provisioner::Usd;
use tidewarp_sim_core::runtime::Tally;
use tidewarp_sim_core::{Shape, Synchronisation};
use tidewarp_store::{Folder, Layer, Packs, StoredScenario};

use crate::experiment::account_for;
use crate::job::{Hosting, OwnHost, RunJob, Work};
use crate::plugin::merge_totals;
use crate::stored_ledger::with_storage;
use crate::{
    Error, Experiment, FleetSpec, Job, Objective, Plugin, Progress, RunCost, Scaling, Session,
    planning,
};

/// Its first task on a worker reads a whole run.
const TASK_TIMEOUT_S: f64 = 3600.0;

/// The workers of a series.
pub struct SeriesRequest {
    /// Where they come from.
    pub fleet_spec: FleetSpec,
    /// How many a single run would have. A series keeps the most of those throughout.
    pub scaling: Scaling,
    /// How fast they are. A plan measures that first if it is not given.
    pub table: Option<Saturation>,
    /// How a plan chooses.
    pub objective: Objective,
    /// The most that all attempts may cost.
    pub budget: Option<Usd>,
    /// By default, the faster way for the model.
    pub sync: Option<Synchronisation>,
}

type Surveying = fn(&Arc<StoredScenario>, bool, Session) -> Result<(Shape, Forecast, i64), Error>;
type Planning =
    fn(&mut Fleet, &Arc<StoredScenario>, &SeriesRequest, Session) -> Result<usize, Error>;

/// What a series needs of its model. With these at hand it is not generic, so whoever leads one need not compile the
/// engine again.
#[derive(Clone, Copy)]
pub struct SeriesModel {
    encode: fn(Work) -> Result<String, Error>,
    host: Hosting,
    survey: Surveying,
    plan: Planning,
    merge: fn(Value, Value) -> serde_json::Result<Value>,
    endings: fn(&Value) -> Result<i64, Error>,
}

impl SeriesModel {
    /// That of a plugin.
    pub fn of<P: Plugin>() -> Self {
        Self {
            encode: Job::encode::<P>,
            host: Job::host::<P>,
            survey: survey::<P>,
            plan: planned_peak::<P>,
            merge: merge_totals::<P>,
            endings: |totals| Ok(P::endings(&P::Totals::deserialize(totals)?)),
        }
    }
}

/// A scenario's shape, its load if that `is_needed`, and its departures.
fn survey<P: Plugin>(
    scenario: &Arc<StoredScenario>,
    is_needed: bool,
    session: Session,
) -> Result<(Shape, Forecast, i64), Error> {
    let simulation = Experiment::<P>::open(scenario, &[])?.simulation;
    let (shape, model) = (*simulation.shape(), simulation.model());
    let forecast = if is_needed {
        planning::forecast::<P>(model, session)?
    } else {
        planning::even_forecast(&shape)
    };
    Ok((shape, forecast, P::departures(model)))
}

/// The most workers that the plan for one run has.
fn planned_peak<P: Plugin>(
    fleet: &mut Fleet,
    scenario: &Arc<StoredScenario>,
    request: &SeriesRequest,
    session: Session,
) -> Result<usize, Error> {
    let (SeriesRequest { fleet_spec, objective, .. }, (shape, forecast, _)) =
        (request, survey::<P>(scenario, true, session)?);
    let mut measured = || {
        let job = RunJob::new(
            scenario,
            Vec::new(),
            shape.best_synchronisation(),
            false,
            fleet_spec.speed,
        );
        let most = objective.most.unwrap_or(fleet_spec.usual_most());
        planning::measure::<P>(
            fleet,
            &job,
            (scenario, shape, &forecast),
            (fleet_spec, most),
            session,
        )
    };
    let table = request.table.clone().map_or_else(&mut measured, Ok)?;
    let auto = objective.plan_settings::<P>(&table, &fleet_spec.terms, scenario, &shape)?;
    Ok(planning::autoscaler::<P>(forecast, &shape, auto, (0, 0.0))?.0.schedule().peak())
}

/// One run of a series.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct SeriesRun {
    /// What was laid over the scenario.
    pub layer: Layer,
    /// Its summaries and outputs.
    pub packs: Packs,
    /// How many it had.
    pub iterations: u32,
    /// Its events.
    pub tally: Tally,
    /// The model's sums over its outputs.
    pub totals: Value,
}

/// A fleet that runs one scenario again and again, into one unfinished folder.
pub struct Series<'a> {
    model: SeriesModel,
    scenario: &'a Arc<StoredScenario>,
    out: &'a Folder,
    request: &'a SeriesRequest,
    session: Session<'a>,
    fleet: Fleet<'a>,
    /// Known once the first is needed.
    workers: Option<usize>,
}

impl<'a> Series<'a> {
    /// Starts no worker yet. It adds to the `ledger` of earlier attempts, and hands that to `keep` from time to time.
    pub fn new(
        (model, scenario): (SeriesModel, &'a Arc<StoredScenario>),
        (out, request): (&'a Folder, &'a SeriesRequest),
        (ledger, keep): (Ledger, &'a dyn Fn(&Ledger)),
        began: Instant,
        session: Session<'a>,
    ) -> Self {
        let backend: Box<dyn Backend> = match request.scaling {
            Scaling::Alone => Box::new(InProcessBackend::new(OwnHost::new(model.host), began)),
            _ => request.fleet_spec.backend(began),
        };
        let fleet = Fleet::new(
            backend,
            request.fleet_spec.terms.clone(),
            ledger,
            session.controls(request.budget, keep),
        );
        Self { model, scenario, out, request, session, fleet, workers: None }
    }

    /// The worker processes that it keeps, unless this process does all the work.
    pub fn workers(&mut self) -> Result<Option<usize>, Error> {
        if self.workers.is_none() {
            self.workers = match &self.request.scaling {
                Scaling::Alone => return Ok(None),
                Scaling::Schedule(steps) => steps.iter().map(|step| step.1).max(),
                Scaling::Auto => Some((self.model.plan)(
                    &mut self.fleet,
                    self.scenario,
                    self.request,
                    self.session,
                )?),
            };
            self.fleet.assign((self.model.encode)(Work::Tasks)?);
        }
        Ok(self.workers)
    }

    /// The threads that each has. Zero leaves it to them.
    pub fn threads_each(&self) -> usize {
        self.request.fleet_spec.threads_each(self.workers.unwrap_or(1))
    }

    /// Runs the scenario under a layer, with no history. Its progress is shown in those words.
    pub fn run(&mut self, layer: Layer, [activity, detail]: [&str; 2]) -> Result<SeriesRun, Error> {
        let (workers, Self { model, session, request, .. }) =
            (self.workers()?.unwrap_or(1), &*self);
        let (model, session, fleet_spec) = (*model, *session, &request.fleet_spec);
        let layered =
            StoredScenario::open(self.scenario.folder().clone())?.with_layer(self.out, &layer)?;
        let (shape, forecast, departures) =
            (model.survey)(&Arc::new(layered), workers > 1, Session { show: &|_| {}, ..session })?;
        let job = RunJob::new(
            self.scenario,
            Vec::new(),
            request.sync.unwrap_or(shape.best_synchronisation()),
            false,
            fleet_spec.speed,
        );
        let settings = RunSettings {
            shape,
            autoscaler: Autoscaler::scheduled(
                forecast,
                shape.shard_count(),
                Schedule::fixed(workers),
            ),
            migration: Migration::default(),
            threads: &|workers| fleet_spec.threads_each(workers),
            turn_s: None,
            // Checkpoints are for the loss of a worker. A master that is resumed begins the run again.
            checkpoint_every_s: self.workers.is_none().then_some(f64::INFINITY),
            merge: model.merge,
            keep: &mut |_| Ok(()),
            watch: &mut |Status { now, .. }| {
                (session.show)(Progress { activity, done: now.0, total: shape.horizon().0, detail })
            },
        };
        self.fleet
            .assign((model.encode)(Work::Run(job.with_layer(&layer).writing(Some(self.out))))?);
        let done = coordinate(&mut self.fleet, settings, Checkpoint::default())?;
        // That frees the memory which the run has taken.
        self.fleet.assign((model.encode)(Work::Tasks)?);
        let totals = done.totals.unwrap_or_default();
        account_for(departures, (model.endings)(&totals)?)?;
        Ok(SeriesRun {
            layer,
            packs: done.packs,
            iterations: done.iterations.len() as u32,
            tally: done.iterations.into_iter().sum(),
            totals,
        })
    }

    /// Gives each worker one of some tasks, and hands `keep` the results as they come.
    pub fn share_out(
        &mut self,
        tasks: Vec<String>,
        keep: &mut dyn FnMut(&str) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (workers, mut tasks) = (self.workers()?.unwrap_or(1), tasks.into_iter());
        // A worker that got two tasks while another was loading would leave that one behind.
        self.fleet.await_ready(workers)?;
        let next = &mut || tasks.next().map(|task| (task, workers));
        let tasks = Tasks {
            next,
            keep,
            timeout_s: TASK_TIMEOUT_S,
            split: &|task| vec![task.into()],
            give_up: &|_, _| None,
        };
        work_through(&mut self.fleet, workers, tasks)
    }

    /// Hands over the bill so far.
    pub fn keep_bill(&mut self) {
        self.fleet.keep();
    }

    /// Ends the workers, and returns what all attempts have cost.
    pub fn shut_down(self) -> RunCost {
        let FleetSpec { terms, speed, .. } = &self.request.fleet_spec;
        RunCost {
            bill: with_storage(self.fleet.shut_down(), self.out).cost(terms),
            emulated: speed.is_some(),
            predicted: None,
            fixed_fleet: None,
        }
    }
}
