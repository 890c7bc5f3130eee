//! Copies a result with all that it rests on. Each base lies within the folder of what is made on it.

use serde_json::value::RawValue;

use super::contents::Contents;
use super::{Draft, Kind};
use crate::run::OWN_BASE;
use crate::{Error, Folder, Location, Packs};

/// Copies a `chain` of finished folders, each of which is the base of the one before, and returns the bytes of the
/// copy. Its manifests keep their checksums, by which they name each other.
pub fn pack(chain: &[&Folder], out: &Location, force: bool) -> Result<u64, Error> {
    let Some((&folder, bases)) = chain.split_first() else { return Ok(0) };
    let (contents, mut folder) = (Contents::of(folder)?, folder.clone());
    // Of two, the one that is staged has replaced the other.
    let Some(finished) = contents.finished.iter().max_by_key(|finished| finished.staged) else {
        let hint =
            "only a finished scenario, run, what-if, sweep or table of branches can be packed";
        return Err(Error::WrongKind {
            folder: folder.to_string(),
            wanted: "result",
            hint: hint.into(),
        });
    };
    let (manifest, _) = folder.manifest::<Box<RawValue>>(finished.kind.manifest())?;
    let objects = finished
        .objects
        .as_ref()
        .ok_or_else(|| folder.damaged("its listing", "it cannot be read"))?;
    let is_programme = finished.kind == Kind::WhatIf && objects.contains(super::PROGRAMME.0);
    let draft =
        Draft::create(out, if is_programme { Kind::Works } else { finished.kind }, force, chain)?;
    let mut bytes = 0;
    for object in objects.iter().filter(|&object| object != finished.kind.manifest()) {
        match folder.size(object)? {
            Some(size) => folder.copy(object, draft.folder()).map(|()| bytes += size)?,
            None if object == super::COST => {}
            None => return Err(folder.damaged(object, "it is missing")),
        }
    }
    // The copy counts only once its bases do.
    let within = Location {
        address: format!("{}/{OWN_BASE}", out.address.trim_end_matches('/')),
        ..out.clone()
    };
    bytes += pack(bases, &within, true)?;
    draft.finish(&manifest, &Packs::default()).map(|()| bytes + manifest.get().len() as u64)
}
