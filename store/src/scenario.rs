//! A scenario's folder: which model it is for, that model's settings, and its tables.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::manifest::SCENARIO;
use crate::table::{Reader, Writer};
use crate::{Draft, Error, Folder, Kind, Layer, Location, Packs};

#[derive(Serialize, Deserialize)]
struct Manifest {
    model: String,
    seed: u64,
    settings: Value,
    packs: Packs,
    /// What the command that gave it its layer has reported.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    report: Option<Value>,
    /// How its network and its trips were made.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    origin: Option<Value>,
}

/// Writes a scenario. The folder is left alone until there is something to write.
pub struct ScenarioWriter {
    location: Location,
    force: bool,
    origin: Option<Value>,
    begun: Option<(Draft, Writer)>,
}

impl ScenarioWriter {
    /// A writer to a folder that [`Draft::create`] would accept.
    pub fn new(location: &Location, force: bool) -> Result<Self, Error> {
        Draft::check(location, Kind::Scenario, force, &[])?;
        Ok(Self { location: location.clone(), force, origin: None, begun: None })
    }

    /// Notes how the scenario is made, for whoever asks later. It is part of what tells one scenario from another,
    /// so it should hold neither the time nor the folder.
    pub fn note_origin(&mut self, origin: Value) {
        self.origin = Some(origin);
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
        let manifest = Manifest {
            model: model.into(),
            seed,
            settings,
            packs: tables.finish()?,
            report: None,
            origin: self.origin.take(),
        };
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
    pub(crate) tables: Reader,
    /// What has been laid over it, and is not yet part of any scenario's folder.
    layer: Option<(Layer, Reader)>,
}

impl StoredScenario {
    /// Opens the scenario in a folder.
    pub fn open(mut folder: Folder) -> Result<Self, Error> {
        let (manifest, id): (Manifest, _) = folder.manifest(SCENARIO)?;
        Ok(Self {
            tables: Reader::open(&folder, &manifest.packs)?,
            folder,
            manifest,
            id,
            layer: None,
        })
    }

    /// The same with a layer over it, which has been written to some folder.
    pub fn with_layer(self, folder: &Folder, layer: &Layer) -> Result<Self, Error> {
        Ok(Self { layer: Some((layer.clone(), Reader::open(folder, &layer.packs)?)), ..self })
    }

    /// Makes a scenario of it and a layer, in the folder that this has been written to. The two scenarios share
    /// all other tables as far as their disk allows, and either can be moved or removed alone.
    pub fn finish_with(&self, draft: Draft, layer: Layer, report: Value) -> Result<(), Error> {
        let mut packs = self.manifest.packs.apart_from(&layer.packs);
        packs.names().try_for_each(|name| self.folder.share(name, draft.folder()))?;
        packs.extend(layer.packs);
        let manifest = Manifest {
            model: self.model().into(),
            seed: self.seed(),
            settings: layer.settings,
            packs,
            report: Some(report),
            origin: self.manifest.origin.clone(),
        };
        draft.finish(&manifest, &manifest.packs)
    }

    /// What [`Self::finish_with`] was given for it.
    pub fn report(&self) -> Option<&Value> {
        self.manifest.report.as_ref()
    }

    /// What [`ScenarioWriter::note_origin`] was given for it, or for the scenario that it was assigned from.
    pub fn origin(&self) -> Option<&Value> {
        self.manifest.origin.as_ref()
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
        T::deserialize(
            self.layer.as_ref().map_or(&self.manifest.settings, |(layer, _)| &layer.settings),
        )
        .map_err(|error| self.folder.damaged(SCENARIO, error))
    }

    /// A page of one of the model's tables.
    pub fn read(&self, table: &str, page: u64) -> Result<Bytes, Error> {
        let missing = || self.folder.damaged(table, format!("it has no page {page}"));
        let layer = self.layer.as_ref().filter(|(layer, _)| layer.packs.has(table));
        layer.map_or(&self.tables, |(_, tables)| tables).get(table, page)?.ok_or_else(missing)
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
