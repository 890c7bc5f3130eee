//! The files and folders that requests name.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tidewarp_plugins::traffic::sort;
use tidewarp_protocol::Credentials;
use tidewarp_store::aws::Region;
use tidewarp_store::{Folder, Location, StoredRun, StoredScenario};
use tidewarp_study::{ChangesFile, Error};

use crate::inlining;
use crate::limits::given;

/// A file of changes or decisions, or a saturation table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a path, or an object with a name and a text")]
pub enum TextFile {
    /// On this computer.
    Path(PathBuf),
    /// Within the request, which can then be answered anywhere.
    Inline(ChangesFile),
}

impl Default for TextFile {
    fn default() -> Self {
        Self::Path(PathBuf::new())
    }
}

impl TextFile {
    /// As it was typed.
    pub(crate) fn read(&self) -> Result<ChangesFile, Error> {
        match self {
            Self::Path(path) => {
                Ok(ChangesFile { name: path.display().to_string(), text: read_text(path)? })
            }
            Self::Inline(file) => Ok(file.clone()),
        }
    }

    /// One of changes to a scenario, with all that it names.
    pub(crate) fn read_for(&self, scenario: &Arc<StoredScenario>) -> Result<ChangesFile, Error> {
        self.complete(self.read()?, scenario)
    }

    /// The same, once it has been read. A pipe can be only once.
    pub(crate) fn complete(
        &self,
        file: ChangesFile,
        scenario: &Arc<StoredScenario>,
    ) -> Result<ChangesFile, Error> {
        let Self::Path(path) = self else { return Ok(file) };
        Ok(ChangesFile { text: inlining::inlined(file.text, path, scenario)?, ..file })
    }

    /// Several files of changes to a scenario, each with all that it names.
    pub(crate) fn read_all_for<'a>(
        files: impl IntoIterator<Item = &'a Self>,
        scenario: &Arc<StoredScenario>,
    ) -> Result<Vec<ChangesFile>, Error> {
        files.into_iter().map(|file| file.read_for(scenario)).collect()
    }

    /// Some files that have been read, as a request's first and its further ones.
    pub(crate) fn first_and_more(files: &[ChangesFile]) -> (Option<Self>, Vec<Self>) {
        let mut files = files.iter().cloned().map(Self::Inline);
        (files.next(), files.collect())
    }

    pub(crate) fn inlined(&self) -> Result<Self, Error> {
        self.read().map(Self::Inline)
    }
}

/// The run that a request reads.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Source {
    /// A finished run or what-if.
    pub run: String,
    /// Where its bases are now, if they have moved.
    pub bases: Vec<String>,
}

impl Source {
    pub(crate) fn folder(&self, region: &Region) -> Result<Folder, Error> {
        Ok(Folder::open(&region.locate(given("run", &self.run)?))?)
    }

    /// A `sparing` reader needs only a few of its blocks.
    pub(crate) fn open(&self, region: &Region, sparing: bool) -> Result<Arc<StoredRun>, Error> {
        // A hint that leads nowhere is a slip, which the search for the bases would pass over.
        self.bases.iter().try_for_each(|base| Folder::open(&region.locate(base)).map(drop))?;
        let folder = self.folder(region)?;
        let run = StoredRun::open(if sparing { folder.sparingly() } else { folder }, &self.bases)?;
        if sparing {
            run.prefetch();
        }
        Ok(run)
    }
}

/// An importer's error as a request's.
pub(crate) fn of_import(error: tidewarp_importers::Error) -> Error {
    match error {
        tidewarp_importers::Error::Model(error) => sort(error),
        error => Error::Input(error.to_string()),
    }
}

/// In whatever encoding an editor has saved it.
pub(crate) fn read_text(path: &Path) -> Result<String, Error> {
    tidewarp_importers::read_text(path).map_err(of_import)
}

/// Reads the secret file that a master and its hosts share.
pub fn read_credentials(path: &Path) -> Result<Credentials, Error> {
    Credentials::parse(&read_text(path)?)
        .map_err(|cause| Error::Input(format!("{}: {cause}", path.display())))
}

pub(crate) fn open_scenario(region: &Region, address: &str) -> Result<Arc<StoredScenario>, Error> {
    let folder = Folder::open(&region.locate(given("scenario", address)?))?;
    Ok(Arc::new(StoredScenario::open(folder)?))
}

/// The folder that a request writes.
pub(crate) fn output(region: &Region, out: &str) -> Result<Location, Error> {
    given("out", out).map(|out| region.locate(out))
}

/// Writes a file, which takes the place of an older one only once it is whole.
pub(crate) fn replace_file<T>(
    path: &Path,
    write: impl FnOnce(&mut (dyn Write + Send)) -> Result<T, Error>,
) -> Result<T, Error> {
    let unwritable = |error| Error::Input(format!("{} cannot be written: {error}", path.display()));
    // A device, a pipe or a link is written through, and not replaced.
    if path.symlink_metadata().is_ok_and(|existing| !existing.is_file()) {
        return write(&mut File::create(path).map_err(unwritable)?);
    }
    let draft = path.with_added_extension(format!("{}.part", tidewarp_system::random_name()));
    let mut file = File::create_new(&draft).map_err(unwritable)?;
    let outcome = write(&mut file).and_then(|done| {
        file.sync_all()
            .and_then(|()| std::fs::rename(&draft, path))
            .map(|()| done)
            .map_err(unwritable)
    });
    outcome.inspect_err(|_| drop(std::fs::remove_file(&draft)))
}

pub(crate) fn write_page(path: &Path, html: &str) -> Result<(), Error> {
    let unwritable = |error| Error::Other(format!("{} cannot be written: {error}", path.display()));
    replace_file(path, |file| file.write_all(html.as_bytes()).map_err(unwritable))
}
