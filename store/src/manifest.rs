//! The envelope of a manifest: its format's version, and a checksum of its content.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;
use xxhash_rust::xxh3::xxh3_64;

use crate::{Error, Folder, Kind};

/// The version of everything in a folder: manifests, packs, and the blocks of history. Version 2 only
/// adds to 1, so the same code reads both. It is there for programs of version 1, which would run a scenario
/// without the junction rules that they cannot see.
const FORMAT: u64 = 2;

pub(crate) const SCENARIO: &str = "scenario.json";
pub(crate) const RUN: &str = "run.json";
pub(crate) const SWEEP: &str = "sweep.json";
pub(crate) const BRANCHES: &str = "branches.json";
pub(crate) const MANIFESTS: [&str; 4] = [SCENARIO, RUN, SWEEP, BRANCHES];

/// Marks a folder as Tidewarp's while it has no manifest.
pub(crate) const UNFINISHED: &str = "UNFINISHED";

#[derive(Serialize, Deserialize)]
struct Envelope<'a> {
    format: u64,
    checksum: String,
    /// Whether the objects that it names may still be on the stage of a replacement.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    staged: bool,
    #[serde(borrow)]
    content: &'a RawValue,
}

#[derive(Deserialize)]
struct Version {
    format: u64,
}

/// A finished folder, as its manifest tells of it. None of its tables or bases has been looked at.
pub struct Holding {
    /// What it is. An assignment is a scenario.
    pub kind: Kind,
    /// The version of its format.
    pub format: u64,
    manifest: Value,
}

impl Holding {
    /// What the command that made it reported.
    pub fn report(&self) -> &Value {
        &self.manifest["report"]
    }

    /// The files that asked for a what-if's changes.
    pub fn typed(&self) -> &[Value] {
        self.manifest["typed"].as_array().map_or(&[], Vec::as_slice)
    }

    /// Where the run was that it differs from, if it has one.
    pub fn base(&self) -> Option<&str> {
        self.manifest["base"]["absolute"].as_str()
    }
}

fn checksum(content: &RawValue) -> String {
    format!("{:016x}", xxh3_64(content.get().as_bytes()))
}

/// Whether some bytes begin as an envelope does, or are one that is cut short sooner.
pub(crate) fn is_sealed(bytes: &[u8]) -> bool {
    let (opening, next) = (b"{\"format\":", b",\"checksum\":\"");
    let Some(rest) = bytes.strip_prefix(opening) else { return opening.starts_with(bytes) };
    let rest = &rest[rest.iter().take_while(|byte| byte.is_ascii_digit()).count()..];
    rest.starts_with(next) || next.starts_with(rest)
}

impl Folder {
    /// Writes an object that carries the format's version and a checksum.
    pub fn put_sealed(&self, name: &str, content: &impl Serialize) -> Result<(), Error> {
        self.seal(name, content, false)
    }

    /// Writes a manifest, which makes the folder count.
    pub(crate) fn put_manifest(&self, name: &str, content: &impl Serialize) -> Result<(), Error> {
        self.seal(name, content, self.staged)
    }

    /// Says in a manifest that all its objects are now in place. Its checksum stays the same.
    pub(crate) fn unstage_manifest(&self, name: &str) -> Result<(), Error> {
        let content = self.get_sealed::<Box<RawValue>>(name)?;
        content.map_or(Ok(()), |(content, _)| self.seal(name, &content, false))
    }

    fn seal(&self, name: &str, content: &impl Serialize, staged: bool) -> Result<(), Error> {
        let unwritable = |error: serde_json::Error| self.damaged(name, error);
        let content = serde_json::value::to_raw_value(content).map_err(unwritable)?;
        let envelope =
            Envelope { format: FORMAT, checksum: checksum(&content), staged, content: &content };
        self.put(name, serde_json::to_vec(&envelope).map_err(unwritable)?.into())
    }

