//! A run that is open for what-ifs.

use std::sync::{Arc, Mutex};

use serde::Deserialize;
use tidewarp_sim_core::runtime::Settings;
use tidewarp_store::{History, StoredRun};

use super::Summaries;
use super::verification::{Depth, first_difference};
use crate::plugin::Event;
use crate::session::threads_each;
use crate::{ChangesFile, Error, Experiment, Plugin, Session};

/// A run with its model and history. Any number of what-ifs can share it.
pub struct Baseline<P: Plugin> {
    pub(crate) experiment: Experiment<P>,
    pub(crate) record: Record<P>,
    /// Those of its further repeats.
    pub(crate) repeats: Vec<Self>,
}

/// All of a baseline but its model.
pub(crate) struct Record<P: Plugin> {
    pub history: History<P::Model>,
    pub settings: Settings<Event<P>>,
    pub totals: P::Totals,
    /// What every answer from it should say.
    pub warnings: Vec<String>,
    /// Those that drivers who adapt have needed, if the run itself has kept none.
    pub summaries: Mutex<Option<Arc<Summaries>>>,
    pub memo: P::Memo,
}

impl<P: Plugin> Baseline<P> {
    /// Opens a run, of whose history up to `cache_bytes` stay in memory. It is refused unless this
    /// version of the model would record the same.
    pub fn open(run: &Arc<StoredRun>, cache_bytes: u64, session: Session) -> Result<Self, Error> {
        let mut baseline = Self::trusted(run, cache_bytes)?;
        let (made_by, needed) =
            (run.manifest.model_version, baseline.experiment.version(run.base.is_some()));
        if !(P::OLDEST_VERSION..=needed).contains(&made_by) {
            return Err(Error::Input(format!(
                "{} was made by version {made_by} of the {} model, and this is version {}, so a \
                 what-if would not be exact; run the scenario again",
                run.folder,
                P::NAME,
                P::VERSION
            )));
        }
        if baseline.experiment.account_for(&baseline.record.totals).is_err() {
            return Err(outdated(run, "has lost trips"));
        }
        if made_by < needed {
            // Whether the older version went wrong depends on the traffic, so only a run can tell.
            let threads = threads_each(None, 1);
            if first_difference(run, &mut baseline.experiment, Depth::States, threads, session)?
                .is_some()
            {
                return Err(outdated(run, "differs from what its changes give now"));
            }
            baseline.record.warnings.push(format!(
                "{} was made by an older version of the model, so it was first checked by a full \
                 run; make it again to save that time",
                run.folder
            ));
        }
        Ok(baseline)
    }

    /// The same for a run that has been opened before, in this process or another.
    pub(crate) fn trusted(run: &Arc<StoredRun>, cache_bytes: u64) -> Result<Self, Error> {
        run.require_history()?;
        let cache_bytes = cache_bytes / (run.manifest.repeats.len() as u64 + 1);
        let (experiment, totals) =
            (Experiment::<P>::of(run)?, P::Totals::deserialize(&run.manifest.totals)?);
        let caveat = |caveat| {
            format!(
                "the baseline is {caveat}, so a difference from it is mostly noise; check the demand and the capacities"
            )
        };
        let record = Record {
            history: History::open(run, experiment.simulation.shape(), cache_bytes),
            settings: experiment.settings()?,
            warnings: Vec::from_iter(P::caveat(&totals).map(caveat)),
            totals,
            summaries: Mutex::default(),
            memo: Default::default(),
        };
        let repeats = run
            .repeats()?
            .iter()
            .map(|repeat| Self::trusted(repeat, cache_bytes))
            .collect::<Result<_, _>>()?;
        Ok(Self { experiment, record, repeats })
    }

    /// It and its repeats.
    pub(crate) fn each(&self) -> impl Iterator<Item = &Self> {
        [self].into_iter().chain(&self.repeats)
    }

    /// Each of those with the changes of some files.
    pub(crate) fn each_changed(&self, files: &[ChangesFile]) -> Result<Vec<Experiment<P>>, Error> {
        let first = self.experiment.changed_by(files)?;
        let others = self
            .repeats
            .iter()
            .map(|repeat| repeat.experiment.changed_like([&self.experiment, &first]));
        let others = others.collect::<Result<Vec<_>, _>>()?;
        Ok([first].into_iter().chain(others).collect())
    }

    /// What the user should know of the changes that lead to an experiment.
    pub(crate) fn remarks(&self, changed: &Experiment<P>, adapts: bool) -> Vec<String> {
        let base = &self.experiment;
        changed.made().remarks(base.simulation.model(), base.changes().len(), adapts)
    }

    /// The run.
    pub fn run(&self) -> &Arc<StoredRun> {
        self.record.history.run()
    }

    /// What it simulated.
    pub fn experiment(&self) -> &Experiment<P> {
        &self.experiment
    }
}

fn outdated(run: &StoredRun, fault: &str) -> Error {
    let command = match &run.base {
        Some(base) => format!("whatif {}", base.folder),
        None => format!("run {}", run.scenario.folder()),
    };
    Error::Input(format!(
        "{} was made by an older version of the model and {fault}, so it cannot be a base. Run it \
         again with its changes: tidewarp {command} --changes FILE --out FOLDER",
        run.folder
    ))
}
