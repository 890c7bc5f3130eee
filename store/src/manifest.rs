//! The envelope of a manifest: its format's version, and a checksum of its content.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use xxhash_rust::xxh3::xxh3_64;

use crate::{Error, Folder};

/// The version of everything in a folder: manifests, packs, and the blocks of history.
const FORMAT: u64 = 1;

pub(crate) const SCENARIO: &str = "scenario.json";
pub(crate) const RUN: &str = "run.json";
pub(crate) const SWEEP: &str = "sweep.json";
const BRANCHES: &str = "branches.json";
pub(crate) const MANIFESTS: [&str; 4] = [SCENARIO, RUN, SWEEP, BRANCHES];

/// Marks a folder as Tidewarp's while it has no manifest.
pub(crate) const UNFINISHED: &str = "UNFINISHED";

#[derive(Serialize, Deserialize)]
struct Envelope<'a> {
    format: u64,
    checksum: String,
    #[serde(borrow)]
    content: &'a RawValue,
}

#[derive(Deserialize)]
struct Version {
    format: u64,
}

fn checksum(content: &RawValue) -> String {
    format!("{:016x}", xxh3_64(content.get().as_bytes()))
}

impl Folder {
    /// Writes an object that carries the format's version, and returns its checksum.
    pub fn put_sealed(&self, name: &str, content: &impl Serialize) -> Result<String, Error> {
        let unwritable = |error: serde_json::Error| self.damaged(name, error);
        let content = serde_json::value::to_raw_value(content).map_err(unwritable)?;
        let envelope = Envelope { format: FORMAT, checksum: checksum(&content), content: &content };
        self.put(name, serde_json::to_vec(&envelope).map_err(unwritable)?.into())?;
        Ok(envelope.checksum)
    }

    /// The content and checksum of what [`Self::put_sealed`] wrote, if it exists.
    pub fn get_sealed<T: DeserializeOwned>(
        &self,
        name: &str,
    ) -> Result<Option<(T, String)>, Error> {
        let Some(bytes) = self.get(name)? else { return Ok(None) };
        let damaged = |error: serde_json::Error| match error.is_eof() {
            true => self.damaged(name, "it is truncated"),
            false => self.damaged(name, error),
        };
        let Version { format } = serde_json::from_slice(&bytes).map_err(damaged)?;
        if format > FORMAT {
            return Err(Error::Newer { folder: self.to_string(), found: format, known: FORMAT });
        }
        let envelope: Envelope = serde_json::from_slice(&bytes).map_err(damaged)?;
        if checksum(envelope.content) != envelope.checksum {
            return Err(self.damaged(name, "its checksum does not match"));
        }
        Ok(Some((
            serde_json::from_str(envelope.content.get()).map_err(damaged)?,
            envelope.checksum,
        )))
    }

    /// Writes a manifest, which makes the folder count, and returns its checksum.
    pub(crate) fn finish(&self, name: &str, content: &impl Serialize) -> Result<String, Error> {
        let checksum = self.put_sealed(name, content)?;
        self.delete(UNFINISHED)?;
        Ok(checksum)
    }

    /// Writes the manifest of a sweep, which makes the folder count.
    pub fn finish_sweep(&self, content: &impl Serialize) -> Result<(), Error> {
        self.finish(SWEEP, content).map(drop)
    }

    /// Writes the manifest of a table of branches, which makes the folder count.
    pub fn finish_branches(&self, content: &impl Serialize) -> Result<(), Error> {
        self.finish(BRANCHES, content).map(drop)
    }

    /// The manifest of a sweep, if the folder holds a finished one.
    pub fn sweep<T: DeserializeOwned>(&self) -> Result<Option<T>, Error> {
        Ok(self.get_sealed(SWEEP)?.map(|(manifest, _)| manifest))
    }

    /// A manifest and its checksum, or an error that says what the folder holds instead.
    pub(crate) fn manifest<T: DeserializeOwned>(&self, name: &str) -> Result<(T, String), Error> {
        if let Some(manifest) = self.get_sealed(name)? {
            return Ok(manifest);
        }
        let hints = [
            (
                UNFINISHED,
                "it is unfinished, because the command that made it was stopped; run that again, \
                 with --resume if it was `run` or `sweep`",
            ),
            (SCENARIO, "it is a scenario; make a run of it with `tidewarp run`"),
            (RUN, "it is a run; give the scenario that it was made from"),
            (SWEEP, "it is a sweep"),
            (BRANCHES, "it is a table of branches"),
        ];
        let hint = hints.into_iter().find(|(sign, _)| matches!(self.get(sign), Ok(Some(_))));
        let hint = hint.map_or("check the path", |(_, hint)| hint);
        let wanted = if name == RUN { "finished run" } else { "finished scenario" };
        Err(Error::WrongKind { folder: self.to_string(), wanted, hint })
    }
}
