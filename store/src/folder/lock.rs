//! The claim on a folder on a disk: a file that is locked, and that names its holder.
//!
//! A lock on a file holds across NFS clients, where one on a folder does not. Some shared file systems
//! have no such locks either, so the file is also watched as a lease is, and its holder reads it
//! before every write. Of two who both think that they have it, one then fails.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, Seek, Write};
use std::path::{Path, PathBuf};

use super::claim::{LAPSES_AFTER, WRITER, Watched, is_claim, watch};
use super::io_error;
use crate::Error;
use tidewarp_system::{Sighting, find_process, process_name, random_name};

pub(super) struct Lock {
    file: File,
    path: PathBuf,
    /// The folder, as the user wrote it.
    name: String,
    /// A random name, and then this process's system, id and start.
    holder: String,
    renewals: u64,
}

/// Opens a file for writing, unless another process has it so.
#[cfg(unix)]
fn open_alone(options: &mut OpenOptions, path: &Path) -> io::Result<Option<File>> {
    let file = options.write(true).open(path)?;
    Ok((!matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock))).then_some(file))
}

/// On Windows a lock would keep out readers too, even the holder. So the file is opened such that no other writer can.
#[cfg(windows)]
fn open_alone(options: &mut OpenOptions, path: &Path) -> io::Result<Option<File>> {
    use std::os::windows::fs::OpenOptionsExt;

    use windows_sys::Win32::Foundation::ERROR_SHARING_VIOLATION;
    use windows_sys::Win32::Storage::FileSystem::{FILE_SHARE_DELETE, FILE_SHARE_READ};

    match options.write(true).share_mode(FILE_SHARE_READ | FILE_SHARE_DELETE).open(path) {
        Err(error) if error.raw_os_error() == Some(ERROR_SHARING_VIOLATION as i32) => Ok(None),
        opened => opened.map(Some),
    }
}

impl Lock {
    pub fn take(path: PathBuf, name: &str) -> Result<Self, Error> {
        let failed = |error| io_error(format_args!("{name}/{WRITER}"), "written", error);
        if path.symlink_metadata().is_ok_and(|found| !found.is_file()) {
            return Err(Error::InTheWay(format!("{name}/{WRITER}")));
        }
        let (file, is_new) = match open_alone(File::options().create_new(true), &path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                (open_alone(File::options().create(true).truncate(false), &path), false)
            }
            made => (made, true),
        };
        let file = file.map_err(failed)?.ok_or_else(|| Error::Busy(name.into()))?;
        let holder = format!("{} {}", random_name(), process_name());
        let mut lock = Self { file, path, name: name.into(), holder, renewals: 0 };
        if !is_new && lock.is_another_alive()? {
            return Err(Error::Busy(name.into()));
        }
        lock.write().map_err(failed)?;
        lock.confirm().map(|()| lock)
    }

    /// The file is opened anew, since only that makes NFS ask its server.
    fn read(&self) -> Result<Option<Vec<u8>>, Error> {
        match fs::read(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            read => read
                .map(Some)
                .map_err(|e| io_error(format_args!("{}/{WRITER}", self.name), "read", e)),
        }
    }

    fn is_another_alive(&self) -> Result<bool, Error> {
        let found = self.read()?.unwrap_or_default();
        if !is_claim(&found) {
            return Err(Error::InTheWay(format!("{}/{WRITER}", self.name)));
        }
        let text = String::from_utf8_lossy(&found);
        let process = text.split_once(' ').and_then(|(_, rest)| rest.rsplit_once(' '));
        match find_process(process.unwrap_or_default().0) {
            Sighting::OutOfSight => {}
            sighting => return Ok(sighting != Sighting::Ended),
        }
        // This trusts two clocks, but only to save the wait: a holder that is alive after all fails.
        let age =
            self.file.metadata().and_then(|found| found.modified()).map(|time| time.elapsed());
        let is_old = matches!(age, Ok(Ok(age)) if age > 3 * LAPSES_AFTER);
        Ok(!is_old && matches!(watch(|| self.read())?, Watched::Held))
    }

    fn write(&mut self) -> io::Result<()> {
        self.renewals += 1;
        let text = format!("{} {}\n", self.holder, self.renewals);
        self.file.rewind()?;
        self.file.write_all(text.as_bytes())?;
        self.file.set_len(text.len() as u64)
    }

    /// Fails if another process has taken it over, or the folder is no longer where it was.
    pub fn confirm(&self) -> Result<(), Error> {
        match self.read()? {
            Some(text) if text.starts_with(self.holder.as_bytes()) => Ok(()),
            None if self.path.parent().is_some_and(|folder| !folder.exists()) => {
                Err(io_error(&self.name, "written", "it has been moved or removed"))
            }
            _ => Err(Error::Busy(self.name.clone())),
        }
    }

    pub fn renew(&mut self) -> Result<(), Error> {
        self.confirm()?;
        let written = self.write().and_then(|()| self.file.sync_data());
        written.map_err(|error| io_error(format_args!("{}/{WRITER}", self.name), "written", error))
    }

    /// One that cannot be removed is found to be dead by the next writer.
    pub fn release(&mut self) {
        if self.confirm().is_ok() {
            let _ = fs::remove_file(&self.path);
        }
    }
}
