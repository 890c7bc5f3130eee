//! XML files, packed or not, as a stream of elements. Entities of a file's own are never expanded.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::str::FromStr;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use quick_xml::Reader;
use quick_xml::events::attributes::Attribute;
use quick_xml::events::{BytesStart, Event};
use smallvec::SmallVec;

use super::source;
use super::text::composed;
use crate::Error;
use crate::crs::sane;
use crate::error::Problems;
use crate::limits::{LINE_BYTES, MIB, STREAM_BYTES, XML_DEPTH};

/// A tag can have millions of attributes, whose list would take ten times its size.
const MOST_LISTED: usize = 100;

/// An element's opening, or its closing with its name and its last text. Empty elements give both.
pub(super) enum Tag<'a> {
    Open(Element<'a>),
    Close(&'a str, &'a str),
}

pub(super) struct Element<'a> {
    start: &'a BytesStart<'a>,
    /// Readers ask for many attributes, so they are found once. Without this list each question parses the tag again.
    attributes: Option<&'a [Attribute<'a>]>,
    pub line: u64,
    /// The root's is 0.
    pub depth: u32,
}

impl Element<'_> {
    pub fn name(&self) -> &str {
        self.start.name().0
    }

    pub fn optional(&self, key: &str) -> Result<Option<Cow<'_, str>>, String> {
        let value = match self.attributes {
            Some(all) => all.iter().find(|own| own.key.0 == key).map(|own| Cow::from(&*own.value)),
            None => {
                let found = self.start.try_get_attribute(key);
                found.map_err(|error| error.to_string())?.map(|own| own.value)
            }
        };
        let Some(value) = value else { return Ok(None) };
        let text = if value.contains('&') { unescape(&value)?.into() } else { value };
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

/// Shows `visit` an element's opening. Its attributes are listed unless one is malformed, or there are very many.
fn open<T>(start: &BytesStart, (line, depth): (u64, u32), visit: impl FnOnce(Tag) -> T) -> T {
    let listed: Result<SmallVec<[_; 12]>, _> =
        start.attributes().with_checks(false).take(MOST_LISTED + 1).collect();
    let attributes = listed.as_deref().ok().filter(|all| all.len() <= MOST_LISTED);
    visit(Tag::Open(Element { start, attributes, line, depth }))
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
                open(&start, (line, depth - 1), &mut visit)
            }
            Ok(Event::Empty(start)) => {
                text.clear();
                let opened = open(&start, (line, depth), &mut visit);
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

#[cfg(test)]
mod tests {
    use super::*;

    fn value_of(key: &str, tag: &str) -> Result<Option<String>, String> {
        open(&BytesStart::from_content(tag, 1), (1, 0), |tag| match tag {
            Tag::Open(element) => Ok(element.optional(key)?.map(String::from)),
            Tag::Close(..) => unreachable!(),
        })
    }

    #[test]
    fn an_attribute_is_found_among_few_or_many_and_before_a_malformed_one() {
        let many = String::from_iter((0..2 * MOST_LISTED).map(|n| format!(" k{n}=''")));
        for tag in ["a id='x&amp;y' id='z'", &format!("a{many} id='x&amp;y'"), "a id='x&amp;y' z"] {
            assert_eq!(value_of("id", tag), Ok(Some("x&y".into())));
        }
        assert_eq!(value_of("id", &format!("a{many}")), Ok(None));
        assert!(value_of("id", "a z id='x'").is_err());
    }
}
