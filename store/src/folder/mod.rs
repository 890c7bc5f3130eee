//! A folder of objects, on a disk or on S3, with calls that block.

mod cache;
mod claim;
mod creation;

use std::collections::{BTreeMap, HashSet};
use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use futures::TryStreamExt;
use object_store::local::LocalFileSystem;
use object_store::path::Path as Key;
use object_store::{ObjectStore, ObjectStoreExt};

pub(crate) use self::cache::Cache;
use self::claim::Claim;
use crate::{Error, aws};

/// Where a scenario, a run or a sweep is kept.
#[derive(Clone)]
pub struct Folder {
    /// As the user wrote it.
    name: String,
    place: Place,
    store: Arc<dyn ObjectStore>,
    /// Held by the one process that may write it.
    claim: Option<Arc<Claim>>,
    /// Whether only a little of it will be read, so that whole packs are not worth fetching.
    pub(crate) sparing: bool,
}

#[derive(Clone)]
enum Place {
    Disk(PathBuf),
    Bucket { bucket: String, prefix: Key },
}

impl fmt::Display for Folder {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.name.fmt(f)
    }
}

/// The bucket of an `s3://` URL.
pub fn bucket_of(location: &str) -> Option<&str> {
    location.strip_prefix("s3://")?.split('/').next()
}

fn io_error(object: impl fmt::Display, verb: &'static str, cause: impl fmt::Display) -> Error {
    Error::Io { object: object.to_string(), verb, cause: cause.to_string() }
}

/// All folders of a bucket share its connections.
fn open_bucket(name: &str) -> object_store::Result<Arc<dyn ObjectStore>> {
    static OPEN: Mutex<BTreeMap<String, Arc<dyn ObjectStore>>> = Mutex::new(BTreeMap::new());
    let mut open = OPEN.lock().unwrap_or_else(PoisonError::into_inner);
    let store = open.get(name).cloned().map_or_else(|| aws::bucket(name), Ok)?;
    open.insert(name.into(), Arc::clone(&store));
    Ok(store)
}

impl Folder {
    /// A folder that exists. On S3 any does, and this makes no call.
    pub fn open(location: &str) -> Result<Self, Error> {
        let unopened = |error| io_error(location, "opened", error);
        let (place, store) = if let Some(bucket) = bucket_of(location) {
            let sound = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
            let prefix = Key::parse(&location["s3://".len() + bucket.len()..]).ok();
            let prefix = prefix
                .filter(|key| !bucket.is_empty() && bucket.chars().all(sound) && !key.is_root());
            let prefix = prefix.ok_or_else(|| Error::Unsupported(location.into()))?;
            (
                Place::Bucket { bucket: bucket.into(), prefix },
                open_bucket(bucket).map_err(unopened)?,
            )
        } else if location.contains("://") {
            return Err(Error::Unsupported(location.into()));
        } else {
            let path = Path::new(location).canonicalize().ok().filter(|path| path.is_dir());
            let path = path.ok_or_else(|| Error::Missing(location.into()))?;
            let store = LocalFileSystem::new_with_prefix(&path).map_err(unopened)?;
            (Place::Disk(path), Arc::new(store.with_automatic_cleanup(true)) as _)
        };
        let name = location.trim_end_matches('/').into();
        Ok(Self { name, place, store, claim: None, sparing: false })
    }

    /// The same, for a reader that needs only a few blocks of it and of its bases.
    pub fn sparingly(self) -> Self {
        Self { sparing: true, ..self }
    }

    /// What opens it in another process, whatever its working directory.
    pub fn location(&self) -> String {
        match &self.place {
            Place::Disk(path) => path.to_string_lossy().into_owned(),
            Place::Bucket { bucket, prefix } => format!("s3://{bucket}/{prefix}"),
        }
    }

    /// Whether it is on S3.
    pub fn is_remote(&self) -> bool {
        matches!(self.place, Place::Bucket { .. })
    }

    /// A folder within this one, which is made if `make` is set.
    pub fn child(&self, name: &str, make: bool) -> Result<Self, Error> {
        if let (Place::Disk(path), true) = (&self.place, make) {
            let made = std::fs::create_dir_all(path.join(name));
            made.map_err(|error| io_error(self.describe(name), "made", error))?;
        }
        let child = Self::open(&format!("{}/{name}", self.location()))?;
        Ok(Self { name: self.describe(name), sparing: self.sparing, ..child })
    }

    pub(crate) fn describe(&self, object: &str) -> String {
        format!("{self}/{object}")
    }

    pub(crate) fn damaged(&self, object: &str, cause: impl fmt::Display) -> Error {
        Error::Damaged { object: self.describe(object), cause: cause.to_string() }
    }

    fn key(&self, object: &str) -> Key {
        match &self.place {
            Place::Disk(_) => object.into(),
            Place::Bucket { prefix, .. } => {
                prefix.parts().chain(Key::from(object).parts()).collect()
            }
        }
    }

