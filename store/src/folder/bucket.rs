//! A folder's objects on S3.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use futures::TryStreamExt;
use object_store::ObjectStore;
use object_store::path::Path as Key;

use tidewarp_system::lock;

use super::io_error;
use crate::aws::{Action, Region};
use crate::{Error, aws};

#[derive(Clone)]
pub(super) struct Bucket {
    pub name: String,
    pub prefix: Key,
    pub store: Arc<dyn ObjectStore>,
}

/// The bucket of an `s3://` URL.
pub fn bucket_of(location: &str) -> Option<&str> {
    location.strip_prefix("s3://")?.split('/').next()
}

/// All folders of a bucket share its connections.
fn connect(name: &str, region: &Region) -> Result<Arc<dyn ObjectStore>, String> {
    type Open = BTreeMap<(String, Region), Arc<dyn ObjectStore>>;
    static OPEN: Mutex<Open> = Mutex::new(BTreeMap::new());
    let (mut open, key) = (lock(&OPEN), (name.into(), region.clone()));
    let store = open.get(&key).cloned().map_or_else(|| aws::bucket(name, region), Ok)?;
    open.insert(key, Arc::clone(&store));
    Ok(store)
}

impl Bucket {
    /// The folder at a URL in the bucket `name`, which may be the whole bucket. It makes no call.
    pub fn open(location: &str, name: &str, region: &Region) -> Result<Self, Error> {
        let sound = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        let prefix = Key::parse(&location["s3://".len() + name.len()..]).ok();
        let prefix = prefix.filter(|_| !name.is_empty() && name.chars().all(sound));
        let prefix = prefix.ok_or_else(|| Error::Unsupported(location.into()))?;
        let store = connect(name, region)
            .map_err(|cause| Error::Settings { folder: location.into(), cause })?;
        Ok(Self { name: name.into(), prefix, store })
    }

    pub fn key(&self, object: &str) -> Key {
        self.prefix.parts().chain(Key::from(object).parts()).collect()
    }

    /// The size of every object under a prefix. Nothing if one has a key that is no path, such as
    /// `a//b`, since the listing cannot go on past that.
    pub fn list(&self, within: &str) -> object_store::Result<Option<BTreeMap<String, u64>>> {
        let root = self.key(within);
        let entry = |object: object_store::ObjectMeta| {
            let name = object.location.as_ref().get(root.as_ref().len()..).unwrap_or_default();
            (name.trim_start_matches('/').to_owned(), object.size)
        };
        let list = async || self.store.list(Some(&root)).map_ok(entry).try_collect().await;
        match aws::request(Action::List, root.as_ref(), list) {
            Err(object_store::Error::InvalidPath { .. }) => Ok(None),
            listed => listed.map(Some),
        }
    }
}

pub(super) fn is_absence(error: &object_store::Error) -> bool {
    matches!(error, object_store::Error::NotFound { .. })
        && !error.to_string().contains("NoSuchBucket")
}

pub(super) fn explain(object: String, verb: &'static str, error: object_store::Error) -> Error {
    let text = aws::causes(&error);
    let remedy = match error {
        _ if text.contains(aws::NO_CREDENTIALS) => aws::NO_CREDENTIALS,
        _ if text.contains("NoSuchBucket") => "there is no such bucket; check its name",
        _ if text.contains("peer certificate") => {
            "its certificate is not trusted; check the endpoint, or name its authority's file in AWS_CA_BUNDLE"
        }
        _ if text.contains("redirect") || text.contains("AuthorizationHeaderMalformed") => {
            "its bucket is in another region; set AWS_REGION to that"
        }
        _ if ["ExpiredToken", "InvalidAccessKeyId", "SignatureDoesNotMatch"]
            .iter()
            .any(|code| text.contains(code)) =>
        {
            aws::NO_CREDENTIALS
        }
        _ if text.contains("AccessDenied") || text.contains("403 Forbidden") => {
            "access is denied; the credentials need s3:GetObject, s3:PutObject, \
                 s3:DeleteObject and s3:ListBucket there"
        }
        _ => return io_error(object, verb, text),
    };
    Error::Denied { object, verb, remedy }
}
