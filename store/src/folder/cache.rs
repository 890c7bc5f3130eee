//! Keeps what is read of packs on S3, and what takes long to work out from a run, in files on this machine.
//!
//! Packs never change, and a file is named by its pack's checksum, so none can be stale. One that is
//! damaged fails the checks of its blocks, and is fetched again. The folder can be removed at any time.

use std::fs;
use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use bytes::Bytes;
use xxhash_rust::xxh3::xxh3_64;

use super::disk::read_range;
use crate::{Error, Folder};

/// The oldest files go when all together are larger.
const MOST_BYTES: u64 = 4 << 30;

/// Their size is checked whenever a process has added this much.
const PRUNE_EVERY_BYTES: u64 = 256 << 20;

/// Even a sparing reader fetches the whole of a pack once it has asked for this many parts.
const MOST_PARTS: u32 = 128;

static PLACE: LazyLock<Option<PathBuf>> = LazyLock::new(|| {
    let named = |name| std::env::var_os(name).filter(|path| !path.is_empty()).map(PathBuf::from);
    let usual = named("XDG_CACHE_HOME").or_else(|| Some(std::env::home_dir()?.join(".cache")));
    let places = [named("TIDEWARP_CACHE"), usual.map(|usual| usual.join("tidewarp"))];
    let mut places = places.into_iter().flatten().map(|place| place.join("packs"));
    places.find(|place| fs::create_dir_all(place).is_ok())
});

/// The reader of one pack.
pub(crate) struct Cache {
    key: String,
    size_bytes: u64,
    parts: AtomicU32,
}

impl Cache {
    pub fn new(checksum: u64, size_bytes: u64) -> Self {
        Self { key: format!("{checksum:016x}-{size_bytes}"), size_bytes, parts: 0.into() }
    }

    /// Fetches the whole pack, unless it has been. One that cannot be had fails when it is read.
    pub fn fill(&self, (folder, pack): (&Folder, &str)) {
        let whole = PLACE.as_ref().map(|place| place.join(&self.key));
        if let Some(whole) = whole.filter(|whole| folder.is_remote() && !whole.exists())
            && let Ok(bytes) = folder.get_range(pack, 0..self.size_bytes)
        {
            keep(whole, &bytes);
        }
    }

    /// Reads part of the pack, and has `decode` check it.
    pub fn read<T>(
        &self,
        (folder, pack): (&Folder, &str),
        range: Range<u64>,
        decode: impl Fn(Bytes) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let Some(place) = folder.is_remote().then(|| PLACE.as_ref()).flatten() else {
            return decode(folder.get_range(pack, range)?);
        };
        let whole = place.join(&self.key);
        let part = place.join(format!("{}-{}-{}", self.key, range.start, range.end));
        for (path, start) in [(&whole, range.start), (&part, 0)] {
            match read_range(path, start..start + range.end - range.start)
                .map(|bytes| decode(bytes.into()))
            {
                Ok(Ok(decoded)) => return Ok(decoded),
                Ok(Err(_)) => drop(fs::remove_file(path)),
                Err(_) => {}
            }
        }
        // Asking for the whole again means that it could not be kept.
        if self.parts.fetch_add(1, Relaxed) == if folder.sparing { MOST_PARTS } else { 0 } {
            let bytes = folder.get_range(pack, 0..self.size_bytes)?;
            keep(whole, &bytes);
            let end = bytes.len().min(range.end as usize);
            return decode(Bytes::copy_from_slice(&bytes[end.min(range.start as usize)..end]));
        }
        let bytes = folder.get_range(pack, range)?;
        keep(part, &bytes);
        decode(bytes)
    }
}

/// Keeps something under a name that can never stand for anything else.
pub(crate) fn remember(name: &str, mut bytes: Vec<u8>) {
    bytes.extend(xxh3_64(&bytes).to_le_bytes());
    PLACE.as_ref().inspect(|place| keep(place.join(name), &bytes));
}

/// What has been kept under a name, unless it is gone or damaged.
pub(crate) fn recall(name: &str) -> Option<Vec<u8>> {
    let kept = fs::read(PLACE.as_ref()?.join(name)).ok()?;
    let (bytes, &checksum) = kept.split_last_chunk()?;
    (xxh3_64(bytes) == u64::from_le_bytes(checksum)).then(|| bytes.into())
}

/// A cache that cannot be written only costs time.
fn keep(path: PathBuf, bytes: &[u8]) {
    static ADDED: AtomicU64 = AtomicU64::new(0);
    let before = ADDED.fetch_add(bytes.len() as u64 + 1, Relaxed);
    let after = before + bytes.len() as u64 + 1;
    if before == 0 || before / PRUNE_EVERY_BYTES != after / PRUNE_EVERY_BYTES {
        let _ = path.parent().map(|place| prune(place, MOST_BYTES));
    }
    let draft = path.with_extension(format!("{}-{before}", std::process::id()));
    if fs::write(&draft, bytes).and_then(|()| fs::rename(&draft, path)).is_err() {
        let _ = fs::remove_file(draft);
    }
}

fn prune(place: &std::path::Path, most_bytes: u64) -> io::Result<()> {
    let described = |entry: fs::DirEntry| {
        let metadata = entry.metadata().ok()?;
        Some((metadata.modified().ok()?, metadata.len(), entry.path()))
    };
    let mut files = Vec::from_iter(place.read_dir()?.flatten().filter_map(described));
    files.sort_unstable();
    let mut bytes = 0;
    for (_, size_bytes, path) in files.into_iter().rev() {
        bytes += size_bytes;
        if bytes > most_bytes {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, UNIX_EPOCH};

    use super::*;

    #[test]
    fn the_oldest_files_go_first() {
        let place = tempfile::tempdir().unwrap();
        for (name, written_s) in [("a", 20), ("b", 10), ("c", 30)] {
            let file = fs::File::create(place.path().join(name)).unwrap();
            file.set_len(100).unwrap();
            file.set_modified(UNIX_EPOCH + Duration::from_secs(written_s)).unwrap();
        }
        prune(place.path(), 250).unwrap();
        assert_eq!(
            ["a", "b", "c"].map(|name| place.path().join(name).exists()),
            [true, false, true]
        );
    }
}
