//! The folder of a run or a what-if, and the chain of bases beneath it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tidewarp_sim_core::runtime::{Shard, Tally};
use xxhash_rust::xxh3::xxh3_128;

use crate::manifest::RUN;
use crate::table::Reader;
use crate::{Draft, Error, Folder, Packs, StoredScenario};

/// A run with history can be restarted from every this many iterations.
pub const CHECKPOINT_EVERY: u32 = 12;

pub(crate) const OWN_SCENARIO: &str = "scenario";
/// Where a copy that has been packed has its base.
pub(crate) const OWN_BASE: &str = "base";
pub(crate) const HISTORY: &str = "history";
pub(crate) const OUTPUTS: &str = "outputs";
pub(crate) const CHECKPOINTS: &str = "checkpoints";
pub(crate) const SNAPSHOTS: &str = "snapshots";
pub(crate) const DIFFERENCES: &str = "differences";
pub(crate) const SUMMARIES: &str = "summaries";
pub(crate) const COUNTS: &str = "counts";
pub(crate) const SUMMARY_DIFFERENCES: &str = "summary-differences";

pub(crate) fn key(iteration: u32, shard: Shard) -> u64 {
    u64::from(iteration) << 32 | u64::from(shard.0)
}

/// What a finished run or what-if says of itself.
#[derive(Clone, Serialize, Deserialize)]
pub struct RunManifest {
    /// The oldest version of the model that is sure to record the same.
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
    /// The iteration from which such a what-if is the same as its base again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recorded_until: Option<u32>,
    /// The ids of the runs with the same result that it has replaced.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub replaces: Vec<String>,
    /// Its objects.
    pub packs: Packs,
    /// The same of each further repeat, whose objects lie beside its own. One of a what-if differs from that of the base.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub repeats: Vec<Self>,
    /// The files that asked for its own changes as they were typed, each with a `name` and a `text`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub typed: Vec<Value>,
    /// The objects that it has besides its packs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub attachments: Vec<String>,
    /// What the command that made it reported, cost included.
    pub report: Value,
}

impl RunManifest {
    /// All its events.
    pub fn tally(&self) -> Tally {
        self.iterations.iter().copied().sum()
    }

    /// A hash of what was asked and what happened, whatever ran it.
    fn outcome(&self) -> String {
        let busy =
            self.iterations.iter().rposition(|tally| tally.events > 0).map_or(0, |last| last + 1);
        let Self { model_version, changes, has_history, approximate, .. } = self;
        let outcome = serde_json::json!([
            model_version,
            changes,
            has_history,
            approximate,
            self.iterations[..busy]
        ]);
        format!("{:032x}", xxh3_128(outcome.to_string().as_bytes()))
    }

    /// The size of what it keeps only for what-ifs.
    pub fn history_bytes(&self) -> u64 {
        let packs = self.all_packs();
        [HISTORY, CHECKPOINTS, DIFFERENCES].map(|table| packs.bytes_of(table)).iter().sum()
    }

    fn all_packs(&self) -> Packs {
        let mut packs = self.packs.clone();
        self.repeats.iter().for_each(|repeat| packs.extend(repeat.packs.clone()));
        packs
    }
}

/// How a what-if finds its base: beside itself as before, where it was, or within itself if it has been packed.
#[derive(Clone, Serialize, Deserialize)]
pub struct Base {
    /// The checksum of the base's manifest.
    id: String,
    /// A hash of its result, which another run of the same scenario and changes has too.
    #[serde(default)]
    result: String,
    relative: String,
    absolute: String,
}

fn parts(location: &str) -> impl Iterator<Item = &str> {
    location.split(['/', std::path::MAIN_SEPARATOR])
}

impl Base {
    /// The way from a what-if's folder to its base.
    pub fn new(what_if: &Folder, base: &StoredRun) -> Self {
        let (from, absolute) = (what_if.address(), base.folder.address());
        let shared = parts(&from).zip(parts(&absolute)).take_while(|(a, b)| a == b).count();
        let up = parts(&from).skip(shared).map(|_| "..");
        let relative = Vec::from_iter(up.chain(parts(&absolute).skip(shared))).join("/");
        Self { id: base.id.clone(), result: base.result(), relative, absolute }
    }

