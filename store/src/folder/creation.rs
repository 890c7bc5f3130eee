//! What a new folder may replace.

use std::path::Path;

use super::claim::LEASE;
use super::{Folder, Place, bucket_of, io_error};
use crate::Error;
use crate::manifest::{MANIFESTS, UNFINISHED};

/// What Tidewarp writes besides manifests, packs and journals.
const PLAIN_OBJECTS: [&str; 8] = [
    "branches.csv",
    "checkpoint.json",
    "cost.json",
    "ledger.json",
    "ranking.csv",
    "report.html",
    "saturation.toml",
    "scenario/scenario.json",
];

/// What shows that an unfinished folder can be resumed, and what it then holds.
const RESUMABLE: [(&str, &str); 2] =
    [("checkpoint.json", "run"), ("journal/question.json", "sweep")];

fn is_content(name: &str) -> bool {
    // Packs that lie deeper belong to another folder, which the user has put in this one.
    let depth = name.strip_prefix("scenario/").unwrap_or(name).matches('/').count();
    PLAIN_OBJECTS.contains(&name)
        || name.ends_with(".pack") && depth == 1
        || name.starts_with("journal/")
}

impl Folder {
    /// Checks that a location holds nothing that may not be written over or resumed, so that a
    /// command can fail before its long work.
    pub fn check_free(location: &str, force: bool, inputs: &[&Self]) -> Result<(), Error> {
        let folder = match Self::open(location) {
            Err(Error::Missing(_)) if Path::new(location).exists() => {
                return Err(Error::Foreign(location.into()));
            }
            Err(Error::Missing(_)) => return Ok(()),
            folder => folder?,
        };
        if inputs.iter().any(|input| Path::new(&input.location()).starts_with(folder.location())) {
            return Err(Error::Needed(location.into()));
        }
        let names: Vec<String> = match &folder.place {
            Place::Bucket { .. } => {
                folder.sizes()?.into_keys().filter(|name| name != LEASE).collect()
            }
            Place::Disk(path) => {
                let entries =
                    path.read_dir().map_err(|error| io_error(location, "listed", error))?;
                entries.flatten().map(|entry| entry.file_name().to_string_lossy().into()).collect()
            }
        };
        let has = |wanted: &&str| names.iter().any(|name| name == wanted);
        match MANIFESTS.iter().any(has) {
            true if !force => Err(Error::Exists(location.into())),
            false if !names.is_empty() && !has(&UNFINISHED) => Err(Error::Foreign(location.into())),
            _ => Ok(()),
        }
    }

    /// A claimed folder to write to, marked as unfinished. With `force` it replaces one that is
    /// finished or could be resumed, unless that is among the `inputs`. Files that are not
    /// Tidewarp's stay.
    pub fn create(location: &str, force: bool, inputs: &[&Self]) -> Result<Self, Error> {
        Self::check_free(location, force, inputs)?;
        if bucket_of(location).is_none() {
            std::fs::create_dir_all(location).map_err(|error| io_error(location, "made", error))?;
        }
        let folder = Self::open(location)?.claim()?;
        let old = folder.sizes()?;
        // Another process may have finished it while this one waited for its claim.
        if !force && MANIFESTS.iter().any(|&name| old.contains_key(name)) {
            return Err(Error::Exists(location.into()));
        }
        if let Some((_, work)) =
            RESUMABLE.iter().find(|(sign, _)| !force && old.contains_key(*sign))
        {
            return Err(Error::Resumable { folder: location.into(), work });
        }
        let mark = "Tidewarp began to write this folder, and has not finished.\n";
        folder.put(UNFINISHED, mark.into())?;
        // What lists other objects goes first, so that a half-cleared folder never looks whole.
        let mut names =
            Vec::from_iter(old.keys().filter(|n| MANIFESTS.contains(&n.as_str()) || is_content(n)));
        names.sort_by_key(|name| (!MANIFESTS.contains(&name.as_str()), name.ends_with(".pack")));
        names.into_iter().try_for_each(|name| folder.delete(name))?;
        Ok(folder)
    }
}
