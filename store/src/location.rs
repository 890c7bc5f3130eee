//! Where a folder is, or is to be.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::aws::Region;

/// A path or a URL, with the region in which to look for it and for the folders that it leads to. Each
/// request has its own region, so that travels with the address, and is no setting of the process.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Location {
    /// A path, or a URL such as `s3://BUCKET/FOLDER`.
    pub address: String,
    /// For all that is on S3.
    pub region: Region,
}

impl Region {
    /// A path or a URL, for a request in this region.
    pub fn locate(&self, address: &str) -> Location {
        Location { address: address.into(), region: self.clone() }
    }
}

impl From<&str> for Location {
    fn from(address: &str) -> Self {
        Region::default().locate(address)
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.address.fmt(f)
    }
}
