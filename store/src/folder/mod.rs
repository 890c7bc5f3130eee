//! A folder of objects, on a disk or on S3, with calls that block.

mod bucket;
pub(crate) mod cache;
mod claim;
pub(crate) mod disk;
mod lease;
mod lock;

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use object_store::ObjectStoreExt;

pub use self::bucket::bucket_of;
use self::bucket::{Bucket, explain, is_absence};
pub(crate) use self::cache::Cache;
use self::claim::Claim;
pub(crate) use self::claim::{WRITER, is_claim};
use crate::aws::{Action, Region};
use crate::draft::{STAGE, can_hold_objects, is_staged};
use crate::{Error, Location, aws};

/// Where a scenario, a run or a sweep is kept.
#[derive(Clone)]
pub struct Folder {
    /// As the user wrote it.
    name: String,
    place: Place,
    /// Also of one on a disk, whose base may be on S3.
    region: Region,
    /// The way from `place` to this folder, if it is a part of another, such as `scenario/`.
    part: String,
    /// Held by the one process that may write it.
    claim: Option<Arc<Claim>>,
    /// Whether it is a replacement, whose objects may still be on the [stage](STAGE).
    pub(crate) staged: bool,
    /// Whether only a little of it will be read, so that whole packs are not worth fetching.
    pub(crate) sparing: bool,
}

#[derive(Clone)]
enum Place {
    Disk(PathBuf),
    Bucket(Bucket),
}

impl fmt::Display for Folder {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.name.fmt(f)
    }
}

pub(crate) fn io_error(
    object: impl fmt::Display,
    verb: &'static str,
    cause: impl fmt::Display,
) -> Error {
    Error::Io { object: object.to_string(), verb, cause: cause.to_string() }
}

impl Folder {
    /// A folder that exists. On S3 any does, and this makes no call.
    pub fn open(location: &Location) -> Result<Self, Error> {
        match Self::open_any(location)? {
            Self { place: Place::Bucket(bucket), .. } if bucket.prefix.is_root() => {
                Err(Error::Unsupported(location.to_string()))
            }
            folder => Ok(folder),
        }
    }

    /// The same, or a whole bucket, which is only fit to be listed.
    pub(crate) fn open_any(Location { address, region }: &Location) -> Result<Self, Error> {
        let location = address.as_str();
        let place = if let Some(bucket) = bucket_of(location) {
            Place::Bucket(Bucket::open(location, bucket, region)?)
        } else if location.contains("://") {
            return Err(Error::Unsupported(location.into()));
        } else {
            let path = disk::resolve(Path::new(location)).ok().filter(|path| path.is_dir());
            Place::Disk(path.ok_or_else(|| Error::Missing(location.into()))?)
        };
        let name = location.trim_end_matches('/').into();
        Ok(Self {
            name,
            place,
            region: region.clone(),
            part: String::new(),
            claim: None,
            staged: false,
            sparing: false,
        })
    }

    /// The same, for a reader that needs only a few blocks of it and of its bases.
    pub fn sparingly(self) -> Self {
        Self { sparing: true, ..self }
    }

    /// The same, with every object read and written under its own name.
    pub(crate) fn unstaged(&self) -> Self {
        Self { staged: false, ..self.clone() }
    }

    /// Opens another folder for the same request.
    pub fn open_other(&self, address: &str) -> Result<Self, Error> {
        Self::open(&self.region.locate(address))
    }

    /// What opens it in another process.
    pub fn location(&self) -> Location {
        self.region.locate(&self.address())
    }

    /// Its URL, or its path from the root.
    pub fn address(&self) -> String {
        let root = match &self.place {
            Place::Disk(path) => path.to_string_lossy().into_owned(),
            Place::Bucket(Bucket { name, prefix, .. }) => format!("s3://{name}/{prefix}"),
        };
        self.part.strip_suffix('/').map_or(root.clone(), |part| format!("{root}/{part}"))
    }

    /// A command on it that a message can suggest. That writes beside it, under its name with an `ending`.
    pub fn suggest(&self, command: &str, ending: &str) -> String {
        let name = if self.name.ends_with('.') { self.address() } else { self.name.clone() };
        let words = shlex::try_join([&*name, "--out", &format!("{name}-{ending}")]);
        format!("`tidewarp {command} {}`", words.unwrap_or_default())
    }

    /// Whether it is on S3.
    pub fn is_remote(&self) -> bool {
        matches!(self.place, Place::Bucket(_))
    }

