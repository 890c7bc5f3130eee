//! The loop of an assignment.

use std::sync::Arc;
use std::time::Instant;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use tidewarp_plugins::traffic::{TrafficPlugin, open_scenario, series_model, sort};
use tidewarp_routing::{Gap, Proposal, Strategy};
use tidewarp_sim_core::Cause;
use tidewarp_store::{Layer, LayerWriter, Location, StoredScenario};
use tidewarp_study::{
    self as study, ChangesFile, Error, Experiment, Plugin, RunCost, Scaling, Series, SeriesRequest,
    SeriesRun, Session,
};
use tidewarp_traffic::choice::{NewRoutes, write_layer};
use tidewarp_traffic::{Edit, Outline, Scenario, TableWriter, Totals};

use crate::AssignAnswer;
use crate::choosing::{Chooser, Day, Part, Rounds, Sample, Times};
use crate::policy::{Goal, Pass, Progress, Stop};
use crate::tasks::{Task, Work};
use crate::unfinished::{Opened, Question, Unfinished};

const ACTIVITY: &str = "assigning";

/// How to assign a scenario.
pub struct AssignRequest {
    /// The folder to write.
    pub out: Location,
    /// Whether a finished folder, or one with a checkpoint, may be replaced.
    pub force: bool,
    /// Whether to go on with the assignment that the folder holds.
    pub resume: bool,
    /// Changes to build in first.
    pub changes: Vec<ChangesFile>,
    /// The gap to stop at.
    pub gap: f64,
    /// The most passes.
    pub passes: u32,
    /// What decides which drivers look for a route, and their choice among equal ones.
    pub seed: u64,
    /// Whether the routes that the input gave stay as they are.
    pub keep_routes: bool,
    /// It begins no pass that would end more than this many seconds after its start.
    pub deadline_s: Option<f64>,
    /// Who does the work.
    pub workers: SeriesRequest,
}

/// Writes a scenario whose routes are as near to equilibrium as it can find.
pub fn assign(
    source: &Arc<StoredScenario>,
    request: &AssignRequest,
    session: Session,
) -> Result<AssignAnswer, Error> {
    let _span = tracing::info_span!("assign", out = request.out.address).entered();
    let (began, &AssignRequest { seed, keep_routes, .. }) = (Instant::now(), request);
    let (outline, changes, warnings) = check(source, request)?;
    let question = Question {
        scenario: source.id().into(),
        model_version: TrafficPlugin::VERSION,
        changes: changes.clone(),
        seed,
        keep_routes,
    };
    let (out, progress, mut ledger) = match Unfinished::open(source, question, request)? {
        Opened::Unfinished(out, progress, ledger) => (out, progress, ledger),
        Opened::Finished(answer) => return Ok(answer),
    };
    let goal = Goal {
        gap: request.gap,
        passes: request.passes,
        seed,
        keeps_given: keep_routes,
        was_assigned: outline.is_assigned(),
    };
    let write = |scenario: &Arc<Scenario>, changes: &[Edit], moved: &NewRoutes| {
        let mut pages = LayerPages(LayerWriter::new(out.folder()));
        let new = write_layer(scenario, changes, (moved, keep_routes), &mut pages).map_err(sort)?;
        Ok(pages.0.finish(serde_json::to_value(new)?)?)
    };
    (session.show)(study::Progress {
        activity: "preparing the network",
        done: 0,
        total: 1,
        detail: "",
    });
    let layer = match &progress {
        Some(progress) => progress.base.run.layer.clone(),
        None => write(&open_scenario(Arc::clone(source))?, &changes, &NewRoutes::default())?,
    };
    let threads = study::threads_each(request.workers.fleet_spec.threads, 1);
    let chooser = Arc::new(Chooser::new(source, out.folder(), &layer, threads)?);
    if request.workers.scaling == Scaling::Alone && threads > 1 {
        chooser.contract_aside(Chooser::router);
        if progress.is_none() && goal.foresees_turns(&outline) {
            chooser.contract_aside(Chooser::rough_router);
        }
    }

    ledger.deadline_s = request.deadline_s;
    let keep_ledger = |ledger: &_| out.ledger.keep(ledger);
    let series = Series::new(
        (series_model(), source),
        (out.folder(), &request.workers),
        (ledger, &keep_ledger),
        began,
        session,
    );
    let mut passes = Passes {
        source,
        out: &out,
        chooser: &chooser,
        series,
        goal,
        sample: Sample::of(&outline, seed, keep_routes),
        write: &write,
        day: None,
        session,
    };
    let deadline =
        request.deadline_s.map(|seconds| began + std::time::Duration::from_secs_f64(seconds));
    let outcome = passes.go_on(progress, layer, deadline);
    let cost = passes.shut_down();
    let (progress, stop) = outcome.map_err(|error| out.advise(error))?;
    let mut answer = AssignAnswer::of(
        (&chooser, out.folder()),
        &progress,
        (goal, stop),
        (cost, began.elapsed().as_secs_f64()),
    )?;
    answer.warnings.extend(warnings);
    if !outline.knows_given_routes() {
        answer.warnings.push(format!("{} is from an older Tidewarp, which did not record `via` edges or the first and last edges of a route; if its input has any, import it again", source.folder()));
    }
    out.finish(source, (progress, goal), &answer).map(|()| answer)
}

