//! A folder while it is being written, perhaps in place of a finished one.
//!
//! The old result stays whole until the new manifest is written, which is the one step that counts.
//! Until then the new objects lie beside it: a run's packs under names of their own, and the rest on a
//! stage. That manifest says so, and readers then look on the stage first. Clearing the old objects
//! away and moving the new ones into place can thus stop at any point, and the next writer goes on.

mod contents;
mod kind;
mod pack;

use std::collections::BTreeSet;
use std::path::Path;

use serde::Serialize;

use self::contents::{Begun, Contents};
pub use self::kind::{
    BRANCH_TABLE, CHECKPOINT, CLASHES, COST, Kind, LEDGER, MEASURED, MEASURED_MARK, PROGRAMME,
    QUESTION, RANKING, STARTS,
};
use self::kind::{REPORT, is_record};
pub(crate) use self::kind::{STAGE, can_hold_objects, is_staged};
pub use self::pack::pack;
use crate::folder::disk::{is_half_written, make_folder};
use crate::folder::{WRITER, io_error};
use crate::manifest::UNFINISHED;
use crate::run::SNAPSHOTS;
use crate::table::{Reader, is_pack};
use crate::{Error, Folder, Location, Packs, bucket_of, job};

/// The first line of the object `UNFINISHED`.
const BEGUN: &str = "Tidewarp began to write this folder, and has not finished.\n";

/// A folder that this process alone may write. If it is dropped unfinished, what it has written is
/// removed again, unless that is of a kind which can be resumed.
pub struct Draft {
    folder: Folder,
    kind: Kind,
    /// Whether the folder was made for it.
    is_new: bool,
    is_finished: bool,
}

impl Draft {
    /// Checks that a location holds nothing that may not be written over or resumed, so that a
    /// command can fail before its long work.
    pub fn check(
        location: &Location,
        kind: Kind,
        force: bool,
        inputs: &[&Folder],
    ) -> Result<(), Error> {
        let Some(folder) = existing(location, inputs)? else { return Ok(()) };
        let contents = Contents::of(&folder)?;
        if contents.finished.is_empty() && contents.begun.is_none() && !contents.is_blank() {
            return Err(Error::Foreign(location.to_string()));
        } else if !force && !contents.finished.is_empty() && contents.resumable()?.is_none() {
            return Err(Error::Exists(location.to_string()));
        }
        contents.check_room(kind)
    }

    /// Begins a folder. With `force` it is to replace one that is finished or could be resumed, unless
    /// that is among the `inputs`. Files that are not Tidewarp's stay.
    pub fn create(
        location: &Location,
        kind: Kind,
        force: bool,
        inputs: &[&Folder],
    ) -> Result<Self, Error> {
        Self::check(location, kind, force, inputs)?;
        let made = bucket_of(&location.address)
            .is_none()
            .then(|| make_folder(Path::new(&location.address)));
        let is_new =
            made.transpose().map_err(|error| io_error(location, "made", error))? == Some(true);
        let folder = Folder::open(location)?.claim()?;
        // Another process may have begun or finished it while this one waited for its claim.
        let contents = settled(&folder)?;
        if let Some(work) = contents.resumable()?.filter(|_| !force) {
            return Err(Error::Resumable { folder: location.to_string(), work: work.name() });
        } else if !force && !contents.finished.is_empty() {
            return Err(Error::Exists(location.to_string()));
        }
        let mut draft = Self { folder, kind, is_new, is_finished: false };
        draft.begin(&contents).map(|()| draft)
    }

    /// Takes up the unfinished work of this kind at a location, if there is any.
    pub fn resume(
        location: &Location,
        kind: Kind,
        inputs: &[&Folder],
    ) -> Result<Option<Self>, Error> {
        let Some(folder) = existing(location, inputs)? else { return Ok(None) };
        let contents = Contents::of(&folder)?;
        if contents.begun.is_none() && !contents.finished.iter().any(|finished| finished.staged) {
            return Ok(None);
        }
        let mut folder = folder.claim()?;
        let contents = settled(&folder)?;
        let writing =
            contents.begun.as_ref().and_then(|begun| begun.writing).or(contents.resumable()?);
        if writing != Some(kind) {
            return Ok(None);
        }
        contents.check_room(kind)?;
        folder.staged = !contents.finished.is_empty();
        Ok(Some(Self { folder, kind, is_new: false, is_finished: false }))
    }

