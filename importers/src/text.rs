//! The one place where a text file's bytes become text.

use std::borrow::Cow;
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::source;
use crate::Error;
use crate::error::Problems;
use crate::limits::{LINE_BYTES, MIB};

/// Reads a file in UTF-8, UTF-16 or a legacy code page, with `\n` for every line's end.
pub fn read_text(path: &Path) -> Result<String, Error> {
    decode(path, source::read(path)?)
}

/// Whether a file begins as a zip archive or as an old Office file does, and so may be a workbook.
pub(super) fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

/// The same for a file that has been read.
pub(super) fn decode(path: &Path, bytes: Vec<u8>) -> Result<String, Error> {
    if is_archive(&bytes) {
        return Err(Error::file(path, "it is a workbook or an archive, and not text"));
    }
    let (text, encoding, damaged) = encoding_of(&bytes).decode(&bytes);
    if let Some(fault) = text.find(|letter| letter == '\0' || damaged && letter == '\u{fffd}') {
        let line = text[..fault].matches('\n').count() + 1;
        let cause = format!(
            "it is not text in {}, as line {line} shows; save it as UTF-8",
            encoding.name()
        );
        return Err(Error::file(path, cause));
    }
    let text = composed(text.trim_end_matches('\u{1a}').trim_start_matches('\u{feff}').into());
    let text = match text.contains('\r') {
        true => text.replace("\r\n", "\n").replace('\r', "\n"),
        false => text.into_owned(),
    };
    let mut problems = Problems::of(path);
    for (_, number) in text.lines().zip(1..).filter(|(line, _)| line.len() as u64 > LINE_BYTES) {
        problems.fault(number, format!("the line is over the limit of {} MiB", LINE_BYTES / MIB));
    }
    problems.finish().map(|()| text)
}

/// An accented letter can be saved as one character or as two. Ids must match either way.
pub(super) fn composed(text: Cow<str>) -> Cow<str> {
    if text.is_ascii() || is_nfc(&text) { text } else { text.nfc().collect::<String>().into() }
}

/// The encoding to assume. A byte-order mark overrides it.
pub(super) fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ if is_mostly_utf8(bytes) => UTF_8,
        _ => {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(bytes, true);
            let [anywhere, in_japan] =
                [None, Some(&b"jp"[..])].map(|tld| detector.guess(tld, Utf8Detection::Deny));
            // A few accented letters can pass for Shift-JIS, but only if Japan is assumed.
            if !anywhere.is_single_byte() && in_japan == SHIFT_JIS {
                return SHIFT_JIS;
            }
            // No western word has four of them in a row.
            let is_western = bytes.split(u8::is_ascii).all(|run| run.len() < 4);
            if is_western { WINDOWS_1252 } else { anywhere }
        }
    }
}

/// Whether the bytes are UTF-8, perhaps with a stray one. Other encodings look so only by chance.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut letters, mut strays) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        letters += chunk.valid().bytes().filter(|&byte| byte >= 0xc0).count();
        strays += chunk.invalid().len();
    }
    letters >= 3 * strays
}
