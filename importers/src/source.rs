//! The one place where input files are opened: unpacked if they are packed, and within limits.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use bzip2::bufread::MultiBzDecoder;
use flate2::bufread::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use crate::Error;
use crate::limits::{MIB, TEXT_BYTES, UNPACKED_FREELY, UNPACKING_RATIO};

const PACKED_ENDINGS: [&str; 4] = [".gz", ".bz2", ".zst", ".lz4"];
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
    let unpacked: Box<dyn Read + Send> = match file.fill_buf()? {
        [0x1f, 0x8b, ..] => Box::new(MultiGzDecoder::new(file)),
        [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', ..] => {
            Box::new(MultiBzDecoder::new(file))
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            Box::new(Zstandard::new(file))
        }
        [0x04, 0x22, 0x4d, 0x18, ..] => Box::new(Lz4::new(file)),
        _ => return Ok(limited(file, most, too_big)),
    };
    let plausible = size.saturating_mul(UNPACKING_RATIO).max(UNPACKED_FREELY);
    let excess = match plausible < most {
        true => format!("it unpacks to over {UNPACKING_RATIO} times its size; unpack it yourself"),
        false => too_big,
    };
    Ok(limited(unpacked, plausible.min(most), excess))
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

/// All frames of a stream. The library's reader reports an end after each, and also where one is cut short.
struct Lz4<R: Read> {
    frames: lz4_flex::frame::FrameDecoder<Unending<R>>,
    is_between_frames: bool,
}

impl<R: Read> Lz4<R> {
    fn new(packed: R) -> Self {
        let frames = lz4_flex::frame::FrameDecoder::new(Unending(packed));
        Self { frames, is_between_frames: true }
    }
}

impl<R: BufRead> Read for Lz4<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !(self.is_between_frames && self.frames.get_mut().0.fill_buf()?.is_empty()) {
            let count = self.frames.read(buffer)?;
            self.is_between_frames = count == 0;
            if count > 0 {
                return Ok(count);
            }
        }
        Ok(0)
    }
}

/// A stream that is read only where more must follow.
struct Unending<R>(R);

impl<R: Read> Read for Unending<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() => Err(io::Error::other("it is cut short")),
            count => Ok(count),
        }
    }
}

/// All frames of a stream, where the library's own reader ends after the first.
pub(super) struct Zstandard<R> {
    packed: R,
    frame: FrameDecoder,
}

impl<R> Zstandard<R> {
    pub fn new(packed: R) -> Self {
        Self { packed, frame: FrameDecoder::new() }
    }
}

impl<R: BufRead> Read for Zstandard<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self { packed, frame } = self;
        let damaged = |cause: &dyn std::fmt::Display| {
            io::Error::other(format!("it is cut short or damaged ({cause})"))
        };
        while frame.can_collect() == 0 {
            if !frame.is_finished() {
                let strategy = BlockDecodingStrategy::UptoBlocks(1);
                frame.decode_blocks(&mut *packed, strategy).map_err(|error| damaged(&error))?;
                continue;
            }
            if frame
                .get_checksum_from_data()
                .is_some_and(|sum| Some(sum) != frame.get_calculated_checksum())
            {
                return Err(damaged(&"its checksum does not match"));
            }
            if packed.fill_buf()?.is_empty() {
                return Ok(0);
            }
            match frame.reset(&mut *packed) {
                Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                    length,
                    ..
                })) => {
                    io::copy(&mut packed.take(length.into()), &mut io::sink())?;
                }
                outcome => outcome.map_err(|error| damaged(&error))?,
            }
        }
        frame.read(buffer)
    }
}

/// The whole content of a file that is no larger than a table may be.
pub(super) fn read(path: &Path) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    let read = open(path, TEXT_BYTES).and_then(|mut file| file.read_to_end(&mut bytes));
    read.map(|_| bytes).map_err(|error| Error::unreadable(path, &error))
}

/// The files of a folder, in order, each with its name in lower case and without an ending such as `.gz`.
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
    PACKED_ENDINGS.iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(&name).into()
}

/// The folder that the paths within a file start from.
pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}
