//! What a folder holds, and which of it Tidewarp wrote. An object is Tidewarp's if a manifest lists
//! it, or if it has both the name and the mark that a folder of this kind gives it.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::kind::{BRANCH_TABLE, COST, Kind, MEASURED, Mark, RANKING, REPORT, STAGE, is_record};
use super::{BEGUN, CHECKPOINT, LEDGER, QUESTION};
use crate::folder::disk::is_half_written;
use crate::folder::{WRITER, is_claim};
use crate::manifest::{MANIFESTS, SCENARIO, UNFINISHED, is_sealed};
use crate::run::OWN_SCENARIO;
use crate::table::is_pack;
use crate::{Error, Folder, Packs};

/// What file managers and NFS leave in any folder that they have shown or served.
const LITTER: [&str; 4] = [".DS_Store", "Thumbs.db", "desktop.ini", ".nfs"];

/// No mark is longer.
const MARK_BYTES: u64 = 256;

pub(super) struct Contents {
    folder: Folder,
    /// What is no plain file has no size.
    pub entries: BTreeMap<String, Option<u64>>,
    /// There are two only for a moment, as one replaces another of a different kind.
    pub finished: Vec<Finished>,
    pub begun: Option<Begun>,
}

/// A result that counts.
pub(super) struct Finished {
    pub kind: Kind,
    /// Whether it has replaced another, which is not yet cleared away.
    pub staged: bool,
    /// Its objects, unless its manifest cannot be read.
    pub objects: Option<BTreeSet<String>>,
}

/// What the object `UNFINISHED` says. Those of format 1 do not name their kinds.
pub(super) struct Begun {
    pub writing: Option<Kind>,
    pub replacing: Option<Kind>,
}

/// What the manifests of all kinds say of their objects.
#[derive(Deserialize)]
struct Listing {
    #[serde(default)]
    packs: Packs,
    base: Option<IgnoredAny>,
    #[serde(default)]
    repeats: Vec<Self>,
    #[serde(default)]
    attachments: Vec<String>,
}

impl Contents {
    pub fn of(folder: &Folder) -> Result<Self, Error> {
        let (folder, listed) = (folder.unstaged(), folder.unstaged().list()?);
        let can_be_listed = listed.is_some();
        let mut contents =
            Self { folder, entries: listed.unwrap_or_default(), finished: Vec::new(), begun: None };
        if !can_be_listed {
            // The stray key has no name here, but it does make the folder somebody's.
            contents.entries.insert("?".into(), None);
            contents.look_for(
                MANIFESTS.into_iter().chain([UNFINISHED, CHECKPOINT, LEDGER, QUESTION, REPORT]),
            )?;
        }
        for kind in Kind::ALL
            .into_iter()
            .filter(|kind| ![Kind::WhatIf, Kind::Assignment, Kind::Works].contains(kind))
        {
            if contents.has_mark(kind.manifest(), Mark::Sealed)? {
                contents.finished.push(Finished::read(&contents.folder, kind)?);
            }
        }
        if !can_be_listed {
            let objects = Vec::from_iter(contents.objects());
            let staged = Vec::from_iter(objects.iter().map(|object| format!("{STAGE}/{object}")));
            contents.look_for(objects.iter().chain(&staged).map(String::as_str))?;
        }
        if contents.has_mark(UNFINISHED, Mark::Begins(BEGUN))? {
            let text = contents.head(UNFINISHED)?.unwrap_or_default();
            let text = String::from_utf8_lossy(&text);
            let named = |role| {
                Kind::ALL
                    .into_iter()
                    .find(|kind| text.contains(&format!("\n{role}: {}\n", kind.name())))
            };
            contents.begun =
                Some(Begun { writing: named("writing"), replacing: named("replacing") });
        }
        Ok(contents)
    }

