//! The folder of a run or a what-if, and the chain of bases beneath it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tidewarp_sim_core::runtime::{Shard, Tally};

use crate::manifest::RUN;
use crate::table::Reader;
use crate::{Error, Folder, Packs, StoredScenario};

/// A run with history can be restarted from every this many iterations.
pub const CHECKPOINT_EVERY: u32 = 12;

pub(crate) const OWN_SCENARIO: &str = "scenario";
pub(crate) const HISTORY: &str = "history";
pub(crate) const OUTPUTS: &str = "outputs";
pub(crate) const CHECKPOINTS: &str = "checkpoints";
pub(crate) const SNAPSHOTS: &str = "snapshots";
pub(crate) const DIFFERENCES: &str = "differences";

pub(crate) fn key(iteration: u32, shard: Shard) -> u64 {
    u64::from(iteration) << 32 | u64::from(shard.0)
}

/// What a finished run or what-if says of itself.
#[derive(Clone, Serialize, Deserialize)]
pub struct RunManifest {
    /// The version of the model that made it.
    pub model_version: u32,
    /// Every change to the scenario, those of its bases included, in the model's own form.
    pub changes: Vec<Value>,
    /// The events of each iteration. The last has none.
    pub iterations: Vec<Tally>,
    /// The model's sums over its outputs.
    pub totals: Value,
    /// Whether it can answer what-ifs.
    pub has_history: bool,
    /// Whether it is a time-parallel run that was allowed to deviate.
    pub approximate: bool,
    /// For a what-if, the run that it differs from.
    pub base: Option<Base>,
    /// The iteration from which it is recorded in full. Before that it has only differences.
    pub recorded_from: Option<u32>,
    /// Its objects.
    pub packs: Packs,
    /// What the command that made it reported, cost included.
    pub report: Value,
}

impl RunManifest {
    /// All its events.
    pub fn tally(&self) -> Tally {
        self.iterations.iter().copied().sum()
    }

    /// The size of what it keeps only for what-ifs.
    pub fn history_bytes(&self) -> u64 {
        [HISTORY, CHECKPOINTS, DIFFERENCES].map(|table| self.packs.bytes_of(table)).iter().sum()
    }
}

/// How a what-if finds its base: beside itself as before, or else where it was.
#[derive(Clone, Serialize, Deserialize)]
pub struct Base {
    /// The checksum of the base's manifest.
    id: String,
    relative: String,
    absolute: String,
}

fn parts(location: &str) -> impl Iterator<Item = &str> {
    location.split(['/', std::path::MAIN_SEPARATOR])
}

impl Base {
    /// The way from a what-if's folder to its base.
    pub fn new(what_if: &Folder, base: &StoredRun) -> Self {
        let (from, absolute) = (what_if.location(), base.folder.location());
        let shared = parts(&from).zip(parts(&absolute)).take_while(|(a, b)| a == b).count();
        let up = parts(&from).skip(shared).map(|_| "..");
        let relative = Vec::from_iter(up.chain(parts(&absolute).skip(shared))).join("/");
        Self { id: base.id.clone(), relative, absolute }
    }

    /// Opens the base of a what-if or a sweep. `hints` are further places to look.
    pub fn find(&self, what_if: &Folder, hints: &[String]) -> Result<Arc<StoredRun>, Error> {
        let own = what_if.location();
        let mut beside = Vec::from_iter(parts(&own));
        for part in parts(&self.relative) {
            if part == ".." {
                beside.truncate(beside.len().saturating_sub(1))
            } else {
                beside.push(part)
            }
        }
        let places = hints.iter().cloned().chain([beside.join("/"), self.absolute.clone()]);
        let mut fault = format!("is no longer at {}", self.absolute);
        for mut folder in places.filter_map(|place| Folder::open(&place).ok()) {
            folder.sparing = what_if.sparing;
            match folder.get_sealed::<RunManifest>(RUN)? {
                Some((manifest, id)) if id == self.id => {
                    return StoredRun::assemble(folder, manifest, id, hints);
                }
                Some(_) => {
                    fault = format!("has changed: {} now holds another run", folder.location())
                }
                None => {}
            }
        }
        Err(Error::Base { folder: what_if.to_string(), fault })
    }
}

/// A finished run or what-if.
pub struct StoredRun {
    /// Where it is.
    pub folder: Folder,
    /// What it says of itself.
    pub manifest: RunManifest,
    /// The run that it differs from.
    pub base: Option<Arc<Self>>,
    /// The scenario of the run at the bottom of the chain.
    pub scenario: Arc<StoredScenario>,
    id: String,
    pub(crate) tables: Reader,
}

impl StoredRun {
    /// Opens a run and its bases. `hints` are places to look for bases that have moved.
    pub fn open(folder: Folder, hints: &[String]) -> Result<Arc<Self>, Error> {
        let (manifest, id) = folder.manifest(RUN)?;
        Self::assemble(folder, manifest, id, hints)
    }

    /// A what-if whose objects are written, as it will be once [`Self::finish`] is called.
    pub fn preview(
        folder: Folder,
        manifest: RunManifest,
        base: Arc<Self>,
    ) -> Result<Arc<Self>, Error> {
        let (tables, scenario) =
            (Reader::open(&folder, &manifest.packs)?, Arc::clone(&base.scenario));
        Ok(Arc::new(Self {
            folder,
            manifest,
            base: Some(base),
            scenario,
            id: String::new(),
            tables,
        }))
    }

    /// Writes a manifest, which makes a run count.
    pub fn finish(folder: &Folder, manifest: &RunManifest) -> Result<(), Error> {
        folder.finish(RUN, manifest).map(drop)
    }

    fn assemble(
        folder: Folder,
        manifest: RunManifest,
        id: String,
        hints: &[String],
    ) -> Result<Arc<Self>, Error> {
        let tables = Reader::open(&folder, &manifest.packs)?;
        let base = manifest.base.as_ref().map(|base| base.find(&folder, hints)).transpose()?;
        let scenario = match &base {
            Some(base) => Arc::clone(&base.scenario),
            None => Arc::new(StoredScenario::open(folder.child(OWN_SCENARIO, false)?)?),
        };
        Ok(Arc::new(Self { folder, manifest, base, scenario, id, tables }))
    }

    /// Fails unless it has history.
    pub fn require_history(&self) -> Result<(), Error> {
        match self.manifest {
            RunManifest { approximate: true, .. } => {
                Err(Error::Approximate(self.folder.to_string()))
            }
            RunManifest { has_history: false, .. } => {
                Err(Error::NoHistory(self.folder.to_string()))
            }
            _ => Ok(()),
        }
    }

    /// What tells it from every other run.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Its folder, those of its bases, and their scenario's.
    pub fn folders(&self) -> Vec<&Folder> {
        let runs = std::iter::successors(Some(self), |run| run.base.as_deref());
        runs.map(|run| &run.folder).chain([self.scenario.folder()]).collect()
    }
}