    /// The content and checksum of what [`Self::put_sealed`] wrote, if it exists.
    pub fn get_sealed<T: DeserializeOwned>(
        &self,
        name: &str,
    ) -> Result<Option<(T, String)>, Error> {
        Ok(self.unseal(name)?.map(|(content, checksum, _)| (content, checksum)))
    }

    /// The same for a manifest. The folder then finds its objects where that says they are.
    pub(crate) fn manifest_if_any<T: DeserializeOwned>(
        &mut self,
        name: &str,
    ) -> Result<Option<(T, String)>, Error> {
        let Some((content, checksum, staged)) = self.unseal(name)? else { return Ok(None) };
        self.staged |= staged;
        Ok(Some((content, checksum)))
    }

    fn unseal<T: DeserializeOwned>(&self, name: &str) -> Result<Option<(T, String, bool)>, Error> {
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
        let content = serde_json::from_str(envelope.content.get()).map_err(damaged)?;
        Ok(Some((content, envelope.checksum, envelope.staged)))
    }

    /// Whether the folder holds a finished scenario.
    pub fn is_scenario(&self) -> Result<bool, Error> {
        Ok(self.get(SCENARIO)?.is_some_and(|bytes| !bytes.is_empty() && is_sealed(&bytes)))
    }

    /// The manifest of a sweep, if the folder holds a finished one.
    pub fn sweep<T: DeserializeOwned>(&mut self) -> Result<Option<T>, Error> {
        if !self.get(SWEEP)?.is_some_and(|bytes| !bytes.is_empty() && is_sealed(&bytes)) {
            return Ok(None);
        }
        Ok(self.manifest_if_any(SWEEP)?.map(|(manifest, _)| manifest))
    }

    /// What the folder holds, if that is finished.
    pub fn holding(&self) -> Result<Option<Holding>, Error> {
        for kind in [Kind::Scenario, Kind::Run, Kind::Sweep, Kind::Branches] {
            let name = kind.manifest();
            let Some(bytes) = self.get(name)?.filter(|bytes| !bytes.is_empty() && is_sealed(bytes))
            else {
                continue;
            };
            let Some((manifest, _)) = self.get_sealed::<Value>(name)? else { continue };
            let Version { format } =
                serde_json::from_slice(&bytes).map_err(|error| self.damaged(name, error))?;
            let kind =
                if kind == Kind::Run && !manifest["base"].is_null() { Kind::WhatIf } else { kind };
            return Ok(Some(Holding { kind, format, manifest }));
        }
        Ok(None)
    }

    /// Whether it holds work that is under way, or has been stopped.
    pub fn is_unfinished(&self) -> Result<bool, Error> {
        Ok(self.get(UNFINISHED)?.is_some())
    }

    /// A manifest and its checksum, or an error that says what the folder holds instead.
    pub(crate) fn manifest<T: DeserializeOwned>(
        &mut self,
        name: &str,
    ) -> Result<(T, String), Error> {
        if let Some(manifest) = self.manifest_if_any(name)? {
            return Ok(manifest);
        }
        let hints = [
            (
                UNFINISHED,
                "it is unfinished, because the command that made it was stopped; run that again, \
                 with --resume if it was `run`, `assign`, `sweep` or `works`",
            ),
            (
                SCENARIO,
                &format!("it is a scenario; make a run of it with {}", self.suggest("run", "day")),
            ),
            (RUN, "it is a run; give the scenario that it was made from"),
            (SWEEP, "it is a sweep"),
            (BRANCHES, "it is a table of branches"),
        ];
        let hint = hints.into_iter().find(|(sign, _)| matches!(self.get(sign), Ok(Some(_))));
        let hint = hint.map_or("check the path", |(_, hint)| hint).into();
        let wanted = if name == RUN { "finished run" } else { "finished scenario" };
        Err(Error::WrongKind { folder: self.to_string(), wanted, hint })
    }
}
