//! A folder's objects as files. Writing and removing never follow a link, and what is written
//! survives a power cut.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

use tidewarp_system::random_name;

/// The end of the name of a file that is being written. It holds a hash of the rest, so that one which
/// is left over can be told from any file of the user's.
fn seal(name: &str) -> String {
    format!("{:08x}", xxh3_64(name.as_bytes()) as u32)
}

/// Whether a file is one that [`write`] began and did not finish.
pub(crate) fn is_half_written(name: &str) -> bool {
    let parts = name.rsplit('/').next().and_then(|name| name.rsplit_once('.'));
    parts.is_some_and(|(rest, end)| rest.contains('#') && end == seal(rest))
}

/// The path from the root, with no links in it. Windows gives that with a prefix after which `/` is no separator, so
/// that the names of objects could not be added to it.
pub(super) fn resolve(path: &Path) -> io::Result<PathBuf> {
    let path = path.canonicalize()?;
    Ok(match path.to_str().and_then(|text| text.strip_prefix(r"\\?\")) {
        Some(rest) if rest.starts_with(r"UNC\") => format!(r"\{}", &rest["UNC".len()..]).into(),
        Some(rest) if rest.get(1..2) == Some(":") => rest.into(),
        _ => path,
    })
}

pub(super) fn is_absence(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::IsADirectory)
}

pub(super) fn read_range(path: &Path, range: Range<u64>) -> io::Result<Vec<u8>> {
    let (mut file, mut bytes) = (File::open(path)?, vec![0; (range.end - range.start) as usize]);
    file.seek(SeekFrom::Start(range.start))?;
    file.read_exact(&mut bytes).map(|()| bytes)
}

/// The size of a file, unless it is absent or no plain file. Reading a pipe could wait for ever.
pub(super) fn size(path: &Path) -> io::Result<Option<u64>> {
    match path.metadata() {
        Err(error) if is_absence(&error) => Ok(None),
        found => found.map(|found| found.is_file().then_some(found.len())),
    }
}

/// The first step on the way to an object that is a link or a file, and not a folder.
pub(super) fn obstacle<'a>(root: &Path, object: &'a str) -> Option<&'a str> {
    let mut steps = object.match_indices('/').map(|(end, _)| &object[..end]);
    steps.find(|step| root.join(step).symlink_metadata().is_ok_and(|found| !found.is_dir()))
}

/// Makes the names in a folder last. Some systems cannot, and keep them by their own means.
fn sync_folder(path: &Path) -> io::Result<()> {
    match File::open(path).map(|folder| folder.sync_all()) {
        Ok(Err(error))
            if !matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) =>
        {
            Err(error)
        }
        _ => Ok(()),
    }
}

/// Makes a folder and those above it, and returns whether it had to.
pub(crate) fn make_folder(path: &Path) -> io::Result<bool> {
    if path.as_os_str().is_empty() || path.is_dir() {
        return Ok(false);
    }
    let parent = path.parent().unwrap_or(path);
    make_folder(parent)?;
    match fs::create_dir(path) {
        Err(_) if path.is_dir() => Ok(false),
        made => made.and_then(|()| sync_folder(&Path::new(".").join(parent))).map(|()| true),
    }
}

/// The path of an object, once its folders exist. A root that has gone is not made again.
fn place(root: &Path, object: &str) -> io::Result<(PathBuf, PathBuf)> {
    let path = root.join(object);
    let folder = path.parent().unwrap_or(root).to_owned();
    root.metadata().and_then(|_| make_folder(&folder)).map(|_| (folder, path))
}

fn draft_of(path: &Path) -> PathBuf {
    let name = format!("{}#{}", path.file_name().unwrap_or_default().display(), random_name());
    path.with_file_name(format!("{name}.{}", seal(&name)))
}

/// Makes an object another name for a file.
pub(super) fn link(file: &Path, root: &Path, object: &str) -> io::Result<()> {
    let (folder, path) = place(root, object)?;
    let draft = draft_of(&path);
    let linked =
        fs::hard_link(file.canonicalize()?, &draft).and_then(|()| fs::rename(&draft, &path));
    // Renaming leaves both names where they were already of one file.
    let _ = fs::remove_file(&draft);
    linked.and_then(|()| sync_folder(&folder))
}

/// Writes a file under another name, and renames it once it is on the disk.
pub(super) fn write(root: &Path, object: &str, bytes: &[u8], lasting: bool) -> io::Result<()> {
    let (folder, path) = place(root, object)?;
    let draft = draft_of(&path);
    let write = || {
        let mut file = File::create_new(&draft)?;
        file.write_all(bytes)?;
        if lasting {
            file.sync_all()?;
        }
        fs::rename(&draft, &path)
    };
    write().inspect_err(|_| drop(fs::remove_file(&draft)))?;
    if lasting { sync_folder(&folder) } else { Ok(()) }
}

pub(super) fn rename(root: &Path, from: &str, to: &str) -> io::Result<()> {
    let (folder, path) = place(root, to)?;
    fs::rename(root.join(from), path).and_then(|()| sync_folder(&folder))
}

/// Removes a plain file, and the folders that this leaves empty.
pub(super) fn remove(root: &Path, object: &str) -> io::Result<()> {
    let path = root.join(object);
    if obstacle(root, object).is_some() {
        return Ok(());
    }
    if path.symlink_metadata().is_ok_and(|found| found.is_file()) {
        fs::remove_file(&path)
            .or_else(|error| if is_absence(&error) { Ok(()) } else { Err(error) })?;
    }
    let mut folders = path.ancestors().skip(1).take_while(|&folder| folder != root);
    // The first that still holds something ends this.
    let _ = folders.try_for_each(fs::remove_dir);
    Ok(())
}

/// Everything in a folder. A plain file has a size; a link, or a folder that is not looked into,
/// has none.
pub(super) fn list(
    root: &Path,
    look_into: fn(&str) -> bool,
) -> io::Result<BTreeMap<String, Option<u64>>> {
    let (mut all, mut folders) = (BTreeMap::new(), vec![(String::new(), root.read_dir()?)]);
    while let Some((prefix, entries)) = folders.pop() {
        for entry in entries {
            let entry = entry?;
            let is_text = entry.file_name().to_str().is_some();
            let name = format!("{prefix}{}", entry.file_name().display());
            // One that has gone meanwhile was another writer's.
            let Ok(found) = entry.metadata() else { continue };
            match (is_text && found.is_dir() && look_into(&name)).then(|| entry.path().read_dir()) {
                Some(Ok(entries)) => folders.push((name + "/", entries)),
                _ => drop(all.insert(name, (is_text && found.is_file()).then_some(found.len()))),
            }
        }
    }
    Ok(all)
}
