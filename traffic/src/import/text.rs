//! The one place where a text file's bytes become text.

use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Error;

/// Reads a file in UTF-8, UTF-16, Shift-JIS or Windows-1252, with `\n` for every line's end.
pub fn read_text(path: &Path) -> Result<String, Error> {
    let bytes = std::fs::read(path).map_err(|error| Error::unreadable(path, &error))?;
    let (text, encoding, damaged) = encoding_of(&bytes).decode(&bytes);
    if damaged || text.contains('\0') {
        let cause = format!("it is not text in {}; save it as UTF-8", encoding.name());
        return Err(Error::file(path, cause));
    }
    let text = text.trim_end_matches('\u{1a}');
    Ok(if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.into()
    })
}

/// The encoding to assume. A byte-order mark overrides it.
fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(bytes, true);
            let japanese =
                [None, Some(&b"jp"[..])].map(|tld| detector.guess(tld, Utf8Detection::Deny));
            // A few accented letters can pass for Shift-JIS, but only if Japan is assumed.
            let multibyte = !japanese[0].is_single_byte();
            if multibyte && japanese[1] == SHIFT_JIS { SHIFT_JIS } else { WINDOWS_1252 }
        }
    }
}
