//! A scenario with changes made to it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tidewarp_master::TomlFault;
use tidewarp_sim_core::runtime::{Settings, Tally};
use tidewarp_sim_core::{Lp, Shape, Simulation, Time};
use tidewarp_store::{StoredRun, StoredScenario};
use toml::Table;

use crate::plugin::Event;
use crate::requests::{Request, plain};
use crate::{ChangesFile, Error, Plugin};

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Reseed {
    lp: Lp,
    from: Time,
    seed: u64,
}

/// A change as a run's manifest has it.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Stored<C> {
    Reseed(Reseed),
    Model(C),
}

/// A simulation, and the changes that led to it from its scenario.
pub struct Experiment<P: Plugin> {
    /// What runs.
    pub simulation: Simulation<P::Model>,
    seed: u64,
    made: Changes<P>,
}

/// Changes that have been checked, in order.
pub(crate) struct Changes<P: Plugin> {
    to_model: Vec<P::Change>,
    reseeds: Vec<Reseed>,
    /// What was noticed as they were checked. It is not stored.
    warnings: Vec<String>,
}

impl<P: Plugin> Changes<P> {
    /// What the user should know of those from the `first` on, which are made to a `model`.
    pub fn remarks(&self, model: &P::Model, first: usize, adapts: bool) -> Vec<String> {
        let remark = P::remark(model, &self.to_model[first..], adapts);
        self.warnings.iter().cloned().chain(remark).collect()
    }
}

impl<P: Plugin> Clone for Changes<P> {
    fn clone(&self) -> Self {
        let Self { to_model, reseeds, warnings } = self;
        Self { to_model: to_model.clone(), reseeds: reseeds.clone(), warnings: warnings.clone() }
    }
}

impl<P: Plugin> Experiment<P> {
    /// A scenario with changes in their stored form.
    pub fn open(scenario: &Arc<StoredScenario>, stored: &[Value]) -> Result<Self, Error> {
        let (mut changes, mut reseeds) = (Vec::new(), Vec::new());
        for change in stored {
            match Stored::deserialize(change)? {
                Stored::Reseed(reseed) => reseeds.push(reseed),
                Stored::Model(change) => changes.push(change),
            }
        }
        Self::new(
            &P::open(Arc::clone(scenario))?,
            scenario.seed(),
            Changes { to_model: changes, reseeds, warnings: Vec::new() },
        )
    }

    /// The changes to its model, in order.
    pub fn changes(&self) -> &[P::Change] {
        &self.made.to_model
    }

    /// Whether any change gives an LP another seed.
    pub fn is_reseeded(&self) -> bool {
        !self.made.reseeds.is_empty()
    }

    /// What a run simulated.
    pub fn of(run: &StoredRun) -> Result<Self, Error> {
        Self::open(&run.scenario, &run.manifest.changes)
    }

    fn new(model: &P::Model, seed: u64, made: Changes<P>) -> Result<Self, Error> {
        let simulation = Simulation::new(P::with_changes(model, &made.to_model)?).seed(seed);
        let simulation =
            made.reseeds.iter().fold(simulation, |sim, r| sim.reseed(r.lp, r.from, r.seed));
        Ok(Self { simulation, seed, made })
    }

    pub(crate) fn stored_changes(&self) -> Result<Vec<Value>, Error> {
        let changes = self
            .changes()
            .iter()
            .map(Stored::Model)
            .chain(self.made.reseeds.iter().copied().map(Stored::Reseed));
        Ok(changes.map(serde_json::to_value).collect::<Result<_, _>>()?)
    }

    /// The stored form of the changes of one of its repeats, if its model has any.
    pub(crate) fn stored_for_repeat(&self, number: u32) -> Result<Option<Vec<Value>>, Error> {
        let Some(repeat) = P::repeat(number) else { return Ok(None) };
        Ok(Some(
            [serde_json::to_value(Stored::Model(repeat))?]
                .into_iter()
                .chain(self.stored_changes()?)
                .collect(),
        ))
    }

    /// This experiment with the changes of a file made to it.
    pub fn changed(&self, file: &ChangesFile) -> Result<Self, Error> {
        self.changed_by(std::slice::from_ref(file))
    }

    /// The same for some files, in turn.
    pub fn changed_by(&self, files: &[ChangesFile]) -> Result<Self, Error> {
        let add = |made, file: &ChangesFile| {
            let requests = file.changes()?;
            let mut made = self.resolve(made, file, &requests)?;
            made.warnings.extend(
                requests
                    .is_empty()
                    .then(|| format!("{} has no [[change]], so nothing differs by it", file.name)),
            );
            Ok::<_, Error>(made)
        };
        self.with(files.iter().try_fold(self.made.clone(), add)?)
    }

    /// What was noticed as the changes of its files were checked.
    pub fn warnings(&self) -> &[String] {
        &self.made.warnings
    }

    /// It with one more change.
    pub(crate) fn and(&self, change: P::Change) -> Result<Self, Error> {
        let mut made = self.made.clone();
        made.to_model.push(change);
        self.with(made)
    }

