//! Tells the format of a file by its content, since names vary.

use std::io::Read;
use std::path::Path;

use super::text::encoding_of;
use super::{source, xml};
use crate::Error;
use crate::limits::{MIB, STREAM_BYTES};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Format {
    OsmPbf,
    OsmXml,
    SumoConfiguration,
    SumoNetwork,
    SumoRoutes,
    MatsimConfiguration,
    MatsimNetwork,
    MatsimPlans,
    TntpNetwork,
    TntpTrips,
    OtherXml,
    /// A table, if anything.
    Other,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self, Error> {
        let unreadable = |error| Error::unreadable(path, &error);
        if !path.metadata().map_err(unreadable)?.is_file() {
            return Err(Error::file(path, "it must be a plain file, not a folder or a pipe"));
        }
        let mut bytes = Vec::new();
        let mut content = source::open(path, STREAM_BYTES).map_err(unreadable)?.take(MIB);
        content.read_to_end(&mut bytes).map_err(unreadable)?;
        if bytes.get(6..15) == Some(b"OSMHeader") {
            return Ok(Self::OsmPbf);
        }
        let text = encoding_of(&bytes[..bytes.len().min(2)]).decode(&bytes).0;
        let has = |key: &str| {
            let mut lines = text.split(['\n', '\r']).take(100);
            lines.any(|line| line.trim_start().to_uppercase().starts_with(key))
        };
        Ok(match xml::root(&text).as_deref() {
            Some("osm") => Self::OsmXml,
            Some("configuration" | "sumoConfiguration") => Self::SumoConfiguration,
            Some("net") => Self::SumoNetwork,
            Some("routes" | "route-alternatives" | "trips" | "flows" | "additional" | "add") => {
                Self::SumoRoutes
            }
            Some("config") => Self::MatsimConfiguration,
            Some("network") => Self::MatsimNetwork,
            Some("population" | "plans") => Self::MatsimPlans,
            // SUMO does not mind what the root of a configuration is called.
            Some(_) if text.contains("<net-file") => Self::SumoConfiguration,
            _ if has("<NUMBER OF LINKS") || has("<FIRST THRU NODE") => Self::TntpNetwork,
            _ if has("<NUMBER OF ZONES") || has("<TOTAL OD FLOW") => Self::TntpTrips,
            _ if source::plain_name(path).ends_with(".tntp") => {
                if has("ORIGIN") {
                    Self::TntpTrips
                } else {
                    Self::TntpNetwork
                }
            }
            Some(_) => Self::OtherXml,
            None => Self::Other,
        })
    }
}
