//! A scenario with changes made to it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tidewarp_sim_core::{Lp, Simulation, Time, runtime};
use tidewarp_store::{History, StoredRun, StoredScenario};
use toml::Table;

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
    changes: Vec<P::Change>,
    reseeds: Vec<Reseed>,
}

impl<P: Plugin> Experiment<P> {
    /// A scenario with changes in their stored form.
    pub(crate) fn open(scenario: &Arc<StoredScenario>, stored: &[Value]) -> Result<Self, Error> {
        let (mut changes, mut reseeds) = (Vec::new(), Vec::new());
        for change in stored {
            match Stored::deserialize(change)? {
                Stored::Reseed(reseed) => reseeds.push(reseed),
                Stored::Model(change) => changes.push(change),
            }
        }
        Self::new(&P::open(Arc::clone(scenario))?, scenario.seed(), changes, reseeds)
    }

    /// The changes to its model, in order.
    pub fn changes(&self) -> &[P::Change] {
        &self.changes
    }

    /// What a run simulated.
    pub fn of(run: &StoredRun) -> Result<Self, Error> {
        Self::open(&run.scenario, &run.manifest.changes)
    }

    fn new(
        model: &P::Model,
        seed: u64,
        changes: Vec<P::Change>,
        reseeds: Vec<Reseed>,
    ) -> Result<Self, Error> {
        let simulation = Simulation::new(P::with_changes(model, &changes)?).seed(seed);
        let simulation = reseeds.iter().fold(simulation, |sim, r| sim.reseed(r.lp, r.from, r.seed));
        Ok(Self { simulation, seed, changes, reseeds })
    }

    pub(crate) fn stored_changes(&self) -> Result<Vec<Value>, Error> {
        let changes = self
            .changes
            .iter()
            .map(Stored::Model)
            .chain(self.reseeds.iter().copied().map(Stored::Reseed));
        Ok(changes.map(serde_json::to_value).collect::<Result<_, _>>()?)
    }

    /// This experiment with the changes of a file made to it.
    pub fn changed(&self, file: &ChangesFile) -> Result<Self, Error> {
        self.changed_by(file, &file.changes()?)
    }

    /// The same, with some of the file's requests.
    pub(crate) fn changed_by(
        &self,
        file: &ChangesFile,
        requests: &[Request],
    ) -> Result<Self, Error> {
        let (mut changes, mut reseeds) = (self.changes.clone(), self.reseeds.clone());
        for request in requests {
            let outcome = plain(request.get_ref()).and_then(|request| {
                match request.get("kind").and_then(|kind| kind.as_str()) {
                    Some("reseed") => reseeds.push(self.reseed(&request).map_err(Error::Input)?),
                    _ => changes.push(P::resolve(self.simulation.model(), request, &changes)?),
                }
                Ok(())
            });
            outcome.map_err(|error| match error {
                Error::Input(cause) => file.blame(request.span().start, &cause),
                error => error,
            })?;
        }
        Self::new(self.simulation.model(), self.seed, changes, reseeds)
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
        let first = self.changes.get(base.changes.len());
        first.map_or(Ok(String::new()), |change| P::name_of(self.simulation.model(), change))
    }

    /// How it differs from `base`, which it was made from and whose run is `past`.
    pub(crate) fn change_from(
        &self,
        base: &Self,
        past: &History<P::Model>,
    ) -> Result<runtime::Change<crate::plugin::Event<P>>, Error> {
        let mut change =
            P::change_from(self.simulation.model(), base.simulation.model(), Some(past))?;
        let reseeds = &self.reseeds[base.reseeds.len()..];
        change.scope.extend(reseeds.iter().map(|reseed| (reseed.lp, reseed.from..Time::NEVER)));
        Ok(change)
    }
}