    /// Removes what earlier attempts have written, to start again.
    pub fn restart(&mut self) -> Result<(), Error> {
        self.begin(&Contents::of(&self.folder)?)
    }

    fn begin(&mut self, contents: &Contents) -> Result<(), Error> {
        clear(&self.folder.unstaged(), contents, &BTreeSet::new())?;
        // No job writes these kinds, so the record of an earlier one would speak of a result that is gone.
        if self.kind.resumes_from().is_none()
            && contents.entries.keys().any(|name| job::is_part(name))
        {
            job::forget(&self.folder.unstaged())?;
        }
        let replaced =
            contents.finished.first().map(|old| format!("replacing: {}\n", old.kind.name()));
        self.folder.staged = replaced.is_some();
        let text =
            format!("{BEGUN}writing: {}\n{}", self.kind.name(), replaced.unwrap_or_default());
        // Without this mark, what is left after a power cut is only taken for somebody else's.
        self.folder.write(
            UNFINISHED,
            text.into(),
            self.folder.staged || self.kind.resumes_from().is_some(),
        )
    }

    /// Where to write.
    pub fn folder(&self) -> &Folder {
        &self.folder
    }

    /// Whether an object may be written that the folder can do without.
    pub fn has_room_for(&self, object: &str) -> Result<bool, Error> {
        let contents = Contents::of(&self.folder)?;
        Ok(!contents.entries.contains_key(object) || contents.is_ours(object)?)
    }

    /// An object, if this draft or an earlier attempt at it has written one.
    pub fn written(&self, object: &str) -> Result<Option<bytes::Bytes>, Error> {
        let name = if self.folder.staged { format!("{STAGE}/{object}") } else { object.into() };
        if Contents::of(&self.folder)?.is_ours(&name)? { self.folder.get(object) } else { Ok(None) }
    }

    /// Fails unless some packs are all there and whole, so that a checkpoint or manifest may name them.
    pub fn check_packs(&self, packs: &Packs) -> Result<(), Error> {
        Reader::open(&self.folder, packs).map(drop)
    }

    /// Removes the shards of all checkpoints but one.
    pub fn drop_other_snapshots(&self, kept: &Packs) -> Result<(), Error> {
        let kept = BTreeSet::from_iter(kept.names());
        for (name, size) in self.folder.part(SNAPSHOTS).sizes()? {
            let name = format!("{SNAPSHOTS}/{name}");
            let is_stale = self.kind.mark(&name).is_some() && !kept.contains(name.as_str());
            if is_half_written(&name) || is_stale && is_pack(&self.folder, &name, size)? {
                self.folder.delete(&name)?;
            }
        }
        Ok(())
    }

    /// Removes the packs that it has written, except some.
    pub fn drop_other_records(&self, kept: &Packs) -> Result<(), Error> {
        let (kept, contents) = (BTreeSet::from_iter(kept.names()), Contents::of(&self.folder)?);
        for name in
            contents.entries.keys().filter(|name| is_record(name) && !kept.contains(name.as_str()))
        {
            if !contents.needs(name) && contents.is_ours(name)? {
                self.folder.delete(name)?;
            }
        }
        Ok(())
    }