    /// Opens the base of a what-if or a sweep. `hints` are further places to look.
    pub fn find(&self, what_if: &Folder, hints: &[String]) -> Result<Arc<StoredRun>, Error> {
        self.find_below(what_if, hints, &[])
    }

    /// A what-if that changes nothing has the result of its base, so those `above` must be passed over.
    fn find_below(
        &self,
        what_if: &Folder,
        hints: &[String],
        above: &[String],
    ) -> Result<Arc<StoredRun>, Error> {
        let own = what_if.address();
        let above = [above, std::slice::from_ref(&own)].concat();
        let mut beside = Vec::from_iter(parts(&own));
        for part in parts(&self.relative) {
            if part == ".." {
                beside.truncate(beside.len().saturating_sub(1))
            } else {
                beside.push(part)
            }
        }
        let usual = [beside.join("/"), self.absolute.clone()];
        let places =
            hints.iter().cloned().chain(usual.clone()).chain([format!("{own}/{OWN_BASE}")]);
        let (mut fault, mut deeper) = (format!("is no longer at {}", self.absolute), None);
        let folders = places.filter_map(|place| what_if.open_other(&place).ok());
        for mut folder in folders.filter(|folder| !above.contains(&folder.address())) {
            folder.sparing = what_if.sparing;
            let Some((manifest, id)) = folder.manifest_if_any::<RunManifest>(RUN)? else {
                continue;
            };
            // A hint may be for another link of the chain.
            if usual.contains(&folder.address()) {
                fault = format!("has changed: {} now holds another run", folder.address());
            }
            // Whether the rest of the hash fits too is known only once its scenario has been found.
            let is_known = id == self.id || manifest.replaces.contains(&self.id);
            if is_known || self.result.starts_with(&manifest.outcome()) {
                match StoredRun::assemble(folder, manifest, id, (hints, &above)) {
                    Ok(run) if is_known || run.result() == self.result => return Ok(run),
                    Ok(_) => {}
                    Err(error @ Error::Base { .. }) => deeper = deeper.or(Some(error)),
                    Err(error) => return Err(error),
                }
            }
        }
        Err(deeper.unwrap_or(Error::Base { folder: what_if.to_string(), fault }))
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
    pub fn open(mut folder: Folder, hints: &[String]) -> Result<Arc<Self>, Error> {
        let (manifest, id) = folder.manifest(RUN)?;
        Self::assemble(folder, manifest, id, (hints, &[]))
    }

    /// A run or what-if whose objects are written, as it will be once [`Self::finish`] is called.
    pub fn preview(
        draft: &Draft,
        manifest: RunManifest,
        base: Option<Arc<Self>>,
    ) -> Result<Self, Error> {
        Self::on(draft.folder().clone(), manifest, String::new(), base)
    }

    /// Writes the manifest of a `preview` with what its command reported, which makes it count.
    pub fn finish(draft: Draft, preview: &Self, report: Value) -> Result<(), Error> {
        Self::finish_with(draft, preview, report, Vec::new())
    }

    /// The same, once it has written some further objects, each of which has a name.
    pub fn finish_with(
        draft: Draft,
        preview: &Self,
        report: Value,
        objects: Vec<(&str, Vec<u8>)>,
    ) -> Result<(), Error> {
        let attachments = objects.iter().map(|&(name, _)| name.into()).collect();
        let (folder, mut manifest) =
            (draft.folder(), RunManifest { report, attachments, ..preview.manifest.clone() });
        objects.into_iter().try_for_each(|(name, bytes)| folder.put(name, bytes.into()))?;
        // What-ifs of format 1 know their base by its id alone.
        let old =
            folder.staged.then(|| folder.unstaged().manifest::<RunManifest>(RUN).ok()).flatten();
        let base_of =
            |manifest: &RunManifest| manifest.base.as_ref().map(|base| base.result.clone());
        // Two what-ifs on one base have one scenario, which saves reading the base again.
        let has_same_scenario = |old: &RunManifest| {
            old.base.is_some() && base_of(old) == base_of(&manifest)
                || Self::open(folder.unstaged(), &[])
                    .is_ok_and(|old| old.scenario.id() == preview.scenario.id())
        };
        if let Some((old, id)) =
            old.filter(|(old, _)| old.outcome() == manifest.outcome() && has_same_scenario(old))
        {
            manifest.replaces = old.replaces.into_iter().chain([id]).collect();
        }
        draft.finish(&manifest, &manifest.all_packs())
    }

    fn assemble(
        folder: Folder,
        manifest: RunManifest,
        id: String,
        (hints, above): (&[String], &[String]),
    ) -> Result<Arc<Self>, Error> {
        let base = manifest.base.as_ref().map(|base| base.find_below(&folder, hints, above));
        let base = base.transpose()?;
        Self::on(folder, manifest, id, base).map(Arc::new)
    }

    fn on(
        folder: Folder,
        manifest: RunManifest,
        id: String,
        base: Option<Arc<Self>>,
    ) -> Result<Self, Error> {
        let tables = Reader::open(&folder, &manifest.packs)?;
        let scenario = match &base {
            Some(base) => Arc::clone(&base.scenario),
            None => Arc::new(StoredScenario::open(folder.part(OWN_SCENARIO))?),
        };
        Ok(Self { folder, manifest, base, scenario, id, tables })
    }

    /// Its further repeats, each as a run of its own.
    pub fn repeats(&self) -> Result<Vec<Arc<Self>>, Error> {
        let base = self.base.as_ref().filter(|_| !self.manifest.repeats.is_empty());
        let mut bases = base.map(|base| base.repeats()).transpose()?.map(Vec::into_iter);
        let repeat = |manifest: &RunManifest| {
            let fewer = || Error::Base {
                folder: self.folder.to_string(),
                fault: "has been run again with fewer repeats".into(),
            };
            Ok(Arc::new(Self {
                folder: self.folder.clone(),
                manifest: manifest.clone(),
                base: bases.as_mut().map(|bases| bases.next().ok_or_else(fewer)).transpose()?,
                scenario: Arc::clone(&self.scenario),
                id: self.id.clone(),
                tables: Reader::open(&self.folder, &manifest.packs)?,
            }))
        };
        self.manifest.repeats.iter().map(repeat).collect()
    }

    /// Fetches all of a small run on S3 at once. A what-if would ask for its blocks one after another, and wait
    /// longer for the answers than all of them take to come.
    pub fn prefetch(&self) {
        const SMALL_BYTES: u64 = 48 << 20;
        const AT_ONCE: usize = 24;
        let runs = std::iter::successors(Some(self), |run| run.base.as_deref());
        let readers = runs.map(|run| &run.tables).chain([&self.scenario.tables]);
        let fetches = Vec::from_iter(readers.flat_map(Reader::fetches));
        if fetches.iter().map(|(bytes, _)| bytes).sum::<u64>() <= SMALL_BYTES {
            std::thread::scope(|scope| {
                for some in fetches.chunks(fetches.len().div_ceil(AT_ONCE).max(1)) {
                    scope.spawn(move || some.iter().for_each(|(_, fetch)| fetch()));
                }
            });
        }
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

    /// Whether it is the run with an id, or has replaced that with the same result.
    pub fn stands_for(&self, id: &str) -> bool {
        self.id == id || self.manifest.replaces.iter().any(|replaced| replaced == id)
    }

    fn result(&self) -> String {
        format!("{}-{}", self.manifest.outcome(), self.scenario.id())
    }

    /// Its folder, and those of its bases.
    pub fn chain(&self) -> impl Iterator<Item = &Folder> {
        std::iter::successors(Some(self), |run| run.base.as_deref()).map(|run| &run.folder)
    }

    /// Those, and their scenario's.
    pub fn folders(&self) -> Vec<&Folder> {
        self.chain().chain([self.scenario.folder()]).collect()
    }
}
