//! The places that activities may name instead of a link or a point.

use std::path::Path;

use rustc_hash::FxHashMap;
use tidewarp_traffic::{Network, Warnings};

use super::Plane;
use crate::Error;
use crate::crs::System;
use crate::xml::{self, Tag};

/// The link and the point of each, by its id.
pub(super) type Facilities = FxHashMap<String, (Option<String>, Option<[f64; 2]>)>;

pub(super) fn read(
    path: &Path,
    system: &System,
    network: &Network,
    warnings: &mut Warnings,
) -> Result<Facilities, Error> {
    let (mut facilities, mut plane) = (Facilities::default(), Plane::new(system, network));
    xml::read(path, |tag| {
        plane.see(&tag, warnings)?;
        if let Tag::Open(facility) = tag
            && facility.name() == "facility"
        {
            let link = facility.optional("linkId")?.map(String::from);
            facilities.insert(facility.text("id")?.into(), (link, plane.point(&facility)?));
        }
        Ok(())
    })?;
    Ok(facilities)
}
