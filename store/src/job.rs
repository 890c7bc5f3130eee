//! What a job keeps in the folder that it writes. It outlasts the job, and belongs to no result.

use std::path::Path;

use crate::folder::disk::make_folder;
use crate::folder::io_error;
use crate::manifest::is_sealed;
use crate::{Error, Folder, Location, bucket_of};

const JOB: &str = "job";

/// What was asked, and how far it has come. Its master rewrites this every few seconds.
pub const STATE: &str = "job/state.json";
/// What its masters have said.
pub const LOG: &str = "job/log.json";
/// Somebody's wish that it stop.
pub const CANCEL: &str = "job/cancel.json";

/// How deep a search on a disk goes.
const MOST_DEPTH: u32 = 6;

/// Whether an entry of a folder is the job's.
pub(crate) fn is_part(name: &str) -> bool {
    [JOB, STATE, LOG, CANCEL].contains(&name)
}

/// Whether a folder has one of the three, and not a user's file of that name.
pub fn has(folder: &Folder, object: &str) -> Result<bool, Error> {
    Ok(folder.get(object)?.is_some_and(|bytes| !bytes.is_empty() && is_sealed(&bytes)))
}

/// The folder for a job, which is made if need be. It fails if a user's file would be written over.
pub fn make_room(location: &Location) -> Result<Folder, Error> {
    if bucket_of(&location.address).is_none() {
        make_folder(Path::new(&location.address))
            .map_err(|error| io_error(location, "made", error))?;
    }
    let folder = Folder::open(location)?;
    for object in [STATE, LOG, CANCEL] {
        if folder.get(object)?.is_some_and(|bytes| !is_sealed(&bytes)) {
            return Err(Error::InTheWay(folder.describe(object)));
        }
    }
    Ok(folder)
}

/// Removes all that a job has kept in a folder.
pub fn forget(folder: &Folder) -> Result<(), Error> {
    for object in [STATE, LOG, CANCEL] {
        has(folder, object)?.then(|| folder.delete(object)).transpose()?;
    }
    Ok(())
}

/// The addresses of the folders with a job, in a folder or a whole bucket.
pub fn find_all(within: &Location) -> Result<Vec<String>, Error> {
    let folder = Folder::open_any(within)?;
    let (root, mut found) = (folder.address(), Vec::new());
    if folder.is_remote() {
        let names = folder
            .sizes()?
            .into_keys()
            .map(|name| format!("{}/{name}", root.trim_end_matches('/')));
        found.extend(
            names.filter_map(|name| Some(name.strip_suffix(STATE)?.strip_suffix('/')?.into())),
        );
    } else {
        search(Path::new(&root), MOST_DEPTH, &mut found);
    }
    Ok(found)
}

fn search(folder: &Path, depth: u32, found: &mut Vec<String>) {
    if folder.join(STATE).is_file() {
        found.push(folder.to_string_lossy().into());
    }
    // A folder that may not be read holds no job of this user's.
    for entry in folder.read_dir().into_iter().flatten().flatten().filter(|_| depth > 0) {
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            search(&entry.path(), depth - 1, found);
        }
    }
}
