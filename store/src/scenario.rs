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

/// Writes a scenario.
pub struct ScenarioWriter {
    folder: Folder,
    tables: Writer,
}

impl ScenarioWriter {
    /// A writer to a folder from [`Folder::create`].
    pub fn new(folder: Folder) -> Self {
        Self { tables: Writer::new(folder.clone(), String::new()), folder }
    }

    /// Adds a page to one of the model's tables. Each table's pages must come in order.
    pub fn write(&mut self, table: &str, page: u64, bytes: &[u8]) -> Result<(), Error> {
        self.tables.push(table, page, bytes.into())
    }

    /// Makes the scenario count.
    pub fn finish(self, model: &str, seed: u64, settings: Value) -> Result<(), Error> {
        let manifest =
            Manifest { model: model.into(), seed, settings, packs: self.tables.finish()? };
        self.folder.finish(SCENARIO, &manifest).map(drop)
    }
}

/// A finished scenario.
pub struct StoredScenario {
    folder: Folder,
    manifest: Manifest,
    tables: Reader,
}

impl StoredScenario {
    /// Opens the scenario in a folder.
    pub fn open(folder: Folder) -> Result<Self, Error> {
        let (manifest, _): (Manifest, _) = folder.manifest(SCENARIO)?;
        Ok(Self { tables: Reader::open(&folder, &manifest.packs)?, folder, manifest })
    }

    /// Where it is.
    pub fn folder(&self) -> &Folder {
        &self.folder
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
        let copy = run.child(crate::run::OWN_SCENARIO, true)?;
        for name in self.manifest.packs.names().chain([SCENARIO]) {
            let bytes =
                self.folder.get(name)?.ok_or_else(|| self.folder.damaged(name, "it is missing"))?;
            copy.put(name, bytes)?;
        }
        Ok(())
    }
}
