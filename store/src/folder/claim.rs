//! Lets only one process write a folder. Its holder keeps rewriting the object `WRITER`, and another
//! may take over one that has not changed for a while. Only spans of time are compared, so clocks
//! need not agree.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use tidewarp_system::{Backoff, lock};

use super::lease::{self, Lease};
use super::lock::Lock;
use super::{Folder, Place};
use crate::Error;

pub(crate) const WRITER: &str = "WRITER";

const RENEW_EVERY: Duration = Duration::from_secs(4);
pub(super) const LAPSES_AFTER: Duration = Duration::from_secs(20);

/// A renewal that takes longer has met a store that is down, which must not hold up an end.
const RENEWAL_AT_MOST: Duration = Duration::from_secs(3);

/// Nothing once it has been released. It is shared with the thread that renews it.
pub(super) struct Claim(Arc<Mutex<Option<Hold>>>);

impl Drop for Claim {
    /// A renewal that is under way would otherwise be left to release it, and the process may end before that.
    fn drop(&mut self) {
        let backoff = Backoff::steady(RENEWAL_AT_MOST, Duration::from_millis(5));
        loop {
            match self.0.try_lock() {
                Ok(mut hold) => return drop(hold.take()),
                Err(_) if backoff.pause() => {}
                Err(_) => return,
            }
        }
    }
}

enum Hold {
    Disk(Lock),
    Bucket(Lease),
}

impl Drop for Hold {
    fn drop(&mut self) {
        match self {
            Self::Disk(lock) => lock.release(),
            Self::Bucket(lease) => lease.release(),
        }
    }
}

impl Claim {
    fn hold(&self) -> MutexGuard<'_, Option<Hold>> {
        lock(&self.0)
    }
}

impl Hold {
    /// A renewal that fails is found out by the next write.
    fn renew(&mut self) {
        let _ = match self {
            Self::Disk(lock) => lock.renew(),
            Self::Bucket(lease) => lease.renew(),
        };
    }
}

/// What became of a claim that was watched.
pub(super) enum Watched<T> {
    Held,
    /// With the one that has lapsed, if there is any.
    Free(Option<T>),
}

/// Reads a claim until it changes, goes or lapses.
pub(super) fn watch<T: PartialEq>(
    read: impl Fn() -> Result<Option<T>, Error>,
) -> Result<Watched<T>, Error> {
    let Some(first) = read()? else { return Ok(Watched::Free(None)) };
    let backoff = Backoff::steady(LAPSES_AFTER, Duration::from_secs(1));
    while backoff.pause() {
        match read()? {
            None => return Ok(Watched::Free(None)),
            Some(now) if now != first => return Ok(Watched::Held),
            Some(_) => {}
        }
    }
    Ok(Watched::Free(Some(first)))
}

/// Whether some bytes are a claim's, which begins with its holder's random name.
pub(crate) fn is_claim(bytes: &[u8]) -> bool {
    bytes.is_empty()
        || bytes.get(16) == Some(&b' ') && bytes[..16].iter().all(u8::is_ascii_hexdigit)
}

impl Folder {
    /// Keeps other processes from claiming it, until it and its clones are dropped. If a process
    /// on another machine has died with a claim, this takes some seconds.
    pub fn claim(mut self) -> Result<Self, Error> {
        let hold = match &self.place {
            Place::Disk(root) => Hold::Disk(Lock::take(root.join(WRITER), &self.name)?),
            Place::Bucket(bucket) => Hold::Bucket(Lease::take(bucket, &self.name)?),
        };
        let claim = Arc::new(Claim(Arc::new(Some(hold).into())));
        let held = Arc::downgrade(&claim.0);
        std::thread::spawn(move || {
            std::thread::sleep(RENEW_EVERY);
            while held.upgrade().and_then(|hold| lock(&hold).as_mut().map(Hold::renew)).is_some() {
                std::thread::sleep(RENEW_EVERY);
            }
        });
        self.claim = Some(claim);
        Ok(self)
    }

    /// Gives its claim up now. Its clones can then write no more.
    pub(crate) fn release(&self) {
        drop(self.claim.as_ref().and_then(|claim| claim.hold().take()));
    }

    /// Whether a living process has claimed this folder on S3. It writes nothing.
    pub fn is_leased(&self) -> Result<bool, Error> {
        let Place::Bucket(bucket) = &self.place else { return Ok(false) };
        lease::is_held(bucket, &self.name)
    }

    /// Removes all that it holds, whoever wrote it.
    pub fn empty(&self) -> Result<(), Error> {
        let mut names =
            self.sizes()?.into_keys().filter(|name| name != WRITER || self.claim.is_none());
        names.try_for_each(|name| self.delete(&name))
    }

    /// Fails if it had a claim, and has it no longer.
    pub(super) fn confirm_claim(&self) -> Result<(), Error> {
        self.claim.as_ref().map_or(Ok(()), |claim| match &mut *claim.hold() {
            Some(Hold::Disk(lock)) => lock.confirm(),
            Some(Hold::Bucket(lease)) => lease.confirm(2 * RENEW_EVERY),
            None => Err(Error::Busy(self.name.clone())),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_claim_is_gone_once_it_is_dropped_even_in_the_midst_of_a_renewal() {
        let scratch = tempfile::tempdir().unwrap();
        let hold = Hold::Disk(Lock::take(scratch.path().join(WRITER), "day").unwrap());
        let claim = Claim(Arc::new(Some(hold).into()));
        let (renewers, begun) = (Arc::clone(&claim.0), std::sync::Barrier::new(2));
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let _renewing = lock(&renewers);
                begun.wait();
                std::thread::sleep(Duration::from_millis(50));
            });
            begun.wait();
            drop(claim);
            assert!(!scratch.path().join(WRITER).exists());
        });
    }
}
