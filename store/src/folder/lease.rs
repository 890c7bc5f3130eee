//! The claim on a folder on S3: an object that its holder rewrites every few seconds, each time on
//! condition that nobody else has. A holder that has been asleep finds out at its next write.

use std::time::{Duration, Instant};

use object_store::{ObjectStoreExt, PutMode, UpdateVersion};

use super::bucket::{Bucket, explain, is_absence};
use super::claim::{LAPSES_AFTER, WRITER, Watched, watch};
use crate::Error;
use crate::aws::{self, Action};
use tidewarp_system::random_name;

pub(super) struct Lease {
    bucket: Bucket,
    /// The folder, as the user wrote it.
    name: String,
    holder: String,
    /// The lease's tag, and how often and when it was last written.
    tag: Option<String>,
    renewals: u64,
    renewed: Instant,
}

/// The text and tag of a folder's lease.
fn read(bucket: &Bucket, name: &str) -> Result<Option<(String, Option<String>)>, Error> {
    let read = async || {
        let object = bucket.store.get(&bucket.key(WRITER)).await?;
        let tag = object.meta.e_tag.clone();
        Ok((String::from_utf8_lossy(&object.bytes().await?).into_owned(), tag))
    };
    match aws::request(Action::Get, WRITER, read) {
        Err(error) if is_absence(&error) => Ok(None),
        outcome => {
            outcome.map(Some).map_err(|error| explain(format!("{name}/{WRITER}"), "read", error))
        }
    }
}

/// Whether a living process holds a folder's lease.
pub(super) fn is_held(bucket: &Bucket, name: &str) -> Result<bool, Error> {
    Ok(matches!(watch(|| read(bucket, name))?, Watched::Held))
}

impl Lease {
    pub fn take(bucket: &Bucket, name: &str) -> Result<Self, Error> {
        let Watched::Free(lapsed) = watch(|| read(bucket, name))? else {
            return Err(Error::Busy(name.into()));
        };
        let (bucket, name, tag) = (bucket.clone(), name.into(), lapsed.and_then(|(_, tag)| tag));
        let mut lease =
            Self { bucket, name, holder: random_name(), tag, renewals: 0, renewed: Instant::now() };
        lease.renew().map(|()| lease)
    }

    /// Fails if another process has taken it over. Each call costs a request, so one that has been
    /// renewed `lately` is trusted.
    pub fn confirm(&mut self, lately: Duration) -> Result<(), Error> {
        if self.renewed.elapsed() < lately { Ok(()) } else { self.renew() }
    }

    /// The tag of the stored lease, which must be this one.
    fn own_tag(&self) -> Result<Option<String>, Error> {
        let own =
            read(&self.bucket, &self.name)?.filter(|(text, _)| text.starts_with(&self.holder));
        Ok(own.ok_or_else(|| Error::Busy(self.name.clone()))?.1)
    }

    pub fn renew(&mut self) -> Result<(), Error> {
        let (began, bucket) = (Instant::now(), &self.bucket);
        // Another may have come and gone meanwhile, and MinIO lets a conditional write make an object that is absent.
        if self.renewed.elapsed() > LAPSES_AFTER / 2 {
            self.own_tag()?;
        }
        let mode = match self.tag.clone() {
            None => PutMode::Create,
            e_tag => PutMode::Update(UpdateVersion { e_tag, version: None }),
        };
        let text = format!("{} {}\n", self.holder, self.renewals + 1);
        let write = async || {
            bucket
                .store
                .put_opts(&bucket.key(WRITER), text.clone().into(), mode.clone().into())
                .await
        };
        let written = aws::request(Action::Put, WRITER, write);
        self.renewals += 1;
        self.tag = match written {
            Ok(written) => written.e_tag,
            // A write whose reply was lost is sent again, and then meets itself.
            Err(
                error @ (object_store::Error::Precondition { .. }
                | object_store::Error::AlreadyExists { .. }),
            ) if !error.to_string().contains("409 Conflict") => self.own_tag()?,
            Err(error) => return Err(explain(format!("{}/{WRITER}", self.name), "written", error)),
        };
        self.renewed = began;
        Ok(())
    }

    /// One that cannot be removed lapses.
    pub fn release(&mut self) {
        if self.confirm(LAPSES_AFTER / 2).is_ok() {
            let delete = async || self.bucket.store.delete(&self.bucket.key(WRITER)).await;
            let _ = aws::request(Action::Delete, WRITER, delete);
        }
    }
}