/// Refuses what [`assign`] would, and does no work.
pub fn preview(source: &Arc<StoredScenario>, request: &AssignRequest) -> Result<(), Error> {
    check(source, request).map(drop)
}

/// Refuses what cannot be assigned, and returns the scenario's outline, the changes to it, and any warnings about those.
fn check(
    source: &Arc<StoredScenario>,
    request: &AssignRequest,
) -> Result<(Outline, Vec<Edit>, Vec<String>), Error> {
    let folder = source.folder();
    if source.model() != TrafficPlugin::NAME {
        return Err(Error::Input(format!(
            "{folder} is a scenario of {}, and only traffic has routes to assign",
            source.model()
        )));
    }
    let outline: Outline = source.settings()?;
    if request.keep_routes && !outline.knows_given_routes() {
        return Err(Error::Input(format!(
            "{folder} is from an older Tidewarp, which did not record which routes its input gave; import it again for --keep-routes"
        )));
    }
    if request.changes.is_empty() {
        return Ok((outline, Vec::new(), Vec::new()));
    }
    let changed = Experiment::<TrafficPlugin>::open(source, &[])?.changed_by(&request.changes)?;
    if changed.is_reseeded() {
        return Err(Error::Input(format!(
            "{}: a `reseed` change cannot be built into a scenario; take it out",
            Vec::from_iter(request.changes.iter().map(|file| &*file.name)).join(", ")
        )));
    }
    Ok((outline, changed.changes().into(), changed.warnings().into()))
}

struct LayerPages(LayerWriter);

impl TableWriter for LayerPages {
    fn write(&mut self, table: &str, page: u64, bytes: &[u8]) -> Result<(), Cause> {
        Ok(self.0.write(table, page, bytes)?)
    }
}

type Writing<'a> = &'a dyn Fn(&Arc<Scenario>, &[Edit], &NewRoutes) -> Result<Layer, Error>;

struct Passes<'a> {
    source: &'a StoredScenario,
    out: &'a Unfinished,
    chooser: &'a Chooser,
    series: Series<'a>,
    goal: Goal,
    sample: Sample,
    write: Writing<'a>,
    /// The last pass's, with its number.
    day: Option<(u32, Day)>,
    session: Session<'a>,
}