    fn look_for<'a>(&mut self, names: impl Iterator<Item = &'a str>) -> Result<(), Error> {
        for name in names {
            self.entries.extend(self.folder.size(name)?.map(|size| (name.into(), Some(size))));
        }
        Ok(())
    }

    /// The first bytes of a plain file.
    fn head(&self, name: &str) -> Result<Option<bytes::Bytes>, Error> {
        let Some(&Some(size)) = self.entries.get(name) else { return Ok(None) };
        self.folder.get_part(name, 0..size.min(MARK_BYTES))
    }

    fn has_mark(&self, name: &str, mark: Mark) -> Result<bool, Error> {
        Ok(match (mark, self.entries.get(name)) {
            (Mark::Pack, Some(&Some(size))) => is_pack(&self.folder, name, size)?,
            (Mark::Pack, _) => false,
            (Mark::Sealed, _) => self.head(name)?.is_some_and(|head| is_sealed(&head)),
            // A power cut can leave a file empty that had not been synced.
            (Mark::Begins(text), _) => self.head(name)?.is_some_and(|head| {
                head.starts_with(text.as_bytes()) || head.is_empty() && name == UNFINISHED
            }),
        })
    }

    /// The objects that the manifests list.
    pub fn objects(&self) -> BTreeSet<String> {
        self.finished
            .iter()
            .flat_map(|finished| finished.objects.iter().flatten().cloned())
            .collect()
    }

    /// Whether a result that counts may need an object.
    pub fn needs(&self, name: &str) -> bool {
        let is_work = [CHECKPOINT, LEDGER].contains(&name) || name.starts_with("journal/");
        self.finished.iter().any(|Finished { kind, objects, .. }| match objects {
            _ if name == REPORT || name == MEASURED && *kind == Kind::Run => true,
            Some(objects) => objects.contains(name),
            None => !is_work && [*kind, Kind::WhatIf].iter().any(|kind| kind.mark(name).is_some()),
        })
    }

    /// Whether Tidewarp wrote an entry.
    pub fn is_ours(&self, name: &str) -> Result<bool, Error> {
        let lists =
            |finished: &Finished| finished.objects.as_ref().is_some_and(|all| all.contains(name));
        match self.entries.get(name) {
            None | Some(None) => return Ok(false),
            _ if name == UNFINISHED => return Ok(self.begun.is_some()),
            // Its holder may have just let go of it.
            _ if name == WRITER => {
                return Ok(self.folder.get(WRITER)?.is_none_or(|text| is_claim(&text)));
            }
            _ if is_half_written(name) || self.finished.iter().any(lists) => return Ok(true),
            _ => {}
        }
        let mut kinds = Vec::from_iter(self.finished.iter().map(|finished| finished.kind));
        match self.begun {
            Some(Begun { writing: Some(writing), replacing }) => {
                kinds.extend(replacing.into_iter().chain([writing]))
            }
            Some(_) => kinds.extend(Kind::ALL),
            // Without its manifest, a what-if cannot be told from a run.
            None => kinds
                .extend(self.finished.iter().find(|f| f.objects.is_none()).map(|_| Kind::WhatIf)),
        }
        let unstaged =
            name.strip_prefix(STAGE).and_then(|name| name.strip_prefix('/')).unwrap_or(name);
        kinds
            .into_iter()
            .find_map(|kind| kind.mark(unstaged))
            .map_or(Ok(false), |mark| self.has_mark(name, mark))
    }

    /// Whether it holds nothing of anybody's.
    pub fn is_blank(&self) -> bool {
        let is_litter = |name: &str| LITTER.iter().any(|litter| name.starts_with(litter));
        self.entries.keys().all(|name| {
            name == WRITER || is_half_written(name) || is_litter(name) || crate::job::is_part(name)
        })
    }

    /// The unfinished work in it that could be resumed.
    pub fn resumable(&self) -> Result<Option<Kind>, Error> {
        let is_begun = |&kind: &Kind| {
            self.begun
                .as_ref()
                .is_some_and(|begun| begun.writing.is_none_or(|writing| writing == kind))
        };
        for kind in Kind::ALL.into_iter().filter(is_begun) {
            if kind.resumes_from().map_or(Ok(false), |sign| self.is_ours(sign))? {
                return Ok(Some(kind));
            }
        }
        Ok(None)
    }

    /// Fails if writing a folder of some kind would write over, or through, something of the user's.
    pub fn check_room(&self, kind: Kind) -> Result<(), Error> {
        let is_written = |name: &str| {
            [UNFINISHED, WRITER].contains(&name)
                || kind.mark(name).is_some()
                    && !is_record(name)
                    && ![REPORT, MEASURED].contains(&name)
        };
        for name in self.entries.keys() {
            let is_folder = kind.folders().contains(&name.as_str())
                || name == STAGE && !self.finished.is_empty();
            let mut steps = name.match_indices('/').map(|(end, _)| &name[..end]);
            let blocks = !self.folder.is_remote() && (is_folder || steps.any(is_written));
            if blocks || is_written(name) && !self.is_ours(name)? {
                return Err(Error::InTheWay(self.folder.describe(name)));
            }
        }
        Ok(())
    }
}

impl Finished {
    fn read(folder: &Folder, kind: Kind) -> Result<Self, Error> {
        let mut folder = folder.clone();
        let Some(Listing { mut packs, base, repeats, attachments }) =
            listing(&mut folder, kind.manifest())?
        else {
            return Ok(Self { kind, staged: false, objects: None });
        };
        repeats.into_iter().for_each(|repeat| packs.extend(repeat.packs));
        let kind = if kind == Kind::Run && base.is_some() { Kind::WhatIf } else { kind };
        let mut objects =
            BTreeSet::from_iter(packs.names().chain([kind.manifest()]).map(String::from));
        match kind {
            Kind::Run => {
                let scenario =
                    listing(&mut folder.part(OWN_SCENARIO), SCENARIO)?.map(|listing| listing.packs);
                let names = scenario.iter().flat_map(Packs::names).chain([SCENARIO]);
                objects.extend(
                    names.map(|name| format!("{OWN_SCENARIO}/{name}")).chain([COST.into()]),
                );
            }
            Kind::Sweep => drop(objects.insert(RANKING.into())),
            Kind::Branches => drop(objects.insert(BRANCH_TABLE.into())),
            Kind::WhatIf | Kind::Works => objects.extend(attachments),
            Kind::Scenario | Kind::Assignment => {}
        }
        Ok(Self { kind, staged: folder.staged, objects: Some(objects) })
    }
}

/// Nothing if the manifest is damaged or of a newer format.
fn listing(folder: &mut Folder, manifest: &str) -> Result<Option<Listing>, Error> {
    match folder.manifest_if_any(manifest) {
        Err(Error::Damaged { .. } | Error::Newer { .. }) => Ok(None),
        read => Ok(read?.map(|(listing, _)| listing)),
    }
}
