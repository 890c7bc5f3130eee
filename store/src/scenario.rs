//! A scenario's folder: which model it is for, that model's settings, and its tables.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::manifest::SCENARIO;
use crate::table::{Reader, Writer};
use crate::{Error, Folder, Packs};

#[derive(Serialize, Deserialize)]
struct Manifest {
    model: String,
    seed: u64,
    settings: Value,
    packs: Packs,
}

/// Writes a scenario. The folder is left alone until there is something to write, so that a
/// command which fails before then has replaced nothing.
pub struct ScenarioWriter {
    location: String,
    force: bool,
    begun: Option<(Folder, Writer)>,
}

impl ScenarioWriter {
    /// A writer to a folder that [`Folder::create`] would accept.
    pub fn new(location: &str, force: bool) -> Result<Self, Error> {
        Folder::check_free(location, force, &[])?;
        Ok(Self { location: location.into(), force, begun: None })
    }

    fn take(&mut self) -> Result<(Folder, Writer), Error> {
        if let Some(begun) = self.begun.take() {
            return Ok(begun);
        }
        let folder = Folder::create(&self.location, self.force, &[])?;
        Ok((folder.clone(), Writer::new(folder, String::new())))
    }

    /// Adds a page to one of the model's tables. Each table's pages must come in order.
    pub fn write(&mut self, table: &str, page: u64, bytes: &[u8]) -> Result<(), Error> {
        let begun = self.take()?;
        self.begun.insert(begun).1.push(table, page, bytes.into())
    }

    /// Makes the scenario count.
    pub fn finish(mut self, model: &str, seed: u64, settings: Value) -> Result<(), Error> {
        let (folder, tables) = self.take()?;
        let manifest = Manifest { model: model.into(), seed, settings, packs: tables.finish()? };
        folder.finish(SCENARIO, &manifest).map(drop)
    }
}

/// A finished scenario.
pub struct StoredScenario {
    folder: Folder,
    manifest: Manifest,
    id: String,
    tables: Reader,
}

impl StoredScenario {
    /// Opens the scenario in a folder.
    pub fn open(folder: Folder) -> Result<Self, Error> {
        let (manifest, id): (Manifest, _) = folder.manifest(SCENARIO)?;
        Ok(Self { tables: Reader::open(&folder, &manifest.packs)?, folder, manifest, id })
    }

    /// Where it is.
    pub fn folder(&self) -> &Folder {
        &self.folder
    }

    /// What tells it from every other scenario.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The name of its model.
    pub fn model(&self) -> &str {
        &self.manifest.model
    }

    /// The seed of its runs.
    pub fn seed(&self) -> u64 {
        self.manifest.seed
    }

    /// The model's settings.
    pub fn settings<T: serde::de::DeserializeOwned>(&self) -> Result<T, Error> {
        T::deserialize(&self.manifest.settings)
            .map_err(|error| self.folder.damaged(SCENARIO, error))
    }

    /// A page of one of the model's tables.
    pub fn read(&self, table: &str, page: u64) -> Result<Bytes, Error> {
        let missing = || self.folder.damaged(table, format!("it has no page {page}"));
        self.tables.get(table, page)?.ok_or_else(missing)
    }

    /// Copies it into a run's folder, so that the run stands alone.
    pub fn copy_into(&self, run: &Folder) -> Result<(), Error> {
        self.copy_to(&run.child(crate::run::OWN_SCENARIO, true)?)
    }

    /// The same scenario in a folder of its own within `staging`, to which it is copied unless it
    /// has been before.
    pub fn staged(&self, staging: &Folder) -> Result<Self, Error> {
        let copy = staging.child(&format!("scenarios/{}", self.id), true)?;
        if let Some(staged) = Self::open(copy.clone()).ok().filter(|staged| staged.id == self.id) {
            return Ok(staged);
        }
        self.copy_to(&copy)?;
        Self::open(copy)
    }

    fn copy_to(&self, copy: &Folder) -> Result<(), Error> {
        let mut names = self.manifest.packs.names().chain([SCENARIO]);
        names.try_for_each(|name| self.folder.copy(name, copy))
    }
}