    /// Writes the manifest, which makes the folder count, and clears away all that it does not need.
    pub fn finish(mut self, manifest: &impl Serialize, packs: &Packs) -> Result<(), Error> {
        self.check_packs(packs)?;
        let (in_place, mut replaced) = (self.folder.unstaged(), BTreeSet::new());
        if self.folder.staged {
            let old = Contents::of(&in_place)?;
            old.check_room(self.kind)?;
            staged_in(&old).try_for_each(|object| in_place.check_way(object))?;
            // These two are in no manifest, and would pass for the new result's.
            for object in [REPORT, MEASURED] {
                old.is_ours(object)?.then(|| in_place.delete(object)).transpose()?;
            }
            replaced = old.objects();
        }
        self.folder.put_manifest(self.kind.manifest(), manifest)?;
        self.is_finished = true;
        settle(&in_place, &Contents::of(&in_place)?, &replaced)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let is_abandoned = !self.is_finished && self.kind.resumes_from().is_none();
        if is_abandoned {
            // What cannot be removed now is still marked as unfinished, and the next writer does it.
            let folder = self.folder.unstaged();
            let cleared =
                settled(&folder).and_then(|contents| clear(&folder, &contents, &BTreeSet::new()));
            let _ = cleared.and_then(|()| folder.delete(UNFINISHED));
        }
        self.folder.release();
        if is_abandoned && self.is_new {
            let _ = std::fs::remove_dir(self.folder.address());
        }
    }
}

/// The folder at a location, if there is one. It may hold none of the `inputs`.
fn existing(location: &Location, inputs: &[&Folder]) -> Result<Option<Folder>, Error> {
    match Folder::open(location) {
        Err(Error::Missing(_)) if Path::new(&location.address).symlink_metadata().is_ok() => {
            Err(Error::Foreign(location.to_string()))
        }
        Err(Error::Missing(_)) => Ok(None),
        Ok(folder)
            if inputs
                .iter()
                .any(|input| Path::new(&input.address()).starts_with(folder.address())) =>
        {
            Err(Error::Needed(location.to_string()))
        }
        folder => folder.map(Some),
    }
}

fn staged_in(contents: &Contents) -> impl Iterator<Item = &str> {
    contents.entries.keys().filter_map(|name| name.strip_prefix(STAGE)?.strip_prefix('/'))
}

/// What a claimed folder holds, once the tidying up of a writer that was stopped has been finished.
fn settled(folder: &Folder) -> Result<Contents, Error> {
    let contents = Contents::of(folder)?;
    let was_first = matches!(contents.begun, Some(Begun { replacing: None, .. }));
    if !contents.finished.iter().any(|finished| finished.staged || was_first) {
        return Ok(contents);
    }
    settle(folder, &contents, &BTreeSet::new())?;
    Contents::of(folder)
}

/// Tidies up after a manifest has been written. The `replaced` objects are known to be Tidewarp's.
fn settle(folder: &Folder, contents: &Contents, replaced: &BTreeSet<String>) -> Result<(), Error> {
    let Some(new) = contents.finished.iter().find(|finished| finished.staged) else {
        return clear(folder, contents, replaced).and_then(|()| folder.delete(UNFINISHED));
    };
    let mut old = contents.finished.iter().filter(|finished| !finished.staged);
    old.try_for_each(|old| folder.delete(old.kind.manifest()))?;
    for object in staged_in(contents).filter(|object| contents.needs(object)) {
        folder.promote(object)?;
    }
    clear(folder, &Contents::of(folder)?, replaced)?;
    contents.begun.as_ref().map(|_| folder.delete(UNFINISHED)).transpose()?;
    folder.unstage_manifest(new.kind.manifest())
}

/// Removes all that Tidewarp wrote and no finished result needs.
fn clear(folder: &Folder, contents: &Contents, replaced: &BTreeSet<String>) -> Result<(), Error> {
    let is_spare =
        |name: &&String| ![UNFINISHED, WRITER].contains(&name.as_str()) && !contents.needs(name);
    let mut names = Vec::from_iter(contents.entries.keys().chain(replaced).filter(is_spare));
    // What lists other objects goes first, so that half-cleared work never looks resumable.
    names.sort_by_key(|&name| (![CHECKPOINT, QUESTION].contains(&name.as_str()), name));
    names.dedup();
    for name in names {
        if replaced.contains(name) || contents.is_ours(name)? {
            folder.delete(name)?;
        }
    }
    Ok(())
}
