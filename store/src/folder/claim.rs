//! Lets only one process write a folder. On a disk that is a lock, which ends with its process.
//!
//! On S3 it is a lease: an object that its holder rewrites every few seconds, each time on condition
//! that nobody else has. Another process may take over one that has not changed for a while. Only
//! spans of time are compared, so clocks need not agree. A holder that has been asleep finds out at
//! its next write, which then fails.

use std::fs::{File, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use object_store::{ObjectStoreExt, PutMode, UpdateVersion};

use super::{Folder, Place, is_absence};
use crate::Error;

pub(super) const LEASE: &str = "WRITER";

const RENEW_EVERY: Duration = Duration::from_secs(4);
const LAPSES_AFTER: Duration = Duration::from_secs(20);

pub(super) enum Claim {
    Lock { _held: File },
    Lease(Mutex<Lease>),
}

pub(super) struct Lease {
    /// The same folder without a claim.
    folder: Folder,
    holder: String,
    /// The lease's tag, and how often and when it was last written.
    tag: Option<String>,
    renewals: u64,
    renewed: Instant,
}

impl Lease {
    fn renew(&mut self) -> Result<(), Error> {
        let (began, Folder { store, .. }) = (Instant::now(), &self.folder);
        let mode = match self.tag.clone() {
            None => PutMode::Create,
            e_tag => PutMode::Update(UpdateVersion { e_tag, version: None }),
        };
        self.renewals += 1;
        let text = format!("{} {}\n", self.holder, self.renewals);
        let written =
            self.folder.wait(store.put_opts(&self.folder.key(LEASE), text.into(), mode.into()));
        self.tag = match written {
            Ok(written) => written.e_tag,
            // A write whose reply was lost is sent again, and then meets itself.
            Err(
                object_store::Error::Precondition { .. }
                | object_store::Error::AlreadyExists { .. },
            ) => {
                let own = self.folder.lease()?.filter(|(text, _)| text.starts_with(&self.holder));
                own.ok_or_else(|| Error::Busy(self.folder.to_string()))?.1
            }
            Err(error) => return Err(self.folder.explain(LEASE, "written", error)),
        };
        self.renewed = began;
        Ok(())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        // One that cannot be removed lapses.
        if self.renewed.elapsed() < LAPSES_AFTER / 2 || self.renew().is_ok() {
            let _ = self.folder.delete(LEASE);
        }
    }
}

impl Claim {
    fn confirm(&self, unless_within: Duration) -> Result<(), Error> {
        let Self::Lease(lease) = self else { return Ok(()) };
        let mut lease = lease.lock().unwrap_or_else(PoisonError::into_inner);
        if lease.renewed.elapsed() < unless_within { Ok(()) } else { lease.renew() }
    }
}

/// What became of a lease that was watched.
enum Watched {
    Held,
    /// With the tag of a lease that has lapsed.
    Free(Option<String>),
}

impl Folder {
    /// Keeps other processes from claiming it, until it and its clones are dropped. If a process
    /// has died with a claim on S3, this takes some seconds.
    pub fn claim(mut self) -> Result<Self, Error> {
        let claim = if let Place::Disk(path) = &self.place {
            let Ok(lock) = File::open(path) else { return Ok(self) };
            // A file system that has no locks cannot be guarded, but can still be used.
            if let Err(TryLockError::WouldBlock) = lock.try_lock() {
                return Err(Error::Busy(self.name));
            }
            Arc::new(Claim::Lock { _held: lock })
        } else {
            let Watched::Free(tag) = self.watch_lease()? else {
                return Err(Error::Busy(self.name));
            };
            let holder = format!("{:016x}", RandomState::new().hash_one(0));
            let (folder, renewed) = (self.clone(), Instant::now());
            let mut lease = Lease { folder, holder, tag, renewals: 0, renewed };
            if let Err(error) = lease.renew() {
                // It is another's, and must not be removed.
                std::mem::forget(lease);
                return Err(error);
            }
            let claim = Arc::new(Claim::Lease(lease.into()));
            let held = Arc::downgrade(&claim);
            std::thread::spawn(move || {
                std::thread::sleep(RENEW_EVERY);
                while held.upgrade().map(|claim| claim.confirm(Duration::ZERO)).is_some() {
                    std::thread::sleep(RENEW_EVERY);
                }
            });
            claim
        };
        self.claim = Some(claim);
        Ok(self)
    }

    /// Whether a living process has claimed this folder on S3. It writes nothing.
    pub fn is_leased(&self) -> Result<bool, Error> {
        Ok(matches!(self.watch_lease()?, Watched::Held))
    }

    /// Removes all that it holds, whoever wrote it.
    pub fn empty(&self) -> Result<(), Error> {
        let mut names =
            self.sizes()?.into_keys().filter(|name| name != LEASE || self.claim.is_none());
        names.try_for_each(|name| self.delete(&name))
    }

    pub(super) fn confirm_claim(&self) -> Result<(), Error> {
        self.claim.as_ref().map_or(Ok(()), |claim| claim.confirm(2 * RENEW_EVERY))
    }

    /// The text and tag of its lease.
    fn lease(&self) -> Result<Option<(String, Option<String>)>, Error> {
        let read = async {
            let object = self.store.get(&self.key(LEASE)).await?;
            let tag = object.meta.e_tag.clone();
            Ok((String::from_utf8_lossy(&object.bytes().await?).into_owned(), tag))
        };
        match self.wait(read) {
            Err(error) if is_absence(&error) => Ok(None),
            outcome => outcome.map(Some).map_err(|error| self.explain(LEASE, "read", error)),
        }
    }

    fn watch_lease(&self) -> Result<Watched, Error> {
        let (Some(first), since) = (self.lease()?, Instant::now()) else {
            return Ok(Watched::Free(None));
        };
        while since.elapsed() < LAPSES_AFTER {
            std::thread::sleep(Duration::from_secs(1));
            match self.lease()? {
                None => return Ok(Watched::Free(None)),
                Some(now) if now != first => return Ok(Watched::Held),
                Some(_) => {}
            }
        }
        Ok(Watched::Free(first.1))
    }
}
