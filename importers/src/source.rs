//! The one place where input files are opened: unpacked if they are gzipped, and within limits.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use flate2::bufread::MultiGzDecoder;

use crate::limits::{MIB, UNPACKED_FREELY, UNPACKING_RATIO};

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
const BUFFER_BYTES: usize = 1 << 16;

/// The content of a file, which fails as soon as it is known to have more than `most` bytes.
pub(super) fn open(path: &Path, most: u64) -> io::Result<Box<dyn BufRead + Send>> {
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    let too_big = format!("it holds over {} MiB, which is the limit for its kind", most / MIB);
    if size > most {
        return Err(io::Error::other(too_big));
    }
    let mut file = BufReader::with_capacity(BUFFER_BYTES, file);
    if !file.fill_buf()?.starts_with(&GZIP_MAGIC) {
        return Ok(limited(file, most, too_big));
    }
    let plausible = size.saturating_mul(UNPACKING_RATIO).max(UNPACKED_FREELY);
    let excess = match plausible < most {
        true => format!("it unpacks to over {UNPACKING_RATIO} times its size; unpack it yourself"),
        false => too_big,
    };
    Ok(limited(MultiGzDecoder::new(file), plausible.min(most), excess))
}

fn limited(
    inner: impl Read + Send + 'static,
    left: u64,
    excess: String,
) -> Box<dyn BufRead + Send> {
    Box::new(BufReader::with_capacity(BUFFER_BYTES, Limited { inner, left, excess }))
}

struct Limited<R> {
    inner: R,
    left: u64,
    excess: String,
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        let left = self.left.checked_sub(count as u64);
        self.left = left.ok_or_else(|| io::Error::other(self.excess.clone()))?;
        Ok(count)
    }
}

/// The files of a folder, in order, each with its name in lower case and without any `.gz`.
pub(super) fn files_in(folder: &Path) -> Vec<(String, PathBuf)> {
    let listed = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
    let entries = listed.read_dir().into_iter().flatten().flatten();
    let paths = entries.map(|entry| folder.join(entry.file_name())).filter(|path| path.is_file());
    let mut files: Vec<_> = paths.map(|path| (plain_name(&path), path)).collect();
    files.sort();
    files
}

pub(super) fn plain_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.strip_suffix(".gz").unwrap_or(&name).into()
}

/// The folder that the paths within a file start from.
pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}