    /// Without a runtime, a disk is read on the calling thread, which is quicker.
    fn wait<T>(&self, call: impl Future<Output = T>) -> T {
        if self.is_remote() { aws::wait(call) } else { futures::executor::block_on(call) }
    }

    fn explain(&self, object: &str, verb: &'static str, error: object_store::Error) -> Error {
        let (object, text) = (self.describe(object), error.to_string());
        let remedy = match error {
            _ if !self.is_remote() => return io_error(object, verb, text),
            _ if text.contains(aws::NO_CREDENTIALS) => aws::NO_CREDENTIALS,
            _ if text.contains("NoSuchBucket") => "there is no such bucket; check its name",
            _ if text.contains("redirect") || text.contains("AuthorizationHeaderMalformed") => {
                "its bucket is in another region; set AWS_REGION to that"
            }
            _ if ["ExpiredToken", "InvalidAccessKeyId", "SignatureDoesNotMatch"]
                .iter()
                .any(|code| text.contains(code)) =>
            {
                aws::NO_CREDENTIALS
            }
            _ if text.contains("AccessDenied") || text.contains("403 Forbidden") => {
                "access is denied; the credentials need s3:GetObject, s3:PutObject, \
                 s3:DeleteObject and s3:ListBucket there"
            }
            _ => return io_error(object, verb, text),
        };
        Error::Denied { object, verb, remedy }
    }

    /// A whole object, if it exists.
    pub fn get(&self, object: &str) -> Result<Option<Bytes>, Error> {
        match self.wait(async { self.store.get(&self.key(object)).await?.bytes().await }) {
            Err(error) if is_absence(&error) => Ok(None),
            outcome => outcome.map(Some).map_err(|error| self.explain(object, "read", error)),
        }
    }

    pub(crate) fn get_range(&self, object: &str, range: Range<u64>) -> Result<Bytes, Error> {
        if range.is_empty() {
            return Ok(Bytes::new());
        }
        let outcome = self.wait(self.store.get_range(&self.key(object), range));
        outcome.map_err(|error| self.explain(object, "read", error))
    }

    /// Writes a whole object, which nobody can see until it is complete.
    pub fn put(&self, object: &str, bytes: Bytes) -> Result<(), Error> {
        self.confirm_claim()?;
        let outcome = self.wait(self.store.put(&self.key(object), bytes.into()));
        outcome.map(drop).map_err(|error| self.explain(object, "written", error))
    }

    /// Within a bucket, the bytes do not travel.
    pub(crate) fn copy(&self, object: &str, to: &Self) -> Result<(), Error> {
        if self.is_remote() && Arc::ptr_eq(&self.store, &to.store) {
            let outcome = self.wait(self.store.copy(&self.key(object), &to.key(object)));
            return outcome.map_err(|error| to.explain(object, "written", error));
        }
        to.put(object, self.get(object)?.ok_or_else(|| self.damaged(object, "it is missing"))?)
    }

    /// Removes an object, if it exists.
    pub fn delete(&self, object: &str) -> Result<(), Error> {
        self.confirm_claim()?;
        match self.wait(self.store.delete(&self.key(object))) {
            Err(error) if !is_absence(&error) => Err(self.explain(object, "removed", error)),
            _ => Ok(()),
        }
    }

    /// The size of every object, those in folders within it too.
    pub fn sizes(&self) -> Result<BTreeMap<String, u64>, Error> {
        let root = self.key("");
        let skip = if self.is_remote() { root.as_ref().len() + 1 } else { 0 };
        let entry = |object: object_store::ObjectMeta| {
            (object.location.as_ref().get(skip..).unwrap_or_default().to_owned(), object.size)
        };
        let sizes = self.wait(self.store.list(Some(&root)).map_ok(entry).try_collect());
        sizes.map_err(|error| self.explain("", "listed", error))
    }

    /// Removes the packs of a table that are not `kept`, those that were left half written too.
    pub(crate) fn drop_others(&self, table: &str, kept: &HashSet<&str>) -> Result<(), Error> {
        let is_other =
            |name: &str| name.contains(".pack") && !kept.contains(&*format!("{table}/{name}"));
        let Place::Disk(path) = &self.place else {
            let mut others = self.child(table, false)?.sizes()?.into_keys().filter(|n| is_other(n));
            return others.try_for_each(|name| self.delete(&format!("{table}/{name}")));
        };
        for entry in path.join(table).read_dir().into_iter().flatten().flatten() {
            if is_other(&entry.file_name().to_string_lossy()) {
                // One that has gone meanwhile needs no removing, and one that stays does no harm.
                let _ = std::fs::remove_file(entry.path());
            }
        }
        if kept.is_empty() {
            let _ = std::fs::remove_dir(path.join(table));
        }
        Ok(())
    }
}

fn is_absence(error: &object_store::Error) -> bool {
    matches!(error, object_store::Error::NotFound { .. })
        && !error.to_string().contains("NoSuchBucket")
}