    /// Another folder within this one, which is made if it does not exist.
    pub fn child(&self, name: &str) -> Result<Self, Error> {
        let location = format!("{}/{name}", self.address());
        if !self.is_remote() {
            let made = disk::make_folder(Path::new(&location));
            made.map_err(|error| io_error(self.describe(name), "made", error))?;
        }
        Ok(Self {
            name: self.describe(name),
            sparing: self.sparing,
            ..Self::open(&self.region.locate(&location))?
        })
    }

    /// A part of this folder, which is written and replaced with it.
    pub(crate) fn part(&self, name: &str) -> Self {
        Self { name: self.describe(name), part: format!("{}{name}/", self.part), ..self.clone() }
    }

    pub(crate) fn describe(&self, object: &str) -> String {
        format!("{self}/{object}")
    }

    pub(crate) fn damaged(&self, object: &str, cause: impl fmt::Display) -> Error {
        Error::Damaged { object: self.describe(object), cause: cause.to_string() }
    }

    /// Where an object may be, the place that it is written to first.
    fn paths(&self, object: &str) -> impl Iterator<Item = String> + use<> {
        let path = format!("{}{object}", self.part);
        (self.staged && is_staged(&path))
            .then(|| format!("{STAGE}/{path}"))
            .into_iter()
            .chain([path])
    }

    fn path(&self, object: &str) -> String {
        self.paths(object).next().unwrap_or_default()
    }

    /// What one of two calls gives for an object, unless it is absent.
    fn fetch<T>(
        &self,
        object: &str,
        from_disk: impl Fn(&Path) -> std::io::Result<Option<T>>,
        from_bucket: impl AsyncFn(&Bucket, &object_store::path::Path) -> object_store::Result<T>,
    ) -> Result<Option<T>, Error> {
        let at = |path: String| match &self.place {
            Place::Disk(root) => match from_disk(&root.join(path)) {
                Err(error) if disk::is_absence(&error) => Ok(None),
                found => found.map_err(|error| io_error(self.describe(object), "read", error)),
            },
            Place::Bucket(bucket) => {
                match aws::request(Action::Get, &self.describe(object), async || {
                    from_bucket(bucket, &bucket.key(&path)).await
                }) {
                    Err(error) if is_absence(&error) => Ok(None),
                    found => found
                        .map(Some)
                        .map_err(|error| explain(self.describe(object), "read", error)),
                }
            }
        };
        self.paths(object).find_map(|path| at(path).transpose()).transpose()
    }

    /// A whole object, if it exists.
    pub fn get(&self, object: &str) -> Result<Option<Bytes>, Error> {
        let read = |path: &Path| {
            disk::size(path)?.map(|_| std::fs::read(path).map(Bytes::from)).transpose()
        };
        self.fetch(object, read, async |bucket, key| bucket.store.get(key).await?.bytes().await)
    }

    /// Part of an object, if it exists.
    pub(crate) fn get_part(&self, object: &str, range: Range<u64>) -> Result<Option<Bytes>, Error> {
        if range.is_empty() {
            return Ok(Some(Bytes::new()));
        }
        let read = |path: &Path| Ok(Some(disk::read_range(path, range.clone())?.into()));
        self.fetch(object, read, async |bucket, key| {
            bucket.store.get_range(key, range.clone()).await
        })
    }

    /// Part of an object that was there when the folder was opened.
    pub(crate) fn get_range(&self, object: &str, range: Range<u64>) -> Result<Bytes, Error> {
        let gone = || io_error(self.describe(object), "read", "it has been moved or removed");
        self.get_part(object, range)?.ok_or_else(gone)
    }

    pub(crate) fn size(&self, object: &str) -> Result<Option<u64>, Error> {
        self.fetch(object, disk::size, async |bucket, key| Ok(bucket.store.head(key).await?.size))
    }

    /// Fails if a link or a file stands where a folder on the way to an object should.
    pub(crate) fn check_way(&self, object: &str) -> Result<(), Error> {
        let (Place::Disk(root), path) = (&self.place, self.path(object)) else { return Ok(()) };
        disk::obstacle(root, &path)
            .map_or(Ok(()), |step| Err(Error::InTheWay(root.join(step).display().to_string())))
    }

    /// Writes a whole object, which nobody can see until it is complete and safe from a power cut.
    pub fn put(&self, object: &str, bytes: Bytes) -> Result<(), Error> {
        self.write(object, bytes, true)
    }

    /// The same, but only one that is `lasting` waits for the disk.
    pub(crate) fn write(&self, object: &str, bytes: Bytes, lasting: bool) -> Result<(), Error> {
        self.confirm_claim().and_then(|()| self.check_way(object))?;
        match &self.place {
            Place::Disk(root) => disk::write(root, &self.path(object), &bytes, lasting)
                .map_err(|error| io_error(self.describe(object), "written", error)),
            Place::Bucket(bucket) => {
                aws::request(Action::Put, &self.describe(object), async || {
                    bucket.store.put(&bucket.key(&self.path(object)), bytes.clone().into()).await
                })
                .map(drop)
                .map_err(|error| explain(self.describe(object), "written", error))
            }
        }
    }