    /// It with the changes that lead from one experiment to another. A file is checked once for all repeats, so that a
    /// change of demand means the same trips in each.
    pub(crate) fn changed_like(&self, [from, to]: [&Self; 2]) -> Result<Self, Error> {
        let mut made = self.made.clone();
        made.to_model.extend_from_slice(&to.made.to_model[from.made.to_model.len()..]);
        made.reseeds.extend_from_slice(&to.made.reseeds[from.made.reseeds.len()..]);
        self.with(made)
    }

    /// The same, with a model that keeps summaries, unless its own does.
    pub(crate) fn summed(&self) -> Result<Option<Self>, Error> {
        let model = P::summed(self.simulation.model(), self.changes())?;
        model.map(|model| Self::new(&model, self.seed, self.made.clone())).transpose()
    }

    /// The changes that have been made to its scenario.
    pub(crate) fn made(&self) -> &Changes<P> {
        &self.made
    }

    /// Its scenario with other changes.
    pub(crate) fn with(&self, changes: Changes<P>) -> Result<Self, Error> {
        Self::new(self.simulation.model(), self.seed, changes)
    }

    /// Some changes to its scenario, and then some of a file's requests.
    pub(crate) fn resolve(
        &self,
        mut changes: Changes<P>,
        file: &ChangesFile,
        requests: &[Request],
    ) -> Result<Changes<P>, Error> {
        let mut resolve = P::resolver(self.simulation.model(), &changes.to_model)?;
        for request in requests {
            let outcome = plain(request.get_ref()).and_then(|request| {
                match request.get("kind").and_then(|kind| kind.as_str()) {
                    Some("reseed") => {
                        changes.reseeds.push(self.reseed(&request).map_err(Error::Input)?)
                    }
                    _ => changes.to_model.extend(resolve(request, &mut changes.warnings)?),
                }
                Ok(())
            });
            outcome.map_err(|error| match error {
                Error::Input(cause) => {
                    file.blame(TomlFault { offset: request.span().start, cause: &cause })
                }
                error => error,
            })?;
        }
        Ok(changes)
    }

    fn reseed(&self, request: &Table) -> Result<Reseed, String> {
        if let Some(key) =
            request.keys().find(|key| !["kind", "lp", "seed", "from"].contains(&key.as_str()))
        {
            return Err(format!("a `reseed` change takes no `{key}`, only lp, seed, from"));
        }
        let text = |key| {
            request.get(key).map(|value| value.as_str().map_or(value.to_string(), String::from))
        };
        let whole = |key| {
            let text = text(key).ok_or(format!("a `reseed` change needs `{key}`"))?;
            text.parse::<u64>()
                .map_err(|_| format!("`{key}` must be a whole number from 0 on, not `{text}`"))
        };
        let (lp, lps) = (whole("lp")?, self.simulation.shape().lp_count());
        if lp >= lps.into() {
            return Err(format!("there is no LP {lp}; they run from 0 to {}", lps - 1));
        }
        let from_s = text("from")
            .map_or(Ok(0.0), |text| tidewarp_sim_core::runtime::parse_seconds(&text))?;
        Ok(Reseed { lp: Lp(lp as u32), from: P::ticks(from_s), seed: whole("seed")? })
    }

    /// What people call the thing that the first of its changes after `base`'s is made to.
    pub(crate) fn name_from(&self, base: &Self) -> Result<String, Error> {
        let first = self.changes().get(base.changes().len());
        first.map_or(Ok(String::new()), |change| P::name_of(self.simulation.model(), change))
    }

    pub(crate) fn settings(&self) -> Result<Settings<Event<P>>, Error> {
        P::settings(self.simulation.model())
    }

    /// The version of the model that its run or what-if records.
    pub(crate) fn version(&self, is_what_if: bool) -> u32 {
        P::version_for(self.simulation.model(), self.changes(), is_what_if)
    }

    /// Fails unless a whole run of it with these totals has accounted for every trip.
    pub(crate) fn account_for(&self, totals: &P::Totals) -> Result<(), Error> {
        account_for(P::departures(self.simulation.model()), P::endings(totals))
    }
}

/// A warning if some changes are made at a time when none of some runs has any event.
pub(crate) fn idle<P: Plugin>(
    changes: &[P::Change],
    shape: &Shape,
    runs: &[&[Tally]],
) -> Option<String> {
    P::idle(changes, &|span| {
        let [first, last] =
            [span.start, span.end - Time(1)].map(|time| shape.iteration_at(time) as usize);
        let mut tallies = runs.iter().flat_map(|run| run.iter().take(last + 1).skip(first));
        tallies.any(|tally| tally.events > 0)
    })
}

/// Fails unless all trips that set out have been completed or stranded.
pub(crate) fn account_for(departed: i64, ended: i64) -> Result<(), Error> {
    if departed == ended {
        return Ok(());
    }
    Err(Error::Other(format!(
        "{departed} trips set out, but {ended} were completed or stranded, so the result is not \
         kept. This is a fault in Tidewarp; please report it"
    )))
}
