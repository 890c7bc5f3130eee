//! Files of SUMO's, with the files that they include in their place.

use std::path::{Path, PathBuf};

use crate::xml::{self, Tag};
use crate::{Error, source};

/// A file that includes itself would go on for ever, and each level can multiply the work.
const DEEPEST: usize = 16;
const MOST_FILES: u32 = 10_000;

type Visit<'a> = &'a mut dyn FnMut(&Path, Tag) -> Result<(), String>;

/// Shows `visit` every tag, with the file that it stands in.
pub(super) fn read(path: &Path, visit: Visit) -> Result<(), Error> {
    follow(path, (0, &mut 0), visit)
}

fn follow(path: &Path, (depth, files): (usize, &mut u32), visit: Visit) -> Result<(), Error> {
    let mut failure = None;
    let outcome = xml::read(path, |tag| match tag {
        _ if failure.is_some() => Ok(()),
        Tag::Open(include) if include.name() == "include" => {
            *files += 1;
            if depth == DEEPEST || *files > MOST_FILES {
                return Err(format!(
                    "files are included over {DEEPEST} deep or {MOST_FILES} times; does one include itself?"
                ));
            }
            failure =
                follow(&beside(path, &include.text("href")?), (depth + 1, files), visit).err();
            Ok(())
        }
        tag => visit(path, tag),
    });
    outcome.and(failure.map_or(Ok(()), Err))
}

/// The file that another names. SUMO saves a space in a name as `%20`, and on Windows parts folders with `\`.
pub(super) fn beside(file: &Path, name: &str) -> PathBuf {
    let decoded = percent_encoding::percent_decode_str(name).decode_utf8_lossy().replace('\\', "/");
    let [own, decoded] = [name, &decoded].map(|name| source::folder_of(file).join(name));
    if own.exists() || !decoded.exists() { own } else { decoded }
}