    /// Within a bucket, the bytes do not travel.
    pub(crate) fn copy(&self, object: &str, to: &Self) -> Result<(), Error> {
        if let (Place::Bucket(here), Place::Bucket(there)) = (&self.place, &to.place)
            && here.name == there.name
            && !self.staged
        {
            to.confirm_claim()?;
            let [from, into] = [here.key(&self.path(object)), there.key(&to.path(object))];
            let copied = aws::request(Action::Copy, into.as_ref(), async || {
                here.store.copy(&from, &into).await
            });
            return copied.map_err(|error| explain(to.describe(object), "written", error));
        }
        to.put(object, self.get(object)?.ok_or_else(|| self.damaged(object, "it is missing"))?)
    }

    /// The same, but on one disk the two get names for the same file, which nobody ever writes to again.
    pub(crate) fn share(&self, object: &str, to: &Self) -> Result<(), Error> {
        if let (Place::Disk(here), Place::Disk(there), false) =
            (&self.place, &to.place, self.staged)
        {
            to.confirm_claim().and_then(|()| to.check_way(object))?;
            if disk::link(&here.join(self.path(object)), there, &to.path(object)).is_ok() {
                return Ok(());
            }
        }
        self.copy(object, to)
    }

    /// Moves an object from the stage to its own place.
    pub(crate) fn promote(&self, object: &str) -> Result<(), Error> {
        let stage = self.part(STAGE);
        match &self.place {
            Place::Bucket(_) => stage.copy(object, self)?,
            Place::Disk(root) => {
                self.confirm_claim().and_then(|()| self.check_way(object))?;
                let moved = disk::rename(root, &stage.path(object), &self.path(object));
                moved.map_err(|error| io_error(self.describe(object), "written", error))?;
            }
        }
        stage.delete(object)
    }

    /// Removes an object, if it exists.
    pub fn delete(&self, object: &str) -> Result<(), Error> {
        self.confirm_claim()?;
        match &self.place {
            Place::Disk(root) => disk::remove(root, &self.path(object))
                .map_err(|error| io_error(self.describe(object), "removed", error)),
            Place::Bucket(bucket) => {
                let delete = async || bucket.store.delete(&bucket.key(&self.path(object))).await;
                match aws::request(Action::Delete, &self.describe(object), delete) {
                    Err(error) if !is_absence(&error) => {
                        Err(explain(self.describe(object), "removed", error))
                    }
                    _ => Ok(()),
                }
            }
        }
    }

    /// All that it holds, as deep as Tidewarp writes. What is no plain file has no size. Nothing if
    /// a stray key on S3 keeps it from being listed.
    pub(crate) fn list(&self) -> Result<Option<BTreeMap<String, Option<u64>>>, Error> {
        match &self.place {
            Place::Disk(root) => match disk::list(&root.join(&self.part), can_hold_objects) {
                Err(error) if disk::is_absence(&error) => Ok(Some(BTreeMap::new())),
                listed => listed.map(Some).map_err(|error| io_error(self, "listed", error)),
            },
            Place::Bucket(bucket) => {
                let listed = bucket
                    .list(&self.part)
                    .map_err(|error| explain(self.describe(""), "listed", error))?;
                // The S3 console marks a folder with an empty object of the folder's name.
                let is_object = |(name, size): &(String, u64)| !name.is_empty() && *size > 0;
                Ok(listed.map(|all| {
                    all.into_iter()
                        .filter(is_object)
                        .map(|(name, size)| (name, Some(size)))
                        .collect()
                }))
            }
        }
    }

    /// The size of every object.
    pub fn sizes(&self) -> Result<BTreeMap<String, u64>, Error> {
        let all = self.list()?.unwrap_or_default().into_iter();
        Ok(all.filter_map(|(name, size)| Some((name, size?))).collect())
    }

    /// The size of each of some objects that exists. On S3 one listing is quicker than asking for each.
    pub(crate) fn sizes_of(&self, objects: &[&str]) -> Result<Vec<Option<u64>>, Error> {
        let listed = (self.is_remote() && !self.staged).then(|| self.list()).transpose()?.flatten();
        let size = |&object: &&str| match &listed {
            Some(listed) => Ok(listed.get(object).copied().flatten()),
            None => self.size(object),
        };
        objects.iter().map(size).collect()
    }
}