impl Passes<'_> {
    /// From some passes on, or else from the `first` layer.
    fn go_on(
        &mut self,
        progress: Option<Progress>,
        first: Layer,
        deadline: Option<Instant>,
    ) -> Result<(Progress, Stop), Error> {
        let mut began = Instant::now();
        let mut progress = match progress {
            Some(progress) => progress,
            None => {
                let mut progress = Progress::after_first(self.pass(1, first)?);
                self.keep(&mut progress, began).map(|()| progress)?
            }
        };
        loop {
            let strategy = match progress.next(self.goal) {
                Ok(_)
                    if deadline
                        .is_some_and(|deadline| Instant::now() + began.elapsed() > deadline) =>
                {
                    return Ok((progress, Stop::OutOfTime));
                }
                Ok(strategy) => strategy,
                Err(stop) => return Ok((progress, stop)),
            };
            began = Instant::now();
            let moved = self.reroute(&progress.base, strategy)?;
            if moved.is_empty() && progress.best.has_converged(self.goal.gap) {
                return Ok((progress, Stop::Converged));
            }
            let layer =
                (self.write)(&self.chooser.scenario(&progress.base.run.layer)?, &[], &moved)?;
            let count = moved.len() as u64;
            drop(moved);
            progress.add(self.pass(strategy.pass, layer)?, (strategy, count), self.goal);
            self.keep(&mut progress, began)?;
        }
    }

    fn shut_down(self) -> RunCost {
        self.series.shut_down()
    }

    fn keep(&mut self, progress: &mut Progress, began: Instant) -> Result<(), Error> {
        progress.times_s.push(began.elapsed().as_secs_f64());
        self.series.keep_bill();
        self.out.keep(progress)?;
        (self.session.note)(study::Note::Done(progress.share_done(self.goal)));
        (self.session.tell)(
            &progress.by_pass[progress.by_pass.len() - 1].line(progress.by_pass.len()),
        );
        Ok(())
    }

    /// Runs the day, and measures its gap.
    fn pass(&mut self, number: u32, layer: Layer) -> Result<Pass, Error> {
        let _span = tracing::info_span!("pass", number).entered();
        let run = self.series.run(layer, [ACTIVITY, &format!("pass {number}: simulating")])?;
        (self.session.show)(study::Progress {
            activity: ACTIVITY,
            done: 0,
            total: 1,
            detail: &format!("pass {number}: measuring the gap"),
        });
        let (day, sample) = (self.chooser.day(&run, Times::Measured)?, self.sample);
        let _span = tracing::info_span!("gap").entered();
        let gap = match self.share_out::<Gap>(&run, Work::Gap(sample))? {
            Some(parts) => parts.into_iter().fold(Gap::default(), Gap::and),
            None => self.chooser.gap(&day, sample, Part::WHOLE)?,
        };
        let (outline, totals) =
            (Outline::deserialize(&run.layer.settings)?, Totals::deserialize(&run.totals)?);
        self.day = Some((number, day));
        Ok(Pass { number, run, outline, totals, gap, sampled: sample.share })
    }

    /// The drivers of a pass who take another route.
    fn reroute(&mut self, base: &Pass, strategy: Strategy) -> Result<NewRoutes, Error> {
        let _span =
            tracing::info_span!("reroute", strategy.share, strategy.caution, strategy.reloads)
                .entered();
        let kept =
            self.day.take().filter(|(number, _)| *number == base.number && !strategy.reloads);
        let day = kept
            .map_or_else(|| self.chooser.day(&base.run, Times::of(strategy)), |(_, day)| Ok(day))?;
        let (mut rounds, mut moved, mut before) =
            (Rounds::new(self.chooser, strategy), NewRoutes::default(), Vec::new());
        let detail = &format!("pass {}: choosing routes", strategy.pass);
        while rounds.open(&day)? {
            self.session.check()?;
            (self.session.show)(study::Progress {
                activity: ACTIVITY,
                done: rounds.windows.into(),
                total: day.windows().into(),
                detail,
            });
            before = match self.share_out::<Vec<Proposal>>(
                &base.run,
                Work::Propose { strategy, round: rounds.settled, before },
            )? {
                Some(parts) => parts.concat(),
                None => rounds.propose(self.chooser, &day, Part::WHOLE),
            };
            before.sort_unstable_by_key(|proposal| proposal.place);
            rounds.settle(self.chooser, &day, &before, |trip, route| {
                drop(moved.insert(trip, route.into()))
            });
        }
        Ok(moved)
    }

    /// The workers' results for their parts of some work, if there are workers.
    fn share_out<T: DeserializeOwned>(
        &mut self,
        run: &SeriesRun,
        work: Work,
    ) -> Result<Option<Vec<T>>, Error> {
        let Some(of) = self.series.workers()?.map(|workers| workers as u32) else {
            return Ok(None);
        };
        let (source, out, threads) = (
            self.source.folder().location(),
            self.out.folder().location(),
            self.series.threads_each(),
        );
        let (mut task, mut results) =
            (Task { source, out, threads, run: run.clone(), part: Part::WHOLE, work }, Vec::new());
        let tasks = (0..of).map(|number| {
            task.part = Part { number, of };
            serde_json::to_string(&task)
        });
        self.series.share_out(tasks.collect::<Result<_, _>>()?, &mut |result| {
            results.push(serde_json::from_str(result)?);
            Ok(())
        })?;
        Ok(Some(results))
    }
}
