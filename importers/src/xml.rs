//! XML files, packed or not, as a stream of elements. Entities of a file's own are never expanded.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::str::FromStr;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::source;
use super::text::composed;
use crate::Error;
use crate::crs::sane;
use crate::error::Problems;
use crate::limits::{LINE_BYTES, MIB, STREAM_BYTES, XML_DEPTH};

/// An element's opening, or its closing with its name and its last text. Empty elements give both.
pub(super) enum Tag<'a> {
    Open(Element<'a>),
    Close(&'a str, &'a str),
}

pub(super) struct Element<'a> {
    start: &'a BytesStart<'a>,
    pub line: u64,
    /// The root's is 0.
    pub depth: u32,
}

impl Element<'_> {
    pub fn name(&self) -> &str {
        self.start.name().0
    }

    pub fn optional(&self, key: &str) -> Result<Option<Cow<'_, str>>, String> {
        let Some(attribute) =
            self.start.try_get_attribute(key).map_err(|error| error.to_string())?
        else {
            return Ok(None);
        };
        let text = match attribute.value.contains('&') {
            true => unescape(&attribute.value)?.into(),
            false => attribute.value,
        };
        Ok(Some(composed(text)))
    }

    /// Whether an attribute has some value.
    pub fn is(&self, key: &str, value: &str) -> Result<bool, String> {
        Ok(self.optional(key)?.is_some_and(|text| text == value))
    }

    /// What `read` makes of an attribute, if the element has it.
    pub fn maybe<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Self, &str) -> Result<T, String>,
    ) -> Result<Option<T>, String> {
        self.optional(key)?.map(|_| read(self, key)).transpose()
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

    pub fn point(&self, [x, y]: [&str; 2]) -> Result<[f64; 2], String> {
        Ok([sane(self.number(x)?)?, sane(self.number(y)?)?])
    }

    pub fn amount(&self, key: &str) -> Result<f64, String> {
        Some(self.number(key)?)
            .filter(|&n| n >= 0.0)
            .ok_or_else(|| format!("`{key}` must not be negative"))
    }

    pub fn positive(&self, key: &str) -> Result<f64, String> {
        Some(self.number(key)?)
            .filter(|&n| n > 0.0)
            .ok_or_else(|| format!("`{key}` must be above 0"))
    }
}

fn unescape(text: &str) -> Result<String, String> {
    let refusal =
        |_| format!("`{text}` has an entity, and only XML's own, such as &amp;, are read");
    quick_xml::escape::unescape(text).map(Cow::into_owned).map_err(refusal)
}

/// The name of the first element, given the beginning of a file.
pub(super) fn root(beginning: &str) -> Option<String> {
    let mut reader = Reader::from_str(beginning);
    loop {
        match reader.read_event().ok()? {
            Event::Start(start) | Event::Empty(start) => return Some(start.name().0.into()),
            Event::Text(text) if !text.trim().is_empty() => return None,
            Event::Eof => return None,
            _ => {}
        }
    }
}

/// Shows every tag to `visit`, and reports the faults that it finds together.
pub(super) fn read(
    path: &Path,
    mut visit: impl FnMut(Tag) -> Result<(), String>,
) -> Result<(), Error> {
    let content = decoded(path).map_err(|error| Error::unreadable(path, &error))?;
    let (mut reader, mut problems) = (Reader::from_reader(content.take(0)), Problems::of(path));
    let (mut buffer, mut text, mut line, mut depth) = (Vec::new(), String::new(), 1, 0);
    let mut has_root = false;
    let last_fault = loop {
        buffer.clear();
        reader.get_mut().set_limit(LINE_BYTES);
        let event = reader.read_event_into(&mut buffer);
        if reader.get_ref().limit() == 0 || text.len() as u64 > LINE_BYTES {
            break Some(format!("a tag or text is over the limit of {} MiB", LINE_BYTES / MIB));
        }
        has_root |= matches!(event, Ok(Event::Start(_) | Event::Empty(_)));
        let outcome = match event {
            Ok(Event::Start(_)) if depth == XML_DEPTH => {
                break Some(format!("elements are nested deeper than the limit of {XML_DEPTH}"));
            }
            Ok(Event::Start(start)) => {
                text.clear();
                depth += 1;
                visit(Tag::Open(Element { start: &start, line, depth: depth - 1 }))
            }
            Ok(Event::Empty(start)) => {
                text.clear();
                let opened = visit(Tag::Open(Element { start: &start, line, depth }));
                opened.and(visit(Tag::Close(start.name().0, "")))
            }
            Ok(Event::End(end)) => {
                depth -= 1;
                let closed = visit(Tag::Close(end.name().0, &composed(text.trim().into())));
                text.clear();
                closed
            }
            Ok(Event::Text(more)) => {
                text.push_str(&more);
                Ok(())
            }
            Ok(Event::CData(more)) => {
                text.push_str(&more);
                Ok(())
            }
            Ok(Event::GeneralRef(name)) => {
                unescape(&format!("&{};", &*name)).map(|more| text.push_str(&more))
            }
            Ok(Event::Eof) if !has_root => break Some("it holds no XML element".into()),
            Ok(Event::Eof) => break (depth > 0).then(|| CUT_SHORT.into()),
            Ok(_) => Ok(()),
            Err(error) => break Some(explain(&error)),
        };
        problems.note(line, outcome);
        line += buffer.iter().filter(|&&byte| byte == b'\n').count() as u64;
    };
    problems.note(line, last_fault.map_or(Ok(()), Err));
    problems.finish()
}

const CUT_SHORT: &str = "the file ends in mid-element; it has been cut short";

fn explain(error: &quick_xml::Error) -> String {
    match error {
        quick_xml::Error::Io(error) if error.kind() != io::ErrorKind::UnexpectedEof => {
            format!("it cannot be read: {error}")
        }
        quick_xml::Error::Io(_) => CUT_SHORT.into(),
        quick_xml::Error::Syntax(_) => format!("it is cut short, or no well-formed XML: {error}"),
        _ => format!("this is not well-formed XML in the encoding that it declares: {error}"),
    }
}

/// The content in UTF-8, from the encoding that its first bytes show or that it declares.
fn decoded(path: &Path) -> io::Result<Box<dyn BufRead>> {
    let mut content = source::open(path, STREAM_BYTES)?;
    let encoding = match content.fill_buf()? {
        [0xff, 0xfe, ..] | [b'<', 0, ..] => UTF_16LE,
        [0xfe, 0xff, ..] | [0, b'<', ..] => UTF_16BE,
        beginning => declared(beginning).map_or(UTF_8, Encoding::output_encoding),
    };
    if encoding == UTF_8 {
        return Ok(content);
    }
    let decoder = DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(content);
    Ok(Box::new(BufReader::new(decoder)))
}

fn declared(beginning: &[u8]) -> Option<&'static Encoding> {
    let declaration = beginning.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let (_, rest) = std::str::from_utf8(declaration).ok()?.split_once("encoding")?;
    Encoding::for_label(rest.split(['"', '\'']).nth(1)?.as_bytes())
}
