//! XML files, gzipped or not, as a stream of elements. Entities of a file's own are never expanded.

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::str::FromStr;

use flate2::bufread::MultiGzDecoder;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use crate::Error;
use crate::error::Problems;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// An element's opening, or the name of one that closes. Empty elements give both.
pub(super) enum Tag<'a> {
    Open(Element<'a>),
    Close(&'a str),
}

pub(super) struct Element<'a>(&'a BytesStart<'a>);

impl Element<'_> {
    pub fn name(&self) -> &str {
        self.0.name().0
    }

    pub fn optional(&self, key: &str) -> Result<Option<Cow<'_, str>>, String> {
        let Some(attribute) = self.0.try_get_attribute(key).map_err(|error| error.to_string())?
        else {
            return Ok(None);
        };
        if !attribute.value.contains('&') {
            return Ok(Some(attribute.value));
        }
        let text =
            quick_xml::escape::unescape(&attribute.value).map_err(|error| error.to_string())?;
        Ok(Some(text.into_owned().into()))
    }

    pub fn text(&self, key: &str) -> Result<Cow<'_, str>, String> {
        self.optional(key)?.ok_or_else(|| format!("<{}> lacks `{key}`", self.name()))
    }

    pub fn parse<T: FromStr>(&self, key: &str) -> Result<T, String> {
        let text = self.text(key)?;
        text.trim().parse().map_err(|_| format!("`{key}` must be a number, not `{text}`"))
    }

    pub fn number(&self, key: &str) -> Result<f64, String> {
        Some(self.parse::<f64>(key)?)
            .filter(|n| n.is_finite())
            .ok_or_else(|| format!("`{key}` must be finite"))
    }

    pub fn positive(&self, key: &str) -> Result<f64, String> {
        Some(self.number(key)?)
            .filter(|&n| n > 0.0)
            .ok_or_else(|| format!("`{key}` must be above 0"))
    }
}

/// Shows every tag to `visit`, and reports the faults that it finds together.
pub(super) fn read(
    path: &Path,
    mut visit: impl FnMut(Tag) -> Result<(), String>,
) -> Result<(), Error> {
    let mut reader =
        Reader::from_reader(open(path).map_err(|error| Error::unreadable(path, &error))?);
    let mut problems = Problems::of(path);
    let (mut buffer, mut line, mut depth) = (Vec::new(), 1, 0u64);
    loop {
        buffer.clear();
        let outcome = match reader.read_event_into(&mut buffer) {
            Ok(Event::Start(start)) => {
                depth += 1;
                visit(Tag::Open(Element(&start)))
            }
            Ok(Event::Empty(start)) => {
                let opened = visit(Tag::Open(Element(&start)));
                opened.and(visit(Tag::Close(start.name().0)))
            }
            Ok(Event::End(end)) => {
                depth -= 1;
                visit(Tag::Close(end.name().0))
            }
            Ok(Event::Eof) if depth == 0 => break,
            Ok(Event::Eof) => {
                problems.note::<()>(
                    line,
                    Err("the file ends in mid-element; it has been cut short".into()),
                );
                break;
            }
            Ok(_) => Ok(()),
            Err(error) => {
                problems.note::<()>(
                    line,
                    Err(format!("this is not well-formed XML in UTF-8: {error}")),
                );
                break;
            }
        };
        problems.note(line, outcome);
        line += buffer.iter().filter(|&&byte| byte == b'\n').count() as u64;
    }
    problems.finish()
}

fn open(path: &Path) -> std::io::Result<Box<dyn BufRead>> {
    let mut file = BufReader::with_capacity(1 << 16, File::open(path)?);
    if file.fill_buf()?.starts_with(&GZIP_MAGIC) {
        return Ok(Box::new(BufReader::with_capacity(1 << 16, MultiGzDecoder::new(file))));
    }
    Ok(Box::new(file))
}
