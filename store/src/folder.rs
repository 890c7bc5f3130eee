//! A folder of objects, with calls that block.

use std::collections::{BTreeMap, HashSet};
use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use futures::TryStreamExt;
use futures::executor::block_on;
use object_store::local::LocalFileSystem;
use object_store::{ObjectStore, ObjectStoreExt};

use crate::Error;
use crate::manifest::{MANIFESTS, UNFINISHED};

/// What Tidewarp writes besides manifests, packs and journals.
const PLAIN_OBJECTS: [&str; 6] = [
    "checkpoint.json",
    "cost.json",
    "ledger.json",
    "ranking.csv",
    "saturation.toml",
    "scenario/scenario.json",
];

/// Where a scenario, a run or a sweep is kept.
#[derive(Clone)]
pub struct Folder {
    /// As the user wrote it.
    name: String,
    path: PathBuf,
    store: Arc<dyn ObjectStore>,
    /// Held by the one process that may write it.
    claim: Option<Arc<std::fs::File>>,
}

impl fmt::Display for Folder {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.name.fmt(f)
    }
}

fn local_path(location: &str) -> Result<&Path, Error> {
    if location.contains("://") {
        Err(Error::Unsupported(location.into()))
    } else {
        Ok(Path::new(location))
    }
}

fn io_error(object: impl fmt::Display, verb: &'static str, cause: impl fmt::Display) -> Error {
    Error::Io { object: object.to_string(), verb, cause: cause.to_string() }
}

impl Folder {
    /// A folder that exists.
    pub fn open(location: &str) -> Result<Self, Error> {
        let path = local_path(location)?.canonicalize().ok().filter(|path| path.is_dir());
        let path = path.ok_or_else(|| Error::Missing(location.into()))?;
        let store =
            LocalFileSystem::new_with_prefix(&path).map_err(|e| io_error(location, "opened", e))?;
        Ok(Self {
            name: location.trim_end_matches('/').into(),
            path,
            store: Arc::new(store.with_automatic_cleanup(true)),
            claim: None,
        })
    }

    /// Checks that [`Self::create`] would succeed, so that a command can fail before its long work.
    pub fn check_free(location: &str, force: bool, inputs: &[&Self]) -> Result<(), Error> {
        let path = local_path(location)?;
        let Ok(path) = path.canonicalize() else { return Ok(()) };
        if inputs.iter().any(|input| input.path.starts_with(&path)) {
            return Err(Error::Needed(location.into()));
        }
        if MANIFESTS.iter().any(|manifest| path.join(manifest).is_file()) {
            return if force { Ok(()) } else { Err(Error::Exists(location.into())) };
        }
        let is_empty = path.read_dir().is_ok_and(|mut entries| entries.next().is_none());
        if is_empty || path.join(UNFINISHED).is_file() {
            Ok(())
        } else {
            Err(Error::Foreign(location.into()))
        }
    }

    /// A folder to write to, marked as unfinished. It replaces an unfinished one, and with `force`
    /// a finished one, unless that is among the `inputs`. Files that are not Tidewarp's stay.
    pub fn create(location: &str, force: bool, inputs: &[&Self]) -> Result<Self, Error> {
        Self::check_free(location, force, inputs)?;
        std::fs::create_dir_all(location).map_err(|error| io_error(location, "made", error))?;
        let folder = Self::open(location)?.claim()?;
        folder.put(
            UNFINISHED,
            "Tidewarp began to write this folder, and has not finished.\n".into(),
        )?;
        // The manifests go first, so that a half-cleared folder never looks whole.
        let old = folder.sizes()?;
        let manifests = old.keys().filter(|name| MANIFESTS.contains(&name.as_str()));
        let is_content = |name: &&String| {
            let plain = PLAIN_OBJECTS.contains(&name.as_str());
            // Packs that lie deeper belong to another folder, which the user has put in this one.
            let depth = name.strip_prefix("scenario/").unwrap_or(name).matches('/').count();
            plain || name.ends_with(".pack") && depth == 1 || name.starts_with("journal/")
        };
        manifests.chain(old.keys().filter(is_content)).try_for_each(|name| folder.delete(name))?;
        Ok(folder)
    }

    /// Keeps other processes from claiming it, until it and its clones are dropped.
    pub fn claim(mut self) -> Result<Self, Error> {
        let Ok(lock) = std::fs::File::open(&self.path) else { return Ok(self) };
        // A file system that has no locks cannot be guarded, but can still be used.
        if let Err(std::fs::TryLockError::WouldBlock) = lock.try_lock() {
            return Err(Error::Busy(self.name));
        }
        self.claim = Some(lock.into());
        Ok(self)
    }

    /// What opens it in another process.
    pub fn location(&self) -> String {
        self.path.to_string_lossy().into_owned()
    }

    /// Removes the packs of a table that are not `kept`, those that were left half written too.
    pub(crate) fn drop_others(&self, table: &str, kept: &HashSet<&str>) -> Result<(), Error> {
        for entry in self.path.join(table).read_dir().into_iter().flatten().flatten() {
            let name = format!("{table}/{}", entry.file_name().to_string_lossy());
            if name.contains(".pack") && !kept.contains(name.as_str()) {
                // One that has gone meanwhile needs no removing, and one that stays does no harm.
                let _ = std::fs::remove_file(entry.path());
            }
        }
        if kept.is_empty() {
            let _ = std::fs::remove_dir(self.path.join(table));
        }
        Ok(())
    }

    /// Where it is, whatever the working directory.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A folder within this one, which is made if `make` is set.
    pub(crate) fn child(&self, name: &str, make: bool) -> Result<Self, Error> {
        let (shown, path) = (self.describe(name), self.path.join(name));
        if make {
            std::fs::create_dir_all(&path).map_err(|error| io_error(&shown, "made", error))?;
        }
        Ok(Self { name: shown, ..Self::open(&path.to_string_lossy())? })
    }

    pub(crate) fn describe(&self, object: &str) -> String {
        format!("{self}/{object}")
    }

    pub(crate) fn damaged(&self, object: &str, cause: impl fmt::Display) -> Error {
        Error::Damaged { object: self.describe(object), cause: cause.to_string() }
    }

    /// A whole object, if it exists.
    pub fn get(&self, object: &str) -> Result<Option<Bytes>, Error> {
        match block_on(async { self.store.get(&object.into()).await?.bytes().await }) {
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            outcome => {
                outcome.map(Some).map_err(|error| io_error(self.describe(object), "read", error))
            }
        }
    }

    pub(crate) fn get_range(&self, object: &str, range: Range<u64>) -> Result<Bytes, Error> {
        if range.is_empty() {
            return Ok(Bytes::new());
        }
        block_on(self.store.get_range(&object.into(), range))
            .map_err(|error| io_error(self.describe(object), "read", error))
    }

    /// Writes a whole object, which nobody can see until it is complete.
    pub fn put(&self, object: &str, bytes: Bytes) -> Result<(), Error> {
        let outcome = block_on(self.store.put(&object.into(), bytes.into()));
        outcome.map(drop).map_err(|error| io_error(self.describe(object), "written", error))
    }

    /// Removes an object, if it exists.
    pub fn delete(&self, object: &str) -> Result<(), Error> {
        match block_on(self.store.delete(&object.into())) {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(io_error(self.describe(object), "removed", error)),
        }
    }

    /// The size of every object, those in folders within it too.
    pub fn sizes(&self) -> Result<BTreeMap<String, u64>, Error> {
        let sizes = self.store.list(None).map_ok(|object| (object.location.into(), object.size));
        block_on(sizes.try_collect()).map_err(|error| io_error(self, "listed", error))
    }
}
