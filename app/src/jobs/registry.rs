//! The jobs that this computer has started, a file for each. Their folders have the truth. A file says where that is, and
//! enough to end the job when the store cannot be reached.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tidewarp_store::Location;
use tidewarp_study::Error;

use super::record::Record;
use super::watch::Job;
use crate::files::replace_file;

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(super) struct Entry {
    format: u32,
    pub location: Location,
    /// As it was at the launch.
    pub record: Record,
}

fn place() -> Option<PathBuf> {
    let named = |name| std::env::var_os(name).filter(|path| !path.is_empty()).map(PathBuf::from);
    let usual =
        || named("XDG_STATE_HOME").or_else(|| Some(std::env::home_dir()?.join(".local/state")));
    Some(named("TIDEWARP_STATE").or_else(|| Some(usual()?.join("tidewarp")))?.join("jobs"))
}

/// Where a master on this computer writes what it cannot put in its log, such as a crash.
pub(super) fn error_file(job: &str) -> Option<PathBuf> {
    place()
        .filter(|place| std::fs::create_dir_all(place).is_ok())
        .map(|place| place.join(format!("{job}.stderr")))
}

pub(super) fn add(location: Location, record: &Record) -> Result<(), Error> {
    let homeless = || Error::Other("there is no folder for it; set TIDEWARP_STATE".into());
    let path = error_file(&record.job).ok_or_else(homeless)?.with_extension("json");
    let entry = Entry { format: FORMAT, location, record: record.clone() };
    replace_file(&path, |file| Ok(serde_json::to_writer(file, &entry)?))
}

pub(super) fn entries() -> Vec<Entry> {
    let files = place()
        .and_then(|place| place.read_dir().ok())
        .into_iter()
        .flatten()
        .flatten()
        .map(|file| file.path());
    let files = files.filter(|path| path.extension().is_some_and(|extension| extension == "json"));
    let entries =
        files.filter_map(|path| serde_json::from_slice::<Entry>(&std::fs::read(path).ok()?).ok());
    entries.filter(|entry| entry.format <= FORMAT).collect()
}

/// The folders of all of them. Some may have been removed since, or hold another job.
pub(crate) fn all() -> Vec<Location> {
    entries().into_iter().map(|entry| entry.location).collect()
}

impl Entry {
    /// The job, if its folder still holds it.
    pub fn open(&self) -> Result<Option<Job>, Error> {
        Ok(Job::at(&self.location)?.filter(|job| job.record.job == self.record.job))
    }
}
