//! A scenario's folder: which model it is for, that model's settings, and its tables.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::manifest::SCENARIO;
use crate::table::{Reader, Writer};
use crate::{Draft, Error, Folder, Kind, Location, Packs};

#[derive(Serialize, Deserialize)]
struct Manifest {
    model: String,
    seed: u64,
    settings: Value,
    packs: Packs,
}

/// Writes a scenario. The folder is left alone until there is something to write.
pub struct ScenarioWriter {
    location: Location,
    force: bool,
    begun: Option<(Draft, Writer)>,
}

impl ScenarioWriter {
    /// A writer to a folder that [`Draft::create`] would accept.
    pub fn new(location: &Location, force: bool) -> Result<Self, Error> {
        Draft::check(location, Kind::Scenario, force, &[])?;
        Ok(Self { location: location.clone(), force, begun: None })
    }

    fn take(&mut self) -> Result<(Draft, Writer), Error> {
        if let Some(begun) = self.begun.take() {
            return Ok(begun);
        }
        let draft = Draft::create(&self.location, Kind::Scenario, self.force, &[])?;
        let tables = Writer::new(draft.folder().clone(), String::new());
        Ok((draft, tables))
    }

    /// Adds a page to one of the model's tables. Each table's pages must come in order.
    pub fn write(&mut self, table: &str, page: u64, bytes: &[u8]) -> Result<(), Error> {
        let begun = self.take()?;
        self.begun.insert(begun).1.push(table, page, bytes.into())
    }

    /// Makes the scenario count.
    pub fn finish(mut self, model: &str, seed: u64, settings: Value) -> Result<(), Error> {
        let (draft, tables) = self.take()?;
        let manifest = Manifest { model: model.into(), seed, settings, packs: tables.finish()? };
        draft.finish(&manifest, &manifest.packs)
    }
}

impl Drop for ScenarioWriter {
    fn drop(&mut self) {
        // The draft removes what has been written, so nothing may be written after it.
        if let Some((draft, tables)) = self.begun.take() {
            drop((tables.finish(), draft));
        }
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
    pub fn open(mut folder: Folder) -> Result<Self, Error> {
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
    pub fn copy_into(&self, run: &Draft) -> Result<(), Error> {
        self.copy_to(&run.folder().part(crate::run::OWN_SCENARIO))
    }

    /// The same scenario in a folder of its own within `staging`, to which it is copied unless it
    /// has been before.
    pub fn staged(&self, staging: &Folder) -> Result<Self, Error> {
        let copy = staging.child(&format!("scenarios/{}", self.id))?;
        if let Some(staged) = Self::open(copy.clone()).ok().filter(|staged| staged.id == self.id) {
            return Ok(staged);
        }
        self.copy_to(&copy)?;
        Self::open(copy)
    }

    fn copy_to(&self, copy: &Folder) -> Result<(), Error> {
        self.manifest.packs.names().try_for_each(|name| self.folder.copy(name, copy))?;
        let (content, _) = self.folder.clone().manifest::<Box<RawValue>>(SCENARIO)?;
        copy.put_sealed(SCENARIO, &content)
    }
}
